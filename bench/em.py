"""The speed of the EM and its ensemble."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench.common import Count, print_table, print_target
from bench.peers import Outcome, mean_seconds, ours, race, timed
from slabwise import EnsembleEM, SpikeSlabEM
from tests.reference import em as reference
from tests.reference import simulations


def numpy_ensemble(X: np.ndarray, y: np.ndarray) -> Outcome:
    seconds, (frequency, _, _) = timed(
        lambda: reference.ensemble(X, y, 0.03, np.random.default_rng(0))
    )
    return Outcome(seconds, frequency > 0.5, frequency)


def speed(count: Count) -> None:
    table4 = partial(EnsembleEM, spike_variance=0.03, standardize=False, random_state=0)
    single = partial(SpikeSlabEM, start=np.zeros(1000), n_threads=1)
    tall = partial(simulations.large_p, n=2000, p=1000)
    comparisons: list[tuple[str, Callable[..., Any], int, Any, Any, float]] = [
        (
            "Table 4 ensemble, against NumPy",
            simulations.large_p,
            count(50),
            ours(table4(n_threads=1)),
            numpy_ensemble,
            10,
        ),
        (
            "Woodbury at 2000 x 1000, against refactorising",
            tall,
            count(3),
            ours(single()),
            ours(single(woodbury=False)),
            3,
        ),
    ]
    rows, targets = [], []
    for name, design, runs, first, second, least in comparisons:
        outcomes, _ = race(
            {"first": first, "second": second},
            lambda seed, design=design: design(np.random.default_rng(seed)),
            runs,
        )
        fast, slow = mean_seconds(outcomes["first"]), mean_seconds(outcomes["second"])
        times = {"ms": f"{1000 * fast:.1f}", "Against, ms": f"{1000 * slow:.1f}"}
        rows.append(
            {"Work": f"{name} ({runs} data sets)", **times, "Times faster": f"{slow / fast:.2f}"}
        )
        targets.append((f"{name}, {least}x", f"{slow / fast:.2f}x", slow / fast >= least))
    print_table("The EM and its ensemble", rows)
    print()
    for target in targets:
        print_target(*target)
