"""BGEN through the bgen package."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from bgen import BgenReader

Query = tuple[str, int, int] | None


class Records:
    def __init__(self, path: str, source: str, steps: int) -> None:
        self.source, self.steps = source, steps
        self.reader = BgenReader(path, delay_parsing=True)

    def samples(self) -> Iterator[Any]:
        header = self.reader.header
        yield list(self.reader.samples) if header.has_sample_ids else header.nsamples

    def chromosomes(self) -> Iterator[str]:
        yield from dict.fromkeys(self.reader.chroms())

    def sites(self, query: Query) -> Iterator[tuple[str, str, int, str, list[str]]]:
        for variant in self._variants(query):
            first, *others = variant.alleles
            name = variant.varid if variant.rsid in ("", ".") else variant.rsid
            yield name, variant.chrom, variant.pos, first, others

    def columns(
        self, query: Query, _: Any, numbers: list[int], alleles: list[int]
    ) -> Iterator[Any]:
        variants, at, variant = self._variants(query), -1, None
        for number, allele in zip(numbers, alleles, strict=True):
            if number > at:
                later = islice(variants, number - at - 1, None)
                at, variant = number, next(later) if query else self.reader[number]
            counts = _counts(variant, allele)
            yield (np.rint(counts * self.steps) / self.steps).astype(np.float32)

    def _variants(self, query: Query) -> Iterator[Any]:
        if query is not None:
            yield from self.reader.fetch(*query)
        else:
            yield from map(self.reader.__getitem__, range(self.reader.header.nvariants))


def _counts(variant: Any, allele: int) -> Any:
    """Expected copies of the allele, where a haploid sample counts twice."""
    n_alleles, ploidy = len(variant.alleles), np.asarray(variant.ploidy)
    if n_alleles == 2 and (ploidy == 2).all():
        counts = variant.alt_dosage
    elif ploidy.max() > 2:
        raise ValueError(f"a sample has over two chromosomes at {variant.chrom}:{variant.pos}")
    elif n_alleles < 2:
        counts = np.zeros(len(ploidy))
    else:
        chances = variant.probabilities.astype(np.float64)
        counts = np.where(ploidy == 1, 2 * chances[:, allele], np.nan)
        diploid = chances[ploidy == 2]
        if len(diploid) and variant.is_phased:
            counts[ploidy == 2] = diploid[:, allele] + diploid[:, n_alleles + allele]
        elif len(diploid):
            pairs = [(a, b) for b in range(n_alleles) for a in range(b + 1)]
            counts[ploidy == 2] = diploid @ [pair.count(allele) for pair in pairs]
    if (np.abs(counts - 1) > 1.01).any():
        raise ValueError(f"the probabilities at {variant.chrom}:{variant.pos} add up to over 1")
    return np.abs(np.minimum(counts, 2))
