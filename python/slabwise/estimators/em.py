from typing import Any, Literal

from slabwise._core.native import core
from slabwise._core.types import Progress, RandomState
from slabwise.data.problem import Problem
from slabwise.estimators.base import Estimator
from slabwise.estimators.screen import with_screen_note
from slabwise.results.em import EMResult, EnsembleResult, SpikePath

Criterion = Literal["ebic", "bic", "cv"]


class SpikeSlabEM(Estimator[EMResult]):
    """Find the most probable spike and slab model with the EM algorithm.

    This is Algorithm 1 of Wang, Ouyang, Ji and Liang. By default it also starts from the model that
    a stepwise search finds, and if there are many columns it first screens out the unpromising
    ones.

    Parameters
    ----------
    spike_variance : float or sequence of float, optional
        v0, the prior variance of an unselected coefficient divided by the noise variance. If
        several are given, `criterion` chooses one. The default is eight values from 0.1 / n to 10 /
        n.
    slab_variance : float, default 100
        v1, the same for a selected coefficient.
    criterion : {"ebic", "bic", "cv"}, default "ebic"
        "ebic" is the extended BIC, which allows for the number of columns, and lets the empty model
        compete. "bic" and "cv" are the paper's; "cv" keeps more of a correlated group, and more
        noise.
    n_folds : int, default 5
        The number of folds for "cv". Row i is in fold i mod `n_folds`.
    standardize : bool, default True
        Scale the columns to standard deviation 1 and y to 6, so that nothing depends on units. The
        paper takes the data as they are.
    inclusion_prior : pair of float, default (1.1, 1.1)
        a0 and b0, of the beta prior on the inclusion rate.
    noise_prior : pair of float, default (0.5, 0.5)
        The shape and rate of the gamma prior on the noise's precision: nu0 / 2 and nu0 lambda0 / 2.
    patience : int, default 3
        k0: a run ends when its model has not changed for this many iterations.
    max_iterations : int, default 100
        The maximum number of iterations in one run.
    start : array-like of bool, shape (p,), optional
        The starting model. By default it is the empty model and, if "ebic" chooses among spike
        variances, also the model that a stepwise search finds.
    woodbury : bool, default True
        Update the factorisation between iterations. False recomputes it each time, which is useful
        only for checking or timing the updates.
    screen_size : int, optional
        The number of columns to keep in a screening step before the fit; 0 keeps all. By default
        screening keeps 100, or four for each effect that it finds, if "ebic" chooses among spike
        variances and there is no `start`. The others get the score 0.
    n_threads : int, optional
        The number of threads. By default all cores are used, within any OpenMP limit. The result
        does not depend on it.
    progress : bool or callable, optional
        As for `SpikeSlab`.

    Attributes
    ----------
    support_ : ndarray of bool, shape (p,)
        The selected columns.
    scores_ : ndarray of shape (p,)
        E[beta^2] divided by the selection threshold, so a column is selected if it is above 1.
    coef_, intercept_
        Posterior means of the selected columns, in the units of the data.
    result_ : EMResult
        All of the above, with the refitted noise level and the path.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(200, 40))
    >>> y = 2 * X[:, 3] - X[:, 7] + rng.normal(size=200)
    >>> SpikeSlabEM().fit(X, y).result_.selected
    ('x3', 'x7')
    """

    def __init__(
        self,
        *,
        spike_variance: Any = None,
        slab_variance: float = 100.0,
        criterion: Criterion = "ebic",
        n_folds: int = 5,
        standardize: bool = True,
        inclusion_prior: tuple[float, float] = (1.1, 1.1),
        noise_prior: tuple[float, float] = (0.5, 0.5),
        patience: int = 3,
        max_iterations: int = 100,
        start: Any = None,
        woodbury: bool = True,
        screen_size: int | None = None,
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def _solve(self, problem: Problem) -> EMResult:
        fields = self._call(core.em.fit, problem, self._options(core.em.Options(), problem))
        return EMResult(**_with_path(fields, problem), criterion=self.criterion)


class EnsembleEM(Estimator[EnsembleResult]):
    """Select columns by running the EM algorithm on Bayesian bootstrap replicates.

    This is Algorithm 2 of Wang, Ouyang, Ji and Liang. Each replicate reweights the rows and draws
    some columns, favouring those with a large marginal slope. A column's score is how often it was
    selected when drawn. It cannot be fitted from summary statistics.

    Parameters
    ----------
    spike_variance, slab_variance, criterion, n_folds, standardize
    inclusion_prior, noise_prior, patience, max_iterations, screen_size
        As for `SpikeSlabEM`. All spike variances see the same replicates.
    n_replicates : int, default 100
        K, the number of replicates. Each cross-validation fold uses at most 30.
    replicate_size : int, optional
        L, the columns in a replicate. By default all if p <= n or after a screen, else n / 2; and
        at most 500.
    weight_power : float, optional
        Columns are drawn in proportion to their marginal slope to this power. By default it is the
        paper's 1, unless strong columns would then be drawn seldom; the report says if it is more.
    min_frequency : float, default 0.5
        A column is selected above this frequency.
    random_state : int or NumPy generator, optional
        The random seed. The same seed gives the same result on any number of threads.
    n_threads, progress
        As for `SpikeSlab`.

    Attributes
    ----------
    support_ : ndarray of bool, shape (p,)
        The selected columns.
    scores_ : ndarray of shape (p,)
        The proportion of the replicates containing each column that selected it.
    coef_, intercept_
        Averaged posterior means times those frequencies, in the units of the data. When "ebic"
        chooses, those of the selected columns are then fitted again by least squares.
    result_ : EnsembleResult
        All of the above, with the times sampled and the path.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(100, 500))
    >>> y = 2 * X[:, 3] - 2 * X[:, 7] + rng.normal(size=100)
    >>> EnsembleEM(random_state=0).fit(X, y).result_.selected
    ('x3', 'x7')
    """

    def __init__(
        self,
        *,
        spike_variance: Any = None,
        slab_variance: float = 100.0,
        criterion: Criterion = "ebic",
        n_folds: int = 5,
        standardize: bool = True,
        inclusion_prior: tuple[float, float] = (1.1, 1.1),
        noise_prior: tuple[float, float] = (0.5, 0.5),
        patience: int = 3,
        max_iterations: int = 100,
        n_replicates: int = 100,
        replicate_size: int | None = None,
        weight_power: float | None = None,
        min_frequency: float = 0.5,
        screen_size: int | None = None,
        random_state: RandomState = None,
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def _solve(self, problem: Problem) -> EnsembleResult:
        options = self._options(core.ensemble.Options(), problem)
        fields = self._call(core.ensemble.fit, problem, options, random_state=self.random_state)
        return EnsembleResult(**_with_path(fields, problem), criterion=self.criterion)


def _with_path(fields: dict[str, Any], problem: Problem) -> dict[str, Any]:
    path = SpikePath(column_names=problem.column_names, **fields["path"])
    return {**with_screen_note(fields), **problem.names(), "path": path}
