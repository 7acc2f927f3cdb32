"""Finding a text table's separator and header from its first lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from slabwise.files.tables.form import Form
from slabwise.files.tables.spelling import MISSING, is_number, parse_number, tidy

# Any run of spaces and tabs.
SPACES = " "
# A table of one column is split at a character that it does not hold.
_UNSPLIT = "\x1f"
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_ANY_SEPARATOR = re.compile("[\t;,|]")
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 1 << 20
_JUDGED_CELLS = 30
# `#CHROM` and NumPy's `# a b`, but not `# of children`.
_HEADER_MARK = re.compile(r"# ?(?!of )(?=[^\W\d])")


@dataclass(frozen=True)
class Row:
    """The cells that start on line `first` and end on line `last`."""

    first: int
    last: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells[:_JUDGED_CELLS]))

    @property
    def is_words(self) -> bool:
        """Whether it holds no number and no missing value. A header's ends may be empty."""
        cells = [cell for cell in self.cells[:1] + self.cells[-1:] if cell.strip()]
        cells += self.cells[1:-1][:_JUDGED_CELLS]
        return self.numbers == 0 and all(parse_number(cell, ".") is None for cell in cells)


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int
    titles: list[Row]
    header: Row | None
    sample: list[Row]
    # False if no line looked like the header of the rows below it.
    plausible: bool = True

    @property
    def names(self) -> list[str]:
        return [tidy(cell) for cell in self.header.cells] if self.header else []

    def merit(self) -> tuple[bool, bool, float, float, int]:
        """The right separator gives even rows, and frees the most numbers."""
        rows = self.sample[:20]
        even = sum(len(row.cells) == self.width for row in rows) / max(len(rows), 1)
        cells = [cell.strip() for row in rows for cell in row.cells[:_JUDGED_CELLS]]
        numeric = sum(is_number(cell) or cell in MISSING for cell in cells) / max(len(cells), 1)
        # Nothing in the cells can outweigh a first line that only this separator splits.
        evident = (
            self.separator != SPACES
            and not self.titles
            and even == 1
            and len(self.names) == self.width > 2
            and not any(_ANY_SEPARATOR.search(cell) for cell in self.names)
        )
        return self.plausible, evident, even * numeric, even, -len(self.titles)


def split_rows(lines: Iterable[str], separator: str, first: int) -> Iterator[Row]:
    """The rows that are not blank, of lines that are numbered from `first`."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Row(first + done, first + reader.line_num - 1, cells)
            done = reader.line_num
    except csv.Error:
        raise ValueError(
            f"line {first + done}: a quotation mark is never closed, or a cell has over "
            f"{csv.field_size_limit():,} characters"
        ) from None


def find_layout(data: bytes, has_header: bool, form: Form) -> Layout | None:
    """None if the text has no cells."""
    first, lines = _first_lines(data, has_header, form.header_line)
    separators = [form.separator] if form.separator else list(_SEPARATORS)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        first, lines, separators = first + 1, lines[1:], [form.separator or declared[1]]
    layouts: list[Layout] = []
    for separator in [*separators, _UNSPLIT]:
        rows = _sample_rows(list(_unmarked(lines)) if has_header else lines, separator, first)
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        if 3 * widths.total() > len(rows):
            width = max(widths, key=lambda width: (widths[width], width))
        elif separator == _UNSPLIT and rows and (not layouts or _is_one_column(rows)):
            width = 1
        else:
            continue
        if not has_header:
            layouts.append(Layout(separator, width, [], None, rows))
        elif (place := _header_place(rows, width, lines, first, form)) is not None:
            layouts.append(Layout(separator, width, rows[:place], rows[place], rows[place + 1 :]))
        else:
            layouts.append(Layout(separator, len(rows[0].cells), [], rows[0], rows[1:], False))
    return max(layouts, key=Layout.merit, default=None)


def _first_lines(data: bytes, has_header: bool, header_line: int | None) -> tuple[int, list[str]]:
    """A sample from below the opening comments, and the number of its first line."""
    comments = (b"##",) if has_header else (b"#", b"track ", b"browser ")
    first = header_line or 1
    lines: list[str] = []
    size = 0
    for line in islice(io.BytesIO(data), first - 1, None):
        if not lines and not header_line and (line.startswith(comments) or line.isspace()):
            first += 1
            continue
        lines.append(line.decode())
        size += len(line)
        if len(lines) >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and len(lines) >= 10):
            break
    return first, lines


def _sample_rows(lines: list[str], separator: str, first: int) -> list[Row]:
    # An unclosed quotation mark must not hide the layout. The full reading then reports it.
    for version in (lines, (line.replace('"', "") for line in lines)):
        with suppress(ValueError):
            return list(split_rows(version, separator, first))
    return []


def _unmarked(lines: list[str]) -> Iterator[str]:
    return (line[mark.end() :] if (mark := _HEADER_MARK.match(line)) else line for line in lines)


def _is_one_column(rows: list[Row]) -> bool:
    """Whether what other separators split is only spaces, or the marks within numbers."""
    cells = [row.cells[0] for row in rows]
    return not any(_ANY_SEPARATOR.search(cell) and not is_number(cell) for cell in cells)


def _header_place(
    rows: list[Row], width: int, lines: list[str], first: int, form: Form
) -> int | None:
    if form.header_line:
        return 0 if abs(len(rows[0].cells) - width) <= 1 else None
    for place, row in enumerate(rows):
        # R leaves out the name of the row names, and a separator may end the header alone.
        fits = width - 1 <= len(row.cells) <= width or row.filled == width == len(row.cells) - 1
        below = rows[place + 1 : place + 20]
        fullest = max((other.filled for other in below), default=0)
        if not fits or (2 * row.filled <= fullest and not _is_row_names_header(row, width)):
            continue
        if below and len(row.cells) == len(below[0].cells) < width:
            continue
        if below and below[0].is_words and 2 * sum(r.numbers > 0 for r in below) >= len(below):
            apart = below[0].first > row.last + 1 or lines[row.first - first].startswith("#")
            if apart or row.filled < below[0].filled:
                continue
        # Below a title, what looks like the next row is a row, and the header was passed over.
        if place and (not below or 0 < row.numbers >= below[0].numbers):
            return None
        return place
    return None


def _is_row_names_header(row: Row, width: int) -> bool:
    return width == len(row.cells) == 2 and not row.cells[0].strip()
