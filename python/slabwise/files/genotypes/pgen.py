"""PLINK 2 binary files: .pgen, .pvar and .psam."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import import_extra
from slabwise._core.types import Indices, Texts
from slabwise.data.genotypes import Genotypes
from slabwise.data.texts import Categories
from slabwise.files.columns.identities import read_bim, read_identities
from slabwise.files.columns.table import open_long_table
from slabwise.files.genotypes.isolated import IsolatedReader
from slabwise.files.genotypes.loading import GenotypeFile, Sites, load, require_file
from slabwise.files.genotypes.plink import require_unique_samples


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

    The effect (counted) allele is ALT. A multiallelic variant gives a column for each ALT allele.
    The keywords are those of `Genotypes.select`; only what they choose is read. It needs the
    `genomics` extra.
    """
    file = PgenFile(os.fspath(prefix))
    filters = {"min_maf": min_maf, "max_missing": max_missing}
    return load(file, samples=samples, variants=variants, region=region, **filters)


class PgenFile(GenotypeFile):
    steps = 16_384

    def __init__(self, path: str) -> None:
        import_extra("pgenlib", "genomics", "reading a .pgen file")
        pgen, pvar, psam = _paths(path)
        self.families, self.samples = _read_psam(psam)
        self.source, self.n_samples = str(pgen), len(self.samples)
        self.all_sites, n_alleles = _read_pvar(pvar)
        described = (
            f"{self.n_samples:,} samples in {psam} and {len(n_alleles):,} variants in {pvar}"
        )
        arguments = str(pgen.absolute()), self.source, self.n_samples, n_alleles, described
        self.reader = IsolatedReader("pgen_records", self.source, *arguments)
        # The last variant shows at once whether the file is whole.
        self.read(self.all_sites, np.array([len(self.all_sites.listing) - 1]))


def _paths(stem: str) -> list[Path]:
    if stem.endswith((".pgen", ".pvar", ".psam")) and not Path(f"{stem}.pgen").exists():
        stem = stem[:-5]
    compressed = not Path(f"{stem}.pvar").exists() and Path(f"{stem}.pvar.zst").exists()
    paths = [Path(stem + end) for end in (".pgen", ".pvar" + ".zst" * compressed, ".psam")]
    for path in paths:
        require_file(path)
    return paths


def _read_psam(path: Path) -> tuple[Texts | None, Texts]:
    from slabwise.files.tables.table import read_table

    table = read_table(path)
    if "IID" not in table.names:
        raise ValueError(f"{path}: expected a header with IID, found {' '.join(table.names[:6])!r}")
    ids, families = table.text("IID"), table.text("FID") if "FID" in table.names else None
    require_unique_samples(table, families, ids)
    return families, ids


def _read_pvar(path: Path) -> tuple[Sites, Indices]:
    """With a row for each ALT allele, and each record's number of alleles."""
    with open_long_table(str(path)) as table:
        names = table.names or []
        if {"CHROM", "POS", "ID", "REF", "ALT"} <= {*names}:
            roles = {role: names.index(role.upper()) for role in ("chrom", "pos", "id", "ref")}
            listing = read_identities(table, roles | {"counted_allele": names.index("ALT")})
        elif table.width == 6:
            listing = read_bim(str(path))
        else:
            raise ValueError(f"{path}: expected a header with #CHROM, POS, ID, REF and ALT")
    alts = [(level or ".").split(",") for level in listing.counted_allele.levels]
    counts = np.array(list(map(len, alts)))
    n_alts, firsts = (
        values[listing.counted_allele.codes] for values in (counts, counts.cumsum() - counts)
    )
    records = np.repeat(np.arange(len(listing)), n_alts)
    alleles = np.arange(len(records)) - (n_alts.cumsum() - n_alts)[records]
    each = Categories.coded(firsts[records] + alleles, [alt for level in alts for alt in level])
    listing = listing if len(records) == len(listing) else listing[records]
    return Sites(replace(listing, counted_allele=each), records, alleles + 1), n_alts + 1
