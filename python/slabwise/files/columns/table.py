"""A table that is read in blocks, so that only what is kept of it takes memory.

Its encoding, separator, header and numbers are judged as those of any other table are.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from slabwise._core.native import core
from slabwise.data.texts import PackedTexts
from slabwise.data.variants import chromosome_spellings, parse_region
from slabwise.files.columns import tabix
from slabwise.files.columns.block import NO_SIEVE, Block, Wanted, split_lines
from slabwise.files.tables.form import Form
from slabwise.files.tables.layout import Layout, find_layout
from slabwise.files.tables.source import as_utf8, open_bytes, read_all
from slabwise.files.tables.spelling import parse_number, tidy
from slabwise.results.text import counted

_BLOCK_BYTES = 1 << 22
_LONGEST_LINE = 1 << 26
_SAMPLE_LINES = 400
_WHOLE_ONLY = re.compile(rb"PK\x03\x04|PAR1(?![ -~\t]{4})|\xff\xfe|\xfe\xff|\xd0\xcf\x11\xe0")


class LongTable:
    """`names` is None if the first line holds a number, or with `header=False`.

    `blocks` can be called once.
    """

    def __init__(self, path: str, source: str, file: Any, header: bool, form: Form) -> None:
        self.path, self.source, self.notes = path, source, list[str]()
        self.uneven: list[str] = []
        self.n_uneven = 0
        self.chromosomes: dict[str, None] = {}
        head = file.read(_BLOCK_BYTES)
        self.is_short = len(head) < _BLOCK_BYTES
        self._rest: Iterable[bytes] = iter(lambda: file.read(_BLOCK_BYTES), b"")
        start = head[: 1 << 16]
        if self.is_short or _WHOLE_ONLY.match(head) or b"\0" in start or b"\n" not in start:
            head, form = _as_text(head + read_all(file, source), source, form, self.notes)
            self._rest = ()
        self._head = head.removeprefix(b"\xef\xbb\xbf")
        self._lay_out(header, form)

    def _lay_out(self, header: bool, form: Form) -> None:
        from slabwise.files.tables.header import find_decimal

        comments = re.match(rb"(##.*\n)*", self._head)
        self.preamble = comments[0].decode(errors="replace") if comments else ""
        sample = self._head[: self._offset(self.preamble.count("\n") + _SAMPLE_LINES)]
        if self._rest != () or len(sample) < len(self._head):
            sample = sample[: sample.rfind(b"\n") + 1]
        sample = as_utf8(sample, self.source, form, self.notes)
        layout = find_layout(sample, header, form)
        # One number among many names, or under a VCF's preamble, is the name of a trait.
        first = layout.header if layout and not self.preamble else None
        if first and first.numbers and 4 * first.numbers >= len(first.cells[:30]):
            layout = find_layout(sample, False, form)
        if layout is None or not layout.sample:
            raise ValueError(f"{self.source} has no data")
        self.layout, self.width, self.names = layout, layout.width, _names(layout)
        if self.names is not None:
            self.width = len(self.names)
        self.form = replace(
            form, decimal=form.decimal or find_decimal(layout, self.source, form, self.notes)
        )

    def parse(self, cell: str) -> float | None:
        return parse_number(cell, self.form.decimal)

    def place(self, line: int, column: str) -> str:
        """The start of a message about a cell."""
        return f"{self.source}{f', line {line}' * bool(line > 0)}, column {column!r}"

    def blocks(
        self, wanted: Wanted, region: str | None = None, places: tuple[int, int] | None = None
    ) -> Iterator[Block]:
        """At least one block. They hold the region's rows, and perhaps others.

        `places` are the columns of chromosome and position, or twice that of an ID with both.
        """
        line = self.layout.sample[0].first
        pieces = chain([self._head[self._offset(line - 1) :]], self._rest)
        sieve = NO_SIEVE
        if region and places and not self.is_short and self.form.decimal != ",":
            chrom, first, last = parse_region(region)
            names = [name + end for name in chromosome_spellings(chrom) for end in ("", ".0")]
            sieve = core.cells.Sieve(*places, names, first, last)
            if found := self._look_up(region, places):
                self.chromosomes = dict.fromkeys(found.chromosomes)
                pieces, line = chain(tabix.read_blocks(self.path, found)), -(2**62)
        header = b""
        if (row := self.layout.header) is not None:
            header = self._head[self._offset(row.first - 1) : self._offset(row.first)].strip()
        for lines in self._whole_lines(pieces):
            block, found_too = split_lines(
                lines,
                wanted,
                self.layout.separator,
                self.width,
                header=header,
                sieve=sieve,
                plain_numbers=self.form.decimal != ",",
            )
            self._record(found_too, line)
            yield replace(block, lines=block.lines + line)
            line += found_too["n_lines"]

    def require_even(self) -> None:
        if self.uneven:
            raise ValueError(self.uneven[0])

    def _record(self, found: dict[str, Any], first_line: int) -> None:
        self.chromosomes |= dict.fromkeys(PackedTexts(*found["chromosomes"]).tolist())
        self.n_uneven += len(found["uneven_lines"])
        if len(found["uneven_lines"]) and not self.uneven:
            line, width = first_line + found["uneven_lines"][0], found["uneven_widths"][0]
            self.uneven.append(
                f"{self.source}, {f'line {line}' if line > 0 else 'a line'}: it has "
                f"{counted(width, 'cell')}, but {'the header has' if self.names else 'others have'}"
                f" {self.width}"
            )

    def _look_up(self, region: str, places: tuple[int, int]) -> tabix.Found | None:
        if (index := tabix.index_of(self.path)) is None:
            return None
        try:
            return tabix.look_up(self.path, index, region, places)
        except ValueError as error:
            self.notes.append(f"did not use {index}, as {error}")
            return None

    def _offset(self, n_lines: int) -> int:
        """Where the line after the first `n_lines` starts."""
        offset = 0
        for _ in range(n_lines):
            offset = self._head.find(b"\n", offset) + 1 or len(self._head)
        return offset

    def _whole_lines(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        held: list[bytes] = []
        size = 0
        for piece in pieces:
            size += len(piece)
            if b"\0" in piece or (size > _LONGEST_LINE + len(piece)):
                raise ValueError(
                    f"{self.source} is damaged: it holds a NUL byte or an endless line"
                )
            if 2 * size >= _BLOCK_BYTES and (end := piece.rfind(b"\n") + 1):
                yield b"".join([*held, memoryview(piece)[:end]])
                held, size = [piece[end:]], len(piece) - end
            else:
                held.append(piece)
        yield b"".join(held)


@contextmanager
def open_long_table(
    path: str, *, header: bool = True, form: Form | None = None
) -> Iterator[LongTable]:
    source = "standard input" if path == "-" else path
    with open_bytes(path, source) as file, np.errstate(all="ignore"):
        yield LongTable(path, source, file, header, form or Form())


def _as_text(raw: bytes, source: str, form: Form, notes: list[str]) -> tuple[bytes, Form]:
    from slabwise.files.tables import binary

    if raw.startswith(binary.WORKBOOK_MAGIC):
        text, decimal = binary.workbook_as_tsv(raw, source, form, notes)
        return text, replace(form, separator="\t", decimal=decimal)
    if raw.startswith(binary.PARQUET_MAGIC) and _WHOLE_ONLY.match(raw):
        return binary.parquet_as_tsv(raw, source), replace(form, separator="\t", decimal=".")
    return as_utf8(raw, source, form, notes), form


def _names(layout: Layout) -> list[str] | None:
    if layout.header is None:
        return None
    names = [tidy(name) for name in layout.names]
    while len(names) > layout.width and not names[-1]:
        names.pop()
    # R leaves out the name of the row names.
    if len(names) == layout.width - 1 and any(row.cells[-1].strip() for row in layout.sample):
        names.insert(0, "")
    return names
