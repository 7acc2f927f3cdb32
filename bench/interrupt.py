"""How soon Ctrl-C is heard."""

import signal
import time
from typing import Any

import numpy as np

import slabwise
from bench.common import Count, print_table, print_target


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
        "HeteroscedasticRegression": slabwise.HeteroscedasticRegression(),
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
