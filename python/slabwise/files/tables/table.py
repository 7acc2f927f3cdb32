"""The one reader of tables, and what it returns."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from slabwise._core.errors import suggestion
from slabwise._core.types import Floats, Indices, Mask, Texts
from slabwise.data.arrays import unique_names
from slabwise.files.tables import binary
from slabwise.files.tables.delimited import Body, find_body
from slabwise.files.tables.form import Form
from slabwise.files.tables.header import find_decimal, name_columns, without_totals
from slabwise.files.tables.layout import find_layout
from slabwise.files.tables.source import as_utf8, read_bytes
from slabwise.files.tables.spelling import number_fault, parse_cells, parse_number, tidy

_DETECT = Form()


@dataclass(frozen=True)
class Table:
    """Named columns. The index of `cells` holds each row's line (or `row_word`), for messages.

    `cells` has the types that pandas inferred: take values through `numbers` and `text`.
    """

    source: str
    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    row_names: Texts | None = None
    row_word: str = "line"
    form: Form = _DETECT
    _body: Body | None = None
    _places: dict[str, int] = field(default_factory=dict)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str, first_row: int = 0) -> Self:
        """A data frame, which is left as it is. A named index becomes a column."""
        if named := [name for name in frame.index.names if name and name not in frame.columns]:
            frame = frame.reset_index(named)
        names = unique_names([tidy(str(name)) for name in frame.columns], source)
        labels = None if frame.index.dtype.kind in "iu" else _as_text(frame.index.to_series())
        cells = frame.set_axis(list(names), axis=1).set_axis(first_row + np.arange(len(frame)))
        for name in cells.columns[cells.dtypes == "object"]:
            # Lists and the like cannot be hashed.
            cells[name] = cells[name].map(str, na_action="ignore")
        return cls(source, cells, row_names=labels, row_word="row")

    @cached_property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def get(self, name: str) -> str | None:
        """The column of this name, or else the only one that differs from it in letter case."""
        name = tidy(name)
        if name in self._types:
            return name
        alike = self._by_lower_case.get(name.casefold(), [])
        return alike[0] if len(alike) == 1 else None

    def find(self, name: str, option: str) -> str:
        """As `get`, with an error that starts with `option` and suggests near names."""
        found = self.get(name)
        if found is None:
            hint = suggestion(name.strip(), self.names)
            if alike := self._by_lower_case.get(tidy(name).casefold()):
                hint = f"did you mean {' or '.join(map(repr, alike))}?"
            elif self.notes and not hint.endswith("?"):
                # The wrong sheet, header or encoding may be the cause.
                hint += f" ({'; '.join(self.notes)})"
            raise ValueError(f"{option}: {self.source} has no column {name.strip()!r}; {hint}")
        return found

    def rows(self, which: Any) -> Self:
        """Some of the rows, by a mask, a slice or positions. They keep their line numbers."""
        labels = None if self.row_names is None else self.row_names[which]
        return replace(self, cells=self.cells.iloc[which], row_names=labels)

    def place(self, row: int, name: str) -> str:
        """The start of a message about a cell. `row` is a position among the rows."""
        return f"{self.source}, {self.row_word} {self.cells.index[row]}, column {name!r}"

    def is_numeric(self, name: str) -> bool:
        """Whether the column is stored as numbers. One that is not may still spell numbers."""
        return bool(self._types[name].kind in "biuf")

    def text(self, name: str) -> Texts:
        """A column as it is written, less padding: `007`, `NA` and `T` stay. Empty cells are ''."""
        column = self.cells[name]
        if self._body and (column.hasnans or pd.api.types.infer_dtype(column) != "string"):
            place = self._places[name]
            column = self._body.text([place])[place].loc[self.cells.index]
        return _as_text(column)

    def numbers(
        self,
        names: Sequence[str],
        *,
        allow_missing: bool = False,
        also_missing: Collection[str | float] = (),
        advice: str = "",
    ) -> pd.DataFrame:
        """These columns as floats, or an error that names the first cell at fault.

        With `allow_missing`, a missing value is NaN. `also_missing` adds spellings of one: "-9"
        covers -9.0 too. `advice` ends the message.
        """
        values, words = self.parse(names, also_missing)
        faults = words | np.isinf(values) if allow_missing else ~np.isfinite(values)
        if faults.any():
            row, column = divmod(int(faults.argmax()), len(names))
            name = names[column]
            fault = "a value is missing"
            if words[row, column] or np.isinf(values[row, column]):
                fault = number_fault(self.text(name)[row], self.form)
                first = self._body.layout.sample[0] if self._body else None
                if first and first.first == self.cells.index[row] and first.is_words:
                    hint = self.form.hint("if it holds the names, say so with --header-line")
                    advice = (
                        f"that {self.row_word} has no number: if it holds units, delete it{hint}"
                    )
            raise ValueError(f"{self.place(row, name)}: {fault}{advice and '; '}{advice}")
        return pd.DataFrame(values, columns=list(names), copy=False)

    def parse(
        self, names: Sequence[str], also_missing: Collection[str | float] = ()
    ) -> tuple[Floats, Mask]:
        """The cells' values, and which cells are words. Those and missing values are NaN."""
        values = np.empty((len(self.cells), len(names)), order="F")
        words = np.zeros(values.shape, dtype=bool, order="F")
        stored = [j for j, name in enumerate(names) if self.is_numeric(name)]
        chosen = self.cells[[names[j] for j in stored]]
        values[:, stored] = chosen.to_numpy(dtype=np.float64, na_value=np.nan)
        spellings = set(map(str, also_missing))
        for j, name in enumerate(names):
            if not self.is_numeric(name):
                values[:, j], words[:, j] = parse_cells(
                    *self.distinct(name), self.form.decimal, spellings
                )
        for code in spellings:
            if (number := parse_number(code, ".")) is not None:
                values[values == number] = np.nan
        return values, words

    def distinct(self, name: str) -> tuple[Texts, Indices]:
        """A column's different cells, and each row's place among them, which is -1 for NaN."""
        if name not in self._distinct:
            codes, cells = pd.factorize(self.cells[name].array)
            self._distinct[name] = np.asarray(cells, dtype=object), codes
        return self._distinct[name]

    @cached_property
    def _distinct(self) -> dict[str, tuple[Texts, Indices]]:
        return {}

    @cached_property
    def _types(self) -> dict[Any, Any]:
        return dict(self.cells.dtypes.items())

    @cached_property
    def _by_lower_case(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self.names:
            groups.setdefault(name.casefold(), []).append(name)
        return groups


def read_table(
    path: str | os.PathLike[str],
    *,
    header: bool = True,
    form: Form = _DETECT,
    comments: bytes = b"",
) -> Table:
    """Read text, a workbook or Parquet, which may be compressed, or standard input (-).

    A `#` before the header is dropped. Without `header`, the columns are named "1", "2" and so on.
    Lines that start with the pattern `comments` count as blank.
    """
    path = os.fspath(path)
    source = "standard input" if path == "-" else path
    data = read_bytes(path, source)
    notes: list[str] = []
    is_workbook = data.startswith(binary.WORKBOOK_MAGIC)
    if form.sheet and not is_workbook:
        raise ValueError(f"--sheet: {source} is not a workbook, so it has no sheets")
    if data.startswith(binary.PARQUET_MAGIC) and not re.match(rb"[ -~\t]{8}", data):
        table = Table.from_frame(binary.parquet_as_frame(data, source), source, first_row=1)
        if table.cells.empty:
            raise ValueError(f"{source} has no data")
        return replace(table, form=form)
    if is_workbook:
        data, decimal = binary.workbook_as_tsv(data, source, form, notes)
        form = replace(form, separator="\t", decimal=decimal)
    else:
        data = as_utf8(data, source, form, notes)
    if comments:
        data = re.sub(rb"(?m)^(?:" + comments + rb").*", b"", data)

    layout = find_layout(data, header, form)
    if layout is None or not layout.sample:
        needs = ": a table needs a header and rows below it" if header else ""
        raise ValueError(f"{source} has no data{needs}")
    body = find_body(data, layout, source, form)
    form = replace(form, decimal=form.decimal or find_decimal(layout, source, form, notes))
    # pandas would take the 1.234 of such a table for a fraction.
    cells = body.text() if form.decimal == "," else body.typed()
    places, has_row_names = name_columns(cells, layout, source, form, notes)
    row_names = _as_text(body.text([0])[0]) if has_row_names else None
    if len(places) < cells.shape[1]:
        cells = cells[list(places.values())]
    if len(places) > len(cells) / 10:
        # A copy merges the columns of one type, which makes taking thousands of them fast.
        cells = cells.copy()
    cells.columns = pd.Index(list(places))
    row_word = "row" if is_workbook else "line"
    kept = without_totals(cells, row_names, row_word, notes) if header else len(cells)
    table = Table(source, cells, tuple(notes), row_names, row_word, form, body, places)
    return table if kept == len(cells) else table.rows(slice(kept))


def as_table(
    source: Any, argument: str, form: Form, *, header: bool = True, comments: bytes = b""
) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise ValueError(f"{argument} has no data")
        return Table.from_frame(source.rename(columns=lambda c: str(c).lstrip("#")), argument)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"{argument} must be a path or a data frame, got {type(source).__name__}")
    return read_table(source, header=header, form=form, comments=comments)


def _as_text(column: "pd.Series[Any]") -> Texts:
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        # To a hash table, 1, 1.0 and True are one value.
        column = column.map(str, na_action="ignore")
    codes, distinct = pd.factorize(column)
    return np.array([*map(str.strip, map(str, distinct.to_numpy(object))), ""], object)[codes]
