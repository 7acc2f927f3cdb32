"""Preparing new rows as a fit's own rows were."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged, suggestion
from slabwise._core.types import Floats, Mask, Names
from slabwise.data.arrays import column_names
from slabwise.files.tables.columns import expand
from slabwise.files.tables.kinds import labels
from slabwise.files.tables.outcomes import read_offset
from slabwise.files.tables.prepare import gaps_text
from slabwise.files.tables.table import Table
from slabwise.results.base import Result
from slabwise.results.preparation import Encoding


@dataclass(frozen=True)
class NewRows:
    X: Floats
    covariates: Floats
    notes: tuple[str, ...]
    # Levels that the fit never met.
    doubts: tuple[str, ...]
    offset: Floats | None
    # The rows in which a selected column or a covariate was filled in.
    guessed: Mask


def new_rows(result: Result, table: Table) -> NewRows:
    """The fit's columns are found by name. Other columns are ignored."""
    if result._preparation is None:
        encodings = _plain_encodings(result, table)
    else:
        encodings = [result._preparation.candidates, result._preparation.covariates]
    wanted = [name for encoding in encodings for name in encoding.columns]
    # A column that the fit knows by its exact name cannot also stand for one in another case.
    exact = set(wanted)
    found = {name: table.get(name) for name in wanted}
    if absent := [n for n, f in found.items() if f is None or (f != n and f in exact)]:
        others = [name for name in table.names if name not in exact]
        hint = suggestion(absent[0], others)
        raise ValueError(
            f"{table.source} lacks {len(absent)} of the fit's {len(wanted)} columns: "
            + abridged([repr(name) for name in absent])
            + (f"; {hint}" if hint.startswith("did") else "")
        )
    notes: list[str] = []
    doubts: list[str] = []
    (X, gaps), (covariates, covariate_gaps) = (
        _filled(table, replace(e, columns=tuple(str(found[n]) for n in e.columns)), notes, doubts)
        for e in encodings
    )
    offset = None if result._preparation is None else read_offset(table, result._preparation)
    guessed = np.asarray(gaps[:, result.support].any(axis=1) | covariate_gaps.any(axis=1))
    return NewRows(X, covariates, tuple(notes), tuple(doubts), offset, guessed)


def frame_rows(result: Result, X: pd.DataFrame, covariates: Any) -> NewRows:
    """Covariates are among the columns of X, or apart in a data frame or a named series."""
    if covariates is not None:
        if column_names(covariates, "covariates") is None:
            raise ValueError("this fit matches columns by name: put the covariates in X")
        fixed = pd.DataFrame(covariates)
        if len(fixed) != len(X):
            raise ValueError(f"covariates has {len(fixed)} rows, but X has {len(X)}")
        X = X.assign(**{str(name): column.array for name, column in fixed.items()})
    return new_rows(result, Table.from_frame(X, "X"))


def _plain_encodings(result: Result, table: Table) -> list[Encoding]:
    """For a fit to arrays, whose columns are all numbers. Those without names go by position."""
    names: Names = result.names
    fixed = result._covariate_labels()
    if len(fixed) and result.covariate_names is None:
        raise ValueError("the fit's covariates have no names, so a table cannot be matched to them")
    if result.column_names is None and not all(map(table.get, names)):
        names = tuple(name for name in table.names if name not in fixed)
        if len(names) != len(result.names):
            raise ValueError(
                f"the fit's {len(result.names)} columns have no names, so they are matched by "
                f"position, but {table.source} has {len(names)}"
            )
    dosage = None if result.allele_frequency is None else 2 * result.allele_frequency
    return [
        Encoding(columns=columns, levels=((),) * len(columns), fill=fill)
        for columns, fill in ((names, dosage), (fixed, None))
    ]


def _filled(
    table: Table, encoding: Encoding, notes: list[str], doubts: list[str]
) -> tuple[Floats, Mask]:
    """The values, and which of them were filled in."""
    values = expand(table, encoding)
    unknowns = np.isnan(values)
    gaps = np.zeros((len(values), len(encoding.columns)), dtype=bool)
    starts = np.cumsum([0, *encoding.widths])
    for j, (name, levels) in enumerate(zip(encoding.columns, encoding.levels, strict=True)):
        if not levels:
            gaps[:, j] = np.isnan(values[:, starts[j]])
            continue
        distinct, codes = labels(table, name)
        gaps[:, j] = codes < 0
        known = set(levels)
        if unknown := [k for k, level in enumerate(distinct) if level not in known]:
            place = table.place(int((codes == unknown[0]).argmax()), name)
            fault = (
                f"{place}: the fit has no level {abridged([repr(distinct[k]) for k in unknown])}"
            )
            if encoding.fill is None:
                raise ValueError(f"{fault}; {suggestion(distinct[unknown[0]], levels)}")
            doubts.append(f"{fault}, so such rows get the average over its levels")
    if encoding.fill is not None:
        np.copyto(values, encoding.fill, where=unknowns)
        if gaps.any():
            notes.append(gaps_text(encoding.columns, gaps, "the values saved with the fit"))
    elif gaps.any():
        row, column = divmod(int(gaps.argmax()), gaps.shape[1])
        place = table.place(row, encoding.columns[column])
        raise ValueError(
            f"{place}: a value is missing, and the fit has no saved value to fill it with"
        )
    return values, unknowns
