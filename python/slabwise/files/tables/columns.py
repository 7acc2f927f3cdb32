"""From a table's columns to a matrix, with indicators for the categories."""

import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.memory import require_memory, size_text
from slabwise._core.types import Floats, Names
from slabwise.files.tables.kinds import kind_of, labels
from slabwise.files.tables.table import Table
from slabwise.results.preparation import Encoding
from slabwise.results.text import counted

MOST_LEVELS = 10_000


def encode(
    table: Table,
    names: Sequence[str],
    also_missing: Collection[str | float] = (),
    categories: Collection[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Columns that must all be used, as floats with NaN in the gaps; and notes."""
    values, words = table.parse(names, also_missing)
    levels = []
    for j, name in enumerate(names):
        kind = "category" if name in categories else "numbers"
        if kind == "numbers" and words[:, j].any():
            kind = kind_of(table, name, values[:, j], words[:, j])
        if kind in ("identifiers", "dates"):
            raise ValueError(
                f"{table.source}, column {name!r}: it holds {kind}, not numbers or categories"
            )
        if kind == "category":
            require_few_levels(table, name)
        levels.append(levels_of(table, name, also_missing) if kind == "category" else ())
    encoding = Encoding(columns=tuple(names), levels=tuple(levels))
    matrix = expand(table, encoding, also_missing)
    return pd.DataFrame(matrix, columns=list(encoding.names), copy=False), category_notes(encoding)


def require_few_levels(table: Table, name: str) -> None:
    cells, codes = table.distinct(name)
    if len(cells) > MOST_LEVELS:
        raise ValueError(
            f"{table.source}, column {name!r}: a category of {len(cells):,} levels would need "
            f"{size_text(8 * len(codes) * (len(cells) - 1))} as indicators, and the limit is "
            f"{MOST_LEVELS:,} levels. Merge levels, or leave the column out"
        )


def levels_of(table: Table, name: str, also_missing: Collection[str | float] = ()) -> Names:
    """A category's commonest level, which is the reference, and then the others in order."""
    distinct, codes = labels(table, name, also_missing)
    counts = dict(zip(distinct, np.bincount(codes[codes >= 0]), strict=True))
    ordered = sorted(counts)
    reference = max(ordered, key=counts.__getitem__)
    return (reference, *(level for level in ordered if level != reference))


def expand(
    table: Table, encoding: Encoding, also_missing: Collection[str | float] = (), advice: str = ""
) -> Floats:
    """The matrix, with NaN for a gap and for a level that the encoding lacks."""
    pairs = list(zip(encoding.columns, encoding.levels, strict=True))
    plain = [name for name, levels in pairs if not levels]
    n_rows, starts = len(table.cells), np.cumsum([0, *encoding.widths])
    what = f"{n_rows:,} rows by {starts[-1]:,} columns and indicators from {table.source}"
    require_memory(2 * 8 * n_rows * int(starts[-1]), what, "leave out categories with many levels")
    numbers = table.numbers(plain, allow_missing=True, also_missing=also_missing, advice=advice)
    if len(plain) == len(pairs):
        return numbers.to_numpy(copy=True)
    matrix = np.empty((n_rows, starts[-1]), order="F")
    matrix[:, starts[:-1][[not levels for levels in encoding.levels]]] = numbers
    for (name, levels), start in zip(pairs, starts, strict=False):
        if levels:
            distinct, codes = labels(table, name, also_missing)
            places = {level: place for place, level in enumerate(levels)}
            found = np.array([*(places.get(label, -1) for label in distinct), -1])
            block = matrix[:, start : start + len(levels) - 1]
            block[:] = found[codes, None] == np.arange(1, len(levels))
            block[found[codes] < 0] = np.nan
    return matrix


def category_notes(encoding: Encoding) -> list[str]:
    described, doubts = [], []
    for name, levels in zip(encoding.columns, encoding.levels, strict=True):
        if levels:
            described.append(f"{name!r} ({counted(len(levels), 'level')}, against {levels[0]!r})")
        seen: dict[str, str] = {}
        for level in levels:
            # They are not merged, since the genotypes Aa and AA differ.
            other = seen.setdefault(unicodedata.normalize("NFKC", level).lower().rstrip("."), level)
            if other != level:
                doubts.append(f"{other!r} and {level!r} in {name!r}")
    notes = (
        [f"categorical columns became indicator variables: {abridged(described)}"]
        if described
        else []
    )
    if doubts:
        notes.append(f"levels that are spelled almost alike are kept apart: {abridged(doubts)}")
    return notes
