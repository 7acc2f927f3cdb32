"""What the readers of .pgen and VCF share: choosing before reading, and packing while reading."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slabwise._core.memory import require_memory
from slabwise._core.types import Indices, Names
from slabwise.data.calls import Dosages, PackedCalls, column_blocks
from slabwise.data.genotypes import Genotypes
from slabwise.data.labels import variant_names
from slabwise.data.variants import Variants

Column = NDArray[np.float32]


class Site(NamedTuple):
    """A record of the file. It gives one column for each of `alts`."""

    id: str
    chrom: str
    pos: int
    ref: str
    alts: Sequence[str]


def load(
    source: str,
    sites: Iterable[Site],
    read: Callable[[Indices, Indices], Iterator[Column]],
    ids: Any,
    families: Any,
    **selection: Any,
) -> Genotypes:
    """`read` takes ascending sites and their ALT alleles (from 1), and yields a column for each."""
    entries = [
        (number, allele, site.id, site.chrom, site.pos, alt, site.ref)
        for number, site in enumerate(sites)
        for allele, alt in enumerate(site.alts or ["."], 1)
    ]
    if not entries or not len(ids):
        raise ValueError(f"{source} has no {'samples' if entries else 'variants'}")
    numbers, alleles, labels, chrom, pos, alts, refs = np.array(entries, dtype=object).T
    places = Variants(chrom=chrom, pos=pos, counted_allele=alts, other_allele=refs)

    # Labels over calls that take no memory, so that `select` decides what is read.
    blank = np.broadcast_to(np.uint8(0), (len(places), (len(ids) + 3) // 4))
    names = variant_names(labels.tolist(), places)
    whole = Genotypes._labelled(PackedCalls(blank, len(ids)), names, places, ids, families)
    filters = {name: selection.pop(name) for name in ("min_maf", "max_missing")}
    whole[:, :0].select(**filters)
    chosen = whole.select(**selection)
    if 0 in chosen.shape:
        n, p = chosen.shape
        empty = PackedCalls(np.empty((p, (n + 3) // 4), np.uint8), n)
        return replace(chosen, _store=empty, _rows=None, _columns=None)

    wanted = np.arange(len(places)) if chosen._columns is None else chosen._columns
    distinct, order = np.unique(wanted, return_inverse=True)
    columns = read(numbers[distinct].astype(np.int64), alleles[distinct].astype(np.int64))
    if (rows := chosen._rows) is not None:
        columns = (column[rows] for column in columns)
    store = _gather(source, columns, len(chosen), tuple(names[j] for j in distinct))
    in_order = np.array_equal(wanted, distinct)
    loaded = replace(chosen, _store=store, _rows=None, _columns=None if in_order else order)
    return loaded.select(**filters)


def _gather(source: str, columns: Iterator[Column], n: int, names: Names) -> PackedCalls | Dosages:
    """Two bits a call, until the first dosage that is not a whole number."""
    p, remedy = len(names), "choose a region, or fewer samples"
    require_memory(n * p / 4, f"{n:,} x {p:,} calls of {source}", remedy)
    packed = np.empty((p, (n + 3) // 4), dtype=np.uint8)
    dosages = None
    for block in column_blocks(n, p):
        values = np.array(list(islice(columns, len(names[block])))).T
        if dosages is None and (values % 1 > 0).any():
            require_memory(4 * n * p, f"{n:,} x {p:,} dosages of {source}", remedy)
            dosages = np.empty((n, p), dtype=np.float32, order="F")
            for done in column_blocks(n, block.start):
                calls = PackedCalls(packed[: block.start][done], n)
                absent = np.full(calls.shape[1], np.nan)
                dosages[:, : block.start][:, done] = calls.decode(None, None, absent)
        if dosages is None:
            packed[block] = PackedCalls.pack(values, np.nan, names[block]).packed
        else:
            dosages[:, block] = values
    return PackedCalls(packed, n) if dosages is None else Dosages(dosages)
