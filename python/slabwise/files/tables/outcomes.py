"""A table's response as a continuous outcome, a binary one or a count, and its offset."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from slabwise._core.types import Floats
from slabwise.data.classes import case_last, label_text, likely_case, require_two_classes
from slabwise.files.tables.kinds import labels
from slabwise.files.tables.table import Table
from slabwise.results.preparation import Preparation

PLINK_MISSING = -9
_NEED_FAMILY = {"case": ["binomial"], "offset": ["binomial", "count"], "exposure": ["count"]}


@dataclass(frozen=True)
class Outcome:
    """`case` is a label of a binary outcome. `offset` and `exposure` name columns."""

    family: str = "gaussian"
    case: str | None = None
    offset: str | None = None
    exposure: str | None = None
    round_counts: bool = False

    def as_set(self, settings: Mapping[str, Any]) -> Self:
        """With what an estimator's settings say of the outcome."""
        return replace(self, **{k: settings[k] for k in ("case", "round_counts") if k in settings})

    def check(self, prefix: str) -> None:
        """`prefix` turns a field's name into the caller's word for it."""
        for name, families in _NEED_FAMILY.items():
            if getattr(self, name) is not None and self.family not in families:
                raise ValueError(f"{prefix}{name} needs {prefix}family {' or '.join(families)}")

    def read(
        self, table: Table, name: str, allow_missing: bool, notes: list[str]
    ) -> tuple[Floats, Any]:
        """The response with NaN in its gaps, and for a binary one the classes that 0 and 1 code."""
        if self.family == "binomial":
            y, classes = read_classes(table, name, self.case, notes)
            if not allow_missing and np.isnan(y).any():
                raise ValueError(
                    f"{table.place(int(np.isnan(y).argmax()), name)}: a value is missing"
                )
            return y, classes
        advice = "the response must hold numbers"
        has_words = not table.is_numeric(name) and table.parse([name])[1].any()
        if self.family == "gaussian" and has_words and len(labels(table, name)[0]) == 2:
            advice += ", unless --family is binomial"
        y = table.numbers([name], allow_missing=allow_missing, advice=advice).to_numpy()[:, 0]
        y = y.round() if self.round_counts else y
        if self.family == "count" and (fault := count_fault(y)):
            row, rule = fault
            raise ValueError(f"{table.place(row, name)}: a count {rule}, but it is {y[row]:g}")
        return y, None


def read_classes(
    table: Table,
    name: str,
    case: str | None,
    notes: list[str],
    also_missing: Collection[str | float] = (),
) -> tuple[Floats, Any]:
    """1 for the case, 0 for the other class and NaN for a gap; and those classes, the case last."""
    values, words = table.parse([name], also_missing)
    cells: Any
    if words.any():
        distinct, codes = labels(table, name, also_missing)
        spellings = {label.casefold(): label for label in sorted(distinct)}
        if len(spellings) == 2 < len(distinct):
            notes.append(f"the labels of {name!r} are matched without regard to capitals")
            distinct = np.array([spellings[label.casefold()] for label in distinct], dtype=object)
        cells, present = distinct[codes], codes >= 0
    else:
        cells, present = values[:, 0], ~np.isnan(values[:, 0])
        if PLINK_MISSING in cells and len(np.unique(cells[present])) == 3:
            notes.append(f"{PLINK_MISSING} in {name!r} is taken as missing, as in PLINK")
            present &= cells != PLINK_MISSING
    classes = np.unique(cells[present])
    if not len(classes):
        return np.full(len(cells), np.nan), classes
    require_two_classes(classes, f"{table.source}: the column {name!r}")
    if classes.dtype.kind == "f" and all(label_text(c).lstrip("-").isdigit() for c in classes):
        classes = classes.astype(np.int64)
    classes = case_last(classes, likely_case(classes) if case is None else case, repr(name))
    return np.where(present, cells == classes[1], np.nan), classes


def count_fault(y: Floats) -> tuple[int, str] | None:
    """The place of a value that is no count, and the rule that it breaks."""
    rules = {"cannot be negative": y < 0, "must be a whole number": y % 1 > 0}
    return next(
        ((int(broken.argmax()), rule) for rule, broken in rules.items() if broken.any()), None
    )


def read_offset(table: Table, preparation: Preparation) -> Floats | None:
    """The offset and the log of the exposure together, if the fit has either."""
    parts = []
    if preparation.offset is not None:
        name = table.find(preparation.offset, "the offset")
        parts.append(table.numbers([name]).to_numpy()[:, 0])
    if preparation.exposure is not None:
        name = table.find(preparation.exposure, "the exposure")
        exposure = table.numbers([name]).to_numpy()[:, 0]
        if (exposure <= 0).any():
            row = int((exposure <= 0).argmax())
            raise ValueError(
                f"{table.place(row, name)}: an exposure must be positive, got {exposure[row]:g}"
            )
        parts.append(np.log(exposure))
    return np.sum(parts, axis=0) if parts else None
