"""Large data: passes over X, two threads, and growth with the rows and the columns."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bench.common import Count, print_table, print_target
from bench.machine import bandwidth, bare_pass, megabytes, reset_peak_memory
from bench.peers import estimator, timed

Shape = tuple[int, int]


class Case(NamedTuple):
    large: Shape
    small: Shape
    # The terms of the time that docs/choosing.md gives.
    terms: Callable[[int, int], list[float]]
    # Whether its memory has a term in the square of the rows, for the small case.
    square_memory: bool = False


def passes(n: int, p: int) -> list[float]:
    return [n * p]


def square(n: int, p: int) -> list[float]:
    return [n * p * min(n, p)]


def replicates(n: int, p: int) -> list[float]:
    size = min(p if p <= n else n // 2, 500)
    return [n * p, n * size**2]


CASES = {
    "posterior": Case((1000, 50_000), (500, 10_000), passes),
    "variational": Case((1000, 100_000), (500, 10_000), passes),
    "heteroscedastic": Case((1000, 50_000), (500, 10_000), passes),
    "em": Case((2000, 1000), (100, 2000), square, square_memory=True),
    "ensemble": Case((500, 50_000), (100, 2000), replicates, square_memory=True),
    "rescaled": Case((2000, 1000), (100, 1000), square),
    "region": Case((200, 100_000), (100, 2000), square, square_memory=True),
}


def simulate(n: int, p: int, n_effects: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X, size * X[:, :n_effects].sum(axis=1) + rng.normal(size=n)


def measure(model: Any, X: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Seconds, and the megabytes that the fit adds."""
    before = reset_peak_memory()
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = timed(lambda: model.fit(X, y))
    return seconds, megabytes("VmHWM") - before


def dense(_: Count) -> None:
    X, y = simulate(1000, 100_000, 20, 0.5)
    rows, figures = [], {}
    for method, repeats in (("variational", 5), ("posterior", 1)):
        model = estimator(method)
        runs = [(*measure(model, X, y), bare_pass(X)) for _ in range(repeats)]
        seconds, extra, bare = np.median(runs, axis=0)
        figures[method] = seconds / bare, extra * 1e6 / X.nbytes
        rows.append(
            {
                "Method": type(model).__name__,
                "True, false": f"{model.support_[:20].sum()}, {model.support_[20:].sum()}",
                "Seconds": f"{seconds:.2f}",
                "Bare passes over X": f"{seconds / bare:.1f}",
                "Extra MB": f"{extra:.0f}",
            }
        )
    print_table("1000 x 100,000 float64 (800 MB), 20 effects, one thread", rows)
    print()
    count = figures["variational"][0]
    print_target("variational within 15 bare passes", f"{count:.1f}", count <= 15)
    for method, (_, share) in figures.items():
        print_target(f"{method}: extra memory under half of X", f"{share:.2f} of X", share < 0.5)


def threads(count: Count) -> None:
    rows, gains = [], {}
    for method, case in CASES.items():
        X, y = simulate(*case.large, 20, 0.5)
        models = [estimator(method, n_threads) for n_threads in (1, 2)]
        runs = [[measure(model, X, y)[0] for model in models] for _ in range(count(3))]
        one, two = np.median(runs, axis=0)
        gains[method] = one / two
        rows.append(
            {"Method": type(models[0]).__name__, "Size": "{:,} x {:,}".format(*case.large)}
            | {"Seconds, one thread": f"{one:.2f}", "Two": f"{two:.2f}", "Gain": f"{one / two:.2f}"}
        )
    print_table(f"Two threads, 20 effects, medians of {count(3)} runs", rows)
    one, two = bandwidth(1), bandwidth(2)
    print(f"\nA bare pass reads {one / 1e9:.1f} GB/s on one thread, and {two / 1e9:.1f} on two")
    for method, gain in gains.items():
        print_target(f"{method} 1.7x faster on two threads", f"{gain:.2f}x", gain >= 1.7)


def growth(_: Count) -> None:
    rows, targets = [], []
    for method, case in CASES.items():
        model, (n, p) = estimator(method), case.small
        figures = []
        for shape, repeats in ((case.small, 3), ((10 * n, p), 1), ((n, 10 * p), 1)):
            X, y = simulate(*shape, 5, 1)
            seconds, extra = np.median([measure(model, X, y) for _ in range(repeats)], axis=0)
            figures.append([seconds, extra + X.nbytes / 1e6, *case.terms(*shape)])
        row = {"Method": type(model).__name__, "From": f"{n:,} x {p:,}"}
        row["Seconds, MB"] = f"{figures[0][0]:.2f}, {figures[0][1]:.0f}"
        for axis, grown in zip(("rows", "columns"), figures[1:], strict=True):
            time, memory, *terms = np.divide(grown, figures[0])
            row[f"10x the {axis}: time (allowed), memory"] = (
                f"{time:.1f} ({max(terms):.0f}), {memory:.1f}"
            )
            most_memory = 100 if case.square_memory and axis == "rows" else 10
            met = time <= max(terms) and memory <= most_memory
            targets.append((f"{method}, 10x the {axis}", f"{time:.1f}x and {memory:.1f}x", met))
        rows.append(row)
    print_table("Growth, 5 effects, one thread; memory includes X", rows)
    print()
    for target in targets:
        print_target(*target)
