"""Association results and LD, joined into the summary statistics of one locus."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slabwise._core.types import Floats, Indices, Mask, Matrix, Texts
from slabwise.data.correlations import SQUARED, discord, has_no_signs, may_hold_squares
from slabwise.data.ld import LDMatrix
from slabwise.data.summary import SummaryStats
from slabwise.data.variants import Variants
from slabwise.files.ld.reading import LD
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.matching import Matched, matched_locus
from slabwise.pipelines.finemap.remarks import remarks

CONSTANT = "constant in the LD's samples"
# A panel with fewer than this share of the study's samples cannot be the study itself.
_OWN_PANEL = 0.9


@dataclass(frozen=True)
class _Reading:
    """One answer to which allele each side counts: the signs that turn the LD to the study's."""

    swapped: Mask
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Aligned:
    """One trait's usable variants, with results for the study's alleles.

    `kept` has their rows in the study, and `rows` in the LD's source. `signs` turn the LD to the
    study's alleles.
    """

    kept: Indices
    rows: Indices
    signs: Floats
    z: Floats
    se: Floats | None
    sizes: Floats
    cohorts: Mask | None
    names: Texts
    variants: Variants | None
    n_samples: int | None
    sources: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def stats(self, ld: Any, n_reference: int | None, n_threads: int | None) -> SummaryStats:
        """`ld` has the same variants, and counts the same alleles."""
        if n_reference is None and (self.n_samples or np.inf) < _OWN_PANEL * self.sizes.max():
            n_reference = self.n_samples
        shared: dict[str, Any] = {
            "n": self.sizes,
            "cohorts": self.cohorts,
            "n_threads": n_threads,
            "n_reference": n_reference,
            "names": self.names.tolist(),
            "variants": self.variants,
        }
        try:
            if self.n_samples is None:
                ld = LDMatrix._of_file(ld, shared["names"], n_threads)
            elif not isinstance(ld, LDMatrix):
                ld = LDMatrix._of_panel(ld, n_threads)
            if self.se is None:
                stats = SummaryStats.from_z(self.z, ld, **shared)
            else:
                stats = SummaryStats.from_effects(self.z * self.se, self.se, ld, **shared)
        except ValueError as error:
            raise ValueError(f"{self.sources}: {error}") from None
        return stats._with_remarks(self.notes, self.warnings)


def locus_stats(
    study: Associations,
    ld: LD,
    region: str | None = None,
    *,
    n: int | None = None,
    n_reference: int | None = None,
    drop_ambiguous: bool = False,
    n_threads: int | None = None,
) -> SummaryStats:
    """One trait's variants in the region, matched to the LD, with effects for the study's alleles.

    Both may be genome-wide, and may be used for many regions and from several threads. Their
    variants come in the order of position, whatever that of the file.
    """
    found, matrix = with_ld(usable(study, ld, region, drop_ambiguous), n, n_threads)
    return found.stats(matrix, n_reference, n_threads)


def usable(study: Associations, ld: LD, region: str | None, drop_ambiguous: bool) -> Matched:
    """With every fault that is known without the correlations. To lack a z-score is none."""
    locus = matched_locus(study, ld, region)
    if drop_ambiguous:
        locus.faults[locus.flag("ambiguous") & (locus.faults == "")] = "strand-ambiguous"
    return locus


def with_ld(locus: Matched, n: int | None, n_threads: int | None) -> tuple[Aligned, Matrix]:
    """The LD is turned to the study's alleles, so that effects keep their published signs."""
    source, kept = locus.source, locus.kept()
    _sample_sizes(locus.study, kept, n)  # A lack of them is told before the slow part.
    matrix, ld_notes = source.among(locus.rows[kept], n_threads)
    constant = constant_in(matrix)
    # A variant that is too rare to test may also be constant among the samples of some pairs.
    unscored = np.flatnonzero(np.isnan(locus.study.z[kept]))
    constant[unscored] |= np.isnan(matrix[unscored][:, ~constant]).any(axis=1)
    if constant.any():
        locus.faults[kept[constant]] = CONSTANT
        kept, matrix = locus.kept(), matrix[np.ix_(~constant, ~constant)]

    reading = _best_reading(locus, kept, matrix)
    found = aligned(locus, n, reading.swapped, reading.note)
    doubts = []
    if source.n_samples is None and has_no_signs(matrix):
        if may_hold_squares(matrix, found.signs * found.z):
            doubts.append(f"{source.name} has no negative value, which suggests that it {SQUARED}")
        elif len(kept) > 3:
            ld_notes.append(f"{source.name} has no negative value: it must hold r, and not r²")
    if reading.swapped.any():
        matrix *= found.signs
        matrix *= found.signs[:, None]
    notes, warnings = (*found.notes, *ld_notes), (*doubts, *found.warnings)
    return replace(found, notes=notes, warnings=warnings), matrix


def constant_in(matrix: Matrix) -> Mask:
    """PLINK writes NaN for a variant that does not vary, at times with 1 on the diagonal."""
    constant: Mask = matrix.diagonal() == 0
    suspects = np.isnan(matrix[:, 0]) | np.isnan(matrix[:, -1])
    constant[suspects] |= np.isnan(matrix[suspects]).sum(axis=1) >= max(1, len(matrix) - 1)
    return constant


def aligned(locus: Matched, n: int | None, swapped: Mask, reading: str = "") -> Aligned:
    """`swapped` has a value for each variant that is kept, and `reading` tells of any guess."""
    study, kept = locus.study, locus.kept()
    notes, warnings = remarks(locus, kept, n, reading)
    return Aligned(
        kept=kept,
        rows=locus.rows[kept],
        signs=np.where(swapped, -1.0, 1.0),
        z=study.z[kept],
        se=_standard_errors(study, kept),
        sizes=_sample_sizes(study, kept, n),
        cohorts=_cohorts(study, kept),
        names=locus.names[kept],
        variants=_variants(locus, kept, swapped),
        n_samples=locus.source.n_samples,
        sources=f"{study.source} with {locus.source.name}",
        notes=(*study.notes, *notes),
        warnings=(*study.warnings, *warnings),
    )


def _sample_sizes(study: Associations, kept: Indices, n: int | None) -> Floats:
    """A given `n` takes the place of the largest."""
    sizes = np.full(len(kept), np.nan) if study.n is None else study.n[kept]
    if np.isnan(sizes).all():
        if n is None:
            raise ValueError(f"{study.source} has no sample sizes (N): give the study's with --n")
        return np.full(len(kept), float(n))
    sizes = np.nan_to_num(sizes, nan=float(np.nanmedian(sizes)))
    return np.asarray(np.round(sizes if n is None else sizes * (n / sizes.max())).clip(3))


def _standard_errors(study: Associations, kept: Indices) -> Floats | None:
    """They only scale the coefficients, so the few that are unknown take the usual one."""
    if study.se is None:
        return None
    se = study.se[kept]
    if 2 * (~np.isnan(se)).sum() < (~np.isnan(study.z[kept])).sum():
        return None
    return np.asarray(np.nan_to_num(se, nan=float(np.nanmedian(se))))


def _cohorts(study: Associations, kept: Indices) -> Mask | None:
    """Which cohorts tested each variant, if some lack any. METAL writes ? for one that did not."""
    if study._cohorts is None:
        return None
    directions = study._cohorts[kept].tolist()
    width = max(map(len, directions))
    # A row that does not say, or was cut by a spreadsheet, counts as tested by all.
    tested = np.array(
        [
            [mark != "?" for mark in row]
            if len(row) == width and row.strip("?")
            else [True] * width
            for row in directions
        ],
        dtype=bool,
    )
    return None if tested.all() else tested[:, tested.any(axis=0)]


def _best_reading(locus: Matched, kept: Indices, matrix: Matrix) -> _Reading:
    """The alleles as they are listed, unless another usual convention fits the z-scores better."""
    study, is_panel = locus.study, locus.source.n_samples is not None
    listed, checked = locus.flag("swapped")[kept], locus.flag("alleles_checked")[kept]
    if is_panel and checked.all():
        return _Reading(listed)
    readings = [_Reading(listed), _Reading(listed & checked)]
    if (listed & ~checked).any():
        readings[0] = _Reading(
            listed, "the last allele of each ID is assumed to be the effect allele"
        )
    if is_panel and study._counts_minor_alleles:
        minor = locus.source.frequency(locus.rows[kept]) > 0.5
        note = (
            "the file gives no alleles, so the effects are assumed to be for the panel's {} "
            "alleles, which fit best"
        )
        readings = [
            _Reading(minor, note.format("minor")),
            _Reading(listed & checked, note.format("A1")),
        ]
    elif not is_panel:
        # PLINK counts the minor or the major allele in a matrix, whatever its input lists first.
        note = (
            "the LD is assumed to count each variant's {}, because its signs then fit the z-scores"
        )
        if study.frequency is not None and not np.isnan(study.frequency[kept]).all():
            major = study.frequency[kept] > 0.5
            readings.append(_Reading(major, note.format("minor allele, as PLINK does")))
        ours = [locus.ours[j] for j in kept]
        is_reference = np.array([v.counted_allele == v.reference() != "" for v in ours])
        readings.append(_Reading(is_reference, note.format("REF allele")))
    if all(np.array_equal(reading.swapped, readings[0].swapped) for reading in readings):
        return readings[0]
    misfits = [discord(matrix, np.where(r.swapped, -1, 1) * study.z[kept]) for r in readings]
    # A guess yields to any better reading, and the files' own word only to a far better one.
    misfits[0] = 0.99 * misfits[0] if readings[0].note else min(misfits[0] / 2, misfits[0] - 0.005)
    return readings[int(np.argmin(misfits))]


def _variants(locus: Matched, kept: Indices, swapped: Mask) -> Variants | None:
    """The study's own, and the LD's where the study is silent."""
    own = locus.study._listing[kept]
    named = (alleles.holds(_is_allele).all() for alleles in (own.counted_allele, own.other_allele))
    if own.placed.all() and all(named):
        return own.to_variants()
    rows = []
    for j, is_swapped in zip(kept.tolist(), swapped.tolist(), strict=True):
        ours, found = locus.ours[j], locus.matches[j]
        theirs = locus.theirs[found.row] if locus.theirs else ours
        alleles = theirs.alleles() if theirs.alleles()[0] else ours.alleles()
        counted, other = alleles[::-1] if is_swapped else alleles
        if ours.counted_allele:
            same = counted == ours.counted_allele and not found.other_strand
            counted, other = ours.counted_allele, ours.other_allele or other * same
        pos = ours.pos if ours.pos > 0 else theirs.pos
        rows.append((ours.chrom or theirs.chrom, max(pos, 0), counted or ".", other or "."))
    chrom, pos, counted, other = map(np.array, zip(*rows, strict=True))
    if not pos.any():
        return None
    return Variants(chrom=chrom, pos=pos, counted_allele=counted, other_allele=other)


def _is_allele(text: str) -> bool:
    return text not in ("", "0", ".")
