"""The studies of Wang, Ouyang, Ji and Liang, Section 5."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bench.common import Count, print_table
from slabwise import EnsembleEM, SpikeSlabEM
from tests.reference import simulations

# The paper states no grid for its tables. The first is that of its Section 5.4.
NARROW = [1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2]
WIDE = [0.01, 0.02, 0.03, 0.05, 0.1]


@dataclass
class Case:
    """A band is three standard errors of a difference around an independent implementation."""

    name: str
    design: Callable[..., Any]
    model: Any
    count: int
    printed: str
    true_band: tuple[float, float]
    false_band: tuple[float, float]


def em(spikes: Any, criterion: Any = "bic") -> SpikeSlabEM:
    return SpikeSlabEM(spike_variance=spikes, criterion=criterion, standardize=False)


def ensemble(spikes: Any, criterion: Any = "bic") -> EnsembleEM:
    return EnsembleEM(spike_variance=spikes, criterion=criterion, standardize=False, weight_power=1)


def cases() -> list[Case]:
    n40, n60, sigma3, sigma6 = (
        partial(simulations.eight_columns, n=n, sigma=sigma)
        for n, sigma in [(40, 3), (60, 1), (50, 3), (50, 6)]
    )
    n50, n100 = (partial(simulations.two_groups, n=n) for n in (50, 100))
    large, bic, cv = simulations.large_p, em(NARROW), em(NARROW, "cv")
    ensemble_cv, at50, at100 = ensemble(NARROW[3:], "cv"), "89/96/100; 4/8/15", "95/99/100; 4/9/14"
    # fmt: off
    return [
        Case("1, n = 40, EM, BIC", n40, bic, 500, "2.76, 0.45", (2.62, 2.78), (0.26, 0.46)),
        Case("1, n = 40, EM, CV", n40, cv, 500, "2.76, 0.45", (2.61, 2.82), (0.52, 0.93)),
        Case("1, n = 60, EM, BIC", n60, bic, 500, "3.00, 0.28", (2.99, 3), (0.03, 0.12)),
        Case("1, n = 60, EM, CV", n60, cv, 500, "3.00, 0.28", (2.99, 3), (0.16, 0.45)),
        Case("2, sigma = 3, EM, BIC", sigma3, bic, 500, "91/97/100; 3/6/12",
             (2.76, 2.90), (0.16, 0.33)),
        Case("2, sigma = 6, EM, BIC", sigma6, bic, 500, "53/67/91; 6/10/14",
             (1.77, 2.01), (0.27, 0.48)),
        Case("3, n = 50, EM, CV", n50, cv, 200, "65/85.5/89; 4/10/13", (4.6, 5.5), (1.3, 2.4)),
        Case("3, n = 100, EM, CV", n100, cv, 200, "84/91/95; 1/7/16", (5.4, 5.9), (0.6, 1.5)),
        Case("3, n = 50, ensemble, 0.005", n50, ensemble(0.005), 200, at50, (5.3, 5.8), (2.5, 3.5)),
        Case("3, n = 100, ensemble, 0.002", n100, ensemble(0.002), 200, at100,
             (5.95, 6), (2.4, 3.4)),
        Case("3, n = 50, ensemble, CV", n50, ensemble_cv, 200, at50, (4.95, 5.7), (1.7, 2.9)),
        Case("3, n = 100, ensemble, CV", n100, ensemble_cv, 200, at100, (5.8, 6), (1.8, 2.9)),
        Case("4, ensemble, 0.03", large, ensemble(0.03), 200, "2.96, 0.27",
             (2.87, 3), (0.10, 0.37)),
        Case("4, ensemble, BIC", large, ensemble(WIDE), 200, "2.99, 0.24", (2.94, 3), (0.04, 0.36)),
    ]
    # fmt: on


def selections(design: Callable[..., Any], model: Any, count: int) -> tuple[Any, Any]:
    """Data sets by true columns, and by false columns."""
    rows = []
    for seed in range(count):
        X, y, beta = design(np.random.default_rng(seed))
        if isinstance(model, EnsembleEM):
            model.set_params(random_state=seed)
        rows.append(model.fit(X, y).support_)
    return np.array(rows)[:, beta != 0], np.array(rows)[:, beta == 0]


def percentages(selected: np.ndarray) -> str:
    return "/".join(f"{q:.0f}" for q in np.quantile(100 * selected.mean(axis=0), [0, 0.5, 1]))


def tables(count: Count) -> None:
    rows = []
    for case in cases():
        true, false = selections(case.design, case.model, count(case.count))
        means = true.sum(axis=1).mean(), false.sum(axis=1).mean()
        bands = case.true_band, case.false_band
        inside = all(low <= mean <= high for mean, (low, high) in zip(means, bands, strict=True))
        rows.append(
            {
                "Table, case": case.name,
                "Published": case.printed,
                "Ours, percent": f"{percentages(true)}; {percentages(false)}",
                "Ours, true and false": "{:.2f}, {:.2f}".format(*means),
                "Band": "; ".join(f"{low:g} to {high:g}" for low, high in bands),
                "In band": "yes" if inside else "NO",
            }
        )
    print_table("Tables 1 to 4", rows)
