"""LD from a panel of genotypes, which may have a file for each chromosome."""

import re
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from slabwise._core.types import Floats, Indices, Matrix
from slabwise.data.calls import PackedCalls, Store
from slabwise.data.genotypes import Genotypes
from slabwise.data.ld import require_room
from slabwise.data.listing import Listing
from slabwise.data.variants import chromosome_key, parse_region
from slabwise.files.genotypes.bgen import BgenFile
from slabwise.files.genotypes.loading import GenotypeFile, Sites
from slabwise.files.genotypes.opening import find_genotypes
from slabwise.files.genotypes.pgen import PgenFile
from slabwise.files.genotypes.plink import open_bed
from slabwise.files.genotypes.vcf import VcfFile
from slabwise.files.ld.source import Source

_FILES: dict[str, Callable[[str], GenotypeFile]] = {
    "pgen": PgenFile,
    "bgen": BgenFile,
    "vcf": VcfFile,
}
# Without an index each read takes a pass over a VCF. After these, one more pass loads all of it.
_MOST_PASSES = 2
_ANY_CHROMOSOME = re.compile(r"\{(chr|chrom|chromosome|)\}|[@#*]", re.IGNORECASE)
_CHROMOSOME = r"\d\d?|XY|X|Y|MT"


class PanelSource(Source):
    listing: Listing
    n_samples: int

    def __init__(
        self, name: str, listing: Listing, n_samples: int, take: Callable[[Indices], Genotypes]
    ) -> None:
        self.name, self.listing, self.size = name, listing, len(listing)
        self.n_samples, self._take = n_samples, take

    def among(self, rows: Indices, n_threads: int | None) -> tuple[Matrix, list[str]]:
        require_room(len(rows), self.name)
        genotypes = self._take(rows)
        matrix = genotypes._correlations(n_threads)
        if isinstance(genotypes._store, PackedCalls):
            genotypes._store.release(rows)
        return matrix, []

    def frequency(self, rows: Indices) -> Floats:
        return self._take(rows).allele_frequency


class PanelFile:
    """One file, which is opened at its first use. Threads may share it."""

    def __init__(self, kind: str, path: str) -> None:
        self.kind, self.path = kind, path
        self._lock = threading.RLock()
        self._n_reads = 0
        self._whole: Store | None = None

    def around(self, region: str | None) -> PanelSource:
        """With at least the region's variants."""
        with self._lock:
            if self.kind == "bed":
                return self._bed
            file = self._file
            sites = file.sites(region)
        return PanelSource(
            self.path, sites.listing, file.n_samples, lambda rows: self._read(sites, rows)
        )

    @cached_property
    def _bed(self) -> PanelSource:
        calls, listing, *_ = open_bed(self.path)
        return PanelSource(self.path, listing, calls.n_rows, lambda rows: _unlabelled(calls, rows))

    @cached_property
    def _file(self) -> GenotypeFile:
        file = _FILES[self.kind](self.path)
        if not file.n_samples:
            raise ValueError(f"{self.path} has no samples")
        return file

    def _read(self, sites: Sites, rows: Indices) -> Genotypes:
        self._n_reads += 1
        if self._file.is_sequential and sites.query is None and self._n_reads > _MOST_PASSES:
            with self._lock:
                self._whole = self._whole or self._file.read(sites, np.arange(len(sites.listing)))
            return _unlabelled(self._whole, rows)
        distinct, order = np.unique(rows, return_inverse=True)
        return _unlabelled(self._file.read(sites, distinct), order)


class Panel:
    def __init__(self, files: list[tuple[str, str]]) -> None:
        self.files = [PanelFile(kind, path) for kind, path in files]
        self._chromosomes = _named_chromosomes([path for _, path in files])

    def index(self) -> None:
        """Does now what the first look-up in each .bed would do."""
        for file in self.files:
            if file.kind == "bed":
                listing = file.around(None).listing
                listing.find(listing[np.arange(1)])

    def sources(self, region: str | None) -> list[PanelSource]:
        """Those that may hold the region. A file's name is only a hint of its chromosome."""
        if region is not None and self._chromosomes:
            key = chromosome_key(parse_region(region)[0])
            for file, chromosome in zip(self.files, self._chromosomes, strict=True):
                if chromosome == key and _holds(source := file.around(region), key):
                    return [source]
        return [file.around(region) for file in self.files]


def find_panel(path: str) -> list[tuple[str, str]]:
    """The format and the main file of each part of a panel; none if the path names no panel.

    It may be a file, a prefix, a folder, a pattern such as `chr{chrom}.bed`, or what comes before
    the chromosome's name.
    """
    found = find_genotypes(path)
    if found and Path(found[1]).exists():
        return [found]
    if Path(path).is_file():
        return [found] if found else []
    folder, name = (
        (Path(path), "*") if Path(path).is_dir() else (Path(path).parent, Path(path).name)
    )
    parts = _ANY_CHROMOSOME.split(name)[::2]
    middle = ".*" if "*" in name else f"(?:{_CHROMOSOME})"
    pattern = middle.join(map(re.escape, parts))
    if len(parts) == 1:
        pattern += rf"(?:(?<=\D)|[._-])[._-]?(?:chr|c)?(?:{_CHROMOSOME})"
    files = sorted(
        str(file) for file in folder.glob("*") if re.match(pattern + r"(\.|$)", file.name)
    )
    mains = list(dict.fromkeys(filter(None, map(find_genotypes, files))))
    # Of one panel in several formats, the quickest to read.
    for kind in ("bed", *_FILES):
        if same := [each for each in mains if each[0] == kind and Path(each[1]).is_file()]:
            return same
    return [found] if found else []


def _named_chromosomes(paths: list[str]) -> list[str] | None:
    """From the first number in which all the names differ."""
    words = [re.findall(r"\d+|XY|X|Y|MT", path) for path in paths]
    for column in zip(*words, strict=False):
        if len(set(keys := list(map(chromosome_key, column)))) == len(paths) > 1:
            return keys
    return None


def _holds(source: PanelSource, key: str) -> bool:
    names = source.listing.chrom.levels
    return not source.size or any(chromosome_key(name) == key for name in names)


def _unlabelled(store: Store, columns: Indices) -> Genotypes:
    return Genotypes(
        names=None, variants=None, samples=None, families=None, _store=store, _columns=columns
    )
