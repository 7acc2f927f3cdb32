"""BED files of intervals."""

from typing import Any, NamedTuple

import numpy as np

from slabwise._core.types import Indices, Texts
from slabwise.files.tables.form import Form
from slabwise.files.tables.table import Table, as_table

LARGEST_POSITION = 2**53


class Intervals(NamedTuple):
    """Positions count from 1, and both ends are included."""

    chrom: Texts
    first: Indices
    last: Indices


def read_bed(source: Any, argument: str, notes: list[str]) -> Table:
    """The rows of a file or a data frame, without any header."""
    table = as_table(source, argument, Form(), header=False, comments=rb"#|(track|browser)\s")
    notes += table.notes
    if len(table.names) < 3:
        raise ValueError(f"{table.source} needs three columns: chromosome, start and end")
    if len(table.cells) > 1 and table.parse(table.names[1:3])[1][0].all():
        return table.rows(slice(1, None))
    return table


def intervals(table: Table) -> Intervals:
    """The first three columns. BED counts from 0, and leaves the end out."""
    chrom, names = table.text(table.names[0]), table.names[1:3]
    ends = table.numbers(names).to_numpy()
    if (odd := (ends % 1 != 0) | (ends < 0) | (ends > LARGEST_POSITION)).any():
        row, column = np.argwhere(odd)[0]
        place = table.place(row, names[column])
        raise ValueError(f"{place}: {ends[row, column]:g} is not a position, a whole number from 0")
    if (backwards := ends[:, 1] < ends[:, 0]).any():
        raise ValueError(
            f"{table.place(int(backwards.argmax()), names[1])}: the end precedes the start"
        )
    if (unnamed := chrom == "").any():
        place = table.place(int(unnamed.argmax()), table.names[0])
        raise ValueError(f"{place}: the chromosome is missing")
    starts, lasts = ends.astype(np.int64).T
    return Intervals(chrom, starts + 1, lasts)
