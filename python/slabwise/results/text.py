"""The layout of printed reports."""

from collections.abc import Sequence


def number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def printable(name: str) -> str:
    """A name from a file must not break a line or steer the terminal."""
    return name if name.isprintable() else repr(name)


def table(columns: dict[str, Sequence[str]], left: Sequence[str] = ()) -> list[str]:
    """Lines of aligned cells. The first column, and those headed by `left`, align to the left."""
    aligned = []
    for place, (heading, cells) in enumerate(columns.items()):
        width = max(map(len, [heading, *cells]))
        justify = str.ljust if place == 0 or heading in left else str.rjust
        aligned.append([justify(cell, width) for cell in [heading, *cells]])
    return ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]
