"""Finding a locus in the study and in the LD, and pairing their variants."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from operator import attrgetter

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices, Mask, Texts
from slabwise.data.harmonise import OTHER_ALLELES, Match, Variant, build_shifts, match, unpacked
from slabwise.data.listing import NO_CHROMOSOME, Listing
from slabwise.data.variants import chromosome_key
from slabwise.files.ld.reading import LD
from slabwise.files.ld.source import Source
from slabwise.files.sumstats.associations import Associations, no_positions
from slabwise.results.text import counted

# Beyond this many rows, those that cannot match are counted but never unpacked.
_MOST_UNPACKED = 50_000
# Few places differ by more between the builds of the human genome.
_BUILD_MARGIN = 5_000_000
_CHOOSE = "choose one locus, as in --region 1:3Mb-5Mb, or fit them all with --out DIR"


@dataclass
class Matched:
    """`ours` and `matches` have an entry for each row of `study`. A match's row is among `theirs`,
    which is empty if the LD names no variants; `rows` has those of the source.
    """

    study: Associations
    source: Source
    ours: list[Variant]
    theirs: list[Variant]
    matches: list[Match]
    rows: Indices
    notes: list[str] = field(default_factory=list)

    @cached_property
    def faults(self) -> Texts:
        """Why each variant is left out. Later steps add to it."""
        return np.array([found.fault for found in self.matches], dtype=object)

    def flag(self, name: str) -> Mask:
        return np.fromiter(map(attrgetter(name), self.matches), bool, len(self.matches))

    @cached_property
    def names(self) -> Texts:
        """The IDs, with places for those that are missing, and more for those that repeat."""
        if len({*(ids := [ours.id for ours in self.ours])} - {""}) == len(ids):
            return np.array(ids, dtype=object)
        places = np.arange(len(self.ours)) if self.study._places is None else self.study._places
        numbers = [f"variant{place + 1}" for place in places.tolist()]
        names = []
        for ours, found, number in zip(self.ours, self.matches, numbers, strict=True):
            theirs = self.theirs[found.row] if self.theirs and found.row >= 0 else ours
            names.append(ours.id or theirs.id or ours.second_id or _place(ours) or number)
        for suffixes in ([f"{v.other_allele}:{v.counted_allele}" for v in self.ours], numbers):
            counts = Counter(names)
            names = [
                f"{a}:{b}" if counts[a] > 1 else a for a, b in zip(names, suffixes, strict=True)
            ]
        return np.array(names, dtype=object)

    def kept(self) -> Indices:
        """The variants without a fault, in an order that does not depend on the file's."""
        kept = np.flatnonzero(self.faults == "")
        if not len(kept) or np.isnan(self.study.z[kept]).all():
            counts = ", ".join(
                f"{count} {why or 'without a result'}"
                for why, count in Counter(self.faults).items()
            )
            raise ValueError(
                f"no variant of {self.study.source} can be used with {self.source.name}: {counts}"
            )
        pos = self.study._listing.pos[kept] * bool(self.theirs)
        return kept[np.lexsort((self.rows[kept], pos if (pos > 0).all() else 0 * pos))]


def matched_locus(study: Associations, ld: LD, region: str | None) -> Matched:
    region = region or ld._region
    if region is not None:
        study = _in_region(study, ld, region)
    if len(traits := study.traits) > 1:
        raise ValueError(
            f"{study.source} has {len(traits)} traits, {abridged(traits, 3)}: choose one with "
            "--trait"
        )
    source, near = source_for(study, ld)
    if source.listing is None or not is_identified(study._listing):
        return _by_order(study, source)
    notes = []
    if len(study) > _MOST_UNPACKED:
        rows = study._listing.find(source.listing[near])
        if len(rows):
            notes.append(
                f"left out {counted(len(study) - len(rows), 'variant')} outside the region that "
                "the LD covers"
            )
        study = study._take(rows if len(rows) else np.arange(_MOST_UNPACKED))
    _require_one_chromosome(study, source, near)
    ours = _unpacked(study)
    theirs, matches = _match(ours, source, near)
    if (shifts := build_shifts(ours, theirs, matches)) is not None:
        notes.append(
            f"the positions of {study.source} differ from the LD's by about "
            f"{abs(int(np.median(shifts))):,}, which suggests another genome build: variants were "
            "matched by ID, and keep the study's positions"
        )
        pos = np.where(study._listing.pos > 0, study._listing.pos + shifts, -1)
        near = source.listing.find(replace(study._listing, pos=pos))
        moved = [v._replace(pos=at) for v, at in zip(ours, pos.tolist(), strict=True)]
        theirs, matches = _match(moved, source, near)
    _require_overlap(study, ours, source, matches)
    rows = np.r_[near, -1][[found.row for found in matches]]
    return Matched(study, source, ours, theirs, matches, rows, notes)


def with_positions(study: Associations, ld: LD) -> Associations:
    """Variants without a position get the one that their ID has in the LD, or are left out."""
    listing = study._listing
    if listing.is_complete:
        return study
    chrom, pos = listing.chrom, listing.pos
    for source in ld._sources(None):
        if source.listing is not None and source.size:
            rows = source.listing.rows_of(listing)
            fills = (rows >= 0) & ~listing.placed
            chrom = chrom.replaced(fills, source.listing.chrom[rows])
            pos = np.where(fills, source.listing.pos[rows], pos)
    placed = replace(listing, chrom=chrom, pos=pos)
    if not placed.placed.any():
        raise ValueError(f"{study.source} has no positions, and {ld.source} has none for its IDs")
    found = replace(study, _listing=placed)._take(np.flatnonzero(placed.placed))
    if absent := len(study) - len(found):
        note = f"left out {counted(absent, 'variant')} without a position, here or in the LD"
        return replace(found, notes=(*found.notes, note))
    return found


def _in_region(study: Associations, ld: LD, region: str) -> Associations:
    """A variant without a position of its own is in the region if the LD has its ID there."""
    listing = study._listing
    if listing.is_complete:
        found = study.region(region)
    else:
        rows = np.flatnonzero(listing.inside(region))
        for source in ld._sources(region):
            if source.listing is not None and (source.listing.is_placed or not source.size):
                theirs = source.listing[np.flatnonzero(source.listing.inside(region))]
                named = listing.find(theirs)
                rows = np.union1d(rows, named[~listing.placed[named]])
            elif not listing.is_placed:
                raise no_positions(study.source)
        found = study._take(rows)
    if not len(found):
        raise ValueError(f"--region: {study.source} has no variant in {region}")
    return found


def source_for(study: Associations, ld: LD) -> tuple[Source, Indices]:
    """The part of the LD that has the study's variants, and its rows that may match them."""
    listing, chromosomes = study._listing, _chromosomes(study._listing)
    spans: Sequence[str | None] = [None]
    if listing.is_placed and len(chromosomes) == 1:
        first, last = listing.pos[listing.placed].min(), listing.pos.max()
        spans = [f"{chromosomes[0]}:{max(first - by, 0)}-{last + by}" for by in (0, _BUILD_MARGIN)]
    for span in spans:
        sources = ld._sources(span)
        near = [np.arange(0) if s.listing is None else s.listing.find(listing) for s in sources]
        best = max(range(len(sources)), key=lambda j: len(near[j]))
        # An index gives only the span, whose ends another build would have moved.
        if not _may_be_shifted(listing, sources[best], near[best]):
            break
    if sum(len(rows) > 0 for rows in near) > 1:
        raise ValueError(f"{study.source} spans several files of {ld.source}: {_CHOOSE}")
    if len(sources) > 1 and not len(near[best]):
        where = f", on chromosome {abridged(chromosomes)}" if chromosomes else ""
        raise ValueError(f"no file of {ld.source} has a variant of {study.source}{where}")
    return sources[best], near[best]


def _may_be_shifted(listing: Listing, source: Source, near: Indices) -> bool:
    if source.listing is None:
        return False
    return bool(
        2 * np.isin(listing.pos, source.listing.pos[near]).sum()
        < min(len(listing), max(source.size, 1))
    )


def _require_one_chromosome(study: Associations, source: Source, near: Indices) -> None:
    if source.n_samples is not None and source.listing is not None:
        theirs, ours = _chromosomes(source.listing[near]), _chromosomes(study._listing)
        if len(theirs) > 1 and len(ours) != 1:
            raise ValueError(f"{study.source} spans the chromosomes {abridged(theirs)}: {_CHOOSE}")


def _chromosomes(listing: Listing) -> list[str]:
    """One name for each."""
    names = {chromosome_key(name): name for name in listing.chrom.present()}
    return [name for key, name in names.items() if key not in NO_CHROMOSOME]


def _require_overlap(
    study: Associations, ours: Sequence[Variant], source: Source, matches: Sequence[Match]
) -> None:
    """Positions on another build still meet a few variants by chance, mostly with other alleles."""
    listing = source.listing
    assert listing is not None
    found = [each for each in matches if each.row >= 0]
    if 2 * len(found) >= min(len(ours), max(source.size, 1)):
        return
    by_id, clashes = (
        sum(not m.by_position for m in found),
        sum(m.fault == OTHER_ALLELES for m in matches),
    )
    if found and (2 * by_id >= len(found) or (len(found) >= 5 and 3 * clashes < len(found))):
        return
    counts = ", ".join(
        f"{count} {why or 'matched'}" for why, count in Counter(m.fault for m in matches).items()
    )
    first = unpacked(listing[np.arange(min(source.size, 1))])
    examples = "".join(
        f". Its first is {_described(ours[0])}, and the LD's is {_described(v)}" for v in first
    )
    keys = {*map(chromosome_key, listing.chrom.present())}
    shared = not source.size or keys & {*map(chromosome_key, study._listing.chrom.present())}
    if shared and study._listing.is_placed and (listing.is_placed or not source.size):
        examples += (
            ". The positions may be on different genome builds: lift one over, or give both the "
            "same IDs"
        )
    amount = "hardly any" if found else "no"
    raise ValueError(
        f"{amount} variant of {study.source} can be used with {source.name}: {counts}{examples}"
    )


def _match(ours: list[Variant], source: Source, near: Indices) -> tuple[list[Variant], list[Match]]:
    assert source.listing is not None
    theirs = unpacked(source.listing[near])
    frequencies = cache(lambda: source.frequency(near))
    return theirs, match(ours, theirs, lambda row: float(frequencies()[row]))


def _by_order(study: Associations, source: Source) -> Matched:
    usable = ~np.isnan(study.z)
    if source.size == study._n_tested and study._places is not None:
        rows = study._places
    elif source.size == len(study):
        rows = np.arange(source.size)
    elif source.listing is not None:
        raise ValueError(
            f"{study.source}: expected IDs (ID or SNP) or positions (CHR and POS) to match to "
            f"{source.name}, found neither. Name them with --column, as in --column id=MARKER"
        )
    elif source.size == usable.sum():
        rows = np.where(usable, usable.cumsum() - 1, -1)
    else:
        raise ValueError(
            f"{source.name}: expected a row for each of the {len(study)} variants of "
            f"{study.source}, found {source.size}. Name the matrix's variants with --ld-variants"
        )
    theirs = [] if source.listing is None else unpacked(source.listing[rows])
    matches = [
        Match(j) if row >= 0 else Match(fault="without a result") for j, row in enumerate(rows)
    ]
    return Matched(study, source, _unpacked(study), theirs, matches, rows)


def is_identified(listing: Listing) -> bool:
    return bool(listing.placed.any()) or any(
        v.id or v.second_id for v in unpacked(listing[np.arange(min(len(listing), 1000))])
    )


def _unpacked(study: Associations) -> list[Variant]:
    frequency = np.full(len(study), np.nan) if study.frequency is None else study.frequency
    return unpacked(study._listing, frequency, study.z)


def _place(variant: Variant) -> str:
    return f"{variant.chrom}:{variant.pos}" if variant.pos > 0 else ""


def _described(variant: Variant) -> str:
    return " at ".join(filter(None, [variant.id and repr(variant.id), _place(variant)]))
