"""Tables of samples in the layouts of PLINK and tensorQTL, joined to the genotypes by ID."""

import os
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices, Texts
from slabwise.data.genotypes import Genotypes
from slabwise.data.labels import first_repeat
from slabwise.files.tables.form import Form
from slabwise.files.tables.large import read_large
from slabwise.files.tables.table import Table, as_table, read_table

_PEDIGREE = ("FID", "IID", "SID", "PAT", "MAT")


@dataclass(frozen=True)
class Joined:
    """The part of a table whose samples are genotyped, in the order of the genotypes.

    `samples` holds their positions there. They are the table's rows, with the values in
    `columns`; or, if `across`, they are `columns` themselves, and `labels` names the rows.
    """

    table: Table
    samples: Indices
    columns: list[str]
    n_listed: int
    labels: Texts | None = None
    is_bed: bool = False

    @property
    def across(self) -> bool:
        return self.labels is not None


def join(
    source: Any, argument: str, genotypes: Genotypes, form: Form, stem: str, *, spool: bool = False
) -> Joined:
    """`stem` names the columns of a file without a header, as PLINK does: PHENO1, PHENO2.

    With `spool`, the table may be a `LargeTable`.
    """
    assert genotypes.samples is not None
    known = set(genotypes.samples)
    try:
        large = read_large(source, form, _count_labels) if spool else None
        table = large or as_table(source, argument, form)
    except ValueError:
        if (bare := _without_header(source, form, known, stem)) is None:
            raise
        table = bare
    if table.get("IID"):
        return _down(table, table.get("IID"), genotypes)
    is_bed = _is_bed(table.names)
    n_named = len(known.intersection(table.names))
    if is_bed or (n_named > 2 and known.isdisjoint(_first_column(table))):
        return _across(table, genotypes, is_bed)
    if n_named and (bare := _without_header(source, form, known, stem)) is not None:
        return _down(bare, "IID", genotypes)
    if table.row_names is not None and not known.isdisjoint(table.row_names):
        return _down(table, None, genotypes)
    first = table.text(table.names[0])
    if known.isdisjoint(first) or table.get("FID"):
        if (bare := _without_header(source, form, known, stem)) is not None:
            return _down(bare, "IID", genotypes)
        raise ValueError(
            f"{table.source} has no column 'IID', and its first column holds no sample of the "
            f"genotypes ({_examples(genotypes.samples)}): samples are joined by ID"
        )
    # A column of counts could pass for the IDs 1, 2, 3, so those need the heading.
    if table.is_numeric(table.names[0]) and not _names_an_id(table.names[0]):
        raise ValueError(
            f"{table.source} has no column 'IID': if {table.names[0]!r} holds the samples' IDs, "
            "give it that name"
        )
    return _down(table, table.names[0], genotypes)


def _is_bed(names: list[str]) -> bool:
    return [name.lower() for name in names[1:3]] == ["start", "end"]


def _count_labels(names: list[str]) -> int:
    """The first columns, which hold no values. 0 if such columns come later too."""
    places = [place for place, name in enumerate(names) if name.upper() in _PEDIGREE]
    if not places:
        return 4 if _is_bed(names) else 1
    return len(places) if places[-1] == len(places) - 1 else 0


def _names_an_id(name: str) -> bool:
    return name.lower().endswith("id") or name.lower() in ("sample", "subject", "individual")


def _first_column(table: Table) -> Texts:
    return table.text(table.names[0]) if table.row_names is None else table.row_names


def _without_header(source: Any, form: Form, known: set[str], stem: str) -> Table | None:
    """PLINK's oldest layout: FID, IID and then the values."""
    if not isinstance(source, str | os.PathLike) or source == "-":
        return None
    with suppress(ValueError):
        table = read_table(source, header=False, form=form)
        if len(table.names) > 2 and not known.isdisjoint(table.text("2")):
            # A word above numbers is a heading.
            words = table.parse(table.names[2:])[1]
            if (words[0] & ~words[1:].any(axis=0)).any():
                return None
            names = ["FID", "IID", *(f"{stem}{k}" for k in range(1, len(table.names) - 1))]
            said = f"{table.source} has no header, so its columns are {abridged(names, 4)}"
            return replace(
                table,
                cells=table.cells.set_axis(names, axis=1),
                notes=(*table.notes, said),
                _places=dict(zip(names, table._places.values(), strict=True)),
            )
    return None


def _down(table: Table, id_column: str | None, genotypes: Genotypes) -> Joined:
    ids = table.row_names if id_column is None else table.text(id_column)
    assert ids is not None
    if id_column is not None and (ids == "").any():
        raise ValueError(f"{table.place(int((ids == '').argmax()), id_column)}: the ID is missing")
    family_column = table.get("FID")
    families = table.text(family_column) if family_column else None
    # PLINK writes 0 where there are no families.
    if any(each is None or (each == "0").all() for each in (families, genotypes.families)):
        families = None
    keys = _keys(ids, families)
    if repeat := first_repeat(keys):
        first, second = table.cells.index[list(repeat)]
        raise ValueError(
            f"{table.source} has the sample {ids[repeat[0]]!r} on {table.row_word}s {first} and "
            f"{second}"
        )
    rows, samples = _match(ids, families, genotypes, table.source)
    labels = {id_column, *map(table.get, _PEDIGREE)}
    columns = [name for name in table.names if name not in labels]
    return Joined(table.rows(rows), samples, columns, len(ids))


def _across(table: Table, genotypes: Genotypes, is_bed: bool) -> Joined:
    if (table.get("start") or table.get("end")) and not (is_bed and len(table.names) > 4):
        raise ValueError(
            f"{table.source} needs the columns chr, start, end, an ID and samples, in that order"
        )
    labels = table.text(table.names[3]) if is_bed else _first_column(table)
    if repeat := first_repeat(labels.tolist()):
        first, second = table.cells.index[list(repeat)]
        raise ValueError(
            f"{table.source} has {labels[repeat[0]]!r} on {table.row_word}s {first} and {second}"
        )
    if (labels == "").any():
        line = table.cells.index[(labels == "").argmax()]
        raise ValueError(f"{table.source}, {table.row_word} {line}: the name is missing")
    ids = np.array(table.names[4 if is_bed else int(table.row_names is None) :], dtype=object)
    places, samples = _match(ids, None, genotypes, table.source)
    return Joined(table, samples, ids[places].tolist(), len(ids), labels, is_bed)


def _keys(ids: Texts, families: Texts | None) -> list[Hashable]:
    return list(ids) if families is None else list(zip(families, ids, strict=True))


def _match(
    ids: Texts, families: Texts | None, genotypes: Genotypes, source: str
) -> tuple[Indices, Indices]:
    """The positions of the shared samples in the table, and in the genotypes."""
    assert genotypes.samples is not None
    places = {key: place for place, key in enumerate(_keys(ids, families))}
    theirs = _keys(genotypes.samples, None if families is None else genotypes.families)
    found = np.array([places.get(key, -1) for key in theirs], dtype=np.int64)
    samples = np.flatnonzero(found >= 0)
    if not len(samples):
        by_iid = not set(ids).isdisjoint(genotypes.samples)
        raise ValueError(
            f"{source} shares no sample with the genotypes: it has {_examples(list(places))}, and "
            f"they have {_examples(theirs)}"
            + "; remove its FID column to match by IID alone"
            * by_iid
        )
    if repeat := first_repeat(found[samples].tolist()):
        raise ValueError(
            f"the genotypes have the IID {genotypes.samples[samples[repeat[0]]]!r} in more than "
            f"one family, so {source} needs an FID column"
        )
    return found[samples], samples


def _examples(keys: Any) -> str:
    return abridged([repr(" ".join(key) if isinstance(key, tuple) else key) for key in keys], 2)
