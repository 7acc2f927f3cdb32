"""From the cells of a table of variants to their identities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from slabwise._core.native import core
from slabwise.data.listing import UNKNOWN_POSITION, Listing
from slabwise.data.texts import PackedTexts
from slabwise.files.columns.block import CATEGORY, NUMBER, TEXT, Block, split_lines
from slabwise.files.columns.gathering import Gathered
from slabwise.files.columns.table import LongTable, open_long_table
from slabwise.files.tables.form import Form
from slabwise.files.tables.layout import SPACES
from slabwise.files.tables.spelling import MISSING, number_fault, parse_number

_ALLELES = ("counted_allele", "other_allele", "ref", "alt")
KINDS = {"id": TEXT, "second_id": TEXT, "chrom": CATEGORY, "pos": NUMBER}
KINDS |= dict.fromkeys(_ALLELES, CATEGORY)
_NAMED_PARTS = {"chrom": (0, CATEGORY), "pos": (1, NUMBER), "ref": (2, CATEGORY)}
_NAMED_PARTS |= {"alt": (3, CATEGORY)}
_BIM = {"chrom": 0, "id": 1, "pos": 3, "counted_allele": 4, "other_allele": 5}
# Nothing is guessed or skipped: one line lost would shift all that follow.
EXACT = Form(separator=SPACES, decimal=".", header_line=1)


def identities(cells: Mapping[str, Any], pos: Any, count: int) -> Listing:
    """`pos` has NaN for an unknown position. Cells that spell a missing value become empty."""
    text = {role: cells[role].map(_known) for role in _ALLELES if role in cells}
    if "chrom" in cells:
        text["chrom"] = cells["chrom"].map(_chromosome)
    columns: dict[str, Any] = {
        f"{role}s": cells[role] for role in ("id", "second_id") if role in cells
    }
    columns |= {role: text[role] for role in ("chrom", *_ALLELES[:2]) if role in text}
    if pos is not None:
        columns["pos"] = np.nan_to_num(pos, nan=UNKNOWN_POSITION).astype(np.int64)
    listing = Listing.of(count, **columns, reference_allele=text.get("ref"))
    if "ref" not in text:
        return listing
    # PLINK 2 tests A1, which may be either of REF and ALT, against all the others.
    rest = text["ref"]
    if "alt" in text:
        rest = rest.replaced(listing.counted_allele.equals(rest), text["alt"])
    unclear = listing.other_allele.holds(lambda allele: allele in ("", ".") or "," in allele)
    other = listing.other_allele.replaced(unclear, rest)
    return replace(listing, other_allele=other.map(lambda text: "" if "," in text else text))


def with_named_places(listing: Listing, counts_last: bool = False) -> Listing:
    """IDs such as `chr7:500:A:G` fill unknown places, and with `counts_last` unknown alleles."""
    for ids in (listing.ids, listing.second_ids):
        if ids is None or (listing.placed.all() and not counts_last):
            continue
        named = named_places(ids)
        fills = named.placed & ~listing.placed
        # A chromosome may be missing beside its position, but the two must be of one build.
        fills &= (listing.pos <= 0) | (listing.pos == named.pos)
        chrom, pos = (
            listing.chrom.replaced(fills, named.chrom),
            np.where(fills, named.pos, listing.pos),
        )
        listing = replace(listing, chrom=chrom, pos=pos)
        if counts_last:
            fills = ~listing.counted_allele.holds(str.isalpha) & named.counted_allele.holds(
                _is_bases
            )
            counted = listing.counted_allele.replaced(fills, named.counted_allele)
            other = listing.other_allele.replaced(fills, named.other_allele)
            listing = replace(listing, counted_allele=counted, other_allele=other)
    return listing


def named_places(ids: PackedTexts) -> Listing:
    cells = split_lines(core.cells.places(ids.joined, ids.starts), _NAMED_PARTS, "\t", 4)[0].cells
    return identities(cells | {"counted_allele": cells["alt"]}, cells["pos"].plain, len(ids))


def positions(table: LongTable, block: Block) -> tuple[Any, Any]:
    """The values, and the rows whose cell is neither a whole number nor missing."""
    values, words = block.cells["pos"].read(table.parse)
    odd = np.flatnonzero((values % 1 > 0) | (np.abs(values) > 2**53))
    values[odd] = np.nan
    return values, np.union1d(words, odd)


def position_fault(table: LongTable, block: Block, row: int, place: int) -> str:
    cell = block.cells["pos"].text(row)
    fault = f"a position must be whole, but is {cell}"
    if table.parse(cell) is None:
        fault = number_fault(cell, table.form)
    name = table.names[place] if table.names else str(place + 1)
    return f"{table.place(block.lines[row], name)}: {fault}"


def wanted(roles: Mapping[str, int]) -> dict[str, tuple[int, Any]]:
    return {role: (roles[role], KINDS[role]) for role in roles.keys() & KINDS}


def of_block(table: LongTable, block: Block, roles: Mapping[str, int]) -> Listing:
    """Any faulty line is an error."""
    table.require_even()
    pos = None
    if "pos" in roles:
        pos, faulty = positions(table, block)
        for row in faulty[:1]:
            raise ValueError(position_fault(table, block, row, roles["pos"]))
    return identities(block.cells, pos, len(block))


def read_identities(table: LongTable, roles: Mapping[str, int]) -> Listing:
    """Every row, for a file whose rows stand for those of another."""
    parts = Gathered()
    for block in table.blocks(wanted(roles)):
        parts.add(of_block(table, block, roles))
    listing: Listing = parts.whole()
    return listing


def read_bim(path: str) -> Listing:
    with open_long_table(path, header=False, form=EXACT) as table:
        if table.width != 6:
            raise ValueError(
                f"{path} has {table.width} columns, but 6 are expected: chromosome, ID, "
                "centimorgans, position and two alleles"
            )
        return read_identities(table, _BIM)


def _known(cell: str) -> str:
    # A genotype file's dot for an allele that no sample has is passed on.
    return "" if cell in MISSING and cell != "." else cell


def _chromosome(cell: str) -> str:
    """A program that takes the column for numbers writes 7 as 7.0."""
    if cell in MISSING:
        return ""
    number = None if cell.isascii() and cell.isdigit() else parse_number(cell, ".")
    return str(int(number)) if number is not None and number % 1 == 0 else cell


def _is_bases(allele: str) -> bool:
    return allele.isalpha() and not allele.upper().strip("ACGTN")
