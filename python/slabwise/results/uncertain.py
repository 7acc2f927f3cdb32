"""What the methods with a posterior over the coefficients have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from slabwise._core.types import Floats, Indices
from slabwise.data.predictors import Predictors
from slabwise.results import text
from slabwise.results.base import Result
from slabwise.results.record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Adjustment(Record):
    """How the intercept and covariates were taken out of `columns`; see `selection.hpp`."""

    columns: Indices
    column_means: Floats
    covariate_means: Floats
    whitening: Floats
    loadings: Floats

    def apply(self, x: Predictors, covariates: Floats, n_rows: int) -> tuple[Floats, Floats]:
        """New rows' adjusted columns, and their leverage on the intercept and covariates."""
        position = (covariates - self.covariate_means) @ self.whitening
        adjusted = x.take(self.columns) - self.column_means - position @ self.loadings
        return adjusted, 1 / n_rows + np.square(position).sum(axis=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntervalResult(Result, ABC):
    """A result with standard deviations and intervals for its coefficients.

    Attributes
    ----------
    coef_sd : ndarray of shape (p,)
        The posterior standard deviation of each coefficient.
    """

    coef_sd: Floats
    _adjustment: Adjustment

    def coef_interval(self, level: float = 0.95) -> Floats:
        """Equal-tailed credible intervals for the coefficients, of shape (p, 2)."""
        tail = tail_probability(level)
        return np.column_stack([self._coef_quantile(tail), self._coef_quantile(1 - tail)])

    @abstractmethod
    def _coef_quantile(self, probability: float) -> Floats: ...

    def _own_fields(self) -> dict[str, Any]:
        lower, upper = self.coef_interval().T
        return {"sd": self.coef_sd, "lower": lower, "upper": upper}

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        return {
            "sd": [text.number(value) for value in self.coef_sd[shown]],
            "95% interval": [text.interval(*ends) for ends in self.coef_interval()[shown]],
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UncertainResult(IntervalResult):
    """A result with a constant noise. `coef_sd` counts the chance that a coefficient is 0.

    Attributes
    ----------
    noise_sd : float
        The residual standard deviation, for a row of average weight.
    """

    noise_sd: float

    def predict_sd(self, X: Any, covariates: Any = None) -> Floats:
        """The standard deviation of a new response at each row, noise included."""
        _, adjusted, leverage = self._prediction_parts(X, covariates)
        return np.sqrt(self.noise_sd**2 * (1 + leverage) + self._effect_variance(adjusted))

    def predict_interval(self, X: Any, covariates: Any = None, *, level: float = 0.95) -> Floats:
        """Equal-tailed intervals for a new response at each row, of shape (n, 2)."""
        tail = tail_probability(level)
        mean, adjusted, leverage = self._prediction_parts(X, covariates)
        return mean[:, None] + self._interval_offsets(adjusted, leverage, tail)

    @abstractmethod
    def _interval_offsets(self, adjusted: Floats, leverage: Floats, tail: float) -> Floats:
        """The two ends of each row's interval, less its mean."""

    @abstractmethod
    def _effect_variance(self, adjusted: Floats) -> Floats:
        """The posterior variance of each row of `adjusted` times its coefficients."""

    def _prediction_parts(self, X: Any, covariates: Any) -> tuple[Floats, Floats, Floats]:
        x, fixed = self._new_rows(X, covariates)
        return self._mean(x, fixed), *self._adjustment.apply(x, fixed, self.n_rows)


def require_proportion(value: Any, argument: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ValueError(f"{argument} must lie strictly between 0 and 1, got {value!r}")
    return float(value)


def tail_probability(level: float) -> float:
    return (1 - require_proportion(level, "level")) / 2
