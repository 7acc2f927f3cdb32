"""Nott, Tran and Leng (2012): Tables 1 to 4, and the speed of the search."""

import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import lars_path

from bench.common import Count, data_file, print_table, print_target
from bench.peers import timed
from slabwise import HeteroscedasticRegression, HeteroscedasticResult
from tests.reference import heteroscedastic as reference
from tests.reference import simulations

# The printed MSE and PPS, then those of an independent implementation.
TABLE_1 = {
    "fat": (0.09, 0.25, 0.10, 0.35),
    "sucrose": (14.87, 2.77, 0.81, 1.26),
    "flour": (0.79, 1.37, 0.52, 1.14),
    "water": (0.18, 0.64, 0.11, 0.43),
}
# The printed figures, and the least rates that agree with an independent implementation's defaults.
TABLES = {
    (2, 50, 0.5): ("80/80, 0.87", (80, 39)),
    (2, 50, 1): ("56/60, 1.69", (29, 18)),
    (2, 100, 0.5): ("88/90, 0.77", (84, 85)),
    (2, 100, 1): ("66/76, 1.51", (84, 82)),
    (2, 200, 0.5): ("100/94, 0.74", (94, 94)),
    (2, 200, 1): ("88/100, 1.42", (84, 94)),
    (3, 100, 0.5): ("80/90", (33, 30)),
    (3, 100, 1): ("70/65", None),
    (3, 150, 0.5): ("100/95", (88, 88)),
    (3, 150, 1): ("95/85", (19, 19)),
    (4, 50, 1): ("38, 17.72", (27,)),
    (4, 50, 2): ("2, 33.16", None),
    (4, 100, 1): ("96, 0.09", (92,)),
    (4, 100, 2): ("32, 2.09", (70,)),
    (4, 200, 1): ("98, 0.04", (95,)),
    (4, 200, 2): ("32, 0.62", (88,)),
}


def fit(X: np.ndarray, y: np.ndarray, **settings: object) -> HeteroscedasticResult:
    with warnings.catch_warnings(action="ignore"):
        return HeteroscedasticRegression(n_threads=1, **settings).fit(X, y).result_


def biscuit(count: Count) -> None:
    columns, train, test = reference.biscuit(pd.read_csv(data_file("biscuit.csv")))
    rows = []
    for response, figures in TABLE_1.items():
        result = fit(train[columns], train[response], model_prior="uniform", patience=0)
        error = np.mean((test[response] - result.predict(test[columns])) ** 2)
        score = result.log_predictive_score(test[columns], test[response], plug_in=True)
        inside = np.allclose([error, score], figures[2:], rtol=0, atol=0.02)
        rows.append(
            {
                "Response": response,
                "Published": "{:.2f}, {:.2f}".format(*figures[:2]),
                "Ours": f"{error:.2f}, {score:.2f}",
                "In band": "yes" if inside else "NO",
            }
        )
    print_table("Biscuit dough (Table 1): MSE and PPS", rows)


def replicate(table: int, n: int, sigma: float, seed: int, as_paper: bool) -> list[float]:
    """Whether each model is right, in percent; then PPS, or the coefficients' squared error."""
    rng = np.random.default_rng([table, n, int(2 * sigma), seed])
    X, y, beta, alpha = simulations.heteroscedastic(rng, table, 2 * n, sigma)
    settings: dict[str, object] = {"variance_model": "constant" if table == 4 else "restricted"}
    scale = np.ones(len(beta))
    if as_paper:
        scale, slab = X[:n].std(axis=0) * np.sqrt(n), 100 if table == 2 else 1e4
        settings |= {"slab_variance": slab, "variance_slab_variance": slab, "standardize": False}
        settings |= {"patience": 0, "model_prior": "ebic" if table == 4 else "uniform"}
    result = fit(X[:n] / scale, y[:n], **settings)
    right = [100 * np.array_equal(result.support, beta != 0)]
    if table == 4:
        return [*right, np.sum((result.coef / scale - beta) ** 2)]
    right.append(100 * np.array_equal(result.variance.support, alpha != 0))
    return [*right, result.log_predictive_score(X[n:] / scale, y[n:], plug_in=True)]


def tables(count: Count) -> None:
    def runs_of(table: int) -> int:
        return count(100 if table == 3 else 400)

    rows = []
    for (table, n, sigma), (printed, least) in TABLES.items():
        row = {"Table": table, "n": n, "sigma": sigma, "Published": printed}
        for heading, as_paper in (("The paper's settings", True), ("Our defaults", False)):
            runs = [replicate(table, n, sigma, seed, as_paper) for seed in range(runs_of(table))]
            *rates, last = np.mean(runs, axis=0)
            row[heading] = "/".join(f"{rate:.0f}" for rate in rates) + f", {last:.2f}" * (
                table != 3
            )
        inside = "yes" if np.all(np.greater_equal(rates, least or 0)) else "NO"
        rows.append(row | {"In band": inside if least else "no band"})
    print_table(f"Tables 2 to 4, {runs_of(2)} data sets ({runs_of(3)} for Table 3)", rows)


def search_gap(count: Count) -> None:
    """Whether Table 3's misses are the search's or the model's, by NumPy's bound at the truth."""
    rows = []
    for n, sigma in ((100, 0.5), (100, 1), (150, 1)):
        row = {"n": n, "sigma": sigma, "Published": TABLES[3, n, sigma][0]}
        for heading, settings in {
            "No beam": {"variance_model": "restricted", "beam_width": 0},
            "Beam of 128": {"variance_model": "restricted", "beam_width": 128},
            "Free variance model": {},
        }.items():
            runs = []
            for seed in range(count(50)):
                rng = np.random.default_rng([3, n, int(2 * sigma), seed])
                X, y, beta, alpha = simulations.heteroscedastic(rng, 3, 2 * n, sigma)
                result = fit(X[:n], y[:n], **settings)
                found, true = (result.support, result.variance.support), (beta != 0, alpha != 0)
                beaten = objective(X[:n], y[:n], *true) > objective(X[:n], y[:n], *found)
                runs.append([*map(np.array_equal, found, true), beaten])
            row[heading] = "{:.0f}/{:.0f}; {:.0f}".format(*100 * np.mean(runs, axis=0))
        rows.append(row)
    title = "percent of right mean / variance models; percent where the truth scores higher"
    print_table(f"Table 3, {count(50)} data sets: {title}", rows)


def objective(X: np.ndarray, y: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> float:
    x, response = simulations.standardize(X, y)
    columns = [np.c_[np.ones(len(y)), x[:, model]] for model in (mean, variance)]
    prior = sum(reference.log_model_prior(m.sum(), len(m), "ebic") for m in (mean, variance))
    return reference.fit(columns[0], response, columns[1], 1, 1).bound + prior


def speed(count: Count) -> None:
    searches = {
        "No beam": ({"beam_width": 0}, {"patience": 10}),
        "Restricted, no beam": (
            {"variance_model": "restricted", "beam_width": 0},
            {"restricted": True, "patience": 10},
        ),
        "Restricted, uniform prior, no patience": (
            {"variance_model": "restricted", "model_prior": "uniform", "patience": 0},
            {"restricted": True, "prior": 0.5},
        ),
    }
    rows, ratios = [], []
    for name, (ours, theirs) in searches.items():
        runs = []
        for seed in range(count(10)):
            X, y, _, _ = simulations.heteroscedastic(np.random.default_rng(seed), 3, 150, 0.5)
            seconds, result = timed(lambda X=X, y=y, ours=ours: fit(X, y, **ours))
            slow, expected = timed(lambda X=X, y=y, theirs=theirs: reference.select(X, y, **theirs))
            models = [sorted(result.entry_order), sorted(result.variance.entry_order)]
            runs.append(
                [seconds, slow, models == [sorted(expected.mean), sorted(expected.variance)]]
            )
        seconds, slow, same = np.mean(runs, axis=0)
        ratios.append(slow / seconds)
        rows.append(
            {"Search": name, "Ours, ms": f"{1000 * seconds:.1f}", "NumPy, ms": f"{1000 * slow:.0f}"}
            | {"Times faster": f"{ratios[-1]:.0f}", "Same models": f"{same:.0%}"}
        )
    print_table(f"Table 3's design, n = 150, sigma = 0.5, {count(10)} data sets", rows)
    print()
    print_target("20x faster than NumPy", f"{min(ratios):.1f}x at least", min(ratios) >= 20)

    X, y, _ = simulations.sparse_normal(np.random.default_rng(0), 1000, 50_000, [1, -1] * 10)
    seconds, result = timed(lambda: fit(X, y, variance_model="constant"))
    # The path leaves out the ten forced steps that did not pay.
    steps = len(result.moves.column) + 10
    slow, _ = timed(lambda: lars_path(X, y, max_iter=steps))
    figure = f"{seconds:.2f} s against {slow:.2f} s for {steps} steps"
    print_target("no slower than lars_path at 1000 x 50,000", figure, seconds <= slow)
