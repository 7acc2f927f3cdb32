"""Reading a finished folder of any layout."""

import gzip
import io
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

from slabwise._core.lazy import pd
from slabwise.files.folders.layout import Layout, read_manifest

_CHUNK_ROWS = 200_000
_BATCH_ROWS = 30_000
_BLOCK_BYTES = 1 << 20


class FolderResult:
    _layout: ClassVar[Layout]
    # A task in words, from the cells of its row in the last table.
    _task_name: ClassVar[str]

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.manifest = read_manifest(Path(folder), self._layout)
        if lacking := [name for name in self._layout.tables if not (self.folder / name).is_file()]:
            raise ValueError(
                f"the {self._layout.noun} in {os.fspath(folder)} is not finished, as it has no "
                f"{lacking[-1]}: the command that began it resumes it"
            )

    @property
    def notes(self) -> tuple[str, ...]:
        """How the inputs were read and joined."""
        return tuple(self.manifest["notes"])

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
        """The columns of some runs of rows, in order. The rows between them are not parsed."""
        with self._opened(name, types) as file:
            header, place = file.readline(), 0
            # A compressed file is slow to give its lines one at a time.
            blocks = iter(lambda: file.read(_BLOCK_BYTES) + file.readline(), b"")
            rest = chain.from_iterable(map(io.BytesIO, blocks))
            lines: list[bytes] = []
            ends = [0]
            for first, count in chain(zip(firsts, counts, strict=True), [(-1, 0)]):
                if lines and (first < 0 or len(lines) >= _BATCH_ROWS):
                    table = read_rows(io.BytesIO(b"".join([header, *lines])), types)
                    columns = {key: table[key].to_numpy() for key in table}
                    for start, stop in pairwise(ends):
                        yield {key: values[start:stop] for key, values in columns.items()}
                    lines, ends = [], [0]
                if first >= 0:
                    lines += islice(rest, first - place, first - place + count)
                    ends.append(ends[-1] + count)
                    place = first + count
                    if len(lines) < ends[-1]:
                        raise ValueError("it ends too early")

    @contextmanager
    def _opened(self, name: str, types: dict[str, Any]) -> Iterator[Any]:
        path = self.folder / name
        try:
            with (gzip.open if name.endswith(".gz") else open)(path, "rb") as file:
                lacking = types.keys() - file.readline().decode().split()
                if lacking := lacking.difference(self._layout.added):
                    raise ValueError(f"it has no column {min(lacking)!r}")
                file.seek(0)
                yield file
        except (ValueError, EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{path} is damaged or unreadable: {error}") from None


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
