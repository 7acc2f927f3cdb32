"""How people write numbers, dates and missing values."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from slabwise._core.types import Floats, Indices, Mask
from slabwise.files.tables.form import Form

MISSING = frozenset(
    {"", ".", "?", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null", "\\N"}
)
# Among words these may be a category, as in a treatment "none" or a strand "-".
_MISSING_NUMBER = {word.lower() for word in MISSING} | {
    *("-", "--", "---", "\u2013", "\u2014", "..", "n.a.", "-nan", "none", "missing")
}
_NOT_FINITE = dict.fromkeys(_MISSING_NUMBER, math.nan) | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
TRUTH = {"true": 1.0, "false": 0.0}

# The days of 1927 to 2064, as a spreadsheet numbers them.
DAY_NUMBERS = (10_000, 60_000)
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}|(19|20)\d\d-(0\d|1[012])"
    rf"|(\d\d?\.?[- ]?)?{_MONTH}[- ,]*(\d\d){{1,2}}|{_MONTH} \d\d?,? \d{{4}}"
)
_DATE = re.compile(rf"({_DAY})([t ,]+{_TIME})?|\d\d?:\d\d:\d\d", re.IGNORECASE)
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|mean|average):?\s*", re.IGNORECASE)


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    # Indian grouping is in pairs before the last three digits.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{grouping} '\u2019])(\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(rf"[+-]?(({grouped}|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(text: str) -> str:
    """A name or a category's level, the same however it was padded or its accents stored."""
    return unicodedata.normalize("NFC", text.strip())


def parse_number(cell: str, decimal: str | None) -> float | None:
    """NaN for a missing value, and None for what is no number.

    With no known decimal mark it is a point, and `1,234`, which could be either, is no number.
    """
    cell = cell.strip()
    if not cell.isascii():
        # Superscripts must not become digits, so only wide forms and spaces are normalised.
        cell = re.sub(
            "[\uff01-\uff5e\xa0\u2009\u202f]", lambda c: unicodedata.normalize("NFKC", c[0]), cell
        ).replace("\u2212", "-")
    match = _NUMBER[decimal or "."].fullmatch(cell)
    if match is None:
        return _NOT_FINITE.get(cell.lower())
    if match["group"]:
        if decimal is None and match["group"] == "," and _NUMBER[","].fullmatch(cell):
            return None
        cell = cell.replace(match["group"], "")
    return float(cell.replace(",", "."))


def parse_cells(
    distinct: Iterable[object], codes: Indices, decimal: str | None, missing: Collection[str]
) -> tuple[Floats, Mask]:
    """A column's values and which cells are words, from its different cells and their places."""
    cells = [str(cell).strip() for cell in distinct]
    parsed = [math.nan if cell in missing else parse_number(cell, decimal) for cell in cells]
    # True and false are numbers only where no other word or number stands beside them.
    pairs = zip(cells, parsed, strict=True)
    if all(cell.lower() in TRUTH or (value and math.isnan(value)) for cell, value in pairs):
        parsed = [TRUTH.get(cell.lower(), math.nan) for cell in cells]
    # For the place -1.
    parsed.append(math.nan)
    words = np.array([value is None for value in parsed])
    return np.array(parsed, dtype=np.float64)[codes], words[codes]


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    values = (parse_number(cell, mark) for mark in _NUMBER)
    return any(value is not None and math.isfinite(value) for value in values)


def number_fault(cell: str, form: Form) -> str:
    """Why a cell gave no finite number."""
    if not is_number(cell):
        return f"{cell[:60]!r} is not a finite number"
    hint = form.hint("choose with --decimal point or --decimal comma")
    if form.decimal is None and parse_number(cell, ".") is not None:
        return f"the comma in {cell!r} could mark decimals or thousands{hint}"
    mark = "comma" if form.decimal == "," else "point"
    return f"{cell!r} is not a number in a table with a decimal {mark}{hint}"


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(label) is not None


def stray_days(values: Floats) -> Indices:
    """The rows where a spreadsheet may have made 1.03 the first of March, and then 45352."""
    rows = np.flatnonzero((values >= DAY_NUMBERS[0]) & (values <= DAY_NUMBERS[1]))
    rows = rows[values[rows] % 1 == 0]
    others = np.abs(np.delete(values, rows)) if len(rows) else rows
    stand_out = 2 * ((others < 100) & (others % 1 > 0)).sum() > (others >= 0).sum()
    return np.asarray(rows if stand_out else [], dtype=np.int64)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that more cells need than the other, or None if the cells do not tell."""
    lead = 0
    for cell, count in Counter(cell for cell in cells if "," in cell or "." in cell).items():
        point, comma = (parse_number(cell, mark) is not None for mark in ".,")
        lead += count * (point - comma)
    return None if lead == 0 else "." if lead > 0 else ","
