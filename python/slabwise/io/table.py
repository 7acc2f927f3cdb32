"""Reading a delimited text table of numbers."""

import csv
import gzip
import io
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from slabwise._errors import suggestion
from slabwise.data.arrays import unique_names

_SEPARATORS = ("\t", ",", ";", "|", " ")
_SNIFFED_LINES = 20


@dataclass(frozen=True)
class Table:
    """A file's cells. The index holds each row's line number, for messages."""

    source: str
    cells: pd.DataFrame
    notes: tuple[str, ...]

    def find(self, name: str, option: str) -> str:
        """The column that a command-line option names."""
        name = name.strip()
        if name not in self.cells.columns:
            hint = suggestion(name, list(self.cells.columns))
            raise ValueError(f"{option}: {self.source} has no column {name!r}; {hint}")
        return name

    def numbers(self, names: Sequence[str]) -> pd.DataFrame:
        """These columns as floats, or an error that names the first cell at fault."""
        chosen = self.cells[list(names)]
        for name, dtype in chosen.dtypes.items():
            if dtype.kind not in "biuf":
                chosen[name] = pd.to_numeric(chosen[name], errors="coerce")
        values = chosen.to_numpy(dtype=np.float64, na_value=np.nan)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            cell = self.cells[names[column]].iloc[row]
            blank = pd.isna(cell) or not str(cell).strip()
            fault = "a value is missing" if blank else f"{str(cell)!r} is not a finite number"
            raise ValueError(
                f"{self.source}, line {chosen.index[row]}, column {names[column]!r}: {fault}. "
                "Correct the file (numbers are written like 1234.5), or leave the column out "
                "with --drop"
            )
        return pd.DataFrame(values, columns=list(names))


def read_table(path: str) -> Table:
    """Read a table with a header, from a file that may be gzipped or from standard input (-)."""
    source = "standard input" if path == "-" else path
    content, notes = _decode(_read_bytes(path), source)
    lines = io.StringIO(content, newline=None).read().split("\n")
    numbered = {number: line for number, line in enumerate(lines, 1) if line.strip(" \t,;|")}
    if len(numbered) < 2:
        raise ValueError(f"{source} has no data: a table needs a header and rows below it")
    separator = _separator(list(numbered.values())[:_SNIFFED_LINES], source)
    header, line_numbers = _layout(numbered, separator, source)
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(numbered.values())),
            sep=separator,
            header=0,
            names=range(len(header)),
            index_col=False,
            skipinitialspace=True,
            low_memory=False,
        ).set_axis(line_numbers)
    except pd.errors.ParserError:
        # Every row has the right length, so only the last can be at fault.
        line = line_numbers[-1] if line_numbers else min(numbered)
        raise ValueError(f"{source}, line {line}: a quotation mark is never closed") from None

    named = [place for place, name in enumerate(header) if name]
    for place in sorted({*range(len(header))} - {*named}):
        if cells[place].isna().all():
            continue
        if place > 0:
            raise ValueError(f"{source}: column {place + 1} has values but no name in the header")
        notes.append("the first column has no name, so it is set aside as row names")
    names = unique_names([header[place] for place in named], source)
    return Table(source, cells[named].set_axis(list(names), axis=1), tuple(notes))


def _read_bytes(path: str) -> bytes:
    try:
        with sys.stdin.buffer if path == "-" else io.FileIO(path) as file:
            raw = file.read()
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _decode(raw: bytes, source: str) -> tuple[str, list[str]]:
    if b"\0" not in raw:
        try:
            return raw.decode("utf-8-sig"), []
        except UnicodeDecodeError:
            pass
    # Code pages cannot be told apart by a few names, so the commonest is tried first.
    likely = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"] if b"\0" in raw else ["cp1252"]
    match = from_bytes(raw, cp_isolation=likely).best() or from_bytes(raw).best()
    if match is None or "\0" in str(match):
        raise ValueError(f"{source} is not a text table: save it as CSV")
    return str(match), [f"{source} is not UTF-8, and is read as {match.encoding}"]


def _separator(lines: list[str], source: str) -> str:
    """The first separator that splits the lines evenly, else the first that splits the header."""
    splitting = []
    for separator in _SEPARATORS:
        try:
            widths = [len(row) for row in _split(lines, separator)]
        except csv.Error:
            widths = [len(line.split(separator)) for line in lines]
        if widths[0] > 1:
            if len(set(widths)) == 1:
                return separator
            splitting.append(separator)
    if not splitting:
        raise ValueError(
            f"{source}: the first line must name the columns, separated by commas, tabs, "
            f"semicolons or spaces, but it is {lines[0][:60]!r}"
        )
    return splitting[0]


def _split(lines: Sequence[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _layout(numbered: dict[int, str], separator: str, source: str) -> tuple[list[str], list[int]]:
    """The header, and each row's line number. pandas would pad a short row without a word."""
    numbers = list(numbered)
    reader = _split(list(numbered.values()), separator)
    found = [numbers[0]]
    try:
        header = [name.strip() for name in next(reader)]
        while reader.line_num < len(numbers):
            found.append(numbers[reader.line_num])
            row = next(reader)
            if len(row) != len(header):
                raise csv.Error(
                    f"it has {len(row)} cells, but the header (line {numbers[0]}) has {len(header)}"
                )
    except csv.Error as error:
        raise ValueError(f"{source}, line {found[-1]}: {error}") from None
    return header, found[1:]
