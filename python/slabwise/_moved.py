"""A pickle names each class and function by its module, so modules that moved keep a stand-in."""

import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

# Each after its package.
_NAMES = {
    "_errors": ("ColumnError", "MissingExtraError"),
    "_load": ("load",),
    "_native": ("build_info",),
    "io": (),
    "io.pgen": ("read_pgen",),
    "io.plink": ("read_plink",),
    "io.vcf": ("read_vcf",),
    "scanning": (),
    "scanning.api": ("scan",),
    "scanning.example": ("simulate",),
    "scanning.result": ("ScanResult",),
}


def keep_importable(known: Mapping[str, Any]) -> None:
    for path, names in _NAMES.items():
        module = sys.modules[f"slabwise.{path}"] = ModuleType(f"slabwise.{path}")
        vars(module).update({name: known[name] for name in names})
        package, _, last = module.__name__.rpartition(".")
        setattr(sys.modules[package], last, module)
