"""Where genetic variants lie, and which allele their effects are counted for."""

import re
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise._core.types import Indices, Mask, Texts

# PLINK 1 numbers the human sex and mitochondrial chromosomes; other tools name them.
_CHROMOSOME_ALIASES = {"X": "23", "Y": "24", "XY": "25", "MT": "26", "M": "26"}
_REGION = re.compile(r"(?P<chrom>[^:\s]+)(:(?P<first>\d[\d,]{0,22})-(?P<last>\d[\d,]{0,22}))?")


def chromosome_key(name: str) -> str:
    """The same for every spelling of a chromosome: `chr1`, `1` and `01`, or `X` and `23`."""
    bare = name.upper().removeprefix("CHR")
    return _CHROMOSOME_ALIASES.get(bare, bare.lstrip("0") or bare)


def parse_region(region: str) -> tuple[str, int, int]:
    """The chromosome and the first and last position of `1` or `chr1:3,000,000-5,000,000`."""
    match = _REGION.fullmatch(region.strip())
    if not match:
        raise ValueError(f"a region is written like '1' or '1:3000000-5000000', got {region!r}")
    if match["first"] is None:
        return match["chrom"], 0, np.iinfo(np.int64).max
    first, last = (int(match[end].replace(",", "")) for end in ("first", "last"))
    if first > last:
        raise ValueError(f"the region {region!r} ends before it starts")
    return match["chrom"], first, last


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Variants:
    """One entry for each column of X.

    Attributes
    ----------
    chrom : ndarray of str
    pos : ndarray of int
        In base pairs, counted from 1.
    counted_allele, other_allele : ndarray of str
        A coefficient is the effect of one more copy of the counted allele.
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
        return pd.DataFrame(vars(self))


def within(chrom: Texts, pos: Indices, region: str) -> Mask:
    wanted, first, last = parse_region(region)
    present = list(dict.fromkeys(chrom))
    spellings = [name for name in present if chromosome_key(name) == chromosome_key(wanted)]
    if not spellings:
        raise ValueError(f"there is no chromosome {wanted!r}, only {abridged(present)}")
    return np.isin(chrom, spellings) & (pos >= first) & (pos <= last)
