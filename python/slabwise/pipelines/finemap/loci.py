"""Finding the loci of a GWAS, and bringing each to a size that can be fitted."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtri

from slabwise._core.types import Floats, Indices
from slabwise.data.variants import chromosome_key
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.linkage import Linkage
from slabwise.pipelines.finemap.matching import source_for
from slabwise.pipelines.finemap.studies import Studies, rows_in, trait_numbers
from slabwise.pipelines.regions import Span

# The extended MHC, rounded outwards so that it holds on both GRCh37 and GRCh38.
MHC = Span("6", 25_000_000, 34_000_000)
# Of a peak, in case the LD lacks the very strongest.
_LEADS = 3
# How far outside a locus the source of an echo is sought. Human LD seldom reaches further.
_SURROUNDINGS = 2_000_000
_LAST_POSITION = 2**40 - 2


@dataclass(frozen=True)
class Locus:
    """Signals in the `surroundings` may echo in it. `skipped` is the reason not to fit it."""

    span: Span
    surroundings: Span
    label: str | None = None
    mhc: bool = False
    skipped: str = ""

    @classmethod
    def of(cls, span: Span, label: str | None = None) -> "Locus":
        reach = max(1, span.first - _SURROUNDINGS), span.last + _SURROUNDINGS
        return cls(span, Span(span.chrom, *reach), label)

    @property
    def name(self) -> str:
        return self.label or str(self.span)

    def part(self, first: int, last: int, label: str | None = None) -> "Locus":
        return replace(self, span=Span(self.span.chrom, first, last), label=label)


def significant_spans(
    study: Associations, least_z: float, window: int, linkage: Linkage
) -> Iterator[Span]:
    """The windows around each trait's peaks, and what lies between a peak and its echo."""
    rows = np.flatnonzero((np.abs(study.z) >= least_z) & study._listing.placed)
    hits = study._take(rows)
    listing, traits = hits._listing, trait_numbers(hits, hits.traits)
    keys = [chromosome_key(name) for name in listing.chrom.levels]
    chromosomes = np.unique(keys, return_inverse=True)[1][listing.chrom.codes]
    order = np.lexsort((listing.pos, chromosomes, traits))
    changes = (np.diff(traits[order]) != 0) | (np.diff(chromosomes[order]) != 0)
    for group in np.split(order, np.flatnonzero(changes) + 1) if len(order) else ():
        chrom = listing.chrom.levels[listing.chrom.codes[group[0]]]
        peaks = np.split(group, np.flatnonzero(np.diff(listing.pos[group]) > 2 * window) + 1)
        for ends in [*((peak[0], peak[-1]) for peak in peaks), *_echoes(hits, peaks, linkage)]:
            first, last = sorted(listing.pos[list(ends)].tolist())
            yield Span(chrom, max(1, first - window), last + window)


def shared_hits(studies: Iterable[Associations], p_value: float) -> list[Span]:
    """The positions that are significant in several studies together.

    The sum of their squared z-scores needs no alleles, and keeps its power where effects differ.
    """
    parts: dict[str, list[tuple[Indices, Floats]]] = {}
    names: dict[str, str] = {}
    for study in studies:
        listing = study._listing
        for key, name in {chromosome_key(name): name for name in listing.chrom.present()}.items():
            rows = rows_in(listing, Span(names.setdefault(key, name), 1, _LAST_POSITION))
            rows = rows[np.isfinite(study.z[rows])]
            # Of the variants at one position, the strongest.
            rows = rows[np.argsort(-np.abs(study.z[rows]), kind="stable")]
            pos, firsts = np.unique(listing.pos[rows], return_index=True)
            parts.setdefault(key, []).append((pos, study.z[rows[firsts]] ** 2))
    hits = []
    for key, own in parts.items():
        pos, places, counts = np.unique(
            np.concatenate([each for each, _ in own]), return_inverse=True, return_counts=True
        )
        sums = np.bincount(places, np.concatenate([squares for _, squares in own]), len(pos))
        least = chdtri(np.arange(1, len(own) + 1), p_value)
        hits += [Span(names[key], at, at) for at in pos[sums >= least[counts - 1]].tolist()]
    return hits


def _echoes(hits: Associations, peaks: list[Indices], linkage: Linkage) -> list[tuple[int, int]]:
    """Pairs of rows: the leads of two peaks, one of which may only echo the other."""
    if len(peaks) < 2:
        return []
    tops = [peak[np.argsort(-np.abs(hits.z[peak]), kind="stable")[:_LEADS]] for peak in peaks]
    if (probe := linkage.probe(hits, np.concatenate(tops))) is None:
        return []
    pairs = probe.rows[np.argwhere(probe.echoes())]
    return [(one, other) for one, other in pairs.tolist() if one != other]


def merged(spans: Iterable[Span]) -> list[Span]:
    """In the order of the genome, with one spelling for each chromosome."""
    found: list[Span] = []
    ordered = sorted(spans, key=lambda span: (_chromosome_order(span.chrom), span.first))
    for span in ordered:
        if not found or chromosome_key(span.chrom) != chromosome_key(found[-1].chrom):
            found.append(span)
        elif span.first <= found[-1].last:
            found[-1] = found[-1]._replace(last=max(span.last, found[-1].last))
        else:
            found.append(span._replace(chrom=found[-1].chrom))
    return found


def _chromosome_order(name: str) -> tuple[int, str]:
    key = chromosome_key(name)
    return (len(key) if key.isdigit() else 100), key


def may_be_human(chromosomes: Iterable[str]) -> bool:
    """Unless it has a full set of another number of autosomes. PLINK codes X to MT as 23 to 26."""
    keys = map(chromosome_key, chromosomes)
    numbers = {int(key) for key in keys if key.isdecimal()} - {0, 23, 24, 25, 26}
    most = max(numbers, default=0)
    return most <= 26 and not (10 <= most < 22 and len(numbers) == most)


def in_mhc(span: Span) -> bool:
    same = chromosome_key(span.chrom) == MHC.chrom
    return same and span.first <= MHC.last and span.last >= MHC.first


def parted_at_mhc(locus: Locus) -> list[Locus]:
    """So that what lies beside the MHC is not skipped with it."""
    if not in_mhc(span := locus.span):
        return [locus]
    inner = [edge for edge in (MHC.first, MHC.last + 1) if span.first < edge <= span.last]
    return [locus.part(a, b - 1) for a, b in pairwise([span.first, *inner, span.last + 1])]


def split(
    locus: Locus, studies: Studies, most: int, linkages: Sequence[Linkage]
) -> Sequence[Locus]:
    """Pieces with at most `most` positions that both a study and an LD have.

    The LD that has the most of them decides where to cut.
    """
    if studies.count(locus.span) <= most:
        return [locus]
    study = studies.pooled(locus.span)
    known = []
    for each in linkages:
        source, near = source_for(study, each.ld)
        assert source.listing is not None
        known.append(study._listing.find(source.listing[near]))
    linkage = linkages[int(np.argmax(list(map(len, known))))]
    study = study._take(np.unique(np.concatenate(known)))
    pos, start, edges = study._listing.pos, 0, [locus.span.first]
    # A cut that shaves off a few variants always parts the fewest pairs, and gains nothing.
    least = max(1, most // 4)
    while len(pos) - start > most:
        last = min(start + most, len(pos) - least)
        around = range(start, min(last + most // 2, len(pos)))
        start = linkage.weakest_cut(study, around, range(start + least, last + 1))
        edges.append(int(pos[start - 1] + pos[start]) // 2 + 1)
    if len(edges) == 1:
        return [locus]
    return [
        locus.part(a, b - 1, locus.label and f"{locus.label}.{number}")
        for number, (a, b) in enumerate(pairwise([*edges, locus.span.last + 1]), 1)
    ]
