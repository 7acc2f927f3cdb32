"""VCF and BCF files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import import_extra
from slabwise._core.types import Indices
from slabwise.data.genotypes import DOSAGE_SLACK, Genotypes
from slabwise.data.variants import chromosome_key, parse_region
from slabwise.files.genotypes.loading import Column, Site, load

# A BGZF file ends with an empty block. Without it, htslib reads what is there and only warns.
_BGZF_START, _BGZF_FIELD = b"\x1f\x8b\x08\x04", b"BC\x02\x00"
_BGZF_END = _BGZF_FIELD + b"\x1b\x00\x03" + bytes(9)
# In cyvcf2's array of alleles.
_NO_CALL, _NO_CHROMOSOME = -1, -2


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

    The counted allele is ALT, and a variant with several gives a column for each. A haploid call
    counts twice, as in PLINK. The keywords are those of `Genotypes.select`; only what they choose
    is kept, and a region is found through the file's index if it has one. It needs the `genomics`
    extra.
    """
    import_extra("cyvcf2", "genomics", "read_vcf")
    file = Path(path)
    _require_whole(file)
    with closing(_open(file)) as vcf:
        ids = vcf.samples
        # Positions and masks of variants refer to the whole file.
        query = _query(vcf, file, region) if region is not None and variants is None else None

    def sites(query: str | None) -> list[Site]:
        records = _records(file, query, samples=[])
        return [Site(v.ID or ".", v.CHROM, v.POS, v.REF, v.ALT) for v in records]

    if not (found := sites(query)) and query is not None:
        found = sites(query := None)

    def read(numbers: Indices, alleles: Indices) -> Iterator[Column]:
        records, at, record = _records(file, query, {site.chrom for site in found}), -1, None
        for number, allele in zip(numbers.tolist(), alleles.tolist(), strict=True):
            while at < number:
                at, record = at + 1, next(records, None)
            if record is None:
                raise ValueError(f"{file} has changed while it was read")
            try:
                yield _counts(record, allele, ids)
            except ValueError as error:
                raise ValueError(f"{file}, at {record.CHROM}:{record.POS}: {error}") from None

    return load(
        str(file),
        found,
        read,
        ids,
        None,
        samples=samples,
        variants=variants,
        region=region,
        min_maf=min_maf,
        max_missing=max_missing,
    )


def _require_whole(path: Path) -> None:
    if not path.is_file():
        raise ValueError(f"cannot read {path}: there is no such file, or it is not a regular one")
    try:
        with path.open("rb") as file:
            start = file.read(16)
            file.seek(max(0, path.stat().st_size - len(_BGZF_END)))
            end = file.read()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith(_BGZF_START) and start.endswith(_BGZF_FIELD) and end != _BGZF_END:
        raise ValueError(f"{path} is cut short: it lacks the block that ends a bgzip file")


def _open(path: Path, **options: Any) -> Any:
    from cyvcf2 import VCF

    try:
        # An absolute path, which htslib cannot take for a URL.
        return VCF(str(path.absolute()), **options)
    except Exception:
        # cyvcf2 raises nothing more specific.
        raise ValueError(
            f"{path} is not a valid VCF or BCF: expected a header from ##fileformat to #CHROM, "
            "with tabs between its columns and each sample once"
        ) from None


def _query(vcf: Any, path: Path, region: str) -> str | None:
    """The region in the file's own spelling, if an index can find it."""
    chrom, first, last = parse_region(region)
    if not any(Path(f"{path}.{end}").is_file() for end in ("tbi", "csi")):
        return None
    names = [name for name in vcf.seqnames if chromosome_key(name) == chromosome_key(chrom)]
    return f"{names[0]}:{max(first, 1)}-{min(last, 2**31 - 1)}" if len(names) == 1 else None


def _records(
    path: Path, query: str | None, chromosomes: Iterable[str] = (), **options: Any
) -> Iterator[Any]:
    place = "its first variant"
    with closing(_open(path, **options)) as vcf:
        try:
            # On a line whose chromosome is not declared, cyvcf2 overlooks a fault and crashes.
            for name in chromosomes:
                vcf.add_to_header(f"##contig=<ID={name}>")
            for record in vcf if query is None else vcf(query):
                # A line that ends before REF can get this far, and reading its fields would crash.
                if record.end <= record.start:
                    raise EOFError
                yield record
                place = f"the variant after {record.CHROM}:{record.POS}"
        except Exception:
            raise ValueError(
                f"{path} is cut short or malformed at {place}: expected a position, alleles and a "
                "valid entry for each sample"
            ) from None


def _calls(record: Any) -> Any:
    try:
        genotype = record.genotype
    except Exception:
        raise ValueError("expected GT to be declared as String, with calls such as 0/1") from None
    # The last column is the phase.
    return genotype.array()[:, :-1]


def _counts(record: Any, allele: int, ids: list[str]) -> Column:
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
        if (odd := np.abs(dosages - 1) > 1 + DOSAGE_SLACK).any():
            row = int(odd.argmax())
            raise ValueError(
                f"expected a dosage from 0 to {2 / weights[row]:g} for {ids[row]!r}, found "
                f"{given[row, allele - 1]:g}"
            )
        np.copyto(counts, dosages.clip(0, 2), "same_kind", ~np.isnan(dosages))
    return counts
