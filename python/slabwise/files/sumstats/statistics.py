"""From the cells of a table of associations to numbers on the scales that z-scores come from."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation

import numpy as np
from scipy.special import ndtri

from slabwise._core.types import Floats
from slabwise.files.columns.block import Block
from slabwise.files.columns.table import LongTable
from slabwise.files.tables.spelling import is_date, number_fault, stray_days

ROLES = (
    *("effect", "odds_ratio", "se", "z", "chi_square", "sign", "lower", "upper", "p", "log_p"),
    *("n", "n_cases", "n_controls", "n_effective", "frequency", "flip"),
)
# A column with more unreadable cells than this share, and than one, does not hold numbers.
_TOLERATED = 0.05
_DATE = "looks like a date, so a spreadsheet may have changed the file"
_MONTH_AND_DAY = re.compile(r"\d\d?\.?[- ]?[^\W\d]{3,9}\.?|[^\W\d]{3,9}[- ]\d\d?|\d\d?\.\d\d?\.")


class Faults:
    """Cells and lines that cannot be read. A few are set aside, and many end the reading."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, str] = {}

    def add(self, role: str, count: int, message: str) -> None:
        self.counts[role] += count
        self.first.setdefault(role, message)

    def warnings(self, n_rows: int) -> list[str]:
        found = []
        for role, count in self.counts.items():
            others = f" ({count - 1} more like it)" * (count > 1)
            if count > max(1, _TOLERATED * n_rows):
                raise ValueError(self.first[role] + others)
            found.append(f"ignored {self.first[role]}{others}")
        return found


def read_numbers(
    table: LongTable, block: Block, headings: Mapping[str, str], faults: Faults
) -> dict[str, Floats]:
    """Each role's values, with NaN for what is no number. A p-value comes as -log10 p."""
    values = {}
    for role in filter(block.cells.__contains__, ROLES):
        cells = block.cells[role]
        if role == "p":
            values[role], words = cells.read(lambda cell: _small_p(table, cell), _minus_log)
        else:
            values[role], words = cells.read(table.parse)
        dates = words[:0]
        if role in ("effect", "odds_ratio", "se", "z", "lower", "upper"):
            dates = stray_days(values[role])
            values[role][dates] = np.nan
        for row in np.union1d(words, dates)[:1].tolist():
            cell = cells.text(row)
            fault = number_fault(cell, table.form)
            if row in dates or is_date(cell) or _MONTH_AND_DAY.fullmatch(cell):
                fault = f"{cell!r} {_DATE}"
            place = table.place(block.lines[row], headings[role])
            faults.add(role, len(words) + len(dates), f"{place}: {fault}")
    return values


def on_common_scales(
    values: dict[str, Floats], headings: Mapping[str, str], notes: list[str]
) -> dict[str, Floats]:
    """The columns that `derive_scores` takes. `values` is used up."""
    effect, ratio = values.pop("effect", None), values.pop("odds_ratio", None)
    if effect is not None and _holds_ratios(effect):
        notes.append(f"{headings['effect']} is positive and near 1, so it is read as odds ratios")
        effect, ratio = None, effect
    if ratio is not None and (ratio > 0).any() and (effect is None or np.isnan(effect).any()):
        if (ratio < 0).mean() > _TOLERATED:
            raise ValueError(
                f"{headings['odds_ratio']} has negative values, so it cannot contain odds ratios: "
                f"if they are log odds ratios, add --column effect={headings['odds_ratio']}"
            )
        notes.append(
            "log odds ratios are treated as linear effects, which is accurate for small effects"
        )
        effect = (
            np.log(ratio) if effect is None else np.where(np.isnan(effect), np.log(ratio), effect)
        )
    columns = {role: values[role] for role in values.keys() & {"se", "z", "chi_square", "sign"}}
    if effect is not None:
        columns["effect"] = effect
        if {"lower", "upper"} <= values.keys():
            level = re.search(r"9[059]", headings["lower"])
            bounds = values.pop("lower"), values.pop("upper")
            columns["interval_se"] = _interval_error(
                effect, *bounds, int(level[0]) if level else 95
            )
    if (log_p := _log_p(values, headings, notes)) is not None:
        columns["minus_log_p"] = log_p
    if (n := _sample_sizes(values)) is not None:
        columns["n"] = n
    return columns


def _minus_log(p: Floats) -> Floats:
    return -np.log10(p)


def _small_p(table: LongTable, cell: str) -> float | None:
    """-log10 of a p-value that may be too small for a float, or be a bound such as <2e-16."""
    value = table.parse(cell.lstrip("<"))
    if value is None or math.isnan(value) or value < 0:
        return None if value is None else math.nan
    if cell.startswith("<"):
        return math.inf
    try:
        return (
            -float(Decimal(cell.replace(",", ".")).log10())
            if value < 1e-300
            else -math.log10(value)
        )
    except InvalidOperation:
        return math.inf


def _log_p(
    values: dict[str, Floats], headings: Mapping[str, str], notes: list[str]
) -> Floats | None:
    # Some programs write log10 p, and others its negative.
    logs = np.abs(values["log_p"], out=values.pop("log_p")) if "log_p" in values else None
    if (plain := values.pop("p", None)) is not None:
        if (plain < -0.001).mean() > _TOLERATED:
            notes.append(f"{headings['p']} has many values above 1, so it is read as -log10 p")
            plain = 10**-plain
        plain[plain < -0.001] = np.nan
    if logs is None or plain is None:
        return plain if logs is None else logs
    # A p-value has the more digits where it is large, and its log holds any size.
    return np.where((plain < 5) | np.isnan(logs), plain, logs)


def _sample_sizes(values: Mapping[str, Floats]) -> Floats | None:
    choices = [values.get("n"), None, values.get("n_effective")]
    if {"n_cases", "n_controls"} <= values.keys():
        choices[1] = values["n_cases"] + values["n_controls"]
    for n in choices:
        if n is not None and (usable := (n >= 3) & (n < 1e12)).any():
            n[~usable] = np.nan
            return n
    return None


def _interval_error(effect: Floats, lower: Floats, upper: Floats, level: int) -> Floats:
    """The bounds are of the effect or of its exponential, whichever they are centred on."""
    on_log_scale = np.abs(np.log(lower * upper) / 2 - effect) < np.abs((lower + upper) / 2 - effect)
    if 2 * on_log_scale.sum() > (~np.isnan(effect + lower + upper)).sum():
        lower, upper = np.log(lower), np.log(upper)
    return np.asarray((upper - lower) / (2 * ndtri(0.5 + level / 200)))


def _holds_ratios(effect: Floats) -> bool:
    if (effect <= 0).any():
        return False
    known = effect[~np.isnan(effect)]
    return len(known) >= 20 and bool(np.abs(np.log(np.quantile(known, [0.25, 0.75]))).max() < 0.25)
