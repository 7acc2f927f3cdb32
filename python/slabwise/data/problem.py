from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from slabwise._errors import ColumnError
from slabwise._native import core
from slabwise._types import Names
from slabwise.data.arrays import as_covariates, as_matrix, as_vector, column_names
from slabwise.data.summary import SummaryStats
from slabwise.data.variants import Variants

_ABSENT = np.empty(0)


@dataclass(frozen=True)
class Problem:
    """The core's view of the data, with the names and remarks that the core does not carry."""

    handle: Any
    column_names: Names | None
    covariate_names: Names | None = None
    variants: Variants | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_rows(cls, X: Any, y: Any, covariates: Any, weights: Any) -> Self:
        if isinstance(X, SummaryStats):
            raise TypeError("X is a SummaryStats: pass it to fit_stats")
        if y is None:
            raise ValueError("a fit requires y to be passed, but the target y is None")
        x = as_matrix(X, "X")
        handle = core.Problem.observations(
            x,
            as_vector(y, "y"),
            as_covariates(covariates, len(x)),
            _ABSENT if weights is None else as_vector(weights, "weights"),
        )
        return cls(handle, column_names(X, "X"), column_names(covariates, "covariates"))

    @classmethod
    def from_stats(cls, stats: SummaryStats) -> Self:
        if not isinstance(stats, SummaryStats):
            raise TypeError(f"stats must be a SummaryStats, got {type(stats).__name__}")
        x_mean = _ABSENT if stats.x_mean is None else stats.x_mean
        handle = core.Problem.summary_stats(
            stats.xtx, stats.xty, stats.yty, stats.n, x_mean, stats.y_mean
        )
        return cls(handle, stats.names, None, stats.variants, stats.notes, stats.warnings)

    def names(self) -> dict[str, Any]:
        """The fields of a result that hold names."""
        return {"column_names": self.column_names, "covariate_names": self.covariate_names}

    def named(self, error: ColumnError) -> ValueError:
        names = self.covariate_names if error.in_covariates else self.column_names
        return ValueError(f"{error} ({names[error.column]!r})" if names else str(error))
