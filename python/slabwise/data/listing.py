"""The identities of up to tens of millions of variants, and finding some of them quickly."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from slabwise._core.types import Indices, Mask
from slabwise.data.texts import Categories, PackedTexts
from slabwise.data.variants import Variants, chromosome_key, no_chromosome, parse_region

UNKNOWN_POSITION = -1
NO_ID = ("", ".", "NA", "#NA", "N/A", "nan", "NaN", "---")
NO_CHROMOSOME = ("", "0")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Listing:
    """Unknown text is empty, though an ID may also be one of `NO_ID`."""

    ids: PackedTexts
    second_ids: PackedTexts | None = None
    chrom: Categories
    pos: Indices
    counted_allele: Categories
    other_allele: Categories
    # The genome's own allele. It tells an insertion from a deletion.
    reference_allele: Categories | None = None

    @classmethod
    def of(cls, count: int, **columns: Any) -> Self:
        """With blanks for the columns that are not given."""
        blanks: dict[str, Any] = {"chrom": Categories.blank(count)}
        blanks |= dict.fromkeys(("counted_allele", "other_allele"), blanks["chrom"])
        if "ids" not in columns:
            blanks["ids"] = PackedTexts.blank(count)
        if "pos" not in columns:
            blanks["pos"] = np.full(count, UNKNOWN_POSITION)
        return cls(**blanks | columns)

    def __len__(self) -> int:
        return len(self.pos)

    def __getitem__(self, rows: Indices) -> Self:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {k: v[rows] for k, v in columns.items() if v is not None}
        return type(self)(**taken)

    @cached_property
    def placed(self) -> Mask:
        mask: Mask = (self.pos > 0) & self.chrom.holds(bool)
        return mask

    @cached_property
    def is_placed(self) -> bool:
        """A few IDs that spell their places do not make a file one with positions."""
        return bool(2 * self.placed.sum() >= max(len(self), 1))

    @cached_property
    def is_complete(self) -> bool:
        """Whether too few rows lack a place to be worth looking up."""
        return bool(len(self) and self.placed.mean() > 0.999)

    def to_variants(self) -> Variants:
        return Variants(
            chrom=self.chrom.to_numpy(),
            pos=self.pos.clip(0),
            counted_allele=self.counted_allele.to_numpy(),
            other_allele=self.other_allele.to_numpy(),
        )

    def inside(self, region: str) -> Mask:
        """For a single use. `rows_in` is quicker from the second on."""
        chrom, first, last = parse_region(region)
        key = chromosome_key(chrom)
        same = self.chrom.holds(lambda name: chromosome_key(name) == key)
        mask: Mask = same & (self.pos.clip(0) >= first) & (self.pos <= last)
        return mask

    def rows_in(self, region: str) -> Indices:
        return self.rows_between(*parse_region(region))

    def rows_between(self, chrom: str, first: int, last: int) -> Indices:
        if (number := self._chromosomes.get(chromosome_key(chrom))) is None:
            raise no_chromosome(chrom, self.chrom.present())
        keys, order = self._by_place
        ends = [_place_key(number, min(end, 2**62)) for end in (first, last + 1)]
        return np.sort(order[slice(*np.searchsorted(keys, ends))])

    def find(self, wanted: Self) -> Indices:
        """The rows, in order, that share a place or the stem of an ID with one of `wanted`."""
        rows = [_found(self._by_place, self._place_keys(wanted)[wanted.placed])]
        for hashes in wanted._stems():
            named = hashes[~np.isin(hashes, _NO_ID_HASHES)]
            rows += [_found(index, named) for index in self._by_id]
        return np.unique(np.concatenate(rows))

    def rows_of(self, wanted: Self) -> Indices:
        """For each of `wanted`, the first row with the stem of its ID, or -1."""
        rows = np.full(len(wanted), -1)
        for hashes in wanted._stems():
            for keys, order in self._by_id if len(self) else ():
                # Sorted keys are looked up several times as fast.
                asked = np.argsort(hashes)
                at = np.empty(len(asked), dtype=np.int64)
                at[asked] = np.searchsorted(keys, hashes[asked]).clip(max=len(keys) - 1)
                found = (rows < 0) & (keys[at] == hashes) & ~np.isin(hashes, _NO_ID_HASHES)
                rows[found] = order[at[found]]
        return rows

    def first_matches(self, wanted: Self) -> Indices:
        """As `rows_of`, and for an ID that no row has, the first row at the same place."""
        rows, (keys, order) = self.rows_of(wanted), self._by_place
        if len(self):
            places = self._place_keys(wanted)
            at = np.searchsorted(keys, places).clip(max=len(keys) - 1)
            rows = np.where((rows < 0) & wanted.placed & (keys[at] == places), order[at], rows)
        return rows

    def _place_keys(self, other: Self) -> Any:
        numbers = [self._chromosomes.get(chromosome_key(name), -1) for name in other.chrom.levels]
        return _place_key(np.array(numbers, np.int64)[other.chrom.codes], other.pos)

    def _stems(self) -> list[NDArray[np.uint64]]:
        return [ids.stem_hashes() for ids in (self.ids, self.second_ids) if ids is not None]

    @cached_property
    def _chromosomes(self) -> dict[str, int]:
        keys = dict.fromkeys(map(chromosome_key, self.chrom.present()))
        return {key: number for number, key in enumerate(keys)}

    @cached_property
    def _by_place(self) -> tuple[NDArray[Any], Indices]:
        keys = self._place_keys(self)
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    @cached_property
    def _by_id(self) -> list[tuple[NDArray[Any], Indices]]:
        return [(hashes[order := np.argsort(hashes)], order) for hashes in self._stems()]


_NO_ID_HASHES = PackedTexts.of(NO_ID).stem_hashes()


def _place_key(chromosome: Any, pos: Any) -> Any:
    return (chromosome << 40) + np.clip(pos, 0, 2**40 - 1)


def _found(index: tuple[NDArray[Any], Indices], wanted: NDArray[Any]) -> Indices:
    keys, order = index
    wanted = np.unique(wanted)
    firsts, lasts = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")
    counts = lasts - firsts
    rows: Indices = order[np.repeat(lasts - counts.cumsum(), counts) + np.arange(counts.sum())]
    return rows
