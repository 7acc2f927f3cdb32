"""Time and memory on large data."""

import re
from pathlib import Path

import numpy as np

import slabwise
from bench.common import Count, UnavailableError, print_table, print_target
from bench.peers import timed

STATUS = Path("/proc/self/status")


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+) kB", STATUS.read_text())[0]) * 1024 / 1e6


def memory(_: Count) -> None:
    if not STATUS.exists():
        raise UnavailableError("peak memory is read from Linux's /proc")
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 100_000))
    y = 0.5 * X[:, :20].sum(axis=1) + rng.normal(size=1000)
    bare_pass = np.median([timed(lambda: y @ X)[0] for _ in range(5)])
    # Memory that an earlier fit freed would hide some of a later fit's, so the baseline is one.
    before = megabytes("VmRSS")
    rows, shares = [], {}
    for estimator in [slabwise.VariationalSpikeSlab(n_threads=1)]:
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        seconds, model = timed(lambda estimator=estimator: estimator.fit(X, y))
        extra = megabytes("VmHWM") - before
        name = type(model).__name__
        shares[name] = extra * 1e6 / X.nbytes
        rows.append(
            {
                "Method": name,
                "True, false": f"{model.support_[:20].sum()}, {model.support_[20:].sum()}",
                "Seconds": f"{seconds:.2f}",
                "Bare passes over X": f"{seconds / bare_pass:.0f}",
                "Extra MB": f"{extra:.0f}",
            }
        )
    print_table("1000 x 100,000 float64 (800 MB), 20 effects, one thread", rows)
    print()
    for name, share in shares.items():
        print_target(f"{name}'s extra memory under half of X", f"{share:.2f} of X", share < 0.5)
