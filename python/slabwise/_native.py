"""Loads the extension module that suits the processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def _load() -> Any:
    has_avx2 = import_module("slabwise._cpu").has_avx2 and find_spec("slabwise._core_avx2")
    available = ["avx2", "baseline"] if has_avx2 else ["baseline"]
    level = os.environ.get("SLABWISE_SIMD") or available[0]
    if level not in available:
        raise ImportError(
            f"SLABWISE_SIMD is {level!r}, but on this processor it can be {' or '.join(available)}"
        )
    return import_module(f"slabwise._core_{level}")


core = _load()


def build_info() -> dict[str, str | bool]:
    """Describe the compiled core in use: its `version`, `simd`, `openmp` and `eigen`."""
    return dict(core.build_info())
