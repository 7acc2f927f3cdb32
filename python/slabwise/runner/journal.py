"""Finished tasks, appended to one file as they come. It survives a kill at any byte."""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from io import FileIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

_CHECKSUM = struct.Struct("<I")
# A task's bytes for each table, in the layout's order.
Parts = tuple[bytes, ...]


class Outcome(NamedTuple):
    number: int
    failed: bool
    parts: Parts


class Journal:
    """A later record of a task replaces an earlier one. A failed task does not count as `done`."""

    def __init__(self, path: Path, n_tasks: int, n_tables: int) -> None:
        # The task's number, whether it failed, and the sizes of its parts.
        self._head = struct.Struct(f"<Q?{n_tables}Q")
        self._path, self._file = path, FileIO(path, "a+")
        self._offsets = np.full(n_tasks, -1, dtype=np.int64)
        self.done = np.zeros(n_tasks, dtype=bool)
        self._end = 0
        size = path.stat().st_size
        while self._accept_next(size):
            pass
        self._file.truncate(self._end)

    def close(self) -> None:
        self._file.close()

    def append(self, outcomes: Iterable[Outcome]) -> None:
        for number, failed, parts in outcomes:
            record = b"".join([self._head.pack(number, failed, *map(len, parts)), *parts])
            rest = memoryview(record + _CHECKSUM.pack(zlib.crc32(record)))
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                raise OSError(error.errno, f"cannot write {self._path}: {error.strerror}") from None
            self._accept(number, failed, len(record))

    def parts(self, which: int) -> Iterator[bytes]:
        """One table's bytes, in the order of the tasks."""
        for offset in map(int, self._offsets):
            sizes = self._head.unpack(self._read(offset, self._head.size))[2:]
            yield self._read(offset + self._head.size + sum(sizes[:which]), sizes[which])

    def _read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, offset)

    def _accept(self, number: int, failed: bool, size: int) -> None:
        self._offsets[number], self.done[number] = self._end, not failed
        self._end += size + _CHECKSUM.size

    def _accept_next(self, file_size: int) -> bool:
        """False at the end, and at a record that is cut short or damaged."""
        if self._end + self._head.size > file_size:
            return False
        number, failed, *sizes = self._head.unpack(self._read(self._end, self._head.size))
        size = self._head.size + sum(sizes)
        if number >= len(self.done) or self._end + size + _CHECKSUM.size > file_size:
            return False
        record = self._read(self._end, size + _CHECKSUM.size)
        if record[size:] != _CHECKSUM.pack(zlib.crc32(record[:size])):
            return False
        self._accept(number, failed, size)
        return True
