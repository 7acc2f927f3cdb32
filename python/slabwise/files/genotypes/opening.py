"""Telling a file of genotypes by its name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from slabwise.data.genotypes import Genotypes
from slabwise.files.genotypes.bgen import read_bgen
from slabwise.files.genotypes.pgen import read_pgen
from slabwise.files.genotypes.plink import read_plink
from slabwise.files.genotypes.vcf import read_vcf

# The endings of each format's main file, and then those of the files that go with it.
FORMATS = {
    "bed": ((".bed",), (".bim", ".fam")),
    "pgen": ((".pgen",), (".pvar", ".pvar.zst", ".psam")),
    "bgen": ((".bgen",), ()),
    "vcf": ((".vcf.gz", ".vcf.bgz", ".bcf", ".vcf"), ()),
}
_READERS: dict[str, Callable[..., Genotypes]] = {
    "bed": read_plink,
    "pgen": read_pgen,
    "bgen": read_bgen,
    "vcf": read_vcf,
}


def find_genotypes(path: str) -> tuple[str, str] | None:
    """The format and the main file, given a prefix or any file of the set."""
    for name, (mains, others) in FORMATS.items():
        for ending in mains:
            if not Path(path).is_file() and Path(path + ending).is_file():
                return name, path + ending
            if path.lower().endswith(ending):
                return name, path
        for ending in filter(path.endswith, others):
            return name, path.removesuffix(ending) + mains[0]
    return None


def companions(kind: str, main: str) -> list[str]:
    """The main file, and those that go with it."""
    mains, others = FORMATS[kind]
    return [main, *(main.removesuffix(mains[0]) + ending for ending in others)]


def read_genotypes(path: str, **selection: Any) -> Genotypes:
    kind, main = find_genotypes(path) or ("bed", path)
    return _READERS[kind](main, **selection)
