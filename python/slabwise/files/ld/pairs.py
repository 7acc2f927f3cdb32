"""LD as a list of pairs: PLINK 1.9's .ld and PLINK 2's .vcor."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from slabwise._core.memory import require_memory
from slabwise._core.types import Indices, Matrix
from slabwise.data.correlations import SQUARED, as_signed_correlations
from slabwise.data.ld import require_room
from slabwise.data.listing import NO_ID, Listing
from slabwise.data.texts import Categories, PackedTexts
from slabwise.files.columns.block import CATEGORY, NUMBER
from slabwise.files.columns.gathering import gather
from slabwise.files.columns.identities import identities, with_named_places
from slabwise.files.columns.table import LongTable, open_long_table
from slabwise.files.ld.source import Source
from slabwise.files.tables.spelling import number_fault

# Each with _A or _B after it. PLINK 2 counts the major allele, unless it is told to count REF.
_HEADINGS = {
    "id": ("SNP", "ID"),
    "chrom": ("CHR", "CHROM"),
    "pos": ("BP", "POS"),
    "counted_allele": ("MAJ", "REF"),
}
_OTHER_ALLELE = {"MAJ": ("NONMAJ",), "REF": ("ALT", "ALT1")}
_SIGNED = ("R", "UNPHASED_R", "PHASED_R")
_BYTES_PER_PAIR = 150
_EVERY_PAIR = (
    "have PLINK write them all with --ld-window 999999 --ld-window-kb 999999 --ld-window-r2 0, or "
    "a square matrix"
)


def is_pair_list(start: bytes) -> bool:
    words = {*re.split(rb"[\s,;#\"]+", start.upper())}
    return any({name + b"_A", name + b"_B"} <= words for name in (b"SNP", b"ID"))


class PairSource(Source):
    listing: Listing

    def __init__(self, path: str) -> None:
        self.name = path
        with open_long_table(path) as table:
            columns, r = _read_pairs(table)
        # Each end of each pair, as the number of its distinct variant.
        ends = np.zeros(2 * len(r), dtype=np.int64)
        for column in columns.values():
            codes = np.unique(getattr(column, "codes", column), return_inverse=True)[1]
            _, firsts, ends = np.unique(ends * (codes.max() + 1) + codes, True, True)
        # A file's first variant comes first, then those that it is paired with.
        rank = np.argsort(order := np.argsort(firsts, kind="stable"))
        cells = {role: column[firsts[order]] for role, column in columns.items()}
        cells["id"] = PackedTexts.of(cells["id"].tolist())
        self.size = len(firsts)
        self.listing = with_named_places(identities(cells, cells.get("pos"), self.size))
        one, other = np.sort(rank[ends].reshape(2, -1), axis=0)
        distinct = np.unique(one * self.size + other, return_index=True)[1]
        # Shifted, so that a correlation of 0 differs from a pair that is absent.
        entries = r[distinct] + 4, (one[distinct], other[distinct])
        self._pairs = sparse.csr_array(entries, shape=(self.size, self.size))

    def with_alleles(self, listing: Listing, path: str) -> None:
        """Takes the identities of its variants from another file, by their IDs."""
        rows = {name: row for row, name in enumerate(listing.ids.tolist()) if name not in NO_ID}
        names = self.listing.ids.tolist()
        for name in [name for name in names if name not in rows][:1]:
            raise ValueError(f"{path} lacks the variant {name!r} of {self.name}")
        if not self.listing.counted_allele.holds(bool).any():
            self.listing = listing[np.array([rows[name] for name in names])]

    def among(self, rows: Indices, n_threads: int | None) -> tuple[Matrix, list[str]]:
        require_room(len(rows), self.name)
        values = self._pairs[rows][:, rows].toarray()
        values = values + values.T
        np.fill_diagonal(values, 5)
        if len(absent := np.argwhere(values == 0)):
            one, other = self.listing.ids[rows[absent[0]]].tolist()
            n_pairs = len(rows) * (len(rows) - 1) // 2
            raise ValueError(
                f"{self.name} lacks {len(absent) // 2:,} of the {n_pairs:,} pairs of the locus, "
                f"such as {one} and {other}: {_EVERY_PAIR}"
            )
        return as_signed_correlations(values - 4, self.name)


def _read_pairs(table: LongTable) -> tuple[dict[str, Any], Any]:
    """Each role's column for all the first variants and then all the second, and r."""
    names = [name.upper() for name in table.names or ()]
    if not (signed := [name for name in _SIGNED if name in names]):
        squared = any(name.endswith("R2") for name in names)
        raise ValueError(f"{table.source} {SQUARED if squared else 'has no column R'}")
    headings = {}
    for role, choices in _HEADINGS.items():
        headings[role] = next((name for name in choices if f"{name}_A" in names), "")
    others = _OTHER_ALLELE.get(headings["counted_allele"], ())
    headings["other_allele"] = next((name for name in others if f"{name}_A" in names), "")
    roles = [role for role, name in headings.items() if f"{name}_B" in names]
    if "id" not in roles:
        raise ValueError(f"{table.source}: expected the columns SNP_A and SNP_B, or ID_A and ID_B")
    wanted = {
        role + end: (names.index(headings[role] + end), NUMBER if role == "pos" else CATEGORY)
        for end in ("_A", "_B")
        for role in roles
    }
    wanted["r"] = names.index(signed[0]), NUMBER
    parts: dict[str, list[Any]] = {key: [] for key in wanted}
    for block in table.blocks(wanted):
        table.require_even()
        for key, column in block.cells.items():
            if not isinstance(column, Categories):
                values, words = column.read(table.parse)
                too_large = np.flatnonzero(np.abs(values) > (1.01 if key == "r" else 2**53))
                for row in np.union1d(words, too_large)[:1]:
                    place, cell = (
                        table.place(block.lines[row], names[wanted[key][0]]),
                        column.text(row),
                    )
                    fault = (
                        number_fault(cell, table.form) if row in words else f"{cell} is too large"
                    )
                    raise ValueError(f"{place}: {fault}")
            parts[key].append(column if isinstance(column, Categories) else values)
        count = sum(map(len, parts["r"]))
        require_memory(_BYTES_PER_PAIR * count, f"the pairs of {table.source}", "list one region")
    if not count:
        raise ValueError(f"{table.source} lists no pairs")
    columns = {role: gather(parts[f"{role}_A"] + parts[f"{role}_B"]) for role in roles}
    return columns, gather(parts["r"])
