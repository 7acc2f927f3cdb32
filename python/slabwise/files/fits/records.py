"""Records to and from JSON values and named arrays, as their fields' annotations direct."""

import math
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from slabwise.estimators.registry import RESULT_TYPES
from slabwise.results.joint import JointResult


def _with_their_records(results: dict[str, type]) -> dict[str, type]:
    """A result's tag is its method's name, and any other record's its class's, in snake case.

    The tags are in users' files, so the tests keep a schema that shows a renamed class.
    """
    found = dict(results)
    hints: list[Any] = [hint for kind in found.values() for hint in get_type_hints(kind).values()]
    for hint in hints:
        if isinstance(hint, type) and is_dataclass(hint) and hint not in found.values():
            tag = re.sub(r"\B([A-Z])", r"_\1", hint.__name__).lower()
            if found.setdefault(tag, hint) is not hint:
                raise TypeError(f"{found[tag]} and {hint} would both be saved as {tag!r}")
            hints += get_type_hints(hint).values()
        hints += get_args(hint)
    return found


TYPES = _with_their_records(RESULT_TYPES | {"joint": JointResult})
TAGS = {kind: tag for tag, kind in TYPES.items()}
_NOT_FINITE = ("inf", "-inf", "nan")


class UnknownTypeError(ValueError):
    """A tag that a later release may have added."""


@cache
def stored_fields(kind: type) -> dict[str, tuple[str, Any]]:
    """For each name in the file, the attribute and its annotation."""
    hints = get_type_hints(kind)
    return {field.name.lstrip("_"): (field.name, hints[field.name]) for field in fields(kind)}


def to_json(value: Any, path: str, arrays: dict[str, Any]) -> Any:
    """Arrays of numbers go into `arrays`, under the path of fields that leads to them."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return [str(item) for item in value]
        arrays[f"{path}.npy"] = value
        return {"array": f"{path}.npy"}
    if isinstance(value, tuple | list):
        return [to_json(item, f"{path}/{place}", arrays) for place, item in enumerate(value)]
    kind: type = type(value)
    if kind not in TAGS:
        raise TypeError(f"a {kind.__name__} cannot be saved")
    return {
        "type": TAGS[kind],
        "fields": {
            name: to_json(getattr(value, attribute), f"{path}/{name}", arrays)
            for name, (attribute, _) in stored_fields(kind).items()
        },
    }


def from_json(value: Any, hint: Any, path: str, read_array: Callable[[str], Any]) -> Any:
    """The value of type `hint`. Only the listed records are ever built."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        (inner,) = set(arguments) - {NoneType}
        return None if value is None else from_json(value, inner, path, read_array)
    if type(value) is hint or (origin is Literal and value in arguments):
        return value
    if hint is float and (type(value) is int or value in _NOT_FINITE):
        return float(value)
    if origin is tuple and isinstance(value, list):
        return tuple(from_json(item, arguments[0], path, read_array) for item in value)
    if origin is np.ndarray:
        dtype = array_type(hint)
        if dtype.kind == "O":
            return np.array(from_json(value, tuple[str, ...], path, read_array), dtype=object)
        if (
            isinstance(value, dict)
            and (array := read_array(value["array"])).dtype.kind == dtype.kind
        ):
            return array.astype(dtype, copy=False)
    if is_dataclass(hint) and isinstance(hint, type) and isinstance(value, dict):
        if value["type"] not in TYPES:
            raise UnknownTypeError(value["type"])
        if issubclass(kind := TYPES[value["type"]], hint):
            return _record(kind, value["fields"], path, read_array)
    raise ValueError(f"{path} has the wrong type")


def array_type(hint: Any) -> "np.dtype[Any]":
    dtype: np.dtype[Any] = np.dtype(get_args(get_args(hint)[1])[0])
    return dtype


def _record(kind: type, values: Any, path: str, read_array: Callable[[str], Any]) -> Any:
    expected = stored_fields(kind)
    if odd := sorted(set(values) ^ set(expected)):
        raise ValueError(f"{path}/{odd[0]} is {'unknown' if odd[0] in values else 'absent'}")
    return kind(
        **{
            attribute: from_json(values[name], hint, f"{path}/{name}", read_array)
            for name, (attribute, hint) in expected.items()
        }
    )
