"""Matching a study's variants and alleles to those of the LD."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slabwise._core.types import Floats
from slabwise.data.alleles import Alleles, Fit, compare, named_alleles
from slabwise.data.listing import NO_ID, Listing
from slabwise.data.variants import chromosome_key

ABSENT = "absent from the LD"
OTHER_ALLELES = "with other alleles in the LD"
_REPEATED = "listed more than once"
_UNCLEAR_INDEL = "that could be the insertion or the deletion at one position in the LD"
_STEM = re.compile(r"rs[^_:,;]*")
_PLACE = re.compile(r"\w{1,5}[:_]\d+")
# This share of the clear cases settles a question for the whole file.
_NEARLY_ALL = 0.95
# Frequencies that differ by less do not tell two readings apart.
_CLEAR_GAP = 0.2


class Variant(NamedTuple):
    """Unknown text is empty, and an unknown position is not positive."""

    id: str = ""
    second_id: str = ""
    chrom: str = ""
    pos: int = -1
    counted_allele: str = ""
    other_allele: str = ""
    reference_allele: str = ""
    frequency: float = math.nan
    z: float = math.nan

    def alleles(self) -> Alleles:
        """From its columns, or else from its ID."""
        if self.counted_allele:
            return self.counted_allele, self.other_allele
        named = named_alleles(self.id)
        return named if named[0] else named_alleles(self.second_id)

    def reference(self) -> str:
        return (
            self.reference_allele or named_alleles(self.id)[1] or named_alleles(self.second_id)[1]
        )


class Match(NamedTuple):
    """A variant's place among the LD's, or why it has none."""

    row: int = -1
    fault: str = ""
    by_position: bool = False
    other_strand: bool = False
    swapped: bool = False
    # An A/T or C/G variant whose strand is only assumed.
    ambiguous: bool = False
    indel: bool = False
    # False if a side has no column of alleles. `swapped` then rests on the IDs, if on anything.
    alleles_checked: bool = False


def unpacked(listing: Listing, *numbers: Floats) -> list[Variant]:
    """`numbers` are the frequencies and the z-scores."""
    blank = [""] * len(listing)

    def ids(texts: list[str]) -> list[str]:
        return ["" if text in NO_ID else text for text in texts]

    def alleles(texts: list[str]) -> list[str]:
        # PLINK 1 writes 0 for an allele that no sample has.
        return ["" if text in ("0", ".") else text.upper() for text in texts]

    second, reference = listing.second_ids, listing.reference_allele
    return list(
        map(
            Variant,
            ids(listing.ids.tolist()),
            blank if second is None else ids(second.tolist()),
            listing.chrom.tolist(),
            listing.pos.tolist(),
            alleles(listing.counted_allele.tolist()),
            alleles(listing.other_allele.tolist()),
            blank if reference is None else alleles(reference.tolist()),
            *(values.tolist() for values in numbers),
        )
    )


def match(
    study: Sequence[Variant],
    reference: Sequence[Variant],
    frequency: Callable[[int], float] = lambda row: math.nan,
) -> list[Match]:
    """By ID, and else by place. `frequency` gives that of a row's counted allele in the LD."""
    matcher = _Matcher(reference, frequency)
    matches = [matcher.best(variant) for variant in study]
    plain = [m for m in matches if m.alleles_checked and not (m.indel or m.ambiguous)]
    matcher.swapped = _consensus([m.swapped for m in plain])
    matcher.order_is_sure = len(plain) >= 10
    matcher.listed = {(v.chrom, v.pos, v.counted_allele, v.other_allele) for v in study}
    other_strand = _consensus([m.other_strand for m in plain])
    for j, found in enumerate(matches):
        if found.indel:
            matches[j] = matcher.best(study[j])
        elif found.ambiguous:
            matches[j] = matcher.stranded(study[j], found, other_strand if plain[2:] else False)
    return _without_rivals(study, matches)


def build_shifts(
    study: Sequence[Variant], reference: Sequence[Variant], matches: Sequence[Match]
) -> Floats | None:
    """If most IDs lie elsewhere in the LD: what takes each of the study's positions there.

    That is the shift of the nearest variant that was matched by its ID.
    """
    pairs = [(v, reference[m.row]) for v, m in zip(study, matches, strict=True) if _by_id(m)]
    known = sorted((a.pos, b.pos - a.pos) for a, b in pairs if a.pos > 0 and b.pos > 0)
    if 2 * sum(shift != 0 for _, shift in known) <= len(known):
        return None
    pos, shifts = np.array(known).T
    return np.asarray(shifts[np.searchsorted((pos[1:] + pos[:-1]) / 2, [v.pos for v in study])])


def _by_id(found: Match) -> bool:
    return not found.fault and not found.by_position


def _consensus(votes: list[bool]) -> bool | None:
    share = sum(votes) / max(len(votes), 1)
    return None if 1 - _NEARLY_ALL < share < _NEARLY_ALL else share > 0.5


def _keys(variant: Variant) -> Iterator[str | tuple[str, int]]:
    """The surest first."""
    if variant.id:
        yield variant.id
    if variant.second_id and variant.second_id != variant.id:
        yield variant.second_id
    if (stem := _STEM.match(variant.id)) and stem[0] != variant.id:
        yield stem[0]
    if variant.chrom and variant.pos > 0:
        yield chromosome_key(variant.chrom), variant.pos


@dataclass
class _Matcher:
    reference: Sequence[Variant]
    frequency: Callable[[int], float]
    # Whether the files give the alleles of SNPs in opposite order. None if that varies.
    swapped: bool | None = False
    order_is_sure: bool = False

    def __post_init__(self) -> None:
        self.listed: set[tuple[str, int, str, str]] = set()
        self.rows: dict[object, list[int]] = defaultdict(list)
        for row, variant in enumerate(self.reference):
            for key in _keys(variant):
                self.rows[key].append(row)

    def best(self, variant: Variant) -> Match:
        # Nearly always, one row has the ID and its alleles leave nothing to weigh.
        if variant.counted_allele and len(rows := self.rows.get(variant.id, [])) == 1:
            theirs = self.reference[rows[0]]
            if (
                theirs.counted_allele
                and (fit := compare(variant[4:6], theirs[4:6]))
                and not fit.indel
            ):
                return Match(rows[0], "", False, *fit, True)
        return self._weighed(variant)

    def _weighed(self, variant: Variant) -> Match:
        failure, ours = Match(fault=ABSENT), variant.alleles()
        for key in _keys(variant):
            if not (rows := self.rows.get(key)):
                continue
            fits = {row: fit for row in rows if (fit := self._fit(ours, row)) is not None}
            by_position, indel = not isinstance(key, str), any(f.indel for f in fits.values())
            # An ID that only spells a place is no surer than the place.
            by_place = by_position or (indel and _PLACE.fullmatch(str(key)) is not None)
            chosen = self._narrowed(variant, fits, by_place)
            if len(chosen) == 1:
                row, fit = chosen.popitem()
                checked = bool(variant.counted_allele and self.reference[row].counted_allele)
                return Match(row, "", by_position, *fit, checked)
            opposed = indel and len({fit.swapped for fit in chosen.values()}) > 1
            fault = _UNCLEAR_INDEL if opposed else _REPEATED
            failure = Match(fault=fault if chosen else OTHER_ALLELES, indel=indel)
        return failure

    def stranded(self, variant: Variant, found: Match, other_strand: bool | None) -> Match:
        """An A/T or C/G variant follows the others, or where those are mixed its frequency."""
        turned = found._replace(other_strand=True, swapped=not found.swapped)
        if other_strand is not None or found.other_strand:
            return turned if other_strand and not found.other_strand else found
        gaps = [self._gap(variant, found.row, each.swapped) for each in (found, turned)]
        if abs(gaps[0] - gaps[1]) >= _CLEAR_GAP:
            return (found if gaps[0] < gaps[1] else turned)._replace(ambiguous=False)
        return found

    def _fit(self, ours: Alleles, row: int) -> Fit | None:
        theirs = self.reference[row].alleles()
        return compare(ours, theirs) if ours[0] and theirs[0] else Fit()

    def _gap(self, variant: Variant, row: int, swapped: bool) -> float:
        theirs = math.nan if math.isnan(variant.frequency) else self.frequency(row)
        return abs(variant.frequency - (1 - theirs if swapped else theirs))

    def _narrowed(self, variant: Variant, fits: dict[int, Fit], by_place: bool) -> dict[int, Fit]:
        """Those of the fitting rows that the variant may be."""
        if len(fits) > 1:
            fits = _preferring(fits, lambda row, fit: not fit.other_strand)
            fits = _preferring(fits, lambda row, fit: self.reference[row].pos == variant.pos)
        if any(fit.indel for fit in fits.values()):
            return self._indels(variant, fits) if by_place or len(fits) > 1 else fits
        if len(fits) > 1 and variant.alleles()[1]:
            return _preferring(fits, lambda row, fit: not fit.swapped)
        return fits

    def _indels(self, variant: Variant, fits: dict[int, Fit]) -> dict[int, Fit]:
        """A to AT and AT to A are different variants with the same two alleles."""
        ours, references = variant.reference(), [self.reference[row].reference() for row in fits]
        if ours and all(references):
            return {row: fit for row, fit in fits.items() if self._same_event(variant, row, fit)}
        by_order = self.swapped is not None and (self.order_is_sure or len(fits) > 1)
        if by_order and not variant.alleles()[0].strip("ACGT"):
            return {row: fit for row, fit in fits.items() if fit.swapped == self.swapped}
        if len(fits) == 1:
            return fits
        gaps = sorted((self._gap(variant, row, fit.swapped), row) for row, fit in fits.items())
        if gaps[1][0] - gaps[0][0] >= _CLEAR_GAP:
            return {gaps[0][1]: fits[gaps[0][1]]}
        # If the study has both too, then each side's order is likeliest the genome's.
        if (*variant[2:4], variant.other_allele, variant.counted_allele) in self.listed:
            return _preferring(fits, lambda row, fit: not fit.swapped)
        return fits

    def _same_event(self, variant: Variant, row: int, fit: Fit) -> bool:
        theirs = self.reference[row]
        counts_reference = [side.alleles()[0] == side.reference() for side in (variant, theirs)]
        return (counts_reference[0] != counts_reference[1]) == fit.swapped


def _preferring(fits: dict[int, Fit], holds: Callable[[int, Fit], bool]) -> dict[int, Fit]:
    return {row: fit for row, fit in fits.items() if holds(row, fit)} or fits


def _without_rivals(study: Sequence[Variant], matches: list[Match]) -> list[Match]:
    """Of rows that claim one variant, only a single best can be trusted, or one of equal copies."""
    counts = Counter(found.row for found in matches if not found.fault)
    claims = defaultdict(list)
    for j, found in enumerate(matches):
        if not found.fault and counts[found.row] > 1:
            cost = math.isnan(study[j].z), found.by_position, found.other_strand
            claims[found.row].append((cost, study[j].id, j))
    for rivals in claims.values():
        best = [j for cost, _, j in sorted(rivals) if cost == min(rivals)[0]]
        results = {study[j].z * (-1 if matches[j].swapped else 1) for j in best}
        for *_, j in rivals:
            if len(results) > 1 or j != best[0]:
                matches[j] = matches[j]._replace(fault=_REPEATED)
    return matches
