"""Making a table ready for a fit, with a note on each step."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Mask
from slabwise.data.classes import has_two_values
from slabwise.files.tables.columns import category_notes, expand, levels_of, require_few_levels
from slabwise.files.tables.kinds import date_notes, gap_codes, kind_of, labels, looks_like_codes
from slabwise.files.tables.outcomes import Outcome, read_offset
from slabwise.files.tables.table import Table
from slabwise.results.preparation import Encoding, Preparation
from slabwise.results.text import counted

# The first is the default.
MISSING_RULES = ("mean", "median", "drop-rows", "drop-columns", "error")
_CONTINUOUS = Outcome()
_STRAY_ADVICE = "correct it, or name the column in --drop or --categories"


@dataclass(frozen=True)
class Prepared:
    X: pd.DataFrame
    y: Floats
    covariates: pd.DataFrame | None
    preparation: Preparation
    notes: tuple[str, ...]
    # For a binary outcome or a count. The classes are those that y codes as 0 and as 1.
    offset: Floats | None = None
    classes: Any = None


def prepare(
    table: Table,
    response: str,
    candidates: Sequence[str],
    covariates: Sequence[str] = (),
    categories: Collection[str] = (),
    missing: str = MISSING_RULES[0],
    outcome: Outcome = _CONTINUOUS,
) -> Prepared:
    """Candidates may be left out, but never covariates. `categories` overrules what is detected."""
    notes: list[str] = []
    y, classes = outcome.read(table, response, missing != "error", notes)
    table, y = _without_rows(table, y, np.isnan(y), f"without a value of {response!r}", notes)
    for name in filter(None, (outcome.offset, outcome.exposure)):
        absent = table.numbers([name], allow_missing=missing != "error").isna().to_numpy()[:, 0]
        table, y = _without_rows(table, y, absent, f"without a value of {name!r}", notes)
    fixed, chosen = (_Survey(table, names, categories) for names in (covariates, candidates))
    fixed.require_usable(missing)
    chosen.leave_out_unusable(missing, notes)
    if not chosen.names:
        raise ValueError("; ".join([f"{table.source} has no column left to select from", *notes]))

    names, gaps = fixed.names + chosen.names, np.hstack([fixed.gaps, chosen.gaps])
    if missing == "error" and gaps.any():
        row, column = divmod(int(gaps.argmax()), len(names))
        raise ValueError(f"{table.place(row, names[column])}: a value is missing")
    if missing == "drop-rows":
        table, y = _without_rows(table, y, gaps.sum(axis=1) > 0, "with missing values", notes)
    elif gaps.any():
        notes.append(f"{gaps_text(names, gaps, f'the {missing}')}; see --missing for other choices")

    if outcome.family == "gaussian" and has_two_values(y):
        notes.append(
            f"{response!r} has only two values, but the model is linear; use --family binomial "
            "for logistic regression"
        )
    X, candidate_encoding = chosen.matrix(table, missing)
    Z, covariate_encoding = fixed.matrix(table, missing)
    notes += category_notes(covariate_encoding) + category_notes(candidate_encoding)
    if codes := fixed.codes() + chosen.codes():
        notes.append(
            "used as numbers, though they may be category codes (see --categories): "
            f"{_listed(codes)}"
        )
    matrices = [([response], y[:, None]), *((list(f.columns), f.to_numpy()) for f in (Z, X))]
    if codes := [code for matrix in matrices for code in gap_codes(*matrix)]:
        notes.append(
            f"used as numbers, though they may be codes for missing values: {abridged(codes)}"
        )
    notes += [note for matrix in matrices for note in date_notes(*matrix)]
    preparation = Preparation(
        response=response,
        candidates=candidate_encoding,
        covariates=covariate_encoding,
        offset=outcome.offset,
        exposure=outcome.exposure,
    )
    offset = read_offset(table, preparation)
    return Prepared(X, y, Z if Z.shape[1] else None, preparation, tuple(notes), offset, classes)


def gaps_text(names: Sequence[str], gaps: Mask, filling: str) -> str:
    counts = gaps.sum(axis=0)
    listed = abridged([f"{names[j]!r} ({counts[j]})" for j in np.flatnonzero(counts).tolist()])
    return f"filled {counted(int(counts.sum()), 'missing value')} with {filling}: {listed}"


class _Survey:
    """Each column's kind and gaps."""

    def __init__(self, table: Table, names: Sequence[str], categories: Collection[str]) -> None:
        self.source, self.names = table.source, list(names)
        values, words = table.parse(names)
        self.gaps = np.isnan(values) & ~words
        self.kinds: dict[str, str] = {}
        self._codes = set()
        for j, name in enumerate(names):
            given = name in categories
            kind: str = "category" if given else kind_of(table, name, values[:, j], words[:, j])
            if kind == "category":
                require_few_levels(table, name)
                distinct, codes = labels(table, name)
                self.gaps[:, j] = codes < 0
                kind = "constant" if len(distinct) == 1 else kind
            if looks_like_codes(name, values[:, j]) and kind != "category":
                self._codes.add(name)
            self.kinds[name] = kind
        self._is_text = dict(zip(names, words.sum(axis=0) > 0, strict=True))

    def codes(self) -> list[str]:
        return [name for name in self.names if name in self._codes]

    def require_usable(self, missing: str) -> None:
        for name, share in zip(self.names, self.gaps.mean(axis=0), strict=True):
            start, kind = f"--covariates: {name!r} in {self.source}", self.kinds[name]
            if kind in ("identifiers", "dates") and self._is_text[name]:
                raise ValueError(
                    f"{start} holds {kind}; --categories would make a level of each value"
                )
            if kind not in ("category", "constant"):
                self.kinds[name] = "numbers"
            most = {"drop-rows": 1, "error": 1, "drop-columns": 0}.get(missing, 0.5)
            if share > most:
                raise ValueError(
                    f"{start} is missing in {round(share * len(self.gaps))} of {len(self.gaps)} "
                    "rows; leave it out, or use --missing drop-rows"
                )

    def leave_out_unusable(self, missing: str, notes: list[str]) -> None:
        reasons: dict[str, list[str]] = {}
        kept = []
        for j, share in enumerate(self.gaps.mean(axis=0)):
            name = self.names[j]
            if self.kinds[name] not in ("numbers", "category") and share < 1:
                reason = f"set aside as {self.kinds[name]}"
            elif share > 0.5 and missing != "error":
                reason = "dropped as more than half missing"
            elif share > 0 and missing == "drop-columns":
                reason = "dropped for having missing values"
            else:
                kept.append(j)
                continue
            reasons.setdefault(reason, []).append(name)
        notes += [
            f"{counted(len(names), 'column')} {reason}: {_listed(names)}"
            for reason, names in reasons.items()
        ]
        self.names, self.gaps = [self.names[j] for j in kept], self.gaps[:, kept]

    def matrix(self, table: Table, missing: str) -> tuple[pd.DataFrame, Encoding]:
        levels = [levels_of(table, n) if self.kinds[n] != "numbers" else () for n in self.names]
        encoding = Encoding(columns=tuple(self.names), levels=tuple(levels))
        values = expand(table, encoding, advice=_STRAY_ADVICE)
        if missing != "error":
            # The fit refuses values that overflow, and names their column.
            with np.errstate(over="ignore", invalid="ignore"):
                fill = np.nanmean(values, axis=0)
            if missing == "median":
                # An indicator's median could leave a row with no level, or the wrong one.
                plain = np.repeat([not found for found in levels], encoding.widths).astype(bool)
                fill[plain] = np.nanmedian(values[:, plain], axis=0)
            np.copyto(values, fill, where=np.isnan(values))
            encoding = replace(encoding, fill=fill)
        return pd.DataFrame(values, columns=list(encoding.names), copy=False), encoding


def _without_rows(
    table: Table, y: Floats, dropped: Mask, reason: str, notes: list[str]
) -> tuple[Table, Floats]:
    if dropped.all():
        raise ValueError(f"{table.source} has only rows {reason}")
    if not dropped.any():
        return table, y
    notes.append(f"dropped {dropped.sum()} of {len(y)} rows {reason}")
    return table.rows(~dropped), y[~dropped]


def _listed(names: Sequence[str]) -> str:
    return abridged([repr(name) for name in names])
