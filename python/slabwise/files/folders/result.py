"""Reading a finished folder of any layout."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

import numpy as np

from slabwise._core.lazy import pd
from slabwise.data.texts import PackedTexts
from slabwise.files.columns.block import NUMBER, TEXT, split_lines
from slabwise.files.folders.layout import Layout, read_manifest
from slabwise.files.tables.source import open_gzip

_CHUNK_ROWS = 200_000
_BATCH_ROWS = 10_000
_USUAL_LINE_BYTES = 80


class FolderResult:
    _layout: ClassVar[Layout]
    # A task in words, from the cells of its row in the last table.
    _task_name: ClassVar[str]

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.manifest = read_manifest(Path(folder), self._layout)
        if lacking := [name for name in self._written if not (self.folder / name).is_file()]:
            raise ValueError(
                f"the {self._layout.noun} in {os.fspath(folder)} is not finished, as it has no "
                f"{lacking[-1]}: run the same command again to resume it"
            )

    @property
    def notes(self) -> tuple[str, ...]:
        """How the inputs were read and joined."""
        return tuple(self.manifest["notes"])

    @property
    def _written(self) -> list[str]:
        return list(self._layout.of_folder(self.manifest).tables)

    def _table(self, name: str) -> "pd.DataFrame":
        return pd.concat(self._chunks(name), ignore_index=True)

    def _failures(self) -> str:
        """A sentence about the tasks that failed, if any did."""
        *_, table = self._layout.tables
        n_tasks, n_failed, first = 0, 0, ""
        for chunk in self._chunks(table):
            failed = chunk[chunk["status"] == "failed"]
            if len(failed) and not first:
                first = (self._task_name + ": {error}").format_map(failed.iloc[0])
            n_tasks, n_failed = n_tasks + len(chunk), n_failed + len(failed)
        return first and f"{n_failed} of {n_tasks} tasks failed (see {table}), such as {first}"

    def _doubts(self) -> str:
        """A sentence about the results that should not be trusted, if there are any."""
        return ""

    def _chunks(self, name: str) -> "Iterator[pd.DataFrame]":
        types = self._layout.tables[name]
        with self._opened(name, types) as file, read_rows(file, types, _CHUNK_ROWS) as reader:
            yield from reader

    def _stretches(
        self, name: str, firsts: Iterable[int], counts: Iterable[int], types: dict[str, Any]
    ) -> Iterator[dict[str, Any]]:
        """The columns of some runs of rows, in order, with text as `PackedTexts`.

        Blocks of rows between the runs are not parsed.
        """
        with self._opened(name, types) as file:
            header = file.readline().decode().split()
            block: dict[str, Any] = {}
            start = stop = 0
            for first, count in zip(firsts, counts, strict=True):
                parts, place = [], first
                while place < first + count:
                    while place >= stop:
                        lines = file.read(_BATCH_ROWS * _USUAL_LINE_BYTES) + file.readline()
                        if not lines.endswith(b"\n"):
                            raise ValueError("it ends too early")
                        start, stop = stop, stop + lines.count(b"\n")
                        if place < stop:
                            block = _parsed(lines, stop - start, header, types)
                    rows = np.arange(place, min(first + count, stop)) - start
                    parts.append({key: values[rows] for key, values in block.items()})
                    place += len(rows)
                yield {key: _joined([part[key] for part in parts]) for key in block}

    @contextmanager
    def _opened(self, name: str, types: dict[str, Any]) -> Iterator[Any]:
        path = self.folder / name
        try:
            with _open(path) as file:
                lacking = types.keys() - file.readline().decode().split()
                if lacking := lacking.difference(self._layout.added):
                    raise ValueError(f"it has no column {min(lacking)!r}")
            with _open(path) as file:
                yield file
        except (ValueError, EOFError, OSError) as error:
            raise ValueError(f"{path} is damaged or unreadable: {error}") from None


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    with path.open("rb") as raw, (open_gzip if path.suffix == ".gz" else nullcontext)(raw) as file:
        yield file


def _parsed(lines: bytes, count: int, header: list[str], types: dict[str, Any]) -> dict[str, Any]:
    kinds = {key: TEXT if kind is str else NUMBER for key, kind in types.items() if key in header}
    wanted = {key: (header.index(key), kind) for key, kind in kinds.items()}
    block, _ = split_lines(lines, wanted, "\t", len(header))
    if len(block) != count:
        # The tasks that an earlier release finished may lack the last columns.
        rows = lines.splitlines()
        filled = (row + b"\tNA" * (len(header) - 1 - row.count(b"\t")) + b"\n" for row in rows)
        block, _ = split_lines(b"".join(filled), wanted, "\t", len(header))
    if len(block) != count:
        raise ValueError("a line has the wrong number of cells")
    columns = dict(block.cells)
    for key in (key for key, kind in kinds.items() if kind == NUMBER):
        values, _ = columns[key].read(lambda cell: np.nan if cell in ("NA", "") else float(cell))
        if types[key] is not float and not np.isfinite(values).all():
            raise ValueError(f"the column {key!r} lacks a value")
        columns[key] = values.astype(types[key], copy=False)
    return columns


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], PackedTexts):
        return PackedTexts.concatenate(parts)
    return np.concatenate(parts)


def read_rows(file: BinaryIO, types: dict[Any, Any], chunk_rows: int | None = None) -> Any:
    """A data frame, or with `chunk_rows` a reader of them. Unknown columns are passed over."""
    # A gene may be called NA.
    gaps: dict[Any, Any] = {column: ["NA", ""] for column, kind in types.items() if kind is float}
    return pd.read_csv(
        file,
        sep="\t",
        usecols=types.__contains__,
        dtype=types,
        keep_default_na=False,
        na_values=gaps,
        chunksize=chunk_rows,
    )
