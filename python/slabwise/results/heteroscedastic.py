from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import logsumexp, ndtri

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Mask, Names
from slabwise.data.arrays import as_vector, require_finite
from slabwise.data.predictors import Predictors
from slabwise.results import text
from slabwise.results.base import Scale
from slabwise.results.mixture import mixture_quantile
from slabwise.results.record import Record, entry_numbers, name_of
from slabwise.results.report import Report
from slabwise.results.uncertain import IntervalResult, tail_probability

# A new row's log variance is normal under q, and is integrated out at this many points.
_NODES, _NODE_WEIGHTS = hermegauss(20)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_LARGEST_LOG_VARIANCE = 600


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelPath(Record):
    """One model's coefficients after each move of the search: the paper's Figure 1.

    Attributes
    ----------
    columns : ndarray of int
        Those that were ever in the model.
    coef : ndarray of shape (moves, len(columns))
    """

    column_names: Names | None
    columns: Indices
    coef: Floats

    def to_frame(self) -> "pd.DataFrame":
        """The coefficients, indexed by the move, counted from 1."""
        names = [name_of(self.column_names, j) for j in self.columns]
        index = pd.RangeIndex(1, 1 + len(self.coef), name="move")
        return pd.DataFrame(self.coef, index=index, columns=names)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Moves(Record):
    """The moves that lead from the empty models to the final ones.

    Attributes
    ----------
    column : ndarray of int
    in_variance, added : ndarray of bool
        Which model a move changed, and whether it added or removed the column.
    objective : ndarray
        The bound plus the log model prior, after the move.
    """

    column: Indices
    in_variance: Mask
    added: Mask
    objective: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NormalFit(IntervalResult):
    """A selected model with a normal posterior.

    `scores` holds each column's one-step gain in the lower bound, given the model's other columns.
    `coef_sd` is 0 outside the model.

    Attributes
    ----------
    slab_variance : float
        As given, or as estimated.
    path : ModelPath
    """

    _scale = Scale("gain", "gain in the bound", threshold=0)

    slab_variance: float
    path: ModelPath
    _covariance: Floats

    @property
    def entry_order(self) -> Indices:
        """The selected columns, in the order in which they entered."""
        return self._adjustment.columns

    def _coef_quantile(self, probability: float) -> Floats:
        quantile: Floats = self.coef + self.coef_sd * ndtri(probability)
        return quantile

    def _moments(self, x: Predictors, covariates: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and variance of the model's value at each row."""
        centres = self._adjustment
        rows = np.c_[
            np.ones(len(x)),
            covariates - centres.covariate_means,
            x.take(centres.columns) - centres.column_means,
        ]
        variance = np.maximum(((rows @ self._covariance) * rows).sum(axis=1), 0)
        return self._mean(x, covariates), variance

    def _entries(self) -> Indices:
        return entry_numbers(self.entry_order, len(self.coef))

    def _own_fields(self) -> dict[str, Any]:
        return {**super()._own_fields(), "entry": self._entries()}

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        return {**super()._own_cells(shown), "entry": [str(k) for k in self._entries()[shown]]}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VarianceFit(NormalFit):
    """The model of the log variance, for a row of average weight. `predict` gives that log."""

    _title = "Model of the log variance"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HeteroscedasticResult(NormalFit):
    """The result of `HeteroscedasticRegression`. Its own fields are those of the mean model.

    Attributes
    ----------
    variance : VarianceFit
        The variance model, with the same fields: `support`, `coef`, `entry_order` and so on.
    noise_sd : float
        The residual standard deviation at the means of the variance model's columns.
    standardized_residuals : ndarray of shape (n,), or None
        Each residual divided by its fitted standard deviation, or 0 where the weight is 0. It is
        None for a fit from summary statistics.
    moves : Moves
    bound_trace : ndarray
        The variational lower bound after each iteration of the final fit.
    converged : bool
        Whether the final run converged.
    """

    _title = "Heteroscedastic regression"

    variance: VarianceFit
    noise_sd: float
    standardized_residuals: Floats | None
    moves: Moves
    bound_trace: Floats
    converged: bool
    _separate: bool

    @property
    def bound(self) -> float:
        """The lower bound on the log marginal likelihood of y, in its own units."""
        return float(self.bound_trace[-1])

    def predict_sd(
        self, X: Any, covariates: Any = None, *, variance_predictors: Any = None
    ) -> Floats:
        """The standard deviation of a new response at each row, noise included."""
        _, spread, centre, log_spread = self._forecast(X, covariates, variance_predictors)
        return np.sqrt(spread + _capped_exp(centre + log_spread / 2))

    def predict_interval(
        self,
        X: Any,
        covariates: Any = None,
        *,
        level: float = 0.95,
        variance_predictors: Any = None,
    ) -> Floats:
        """Equal-tailed intervals for a new response at each row, of shape (n, 2)."""
        tail = tail_probability(level)
        mean, *parts = self._forecast(X, covariates, variance_predictors)
        sd = np.sqrt(_mixture_variances(*parts))
        half = -mixture_quantile(np.zeros_like(sd), sd, _NODE_WEIGHTS, tail)
        return np.column_stack([mean - half, mean + half])

    def log_predictive_score(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        *,
        variance_predictors: Any = None,
        plug_in: bool = False,
    ) -> float:
        """Minus the mean log density of new responses, so smaller is better.

        With `plug_in` the coefficients are taken as known, which is the paper's PPS.
        """
        mean, spread, centre, log_spread = self._forecast(X, covariates, variance_predictors)
        response = as_vector(y, "y")
        if len(response) != len(mean):
            raise ValueError(f"y has {len(response)} values, but X has {len(mean)} rows")
        require_finite(response[:, None], "y", None)
        share = 0 if plug_in else 1
        variances = _mixture_variances(share * spread, centre, share * log_spread)
        with np.errstate(over="ignore"):
            squares = np.square(response - mean)[:, None] / variances
        densities = -0.5 * (np.log(2 * np.pi * variances) + squares)
        return -float(logsumexp(densities, axis=1, b=_NODE_WEIGHTS).mean())

    def _forecast(
        self, X: Any, covariates: Any, variance_predictors: Any
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean and variance of each row's mean, and then of its log variance."""
        x, fixed = self._new_rows(X, covariates)
        if self._separate != (variance_predictors is not None):
            had = (
                "variance_predictors, so pass them" if self._separate else "no variance_predictors"
            )
            raise ValueError(f"the fit had {had}")
        z = x
        if self._separate:
            z = self.variance._new_predictors(variance_predictors, "variance_predictors")
        if len(z) != len(x):
            raise ValueError(f"variance_predictors has {len(z)} rows, but X has {len(x)}")
        return *self._moments(x, fixed), *self.variance._moments(z, fixed[:, :0])

    def _with_data(self, **described: Any) -> "HeteroscedasticResult":
        genetic: dict[str, Any] = {
            name: described.get(name) for name in ("variants", "allele_frequency")
        }
        variance = self.variance if self._separate else replace(self.variance, **genetic)
        return replace(self, variance=variance, **described)

    def _own_fields(self) -> dict[str, Any]:
        if self._separate:
            return super()._own_fields()
        other = self.variance
        fields = {"selected": other.support, "score": other.scores, "coef": other.coef}
        fields |= other._own_fields()
        return super()._own_fields() | {f"variance_{name}": v for name, v in fields.items()}

    def _report(self) -> Report:
        report = super()._report()
        both = f"{report.headline} for the mean and {self.variance.support.sum()} for the variance"
        return replace(report, headline=both)

    def _own_sections(self) -> list[list[str]]:
        last = [
            f"Noise sd {text.number(self.noise_sd)} at the predictors' means; lower bound "
            f"{self.bound:.2f}"
        ]
        if not self.variance.support.any():
            return [["The variance is constant.", *last]]
        table = text.shortened(text.table(self.variance._variable_cells()), 31)
        intercept = f"Its intercept is {text.number(self.variance.intercept)}"
        return [["The log variance depends on:", *table], [intercept, *last]]


def _capped_exp(log_variance: Floats) -> Floats:
    return np.exp(np.clip(log_variance, -_LARGEST_LOG_VARIANCE, _LARGEST_LOG_VARIANCE))


def _mixture_variances(spread: Floats, centre: Floats, log_spread: Floats) -> Floats:
    """Given each node's log variance, a new response is normal with this variance."""
    return spread[:, None] + _capped_exp(centre[:, None] + np.sqrt(log_spread)[:, None] * _NODES)
