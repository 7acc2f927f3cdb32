"""The files that name the variants of a matrix."""

from pathlib import Path

from slabwise.data.listing import Listing
from slabwise.data.texts import PackedTexts
from slabwise.files.columns.identities import KINDS, read_bim, read_identities, with_named_places
from slabwise.files.columns.table import open_long_table
from slabwise.files.sumstats.dialects import HEADINGS, PLAIN
from slabwise.files.sumstats.roles import find_roles, recognise

_STATISTICS = dict.fromkeys(HEADINGS.keys() - KINDS.keys(), "")


def read_listing(path: str) -> Listing:
    """A .bim, a table with headings (such as a .pvar), or one ID on each line."""
    if ".bim" in Path(path).suffixes[-2:]:
        return read_bim(path)
    with open_long_table(path) as table:
        names = table.names or []
        roles = identity_roles(names, table.width, path)
        if "id" in roles or {"chrom", "pos"} <= roles.keys():
            return with_named_places(read_identities(table, roles))
        if table.width == 6 and not names:
            return read_bim(path)
        if table.width > 1:
            first = names or table.layout.sample[0].cells
            raise ValueError(
                f"{path}: expected a .bim, one ID on each line, or headings such as ID, CHROM, "
                f"POS, A1 and A2; found {' '.join(first[:8])!r}"
            )
    with open_long_table(path, header=False) as table:
        return with_named_places(read_identities(table, {"id": 0}))


def identity_roles(names: list[str], width: int, source: str) -> dict[str, int]:
    """The columns that tell which variant a row is."""
    return find_roles(names, recognise(names, width) or PLAIN, _STATISTICS, source)


def of_names(names: list[str]) -> Listing:
    return with_named_places(Listing.of(len(names), ids=PackedTexts.of(names)))
