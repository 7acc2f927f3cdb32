"""One trait's z-scores at a locus, tested against the LD by the core."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Floats, Names
from slabwise.data.correlations import SQUARED, has_no_signs, may_hold_squares
from slabwise.data.ld import LDMatrix
from slabwise.data.marginal import quoted

# The core's verdicts.
_REPAIRED, _UNRELIABLE = 1, 2
# So few variants may well all be positively correlated.
_FEW = 10


def remarks(findings: Sequence[tuple[int, str]]) -> dict[str, tuple[str, ...]]:
    """The core's findings, as the fields of `SummaryStats` and of a result."""
    return {
        "notes": tuple(text for verdict, text in findings if verdict != _UNRELIABLE),
        "repairs": tuple(text for verdict, text in findings if verdict == _REPAIRED),
        "warnings": tuple(
            f"the result is unreliable: {text}"
            for verdict, text in findings
            if verdict == _UNRELIABLE
        ),
    }


@dataclass(frozen=True, eq=False)
class Locus:
    """Absent standard errors and cohorts are empty arrays."""

    ld: LDMatrix
    z: Floats
    n: Floats
    standard_errors: Floats
    y_sd: float
    n_reference: int
    cohorts: Any
    names: Names | None
    threads: int

    @cached_property
    def handle(self) -> Any:
        study = (self.z, self.n, self.standard_errors, self.y_sd, self.n_reference, self.cohorts)
        return core.summary.Locus(self.ld._handle, *study, quoted(self.names), self._control())

    @cached_property
    def report(self) -> dict[str, Any]:
        return self.handle.report()  # type: ignore[no-any-return]

    @cached_property
    def cross_products(self) -> dict[str, Any]:
        p = len(self.z)
        require_memory(24 * p**2, f"the cross-products of {p:,} variants", "use SpikeSlab")
        xtx, xty = np.empty((p, p)), np.empty(p)
        yty = self.handle.fill_cross_products(xtx, xty, self._control())
        return {"xtx": xtx, "xty": xty, "yty": yty}

    def all_remarks(self) -> dict[str, tuple[str, ...]]:
        found = remarks(self.report["findings"])
        doubts = found["warnings"]
        # A wrong sign or two, in data that otherwise fit, are no sign of r squared.
        misfits = doubts or self.report["noise"] > 0 or len(self.report["set_aside"]) > 2
        if misfits and self._may_be_squared():
            doubts = (f"ld has no negative value, which suggests that it {SQUARED}", *doubts)
        return found | {"notes": (*self.ld._notes, *found["notes"]), "warnings": doubts}

    def _may_be_squared(self) -> bool:
        return (
            len(self.z) > _FEW
            and not (self.ld._from_panel or self.ld._signs_judged)
            and has_no_signs(self.ld._values)
            and may_hold_squares(self.ld._values, self.z)
        )

    def _control(self) -> Any:
        return core.Control(self.threads, 0, None)

    def __getstate__(self) -> dict[str, Any]:
        """The core's object cannot be pickled, and is made again when it is needed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
