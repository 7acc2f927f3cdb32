"""Measuring the machine: memory in use, and how fast it can be read."""

import ctypes
import re
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bench.common import UnavailableError
from bench.peers import timed

STATUS = Path("/proc/self/status")


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+) kB", STATUS.read_text())[0]) * 1024 / 1e6


def reset_peak_memory() -> float:
    """Returns the megabytes in use."""
    if not STATUS.exists():
        raise UnavailableError("peak memory is read from Linux's /proc")
    ctypes.CDLL(None).malloc_trim(0)  # Or freed memory that glibc kept would hide new use.
    Path("/proc/self/clear_refs").write_text("5")
    return megabytes("VmRSS")


def bare_pass(X: np.ndarray, n_threads: int = 1) -> float:
    """Seconds for BLAS to multiply X by a vector."""
    y = np.ones(len(X))
    with threadpool_limits(n_threads):
        return float(np.median([timed(lambda: y @ X)[0] for _ in range(7)]))


def bandwidth(n_threads: int = 1) -> float:
    """Bytes a second, for reading 800 MB."""
    X = np.ones((1000, 100_000))
    return X.nbytes / bare_pass(X, n_threads)
