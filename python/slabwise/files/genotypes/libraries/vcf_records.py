"""VCF and BCF through cyvcf2."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from cyvcf2 import VCF

# Dosages that were rounded for a text file may lie this far outside 0 to 2.
_DOSAGE_SLACK = 0.01
# In cyvcf2's array of alleles.
_NO_CALL, _NO_CHROMOSOME = -1, -2

Query = tuple[str, int, int] | None


class Records:
    def __init__(self, path: str, source: str) -> None:
        self.path, self.source = path, source

    def samples(self) -> Iterator[list[str]]:
        with closing(self._open()) as vcf:
            yield vcf.samples

    def chromosomes(self) -> Iterator[str]:
        with closing(self._open()) as vcf:
            yield from vcf.seqnames

    def sites(self, query: Query) -> Iterator[tuple[str, str, int, str, list[str]]]:
        for record in self._records(query, [], samples=[]):
            yield record.ID or ".", record.CHROM, record.POS, record.REF, record.ALT

    def columns(
        self, query: Query, chromosomes: list[str], numbers: list[int], alleles: list[int]
    ) -> Iterator[Any]:
        (ids,), records, at, record = self.samples(), self._records(query, chromosomes), -1, None
        for number, allele in zip(numbers, alleles, strict=True):
            while at < number:
                at, record = at + 1, next(records, None)
            if record is None:
                raise ValueError(f"{self.source} has changed while it was read")
            try:
                yield _counts(record, allele, ids)
            except ValueError as error:
                place = f"{record.CHROM}:{record.POS}"
                raise ValueError(f"{self.source}, at {place}: {error}") from None

    def _open(self, **options: Any) -> Any:
        try:
            return VCF(self.path, **options)
        except Exception:
            # cyvcf2 raises nothing more specific.
            raise ValueError(
                f"{self.source} is not a valid VCF or BCF: expected a header from ##fileformat to "
                "#CHROM, with tabs between its columns and each sample once"
            ) from None

    def _records(self, query: Query, chromosomes: list[str], **options: Any) -> Iterator[Any]:
        place = "its first variant"
        with closing(self._open(**options)) as vcf:
            try:
                # On a line whose chromosome is not declared, cyvcf2 overlooks a fault and crashes.
                for name in chromosomes:
                    vcf.add_to_header(f"##contig=<ID={name}>")
                for record in vcf if query is None else vcf("{}:{}-{}".format(*query)):
                    # A line that ends before REF can get this far, and has no fields to read.
                    if record.end <= record.start:
                        raise EOFError
                    yield record
                    place = f"the variant after {record.CHROM}:{record.POS}"
            except Exception:
                raise ValueError(
                    f"{self.source} is cut short or malformed at {place}: expected a position, "
                    "alleles and a valid entry for each sample"
                ) from None


def _calls(record: Any) -> Any:
    try:
        genotype = record.genotype
    except Exception:
        raise ValueError("expected GT to be declared as String, with calls such as 0/1") from None
    # The last column is the phase.
    return genotype.array()[:, :-1]


def _counts(record: Any, allele: int, ids: list[str]) -> Any:
    fields, n_alts = record.FORMAT, max(1, len(record.ALT))
    if "GT" not in fields and "DS" not in fields:
        raise ValueError(f"expected GT or DS, found the format {':'.join(fields)!r}")
    counts, weights = np.full(len(ids), np.nan, dtype=np.float32), np.ones(len(ids))
    if "GT" in fields:
        calls = _calls(record)
        if calls.shape[1] > 2 or calls.max() > len(record.ALT):
            row = int(
                (
                    (calls[:, 2:] != _NO_CHROMOSOME).any(1) | (calls > len(record.ALT)).any(1)
                ).argmax()
            )
            raise ValueError(
                f"expected one or two alleles from 0 to {len(record.ALT)} for {ids[row]!r}, found "
                f"{'/'.join(str(call) for call in calls[row] if call != _NO_CHROMOSOME)}"
            )
        first, last = calls[:, 0], calls[:, -1]
        haploid = (last == _NO_CHROMOSOME) | (calls.shape[1] == 1)
        last = np.where(haploid, first, last)
        counts[:] = (first == allele).astype(np.float32) + (last == allele)
        counts[(first < 0) | (last < 0)] = np.nan
        # A lone dot does not tell the ploidy.
        weights += haploid & (first != _NO_CALL)
    if "DS" in fields:
        given = record.format("DS")
        if given is None or given.dtype.kind != "f" or given.shape[1] not in (1, n_alts):
            raise ValueError("expected DS to be declared as Float, with one for each ALT allele")
        if given.shape[1] < n_alts:
            if "GT" in fields:
                return counts
            raise ValueError(f"expected {n_alts} dosages for each sample, found 1")
        with np.errstate(invalid="ignore"):
            # htslib's missing value is a signalling NaN.
            dosages = given[:, allele - 1] * weights
        if (odd := np.abs(dosages - 1) > 1 + _DOSAGE_SLACK).any():
            row = int(odd.argmax())
            raise ValueError(
                f"expected a dosage from 0 to {2 / weights[row]:g} for {ids[row]!r}, found "
                f"{given[row, allele - 1]:g}"
            )
        np.copyto(counts, dosages.clip(0, 2), "same_kind", ~np.isnan(dosages))
    return counts
