"""A large table of plain numbers, which stay in a temporary file while its labels are in memory.

Whatever is irregular is left to `read_table`, which has the repairs and the messages.
"""

import io
import os
import shutil
import tempfile
import weakref
from codecs import BOM_UTF8
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import pandas as pd

from slabwise._core.types import Floats, Indices
from slabwise.files.output import atomic_write
from slabwise.files.tables.delimited import EXACT
from slabwise.files.tables.form import Form
from slabwise.files.tables.header import without_totals
from slabwise.files.tables.layout import SPACES, Layout, find_layout
from slabwise.files.tables.source import open_bytes
from slabwise.files.tables.spelling import MISSING, is_number
from slabwise.files.tables.table import Table

LEAST_BYTES = 1 << 19
_BLOCK_CELLS = 100_000
_LEAST_TILE_ROWS = 64


class StoredMatrix:
    """Doubles in a file, of which `matrix[i]` reads a row. One with a `path` pickles as that.

    It is cut into tiles of `tile` columns, each of which is stored row after row.
    """

    def __init__(self, file: IO[bytes] | Path, shape: tuple[int, int], tile: int) -> None:
        self.path = file if isinstance(file, Path) else None
        self._file = file.open("rb") if isinstance(file, Path) else file
        self.shape, self._tile = shape, tile
        weakref.finalize(self, self._file.close)

    @classmethod
    def of(cls, blocks: Iterable[Floats], width: int) -> Self:
        file, size = _spooled(blocks)
        return cls(file, (size // width, width), width)

    def __getitem__(self, row: int) -> Floats:
        n_rows, n_columns = self.shape
        parts = []
        for first in range(0, n_columns, self._tile):
            width = min(self._tile, n_columns - first)
            parts.append(self._read(first * n_rows + row * width, width))
        return np.concatenate(parts)

    def transposed(self) -> Self:
        n_rows, width = self.shape
        step = max(_LEAST_TILE_ROWS, _BLOCK_CELLS // width)
        blocks = (self._read(i * width, step * width) for i in range(0, n_rows, step))
        file, _ = _spooled(block.reshape(-1, width).T for block in blocks)
        return type(self)(file, (width, n_rows), step)

    def saved(self, path: Path) -> Self:
        self._file.seek(0)
        with atomic_write(path) as file:
            shutil.copyfileobj(self._file, file)
        return type(self)(path.resolve(), self.shape, self._tile)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.path is None:
            raise TypeError("a temporary matrix must be saved before it is pickled")
        return type(self), (self.path, self.shape, self._tile)

    def _read(self, first: int, count: int) -> Floats:
        """Not through a mapping, whose pages would count as the process's memory."""
        return np.frombuffer(os.pread(self._file.fileno(), 8 * count, 8 * first), np.float64)


def _spooled(blocks: Iterable[Floats]) -> tuple[IO[bytes], int]:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        size = sum(file.write(np.ascontiguousarray(block).data) for block in blocks)
        file.flush()
    except BaseException:
        file.close()
        raise
    return file, size // 8


@dataclass(frozen=True, kw_only=True)
class LargeTable(Table):
    """`cells` has only the first columns, which are labels. `matrix` has the others."""

    matrix: StoredMatrix
    matrix_names: list[str]
    matrix_lines: pd.Index

    @cached_property
    def names(self) -> list[str]:
        return [*self.cells.columns, *self.matrix_names]

    @property
    def matrix_rows(self) -> Indices:
        return np.asarray(self.matrix_lines.get_indexer(self.cells.index))

    def matrix_columns(self, names: list[str]) -> Indices:
        return np.asarray(pd.Index(self.matrix_names).get_indexer(pd.Index(names)))


def read_large(
    source: Any, form: Form, count_labels: Callable[[list[str]], int]
) -> LargeTable | None:
    """`count_labels` says from the names how many columns are labels, or 0 to decline."""
    if not isinstance(source, str | os.PathLike) or replace(form, has_flags=False) != Form():
        return None
    path = os.fspath(source)
    if not Path(path).is_file() or Path(path).stat().st_size < LEAST_BYTES:
        return None
    try:
        with open_bytes(path, path) as file:
            return _read(iter(file), path, form, count_labels)
    except ValueError:
        return None


def _read(
    lines: Iterator[bytes], path: str, form: Form, count_labels: Callable[[list[str]], int]
) -> LargeTable | None:
    start = [line.removeprefix(BOM_UTF8).rstrip(b"\r\n") + b"\n" for line in islice(lines, 4)]
    layout = None if b"\0" in b"".join(start) else find_layout(b"".join(start), True, form)
    if layout is None or not _is_plain(layout):
        return None
    names = layout.names
    if not 0 < (n_labels := count_labels(names)) < len(names):
        return None
    labels: dict[int, list[str]] = {}
    rows = _split(chain(start[1:], lines), layout, n_labels, labels)
    width = len(names) - n_labels
    batches = iter(lambda: list(islice(rows, max(1, _BLOCK_CELLS // width))), [])
    matrix = StoredMatrix.of((_numbers(batch, width) for batch in batches), width)
    cells = pd.DataFrame(labels.values(), pd.Index(list(labels)), names[:n_labels], dtype=object)
    # Only its type tells a column of IDs from one of counts.
    untyped = names[0].upper() != "IID" and n_labels == 1 and all(map(is_number, cells[names[0]]))
    if untyped or without_totals(cells, None, "line", []) < len(cells):
        return None
    return LargeTable(
        path,
        cells,
        form=replace(form, decimal="."),
        matrix=matrix,
        matrix_names=names[n_labels:],
        matrix_lines=cells.index,
    )


def _is_plain(layout: Layout) -> bool:
    names = layout.names
    return (
        layout.plausible
        and bool(layout.sample)
        and layout.separator in ("\t", ",", SPACES)
        and layout.header is not None
        and layout.header.last == 1
        and len(set(names) - {""}) == len(names) == layout.width
    )


def _split(
    lines: Iterable[bytes], layout: Layout, n_labels: int, labels: dict[int, list[str]]
) -> Iterator[bytes]:
    """Each row's numbers, one a line. Its labels go into `labels`, under its line's number."""
    separator = layout.separator.encode()
    for number, raw in enumerate(lines, 2):
        if raw.isspace():
            continue
        line = b" ".join(raw.split()) if layout.separator == SPACES else raw.rstrip(b"\r\n")
        *first, rest = line.split(separator, n_labels)
        texts = [cell.decode().strip() for cell in first]
        texts = [text[1:-1] if text[:1] == text[-1:] == '"' else text for text in texts]
        plain = all(text.isprintable() and '"' not in text for text in texts) and b"\0" not in rest
        if not plain or line.count(separator) + 1 != layout.width or line.startswith(b"#"):
            raise ValueError
        labels[number] = texts
        yield rest.replace(separator, b"\n")


def _numbers(rows: list[bytes], width: int) -> Floats:
    """As one column, since pandas spends far more on a column than on a cell."""
    cells = pd.read_csv(
        io.BytesIO(b"\n".join([b"value", *rows, b""])),
        sep="\0",
        dtype=np.float64,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=list(MISSING),
        **EXACT,
    )
    values: Floats = cells.to_numpy().reshape(len(rows), width)
    if np.isinf(values).any():
        raise ValueError
    return values
