"""Refusing work that this machine's memory cannot hold."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WHERE_UNKNOWN = 64 * 10**9


@cache
def machine_memory() -> int:
    """In bytes: the physical memory, or a container's share of it."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_bytes()))
    return min(limits, default=_WHERE_UNKNOWN)


def size_text(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.1f} MB"


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > machine_memory():
        raise ValueError(
            f"{what} would need {size_text(n_bytes)} of memory, and this machine has "
            f"{size_text(machine_memory())}: {remedy}"
        )
