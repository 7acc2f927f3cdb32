from typing import Any, Literal

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Progress, RandomState
from slabwise.data import settings as _settings
from slabwise.data.arrays import as_vector
from slabwise.data.problem import Problem
from slabwise.estimators.base import UncertainEstimator
from slabwise.results.record import names_or_numbers
from slabwise.results.uncertain import Adjustment
from slabwise.results.variational import GibbsCheck, VariationalPath, VariationalResult


class VariationalSpikeSlab(UncertainEstimator[VariationalResult]):
    """Variational Bayes for the spike and slab model of Ormerod, You and Müller (2017).

    It finds one good model, fast. Its scores w are nearly always 0 or 1 and are not calibrated
    probabilities: among nearly identical columns it gives all the weight to one. For probabilities
    and credible sets, use `SpikeSlab`.

    Parameters
    ----------
    search : {"lookahead", "stepwise", "none"}, default "lookahead"
        How the model is chosen. "stepwise" is the paper's Algorithm 2, which tries every column at
        every step. "none" is one run of Algorithm 1 from `start`.
    noise : {"gaussian", "laplace"}, default "gaussian"
        "laplace" (Algorithm 3) resists outliers and reports a weight for each row.
    slab_variance : float, optional
        The prior variance sigma_beta^2 of a standardised coefficient. Estimated by default; the
        paper uses 10.
    log_prior_odds : float, optional
        lambda, the log odds that a column is in the model. By default a search tunes it, and
        `search="none"` takes -sqrt(n) / 2.
    start : array-like of shape (p,), optional
        The first w for `search="none"`; all ones by default. A column that starts at 0 stays out.
    scale_response : bool, default True
        Scale y to unit variance, so that nothing depends on its units. The paper does not.
    robust_intercept : bool, default True
        With Laplace noise, fit the intercept and covariates under that noise too. The paper
        subtracts the mean of y, which is sensitive to outliers.
    patience : int, default 10
        The number of forward steps that "lookahead" takes past the best model so far.
    tolerance : float, default 1e-6
        A run has converged when the variational lower bound changes by less than this (epsilon).
    max_iterations : int, default 1000
        The maximum number of iterations in one run.
    max_work : float, optional
        A limit on computation, in multiplications. A search that reaches it warns, and returns its
        best model so far. By default 1e12, which is a few minutes, or 1e5 for each value of X if
        that is more.
    n_threads : int, optional
        The number of threads. By default all cores are used, within any OpenMP limit. The result
        does not depend on it.
    progress : bool or callable, optional
        By default a long fit shows a progress bar on a terminal. True always shows one, and False
        never. A function is called with the stage's name, the steps done and their total (0 if
        unknown).

    Attributes
    ----------
    support_ : ndarray of bool, shape (p,)
        The columns with w > 0.5.
    scores_ : ndarray of shape (p,)
        The variational inclusion weights w.
    coef_, intercept_
        Posterior means, in the units of the data.
    result_ : VariationalResult
        All of the above, with standard deviations, intervals and the lower bound.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(100, 500))
    >>> y = 2 * X[:, 3] - X[:, 7] + rng.normal(size=100)
    >>> VariationalSpikeSlab().fit(X, y).result_.selected
    ('x3', 'x7')
    """

    def __init__(
        self,
        *,
        search: Literal["lookahead", "stepwise", "none"] = "lookahead",
        noise: Literal["gaussian", "laplace"] = "gaussian",
        slab_variance: float | None = None,
        log_prior_odds: float | None = None,
        start: Any = None,
        scale_response: bool = True,
        robust_intercept: bool = True,
        patience: int = 10,
        tolerance: float = 1e-6,
        max_iterations: int = 1000,
        max_work: float | None = None,
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def path(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        weights: Any = None,
        *,
        log_prior_odds: Any = None,
    ) -> VariationalPath:
        """Run Algorithm 1 from `start` at each value of `log_prior_odds` (the paper's Figure 1).

        The default grid is the paper's: 50 values from -15 to 5. The estimator is not changed.
        """
        problem = Problem.from_rows(X, y, covariates, weights)
        if log_prior_odds is None:
            log_prior_odds = np.linspace(-15, 5, 50)
        grid = as_vector(log_prior_odds, "log_prior_odds").copy()
        options = self._options(core.variational.Options(), problem)
        fields = self._call(core.variational.path, problem, options, grid.tolist())
        names = names_or_numbers(problem.column_names, fields["coef"].shape[1])
        return VariationalPath(names=names, log_prior_odds=grid, **fields)

    def gibbs_check(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        weights: Any = None,
        *,
        n_draws: int = 10_000,
        n_warmup: int = 1_000,
        random_state: RandomState = None,
    ) -> GibbsCheck:
        """Compare the fit to these data with the paper's Gibbs sampler (16) for the same model.

        The sampler starts at the fit, and takes its log prior odds and slab variance. The estimator
        is not changed.
        """
        problem = Problem.from_rows(X, y, covariates, weights)
        options = self._options(core.variational.Options(), problem)
        length = _settings.fill(
            core.variational.GibbsOptions(), {"n_draws": n_draws, "n_warmup": n_warmup}
        )
        fields = self._call(
            core.variational.gibbs_check, problem, options, length, random_state=random_state
        )
        names = names_or_numbers(problem.column_names, len(fields["coef"]))
        return GibbsCheck(names=names, **fields)

    def _solve(self, problem: Problem) -> VariationalResult:
        options = self._options(core.variational.Options(), problem)
        fields = self._call(core.variational.fit, problem, options)
        return VariationalResult(
            _adjustment=Adjustment(**fields.pop("adjustment")),
            _covariance=fields.pop("covariance"),
            **problem.names(),
            **fields,
        )
