"""The gain from a second thread, for each method. It needs two idle cores."""

from itertools import groupby
from typing import Any

import numpy as np

from bench.common import Count, print_note, print_table, print_target
from bench.machine import bandwidth
from bench.peers import estimator
from bench.scale import measure, simulate

# Fits of about a second or more. A screen hands most of the work to the variational search, so the
# methods that have one also run without it.
CASES: list[tuple[tuple[int, int], str, dict[str, Any]]] = [
    ((1000, 100_000), "variational", {}),
    ((1000, 100_000), "posterior", {}),
    ((1000, 100_000), "ensemble", {}),
    ((1000, 100_000), "region", {}),
    ((1000, 30_000), "heteroscedastic", {}),
    ((1000, 30_000), "variational", {"noise": "laplace"}),
    ((30_000, 300), "heteroscedastic", {}),
    ((2000, 1200), "em", {"screen_size": 0}),
    ((2000, 1200), "rescaled", {}),
    ((2000, 1200), "region", {"screen_size": 0}),
    ((200, 100_000), "region", {"screen_size": 0}),
    ((500, 20_000), "ensemble", {"screen_size": 0}),
]


def threads(count: Count) -> None:
    rows, gains = [], {}
    for shape, cases in groupby(CASES, key=lambda case: case[0]):
        X, y = simulate(*shape, 20, 0.5)
        for _, method, settings in cases:
            models = [estimator(method, n_threads).set_params(**settings) for n_threads in (1, 2)]
            runs = [[measure(model, X, y)[0] for model in models] for _ in range(count(3))]
            one, two = np.median(runs, axis=0)
            words = [type(models[0]).__name__, *(f"{k}={v!r}" for k, v in settings.items())]
            name, size = ", ".join(words), "{:,} x {:,}".format(*shape)
            if one > 1:
                gains[f"{name} at {size}"] = one / two
            rows.append(
                {"Method": name, "Size": size, "Seconds, one thread": f"{one:.2f}"}
                | {"Two": f"{two:.2f}", "Gain": f"{one / two:.2f}"}
            )
    print_table(f"20 effects, medians of {count(3)} runs, in elapsed time", rows)
    one, two = bandwidth(1), bandwidth(2)
    print_note(f"BLAS reads {one / 1e9:.1f} GB/s on one thread, and {two / 1e9:.1f} on two.")
    for name, gain in gains.items():
        print_target(f"{name}, 1.8x faster on two threads", f"{gain:.2f}x", gain >= 1.8)
