"""PLINK 1 binary files: .bed, .bim and .fam."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from slabwise._core.types import Texts
from slabwise.data.calls import BED_MAGIC, PackedCalls
from slabwise.data.genotypes import Genotypes
from slabwise.data.labels import first_repeat, variant_names
from slabwise.data.listing import Listing
from slabwise.files.columns.identities import EXACT, read_bim

if TYPE_CHECKING:
    from slabwise.files.tables.table import Table

_SUFFIXES = (".bed", ".bim", ".fam")
_PADDING_SAMPLE = 200


def read_plink(
    prefix: str | os.PathLike[str],
    *,
    samples: Any = None,
    variants: Any = None,
    region: str | None = None,
    min_maf: float = 0,
    max_missing: float = 1,
) -> Genotypes:
    """Open the PLINK 1 files PREFIX.bed, .bim and .fam.

    The .bed file is memory-mapped, so do not change it while it is in use. The effect (counted)
    allele is the .bim's fifth column, PLINK's A1. The keywords are those of `Genotypes.select`.
    """
    store, listing, families, ids = open_bed(prefix)
    places = replace(listing.to_variants(), pos=listing.pos)
    names = variant_names(listing.ids.tolist(), places)
    genotypes = Genotypes._labelled(store, names, places, ids, families)
    return genotypes.select(
        samples=samples, variants=variants, region=region, min_maf=min_maf, max_missing=max_missing
    )


def open_bed(prefix: str | os.PathLike[str]) -> tuple[PackedCalls, Listing, Texts, Texts]:
    """The calls, the variants, and the samples' families and IDs."""
    bed, bim, fam = plink_paths(prefix)
    try:
        _check_start(bed)
        listing = read_bim(str(bim))
        families, ids = _read_fam(fam)
        store = PackedCalls.mapped(bed, len(ids), len(listing))
        _check_padding(store, bed, fam)
    except OSError as error:
        raise ValueError(f"cannot read {error.filename or bed}: {error.strerror}") from None
    return store, listing, families, ids


def plink_paths(prefix: str | os.PathLike[str]) -> tuple[Path, Path, Path]:
    """The path of any one of the three files serves as the prefix too."""
    stem = os.fspath(prefix)
    if stem.endswith(_SUFFIXES) and not Path(f"{stem}.bed").exists():
        stem = stem[:-4]
    bed, bim, fam = (Path(stem + suffix) for suffix in _SUFFIXES)
    return bed, bim, fam


def _check_start(bed: Path) -> None:
    if bed.exists() and not bed.is_file():
        raise ValueError(f"{bed} is not a regular file, so it cannot be mapped")
    with bed.open("rb") as file:
        start = file.read(3)
    if start == BED_MAGIC[:2] + b"\0":
        raise ValueError(
            f"{bed} is in sample-major order (its third byte is 00, and 01 is expected): "
            "plink --make-bed rewrites it"
        )
    if start != BED_MAGIC:
        found = f"starts with {start.hex(' ')}" if start else "is empty"
        hint = "; it is gzipped, so unpack it first" * start.startswith(b"\x1f\x8b")
        raise ValueError(
            f"{bed} is not a PLINK 1 .bed file: one starts with the bytes {BED_MAGIC.hex(' ')}, "
            f"and this {found}{hint}"
        )


def _check_padding(store: PackedCalls, bed: Path, fam: Path) -> None:
    """A .fam that lacks its last few lines can still fit the size of the .bed."""
    n = store.n_rows
    if n % 4 and len(np.unique(store.packed[:_PADDING_SAMPLE, -1] >> 2 * (n % 4))) > 1:
        raise ValueError(f"{bed} holds calls for more samples than the {n:,} of {fam}")


def _read_fam(path: Path) -> tuple[Texts, Texts]:
    from slabwise.files.tables.table import read_table

    table = read_table(path, header=False, form=EXACT)
    layout = "FID, IID, father, mother, sex and phenotype"
    if len(table.names) != 6:
        raise ValueError(f"{path} has {len(table.names)} columns, but 6 are expected: {layout}")
    if (short := table.text("6") == "").any():
        line = table.cells.index[short.argmax()]
        raise ValueError(
            f"{path}, line {line}: 6 columns are expected ({layout}), but it has fewer"
        )
    families, ids = table.text("1"), table.text("2")
    if ids[0].upper() == "IID":
        raise ValueError(f"{path} starts with a header line, but a .fam must have none")
    require_unique_samples(table, families, ids)
    return families, ids


def require_unique_samples(table: "Table", families: Texts | None, ids: Texts) -> None:
    keys = list(zip(*([ids] if families is None else [families, ids]), strict=True))
    if repeat := first_repeat(keys):
        first, second = table.cells.index[list(repeat)]
        raise ValueError(
            f"{table.source} has the sample {' '.join(keys[repeat[0]])} on lines {first} and "
            f"{second}, but each must be unique"
        )
