"""Regions of the genome, and the variants in each."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Indices
from slabwise.data.variants import Variants, chromosome_key, parse_region, parse_size
from slabwise.files.bed import LARGEST_POSITION, intervals, read_bed
from slabwise.files.tables.table import Table


class Span(NamedTuple):
    """Positions count from 1, and both ends are included."""

    chrom: str
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.chrom}:{self.first}-{self.last}"


@dataclass(frozen=True)
class Region:
    """`variants` is a slice of `Genome.order`. `chromosome` is -1 if the genotypes lack it."""

    name: str
    span: Span
    chromosome: int
    variants: slice

    def __len__(self) -> int:
        return int(self.variants.stop - self.variants.start)


class Genome:
    """The variants by chromosome and position, whatever their order in the file."""

    def __init__(self, variants: Variants, owner: str = "the genotypes") -> None:
        self._owner = owner
        codes, spellings = pd.factorize(variants.chrom)
        self._numbers: dict[str, int] = {}
        self.chromosomes: list[str] = []
        for name in map(str, spellings):
            if chromosome_key(name) not in self._numbers:
                self._numbers[chromosome_key(name)] = len(self.chromosomes)
                self.chromosomes.append(name)
        numbers = np.array([self._numbers[chromosome_key(str(n))] for n in spellings])[codes]
        self.order: Indices = np.lexsort((variants.pos, numbers))
        self._pos = variants.pos[self.order]
        self._starts = np.r_[0, np.cumsum(np.bincount(numbers))].tolist()

    def columns(self, region: Region) -> Indices:
        return self.order[region.variants]

    def region(self, span: Span, name: str | None = None) -> Region:
        number = self._numbers.get(chromosome_key(span.chrom), -1)
        if number < 0:
            return Region(name or str(span), span, -1, slice(0, 0))
        start = self._starts[number]
        pos = self._pos[start : self._starts[number + 1]]
        ends = pos.searchsorted(span.first), pos.searchsorted(span.last, "right")
        span = span._replace(chrom=self.chromosomes[number])
        return Region(name or str(span), span, number, slice(*(start + int(e) for e in ends)))

    def whole(self, number: int) -> Region:
        start, stop = self._starts[number : number + 2]
        span = Span(self.chromosomes[number], int(self._pos[start]), int(self._pos[stop - 1]))
        return Region(span.chrom, span, number, slice(start, stop))

    def whole_chromosomes(self) -> list[Region]:
        return [self.whole(number) for number in range(len(self.chromosomes))]

    def windows(self, size: int) -> list[Region]:
        """Those that hold a variant. The first of a chromosome starts at position 1."""
        regions = []
        for whole in self.whole_chromosomes():
            pos = self._pos[whole.variants]
            starts = (np.unique((pos[pos > 0] - 1) // size) * size).tolist()
            regions += [self.region(Span(whole.name, s + 1, s + size)) for s in starts]
        return regions

    def around(self, genes: Iterable[Span], reach: int) -> list[Region]:
        return [self.region(Span(c, max(1, a - reach), b + reach)) for c, a, b in genes]

    def listed(self, regions: Any, notes: list[str]) -> list[Region]:
        """From a BED file, a data frame like one, or texts such as `1` and `1:500-900`."""
        if isinstance(regions, str) and self._is_region(regions) and not Path(regions).exists():
            regions = [regions]
        if isinstance(regions, str | os.PathLike | pd.DataFrame):
            found = self._from_bed(read_bed(regions, "regions", notes))
        elif isinstance(regions, Iterable):
            found = [self._from_text(str(text)) for text in regions]
        else:
            raise TypeError(f"regions must be a path, a data frame or a list, got {regions!r}")
        by_name: dict[str, Region] = {}
        for region in found:
            if (earlier := by_name.setdefault(region.name, region)).span != region.span:
                raise ValueError(
                    f"two regions have the name {region.name!r}: {earlier.span} and {region.span}"
                )
        return list(by_name.values())

    def _is_region(self, text: str) -> bool:
        try:
            self._from_text(text)
        except ValueError:
            return False
        return True

    def _from_text(self, text: str) -> Region:
        span = Span(*parse_region(text))
        region = self.region(span)
        if region.chromosome < 0:
            known = abridged(self.chromosomes)
            raise ValueError(f"{self._owner} have no chromosome {span.chrom!r}, only {known}")
        return region if ":" in text else self.whole(region.chromosome)

    def _from_bed(self, table: Table) -> list[Region]:
        spans = bed_spans(table)
        names = table.text(table.names[3]).tolist() if len(table.names) > 3 else [""] * len(spans)
        return [self.region(s, None if n == "." else n) for s, n in zip(spans, names, strict=True)]


def bed_spans(table: Table) -> list[Span]:
    return list(map(Span, *(column.tolist() for column in intervals(table))))


def base_pairs(size: Any, what: str, least: int) -> int:
    """From a number, or text such as `500kb` and `1.5Mb`."""
    value = parse_size(str(size))
    if value is None or not least <= value <= LARGEST_POSITION or value % 1:
        raise ValueError(
            f"{what} must be a whole number of base pairs from {least}, such as 500000, 500kb or "
            f"1.5Mb, got {size!r}"
        )
    return int(value)
