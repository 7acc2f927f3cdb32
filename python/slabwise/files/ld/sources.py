"""Where `finemap` takes its LD from: a matrix file, or a panel of genotypes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from slabwise._core.types import Indices, Mask, Matrix
from slabwise.data.genotypes import Genotypes
from slabwise.data.ld import require_room
from slabwise.files.genotypes.plink import plink_paths, read_plink
from slabwise.files.sumstats.listing import of_names, read_listing
from slabwise.files.tables.form import Form
from slabwise.files.tables.layout import find_layout
from slabwise.files.tables.source import as_utf8, read_bytes
from slabwise.files.tables.spelling import parse_number
from slabwise.files.tables.table import read_table

_NPY_MAGIC = b"\x93NUMPY"
_OTHER_GENOTYPES = re.compile(r"\.(pgen|pvar|psam|bgen|bcf|vcf(\.b?gz)?)$")


@dataclass(frozen=True)
class MatrixLD:
    """`listing` identifies the rows, if anything does."""

    source: str
    values: Matrix
    listing: pd.DataFrame | None

    def among(self, rows: Indices) -> Matrix:
        require_room(len(rows), self.source)
        return np.asarray(self.values[np.ix_(rows, rows)], dtype=np.float64)


@dataclass(frozen=True)
class PanelLD:
    source: str
    genotypes: Genotypes
    listing: pd.DataFrame

    def among(self, rows: Indices) -> Matrix:
        """The correlations of mean-imputed counts. Those of a constant variant are NaN."""
        require_room(len(rows), self.source)
        return self.genotypes[:, rows]._correlations(None)

    def counts_major_allele(self, rows: Indices) -> Mask:
        return self.genotypes[:, rows].allele_frequency > 0.5


def files_of(path: str) -> list[str]:
    """Those that `open_ld` reads."""
    return list(map(str, plink_paths(path))) if _is_panel(path) else [path]


def open_ld(path: str, listing_path: str | None) -> MatrixLD | PanelLD:
    if _is_panel(path):
        if listing_path is not None:
            raise ValueError(f"--ld-variants is for a matrix: {path} has a .bim of its own")
        genotypes = read_plink(path)
        places = {} if genotypes.variants is None else vars(genotypes.variants)
        return PanelLD(path, genotypes, of_names(genotypes.names, **places))

    if _OTHER_GENOTYPES.search(path) or (not Path(path).exists() and Path(f"{path}.pgen").exists()):
        raise ValueError(f"--ld: a panel must be a .bed, which plink2 --make-bed makes from {path}")
    values, names = (_read_npy(path), None) if _is_npy(path) else _read_text(path)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(f"{path}: expected a square LD matrix, found the shape {values.shape}")
    if listing_path is None:
        return MatrixLD(path, values, None if names is None else of_names(names))
    listing = read_listing(listing_path)
    if len(listing) != len(values):
        raise ValueError(
            f"{listing_path}: expected the {len(values)} variants of {path}, found {len(listing)}"
        )
    for name, listed in zip(names or (), listing["id"], strict=False):
        if listed and name != listed:
            raise ValueError(f"{listing_path} has {listed!r} where {path} has {name!r}")
    return MatrixLD(path, values, listing)


def _is_panel(path: str) -> bool:
    is_prefix = not Path(path).is_file() and Path(f"{path}.bed").exists()
    return is_prefix or path.endswith((".bed", ".bim", ".fam"))


def _is_npy(path: str) -> bool:
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            start = file.read(len(_NPY_MAGIC))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if start != _NPY_MAGIC and path.endswith((".npy", ".npz", ".bin")):
        raise ValueError(
            f"{path}: expected text or the start of a .npy file, {_NPY_MAGIC!r}, found {start!r}"
        )
    return start == _NPY_MAGIC


def _read_npy(path: str) -> Matrix:
    try:
        values: Matrix = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:
        # NumPy lets the errors of Python's own parser through.
        raise ValueError(f"{path} is not a complete .npy file of numbers: {error}") from None
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{path}: expected real numbers, found the type {values.dtype}")
    return values


def _read_text(path: str) -> tuple[Matrix, list[str] | None]:
    labelled = _has_header(path)
    table = read_table(path, header=labelled)
    if {"SNP_A", "SNP_B"} <= {*table.names} or {"ID_A", "ID_B"} <= {*table.names}:
        raise ValueError(f"{path}: expected a square matrix, found a list of pairs: use --r square")
    names, row_names = table.names, table.row_names
    if len(names) == len(table.cells) + 1 and (labelled or not table.is_numeric(names[0])):
        names, row_names = names[1:], table.text(names[0])
    values = table.numbers(names, allow_missing=True).to_numpy()
    if not labelled:
        return values, None if row_names is None else list(row_names)
    # pandas and R number what has no name.
    if names in (
        [f"{prefix}{j + first}" for j in range(len(names))] for prefix, first in [("", 0), ("V", 1)]
    ):
        return values, None
    if row_names is not None and {*row_names} == {*names}:
        values = values[pd.Index(row_names).get_indexer_for(pd.Index(names))]
    return values, names


def _has_header(path: str) -> bool:
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"--ld: {path} is not a regular file")
    layout = find_layout(as_utf8(read_bytes(path, path), path, Form(), []), False, Form())
    rows = layout.sample if layout else []
    if [len(row.cells) for row in rows[:3]] == [1, 2, 3]:
        raise ValueError(f"{path}: expected a square matrix, found a triangle: use --r square")
    cells = [cell.strip() for cell in rows[0].cells] if rows else []
    numbers = [parse_number(cell.replace(",", "."), ".") for cell in cells]
    ends_in_names = any(number is None for number in numbers[1:][-2:]) or numbers == [None]
    return ends_in_names or cells[:1] == [""] or cells[:2] == ["0", "1"]
