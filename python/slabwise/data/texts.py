"""Columns of text that hold millions of rows without a Python object for each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from slabwise._core.native import core
from slabwise._core.types import Indices, Mask, Texts


@dataclass(frozen=True, eq=False)
class PackedTexts:
    """Text i is the bytes from `starts[i]` to `starts[i + 1]`."""

    joined: bytes
    starts: Indices

    @classmethod
    def of(cls, texts: Iterable[str]) -> Self:
        encoded = [text.encode() for text in texts]
        return cls(b"".join(encoded), np.cumsum([0, *map(len, encoded)], dtype=np.int64))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(b"".join(part.joined for part in parts), lengths.cumsum())

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(b"", np.zeros(count + 1, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: Indices) -> Self:
        return type(self)(*core.cells.take(self.joined, self.starts, rows))

    def tolist(self) -> list[str]:
        ends = pairwise(self.starts.tolist())
        if self.joined.isascii():
            text = self.joined.decode()
            return [text[first:last] for first, last in ends]
        return [self.joined[first:last].decode(errors="replace") for first, last in ends]

    def stem_hashes(self) -> NDArray[np.uint64]:
        """Equal for equal texts, and for `rs1`, `rs1_A_G` and `rs1,rs2`."""
        return core.cells.hashes(self.joined, self.starts, True)

    def lines(self, ending: bytes) -> bytes:
        """The texts, with `ending` after each."""
        places = np.repeat(self.starts[1:], len(ending))
        endings = np.frombuffer(ending * len(self), np.uint8)
        return np.insert(np.frombuffer(self.joined, np.uint8), places, endings).tobytes()


@dataclass(frozen=True, eq=False)
class Categories:
    """Text i is `levels[codes[i]]`. Levels may repeat, or be unused."""

    codes: NDArray[Any]
    levels: Texts

    @classmethod
    def of(cls, texts: Iterable[str]) -> Self:
        known: dict[str, int] = {}
        codes = [known.setdefault(text, len(known)) for text in texts]
        return cls.coded(np.array(codes, dtype=np.int64), list(known))

    @classmethod
    def coded(cls, codes: NDArray[Any], levels: Sequence[str]) -> Self:
        return cls(codes.astype(np.min_scalar_type(len(levels))), np.array(levels, dtype=object))

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls.coded(np.zeros(count, dtype=np.uint8), [""])

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        merged = cls.of(level for part in parts for level in part.levels.tolist())
        firsts = np.cumsum([0, *(len(part.levels) for part in parts)])
        codes = [merged.codes[first:][part.codes] for first, part in zip(firsts, parts)]  # noqa: B905
        return cls(np.concatenate(codes), merged.levels)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.codes[rows], self.levels)

    def to_numpy(self) -> Texts:
        texts: Texts = self.levels[self.codes]
        return texts

    def tolist(self) -> list[str]:
        return list(self.to_numpy().tolist())

    def present(self) -> list[str]:
        """The distinct texts, in the order of the levels."""
        used = np.zeros(len(self.levels), dtype=bool)
        used[self.codes] = True
        return list(dict.fromkeys(self.levels[used].tolist()))

    def map(self, change: Callable[[str], str]) -> Self:
        return type(self)(self.codes, np.array([*map(change, self.levels)], dtype=object))

    def holds(self, test: Callable[[str], Any]) -> Mask:
        mask: Mask = np.array([bool(test(level)) for level in self.levels], bool)[self.codes]
        return mask

    def equals(self, other: Self) -> Mask:
        both = self.concatenate([self, other]).codes
        same: Mask = both[: len(self)] == both[len(self) :]
        return same

    def replaced(self, where: Mask, other: Self) -> Self:
        if not where.any():
            return self
        both = self.concatenate([self, other])
        codes = np.where(where, both.codes[len(self) :], both.codes[: len(self)])
        return type(self)(codes, both.levels)
