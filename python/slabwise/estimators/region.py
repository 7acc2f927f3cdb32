from typing import Literal

from slabwise._core.native import core
from slabwise._core.types import Progress
from slabwise.data.problem import Problem
from slabwise.estimators.base import Estimator
from slabwise.estimators.screen import with_screen_note
from slabwise.results.region import RegionPath, RegionResult


class CredibleRegion(Estimator[RegionResult]):
    """Selection by the penalized credible regions of Bondell and Reich (2012).

    It finds the exact posterior of all coefficients under a ridge prior, then the sparsest point
    of each credible region. That ranks the columns, with no sampling.

    Parameters
    ----------
    shape : {"joint", "marginal"}, default "joint"
        Ellipsoids, or one interval for each column.
    criterion : {"ebic", "bic"}, default "ebic"
        How to choose the model, unless `credible_level` or `size` is given. "ebic" is the extended
        BIC, which allows for the number of columns. "bic" is the paper's, and takes more false
        columns.
    credible_level : float, optional
        Take the sparsest model on the path inside the region of this probability.
    size : int, optional
        Take the first model on the path with this many columns.
    max_size : int, optional
        The model size at which the path ends. By default n / 2, and at most 500.
    prior_precision : float, optional
        Fixes tau, the noise variance divided by a coefficient's prior variance. 0 is the flat
        prior, which needs fewer columns than rows and gives the adaptive lasso.
    precision_prior, noise_prior : pair of float, default (0.01, 0.01)
        The shape and rate of the gamma priors on tau and on the noise's precision.
    standardize : bool, default True
        Scale the columns and y to standard deviation 1, so that nothing depends on units.
    screen_size : int, optional
        The number of columns to keep in a screening step before the fit; 0 keeps all. By default
        screening keeps 100, or four for each effect that it finds, if "ebic" chooses the model and
        neither `max_size` nor `prior_precision` is given. The others get the score 0.
    background : {"auto", "on", "off"}, default "auto"
        Whether `coef_` allows for a small effect at every column, which predicts better if there
        are many. "auto" does so where the data favour it, after the default screen of more
        columns than rows. The selection is the same with all three.
    n_threads, progress
        As for `SpikeSlab`.

    Attributes
    ----------
    support_ : ndarray of bool, shape (p,)
        The selected columns.
    scores_ : ndarray of shape (p,)
        A column that enters the path earlier has a larger score.
    coef_, intercept_
        In the units of the data: least squares on the selected columns or, with a background, the
        posterior mean at every column.
    result_ : RegionResult
        All of the above, with `entry_order`, the path and each step's credible level.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(100, 500))
    >>> y = 2 * X[:, 3] - 2 * X[:, 7] + rng.normal(size=100)
    >>> CredibleRegion().fit(X, y).result_.selected
    ('x3', 'x7')
    """

    def __init__(
        self,
        *,
        shape: Literal["joint", "marginal"] = "joint",
        criterion: Literal["ebic", "bic"] = "ebic",
        credible_level: float | None = None,
        size: int | None = None,
        max_size: int | None = None,
        prior_precision: float | None = None,
        precision_prior: tuple[float, float] = (0.01, 0.01),
        noise_prior: tuple[float, float] = (0.01, 0.01),
        standardize: bool = True,
        screen_size: int | None = None,
        background: Literal["auto", "on", "off"] = "auto",
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def _solve(self, problem: Problem) -> RegionResult:
        fields = self._call(core.region.fit, problem, self._options(core.region.Options(), problem))
        path = RegionPath(column_names=problem.column_names, **fields.pop("path"))
        fields = with_screen_note(fields)
        if (probability := fields.pop("background_probability")) is not None:
            fields["notes"] = (
                *fields.get("notes", ()),
                f"the coefficients allow for a small effect at every column, which has probability "
                f"{probability:.2f}; background='off' gives least squares on the selected columns",
            )
        return RegionResult(path=path, **problem.names(), **fields)
