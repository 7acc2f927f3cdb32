"""The Breiman simulations of Ishwaran and Rao (2005), Table 2."""

import warnings

import numpy as np

from bench.common import Count, print_table
from slabwise import RescaledResult, RescaledSpikeSlab
from tests.reference import simulations

MEASURES = ["Size", "Perf", "TotalMiss", "FDR", "FNR"]
# The printed measures, then an independent implementation's standard errors for the first three.
TABLE = {
    ("A", 0): {
        "zcut": [41.44, 0.815, 11.99, 0.097, 0.129, 0.5, 0.006, 0.4],
        "forward": [34.02, 0.753, 15.09, 0.054, 0.191, 0.7, 0.009, 0.5],
        "ols_hard": [41.99, 0.791, 14.06, 0.128, 0.145, 0.5, 0.006, 0.4],
        "ols_forward": [26.90, 0.612, 20.92, 0.042, 0.258, 0.9, 0.016, 0.7],
    },
    ("A", 0.9): {
        "zcut": [10.06, 0.853, 38.49, 0.167, 0.408, 0.4, 0.007, 0.3],
        "forward": [8.31, 0.826, 39.39, 0.156, 0.415, 0.3, 0.012, 0.3],
        "ols_hard": [11.08, 0.707, 45.31, 0.496, 0.446, 0.5, 0.014, 0.4],
        "ols_forward": [5.96, 0.574, 44.64, 0.459, 0.445, 0.4, 0.020, 0.3],
    },
    ("B", 0): {
        "zcut": [75.96, 0.903, 39.62, 0.068, 0.106, 0.8, 0.002, 0.6],
        "forward": [86.81, 0.904, 41.19, 0.130, 0.095, 0.9, 0.002, 0.8],
        "ols_hard": [106.74, 0.883, 58.54, 0.279, 0.097, 1.1, 0.002, 1.0],
        "ols_forward": [61.09, 0.846, 49.87, 0.046, 0.138, 1.0, 0.005, 0.7],
    },
    ("B", 0.9): {
        "zcut": [36.67, 0.953, 72.61, 0.055, 0.194, 0.7, 0.001, 0.5],
        "forward": [24.42, 0.926, 81.90, 0.025, 0.216, 0.5, 0.005, 0.5],
        "ols_hard": [45.41, 0.706, 121.37, 0.676, 0.255, 1.1, 0.009, 0.9],
        "ols_forward": [9.14, 0.303, 106.48, 0.590, 0.259, 0.7, 0.017, 0.5],
    },
}


def measure(result: RescaledResult, X: np.ndarray, beta: np.ndarray) -> list[float]:
    size, false_in = result.support.sum(), np.sum(result.support & (beta == 0))
    false_out = np.sum(~result.support & (beta != 0))
    performance = 1 - np.sum((X @ (result.coef - beta)) ** 2) / np.sum((X @ beta) ** 2)
    rates = false_in / max(size, 1), false_out / max(len(beta) - size, 1)
    return [size, performance, false_in + false_out, *rates]


def band(design: str, correlation: float, rule: str) -> tuple[np.ndarray, np.ndarray]:
    """About three standard errors of a difference around the printed figures."""
    printed, errors = np.split(np.array(TABLE[design, correlation][rule]), [5])
    fdr = 0.04 if correlation == 0 else 0.12 if "ols" in rule else 0.06
    width = np.maximum(np.r_[4.5 * errors, fdr, 0.035], 0.01)
    low, high = printed - width, printed + width
    if (design, correlation, rule) == ("B", 0.9, "zcut"):
        # The independent implementation does not reproduce these two either; the band is its own.
        low[[0, 3]], high[[0, 3]] = [37, 0.055], [43, 0.125]
    return low, high


def breiman(count: Count) -> None:
    rows = []
    for (design, correlation), printed in TABLE.items():
        figures = []
        for seed in range(count(100)):
            X, y, beta = simulations.breiman(np.random.default_rng(seed), design, correlation)
            model = RescaledSpikeSlab(n_chains=2, n_warmup=200, n_draws=500, random_state=seed)
            with warnings.catch_warnings(action="ignore"):  # These chains are short on purpose.
                result = model.set_params(n_threads=2).fit(X, y).result_
            figures.append([measure(result.with_rule(rule), X, beta) for rule in printed])
        for rule, means in zip(printed, np.mean(figures, axis=0), strict=True):
            low, high = band(design, correlation, rule)
            outside = [
                m
                for m, ok in zip(MEASURES, (low <= means) & (means <= high), strict=True)
                if not ok
            ]
            cells = (f"{a:.3g} / {b:g}" for a, b in zip(means, printed[rule], strict=False))
            rows.append(
                {"Design, rho": f"{design}, {correlation}", "Rule": rule}
                | dict(zip(MEASURES, cells, strict=True))
                | {"Outside the band": ", ".join(outside) or "none"}
            )
    print_table(f"Breiman simulations (Table 2), ours / published, {count(100)} data sets", rows)
