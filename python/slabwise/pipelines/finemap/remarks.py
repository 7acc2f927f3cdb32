"""What matching did to a study's variants, in words."""

from typing import Any

import pandas as pd

from slabwise._core.errors import abridged
from slabwise.results.text import counted, printable

# Genome-wide significance: p = 5e-8.
_SIGNIFICANT_Z = 5.45
_SMALL_SHARE = 0.8
_MATCHES = {
    "by_position": "matched {} by position",
    "swapped": "corrected {} whose alleles are swapped in the LD",
    "other_strand": "corrected {} whose alleles are on the other strand in the LD",
    "ambiguous": "took {} with A/T or C/G alleles to be on the same strand in the LD",
}


def remarks(
    rows: pd.DataFrame, n: int, by_name: bool, assumed_allele: str
) -> tuple[list[str], list[str]]:
    """Notes and warnings. `rows` has the study's variants with their names and matches."""
    kept, dropped = rows[rows["fault"] == ""], rows[rows["fault"] != ""]
    notes = [_about("dropped {} " + str(why), group) for why, group in dropped.groupby("fault")]
    notes += [_about(text, kept[kept[key]]) for key, text in _MATCHES.items() if kept[key].any()]
    if assumed_allele:
        notes.append(f"the file names no alleles: the panel's {assumed_allele} alleles fit it best")
    elif not by_name:
        notes.append("the LD names no variants, so it is taken to have the same order and alleles")
    elif not kept["alleles_checked"].all():
        text = "took the alleles of {} to be the LD's, as one side names none"
        notes.append(_about(text, kept[~kept["alleles_checked"]]))
    if "n" in kept and max((most := kept["n"].max()) / n, n / max(most, 1)) > 1 / _SMALL_SHARE:
        notes.append(f"used n = {n} as given, though the file's largest is {most:.0f}")
    if "n" in kept and len(small := kept[kept["n"] < _SMALL_SHARE * kept["n"].max()]):
        text = f"used n = {n} for all, though under {_SMALL_SHARE:.0%} of the samples tested {{}}"
        notes.append(_about(text, small))

    warnings = []
    if kept["other_strand"].any() and kept["ambiguous"].any():
        warnings.append(
            f"the study and the LD differ in strand, so the signs of "
            f"{counted(kept['ambiguous'].sum(), 'variant')} with A/T or C/G alleles may be wrong: "
            "--drop-ambiguous leaves them out"
        )
    if by_name and kept["other_chromosome"].any():
        text = "the LD may be of other variants, as it has the IDs of {} on another chromosome"
        warnings.append(_about(text, kept[kept["other_chromosome"]]))
    leading = dropped["z"].abs() > max(_SIGNIFICANT_Z, kept["z"].abs().max())
    if by_name and (leading := leading & _inside(dropped, kept)).any():
        text = "the sets may lack the causal variant: dropped {} stronger than any that was kept"
        warnings.append(_about(text, dropped[leading]))
    return notes, warnings


def _inside(dropped: pd.DataFrame, kept: pd.DataFrame) -> "pd.Series[Any]":
    """What lies beyond the ends of the LD belongs to another locus."""
    between = dropped["pos"].between(kept["pos"].min(), kept["pos"].max())
    return (between & dropped["chrom"].isin(kept["chrom"])) | (dropped["row"] >= 0)


def _about(text: str, rows: pd.DataFrame) -> str:
    names = abridged([printable(name) for name in rows["name"].to_numpy()], 3)
    return f"{text.format(counted(len(rows), 'variant'))}: {names}"
