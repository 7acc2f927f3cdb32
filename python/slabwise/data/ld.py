"""LD as a fit takes it."""

from typing import Any, Self

import numpy as np

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Matrix, Names
from slabwise.data.arrays import as_matrix
from slabwise.data.correlations import as_signed_correlations
from slabwise.data.marginal import ld_names, quoted
from slabwise.data.settings import thread_count

# The matrix as it is read, a copy, and the triangle that allows for noise.
_BYTES_AN_ENTRY = 18
# Beyond this many variants, memory matters more than a guard against later changes to the array.
_MOST_COPIED = 4000


def require_room(p: int, source: str) -> None:
    require_memory(
        _BYTES_AN_ENTRY * p**2,
        f"{source}: the LD of {p:,} variants",
        "fine-map one region at a time",
    )


class LDMatrix:
    """An LD matrix, checked and decomposed once, for the `SummaryStats` of many traits.

    Parameters
    ----------
    ld : array-like of shape (p, p)
        Signed correlations. An array of more than 4000 variants is not copied, so it must not
        change afterwards.
    names : sequence of str, optional
        By default the labels of a data frame.
    n_threads : int, optional
        The number of threads. By default all cores are used, within any OpenMP limit.

    Examples
    --------
    >>> from slabwise import SummaryStats
    >>> ld = LDMatrix([[1, 0.9], [0.9, 1]], names=["rs1", "rs2"])
    >>> [SummaryStats.from_z(z, ld, n=5000) for z in ([6.1, 5.2], [0.3, float("nan")])]
    [SummaryStats(n=5000, p=2), SummaryStats(n=5000, p=2)]
    """

    _from_panel = False
    # Whether whoever read it from a file has already looked for r squared.
    _signs_judged = False

    def __init__(self, ld: Any, names: Any = None, *, n_threads: int | None = None) -> None:
        self.names: Names | None = ld_names(ld, names)
        require_room(max(getattr(ld, "shape", ()), default=0), "ld")
        values = as_matrix(ld, "ld")
        self._notes: list[str] = []
        if values.shape[0] == values.shape[1]:
            values, self._notes = as_signed_correlations(values)
        self._decompose(values.copy("K") if len(values) <= _MOST_COPIED else values, n_threads)

    @classmethod
    def _of_panel(cls, values: Matrix, n_threads: int | None) -> Self:
        """What was computed from genotypes surely has signs, and needs no copy."""
        made = object.__new__(cls)
        made.names, made._notes, made._from_panel = None, [], True
        made._decompose(values, n_threads)
        return made

    @classmethod
    def _of_file(cls, values: Matrix, names: Any, n_threads: int | None) -> Self:
        made = cls(values, names, n_threads=n_threads)
        made._signs_judged = True
        return made

    def _decompose(self, values: Matrix, n_threads: int | None) -> None:
        self._values = values
        control = core.Control(thread_count(n_threads), 0, None)
        self._handle = core.summary.LD(self._values, quoted(self.names), control)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._values), len(self._values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._values, dtype=dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._from_panel:
            return LDMatrix._of_panel, (self._values, 1)
        state = {"_notes": self._notes, "_signs_judged": self._signs_judged}
        return LDMatrix, (self._values, self.names), state

    def __repr__(self) -> str:
        return f"LDMatrix(p={len(self._values)})"
