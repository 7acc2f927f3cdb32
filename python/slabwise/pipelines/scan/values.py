"""The values of a scan's traits, which are read one trait at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from slabwise._core.types import Floats, Indices
from slabwise.files.tables.large import StoredMatrix


@dataclass(frozen=True)
class Values:
    """Some `traits` (rows) and `samples` (columns) of a matrix, indexed as an array would be.

    NaN stands for a gap, for the `missing_code`, and for a trait's `dropped` samples. A
    trait with `classes` has 0 for the first of them, 1 for the second and NaN for any other value.
    """

    matrix: Floats | StoredMatrix
    traits: Indices
    samples: Indices
    missing_code: float = np.nan
    dropped: Mapping[int, Indices] = field(default_factory=dict)
    classes: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    rounded: bool = False

    @classmethod
    def of(cls, matrix: Floats) -> Self:
        return cls(matrix, np.arange(matrix.shape[0]), np.arange(matrix.shape[1]))

    def __len__(self) -> int:
        return len(self.traits)

    def __getitem__(self, key: int | tuple[int, Any]) -> Floats:
        trait, samples = key if isinstance(key, tuple) else (key, slice(None))
        values = self.matrix[int(self.traits[trait])][self.samples]
        values[values == self.missing_code] = np.nan
        if trait in self.classes:
            values = np.select([values == label for label in self.classes[trait]], [0, 1], np.nan)
        if trait in self.dropped:
            values[self.dropped[trait]] = np.nan
        return np.asarray((values.round() if self.rounded else values)[samples])

    def __iter__(self) -> Iterator[Floats]:
        return map(self.__getitem__, range(len(self)))

    def portable(self, folder: Path) -> Self:
        if not isinstance(self.matrix, StoredMatrix):
            return self
        return replace(self, matrix=self.matrix.saved(folder / "traits"))
