"""The association files of PLINK 1.9, PLINK 2 and REGENIE, GWAS-SSF, and plain tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Mask
from slabwise.data.variants import within
from slabwise.files.sumstats.listing import find_roles, identities, positions
from slabwise.files.tables.table import Table, read_table
from slabwise.results.text import counted

_NOT_ADDITIVE = {"DOM", "REC", "HET", "HOM", "DOMDEV"}
_QASSOC = ["CHR", "SNP", "BP", "NMISS", "BETA", "SE", "R2", "T", "P"]


@dataclass(frozen=True)
class Associations:
    """`rows` has the variants' identities, z (NaN without a result), and perhaps se and n.

    Its index is each variant's place among the `n_tested` of the whole file.
    """

    source: str
    rows: pd.DataFrame
    n_tested: int
    notes: tuple[str, ...]
    # A .qassoc names no allele.
    counts_minor_alleles: bool


def read_associations(path: str, region: str | None, chosen: Mapping[str, str]) -> Associations:
    table = read_table(path)
    notes = list(table.notes)
    roles = find_roles(table, chosen)
    used = _statistic_roles(table, roles, chosen)
    table = _additive_tests(table, notes)
    places = np.arange(n_tested := len(table.cells))
    if region is not None:
        places = places[_within(table, roles, region)]
        table = table.rows(places)
    rows = identities(table, roles).assign(**_statistics(table, {r: roles[r] for r in used}))
    if "n" in roles:
        rows["n"] = _numbers(table, roles["n"])
    allele = f", for the allele in {roles['counted_allele']}" if "counted_allele" in roles else ""
    notes.append(
        f"read {' and '.join(roles[role] for role in used)} of {counted(len(rows), 'variant')} "
        f"from {table.source}{allele}"
    )
    if "odds_ratio" in used:
        notes.append("log odds ratios are taken as linear effects, which suits small effects")
    return Associations(
        table.source, rows.set_axis(places), n_tested, tuple(notes), table.names == _QASSOC
    )


def _statistic_roles(
    table: Table, roles: Mapping[str, str], chosen: Mapping[str, str]
) -> tuple[str, ...]:
    pairs = [(size, error) for size in ("effect", "odds_ratio") for error in ("se", "z")]
    usable = [used for used in [*pairs, ("z",)] if roles.keys() >= set(used)]
    if not usable:
        raise ValueError(
            f"{table.source}: expected an effect and its standard error (BETA and SE) or a z-score "
            f"(Z), but found the columns {abridged(table.names, 16)}. Name them with --column, as "
            "in --column se=MY_SE"
        )
    return max(usable, key=lambda used: len(chosen.keys() & set(used)))


def _additive_tests(table: Table, notes: list[str]) -> Table:
    """PLINK gives each covariate a row of its own under every variant."""
    if (column := table.get("TEST")) is None:
        return table
    tests = table.text(column)
    kinds = list(pd.unique(tests))
    if len(kinds) == 1 and kinds[0] not in _NOT_ADDITIVE:
        return table
    if "ADD" not in kinds:
        raise ValueError(
            f"{table.source}: expected additive tests (ADD) in the column {column!r}, but found "
            f"{abridged(kinds)}"
        )
    kinds.remove("ADD")
    notes.append(f"skipped the rows of tests other than ADD: {abridged(kinds)}")
    return table.rows(tests == "ADD")


def _within(table: Table, roles: Mapping[str, str], region: str) -> Mask:
    if not roles.keys() >= {"chrom", "pos"}:
        raise ValueError(f"--region: {table.source} has no chromosomes and positions (CHR and POS)")
    chrom, pos = table.text(roles["chrom"]), positions(table, roles)
    try:
        inside = within(chrom, pos, region)
    except ValueError as error:
        raise ValueError(f"--region, for {table.source}: {error}") from None
    if not inside.any():
        raise ValueError(f"--region: {table.source} has no variant in {region}")
    return inside


def _statistics(table: Table, columns: Mapping[str, str]) -> dict[str, Floats]:
    values = {role: _numbers(table, name) for role, name in columns.items()}
    for role, noun in {"se": "standard error", "odds_ratio": "odds ratio"}.items():
        if role in values:
            _refuse(table, columns[role], values[role] <= 0, f"a positive {noun}")
    effect = np.log(values["odds_ratio"]) if "odds_ratio" in values else values.get("effect")
    if effect is None:
        return values
    with np.errstate(all="ignore"):
        z = values["z"] if "z" in values else effect / values["se"]
        se = values["se"] if "se" in values else effect / z
    if "z" in values:
        _refuse(table, columns["z"], se < 0, "the sign of the effect")
        # An effect that is printed as zero hides its standard error, which then hardly matters.
        hidden = ((effect == 0) | (z == 0)) & ~np.isnan(effect + z)
        known = se[(se > 0) & ~hidden]
        se[hidden] = np.median(known) if len(known) else 1
        z = np.where(np.isnan(effect), np.nan, z)
    return {"z": z, "se": se}


def _numbers(table: Table, name: str) -> Floats:
    return table.numbers([name], allow_missing=True).to_numpy()[:, 0]


def _refuse(table: Table, name: str, faulty: Mask, expected: str) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        raise ValueError(
            f"{table.place(row, name)}: expected {expected}, found {table.text(name)[row]}"
        )
