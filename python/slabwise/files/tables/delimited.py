"""Parsing a text table whose layout is known."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.types import Indices
from slabwise.files.tables.form import Form
from slabwise.files.tables.layout import SPACES, Layout, split_rows
from slabwise.files.tables.source import require_room_for_cells
from slabwise.files.tables.spelling import MISSING
from slabwise.results.text import counted

# pandas holds 16 bytes for each cell that it has split and not yet converted.
_BLOCK_CELLS = 500_000
_LEAST_BLOCK_ROWS = 500
# Before 3.1, pandas rounds the last digit loosely unless it is asked not to.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class Body:
    """The rows below the header, kept so that a column can be read again as exact text."""

    source: str
    data: bytes
    offset: int
    layout: Layout
    lines: pd.Index

    def typed(self) -> pd.DataFrame:
        """Columns of plain numbers as numbers, and the others as text."""
        return self._parse(na_values=list(MISSING), **EXACT)

    def text(self, places: Sequence[int] | None = None) -> pd.DataFrame:
        return self._parse(usecols=places, dtype=object, na_filter=False)

    def _parse(self, **options: Any) -> pd.DataFrame:
        file = io.BytesIO(self.data)
        file.seek(self.offset)
        try:
            with pd.read_csv(
                file,
                sep=r"\s+" if self.layout.separator == SPACES else self.layout.separator,
                header=None,
                skipinitialspace=True,
                keep_default_na=False,
                low_memory=False,
                chunksize=max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // self.layout.width),
                **options,
            ) as reader:
                blocks = list(reader)
        except pd.errors.ParserError:
            # Every row has the right length, so only the last can be at fault.
            raise ValueError(
                f"{self.source}, line {self.lines[-1]}: a quotation mark is never closed"
            ) from None
        except OverflowError:
            return self.text()
        cells: pd.DataFrame = blocks[0] if len(blocks) == 1 else pd.concat(blocks)
        if len(cells) != len(self.lines) or (
            not options.get("usecols") and cells.shape[1] != self.layout.width
        ):
            raise ValueError(f"{self.source}: its quotation marks leave unclear where cells end")
        cells.index = self.lines
        return cells


def find_body(data: bytes, layout: Layout, source: str, form: Form) -> Body:
    """Check every row's length, since pandas would pad a short row without a word."""
    first = layout.sample[0].first
    offset = 0
    for _ in range(first - 1):
        offset = data.index(b"\n", offset) + 1

    def lines() -> io.BytesIO:
        file = io.BytesIO(data)
        file.seek(offset)
        return file

    try:
        quoted = data.find(b'"', offset) >= 0
        starts, ends, widths = (_quoted_rows if quoted else _plain_rows)(lines(), layout, first)
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None
    uneven = widths != layout.width
    if uneven.any():
        comments = [n for n, line in enumerate(lines(), first) if line.startswith(b"#")]
        wanted = ~(uneven & np.isin(starts, comments))
        for row in np.flatnonzero(uneven & wanted)[:1]:
            fault = _length_fault(int(widths[row]), ends[row] > starts[row], layout, form)
            raise ValueError(f"{source}, line {starts[row]}: {fault}")
        starts, ends = starts[wanted], ends[wanted]
    if not len(starts):
        raise ValueError(f"{source} has no data: a table needs a header and rows below it")
    require_room_for_cells(len(starts), layout.width, source)
    n_lines = data.count(b"\n", offset) + (not data.endswith(b"\n"))
    if (ends - starts + 1).sum() < n_lines:
        changes = np.zeros(n_lines + 1, dtype=np.int8)
        changes[starts - first] += 1
        changes[ends - first + 1] -= 1
        data, offset = b"".join(compress(lines(), changes.cumsum().tolist())), 0
    return Body(source, data, offset, layout, pd.Index(starts))


def _plain_rows(lines: io.BytesIO, layout: Layout, first: int) -> tuple[Indices, Indices, Indices]:
    separator = layout.separator.encode()
    blank = separator + b" \t\n"
    if layout.separator == SPACES:
        counts = (len(line.split()) for line in lines)
    else:
        counts = (line.count(separator) + 1 if line.lstrip(blank) else 0 for line in lines)
    widths = np.fromiter(counts, np.int64)
    numbers = first + np.flatnonzero(widths)
    return numbers, numbers, widths[widths > 0]


def _quoted_rows(lines: io.BytesIO, layout: Layout, first: int) -> tuple[Indices, Indices, Indices]:
    rows = split_rows(map(bytes.decode, lines), layout.separator, first)
    found = np.fromiter(((row.first, row.last, len(row.cells)) for row in rows), (np.int64, 3))
    return found[:, 0], found[:, 1], found[:, 2]


def _length_fault(width: int, runs_on: bool, layout: Layout, form: Form) -> str:
    if runs_on:
        return "a quotation mark is never closed"
    model = "other rows have"
    if layout.header and len(layout.header.cells) == layout.width:
        model = f"the header (line {layout.header.first}) has"
    hint = (
        ""
        if layout.plausible
        else form.hint("if the layout was misread, set --separator or --header-line")
    )
    return f"it has {counted(width, 'cell')}, but {model} {layout.width}{hint}"
