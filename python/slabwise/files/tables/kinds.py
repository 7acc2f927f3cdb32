"""What a table's column holds: numbers, a category, identifiers or dates."""

import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Indices, Mask, Texts
from slabwise.files.tables.spelling import (
    DAY_NUMBERS,
    MISSING,
    TRUTH,
    is_date,
    is_number,
    stray_days,
    tidy,
)
from slabwise.files.tables.table import Table

Kind = Literal["numbers", "category", "identifiers", "dates"]

_JUDGED_WORDS = 200
_IDENTIFIER_NAME = re.compile(
    r"(.* )?(id|ids|identifier|code|barcode)|id .*|[fie]id|index|idx|key|unnamed 0|"
    r"(sample|subject|patient|participant|individual|animal|record|row|obs|observation)"
    r" ?(id|no|nr|num|number|name)?|case ?(id|no|nr|number)"
)
# What spreadsheets, R and the tidyverse call a column of row numbers.
_COUNTER_NAMES = {"#", "no", "no.", "nr", "nr.", "X", "...1", "case"}
_DATE_NAME = re.compile(r"(.* )?(date|datetime|timestamp)|date .*")
_GAP_CODES = (-9, -99, -999, -9999)
_AROUND_A_NUMBER = "$€£¥%()- \xa0"


def labels(
    table: Table, name: str, also_missing: Collection[str | float] = ()
) -> tuple[Texts, Indices]:
    """A column's distinct labels, and each row's place among them, which is -1 for a gap."""
    cells, codes = table.distinct(name)
    if pd.api.types.infer_dtype(cells) != "string":
        codes, cells = pd.factorize(table.text(name))
    missing = MISSING | set(map(str, also_missing))
    found = [None if (label := _label(cell)) in missing else label for cell in cells.tolist()]
    places, distinct = pd.factorize(np.array([*found, None], dtype=object))
    return distinct, places[codes]


def kind_of(table: Table, name: str, values: Floats, words: Mask) -> Kind:
    """From the column's name and its parsed cells. Numbers with stray words are "numbers"."""
    if not words.any():
        return _kind_of_numbers(name, values)
    cells, codes = table.distinct(name)
    if isinstance(cells[0], date | timedelta | np.datetime64 | np.timedelta64):
        return "dates"
    distinct = cells[np.flatnonzero(np.bincount(codes[words]))]
    judged = [str(cell).strip() for cell in distinct[:_JUDGED_WORDS]]
    numbers = values[~np.isnan(values)]
    n_numbers = len(np.unique(numbers))
    if 2 * sum(map(is_date, judged)) > len(judged) and words.sum() > len(numbers):
        return "dates"
    mostly_distinct = 2 * (len(distinct) + n_numbers) > max(words.sum() + len(numbers), 8)
    if _IDENTIFIER_NAME.fullmatch(_in_words(name)) and mostly_distinct:
        return "identifiers"
    nearly_numbers = sum(is_number(cell.strip(_AROUND_A_NUMBER)) for cell in judged)
    if len(numbers) >= words.sum() or n_numbers > len(distinct) or 2 * nearly_numbers > len(judged):
        return "numbers"
    return "identifiers" if mostly_distinct else "category"


def looks_like_codes(name: str, values: Floats) -> bool:
    """Whether numbers that repeat may stand for groups, as in `site_id`."""
    if not _IDENTIFIER_NAME.fullmatch(_in_words(name)):
        return False
    distinct = np.unique(values[~np.isnan(values)])
    return len(distinct) > 2 and bool((distinct == distinct.round()).all())


def gap_codes(names: Sequence[str], values: Floats) -> list[str]:
    """The columns whose least value is a usual code for a gap, and lies far below all others."""
    least = np.fmin.reduce(values, axis=0)
    found = []
    for j in np.flatnonzero(np.isin(least, _GAP_CODES)).tolist():
        count = (values[:, j] == least[j]).sum()
        if (values[:, j] < least[j] / 2).sum() == count:
            found.append(f"{least[j]:g} in {names[j]!r} ({count})")
    return found


def date_notes(names: Sequence[str], values: Floats) -> list[str]:
    """Of columns that hold a spreadsheet's day numbers or dates like 20240131, or a few strays."""
    found = []
    for j in np.flatnonzero(np.fmax.reduce(values, axis=0) >= DAY_NUMBERS[0]).tolist():
        given = values[~np.isnan(values[:, j]), j]
        low, high = given.min(), given.max()
        # A gap may have been filled with a fraction, and a time of day is one.
        is_days = 2 * (given % 1 == 0).sum() > len(given) or high - low < 3660
        is_days &= low >= DAY_NUMBERS[0] and high <= DAY_NUMBERS[1]
        is_spelt = low > 19_000_000 and high < 21_000_000 and np.median(given % 10_000) < 1232
        if is_days or (is_spelt and np.median(given % 100) < 32) or len(stray_days(given)):
            found.append(repr(names[j]))
    note = f"used as numbers, though they may be a spreadsheet's dates: {abridged(found)}"
    return [note] if found else []


def _kind_of_numbers(name: str, values: Floats) -> Kind:
    if name.lower() in _COUNTER_NAMES or name in _COUNTER_NAMES:
        counts_up = values[0] in (0, 1) and (np.diff(values) == 1).all()
        return "identifiers" if counts_up else "numbers"
    # 20240131 and Unix times are larger still.
    if _DATE_NAME.fullmatch(_in_words(name)) and not (values < DAY_NUMBERS[0]).any():
        return "dates"
    if looks_like_codes(name, values):
        given = values[~np.isnan(values)]
        if 2 * len(np.unique(given)) > len(given):
            return "identifiers"
    return "numbers"


def _in_words(name: str) -> str:
    """`sampleID`, `Sample.id` and `sample_id` all become "sample id"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip().lower()


def _label(cell: str) -> str:
    # Programs write the code 2 as 2.0 when its column has a gap, and truths in their own case.
    label = tidy(cell)
    if label.endswith("0"):
        label = re.sub(r"^(-?\d+)[.,]0$", r"\1", label)
    return label.lower() if label.lower() in TRUTH else label
