"""GWAS-VCF, whose samples are traits and whose statistics are the fields of their entries."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from slabwise.data.texts import Categories
from slabwise.files.columns.block import CATEGORY, NUMBER, TEXT, Block, Numbers, Wanted, split_lines
from slabwise.files.columns.gathering import gather
from slabwise.files.columns.table import LongTable

_FORMAT = 8


def is_vcf(table: LongTable) -> bool:
    names = table.names or []
    return names[:2] == ["CHROM", "POS"] and names[_FORMAT : _FORMAT + 1] == ["FORMAT"]


def column_names(table: LongTable) -> list[str]:
    """The VCF's first five columns, and then each field."""
    fields = re.findall(r"(?m)^##FORMAT=<ID=(\w+)", table.preamble)
    for row in table.layout.sample:
        fields += ":".join(row.cells[_FORMAT : _FORMAT + 1]).split(":")
    if not {"ES", "EZ"} & {*fields}:
        raise ValueError(
            f"{table.source} is a VCF without effects (ES) or z-scores (EZ), so it is not a "
            "GWAS-VCF; if it contains genotypes, pass it to --ld"
        )
    return [
        *(table.names or [])[:5],
        *dict.fromkeys(name for name in fields if name not in ("ID", "")),
    ]


def traits(table: LongTable) -> list[str]:
    return (table.names or [])[_FORMAT + 1 :]


def stated_sizes(table: LongTable) -> dict[str, float]:
    """The samples of each trait for which the header gives them."""
    sizes = {}
    for name, rest in re.findall(r"(?m)^##SAMPLE=<ID=([^,>]+)(.*)", table.preamble):
        counts = re.findall(r"Total(?:Cases|Controls)=\"?(\d+)", rest)
        sizes[name] = float(sum(map(int, counts))) or np.nan
    return sizes


def blocks(
    table: LongTable, wanted: Wanted, region: str | None, trait: str | None
) -> Iterator[Block]:
    """As `LongTable.blocks`, for places among the `column_names`, with a column "trait"."""
    names = column_names(table)
    fixed = {role: column for role, column in wanted.items() if column[0] < 5}
    fields = {role: names[place] for role, (place, _) in wanted.items() if place >= 5}
    chosen = {
        name: place
        for place, name in enumerate(traits(table), _FORMAT + 1)
        if trait in (None, name)
    }
    entries = {f"entry {place}": (place, TEXT) for place in chosen.values()}
    for block in table.blocks(fixed | entries | {"format": (_FORMAT, CATEGORY)}, region, (0, 1)):
        for name, place in chosen.items():
            cells = {role: block.cells[role] for role in fixed}
            cells |= _split(block, f"entry {place}", fields)
            cells["trait"] = Categories.coded(np.zeros(len(block)), [name])
            yield replace(block, cells=cells)


def _split(block: Block, entry: str, fields: Mapping[str, str]) -> dict[str, Numbers]:
    formats: Categories = block.cells["format"]
    plain = {role: np.full(len(block), np.nan) for role in fields}
    odd = {role: [(np.empty(0, np.int64), Categories.blank(0))] for role in fields}
    for code, level in enumerate(formats.levels):
        rows, keys = np.flatnonzero(formats.codes == code), level.split(":")
        wanted = {role: (keys.index(key), NUMBER) for role, key in fields.items() if key in keys}
        # An entry may leave its last fields out.
        lines = block.cells[entry][rows].lines(b":." * len(keys) + b"\n")
        found = split_lines(lines, wanted, ":", len(keys), ignore_rest=True)[0]
        for role, numbers in found.cells.items():
            plain[role][rows[found.lines]] = numbers.plain
            odd[role].append((rows[found.lines][numbers.odd_rows], numbers.odd))
    return {
        role: Numbers(plain[role], *map(gather, zip(*odd[role], strict=True))) for role in fields
    }
