"""Files of annotations and of prior weights."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Matrix
from slabwise.data.annotations import Track, VariantTable
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories
from slabwise.files.bed import intervals, read_bed
from slabwise.files.columns import identities
from slabwise.files.columns.block import CATEGORY, NUMBER, Block
from slabwise.files.columns.gathering import gather
from slabwise.files.columns.table import LongTable, open_long_table
from slabwise.files.ld.listing import identity_roles
from slabwise.files.names import stem
from slabwise.files.tables.spelling import MISSING, number_fault
from slabwise.results.text import counted

_BED = re.compile(r"\.(bed|bedgraph|bg|narrowpeak|broadpeak)(\.\w{2,3})?$", re.IGNORECASE)
# More kinds than this are names, as of peaks or genes. ChromHMM's largest model has 100 states.
_MOST_CATEGORIES = 100
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_WEIGHTS = ("weight", "prior_weight", "prior", "snpvar", "prob")
_NOT_VALUES = ("", "cm")


def read_annotations(path: str, wanted: Listing, notes: list[str]) -> list[Track | VariantTable]:
    """Of a table, only the rows of the `wanted` variants are kept."""
    if _BED.search(path):
        return list(_tracks(path, notes))
    with open_long_table(path) as table:
        if _is_bed(table):
            return list(_tracks(path, notes))
        if table.width > 1 or "id" in identity_roles(table.names or [], 1, table.source):
            return [_VariantFile(table, notes).annotations(wanted)]
    with open_long_table(path, header=False) as table:
        return [_VariantFile(table, notes).annotations(wanted)]


def read_weights(path: str, wanted: Listing, notes: list[str]) -> VariantTable:
    with open_long_table(path) as table:
        return _VariantFile(table, notes).weights(wanted)


def _is_bed(table: LongTable) -> bool:
    if table.names:
        ends = [name.lower().removeprefix("chrom") for name in table.names[1:3]]
        return ends == ["start", "end"]
    return table.width >= 3


def _tracks(path: str, notes: list[str]) -> list[Track]:
    """The fourth column may hold categories, values, or names that mean nothing here."""
    table = read_bed(path, "annotations", notes)
    chrom, first, last = intervals(table)
    places, ones, name = Categories.of(chrom), np.ones(len(first)), stem(path)
    if len(table.names) == 3:
        return [Track.of(name, places, first, last, ones)]
    column = table.names[3]
    labels, (values, words) = Categories.of(table.text(column)), table.parse([column])
    is_graph = bool({".bedgraph", ".bg"} & {*Path(path.lower()).suffixes})
    if is_graph or (not words.any() and (values % 1 > 0).any()):
        notes.append(f"the fourth column of {path} was read as the annotation's values")
        values = table.numbers([column]).to_numpy()[:, 0]
        return [Track.of(name, places, first, last, values)]
    if len(labels.levels) > _MOST_CATEGORIES or len(labels.levels) == len(labels) > 1:
        notes.append(
            f"{path} was read as one annotation, as its fourth column names single intervals"
        )
        return [Track.of(name, places, first, last, ones)]
    tracks = []
    for code, label in enumerate(labels.levels):
        rows, named = labels.codes == code, name if label in ("", ".") else label
        tracks.append(Track.of(named, places[rows], first[rows], last[rows], ones[rows]))
    return tracks


class _VariantFile:
    """A table with a row for each variant. Without a header it has IDs, and perhaps a value."""

    def __init__(self, table: LongTable, notes: list[str]) -> None:
        self.table, self.notes = table, notes
        notes += table.notes
        self.names = table.names or ["ID", stem(table.path)][: table.width]
        self.roles: dict[str, int] = {}
        if len(self.names) == table.width:
            self.roles = identity_roles(self.names, table.width, table.source)
        if "id" not in self.roles and not {"chrom", "pos"} <= self.roles.keys():
            found = abridged(table.names or table.layout.sample[0].cells)
            raise ValueError(
                f"{table.source}: expected a header with IDs (ID or SNP) or positions (CHR and "
                f"POS), found {found}"
            )
        self.others = [
            place
            for place, name in enumerate(self.names)
            if place not in self.roles.values() and name.lower() not in _NOT_VALUES
        ]

    def annotations(self, wanted: Listing) -> VariantTable:
        """A list of variants is one annotation. Words are categories, against the commonest."""
        kinds = {place: CATEGORY if self._holds_words(place) else NUMBER for place in self.others}
        listing, cells = self._read(wanted, kinds, np.isinf, "a finite number")
        columns: dict[str, Any] = {} if cells else {stem(self.table.path): np.ones(len(listing))}
        for place, values in cells.items():
            name = self.names[place]
            if name in columns:
                raise ValueError(f"{self.table.source} has two columns named {name!r}")
            columns |= (
                self._indicators(name, values) if kinds[place] == CATEGORY else {name: values}
            )
        matrix: Matrix = np.array([*columns.values()], np.float32).reshape(-1, len(listing)).T
        return VariantTable(tuple(columns), listing, matrix)

    def weights(self, wanted: Listing) -> VariantTable:
        places = [j for j in self.others if self.names[j].lower() in _WEIGHTS] or self.others
        if len(places) != 1:
            found = abridged([repr(self.names[j]) for j in places]) or "none"
            raise ValueError(
                f"{self.table.source}: expected one column of weights, or one named WEIGHT or "
                f"SNPVAR, found {found}"
            )
        (place,) = places
        listing, cells = self._read(
            wanted,
            {place: NUMBER},
            lambda w: np.isinf(w) | (w < 0),
            "a finite weight of at least 0",
        )
        return VariantTable((self.names[place],), listing, cells[place][:, None])

    def _holds_words(self, place: int) -> bool:
        """Judged by the first rows. One word among numbers is a fault, which is told later."""
        cells = [cell.strip() for row in self.table.layout.sample for cell in row.cells[place:][:1]]
        values = [self._number(cell) for cell in cells if cell not in MISSING]
        return 2 * values.count(None) > len(values)

    def _number(self, cell: str) -> float | None:
        return _TRUTHS.get(cell.lower(), self.table.parse(cell))

    def _read(
        self, wanted: Listing, kinds: dict[int, Any], is_odd: Callable[[Floats], Any], expected: str
    ) -> tuple[Listing, dict[int, Any]]:
        table, listings = self.table, []
        parts: dict[int, list[Any]] = {place: [] for place in kinds}
        columns = identities.wanted(self.roles) | {str(j): (j, kind) for j, kind in kinds.items()}
        for block in table.blocks(columns):
            listing = identities.with_named_places(identities.of_block(table, block, self.roles))
            rows = np.flatnonzero(wanted.first_matches(listing) >= 0)
            listings.append(listing[rows])
            for place, kind in kinds.items():
                values = block.cells[str(place)]
                if kind == NUMBER:
                    values = self._numbers(block, place, is_odd, expected)
                parts[place].append(values[rows])
        listing = gather(listings)
        if not len(listing):
            raise ValueError(f"{table.source} has no variant of any locus, by ID or by position")
        if repeats := (listing.first_matches(listing) != np.arange(len(listing))).sum():
            self.notes.append(
                f"ignored {counted(repeats, 'row')} of {table.source} with a duplicate ID or "
                "position"
            )
        return listing, {place: gather(values) for place, values in parts.items()}

    def _numbers(
        self, block: Block, place: int, is_odd: Callable[[Floats], Any], expected: str
    ) -> Floats:
        cells = block.cells[str(place)]
        values, words = cells.read(self._number)
        for row in np.union1d(words, np.flatnonzero(is_odd(values)))[:1]:
            cell, where = cells.text(row), self.table.place(block.lines[row], self.names[place])
            if row in words:
                raise ValueError(f"{where}: {number_fault(cell, self.table.form)}")
            raise ValueError(f"{where}: expected {expected}, found {cell}")
        return np.asarray(values)

    def _indicators(self, name: str, cells: Categories) -> dict[str, Any]:
        labels, counts = np.unique(cells.to_numpy(), return_counts=True)
        if len(labels) > _MOST_CATEGORIES:
            self.notes.append(
                f"left out the column {name!r}, which has {len(labels)} different text values"
            )
            return {}
        usual = labels[counts.argmax()]
        self.notes.append(f"the categories of {name!r} are each compared with {usual!r}")
        return {f"{name}={label}": cells.holds(label.__eq__) for label in labels if label != usual}
