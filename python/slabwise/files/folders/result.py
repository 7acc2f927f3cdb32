"""Reading a finished folder of any layout."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from slabwise._core.lazy import pd
from slabwise.files.folders.layout import Layout, read_manifest

_CHUNK_ROWS = 200_000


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

    def _chunks(self, name: str) -> "Iterator[pd.DataFrame]":
        types: dict[Any, Any] = self._layout.tables[name]
        # A gene may be called NA.
        gaps: dict[Any, Any] = {column: ["NA"] for column, kind in types.items() if kind is float}
        try:
            with pd.read_csv(
                self.folder / name,
                sep="\t",
                usecols=list(types),
                dtype=types,
                keep_default_na=False,
                na_values=gaps,
                chunksize=_CHUNK_ROWS,
            ) as reader:
                yield from reader
        except (ValueError, EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{self.folder / name} is damaged or unreadable: {error}") from None
