"""What reading and matching did to a study's variants, in words."""

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices, Mask
from slabwise.data.listing import NO_CHROMOSOME
from slabwise.data.scores import Basis
from slabwise.data.variants import chromosome_key
from slabwise.files.sumstats.associations import BASES
from slabwise.pipelines.finemap.matching import Matched
from slabwise.results.text import counted, printable

# Genome-wide significance: p = 5e-8.
SIGNIFICANT_Z = 5.45
_SMALL_SHARE = 0.8
_REPAIRS = {
    Basis.P_FOR_ERROR: "took z from the p-value for {} without a usable standard error",
    Basis.P_OVER_ERROR: "took z from the p-value for {} whose effect over standard error disagrees "
    "with it",
}
_MATCHES = {
    "by_position": "matched {} by position",
    "swapped": "corrected {} whose alleles are swapped in the LD",
    "other_strand": "corrected {} whose alleles are on the other strand in the LD",
}


def remarks(
    locus: Matched, kept: Indices, n: int | None, reading: str
) -> tuple[list[str], list[str]]:
    """Notes and warnings. `reading` tells which alleles were assumed, if any were."""
    study, notes, warnings = locus.study, list(locus.notes), list[str]()
    is_kept = locus.faults == ""

    def say(where: list[str], text: str, rows: Mask) -> None:
        if rows.any():
            names = abridged([printable(name) for name in locus.names[rows]], 3)
            where.append(f"{text.format(counted(rows.sum(), 'variant'))}: {names}")

    for basis in np.unique(study._basis[unscored := np.isnan(study.z)]).tolist():
        rows = study._basis == basis
        say(notes, "dropped {} " + BASES[basis], rows & ~is_kept)
        say(notes, f"kept {{}} {BASES[basis]}, with no z-score", rows & is_kept)
    for fault in sorted({*locus.faults} - {""}):
        say(notes, "dropped {} " + fault, (locus.faults == fault) & ~unscored)
    for basis, text in _REPAIRS.items():
        say(notes, text, is_kept & (study._basis == basis))
    checked = locus.flag("alleles_checked")
    for flag, text in _MATCHES.items():
        say(notes, text, is_kept & locus.flag(flag) & (checked | (flag == "by_position")))
    other_strand, ambiguous = (is_kept & locus.flag(flag) for flag in ("other_strand", "ambiguous"))
    for side, rows in {"same": ~other_strand, "other": other_strand}.items():
        text = f"assumed that {{}} with A/T or C/G alleles had the {side} strand in the LD"
        say(notes, text, ambiguous & rows)
    if reading:
        notes.append(reading)
    elif not locus.theirs:
        notes.append(
            "the LD names no variants, so it is assumed to have the same order and alleles"
        )
    else:
        say(
            notes,
            "assumed that the alleles of {} match the LD's, as one side gives no alleles",
            is_kept & ~checked,
        )
    if study.n is not None and not np.isnan(sizes := study.n[kept]).all():
        most = float(np.nanmax(sizes))
        if n is not None and max(most / n, n / most) > 1 / _SMALL_SHARE:
            notes.append(f"used n = {n} as given, though the file's largest is {most:.0f}")

    if other_strand.any() and (assumed := ambiguous & ~other_strand).any():
        warnings.append(
            f"the study and the LD differ in strand, so the signs of "
            f"{counted(assumed.sum(), 'variant')} with A/T or C/G alleles may be wrong: "
            "--drop-ambiguous leaves them out"
        )
    text = (
        "the credible sets may be wrong: {} had a p-value too small for the file to represent, "
        "and no standard error"
    )
    say(warnings, text, study._basis == Basis.P_TOO_SMALL)
    if locus.theirs:
        elsewhere, renamed = _conflicts(locus)
        text = "the LD may describe other variants, as it has the IDs of {} on another chromosome"
        say(warnings, text, is_kept & elsewhere)
        if 2 * (is_kept & renamed).sum() > len(kept):
            text = (
                "the LD may be on another genome build, as it has other rsIDs at the positions "
                "of {}"
            )
            say(warnings, text, is_kept & renamed)
        leading = np.abs(study.z) > max(SIGNIFICANT_Z, np.nanmax(np.abs(study.z[kept])))
        text = (
            "the credible sets may lack the causal variant: dropped {} with a stronger "
            "association than any that was kept"
        )
        say(warnings, text, ~is_kept & leading & _inside(locus, kept))
    return notes, warnings


def _conflicts(locus: Matched) -> tuple[Mask, Mask]:
    """The variants that the LD has on another chromosome, and those that have another rsID."""
    found = np.zeros((2, len(locus.ours)), dtype=bool)
    for j, (ours, match) in enumerate(zip(locus.ours, locus.matches, strict=True)):
        if match.row < 0:
            continue
        if (theirs := locus.theirs[match.row]).chrom != ours.chrom or match.by_position:
            keys = {chromosome_key(ours.chrom), chromosome_key(theirs.chrom)}
            found[0, j] = len(keys) > 1 and keys.isdisjoint(NO_CHROMOSOME)
            found[1, j] = match.by_position and ours.id[:2] == theirs.id[:2] == "rs"
    return found[0], found[1]


def _inside(locus: Matched, kept: Indices) -> Mask:
    """What lies beyond the ends of the LD belongs to another locus."""
    pos, chrom = locus.study._listing.pos, locus.study._listing.chrom.codes
    between = (pos >= pos[kept].min()) & (pos <= pos[kept].max())
    inside: Mask = (between & np.isin(chrom, chrom[kept])) | (locus.rows >= 0)
    return inside
