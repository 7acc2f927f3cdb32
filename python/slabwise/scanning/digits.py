"""Six significant digits for whole arrays. Python's own formatting would hold the GIL for a tenth
of a fit's time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from slabwise._types import Floats

_LEAST_EXPONENT = -300
# The tables below are indexed by minus the exponent. %g writes these with leading zeros.
_ZEROS = range(1, 5)
_PLACES = range(1 - _LEAST_EXPONENT)
_SCALES = np.array([float(f"1e{5 + k}") for k in _PLACES])
_STARTS = np.array(
    [[sign + (b"0." + b"0" * (k - 1)) * (k in _ZEROS) for k in _PLACES] for sign in (b"", b"-")]
)
_ENDS = np.array([b"e-%02d" % k * (k > _ZEROS[-1]) for k in _PLACES])
_TRIPLES = [b"%03d" % k for k in range(1000)]
# The first three digits: with a point or without, and followed by more digits or not.
_HEADS = np.array(
    [
        [heads, [head[:1] + head[1:].rstrip(b"0").rstrip(b".") for head in heads]]
        for heads in ([t[:1] + b"." + t[1:] for t in _TRIPLES], _TRIPLES)
    ]
)
_TAILS = np.array([triple.rstrip(b"0") for triple in _TRIPLES])
_PARTS = np.dtype([("start", "S6"), ("head", "S4"), ("tail", "S3"), ("end", "S5")])
TEXT = np.dtype(f"S{_PARTS.itemsize}")


def padded_text(values: Floats) -> NDArray[Any]:
    """What `%.6g` gives, once the NUL bytes within each text are dropped. -0 is written 0."""
    size = np.abs(values)
    usual = (size > 10.0**_LEAST_EXPONENT) & (size < 9.99999)
    size = np.where(usual, size, 1)
    place = -np.floor(np.log10(size)).astype(np.int64)
    digits = np.rint(size * _SCALES[place]).astype(np.int64)
    carried = digits == 10**6
    place -= carried
    head, tail = np.divmod(np.where(carried, 10**5, digits) * usual, 1000)
    parts = np.empty(len(values), _PARTS)
    parts["start"] = _STARTS[(values < 0) * 1, place]
    parts["head"] = _HEADS[((place > 0) & (place <= _ZEROS[-1])) * 1, (tail == 0) * 1, head]
    parts["tail"], parts["end"] = _TAILS[tail], _ENDS[place]
    texts = parts.view(TEXT)
    others = ~usual & (values != 0)
    texts[others] = [b"%.6g" % value for value in values[others].tolist()]
    return texts
