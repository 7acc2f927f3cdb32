"""An association file and a source of LD, joined into summary statistics."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Matrix
from slabwise.data.harmonise import Match, match
from slabwise.data.summary import SummaryStats
from slabwise.data.variants import Variants, chromosome_key
from slabwise.files.ld.sources import MatrixLD, PanelLD
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.remarks import remarks

# A panel with fewer than this share of the study's samples cannot be the study itself.
_OWN_PANEL = 0.9
_UNPLACED = ("", "0")


def join(
    study: Associations,
    source: MatrixLD | PanelLD,
    n: int | None,
    n_reference: int | None,
    drop_ambiguous: bool,
) -> SummaryStats:
    rows = _matched(study, source)
    rows.loc[rows["z"].isna(), "fault"] = "without a result"
    if drop_ambiguous:
        rows.loc[rows["ambiguous"] & (rows["fault"] == ""), "fault"] = "strand-ambiguous"
    kept = _kept(rows, study, source)
    chromosomes = {chromosome_key(name): name for name in kept["chrom"].unique()}
    if isinstance(source, PanelLD) and len(chromosomes) > 1:
        raise ValueError(
            f"{study.source} spans the chromosomes {abridged(list(chromosomes.values()))}: choose "
            "one locus, as in --region 1:3000000-5000000"
        )
    n = n or _sample_size(kept, study.source)
    ld = source.among(kept["row"].to_numpy())
    # PLINK writes NaN for a variant that does not vary, at times with 1 on the diagonal.
    constant = (ld.diagonal() == 0) | (np.isnan(ld).sum(axis=1) >= max(1, len(ld) - 1))
    if constant.any():
        rows.loc[kept.index[constant], "fault"] = "constant in the LD's samples"
        kept, ld = _kept(rows, study, source), ld[np.ix_(~constant, ~constant)]

    signs = {"": np.where(kept["swapped"], -1.0, 1.0)}
    if isinstance(source, PanelLD):
        if n_reference is None and source.genotypes.shape[0] < _OWN_PANEL * n:
            n_reference = source.genotypes.shape[0]
        if study.counts_minor_alleles:
            major = source.counts_major_allele(kept["row"].to_numpy())
            signs = {"minor": np.where(major, -1.0, 1.0)} | (
                {"A1": signs[""]} if any(major) else {}
            )
    try:
        choices = {key: _stats(kept, ld, sign, n, n_reference) for key, sign in signs.items()}
    except ValueError as error:
        raise ValueError(f"{study.source} with {source.source}: {error}") from None
    # PLINK 1.9 counts the minor allele, unless it was told to keep the order of the .bim.
    counted, stats = min(choices.items(), key=lambda c: (len(c[1].suspects), len(c[1].notes)))
    notes, warnings = remarks(rows, n, source.listing is not None, counted)
    return replace(
        stats,
        notes=(*study.notes, *notes, *stats.notes),
        warnings=(*warnings, *stats.warnings),
    )


def _matched(study: Associations, source: MatrixLD | PanelLD) -> pd.DataFrame:
    """The study's rows, with their matches, their names, and what only the LD's side knows."""
    rows = study.rows.copy()
    identified = (rows["id"] != "") | ((rows["chrom"] != "") & (rows["pos"] > 0))
    if source.listing is None:
        assert isinstance(source, MatrixLD)
        rows = rows.assign(**Match()._asdict()).assign(row=_rows_by_order(study, source))
    elif not identified.any():
        if len(rows) != len(source.listing):
            raise ValueError(
                f"{study.source}: expected IDs (ID or SNP) or positions (CHR and POS) to match to "
                f"{source.source}, found neither. Name them with --column, as in --column id=MARKER"
            )
        rows = rows.assign(**Match()._asdict()).assign(row=np.arange(len(rows)))
    else:
        rows = rows.join(match(rows, source.listing))

    if source.listing is not None:
        theirs = source.listing.iloc[rows["row"].clip(lower=0)].set_axis(rows.index)
        found, plain = rows["row"] >= 0, ~rows["other_strand"]
        other = theirs["other_allele"].where(~rows["swapped"], theirs["counted_allele"])
        rows["pos"] = rows["pos"].where((rows["pos"] > 0) | ~found, theirs["pos"])
        ours, its = (side["chrom"][found].map(chromosome_key) for side in (rows, theirs))
        placed = ~ours.isin(_UNPLACED) & ~its.isin(_UNPLACED)
        rows["other_chromosome"] = (placed & (ours != its)).reindex(rows.index, fill_value=False)
        for field in ("id", "chrom", "counted_allele"):
            rows[field] = rows[field].where((rows[field] != "") | ~found, theirs[field])
        unknown = (rows["other_allele"] == "") & found & plain
        rows["other_allele"] = rows["other_allele"].where(~unknown, other)
    return rows.assign(name=_names(rows))


def _rows_by_order(study: Associations, source: MatrixLD) -> Any:
    size, usable = len(source.values), study.rows["z"].notna()
    if size == study.n_tested:
        return study.rows.index
    if size == len(usable):
        return np.arange(size)
    if size == usable.sum():
        return usable.cumsum() - 1
    raise ValueError(
        f"{source.source}: expected a row for each of the {len(usable)} variants of "
        f"{study.source}, found {size}. Name the matrix's variants with --ld-variants"
    )


def _names(rows: pd.DataFrame) -> "pd.Series[Any]":
    """The IDs, with places for those that are missing, and more for those that repeat."""
    numbers = "variant" + pd.Series(rows.index + 1, rows.index).astype(str)
    places = (rows["chrom"] + ":" + rows["pos"].astype(str)).where(rows["pos"] > 0, numbers)
    names: pd.Series[Any] = rows["id"].where(rows["id"] != "", rows["second_id"])
    names = names.where(names != "", places)
    for suffix in (rows["other_allele"] + ":" + rows["counted_allele"], numbers):
        names = names.where(~names.duplicated(keep=False), names + ":" + suffix)
    return names


def _kept(rows: pd.DataFrame, study: Associations, source: MatrixLD | PanelLD) -> pd.DataFrame:
    kept = rows[rows["fault"] == ""]
    if kept.empty:
        counts = ", ".join(f"{count} {why}" for why, count in rows["fault"].value_counts().items())
        examples = ""
        if source.listing is not None and (rows["row"] < 0).all():
            ours, theirs = rows["name"].iloc[0], _names(source.listing[:1]).iloc[0]
            examples = f". Its first is {ours!r}, and the LD's is {theirs!r}"
        raise ValueError(
            f"no variant of {study.source} can be used with {source.source}: {counts}{examples}"
        )
    return kept


def _sample_size(kept: pd.DataFrame, source: str) -> int:
    if "n" not in kept or kept["n"].isna().all():
        raise ValueError(f"{source} has no sample sizes (N): give the study's with --n")
    return round(float(kept["n"].max()))


def _stats(
    kept: pd.DataFrame, ld: Matrix, signs: Floats, n: int, n_reference: int | None
) -> SummaryStats:
    """The LD is turned to the study's alleles, so that effects keep their published signs."""
    if (signs < 0).any():
        ld = ld * signs
        ld *= signs[:, None]
    variants = None
    if (kept["pos"] > 0).any():
        one, other = (kept[f"{which}_allele"].to_numpy() for which in ("counted", "other"))
        turned = (signs < 0) & ~kept["swapped"].to_numpy()
        one, other = np.where(turned, other, one), np.where(turned, one, other)
        variants = Variants(
            chrom=kept["chrom"].to_numpy(),
            pos=kept["pos"].clip(lower=0).to_numpy(),
            counted_allele=np.where(one == "", ".", one),
            other_allele=np.where(other == "", ".", other),
        )
    shared: dict[str, Any] = {
        "n_reference": n_reference,
        "names": kept["name"],
        "variants": variants,
    }
    z = kept["z"].to_numpy()
    if "se" not in kept:
        return SummaryStats.from_z(z, ld, n, **shared)
    return SummaryStats.from_effects(
        z * kept["se"].to_numpy(), kept["se"].to_numpy(), ld, n, **shared
    )
