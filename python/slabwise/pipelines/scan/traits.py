"""The traits and covariates of a scan, on the samples that can be used."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged, suggestion
from slabwise._core.types import Floats, Indices, Names
from slabwise.data.genotypes import Genotypes
from slabwise.files.tables.columns import encode
from slabwise.files.tables.form import Form
from slabwise.files.tables.kinds import date_notes
from slabwise.files.tables.large import LargeTable
from slabwise.files.tables.lists import listed_names
from slabwise.files.tables.outcomes import PLINK_MISSING, Outcome
from slabwise.files.tables.table import Table
from slabwise.pipelines.regions import Span, bed_spans
from slabwise.pipelines.scan import outcomes
from slabwise.pipelines.scan.samples import Joined, join
from slabwise.pipelines.scan.values import Values
from slabwise.results.text import counted

_BLOCK_CELLS = 100_000


@dataclass(frozen=True, kw_only=True)
class Traits:
    """`values` has a row for each trait, with NaN in its gaps, and a column for each sample."""

    names: Names
    values: Values
    covariate_names: Names
    covariates: Floats
    # Positions in the genotypes.
    samples: Indices
    # Where each trait's gene lies, if the phenotypes say so.
    genes: list[Span] | None
    offset: Floats | None = None

    def rows(self, trait: int) -> Indices:
        return np.flatnonzero(~np.isnan(self.values[trait]))

    def response(self, trait: int) -> tuple[Indices, Floats]:
        """The rows and the values of a trait that can be fitted."""
        values = self.values[trait]
        rows = np.flatnonzero(~np.isnan(values))
        require_enough(rows)
        y = values[rows]
        if y.min() == y.max():
            raise ValueError(f"the trait is {y[0]:g} in all of its {len(y)} samples")
        return rows, y

    @cached_property
    def groups(self) -> list[list[int]]:
        """The traits that have the same rows."""
        found: dict[bytes, list[int]] = {}
        for trait, values in enumerate(self.values):
            gaps = hashlib.sha256(np.packbits(np.isnan(values)).data).digest()
            found.setdefault(gaps, []).append(trait)
        return list(found.values())


def require_enough(rows: Indices) -> None:
    if len(rows) < 3:
        raise ValueError(f"the trait has a value for only {counted(len(rows), 'sample')}")


def read_traits(
    genotypes: Genotypes,
    phenotypes: Any,
    covariates: Any,
    *,
    traits: Sequence[str] | None,
    covariate_names: Sequence[str] | None,
    categories: Sequence[str],
    form: Form,
    outcome: Outcome,
    notes: list[str],
) -> Traits:
    shifts = [name for name in (outcome.offset, outcome.exposure) if name is not None]
    if shifts and (covariate_names or covariates is None):
        named = [covariate_names] if isinstance(covariate_names, str) else covariate_names or []
        covariate_names = [*named, *shifts]
    only_traits = covariates is not None or not covariate_names
    measured = join(phenotypes, "phenotypes", genotypes, form, "PHENO", spool=only_traits)
    notes += [*measured.table.notes, _count_note(measured, genotypes)]
    samples, fixed = measured.samples, pd.DataFrame(index=range(len(measured.samples)))
    if covariates is not None or covariate_names:
        given = measured
        if covariates is not None:
            given = join(covariates, "covariates", genotypes, form, "COVAR")
            notes += [*given.table.notes, _count_note(given, genotypes)]
        taken, fixed = _covariates(given, covariate_names, categories, notes)
        if covariates is None and not measured.across:
            measured = replace(measured, columns=[c for c in measured.columns if c not in taken])
        fixed = fixed.set_axis(given.samples).reindex(samples)
        complete = fixed.notna().all(axis=1).to_numpy()
        if not complete.any():
            raise ValueError(f"no sample of {measured.table.source} has all of the covariates")
        said = f"{counted(complete.sum(), 'sample')} with phenotypes have all of the covariates"
        notes.append(f"{said}: {abridged(taken)}")
        samples, fixed = samples[complete], fixed[complete]
    elif categories:
        raise ValueError("categories are named, but there are no covariates")

    fixed, offset = outcomes.split_offset(fixed, outcome)
    names, values, genes = _outcomes(measured, traits, outcome, notes)
    if outcome.family == "count":
        assert genotypes.samples is not None
        values = replace(values, rounded=outcome.round_counts)
        outcomes.require_counts(values, names, genotypes.samples[measured.samples])
    empty = np.ones(len(measured.samples), dtype=bool)
    for row in values:
        empty &= np.isnan(row)
    kept = np.isin(measured.samples, samples) & ~empty
    if not kept.any():
        raise ValueError(f"{measured.table.source}: every value of {abridged(names)} is missing")
    in_use = np.isin(samples, measured.samples[kept])
    return Traits(
        names=tuple(names),
        values=replace(values, samples=values.samples[kept]),
        covariate_names=tuple(fixed.columns),
        covariates=fixed.to_numpy(np.float64)[in_use],
        samples=measured.samples[kept],
        genes=genes,
        offset=None if offset is None else offset[in_use],
    )


def _count_note(joined: Joined, genotypes: Genotypes) -> str:
    return (
        f"{joined.table.source} has {counted(joined.n_listed, 'sample')}, of which "
        f"{len(joined.samples)} are among the {len(genotypes)} genotyped"
    )


def _picked(known: list[str], wanted: Sequence[str] | None, noun: str, source: str) -> list[str]:
    """In the table's order, so that the order of a list changes nothing."""
    if wanted is None:
        if not known:
            raise ValueError(f"{source} has no {noun}, only IDs")
        return known
    exact = set(known)

    def get(name: str) -> str | None:
        alike = [name] if name in exact else [k for k in known if k.lower() == name.lower()]
        return alike[0] if len(alike) == 1 else None

    def find(name: str) -> str:
        if (found := get(name)) is None:
            raise ValueError(f"{source} has no {noun} {name!r}; {suggestion(name, known)}")
        return found

    values = [wanted] if isinstance(wanted, str) else map(str, wanted)
    chosen = set(listed_names(values, known, get, find))
    if not chosen:
        raise ValueError(f"the list of {noun}s is empty")
    return [name for name in known if name in chosen]


def _outcomes(
    joined: Joined, wanted: Sequence[str] | None, outcome: Outcome, notes: list[str]
) -> tuple[list[str], Values, list[Span] | None]:
    is_binary, worded = outcome.family == "binomial", dict[str, Any]()
    if is_binary and not joined.across and not isinstance(joined.table, LargeTable):
        names = _picked(joined.columns, wanted, "trait", joined.table.source)
        table, worded = outcomes.with_words_coded(joined.table, names, outcome.case, notes)
        joined = replace(joined, table=table)
    names, values, genes = _phenotypes(joined, wanted, notes)
    if is_binary:
        values = outcomes.as_binary(values, names, outcome.case, worded, notes)
    elif outcome.family == "gaussian" and not joined.across:
        _note_few_values(names, values, notes)
    return names, values, genes


def _note_few_values(names: list[str], values: Values, notes: list[str]) -> None:
    coded, binary = [], []
    for name, row in zip(names, values, strict=True):
        # A continuous trait shows itself in its first few values.
        if len(np.unique(row[:16])) <= 4:
            distinct = np.unique(row[~np.isnan(row)]).tolist()
            coded += [repr(name)] * (distinct == [0, 1, 2])
            binary += [repr(name)] * (len(distinct) == 2)
    if coded:
        notes.append(f"0 counts as a number, not as PLINK's missing status, in {abridged(coded)}")
    if binary:
        notes.append(
            f"there are only two values in {abridged(binary)}, but the model is linear; use "
            "--family binomial for logistic regression"
        )


def _phenotypes(
    joined: Joined, wanted: Sequence[str] | None, notes: list[str]
) -> tuple[list[str], Values, list[Span] | None]:
    table = joined.table
    if joined.labels is not None:
        names = _picked(joined.labels.tolist(), wanted, "trait", table.source)
        table = table if wanted is None else table.rows(pd.Index(joined.labels).isin(names))
        if isinstance(table, LargeTable):
            values = Values(table.matrix, table.matrix_rows, table.matrix_columns(joined.columns))
        else:
            values = Values.of(matrix := np.empty((len(names), len(joined.columns))))
            _fill(matrix.T, table, joined.columns)
        return names, values, bed_spans(table) if joined.is_bed else None
    names = _picked(joined.columns, wanted, "trait", table.source)
    if isinstance(table, LargeTable):
        values = Values(table.matrix.transposed(), table.matrix_columns(names), table.matrix_rows)
    else:
        advice = "if this column is not a trait, list the traits to scan" * (wanted is None)
        values = Values.of(matrix := np.empty((len(names), len(joined.samples))))
        _fill(matrix, table, names, advice=advice)
    if count := sum(int((row == PLINK_MISSING).sum()) for row in values):
        values = replace(values, missing_code=PLINK_MISSING)
        notes.append(
            f"-9 counts as missing, as in PLINK, in {counted(count, 'cell')} of the traits"
        )
    return names, values, None


def _fill(rows: Floats, table: Table, names: list[str], **options: Any) -> None:
    """A row for each named column. In blocks, since each conversion makes several copies."""
    step = max(1, _BLOCK_CELLS // len(table.cells))
    for first in range(0, len(names), step):
        block = slice(first, first + step)
        rows[block] = table.numbers(names[block], allow_missing=True, **options).to_numpy().T


def _covariates(
    joined: Joined, wanted: Sequence[str] | None, categories: Sequence[str], notes: list[str]
) -> tuple[list[str], pd.DataFrame]:
    table, known = joined.table, joined.columns
    missing: tuple[str, ...] = (str(PLINK_MISSING), "NONE")
    if joined.labels is not None:
        cells = np.array([table.text(sample) for sample in joined.columns])
        frame = pd.DataFrame(cells, columns=joined.labels)
        table = replace(Table.from_frame(frame, table.source, 1), form=table.form)
        table, known, missing = replace(table, row_word="genotyped sample"), table.names, ()
    names = _picked(known, wanted, "covariate", table.source)
    coded = _picked(names, categories, "covariate", table.source) if categories else []
    frame, said = encode(table, names, missing, coded)
    notes += said + date_notes(list(frame.columns), frame.to_numpy(np.float64))
    return names, frame
