"""What the readers of .pgen, VCF and BGEN share: choosing before reading, and packing meanwhile."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slabwise._core.memory import require_memory
from slabwise._core.types import Indices
from slabwise.data.calls import CodedDosages, Dosages, PackedCalls, Store
from slabwise.data.genotypes import Genotypes
from slabwise.data.labels import variant_names
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories, PackedTexts
from slabwise.data.variants import chromosome_key, parse_region
from slabwise.files.columns.gathering import Gathered
from slabwise.files.genotypes.isolated import IsolatedReader

_SITES_AT_ONCE = 100_000
# A block of this size stays in the cache while it is packed.
_BLOCK_VALUES = 200_000


@dataclass(frozen=True)
class Sites:
    """A row for each ALT allele (from 1) of each record (from 0) that a query of the file gives."""

    listing: Listing
    records: Indices
    alleles: Indices
    query: tuple[str, int, int] | None = None


class GenotypeFile(ABC):
    """An open file. `steps` are those of `CodedDosages` that hold the format's usual dosages."""

    source: str
    reader: IsolatedReader
    n_samples: int
    samples: Any
    families: Any = None
    steps: int
    is_indexed = False
    # Whether reaching a record means reading all that come before it.
    is_sequential = False
    has_reference = True

    @abstractmethod
    def __init__(self, path: str) -> None: ...

    def close(self) -> None:
        self.reader.close()

    def sites(self, region: str | None = None) -> Sites:
        """Those of the region if an index can find it, and else all."""
        if region is not None and self.is_indexed:
            chrom, first, last = parse_region(region)
            names = [
                name for name in self._chromosomes if chromosome_key(name) == chromosome_key(chrom)
            ]
            if len(names) == 1:
                return self._list((names[0], min(max(first, 1), 2**31 - 1), min(last, 2**31 - 1)))
        return self.all_sites

    @cached_property
    def all_sites(self) -> Sites:
        return self._list(None)

    def read(self, sites: Sites, wanted: Indices, rows: Indices | None = None) -> Store:
        """The `wanted` sites, which must rise, for some `rows` of the samples."""
        chromosomes = sites.listing.chrom.present() if self.is_sequential else []
        records, alleles = sites.records[wanted].tolist(), sites.alleles[wanted].tolist()
        call: Any = self.reader.call("columns", sites.query, chromosomes, records, alleles)
        with closing(call):
            columns = call if rows is None else (column[rows] for column in call)
            n = self.n_samples if rows is None else len(rows)
            store = _gather(self.source, columns, n, len(wanted), self.steps)
            next(call, None)
        return store

    @cached_property
    def _chromosomes(self) -> list[str]:
        return list(self.reader.call("chromosomes"))

    def _list(self, query: tuple[str, int, int] | None) -> Sites:
        entries = (
            (number, allele, pos, name, chrom, alt, ref)
            for number, (name, chrom, pos, ref, alts) in enumerate(self.reader.call("sites", query))
            for allele, alt in enumerate(alts or ["."], 1)
        )
        listing, numbers, ranks = Gathered(), Gathered(), Gathered()
        while True:
            batch = list(islice(entries, _SITES_AT_ONCE))
            records, alleles, pos, names, *texts = zip(*batch, strict=True) if batch else [()] * 7
            chrom, alts, refs = map(Categories.of, texts)
            numbers.add(np.array(records, np.int64))
            ranks.add(np.array(alleles, np.int64))
            listing.add(
                Listing(
                    ids=PackedTexts.of(names),
                    chrom=chrom,
                    pos=np.array(pos, np.int64),
                    counted_allele=alts,
                    other_allele=refs,
                    reference_allele=refs if self.has_reference else None,
                )
            )
            if not batch:
                return Sites(listing.whole(), numbers.whole(), ranks.whole(), query)


def require_file(path: Path) -> None:
    if not path.is_file():
        raise ValueError(f"cannot read {path}: there is no such file, or it is not a regular one")


def load(file: GenotypeFile, **selection: Any) -> Genotypes:
    """Reads what the keywords of `Genotypes.select` choose, and closes the file."""
    with closing(file):
        # Positions and masks of variants refer to the whole file.
        sites = file.sites(selection["region"] if selection["variants"] is None else None)
        sites = sites if len(sites.listing) else file.all_sites
        if not len(sites.listing) or not file.n_samples:
            raise ValueError(
                f"{file.source} has no {'samples' if len(sites.listing) else 'variants'}"
            )
        places = sites.listing.to_variants()
        names = variant_names(sites.listing.ids.tolist(), places)

        # Labels over calls that take no memory, so that `select` decides what is read.
        blank = np.broadcast_to(np.uint8(0), (len(places), (file.n_samples + 3) // 4))
        calls = PackedCalls(blank, file.n_samples)
        whole = Genotypes._labelled(calls, names, places, file.samples, file.families)
        filters = {name: selection.pop(name) for name in ("min_maf", "max_missing")}
        whole[:, :0].select(**filters)
        chosen = whole.select(**selection)
        if 0 in chosen.shape:
            n, p = chosen.shape
            empty = PackedCalls(np.empty((p, (n + 3) // 4), np.uint8), n)
            return replace(chosen, _store=empty, _rows=None, _columns=None)

        wanted = np.arange(len(places)) if chosen._columns is None else chosen._columns
        distinct, order = np.unique(wanted, return_inverse=True)
        store = file.read(sites, distinct, chosen._rows)
    in_order = np.array_equal(wanted, distinct)
    loaded = replace(chosen, _store=store, _rows=None, _columns=None if in_order else order)
    return loaded.select(**filters)


def _gather(
    source: str, columns: Iterator[NDArray[np.float32]], n: int, p: int, steps: int
) -> Store:
    """In the smallest store that loses nothing: 2 bits a value, 16 bits, or single precision."""

    def room(n_bytes: float, width: int, dtype: Any) -> NDArray[Any]:
        what = f"{n:,} x {p:,} {'calls' if n_bytes < 1 else 'dosages'} of {source}"
        require_memory(n_bytes * n * p, what, "choose a region, or fewer samples")
        return np.empty((p, width), dtype)

    store: Store = PackedCalls(room(0.25, (n + 3) // 4, np.uint8), n)
    width = max(1, _BLOCK_VALUES // n)
    for block in (slice(first, first + width) for first in range(0, p, width)):
        values = np.array(list(islice(columns, len(range(p)[block]))))
        while not store.put(block, values):
            narrow: Store = store
            store = (
                CodedDosages(room(2, n, np.uint16), steps)
                if isinstance(narrow, PackedCalls)
                else Dosages(room(4, n, np.float32).T)
            )
            for first in range(0, block.start, width):
                done, earlier = slice(first, first + width), np.arange(first, first + width)
                absent = np.full(len(earlier), np.nan)
                store.put(done, narrow.decode(None, earlier, absent).T.astype(np.float32))
    return store
