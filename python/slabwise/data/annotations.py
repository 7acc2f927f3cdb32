"""Values of variants, given along the genome or variant by variant."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from slabwise._core.types import Floats, Indices, Matrix
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories
from slabwise.data.variants import chromosome_key


@dataclass(frozen=True)
class Track:
    """One annotation. Each chromosome has its intervals' first and last positions and values."""

    names: tuple[str]
    chromosomes: dict[str, tuple[Indices, Indices, Floats]]

    @classmethod
    def of(
        cls, name: str, chrom: Categories, first: Indices, last: Indices, values: Floats
    ) -> Self:
        """Where intervals overlap, the value of the one that starts last holds."""
        keys = chrom.map(chromosome_key)
        chromosomes = {}
        for key in keys.present():
            rows = np.flatnonzero(keys.holds(key.__eq__) & (first <= last))
            rows = rows[np.argsort(first[rows], kind="stable")]
            if len(rows):
                chromosomes[key] = first[rows], np.maximum.accumulate(last[rows]), values[rows]
        return cls((name,), chromosomes)

    def at(self, variants: Listing) -> Matrix:
        """One column, which is 0 outside the intervals."""
        found, keys = np.zeros(len(variants)), variants.chrom.map(chromosome_key)
        for key in self.chromosomes.keys() & keys.present():
            first, reach, values = self.chromosomes[key]
            rows = np.flatnonzero(keys.holds(key.__eq__))
            latest = first.searchsorted(variants.pos[rows], "right") - 1
            found[rows] = values[latest] * ((latest >= 0) & (variants.pos[rows] <= reach[latest]))
        return found[:, None]


@dataclass(frozen=True)
class VariantTable:
    """A column of `values` for each name."""

    names: tuple[str, ...]
    listing: Listing
    values: Matrix

    def at(self, variants: Listing) -> Matrix:
        """NaN for a variant that the table lacks."""
        rows = self.listing.first_matches(variants)
        return np.where(rows[:, None] >= 0, self.values[rows], np.nan)
