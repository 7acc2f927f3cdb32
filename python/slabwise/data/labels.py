"""The IDs of samples and variants, and picking rows or columns by them."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices, Names, Texts
from slabwise.data.variants import Variants


def as_labels(values: Any, argument: str, count: int) -> Texts | None:
    if values is None:
        return None
    labels = np.array([str(value) for value in values], dtype=object)
    if len(labels) != count:
        raise ValueError(f"{argument} has {len(labels)} values, but the genotypes have {count}")
    labels.flags.writeable = False
    return labels


def first_repeat(keys: Sequence[Hashable]) -> tuple[int, int] | None:
    """The positions of the first key that comes twice."""
    seen: dict[Hashable, int] = {}
    for position, key in enumerate(keys):
        if (earlier := seen.setdefault(key, position)) != position:
            return earlier, position
    return None


def variant_names(ids: Sequence[str], variants: Variants) -> Names:
    """Files often leave IDs out or repeat them. Those become chrom:pos:other:counted."""
    names = list(ids)
    counts = Counter(names)
    for j, name in enumerate(names):
        if name in ("", ".") or counts[name] > 1:
            alleles = f"{variants.other_allele[j]}:{variants.counted_allele[j]}"
            place = f"{variants.chrom[j]}:{variants.pos[j]}:{alleles}"
            names[j], copy = place, 1
            while counts[names[j]]:
                copy += 1
                names[j] = f"{place}#{copy}"
            counts[names[j]] = 1
    return tuple(names)


def positions(key: Any, size: int, noun: str, *labellings: Sequence[Hashable] | None) -> Indices:
    """From a slice, a mask, positions, or labels of any one of the `labellings`."""
    if isinstance(key, slice):
        return np.arange(size)[key]
    if isinstance(key, set | frozenset):
        return np.sort(positions(list(key), size, noun, *labellings))
    items = [key] if isinstance(key, str) or not np.iterable(key) else key
    if isinstance(next(iter(items), None), str | tuple):
        return _by_label(list(items), noun, [each for each in labellings if each is not None])
    array = np.asarray(items)
    if array.dtype == bool:
        if array.shape != (size,):
            raise ValueError(f"a mask over {size} {noun}s cannot have the shape {array.shape}")
        return np.flatnonzero(array)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{noun}s are picked by IDs, positions, a mask or a slice, got {key!r}")
    if (outside := array[(array < -size) | (array >= size)]).size:
        raise IndexError(f"there is no {noun} at position {outside[0]}: there are {size}")
    return np.where(array < 0, size, 0) + array.astype(np.int64)


def _by_label(wanted: list[Any], noun: str, labellings: list[Sequence[Hashable]]) -> Indices:
    if not labellings:
        raise ValueError(f"the {noun}s have no IDs: pick them by position")
    places: dict[Hashable, int] = {}
    for labels in labellings:
        for position, label in enumerate(labels):
            places[label] = -1 if label in places else position
    if unknown := [repr(label) for label in wanted if label not in places]:
        raise ValueError(f"there is no {noun} {abridged(unknown)}")
    if shared := [label for label in wanted if places[label] < 0]:
        advice = ": give (family, sample) pairs" if len(labellings) > 1 else ""
        raise ValueError(f"more than one {noun} has the ID {shared[0]!r}{advice}")
    return np.array([places[label] for label in wanted], dtype=np.int64)
