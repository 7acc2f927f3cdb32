from typing import Any, Literal, Self

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Mask, Names, Progress
from slabwise.data import settings as _settings
from slabwise.data.arrays import as_matrix, as_vector
from slabwise.data.problem import Problem
from slabwise.estimators.base import Estimator
from slabwise.results.heteroscedastic import HeteroscedasticResult, ModelPath, Moves, VarianceFit
from slabwise.results.uncertain import Adjustment


class HeteroscedasticRegression(Estimator[HeteroscedasticResult]):
    """Select predictors of both the mean and the variance, as in Nott, Tran and Leng (2012).

    The log variance is linear in columns of X, or of the `variance_predictors` given to `fit`.

    Parameters
    ----------
    search : {"forward_backward", "forward", "none"}, default "forward_backward"
        The paper's fbVAR or fVAR. "none" is Algorithm 1, with every column in each model.
    variance_model : {"free", "restricted", "constant"}, default "free"
        "restricted" uses only the mean model's columns, which guards against heavy tails.
        "constant" is the homoscedastic search, and the only one that `fit_stats` offers.
    model_prior : {"ebic", "uniform"}, default "ebic"
        The extended BIC prior (the paper's equation 8), or equal odds for all models, which is
        unsafe with many columns.
    inclusion_probability, variance_inclusion_probability : float or array-like, optional
        The prior inclusion probability pi, for all columns or for each, in place of `model_prior`.
        0 excludes a column.
    slab_variance, variance_slab_variance : float, default 1
        sigma_beta^2 and sigma_alpha^2: the prior variances of the two models' coefficients.
    slab_variance_prior : pair of float, optional
        The a and b of an inverse gamma prior, under which those two are estimated.
    coef_prior, variance_coef_prior : pair of mean and covariance, optional
        With `search="none"`, a normal prior in place of the slab. It is in the data's units, for
        the intercept, the covariates (in the mean model) and the columns, in that order.
    standardize : bool, default True
        Whether the slabs are for standardised data. If not, they are for centred columns in their
        own units, and y as it is.
    patience : int, default 10
        How far to look ahead once the forward search stops. This many columns are forced into the
        mean model, and then a beam search, which follows several models at once, runs for twice as
        many steps. The paper has 0.
    beam_width : int, optional
        The number of models in the beam search; 0 turns it off. By default it runs only if n is
        below both p and 4 `patience` log p, and follows 4,000,000 / (n p) models, up to 64.
    max_size : int, optional
        The maximum number of columns in each model during a search; n / 2 by default.
    tolerance : float, default 1e-6
        A fit has converged when the variational lower bound rises by less than this.
    max_iterations : int, default 200
        The maximum number of iterations in one fit.
    max_work : float, optional
        A limit on computation, in multiplications. A search that reaches it warns, and returns its
        best model so far. By default 1e12, which is a few minutes, or 1e5 for each value of X if
        that is more.
    n_threads, progress
        As for `SpikeSlab`.

    Attributes
    ----------
    support_, coef_, intercept_
        The mean model, in the units of the data.
    scores_ : ndarray of shape (p,)
        Each column's one-step gain in the lower bound, given the mean model's other columns.
    variance_support_, variance_scores_, variance_coef_, variance_intercept_
        The same for the log variance.
    result_ : HeteroscedasticResult
        All of the above, with intervals, the order of entry, residuals and predictive intervals.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(300, 100))
    >>> y = 2 * X[:, 3] + np.exp(0.5 * X[:, 7]) * rng.normal(size=300)
    >>> result = HeteroscedasticRegression().fit(X, y).result_
    >>> result.selected, result.variance.selected
    (('x3',), ('x7',))
    """

    coef_prior: Any
    variance_coef_prior: Any

    def __init__(
        self,
        *,
        search: Literal["forward_backward", "forward", "none"] = "forward_backward",
        variance_model: Literal["free", "restricted", "constant"] = "free",
        model_prior: Literal["ebic", "uniform"] = "ebic",
        inclusion_probability: Any = None,
        variance_inclusion_probability: Any = None,
        slab_variance: float = 1.0,
        variance_slab_variance: float = 1.0,
        slab_variance_prior: tuple[float, float] | None = None,
        coef_prior: tuple[Any, Any] | None = None,
        variance_coef_prior: tuple[Any, Any] | None = None,
        standardize: bool = True,
        patience: int = 10,
        beam_width: int | None = None,
        max_size: int | None = None,
        tolerance: float = 1e-6,
        max_iterations: int = 200,
        max_work: float | None = None,
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def fit(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        weights: Any = None,
        *,
        variance_predictors: Any = None,
    ) -> Self:
        """Select columns for the mean and for the variance of y.

        X, y, covariates and weights are as for `SpikeSlab.fit`. Covariates enter only the mean
        model.

        `variance_predictors`, in any form that X may take, replace X in the variance model.
        """
        return self._fit(
            Problem.from_rows(X, y, covariates, weights, variance_predictors=variance_predictors)
        )

    def predict(
        self,
        X: Any,
        covariates: Any = None,
        *,
        return_std: bool = False,
        variance_predictors: Any = None,
    ) -> Any:
        """The expected response for new rows. Pass covariates if the fit had them.

        With `return_std`, it also returns each row's own standard deviation, noise included. That
        needs the `variance_predictors` if the fit had them.
        """
        mean = super().predict(X, covariates)
        if not return_std:
            return mean
        return mean, self.result_.predict_sd(X, covariates, variance_predictors=variance_predictors)

    @property
    def variance_support_(self) -> Mask:
        return self._result().variance.support

    @property
    def variance_scores_(self) -> Floats:
        return self._result().variance.scores

    @property
    def variance_coef_(self) -> Floats:
        return self._result().variance.coef

    @property
    def variance_intercept_(self) -> float:
        return self._result().variance.intercept

    def _options(self, defaults: Any, problem: Problem) -> Any:
        settings = self._settings_for(defaults)
        own = {name: settings.pop(name) for name in ["variance_inclusion_probability"]}
        _settings.fill(defaults, settings, problem.column_names)
        _settings.fill(defaults, own, _variance_names(problem))
        for of_variance, name in ((False, "coef_prior"), (True, "variance_coef_prior")):
            if (prior := getattr(self, name)) is not None:
                core.heteroscedastic.set_normal_prior(defaults, of_variance, *_normal(prior, name))
        return defaults

    def _solve(self, problem: Problem) -> HeteroscedasticResult:
        options = self._options(core.heteroscedastic.Options(), problem)
        fields = self._call(core.heteroscedastic.fit, problem, problem.variance_handle, options)
        variance = _part(fields.pop("variance"), _variance_names(problem), None)
        return HeteroscedasticResult(
            **_part(fields.pop("mean"), problem.column_names, problem.covariate_names),
            variance=VarianceFit(**variance),
            moves=Moves(**fields.pop("moves")),
            _separate=problem.variance_handle is not None,
            **fields,
        )


def _variance_names(problem: Problem) -> Names | None:
    return problem.column_names if problem.variance_handle is None else problem.variance_names


def _normal(prior: Any, name: str) -> tuple[list[float], int, int, list[float]]:
    if not isinstance(prior, tuple | list) or len(prior) != 2:
        raise TypeError(f"{name} must be a mean vector and a covariance matrix, got {prior!r}")
    covariance = as_matrix(prior[1], f"the covariance of {name}").astype(np.float64)
    mean = as_vector(prior[0], f"the mean of {name}")
    return mean.tolist(), len(covariance), covariance.shape[1], covariance.ravel().tolist()


def _part(fields: dict[str, Any], names: Names | None, covariates: Names | None) -> dict[str, Any]:
    columns, coef = fields.pop("path_columns"), fields.pop("path_coef")
    return {
        "column_names": names,
        "covariate_names": covariates,
        "path": ModelPath(column_names=names, columns=columns, coef=coef),
        "_adjustment": Adjustment(**fields.pop("adjustment")),
        "_covariance": fields.pop("covariance"),
        **fields,
    }
