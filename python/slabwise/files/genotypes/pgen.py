"""PLINK 2 binary files: .pgen, .pvar and .psam."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import import_extra
from slabwise._core.types import Indices, Texts
from slabwise.data.genotypes import Genotypes
from slabwise.files.genotypes.loading import Column, Site, load
from slabwise.files.genotypes.plink import require_unique_samples

_MISSING = -9


def read_pgen(
    prefix: str | os.PathLike[str],
    *,
    samples: Any = None,
    variants: Any = None,
    region: str | None = None,
    min_maf: float = 0,
    max_missing: float = 1,
) -> Genotypes:
    """Read PREFIX.pgen, .pvar (or .pvar.zst) and .psam, with dosages where the file has them.

    The counted allele is ALT, and a variant with several gives a column for each. The keywords are
    those of `Genotypes.select`; only what they choose is read. It needs the `genomics` extra.
    """
    pgenlib = import_extra("pgenlib", "genomics", "read_pgen")
    pgen, pvar, psam = _paths(os.fspath(prefix))
    families, ids = _read_psam(psam)
    with _faults_of(pvar):
        listing = pgenlib.PvarReader(os.fsencode(pvar))
    with closing(listing):
        with _faults_of(pvar):
            sites = [_site(listing, j) for j in range(listing.get_variant_ct())]
        described = f"{len(ids):,} samples in {psam} and {len(sites):,} variants in {pvar}"
        with _faults_of(pgen, f" (there are {described})"):
            reader = pgenlib.PgenReader(os.fsencode(pgen), raw_sample_ct=len(ids), pvar=listing)

        def read(numbers: Indices, alleles: Indices) -> Iterator[Column]:
            for number, allele in zip(numbers.tolist(), alleles.tolist(), strict=True):
                column = np.empty(len(ids), dtype=np.float32)
                with _faults_of(pgen, f": it is cut short or damaged at variant {number + 1}"):
                    reader.read_dosages(number, column, allele)
                column[column == _MISSING] = np.nan
                yield column

        with closing(reader):
            # The last variant shows at once whether the file is whole.
            next(read(np.array([len(sites) - 1]), np.array([1])))
            return load(
                str(pgen),
                sites,
                read,
                ids,
                families,
                samples=samples,
                variants=variants,
                region=region,
                min_maf=min_maf,
                max_missing=max_missing,
            )


def _paths(stem: str) -> list[Path]:
    if stem.endswith((".pgen", ".pvar", ".psam")) and not Path(f"{stem}.pgen").exists():
        stem = stem[:-5]
    compressed = not Path(f"{stem}.pvar").exists() and Path(f"{stem}.pvar.zst").exists()
    paths = [Path(stem + end) for end in (".pgen", ".pvar" + ".zst" * compressed, ".psam")]
    for path in paths:
        if not path.is_file():
            raise ValueError(f"cannot read {path}: there is no such file")
    return paths


def _read_psam(path: Path) -> tuple[Texts | None, Texts]:
    from slabwise.files.tables.table import read_table

    table = read_table(path)
    if "IID" not in table.names:
        raise ValueError(f"{path}: expected a header with IID, found {' '.join(table.names[:6])!r}")
    ids, families = table.text("IID"), table.text("FID") if "FID" in table.names else None
    require_unique_samples(table, families, ids)
    return families, ids


def _site(listing: Any, j: int) -> Site:
    ref, *alts = (listing.get_allele_code(j, k).decode() for k in range(listing.get_allele_ct(j)))
    name, chrom = listing.get_variant_id(j).decode(), listing.get_variant_chrom(j).decode()
    return Site(name, chrom, listing.get_variant_pos(j), ref, alts)


@contextmanager
def _faults_of(path: Path, detail: str = "") -> Iterator[None]:
    try:
        yield
    except (RuntimeError, UnicodeError) as error:
        reason = error.args[0] if isinstance(error, RuntimeError) else str(error)
        text = reason.decode(errors="replace") if isinstance(reason, bytes) else str(reason)
        raise ValueError(
            f"cannot read {path}: {' '.join(text.split()).rstrip('.')}{detail}"
        ) from None
