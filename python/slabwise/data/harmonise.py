"""Matching a study's variants and alleles to those of the LD.

Each side is a frame of id, second_id, chrom, pos, counted_allele and other_allele, in which
unknown text is empty and an unknown position is not positive.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from slabwise.data.variants import chromosome_key

_ABSENT = "absent from the LD"
_COMPLEMENTS = {"A": "T", "T": "A", "C": "G", "G": "C"}


class Match(NamedTuple):
    """A variant's row in the LD, or why it has none. Lesser matches are better."""

    other_strand: bool = False
    swapped: bool = False
    by_position: bool = False
    alleles_checked: bool = False
    ambiguous: bool = False
    row: int = -1
    fault: str = ""


def match(study: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """The fields of `Match` for each of the study's variants, under its index."""
    entries = defaultdict(list)
    for entry in _near(reference.reset_index(drop=True), study).itertuples():
        for key in _keys(entry):
            entries[key].append(entry)
    near = _near(study, reference)
    found = [*(_best(variant, entries) for variant in near.itertuples()), Match(fault=_ABSENT)]
    # A variant that is not near has the place -1, which is the last.
    matches = pd.DataFrame(found).iloc[near.index.get_indexer(study.index)].set_axis(study.index)
    # Of rows that claim one variant, only a single best can be trusted.
    claims = matches[matches["fault"] == ""]
    cost = 4 * claims["by_position"] + 2 * claims["other_strand"]
    best = cost == cost.groupby(claims["row"]).transform("min")
    trusted = best & (best.groupby(claims["row"]).transform("sum") == 1)
    matches.loc[claims.index[~trusted], "fault"] = "listed more than once"
    return matches


def _near(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """The rows that could match. Either side may be genome-wide."""
    ids = {*theirs["id"].to_numpy(), *theirs["second_id"].to_numpy()} - {""}
    placed = (ours["pos"] > 0) & ours["pos"].isin(theirs["pos"])
    return ours[placed | ours["id"].isin(ids) | ours["second_id"].isin(ids)]


def _keys(variant: Any) -> Iterator[str | tuple[str, int]]:
    yield from filter(None, dict.fromkeys([variant.id, variant.second_id]))
    if variant.chrom and variant.pos > 0:
        yield chromosome_key(variant.chrom), variant.pos


def _best(variant: Any, entries: dict[Any, list[Any]]) -> Match:
    fault = _ABSENT
    for key in _keys(variant):
        if not (candidates := entries.get(key)):
            continue
        fault = "with other alleles in the LD"
        fits = sorted(filter(None, (_compare(variant, entry) for entry in candidates)))
        if len(fits) > 1 and fits[0][:2] == fits[1][:2]:
            fault = "listed more than once"
        elif fits:
            return fits[0]._replace(by_position=not isinstance(key, str))
    return Match(fault=fault)


def _compare(variant: Any, entry: Any) -> Match | None:
    ours = variant.counted_allele, variant.other_allele
    theirs = entry.counted_allele, entry.other_allele
    if not (ours[0] and theirs[0]):
        return Match(row=entry.Index)
    ambiguous = any(_COMPLEMENTS.get(one) == other for one, other in (ours, theirs))
    strands: list[tuple[str, ...]] = [ours]
    # With one allele known on each side, any pair could pass for a complement.
    if all(allele in _COMPLEMENTS for allele in filter(None, ours)) and (ours[1] or theirs[1]):
        strands.append(tuple(_COMPLEMENTS.get(allele, "") for allele in ours))
    for other_strand, alleles in enumerate(strands):
        for swapped, order in enumerate([theirs, theirs[::-1]]):
            known = [a == b for a, b in zip(alleles, order, strict=True) if a and b]
            if all(known) and (known or ours[0] != theirs[0]):
                return Match(bool(other_strand), bool(swapped), False, True, ambiguous, entry.Index)
    return None
