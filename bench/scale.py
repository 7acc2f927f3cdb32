"""Large data: time, memory, threads, and how soon Ctrl-C is heard."""

import ctypes
import re
import signal
import time
from pathlib import Path
from typing import Any

import numpy as np

import slabwise
from bench.common import Count, UnavailableError, print_table, print_target
from bench.peers import mean_seconds, ours, race, timed
from tests.reference import simulations

STATUS = Path("/proc/self/status")


def estimators(**settings: Any) -> list[Any]:
    return [
        slabwise.VariationalSpikeSlab(**settings),
        slabwise.SpikeSlab(random_state=0, **settings),
    ]


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+) kB", STATUS.read_text())[0]) * 1024 / 1e6


def reset_peak_memory() -> float:
    """Returns the megabytes in use."""
    if not STATUS.exists():
        raise UnavailableError("peak memory is read from Linux's /proc")
    ctypes.CDLL(None).malloc_trim(0)  # Or freed memory that glibc kept would hide new use.
    Path("/proc/self/clear_refs").write_text("5")
    return megabytes("VmRSS")


def memory(_: Count) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 100_000))
    y = 0.5 * X[:, :20].sum(axis=1) + rng.normal(size=1000)
    bare_pass = np.median([timed(lambda: y @ X)[0] for _ in range(5)])
    rows, shares = [], {}
    for estimator in estimators(n_threads=1):
        before = reset_peak_memory()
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


def threads(count: Count) -> None:
    contenders = {
        (type(estimator).__name__, n_threads): ours(estimator)
        for n_threads in (1, 2)
        for estimator in estimators(n_threads=n_threads)
    }
    outcomes, _ = race(contenders, lambda i: simulations.qtl(np.random.default_rng(i)), count(10))
    seconds = {key: mean_seconds(found) for key, found in outcomes.items()}
    gains = {name: seconds[name, 1] / seconds[name, 2] for name, _ in seconds}
    rows = [
        {
            "Method": name,
            "ms, one thread": f"{1000 * seconds[name, 1]:.0f}",
            "ms, two threads": f"{1000 * seconds[name, 2]:.0f}",
            "Gain": f"{gain:.2f}",
        }
        for name, gain in gains.items()
    ]
    print_table(f"QTL, 600 x 7381, {count(10)} data sets", rows)
    print()
    gain = gains["SpikeSlab"]
    print_target("SpikeSlab 1.6x faster on two threads", f"{gain:.2f}x", gain >= 1.6)


def interrupt(_: Count) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 5000))
    y = X[:, :1000] @ 0.995 ** np.arange(1000)
    models = {
        "Variational, look-ahead": slabwise.VariationalSpikeSlab(),
        "Variational, stepwise": slabwise.VariationalSpikeSlab(
            search="stepwise", log_prior_odds=-5
        ),
        "Variational, Laplace": slabwise.VariationalSpikeSlab(noise="laplace"),
        "Variational, dense start": slabwise.VariationalSpikeSlab(search="none"),
        "SpikeSlab": slabwise.SpikeSlab(random_state=0),
        "SpikeSlabEM": slabwise.SpikeSlabEM(),
        "EnsembleEM": slabwise.EnsembleEM(random_state=0, n_replicates=1000),
        "RescaledSpikeSlab": slabwise.RescaledSpikeSlab(random_state=0),
        "CredibleRegion": slabwise.CredibleRegion(),
    }
    signal.signal(signal.SIGALRM, signal.default_int_handler)

    def delay(model: Any, after: float) -> float:
        signal.setitimer(signal.ITIMER_REAL, after)
        due = time.perf_counter() + after
        try:
            model.fit(X, y)
        except KeyboardInterrupt:
            return time.perf_counter() - due
        signal.setitimer(signal.ITIMER_REAL, 0)
        return np.nan  # The fit ended first.

    worst = {name: np.nanmax([delay(m, after) for after in (0.3, 3)]) for name, m in models.items()}
    rows = [{"Method": name, "Longest delay, ms": f"{1000 * s:.0f}"} for name, s in worst.items()]
    print_table("Ctrl-C at 0.3 and 3 seconds into a fit of 5000 x 5000", rows)
    print()
    longest = np.max(list(worst.values()))
    print_target("Ctrl-C within a second", f"{longest:.2f} s", longest < 1)
