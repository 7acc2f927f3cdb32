"""Settings to the core's option structs. Types are checked here, and ranges by the core."""

import secrets
from numbers import Integral, Real
from typing import Any

import numpy as np

from slabwise._core.errors import abridged, suggestion
from slabwise._core.types import Names, RandomState
from slabwise.data.arrays import as_vector, unique_names


def fill(options: Any, settings: dict[str, Any], columns: Names | None = None) -> Any:
    """Set each field of `options`; the type of its default says what a setting must be."""
    for name, value in settings.items():
        converted = _converted(name, value, getattr(options, name), columns)
        try:
            setattr(options, name, converted)
        except TypeError:
            # An optional field's default does not tell whether it counts or measures.
            setattr(options, name, _whole_number(name, value))
    return options


def _converted(name: str, value: Any, default: Any, columns: Names | None) -> Any:
    if choices := getattr(default, "__members__", None):
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} cannot be {value!r}; {suggestion(str(value), list(choices))}")
        return choices[value]
    if isinstance(default, list):
        return [] if value is None else numbers(name, value, columns)
    if isinstance(default, bool):
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, got {value!r}")
        return bool(value)
    if isinstance(default, int):
        return _whole_number(name, value)
    if value is None and default is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number{' or None' * (default is None)}, got {value!r}")
    return float(value)


def numbers(name: str, values: Any, columns: Names | None) -> list[float]:
    """One number or several. Labelled values, as in a series, go by the columns' names."""
    labels = list(values.keys()) if hasattr(values, "keys") else []
    if columns and any(isinstance(label, str) for label in labels):
        by_name = dict(zip(unique_names(labels, name), (v for _, v in values.items()), strict=True))
        if missing := [repr(column) for column in columns if column not in by_name]:
            raise ValueError(f"{name} has no value for {abridged(missing)}")
        values = [by_name[column] for column in columns]
    vector: list[float] = as_vector([values] if isinstance(values, Real) else values, name).tolist()
    return vector


def _whole_number(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if abs(int(value)) >= 2**31:
        raise ValueError(f"{name} must be less than 2**31 in size, got {value}")
    return int(value)


def thread_count(n_threads: int | None) -> int:
    """The core's count, where 0 takes OpenMP's default."""
    if n_threads is None:
        return 0
    count = _whole_number("n_threads", n_threads)
    if count < 1 and count != -1:
        raise ValueError(f"n_threads must be at least 1, or None or -1 for all, got {count}")
    return max(count, 0)


def seed(random_state: RandomState) -> int:
    if random_state is None:
        return secrets.randbits(63)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if not (isinstance(random_state, Integral) and 0 <= int(random_state) < 2**64):
        raise ValueError(
            "random_state must be a whole number from 0 to 2**64 - 1, a NumPy generator or None, "
            f"got {random_state!r}"
        )
    return int(random_state)
