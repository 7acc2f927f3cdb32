"""VCF and BCF files."""

import os
from pathlib import Path
from typing import Any

from slabwise._core.errors import import_extra
from slabwise.data.genotypes import Genotypes
from slabwise.files.genotypes.isolated import IsolatedReader
from slabwise.files.genotypes.loading import GenotypeFile, load, require_file

# A BGZF file ends with an empty block. Without it, htslib reads what is there and only warns.
_BGZF_START, _BGZF_FIELD = b"\x1f\x8b\x08\x04", b"BC\x02\x00"
_BGZF_END = _BGZF_FIELD + b"\x1b\x00\x03" + bytes(9)


def read_vcf(
    path: str | os.PathLike[str],
    *,
    samples: Any = None,
    variants: Any = None,
    region: str | None = None,
    min_maf: float = 0,
    max_missing: float = 1,
) -> Genotypes:
    """Read a VCF, which may be compressed, or a BCF: dosages (DS) where given, else calls (GT).

    The effect (counted) allele is ALT. A multiallelic variant gives a column for each ALT allele. A
    haploid call counts twice, as in PLINK. The keywords are those of `Genotypes.select`; only what
    they choose is kept, and a region is found through the file's index if it has one. It needs the
    `genomics` extra.
    """
    filters = {"min_maf": min_maf, "max_missing": max_missing}
    return load(
        VcfFile(os.fspath(path)), samples=samples, variants=variants, region=region, **filters
    )


class VcfFile(GenotypeFile):
    # Four decimals are exact.
    steps = 30_000
    is_sequential = True

    def __init__(self, path: str) -> None:
        import_extra("cyvcf2", "genomics", "reading a VCF")
        _require_whole(file := Path(path))
        self.source = str(file)
        # An absolute path, which htslib cannot take for a URL.
        self.reader = IsolatedReader("vcf_records", self.source, str(file.absolute()), self.source)
        (self.samples,) = self.reader.call("samples")
        self.n_samples = len(self.samples)
        self.is_indexed = any(Path(f"{path}.{end}").is_file() for end in ("tbi", "csi"))


def _require_whole(path: Path) -> None:
    require_file(path)
    try:
        with path.open("rb") as file:
            start = file.read(16)
            file.seek(max(0, path.stat().st_size - len(_BGZF_END)))
            end = file.read()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith(_BGZF_START) and start.endswith(_BGZF_FIELD) and end != _BGZF_END:
        raise ValueError(f"{path} is cut short: it lacks the block that ends a bgzip file")
