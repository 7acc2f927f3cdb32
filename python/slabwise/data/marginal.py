"""The arguments of `SummaryStats.from_z` and `from_effects`, checked."""

from numbers import Real
from typing import Any

import numpy as np

from slabwise._core.types import Floats, Names
from slabwise.data.arrays import as_vector, column_names, unique_names


def sample_size(n: Any, argument: str) -> int:
    if isinstance(n, bool) or not isinstance(n, Real):
        raise TypeError(f"{argument} must be a number, got {n!r}")
    if not (3 <= float(n) < 2**53 and float(n).is_integer()):
        raise ValueError(f"{argument} must be a whole number of samples, at least 3, got {n}")
    return int(float(n))


def sample_sizes(n: Any, p: int) -> Floats:
    """One value, or one for each of p variants."""
    if np.ndim(n) == 0:
        return np.array([float(sample_size(n[()] if isinstance(n, np.ndarray) else n, "n"))])
    sizes = np.array(as_vector(n, "n"))
    if len(sizes) != p:
        raise ValueError(f"n must be one number or {p}, one for each variant, but has {len(sizes)}")
    return sizes


def cohort_matrix(cohorts: Any, p: int) -> Any:
    if cohorts is None:
        return np.empty((0, 0), dtype=np.uint8)
    tested = np.asarray(cohorts)
    if tested.ndim != 2 or len(tested) != p or not np.isin(tested, (0, 1)).all():
        raise ValueError(
            f"cohorts must hold True or False for each of the {p} variants and each cohort, but "
            f"has the shape {tested.shape} and the type {tested.dtype}"
        )
    return np.array(tested, dtype=np.uint8, order="C")


def ld_names(ld: Any, names: Any) -> Names | None:
    found = _agreed(_ld_labels(ld, names))
    if found is not None and len(found) != len(ld):
        raise ValueError(f"names has {len(found)} values, but ld has {len(ld)} rows")
    return found


def aligned(ld: Any, names: Any, n: Any, **vectors: Any) -> tuple[list[Floats], Names | None]:
    """Copies of the vectors, and the variants' names. All labels that are given must agree."""
    arrays = {key: np.array(as_vector(values, key)) for key, values in vectors.items()}
    first, p = next((argument, len(values)) for argument, values in arrays.items())
    shape = ld.shape if hasattr(ld, "shape") else np.array(ld, dtype=object).shape
    if shape != (p, p):
        raise ValueError(
            f"ld must be {p} x {p}, as {first} has {p} values, but its shape is {shape}"
        )
    labelled = _ld_labels(ld, names) | {
        argument: _index(values, argument) for argument, values in {**vectors, "n": n}.items()
    }
    for argument, values in [*arrays.items(), *labelled.items()]:
        if values is not None and len(values) != p:
            raise ValueError(f"{argument} has {len(values)} values, but {first} has {p}")
    found = _agreed(labelled)
    for argument, array in arrays.items():
        require_each(~np.isinf(array), array, f"{argument} must be finite", found)
    return list(arrays.values()), found


def _ld_labels(ld: Any, names: Any) -> dict[str, Names | None]:
    return {
        "names": None if names is None else unique_names(names, "names"),
        "ld": ld.names if hasattr(ld, "_handle") else column_names(ld, "ld"),
        "the index of ld": _index(ld, "the index of ld"),
    }


def _agreed(labelled: dict[str, Names | None]) -> Names | None:
    given = {argument: labels for argument, labels in labelled.items() if labels is not None}
    source, found = next(iter(given.items()), ("", None))
    for argument, labels in given.items():
        for one, other in zip(labels, found or (), strict=False):
            if one != other:
                raise ValueError(
                    f"{argument} has {one!r} where {source} has {other!r}: put the variants in "
                    "the same order"
                )
    return found


def quoted(names: Names | None) -> list[str]:
    """What the core's messages call the variants."""
    return list(map(repr, names or ()))


def require_each(holds: Any, values: Floats, rule: str, names: Names | None) -> None:
    if not holds.all():
        j = int(holds.argmin())
        variant = repr(names[j]) if names else f"variant {j}"
        raise ValueError(f"{rule}, but is {values[j]:g} for {variant}")


def _index(values: Any, argument: str) -> Names | None:
    labels = values.index if hasattr(values, "iloc") else ()
    return unique_names(labels, argument) if any(isinstance(x, str) for x in labels) else None
