"""How a table's columns became the numbers of a fit, so that new rows can be treated alike."""

from dataclasses import dataclass

from slabwise._core.types import Floats, Names
from slabwise.results.record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Encoding(Record):
    """The table's columns behind one matrix.

    Attributes
    ----------
    columns : tuple of str
    levels : tuple of tuple of str
        For each column, none if it holds numbers. A category's first level is its reference, and
        each other level has an indicator.
    fill : ndarray, or None
        The value of a gap in each column of the matrix. Without it, a gap is an error.
    """

    columns: Names
    levels: tuple[Names, ...]
    fill: Floats | None = None

    @property
    def names(self) -> Names:
        """Of the matrix's columns."""
        return tuple(
            name
            for column, levels in zip(self.columns, self.levels, strict=True)
            for name in ([f"{column}={level}" for level in levels[1:]] if levels else [column])
        )

    @property
    def widths(self) -> list[int]:
        """How many of the matrix's columns each of the table's gives."""
        return [len(levels) - 1 if levels else 1 for levels in self.levels]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Preparation(Record):
    """The column `offset`, and the log of the column `exposure`, add to the linear predictor."""

    response: str
    candidates: Encoding
    covariates: Encoding
    offset: str | None = None
    exposure: str | None = None
