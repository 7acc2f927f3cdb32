import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from slabwise._core.errors import ColumnError
from slabwise._core.native import core
from slabwise._core.progress import progress_callback
from slabwise._core.types import Floats, Mask, Progress, RandomState
from slabwise.data import settings as _settings
from slabwise.data.classes import TWO_VALUES
from slabwise.data.genotypes import Genotypes
from slabwise.data.problem import Problem
from slabwise.data.summary import SummaryStats
from slabwise.results.base import Result
from slabwise.results.locus import LDCheck
from slabwise.results.uncertain import UncertainResult

Stats = SummaryStats | Sequence[SummaryStats] | Mapping[str, SummaryStats]
ResultT = TypeVar("ResultT", bound=Result)
UncertainT = TypeVar("UncertainT", bound=UncertainResult)


class Selector(SelectorMixin, BaseEstimator, Generic[ResultT]):
    """A scikit-learn feature selector. A method adds its settings and `_solve`."""

    n_threads: int | None
    progress: Progress
    result_: ResultT

    def transform(self, X: Any) -> Any:
        """The selected columns of X. `Genotypes` are converted to float64."""
        if isinstance(X, Genotypes):
            return self._result()._new_predictors(X, "X").take(np.flatnonzero(self.support_))
        return super().transform(X)

    @property
    def support_(self) -> Mask:
        """The selected columns, as a boolean mask."""
        return self._result().support

    @property
    def scores_(self) -> Floats:
        """The evidence for each column, on the method's own scale."""
        return self._result().scores

    @property
    def coef_(self) -> Floats:
        """The coefficients, in the units of the data."""
        return self._result().coef

    @property
    def intercept_(self) -> float:
        return self._result().intercept

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release gets the defaults of the settings that it lacks."""
        super().__setstate__(self._defaults() | state)

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        constructors = (vars(each).get("__init__") for each in reversed(cls.__mro__))
        declared = (getattr(each, "__kwdefaults__", None) or {} for each in constructors)
        return {name: value for each in declared for name, value in each.items()}

    @abstractmethod
    def _solve(self, problem: Problem) -> ResultT: ...

    def _store_settings(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments as they are, which is what scikit-learn asks of it."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _result(self) -> ResultT:
        if "result_" not in vars(self):
            check_is_fitted(self, "result_")
        return self.result_

    def _get_support_mask(self) -> Mask:
        return self.support_

    def _described(self, problem: Problem) -> ResultT:
        """The result with what the data add to it. Its warnings are not raised."""
        result = self._solve(problem)
        described = {**problem.described, "warnings": problem.warnings}
        for key in ("notes", "repairs", "warnings"):
            described[key] = (*described.get(key, ()), *getattr(result, key))
        if problem.locus is not None and result.ld_check is None:
            described["ld_check"] = LDCheck._from_report(problem.locus.z, problem.locus.report)
        return cast(ResultT, result._with_data(**described))

    def _fit(self, problem: Problem) -> Self:
        result = self.result_ = self._described(problem)
        self.n_features_in_ = len(result.coef)
        if result.column_names is not None:
            self.feature_names_in_ = np.array(result.column_names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        for message in result.warnings:
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self

    def _options(self, defaults: Any, problem: Problem) -> Any:
        """The core's option struct, whose fields bear the settings' names."""
        return _settings.fill(defaults, self._settings_for(defaults), problem.column_names)

    def _settings_for(self, options: Any) -> dict[str, Any]:
        return {name: getattr(self, name) for name in dir(options) if not name.startswith("_")}

    def _call(
        self,
        function: Callable[..., dict[str, Any]],
        problem: Problem,
        *arguments: Any,
        random_state: RandomState = 0,
    ) -> dict[str, Any]:
        threads, seed = _settings.thread_count(self.n_threads), _settings.seed(random_state)
        with progress_callback(self.progress) as callback:
            try:
                return function(problem.handle, *arguments, core.Control(threads, seed, callback))
            except ColumnError as error:
                raise problem.named(error) from None


class Estimator(RegressorMixin, Selector[ResultT]):
    """A selector that fits the linear model, and so is a scikit-learn regressor."""

    # Whether the core's fit takes z and LD as they are, and not their cross-products.
    _fits_loci = False

    def fit(self, X: Any, y: Any, covariates: Any = None, weights: Any = None) -> Self:
        """Select columns of X to explain y. An intercept is always fitted.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Genotypes of shape (n, p)
            float64 and float32 arrays are not copied, in either memory order. Sparse matrices and
            genotypes are not made dense.
        y : array-like of shape (n,)
            The response.
        covariates : array-like of shape (n, c), optional
            Columns that are always in the model.
        weights : array-like of shape (n,), optional
            Relative precisions of the rows, as in R's `lm`. Zero removes a row.
        """
        problem = Problem.from_rows(X, y, covariates, weights)
        if problem.is_binary:
            problem.described["notes"] = (*problem.described.get("notes", ()), TWO_VALUES)
        return self._fit(problem)

    def fit_stats(self, stats: Stats) -> Self:
        """Fit from a `SummaryStats` instead of the individual-level data X and y.

        `SpikeSlab` also takes a list or dict of studies of one trait, such as ancestries, and fits
        them together. Its result is then a `JointResult`.
        """
        return self._fit(self._problem_of(stats))

    def predict(self, X: Any, covariates: Any = None) -> Any:
        """The expected response for new rows. Pass covariates if the fit had them."""
        return self._result().predict(X, covariates)

    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """The R^2 of the predictions for X."""
        from sklearn.metrics import r2_score

        return float(r2_score(y, self.predict(X, covariates), sample_weight=sample_weight))

    def _problem_of(self, stats: Any) -> Problem:
        return Problem.from_stats(stats, self._fits_loci)


class UncertainEstimator(Estimator[UncertainT]):
    """An estimator whose result has a posterior over the coefficients."""

    def predict(self, X: Any, covariates: Any = None, *, return_std: bool = False) -> Any:
        """The expected response for new rows. Pass covariates if the fit had them.

        With `return_std`, it also returns the standard deviation of a new response, noise included.
        """
        mean = super().predict(X, covariates)
        return (mean, self.result_.predict_sd(X, covariates)) if return_std else mean
