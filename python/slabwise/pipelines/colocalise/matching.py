"""Which of one trait's variants are the other's, and whether they count the same allele."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from slabwise._core.types import Floats, Indices, Mask
from slabwise.data import harmonise
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories, PackedTexts
from slabwise.pipelines.colocalise.traits import Trait

Basis = Literal["position", "name", "order"]

# The core's `Seen`.
_BY_BOTH, _MISSING, _OUTSIDE = range(3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Matches:
    """The core reads the first four; see `colocalisation.hpp`."""

    partner: Indices
    orientation: Floats
    seen_a: Indices
    seen_b: Indices
    basis: Basis
    # For each variant of a: whether nothing but an assumption aligns its alleles.
    assumed: Mask


def match(a: Trait, b: Trait) -> Matches:
    basis, found = _best_matches(a, b)
    partner = np.array([-1 if each.fault else each.row for each in found], dtype=np.int64)
    in_b = np.isin(np.arange(len(b.pip)), partner)
    return Matches(
        partner=partner,
        orientation=np.array([-1.0 if each.swapped else 1.0 for each in found]),
        seen_a=_seen(a, b, partner >= 0, basis),
        seen_b=_seen(b, a, in_b, basis),
        basis=basis,
        assumed=np.array([each.ambiguous or not each.alleles_checked for each in found]),
    )


def _best_matches(a: Trait, b: Trait) -> tuple[Basis, list[harmonise.Match]]:
    if a.spans and b.spans:
        if _have_same_variants(a, b):
            return "position", _in_order(a, checked=True)
        by_position = _matched(a, b, "position")
        # Positions of different builds seldom meet, but an rsID is the same in all.
        rsids = sum(name.startswith("rs") for name in set(a.names) & set(b.names))
        if rsids > 2 * _count(by_position):
            by_name = _matched(a, b, "name")
            if _count(by_name) > 2 * _count(by_position):
                return "name", by_name
        return "position", by_position
    if a.is_named and b.is_named:
        return "name", _matched(a, b, "name")
    if len(a.pip) != len(b.pip):
        raise ValueError(
            f"the fits have {len(a.pip)} and {len(b.pip)} columns, which can only be matched by "
            "their order: give both fits names or variants"
        )
    return "order", _in_order(a, checked=False)


def _have_same_variants(a: Trait, b: Trait) -> bool:
    """As the traits of one scan do, where even variants of one place and alleles are told apart."""
    ours, theirs = vars(a.variants).values(), vars(b.variants).values()
    return all(map(np.array_equal, ours, theirs))


def _in_order(trait: Trait, *, checked: bool) -> list[harmonise.Match]:
    known = np.zeros(len(trait.pip), dtype=bool)
    if checked and trait.variants is not None:
        known = trait.variants.counted_allele != ""
    return [harmonise.Match(j, alleles_checked=each) for j, each in enumerate(known.tolist())]


def _count(found: list[harmonise.Match]) -> int:
    return sum(not each.fault for each in found)


def _matched(a: Trait, b: Trait, basis: Basis) -> list[harmonise.Match]:
    theirs = _listed(b, "b", basis)
    return harmonise.match(_listed(a, "a", basis), theirs, lambda row: theirs[row].frequency)


def _listed(trait: Trait, side: str, basis: Basis) -> list[harmonise.Variant]:
    count, names, columns = len(trait.pip), trait.names, {}
    if (variants := trait.variants) is not None:
        columns["counted_allele"] = Categories.of(variants.counted_allele)
        columns["other_allele"] = Categories.of(variants.other_allele)
    places = {}
    if variants is not None and basis == "position":
        places = {"chrom": Categories.of(variants.chrom), "pos": variants.pos}
        # A name such as snp1 may mean anything, so beside a position it only spells alleles.
        names = tuple(
            f"{side} {name}" if pos > 0 or not trait.is_named else name
            for name, pos in zip(names, variants.pos.tolist(), strict=True)
        )
    listing = Listing.of(count, ids=PackedTexts.of(names), **columns, **places)
    frequency = np.full(count, np.nan) if trait.frequency is None else trait.frequency
    return harmonise.unpacked(listing, frequency)


def _seen(trait: Trait, other: Trait, is_matched: Mask, basis: Basis) -> Indices:
    # What a shortened table leaves out had a PIP of next to nothing.
    unmatched = np.full(len(is_matched), _MISSING if other.is_whole else _BY_BOTH)
    if basis == "position":
        unmatched[~trait.within(other.spans)] = _OUTSIDE
    return np.where(is_matched, _BY_BOTH, unmatched)
