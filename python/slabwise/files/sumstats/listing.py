"""Tables that list variants: which column means what, and the variants' identities."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from slabwise._core.types import Indices, Texts
from slabwise.files.genotypes.plink import read_six_columns
from slabwise.files.tables.spelling import MISSING
from slabwise.files.tables.table import Table, read_table

# For each role, the headings that mean it, best first. Case and punctuation do not count.
HEADINGS = {
    "id": "rsid id snp snpid variant_id markername marker markerid variant rs rs_number name",
    "chrom": "chrom chr chromosome",
    "pos": "pos bp genpos base_pair_location position ps",
    "counted_allele": "effect_allele counted_allele ea a1 allele1 tested_allele alt",
    "other_allele": "other_allele non_effect_allele nea oa omitted a2 a0 allele0 allele2",
    "effect": "beta effect b effect_size estimate log_or",
    "odds_ratio": "or odds_ratio",
    "se": "se standard_error stderr sebeta log_or_se",
    "z": "z zscore t t_stat z_stat stat t_or_f_stat",
    "n": "n obs_ct nmiss sample_size n_total total_n",
}
UNKNOWN_POSITION = -1
_ALLELES = {"counted_allele", "other_allele"}
_BIM = {"chrom": "1", "id": "2", "pos": "4", "counted_allele": "5", "other_allele": "6"}


def find_roles(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    """The column that plays each role. `chosen` overrides the headings."""
    named = {role: table.find(name, "--column") for role, name in chosen.items()}
    free = {_bare(name): name for name in reversed(table.names) if name not in named.values()}
    roles = {}
    for role, headings in HEADINGS.items():
        found = [free[word] for word in map(_bare, headings.split()) if word in free]
        if found:
            roles[role] = found[0]
        if role == "id" and found[1:]:
            roles["second_id"] = found[1]
    # SAIGE, unlike METAL, counts the second allele.
    if {"allele1", "allele2", "afallele2"} <= free.keys():
        roles |= {"counted_allele": free["allele2"], "other_allele": free["allele1"]}
    roles |= {role: free[role] for role in ("ref", "alt") if role in free}
    if len(named.keys() & _ALLELES) == 1:
        # Naming one of a pair, such as A2 of A1 and A2, leaves the other role to its partner.
        (role,), usual = named.keys() & _ALLELES, find_roles(table, {})
        pair = [usual.get("counted_allele"), usual.get("other_allele", usual.get("ref"))]
        if named[role] in pair and (partner := pair[1 - pair.index(named[role])]):
            roles |= dict.fromkeys(_ALLELES - {role}, partner)
    return roles | named


def identities(table: Table, roles: Mapping[str, str]) -> pd.DataFrame:
    """Each row's id, second_id, chrom, pos and alleles. Unknown text is empty."""

    def text(role: str) -> Texts:
        if role not in roles:
            return np.full(len(table.cells), "", dtype=object)
        cells = table.text(roles[role])
        return np.where(pd.Series(cells).isin(MISSING), "", cells)

    def allele(role: str) -> Texts:
        # PLINK 1 writes 0 for an allele that no sample has.
        return np.array(["" if cell == "0" else cell.upper() for cell in text(role)], dtype=object)

    counted, other, ref = allele("counted_allele"), allele("other_allele"), allele("ref")
    # PLINK 2 tests A1, which may be either of REF and ALT.
    other = np.where(other != "", other, np.where(counted == ref, allele("alt"), ref))
    columns = {role: text(role) for role in ("id", "second_id", "chrom")}
    frame = pd.DataFrame(columns | {"counted_allele": counted, "other_allele": other}, dtype=object)
    return frame.assign(pos=positions(table, roles))


def positions(table: Table, roles: Mapping[str, str]) -> Indices:
    if "pos" not in roles:
        return np.full(len(table.cells), UNKNOWN_POSITION)
    values = table.numbers([roles["pos"]], allow_missing=True).to_numpy()[:, 0]
    values = np.nan_to_num(values, nan=UNKNOWN_POSITION)
    for row in np.flatnonzero((values % 1 != 0) | (np.abs(values) > 2**53))[:1]:
        raise ValueError(
            f"{table.place(int(row), roles['pos'])}: expected a position in base pairs, found "
            f"{values[row]:g}"
        )
    return np.asarray(values, dtype=np.int64)


def of_names(names: object, **others: object) -> pd.DataFrame:
    """The identities of variants that come from no table. `others` go by their roles."""
    table = Table.from_frame(pd.DataFrame({"id": names, **others}), "the variants")
    return identities(table, {role: role for role in table.names})


def read_listing(path: str) -> pd.DataFrame:
    """A .bim, a table with headings (such as a .pvar), or one ID on each line."""
    if ".bim" in Path(path).suffixes[-2:]:
        return identities(read_six_columns(Path(path), "those of a .bim"), _BIM)
    try:
        table = read_table(path)
        roles = find_roles(table, {})
    except ValueError:
        if len((table := read_table(path, header=False)).names) > 1:
            raise
        roles = {}
    if "id" in roles or {"chrom", "pos"} <= roles.keys():
        return identities(table, roles)
    if len(table.names) > 1:
        raise ValueError(
            f"{path}: expected a .bim, one ID on each line, or headings such as ID, CHROM, POS, "
            f"A1 and A2; found {' '.join(table.names[:8])!r}"
        )
    return identities(read_table(path, header=False), {"id": "1"})


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())
