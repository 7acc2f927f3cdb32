"""The layout of printed reports."""

import math
from collections.abc import Mapping, Sequence


def number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def interval(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}"


def from_log(log_value: float) -> str:
    """A number that may be too large for a float, given its natural log."""
    digits = log_value / math.log(10)
    return f"{10**digits:.3g}" if abs(digits) < 3 else f"10^{digits:.1f}"


def shortened(lines: list[str], limit: int) -> list[str]:
    return lines if len(lines) <= limit else [*lines[:limit], f"... and {len(lines) - limit} more"]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def printable(name: str) -> str:
    """A name from a file must not break a line or steer the terminal."""
    return name if name.isprintable() else repr(name)


def table(columns: Mapping[str, Sequence[str]], left: Sequence[str] = ()) -> list[str]:
    """Lines of aligned cells. The first column, and those headed by `left`, align to the left."""
    aligned = []
    for place, (heading, cells) in enumerate(columns.items()):
        width = max(map(len, [heading, *cells]))
        justify = str.ljust if place == 0 or heading in left else str.rjust
        aligned.append([justify(cell, width) for cell in [heading, *cells]])
    return ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]
