"""Large data: passes over X, and growth with the rows and the columns."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from bench.common import Count, print_table, print_target
from bench.machine import bare_pass, megabytes, reset_peak_memory
from bench.peers import cpu_timed, estimator, timed

# For each method: a small shape to grow from.
CASES = {
    "posterior": (500, 10_000),
    "variational": (500, 10_000),
    "heteroscedastic": (500, 10_000),
    "em": (100, 2000),
    "ensemble": (100, 2000),
    "rescaled": (100, 1000),
    "region": (100, 2000),
}
# Every method also grows from here, where passes over X outweigh its fixed costs.
COMMON_SHAPE = (500, 10_000)


def simulate(n: int, p: int, n_effects: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X, size * X[:, :n_effects].sum(axis=1) + rng.normal(size=n)


def measure(model: Any, X: np.ndarray, y: np.ndarray, timer: Any = timed) -> tuple[float, float]:
    """Seconds, and the megabytes that the fit adds."""
    before = reset_peak_memory()
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = timer(lambda: model.fit(X, y))
    return seconds, megabytes("VmHWM") - before


def dense(_: Count) -> None:
    X, y = simulate(1000, 100_000, 20, 0.5)
    rows, figures = [], {}
    for method, repeats in (("variational", 5), ("posterior", 3)):
        model = estimator(method)
        runs = [(*measure(model, X, y), bare_pass(X)) for _ in range(repeats)]
        seconds, extra, bare = np.median(runs, axis=0)
        figures[method] = seconds / bare, extra * 1e6 / X.nbytes
        rows.append(
            {
                "Method": type(model).__name__,
                "True, false": f"{model.support_[:20].sum()}, {model.support_[20:].sum()}",
                "Seconds": f"{seconds:.2f}",
                "Passes over X": f"{seconds / bare:.1f}",
                "Extra MB": f"{extra:.0f}",
            }
        )
    print_table("1000 x 100,000 float64 (800 MB), 20 effects", rows)
    print()
    count = figures["variational"][0]
    print_target("variational within 15 bare passes", f"{count:.1f}", count <= 15)
    for method, (_, share) in figures.items():
        print_target(f"{method}: extra memory under half of X", f"{share:.2f} of X", share < 0.5)


def growth(_: Count, methods: Iterable[str] = CASES) -> None:
    rows, targets = [], []
    for method in methods:
        model = estimator(method)
        for n, p in dict.fromkeys([CASES[method], COMMON_SHAPE]):
            figures = []
            for shape in ((n, p), (10 * n, p), (n, 10 * p)):
                X, y = simulate(*shape, 5, 1)
                runs = [measure(model, X, y, cpu_timed) for _ in range(3)]
                seconds, extra = np.median(runs, axis=0)
                figures.append([seconds, extra + X.nbytes / 1e6])
            row = {"Method": type(model).__name__, "From": f"{n:,} x {p:,}"}
            row["Seconds, MB"] = f"{figures[0][0]:.3f}, {figures[0][1]:.0f}"
            for axis, grown in zip(("rows", "columns"), figures[1:], strict=True):
                time, memory = np.divide(grown, figures[0])
                row[f"10x the {axis}: time, memory"] = cell = f"{time:.1f}, {memory:.1f}"
                claim = f"{method}, 10x the {axis} of {row['From']} within 13x and 11x"
                targets.append((claim, cell, time <= 13 and memory <= 11))
            rows.append(row)
    print_table("5 effects, medians of 3 runs; memory includes X", rows)
    print()
    for target in targets:
        print_target(*target)
