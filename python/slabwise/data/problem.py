from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from slabwise._core.errors import ColumnError
from slabwise._core.native import core
from slabwise._core.types import Floats, Mask, Names
from slabwise.data.arrays import as_covariates, as_vector, column_names
from slabwise.data.classes import has_two_values
from slabwise.data.joint import JointStats, labelled
from slabwise.data.locus import Locus
from slabwise.data.predictors import as_predictors
from slabwise.data.summary import SummaryStats

_ABSENT = np.empty(0)


@dataclass(frozen=True)
class Problem:
    """The core's view of the data, with the names and remarks that the core does not carry."""

    handle: Any
    column_names: Names | None
    covariate_names: Names | None = None
    # Fields of the result that come from the data.
    described: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    variance_handle: Any = None
    variance_names: Names | None = None
    locus: Locus | None = None
    # For a binary outcome or a count. The classes are those that y codes as 0 and as 1.
    offset: Floats = field(default_factory=lambda: _ABSENT)
    classes: Any = (0, 1)
    is_binary: bool = False
    joint: JointStats | None = None

    @classmethod
    def from_rows(
        cls,
        X: Any,
        y: Any,
        covariates: Any,
        weights: Any,
        *,
        variance_predictors: Any = None,
        offset: Any = None,
        shared: bool = False,
    ) -> Self:
        """With `shared`, the problems that `with_response` gives share all work on X."""
        if isinstance(X, SummaryStats):
            raise TypeError("X is a SummaryStats: pass it to fit_stats")
        if y is None:
            raise ValueError("a fit requires y to be passed, but the target y is None")
        x = as_predictors(X, "X")
        by_row = {"y": y, "covariates": covariates, "weights": weights, "offset": offset}
        for argument, values in by_row.items():
            x.require_same_order(values, argument)
        response, fixed = as_vector(y, "y"), as_covariates(covariates, len(x))
        precisions = _ABSENT if weights is None else as_vector(weights, "weights")
        in_use = _rows_in_use(precisions, len(x))
        handle = core.Problem.observations(x.handle(in_use), response, fixed, precisions, shared)
        problem = cls(handle, x.names, column_names(covariates, "covariates"), x.described(in_use))
        shift = _ABSENT if offset is None else as_vector(offset, "offset")
        problem = replace(problem, offset=shift, is_binary=has_two_values(response))
        if variance_predictors is None:
            return problem
        z = as_predictors(variance_predictors, "variance_predictors")
        z_handle = z.handle(_rows_in_use(precisions, len(z)))
        return replace(problem, variance_handle=z_handle, variance_names=z.names)

    @classmethod
    def from_stats(cls, stats: Any, as_locus: bool = False) -> Self:
        """With `as_locus`, z and LD stay as they are, and the fit repeats their findings."""
        if isinstance(stats, list | tuple | Mapping):
            studies = labelled(stats)
            stats = JointStats.of(studies) if len(studies) > 1 else studies.popitem()[1]
        if isinstance(stats, JointStats):
            if not as_locus:
                raise ValueError(
                    "only SpikeSlab, the posterior method, fits several studies together"
                )
            union = stats.union
            given = {"variants": union.variants, "notes": union.notes}
            return cls(stats.handle(), union.names, None, given, union.warnings, joint=stats)
        if not isinstance(stats, SummaryStats):
            raise TypeError(f"stats must be a SummaryStats, got {type(stats).__name__}")
        said = {key: tuple(getattr(stats, key)) for key in ("notes", "repairs", "warnings")}
        if as_locus and stats._locus is not None:
            handle, said = stats._locus.handle, stats._unfitted_remarks()
        else:
            x_mean = _ABSENT if stats.x_mean is None else stats.x_mean
            handle = core.Problem.summary_stats(
                stats.xtx, stats.xty, stats.yty, stats.n, x_mean, stats.y_mean
            )
        doubts = said.pop("warnings")
        described = {"variants": stats.variants, **said}
        return cls(handle, stats.names, None, described, doubts, locus=stats._locus)

    def with_response(self, y: Any) -> Self:
        return replace(self, handle=self.handle.with_response(as_vector(y, "y")))

    def names(self) -> dict[str, Any]:
        """The fields of a result that hold names."""
        return {"column_names": self.column_names, "covariate_names": self.covariate_names}

    def named(self, error: ColumnError) -> ValueError:
        names = {
            "X": self.column_names,
            "covariates": self.covariate_names,
            "variance_predictors": self.variance_names,
        }[error.argument]
        return ValueError(f"{error} ({names[error.column]!r})" if names else str(error))


def _rows_in_use(weights: Any, n_rows: int) -> Mask | None:
    """None if all are. Weights that make no sense are left for the core to refuse."""
    in_use: Mask = weights > 0
    return in_use if len(weights) == n_rows and not in_use.all() else None
