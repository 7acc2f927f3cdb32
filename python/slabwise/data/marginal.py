"""The arguments of `SummaryStats.from_z` and `from_effects`, checked."""

from numbers import Real
from typing import Any

import numpy as np

from slabwise._core.types import Floats, Names
from slabwise.data.arrays import as_vector, column_names, unique_names
from slabwise.data.ld import label, require_room


def sample_size(n: Any, argument: str) -> int:
    if isinstance(n, bool) or not isinstance(n, Real):
        raise TypeError(f"{argument} must be a number, got {n!r}")
    if not (3 <= float(n) < 2**53 and float(n).is_integer()):
        raise ValueError(f"{argument} must be a whole number of samples, at least 3, got {n}")
    return int(float(n))


def aligned(ld: Any, names: Any, **vectors: Any) -> tuple[list[Floats], Names | None]:
    """The vectors as floats, and the variants' names. All labels that are given must agree."""
    arrays = {argument: as_vector(values, argument) for argument, values in vectors.items()}
    first, p = next((argument, len(values)) for argument, values in arrays.items())
    require_room(p, "ld")
    shape = ld.shape if hasattr(ld, "shape") else np.array(ld, dtype=object).shape
    if shape != (p, p):
        raise ValueError(
            f"ld must be {p} x {p}, as {first} has {p} values, but its shape is {shape}"
        )

    labelled = {
        "names": None if names is None else unique_names(names, "names"),
        "ld": column_names(ld, "ld"),
        "the index of ld": _index(ld, "the index of ld"),
        **{argument: _index(values, argument) for argument, values in vectors.items()},
    }
    given = {argument: labels for argument, labels in labelled.items() if labels is not None}
    for argument, values in [*arrays.items(), *given.items()]:
        if len(values) != p:
            raise ValueError(f"{argument} has {len(values)} values, but {first} has {p}")
    source, found = next(iter(given.items()), ("", None))
    for argument, labels in given.items():
        for one, other in zip(labels, found or (), strict=True):
            if one != other:
                raise ValueError(
                    f"{argument} has {one!r} where {source} has {other!r}: put the variants in "
                    "the same order"
                )
    for argument, array in arrays.items():
        require_each(np.isfinite(array), array, f"{argument} must be finite", found)
    return list(arrays.values()), found


def require_each(holds: Any, values: Floats, rule: str, names: Names | None) -> None:
    if not holds.all():
        j = int(holds.argmin())
        raise ValueError(f"{rule}, but is {values[j]:g} for {label(j, names)}")


def _index(values: Any, argument: str) -> Names | None:
    labels = values.index if hasattr(values, "iloc") else ()
    return unique_names(labels, argument) if any(isinstance(x, str) for x in labels) else None
