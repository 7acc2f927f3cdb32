"""The manifest: which settings and data an output folder belongs to."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise.files.folders.layout import Layout
from slabwise.files.versions import release

_READ_WHOLE, _PARTS, _PART = 64 << 20, 256, 64 << 10


@dataclass(frozen=True, kw_only=True)
class Description:
    """What makes two runs the same, and what else the manifest tells of one.

    Inputs are known by the arrays and lists of their `contents`, so their `paths` may change. A
    setting that an earlier release did not write counts as having had its value in `defaults`.
    """

    settings: Mapping[str, Any]
    contents: Mapping[str, Iterable[Any]]
    paths: Mapping[str, str | None]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()


class Manifest:
    def __init__(self, layout: Layout, described: Description, n_tasks: int) -> None:
        self.layout, self._defaults = layout, _flat(_settings(described.defaults))
        self.document: dict[str, Any] = {
            "format": layout.format,
            "version": layout.version,
            "written_by": release(),
            "tables": list(layout.tables),
            "settings": _settings(described.settings),
            "inputs": {
                name: {"path": described.paths.get(name), "sha256": _digest(parts)}
                for name, parts in described.contents.items()
            },
            **described.counts,
            "n_tasks": n_tasks,
            "notes": list(described.notes),
        }

    def differences(self, old: dict[str, Any]) -> list[str]:
        """In words. Other settings often bring other inputs, so those come second."""
        was, now = self._defaults | _flat(old["settings"]), _flat(self.document["settings"])
        keys = ["method"] if was.get("method") != now.get("method") else now
        changed = [
            f"{key} was {_shown(was.get(key))} and is now {_shown(now.get(key))}"
            for key in keys
            if was.get(key) != now.get(key)
        ]
        before, after = _digests(old), _digests(self.document)
        return changed or [
            f"the {name} differ" for name in after | before if before.get(name) != after.get(name)
        ]


def file_samples(paths: Iterable[str]) -> Iterator[Any]:
    """Contents for files that may be too large to read: each one's size, and parts of it."""
    for path in filter(Path.is_file, map(Path, paths)):
        yield (size := path.stat().st_size)
        step = _PART if size <= _READ_WHOLE else size // _PARTS
        with path.open("rb") as file:
            for start in range(0, size, step):
                file.seek(start)
                yield np.frombuffer(file.read(_PART), np.uint8)


def _digests(document: dict[str, Any]) -> dict[str, Any]:
    return {k: v.get("sha256") for k, v in document["inputs"].items() if isinstance(v, dict)}


def _settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A method's parameters may have a value for each column, and then a digest stands for them."""
    plain = {key: _plain(value, math.inf) for key, value in settings.items()}
    if "parameters" in settings:
        plain["parameters"] = {key: _plain(value) for key, value in settings["parameters"].items()}
    return plain


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    parameters = settings.get("parameters")
    others = {key: value for key, value in settings.items() if key != "parameters"}
    return {**others, **(parameters if isinstance(parameters, dict) else {})}


def _shown(value: Any) -> str:
    return f"[{abridged(list(map(str, value)), 4)}]" if isinstance(value, list) else str(value)


def _plain(value: Any, most_items: float = 100) -> Any:
    """A setting as JSON holds it."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if not np.iterable(value):
        return str(value)
    items = list(map(_plain, value))
    return items if len(items) <= most_items else f"sha256 {_digest([items])}"


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype != object:
            digest.update(np.ascontiguousarray(part).ravel().data)
        else:
            digest.update(json.dumps(part, default=lambda array: array.tolist()).encode())
    return digest.hexdigest()
