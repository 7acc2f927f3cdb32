"""Loads the extension module that suits the processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any


def _load() -> Any:
    runnable = ["avx2", "baseline"] if import_module("slabwise._cpu").has_avx2 else ["baseline"]
    available = [level for level in runnable if find_spec(f"slabwise._core_{level}")]
    if not available:
        raise ImportError("this build of slabwise needs a processor with AVX2")
    level = os.environ.get("SLABWISE_SIMD") or available[0]
    if level not in available:
        raise ImportError(
            f"SLABWISE_SIMD is {level!r}, but on this processor it can be {' or '.join(available)}"
        )
    return import_module(f"slabwise._core_{level}")


if TYPE_CHECKING:
    from slabwise import _core_baseline as core
else:
    core = _load()

__all__ = ["build_info", "core"]


def build_info() -> dict[str, str | bool]:
    """Describe the compiled core in use: its `version`, `simd`, `openmp` and `eigen`."""
    return dict(core.build_info())
