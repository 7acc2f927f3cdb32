"""The manifest: which settings and data an output folder belongs to."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise.files.versions import release, require_readable

if TYPE_CHECKING:
    from slabwise.pipelines.scan.plan import Plan

NAME = "manifest.json"
FORMAT = "slabwise scan"
# Every version that was ever written must load. Within one, keys and columns may only be added.
VERSION = 1
_SECTIONS = {"written_by": str, "settings": dict, "inputs": dict, "notes": list}


def describe(plan: "Plan") -> dict[str, Any]:
    """Inputs are known by the values that the scan uses, so their files may move."""
    traits = plan.traits
    contents: dict[str, Iterable[Any]] = {
        "genotypes": _genotype_contents(plan),
        "phenotypes": [traits.names, traits.samples, *traits.values],
        "covariates": [traits.covariate_names, traits.covariates],
        "regions": [[(region.name, *region.span) for region in plan.regions]],
    }
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": release(),
        "settings": {
            "method": plan.method.name,
            "parameters": {name: _plain(value) for name, value in plan.method.settings.items()},
            "seed": plan.method.seed,
            "relatedness": plan.relatedness,
            "window": plan.window,
            "cis_window": plan.cis_window,
            "covariates": list(traits.covariate_names),
            "traits": list(traits.names),
        },
        "inputs": {
            name: {"path": plan.sources[name], "sha256": _digest(parts)}
            for name, parts in contents.items()
        },
        "n_samples": len(traits.samples),
        "n_tasks": plan.n_tasks,
        "notes": list(plan.notes),
    }


def read(folder: Path) -> dict[str, Any]:
    path = folder / NAME
    if not path.is_file():
        raise ValueError(f"{folder} is not the folder of a scan: it has no {NAME}")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not the manifest of a scan by slabwise")
    require_readable(str(path), document.get("version"), VERSION)
    for key, kind in _SECTIONS.items():
        if not isinstance(document.get(key), kind):
            raise ValueError(f"{path} is damaged: it lacks {key!r}")
    return document


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """In words. Other settings often bring other inputs, so those come second."""
    was, now = _flat(old["settings"]), _flat(new["settings"])
    keys = ["method"] if was.get("method") != now["method"] else now
    changed = [
        f"{key} was {_shown(was.get(key))} and is now {_shown(now[key])}"
        for key in keys
        if was.get(key) != now[key]
    ]
    return changed or [
        f"the {name} differ"
        for name, entry in new["inputs"].items()
        if not isinstance(before := old["inputs"].get(name), dict)
        or before.get("sha256") != entry["sha256"]
    ]


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    parameters = settings.get("parameters")
    others = {key: value for key, value in settings.items() if key != "parameters"}
    return {**others, **(parameters if isinstance(parameters, dict) else {})}


def _shown(value: Any) -> str:
    return f"[{abridged(list(map(str, value)), 4)}]" if isinstance(value, list) else str(value)


def _plain(value: Any) -> Any:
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
    return items if len(items) <= 100 else f"sha256 {_digest([items])}"


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype != object:
            digest.update(np.ascontiguousarray(part).ravel().data)
        else:
            digest.update(json.dumps(part, default=lambda array: array.tolist()).encode())
    return digest.hexdigest()


def _genotype_contents(plan: "Plan") -> Iterator[Any]:
    """Of the variants in use alone: the file may be far larger than the regions."""
    used = plan.genotypes if plan.relatedness else plan.genotypes[:, plan.covered()]
    assert used.variants is not None
    yield from (used.names, used.samples, used._rows, *vars(used.variants).values())
    yield from used._stored_blocks()
