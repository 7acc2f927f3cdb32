"""Where genetic variants lie, and which allele their effects are counted for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from functools import lru_cache
from typing import Any, Self

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise._core.types import Indices, Mask, Texts

# PLINK 1 numbers the human sex and mitochondrial chromosomes; other tools name them.
_CHROMOSOME_ALIASES = {"X": "23", "Y": "24", "XY": "25", "MT": "26", "M": "26"}
_REGION = re.compile(r"(?P<chrom>[^:\s]+)(:(?P<first>[^-\u2013]{1,30})[-\u2013](?P<last>.{1,30}))?")
_SIZE = re.compile(r"(\d[\d,]*,\d{3}|\d+\.?\d*(?:e\+?\d\d?)?) ?([kmg]?)(?:b|bp)?", re.IGNORECASE)


@lru_cache(maxsize=4096)
def chromosome_key(name: str) -> str:
    """The same for every spelling of a chromosome: `chr1`, `1` and `01`, or `X` and `23`."""
    bare = name.upper().removeprefix("CHR")
    bare = bare.lstrip("0") or bare
    return _CHROMOSOME_ALIASES.get(bare, bare)


def chromosome_spellings(name: str) -> list[str]:
    """Its names in capitals, without `chr` or leading zeros."""
    key = chromosome_key(name)
    return [key, *(alias for alias, number in _CHROMOSOME_ALIASES.items() if number == key)]


def no_chromosome(wanted: str, present: Sequence[str]) -> ValueError:
    return ValueError(f"there is no chromosome {wanted!r}, only {abridged(present)}")


def parse_size(text: str) -> Decimal | None:
    """The base pairs of `500,000`, `500kb` or `0.5Mb`."""
    if not (match := _SIZE.fullmatch(text.strip())):
        return None
    return Decimal(match[1].replace(",", "")).scaleb(3 * " kmg".index(match[2].lower() or " "))


def parse_region(region: str) -> tuple[str, int, int]:
    """The chromosome, first and last position of `1`, `chr1:3,000,000-5,000,000` or `1:3-5Mb`."""
    match = _REGION.fullmatch(region.strip())
    if match and match["first"] is None:
        return match["chrom"], 0, np.iinfo(np.int64).max
    first, last = (parse_size(match[end]) if match else None for end in ("first", "last"))
    if match and first is not None and last is not None:
        # The unit of 165-185Mb serves both ends, but not that of 5000-2Mb.
        unit = re.sub(r".*[\d ]", "", match["last"].strip())
        if (scaled := parse_size(match["first"] + unit)) is not None and scaled <= last:
            first = scaled
        if first > last:
            raise ValueError(f"the region {region!r} ends before it starts")
        if last < 10**23 and first % 1 == last % 1 == 0:
            return match["chrom"], int(first), int(last)
    raise ValueError(
        f"a region is written like '1', '1:3000000-5000000' or '1:3Mb-5Mb', got {region!r}"
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Variants:
    """The positions and alleles of genetic variants, with one entry for each column of X.

    Attributes
    ----------
    chrom : ndarray of str
    pos : ndarray of int
        In base pairs, counted from 1.
    counted_allele, other_allele : ndarray of str
        The counted allele is the effect allele: a coefficient is the effect of one more copy of it.
    """

    chrom: Texts
    pos: Indices
    counted_allele: Texts
    other_allele: Texts

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name)
            values = np.array(given, np.int64 if field.name == "pos" else object)
            if values.ndim == 1 and field.name != "pos" and set(map(type, values)) - {str}:
                values = np.array([str(value) for value in values], dtype=object)
            if values.shape != (len(self.chrom),):
                raise ValueError(
                    f"{field.name} has the shape {values.shape}, but chrom has "
                    f"{len(self.chrom)} values"
                )
            values.flags.writeable = False
            object.__setattr__(self, field.name, values)

    def __len__(self) -> int:
        return len(self.pos)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(**{name: values[which] for name, values in vars(self).items()})

    def __repr__(self) -> str:
        return f"Variants({len(self)})"

    def to_frame(self) -> "pd.DataFrame":
        """One row for each variant, with its position and alleles."""
        return pd.DataFrame(vars(self))


def within(chrom: Texts, pos: Indices, region: str) -> Mask:
    wanted, first, last = parse_region(region)
    present = list(dict.fromkeys(chrom))
    spellings = [name for name in present if chromosome_key(name) == chromosome_key(wanted)]
    if not spellings:
        raise no_chromosome(wanted, present)
    return np.isin(chrom, spellings) & (pos >= first) & (pos <= last)
