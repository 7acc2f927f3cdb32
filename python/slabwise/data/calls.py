"""How genotypes are held: two bits a call, in memory or mapped from a file, or as dosages.

Dosages take 16 bits each where that loses nothing, and else single precision.
"""

import mmap
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices, Mask, Names
from slabwise.data.arrays import in_column

BED_MAGIC = b"\x6c\x1b\x01"
# The two bits for 0, 1 and 2 copies of the counted allele, and for a missing call.
_CODES = np.array([0b11, 0b10, 0b00, 0b01], dtype=np.uint8)
_MISSING_CODE = 65535
# The system maps up to a huge page around the byte that is read.
_MAPPED_AT_ONCE = 2 << 20
_BLOCK_VALUES = 4_000_000
_ALL = np.empty(0, dtype=np.int64)

Index = Indices | None


def _one_thread() -> Any:
    """These passes are limited by memory, and may run inside a caller's own workers."""
    return core.Control(1, 0, None)


def column_blocks(n_rows: int, n_columns: int) -> list[slice]:
    width = max(1, _BLOCK_VALUES // max(n_rows, 1))
    return [slice(first, first + width) for first in range(0, n_columns, width)]


class _InCore(ABC):
    """A store that the core reads as it is, and imputes over the rows whose weight is positive."""

    steps: int = 1

    @abstractmethod
    def predictors(self, rows: Index, columns: Index, in_use: Mask | None = None) -> Any: ...

    def counts(self, rows: Index, columns: Index) -> tuple[Indices, Floats]:
        """Each column's calls that are not missing, and their sum."""
        called, copies = self.predictors(rows, columns).count_calls(_one_thread())
        return called, copies / self.steps

    def decode(self, rows: Index, columns: Index, missing: Floats) -> Floats:
        values: Floats = self.predictors(rows, columns).decode(missing, _one_thread())
        return values


def _view(make: Any, shape: tuple[int, int], rows: Index, columns: Index, *stored: Any) -> Any:
    return make(
        shape[0] if rows is None else len(rows),
        shape[1] if columns is None else len(columns),
        *stored,
        _ALL if rows is None else rows,
        _ALL if columns is None else columns,
    )


@dataclass(frozen=True, eq=False)
class PackedCalls(_InCore):
    """The bytes of a .bed file, with a row for each variant. Mapped ones pickle as their path."""

    packed: NDArray[np.uint8]
    n_rows: int
    path: Path | None = None

    @classmethod
    def mapped(cls, path: Path, n_rows: int, n_columns: int) -> Self:
        shape = (n_columns, (n_rows + 3) // 4)
        size, expected = path.stat().st_size, len(BED_MAGIC) + shape[0] * shape[1]
        if size != expected:
            raise ValueError(
                f"{path} has {size:,} bytes, but the {n_columns:,} variants of its .bim and the "
                f"{n_rows:,} samples of its .fam need {expected:,}"
            )
        packed = np.memmap(path, np.uint8, "r", len(BED_MAGIC), shape)
        return cls(np.asarray(packed), n_rows, path.resolve())

    @classmethod
    def pack(cls, values: Any, missing: float | None, names: Names | None) -> Self:
        n, p = values.shape
        packed = np.empty((p, (n + 3) // 4), dtype=np.uint8)
        for block in column_blocks(n, p):
            part = values[:, block].T
            absent = np.ma.getmaskarray(part) | is_missing(np.ma.getdata(part), missing)
            part = np.ma.getdata(part)
            if (odd := ~(absent | (part == 0) | (part == 1) | (part == 2))).any():
                column, row = np.argwhere(odd)[0]
                raise ValueError(
                    "genotypes must be 0, 1, 2 or the declared missing code, but "
                    f"{part[column, row]} is at row {row} {in_column(block.start + column, names)}"
                    ": declare it with missing=, or use Genotypes.from_dosages"
                )
            codes = np.zeros((len(part), 4 * packed.shape[1]), dtype=np.uint8)
            codes[:, :n] = _CODES[np.where(absent, 3, part).astype(np.uint8)]
            packed[block] = sum(codes[:, k::4] << 2 * k for k in range(4))
        return cls(packed, n)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.path is None:
            return type(self), (self.packed, self.n_rows)
        return self.mapped, (self.path, *self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, len(self.packed)

    def predictors(self, rows: Index, columns: Index, in_use: Mask | None = None) -> Any:
        return _view(core.Predictors.packed, self.shape, rows, columns, self.packed, self.n_rows)

    def stored(self, columns: Indices) -> NDArray[Any]:
        return self.packed[columns]

    def release(self, columns: Indices) -> None:
        """Pages of a mapped file count as the process's memory until it lets go of them."""
        mapping = getattr(self.packed.base, "base", None)
        if isinstance(mapping, mmap.mmap) and hasattr(mapping, "madvise") and len(columns):
            first, last = (int(j) * self.packed.shape[1] for j in (columns.min(), columns.max()))
            start = first // _MAPPED_AT_ONCE * _MAPPED_AT_ONCE
            mapping.madvise(mmap.MADV_DONTNEED, start, last - start + 2 * _MAPPED_AT_ONCE)

    def put(self, columns: slice, values: NDArray[np.float32]) -> bool:
        """Sets the columns from a row of `values` each, unless this store cannot hold those."""
        if (np.abs(np.rint(values) - values) > 0).any():
            return False
        self.packed[columns] = self.pack(values.T, np.nan, None).packed
        return True


@dataclass(frozen=True, eq=False)
class CodedDosages(_InCore):
    """Expected allele counts as whole numbers of `1 / steps`, with a row for each variant."""

    codes: NDArray[np.uint16]
    steps: int = field()

    @staticmethod
    def encode(values: NDArray[np.float32], steps: int) -> NDArray[np.uint16] | None:
        """The codes of dosages from 0 to 2, or None if they lie between the steps."""
        codes = np.rint(values * np.float32(steps))
        if (np.abs(codes / np.float32(steps) - values) > 0).any():
            return None
        return np.asarray(np.fmin(codes, _MISSING_CODE), np.uint16)

    @property
    def shape(self) -> tuple[int, int]:
        return self.codes.shape[1], len(self.codes)

    def predictors(self, rows: Index, columns: Index, in_use: Mask | None = None) -> Any:
        return _view(core.Predictors.coded, self.shape, rows, columns, self.codes, self.steps)

    def stored(self, columns: Indices) -> NDArray[Any]:
        """As `Dosages` would hold them, so that a digest does not depend on the store."""
        return self.decode(None, columns, np.full(len(columns), np.nan)).T.astype(np.float32)

    def put(self, columns: slice, values: NDArray[np.float32]) -> bool:
        if (codes := self.encode(values, self.steps)) is not None:
            self.codes[columns] = codes
        return codes is not None


@dataclass(frozen=True, eq=False)
class Dosages:
    """Expected allele counts in single precision, with NaN for a missing one."""

    values: NDArray[np.float32]

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def predictors(self, rows: Index, columns: Index, in_use: Mask | None = None) -> Any:
        values = self._subset(rows, columns)
        for block in column_blocks(*values.shape):
            if (absent := np.isnan(values[:, block])).any():
                values = values.copy(order="F") if values is self.values else values
                called, total = _counts(values[slice(None) if in_use is None else in_use, block])
                np.copyto(values[:, block], total / np.maximum(called, 1), "same_kind", absent)
        return core.Predictors.dense(values)

    def counts(self, rows: Index, columns: Index) -> tuple[Indices, Floats]:
        wanted = np.arange(self.shape[1]) if columns is None else columns
        blocks = column_blocks(len(self.values), len(wanted))
        called, total = zip(*(_counts(self._subset(rows, wanted[b])) for b in blocks), strict=True)
        return np.concatenate(called), np.concatenate(total)

    def decode(self, rows: Index, columns: Index, missing: Floats) -> Floats:
        values = self._subset(rows, columns).astype(np.float64)
        np.copyto(values, missing, where=np.isnan(values))
        return values

    def stored(self, columns: Indices) -> NDArray[Any]:
        return self.values.T[columns]

    def put(self, columns: slice, values: NDArray[np.float32]) -> bool:
        self.values.T[columns] = values
        return True

    def _subset(self, rows: Index, columns: Index) -> NDArray[np.float32]:
        # Through the transpose, so that a copy has contiguous columns too.
        values = self.values if columns is None else self.values.T.take(columns, axis=0).T
        return values if rows is None else values.T.take(rows, axis=1).T


Store = PackedCalls | CodedDosages | Dosages


def is_missing(values: NDArray[Any], missing: float | None) -> Mask:
    if missing is None:
        return np.zeros(values.shape, dtype=bool)
    mask: Mask = np.isnan(values) if np.isnan(missing) else values == missing
    return mask


def _counts(values: NDArray[np.float32]) -> tuple[Indices, Floats]:
    return (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0, dtype=np.float64)
