"""The variants of several studies as one list, with their alleles aligned."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices, Mask, Names
from slabwise.data.harmonise import OTHER_ALLELES, Match, Variant, build_shifts, match
from slabwise.data.variants import Variants, chromosome_key

# Of the shorter list. Studies that share less are of different loci, or on different builds.
_LEAST_OVERLAP = 0.05
_UNKNOWN_ALLELES = ("", ".", "0")


class Listed(NamedTuple):
    """What one study says of its variants."""

    label: str
    size: int
    names: Names | None
    variants: Variants | None

    def unpacked(self) -> list[Variant]:
        names = self.names or [""] * self.size
        if self.variants is None:
            return list(map(Variant, names))
        chrom, pos, *alleles = (values.tolist() for values in vars(self.variants).values())
        known = (["" if a in _UNKNOWN_ALLELES else a.upper() for a in each] for each in alleles)
        return list(map(Variant, names, [""] * self.size, chrom, pos, *known))


@dataclass(frozen=True, kw_only=True)
class Union:
    """A variant has the name, place and alleles of the first study that has it.

    For each study, `numbers` has its variants' places here, and `swapped` tells of each whether
    the study counts the other allele.
    """

    size: int
    names: Names | None
    variants: Variants | None
    numbers: list[Indices]
    swapped: list[Mask]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, studies: Sequence[Listed]) -> Self:
        if any(study.names is None and study.variants is None for study in studies):
            return cls._by_order(studies)
        found, notes, warnings = studies[0].unpacked(), list[str](), list[str]()
        numbers, swapped = [np.arange(len(found))], [np.zeros(len(found), dtype=bool)]
        for study in studies[1:]:
            own, matches = _matched(study, found, notes)
            _require_overlap(study, own, found, matches)
            _describe(study, own, found, matches, notes, warnings)
            pairs = zip(own, matches, strict=True)
            numbers.append(np.array([_merged(*pair, found) for pair in pairs]))
            swapped.append(np.array([m.swapped and not m.fault for m in matches]))
        placed = all(v.pos > 0 for v in found)
        order = np.arange(len(found))
        # Studies that list the same variants keep the first one's order, as `prior_weights` does.
        if placed and len(found) > studies[0].size:
            order = np.lexsort(([v.pos for v in found], [chromosome_key(v.chrom) for v in found]))
        found, ranks = [found[j] for j in order], np.argsort(order)
        return cls(
            size=len(found),
            names=_names(found) if any(study.names for study in studies) else None,
            variants=_variants(found) if any(v.pos > 0 for v in found) else None,
            numbers=[ranks[each] for each in numbers],
            swapped=swapped,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    @classmethod
    def _by_order(cls, studies: Sequence[Listed]) -> Self:
        described = [s for s in studies if s.names is not None or s.variants is not None]
        if len({study.size for study in studies}) > 1 or len(described) > 1:
            nameless = next(s for s in studies if s.names is None and s.variants is None)
            sizes = ", ".join(str(study.size) for study in studies)
            raise ValueError(
                f"{nameless.label} has no names or variants, so it cannot be matched to the other "
                f"studies (they have {sizes} variants): give each study its variants' IDs"
            )
        first, note = (described or studies)[0], "the studies are taken to have the same variants"
        return cls(
            size=first.size,
            names=first.names,
            variants=first.variants,
            numbers=[np.arange(first.size)] * len(studies),
            swapped=[np.zeros(first.size, dtype=bool)] * len(studies),
            notes=(f"{note} and alleles, in the same order",),
        )


def _matched(
    study: Listed, found: list[Variant], notes: list[str]
) -> tuple[list[Variant], list[Match]]:
    """Frequencies differ between ancestries, so they settle no doubt about a strand here."""
    matches = match(own := study.unpacked(), found)
    if (shifts := build_shifts(own, found, matches)) is None:
        return own, matches
    notes.append(
        f"{study.label}: its positions differ from the first study's by about "
        f"{abs(int(np.median(shifts))):,}, which suggests another genome build, and were shifted "
        "to match"
    )
    own = [v._replace(pos=v.pos + by) for v, by in zip(own, shifts.tolist(), strict=True)]
    return own, match(own, found)


def _merged(variant: Variant, matched: Match, found: list[Variant]) -> int:
    """Its number among `found`, which it joins or completes."""
    if matched.fault:
        found.append(variant)
        return len(found) - 1
    known = found[matched.row]
    if known.pos <= 0:
        known = known._replace(chrom=variant.chrom, pos=variant.pos)
    if not known.counted_allele:
        counted, other = variant[4:6][:: -1 if matched.swapped else 1]
        known = known._replace(counted_allele=counted, other_allele=other)
    found[matched.row] = known._replace(id=known.id or variant.id)
    return matched.row


def _require_overlap(
    study: Listed, own: list[Variant], found: list[Variant], matches: list[Match]
) -> None:
    shared = sum(not m.fault for m in matches)
    if shared < _LEAST_OVERLAP * min(len(own), len(found)):
        raise ValueError(
            f"{study.label} shares {shared} of its {len(own)} variants with the studies before "
            f"it: its first is {_label(own[0])}, and theirs is {_label(found[0])}. The studies "
            "must cover the same locus, with the same IDs or on the same genome build"
        )


def _describe(
    study: Listed,
    own: list[Variant],
    found: list[Variant],
    matches: list[Match],
    notes: list[str],
    warnings: list[str],
) -> None:
    def say(where: list[str], text: str, chosen: list[bool]) -> None:
        if names := [_label(v) for v, is_chosen in zip(own, chosen, strict=True) if is_chosen]:
            count = f"{len(names)} variant{'s' * (len(names) > 1)}"
            where.append(f"{study.label}: {text.format(count)}: {abridged(names, 3)}")

    turned = [not m.fault and m.other_strand for m in matches]
    say(
        notes,
        "flipped {} to the first study's effect allele",
        [not m.fault and m.swapped for m in matches],
    )
    say(notes, "matched {} on the other strand", turned)
    clashes = [m.fault == OTHER_ALLELES for m in matches]
    say(notes, "kept {} apart from the other studies', as the alleles differ", clashes)
    unchecked = [
        not m.fault and not (v.alleles()[0] and found[m.row].alleles()[0])
        for v, m in zip(own, matches, strict=True)
    ]
    say(
        notes,
        "assumed that the alleles of {} match the other studies', as one side gives no alleles",
        unchecked,
    )
    if any(turned):
        assumed = [not m.fault and m.ambiguous and not m.other_strand for m in matches]
        text = (
            "some of its variants are on the other strand, so {} with A/T or C/G alleles may "
            "have the wrong sign"
        )
        say(warnings, text, assumed)


def _label(variant: Variant) -> str:
    name = variant.id or f"{variant.chrom}:{variant.pos}"
    return name if name.isprintable() else repr(name)


def _names(found: list[Variant]) -> Names:
    """Variants with other alleles may have one ID."""
    names: dict[str, None] = {}
    for variant in found:
        name = _label(variant) if not variant.id else variant.id
        while name in names:
            name += f":{variant.other_allele or '.'}:{variant.counted_allele or '.'}"
        names[name] = None
    return tuple(names)


def _variants(found: list[Variant]) -> Variants:
    rows = [(v.chrom, max(v.pos, 0), v.counted_allele or ".", v.other_allele or ".") for v in found]
    chrom, pos, counted, other = map(np.array, zip(*rows, strict=True))
    return Variants(chrom=chrom, pos=pos, counted_allele=counted, other_allele=other)
