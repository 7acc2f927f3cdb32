"""Making sense of a text table's rows: the names, row names, totals and decimal mark."""

from typing import Any

import pandas as pd

from slabwise._core.types import Texts
from slabwise.data.arrays import unique_names
from slabwise.files.tables.form import Form
from slabwise.files.tables.layout import Layout
from slabwise.files.tables.spelling import decimal_mark, is_number, is_total
from slabwise.results.text import counted

_SAMPLED_COLUMNS = 500


def name_columns(
    cells: pd.DataFrame, layout: Layout, source: str, form: Form, notes: list[str]
) -> tuple[dict[str, int], bool]:
    """Each name's place among the columns, and whether the first column holds row names."""
    width = layout.width
    ends_empty = width > 1 and _is_empty(cells[width - 1])
    if layout.header is None:
        ends_empty &= not any(row.cells[-1].strip() for row in layout.sample)
        return {str(place + 1): place for place in range(width - ends_empty)}, False

    names, line = layout.names, layout.header.first
    hint = form.hint("give the header's line with --header-line")
    if all(map(is_number, names)) and not form.header_line and not _counts_up(names):
        raise ValueError(f"{source}, line {line}: the header holds numbers, not names{hint}")
    if layout.titles:
        skipped = counted(len(layout.titles), "line")
        notes.append(f"skipped {skipped} above the header (line {line}) of {source}")
    if any(names[width:]) or (len(names) < width and not ends_empty and not _are_labels(cells[0])):
        raise ValueError(
            f"{source}, line {cells.index[0]}: it has {counted(width, 'cell')}, but the header "
            f"(line {line}) has {len(names)}{hint}"
        )
    if len(names) < width:
        names = [*names, ""] if ends_empty else ["", *names]
    unnamed = [place for place in range(width) if not names[place] and not _is_empty(cells[place])]
    if unnamed and unnamed[-1] > 0:
        raise ValueError(
            f"{source}: column {unnamed[-1] + 1} has values but no name in the header "
            f"(line {line}){hint}"
        )
    if unnamed:
        notes.append(f"the first column of {source} has no name, so it is set aside as row names")
    unique_names([name for name in names if name], source)
    return {name: place for place, name in enumerate(names) if name}, bool(unnamed)


def find_decimal(layout: Layout, source: str, form: Form, notes: list[str]) -> str | None:
    """The decimal mark, if the first rows tell."""
    cells = [cell for row in layout.sample for cell in row.cells[:_SAMPLED_COLUMNS]]
    mark = decimal_mark(cells)
    if mark == ",":
        notes.append(f"numbers in {source} are read with a decimal comma")
    elif mark is None and layout.separator == ";":
        # Semicolons come from countries where the point marks thousands.
        for cell in [cell for cell in cells if "." in cell and is_number(cell)][:1]:
            hint = form.hint("--decimal comma makes it a thousands separator")
            notes.append(f"the point in {cell.strip()!r} in {source} is read as decimal{hint}")
    return mark


def without_totals(
    cells: pd.DataFrame, row_names: Texts | None, row_word: str, notes: list[str]
) -> int:
    """The number of rows above a last row that is labelled as a total, which is no observation."""
    labels = [cells[name] for name in cells.columns[:10]]
    for column in labels if row_names is None else [pd.Series(row_names), *labels]:
        label = str(column.iloc[-1])
        # A word that is also used above is a category.
        if len(column) > 2 and is_total(label) and (column == label).sum() == 1:
            notes.append(f"skipped {row_word} {cells.index[-1]}, which is labelled {label!r}")
            return len(cells) - 1
    return len(cells)


def _is_empty(column: "pd.Series[Any]") -> bool:
    return bool((column.isna() | (column == "")).all())


def _are_labels(column: "pd.Series[Any]") -> bool:
    return column.is_unique and column.dtype.kind != "f"


def _counts_up(names: list[str]) -> bool:
    """As the names do that pandas gives to the columns of an array."""
    return names == [str(place) for place in range(len(names))]
