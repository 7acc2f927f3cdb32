"""Whether two files' alleles are those of one variant, and which way round."""

import re
from functools import lru_cache
from typing import NamedTuple

Alleles = tuple[str, str]

_COMPLEMENTS = str.maketrans("ACGT", "TGCA")
_AMBIGUOUS = {("A", "T"), ("T", "A"), ("C", "G"), ("G", "C")}
_NAMED = re.compile(r"\d[:_-]([ACGT]+|[IDR])[:_/-]([ACGT]+|[IDR])(_b3[678])?$", re.IGNORECASE)
# For the longer and the shorter allele. R is the reference, which is whichever the other is not.
_LENGTH_CODES = {"I": "I", "INS": "I", "D": "D", "DEL": "D", "-": "D"}


class Fit(NamedTuple):
    """Lesser fits are better."""

    other_strand: bool = False
    swapped: bool = False
    ambiguous: bool = False
    indel: bool = False


def named_alleles(name: str) -> Alleles:
    """Those that end an ID such as `rs1_A_G` or `1:5:A:G`, with the last first, as ALT and REF."""
    found = _NAMED.search(name)
    return (found[2].upper(), found[1].upper()) if found else ("", "")


@lru_cache(maxsize=4096)
def compare(ours: Alleles, theirs: Alleles) -> Fit | None:
    """Each is a counted allele, and the other one or "". None if they cannot be one variant's."""
    ours, theirs = _trimmed(ours), _trimmed(theirs)
    indel = any(all(pair) and len(pair[0]) != len(pair[1]) for pair in (ours, theirs))
    if _LENGTH_CODES.keys() & {*ours, *theirs}:
        ours, theirs, indel = _by_length(ours), _by_length(theirs), True
    ambiguous = ours in _AMBIGUOUS or theirs in _AMBIGUOUS
    strands = [ours]
    # With one allele known on each side, any pair could pass for a complement.
    if not "".join(ours).strip("ACGT") and (ours[1] or theirs[1]):
        one, other = (allele.translate(_COMPLEMENTS) for allele in ours)
        strands += [_trimmed((one[::-1], other[::-1])), (one, other)]
    for strand, alleles in enumerate(strands):
        for swapped, order in enumerate([theirs, theirs[::-1]]):
            known = [a == b for a, b in zip(alleles, order, strict=True) if a and b]
            if all(known) and (known or ours[0] != theirs[0]):
                return Fit(strand > 0, bool(swapped), ambiguous, indel)
    return None


def _trimmed(alleles: Alleles) -> Alleles:
    """Splitting a site with several alleles leaves the bases that only the others needed."""
    one, other = alleles
    while min(len(one), len(other)) > 1 and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    return one, other


def _by_length(alleles: Alleles) -> Alleles:
    one, other = alleles
    if one in _LENGTH_CODES or other in _LENGTH_CODES:
        longer = _LENGTH_CODES.get(one) == "I" or _LENGTH_CODES.get(other) == "D"
    elif other and len(one) != len(other):
        longer = len(one) > len(other)
    else:
        return alleles
    return ("I", "D") if longer else ("D", "I")
