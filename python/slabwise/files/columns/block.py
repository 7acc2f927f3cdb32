"""The wanted cells of some lines, as the core has split them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.texts import Categories, PackedTexts

NUMBER, CATEGORY, TEXT = core.cells.Kind.number, core.cells.Kind.category, core.cells.Kind.text
NO_SIEVE = core.cells.Sieve(0, 0, [], 0, 0)

# For each of the caller's names, a column's place and how it is held.
Wanted = Mapping[str, tuple[int, Any]]


@dataclass(frozen=True)
class Numbers:
    """`plain` is NaN at the `odd_rows`, whose cells are `odd`."""

    plain: Floats
    odd_rows: Indices
    odd: Categories

    def __getitem__(self, rows: Indices) -> Self:
        """The rows must rise."""
        kept = np.isin(self.odd_rows, rows)
        return type(self)(self.plain[rows], rows.searchsorted(self.odd_rows[kept]), self.odd[kept])

    def read(
        self, parse: Callable[[str], float | None], change: Callable[[Floats], Floats] = np.array
    ) -> tuple[Floats, Indices]:
        """The plain numbers changed, and the others parsed; and the rows that gave None."""
        values, parsed = change(self.plain), [parse(cell) for cell in self.odd.levels]
        values[self.odd_rows] = np.array(parsed, dtype=np.float64)[self.odd.codes]
        words = np.array([value is None for value in parsed], dtype=bool)[self.odd.codes]
        return values, self.odd_rows[words]

    def text(self, row: int) -> str:
        odd = self.odd[self.odd_rows == row].tolist()
        return odd[0] if odd else f"{self.plain[row]:.15g}"


@dataclass(frozen=True)
class Block:
    """`lines` has each row's line in the file, which is not positive if it is unknown."""

    cells: dict[str, Any]
    lines: Indices

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Indices) -> Self:
        if len(rows) == len(self):
            return self
        cells = {name: column[rows] for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[rows])


def split_lines(
    lines: bytes,
    wanted: Wanted,
    separator: str,
    width: int,
    *,
    ignore_rest: bool = False,
    header: bytes = b"",
    sieve: Any = NO_SIEVE,
    plain_numbers: bool = True,
) -> tuple[Block, dict[str, Any]]:
    """The rows, with lines from 0, and the core's other findings.

    Without `plain_numbers`, every cell of a column of numbers counts as odd.
    """
    columns = [
        core.cells.Column(place, CATEGORY if kind == NUMBER and not plain_numbers else kind)
        for place, kind in wanted.values()
    ]
    layout = core.cells.Layout(separator, width, ignore_rest, header, columns, sieve)
    found = core.cells.split(lines, layout)
    cells: dict[str, Any] = {}
    for (name, (_, kind)), column in zip(wanted.items(), found["columns"], strict=True):
        plain, odd_rows, codes, texts = column
        cells[name] = PackedTexts(*texts)
        if kind != TEXT:
            cells[name] = Categories.coded(codes, cells[name].tolist())
        if kind == NUMBER:
            if not plain_numbers:
                plain, odd_rows = np.full(len(codes), np.nan), np.arange(len(codes))
            cells[name] = Numbers(plain, odd_rows, cells[name])
    return Block(cells, found["lines"]), found
