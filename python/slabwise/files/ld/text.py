"""A matrix in text: plain numbers as a square or a triangle, or a table with names."""

import io
import re

import numpy as np

from slabwise._core.types import Matrix
from slabwise.files.tables.form import Form
from slabwise.files.tables.layout import find_layout
from slabwise.files.tables.source import as_utf8, read_bytes
from slabwise.files.tables.spelling import parse_number


def read_text_matrix(path: str) -> tuple[Matrix, list[str] | None]:
    """The values, with zeros where a triangle has none, and any names."""
    data = as_utf8(read_bytes(path, path), path, Form(), [])
    plain = _read_plain(data, path)
    return _read_labelled(path, data) if plain is None else (plain, None)


def _read_plain(data: bytes, path: str) -> Matrix | None:
    """None unless it holds only numbers, in one of the usual shapes."""
    separator = None if re.search(rb"\S[ \t;]+\S", data[:10_000].replace(b", ", b",")) else b","
    lines = (line.replace(b"NA", b"nan").strip(b" \t\n,") for line in io.BytesIO(data))
    try:
        rows = [np.array(line.split(separator), dtype=np.float64) for line in lines if line]
    except ValueError:
        return None
    p, lengths = len(rows), [len(row) for row in rows]
    is_upper = lengths == list(range(p, 0, -1))
    if not (is_upper or lengths == list(range(1, p + 1)) or lengths == [p] * p):
        if lengths[:3] == [1, 2, 3]:
            at = next(j for j, length in enumerate(lengths) if length != j + 1)
            raise ValueError(
                f"{path}: row {at + 1} of a triangle must have {at + 1} values, but has "
                f"{lengths[at]}"
            )
        return None
    if not p or any(np.isinf(row).any() for row in rows):
        return None
    values = np.zeros((p, p))
    for j, row in enumerate(rows):
        values[j, j * is_upper :][: len(row)] = row
    return values


def _read_labelled(path: str, data: bytes) -> tuple[Matrix, list[str] | None]:
    from slabwise.files.tables.table import read_table

    labelled = _has_header(data)
    table = read_table(path, header=labelled)
    names, row_names = table.names, table.row_names
    if len(names) == len(table.cells) + 1 and (labelled or not table.is_numeric(names[0])):
        names, row_names = names[1:], table.text(names[0])
    values = table.numbers(names, allow_missing=True).to_numpy()
    if not labelled:
        return values, None if row_names is None else list(row_names)
    # pandas and R number what has no name.
    if names in (
        [f"{prefix}{j + first}" for j in range(len(names))] for prefix, first in [("", 0), ("V", 1)]
    ):
        return values, None
    if row_names is not None and {*row_names} == {*names}:
        values = values[np.argsort(row_names)[np.argsort(np.argsort(names))]]
    return values, names


def _has_header(data: bytes) -> bool:
    layout = find_layout(data, False, Form())
    rows = layout.sample if layout else []
    cells = [cell.strip() for cell in rows[0].cells] if rows else []
    numbers = [parse_number(cell.replace(",", "."), ".") for cell in cells]
    ends_in_names = any(number is None for number in numbers[1:][-2:]) or numbers == [None]
    return ends_in_names or cells[:1] == [""] or cells[:2] == ["0", "1"]
