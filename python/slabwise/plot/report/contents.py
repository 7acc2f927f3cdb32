"""What the report shows of a folder. Limits keep the page quick, and it says where they bite."""

import math
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Indices
from slabwise.estimators.registry import FAMILIES
from slabwise.files.folders.scan import ScanResult
from slabwise.plot.palette import COLOURS

MOST_DECIMALS = 4
_SAMPLED = ("posterior", *FAMILIES)
_MOST_LOCI = 2500
# Shared among the loci, for the variants that nothing marks out.
_PLAIN_POINTS = 150_000
# These have names in each locus: so many of the largest |z|, scores, and misfits to the LD.
_NAMED = 15
_LISTED_MEMBERS = 50
_LOCUS = ["trait", "region", "chrom", "first", "last", "status", "n_variants", "n_sets"]
_REMARKS = ["error", "reasons", "warnings", "notes"]


def contents(folder: ScanResult, trait: str | None, region: str | None) -> dict[str, Any]:
    wanted = folder._wanted(trait, region)
    tasks = folder.tasks
    for key, name in wanted.items():
        tasks = tasks[tasks[key] == name]
    shown = _most_notable(tasks)
    loci = _records(shown, [*_LOCUS, "log_bayes_factor", "verdict", "mhc", *_REMARKS])
    by_task = dict(zip(shown.index, loci, strict=True))
    allowance = _PLAIN_POINTS // max(1, int((shown["status"] == "ok").sum()))
    for number, columns in folder._task_columns(shown.index):
        by_task[number]["points"] = _points(columns, allowance)

    places = shown[["trait", "region"]].assign(locus=np.arange(len(shown)))
    sets = folder.sets.merge(places, on=["trait", "region"])
    sets["variants"] = [abridged(text.split(","), _LISTED_MEMBERS) for text in sets["variants"]]
    enrichment = getattr(folder, "enrichment", None)
    return {
        "title": f"slabwise: {folder.folder.name}",
        "summary": folder._summary(),
        "chosen": wanted,
        "left_out": len(tasks) - len(shown),
        "written_by": folder.manifest["written_by"],
        "notes": folder.notes,
        "score": "PIP" if folder.manifest["settings"].get("method") in _SAMPLED else "score",
        "colours": COLOURS,
        "loci": loci,
        "sets": _records(sets, [name for name in sets if name not in ("trait", "region")]),
        "enrichment": [] if enrichment is None else _records(enrichment, list(enrichment)),
    }


def _most_notable(tasks: pd.DataFrame) -> pd.DataFrame:
    """Those that select something come first, then those that failed, then by their evidence."""
    keys = tasks.assign(found=tasks["n_selected"] > 0, failed=tasks["status"] == "failed")
    order = ["found", "failed", "log_bayes_factor"]
    best = keys.sort_values(order, ascending=False, kind="stable").index[:_MOST_LOCI]
    return tasks.loc[best.sort_values()]


def _records(table: pd.DataFrame, names: list[Any]) -> list[dict[Any, Any]]:
    """JSON has neither NaN nor infinity."""
    names = [name for name in names if name in table]
    columns = [
        [None if isinstance(v, float) and not math.isfinite(v) else v for v in table[n].tolist()]
        for n in names
    ]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _points(columns: dict[str, Any], allowance: int) -> dict[str, Any]:
    """The variants that matter, with their names, and after them an even spread of the others."""
    score, count = columns["score"], len(columns["score"])
    absent = np.full(count, np.nan)
    z, expected = columns.get("z", absent), columns.get("expected_z", absent)
    aside = columns.get("set_aside", np.zeros(count, dtype=bool))
    named = (columns["set"] > 0) | columns["selected"] | aside
    for values in (z, score, z - expected):
        named[_largest(np.abs(values))] = True
    others = np.flatnonzero(~named)
    step = max(1, math.ceil(len(others) / allowance))
    first = np.flatnonzero(named)
    kept = np.concatenate([first, others[::step]])
    return {
        "names": columns["variant"][first].tolist(),
        "set": columns["set"][first].tolist(),
        "aside": np.flatnonzero(aside[first]).tolist(),
        "step": step,
        "pos": columns["pos"][kept],
        "score": _rounded(score[kept], MOST_DECIMALS),
        "z": _rounded(z[kept], 2),
        "expected": _rounded(expected[kept], 2),
    }


def _largest(values: Floats) -> Indices:
    known = np.flatnonzero(values > 0)
    if len(known) <= _NAMED:
        return known
    return known[values[known].argpartition(-_NAMED)[-_NAMED:]]


def _rounded(values: Floats, decimals: int) -> Floats | None:
    return values.round(decimals) if np.isfinite(values).any() else None
