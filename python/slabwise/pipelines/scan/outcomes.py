"""A scan's traits as binary outcomes or counts, and its offset."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Names
from slabwise.data.classes import case_last, label_text, require_two_classes
from slabwise.files.tables.outcomes import PLINK_MISSING, Outcome, count_fault, read_classes
from slabwise.files.tables.table import Table
from slabwise.pipelines.scan.values import Values

_PLINK_CODES = (0, 1, 2)


def with_words_coded(
    table: Table, names: list[str], case: str | None, notes: list[str]
) -> tuple[Table, dict[str, Any]]:
    """The table with 1 and 0 in those of these columns that hold words, and their classes."""
    worded = [name for name in names if not table.is_numeric(name) and table.parse([name])[1].any()]
    read = {name: read_classes(table, name, case, notes, [PLINK_MISSING]) for name in worded}
    cells = table.cells.assign(**{name: y for name, (y, _) in read.items()})
    return replace(table, cells=cells), {name: classes for name, (_, classes) in read.items()}


def as_binary(
    values: Values, names: list[str], case: str | None, worded: dict[str, Any], notes: list[str]
) -> Values:
    """Codes each trait as 1 for a case and 0 for a control. One of a single class fails later."""
    codes, by_labels, with_zero = {}, dict[tuple[str, ...], list[str]](), []
    for trait, (name, row) in enumerate(zip(names, values, strict=True)):
        classes = worded.get(name, np.unique(row[~np.isnan(row)]))
        if name not in worded and len(classes) >= 2:
            if tuple(classes) == _PLINK_CODES:
                classes = classes[1:]
                with_zero.append(repr(name))
            require_two_classes(classes, f"the trait {name!r}")
            classes = classes if case is None else case_last(classes, case, repr(name))
            codes[trait] = tuple(classes)
        if len(classes) == 2:
            by_labels.setdefault(tuple(map(label_text, classes)), []).append(repr(name))
    if with_zero:
        notes.append(f"0 is treated as missing, as in PLINK's 1/2 coding, in {abridged(with_zero)}")
    notes += [
        f"the case is {label}, and the control is {control}, in {abridged(traits)}"
        for (control, label), traits in by_labels.items()
    ]
    return replace(values, classes=codes)


def require_counts(values: Values, names: list[str], samples: Names | Any) -> None:
    for name, row in zip(names, values, strict=True):
        if fault := count_fault(row):
            place, rule = fault
            raise ValueError(
                f"the trait {name!r} is {row[place]:g} for the sample {samples[place]!r}, but a "
                f"count {rule}"
            )


def split_offset(fixed: pd.DataFrame, outcome: Outcome) -> tuple[pd.DataFrame, Floats | None]:
    """Takes the offset and the exposure from among the covariates, with which they were read."""
    parts = []
    for role in ("offset", "exposure"):
        if (name := getattr(outcome, role)) is None:
            continue
        found = [column for column in fixed.columns if column == name]
        found = found or [column for column in fixed.columns if column.lower() == name.lower()]
        if not found:
            raise ValueError(
                f"the {role} {name!r} must be a column of numbers among the covariates"
            )
        column, fixed = fixed[found[0]].to_numpy(np.float64), fixed.drop(columns=found[0])
        if role == "exposure" and (column <= 0).any():
            raise ValueError(f"the exposure {name!r} must be positive, but holds {column.min():g}")
        parts.append(np.log(column) if role == "exposure" else column)
    return fixed, np.sum(parts, axis=0) if parts else None
