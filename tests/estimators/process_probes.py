"""Measurements that need a process of their own. Run as a module, with a function's name."""

import contextlib
import ctypes
import gc
import json
import os
import re
import resource
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from joblib import Parallel, cpu_count, delayed
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from slabwise import VariationalSpikeSlab
from tests.estimators.conftest import CASES
from tests.reference import simulations

LIBC = ctypes.CDLL(None)
LIBC.malloc.restype, LIBC.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]


def threads_used(n_threads=None, limit=contextlib.nullcontext):
    """OpenMP starts a new team for each thread that calls it, so that team can be counted."""
    X, y, _ = simulations.sparse_normal(np.random.default_rng(0), 200, 16_000)

    def count():
        before = set(os.listdir("/proc/self/task"))  # noqa: PTH208
        with limit():
            VariationalSpikeSlab(n_threads=n_threads, patience=1).fit(X, y)
        return 1 + len(set(os.listdir("/proc/self/task")) - before)  # noqa: PTH208

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(count).result()


def thread_counts():
    def one_core():
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        return contextlib.nullcontext()

    counts = {
        "default": min(threads_used(), 8),
        "n_threads=1": threads_used(1),
        "n_threads=3": threads_used(3),
        "threadpoolctl": threads_used(limit=lambda: threadpool_limits(1)),
        "affinity": threads_used(limit=one_core),
    }
    if "OMP_NUM_THREADS" not in os.environ:
        (counts["joblib"],) = Parallel(max(2, cpu_count()))([delayed(threads_used)()])
    return counts


def fill_heap(limit, hard):
    """Takes the large blocks that malloc has spare, which would serve a fit whatever the limit."""
    blocks = (ctypes.c_void_p * 4000)()
    resource.setrlimit(resource.RLIMIT_AS, (limit, hard))
    for i in range(len(blocks)):
        blocks[i] = LIBC.malloc(30_000)
        if not blocks[i]:
            break
    return blocks


def out_of_memory():
    """Raises the limit until a fit succeeds, so that allocations fail ever deeper in it."""
    X, y, _ = simulations.sparse_normal(np.random.default_rng(0), 40, 4000, (3, -3))
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    outcomes = {}
    for name, case in CASES.items():
        model = quick(case).set_params(n_threads=2)
        expected, failures, room = model.fit(X, y).coef_, 0, 50_000
        while True:
            LIBC.malloc_trim(0)
            status = Path("/proc/self/status").read_text()
            held = 1024 * int(re.findall(r"VmSize:\s+(\d+)", status)[0])
            ballast = fill_heap(held, hard)
            resource.setrlimit(resource.RLIMIT_AS, (held + room, hard))
            try:
                model.fit(X, y)
                break
            except MemoryError:
                failures, room = failures + 1, room * 5 // 4
            finally:
                resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
                for block in ballast:
                    LIBC.free(block)
        outcomes[name] = failures, bool(np.array_equal(model.coef_, expected))
    return outcomes


def growth():
    """Bytes that malloc has handed out, Python's own objects included, after 1000 more fits."""

    class Usage(ctypes.Structure):
        _fields_ = [("fields", ctypes.c_size_t * 10)]

    usage = LIBC.mallinfo2
    usage.restype = Usage

    def in_use():
        gc.collect()
        fields = usage().fields
        return fields[4] + fields[7] + 64 * sys.getallocatedblocks()

    X, y, _ = simulations.sparse_normal(np.random.default_rng(0), 24, 13, (3,))
    sizes = {}
    for name, case in CASES.items():
        model, marks = quick(case).set_params(n_threads=1), []
        for fits in (50, 1000):
            for _ in range(fits):
                model.fit(X, y)
            marks.append(in_use())
        sizes[name] = marks[1] - marks[0]
    return sizes


def quick(case):
    brief = {"n_draws": 20, "n_warmup": 10, "n_replicates": 5, "max_sweeps": 50, "patience": 1}
    return clone(case).set_params(**{k: v for k, v in brief.items() if k in case.get_params()})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]]()))
