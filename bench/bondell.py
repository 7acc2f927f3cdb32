"""The studies of Bondell and Reich (2012), Sections 4 and 5.

A band is three standard errors of a difference around an independent implementation.
"""

from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, lars_path

from bench.common import Count, data_file, mean_and_error, print_table
from slabwise import CredibleRegion
from tests.reference import simulations

# p, rho, region: the printed ROC and PRC areas, the bands' centres, and their half-widths.
AREAS = {
    (50, 0.5, "joint"): [(0.920, 0.879), (0.918, 0.869), (0.021, 0.026)],
    (50, 0.5, "marginal"): [(0.897, 0.834), (0.907, 0.841), (0.021, 0.030)],
    (50, 0.9, "joint"): [(0.911, 0.852), (0.902, 0.819), (0.021, 0.030)],
    (50, 0.9, "marginal"): [(0.886, 0.803), (0.892, 0.798), (0.021, 0.030)],
    (500, 0.5, "joint"): [(0.946, 0.708), (0.950, 0.726), (0.017, 0.042)],
    (500, 0.5, "marginal"): [(0.932, 0.687), (0.946, 0.697), (0.017, 0.042)],
    (500, 0.9, "joint"): [(0.989, 0.873), (0.993, 0.880), (0.005, 0.030)],
    (500, 0.9, "marginal"): [(0.979, 0.862), (0.991, 0.857), (0.008, 0.034)],
}
# Table, n, region: data sets, the printed row, and band centres and half-widths for CS and IP.
SELECTIONS = {
    (3, 60, "joint"): [500, "16.5, 43.0, 4.15, 2.29", (5.2, 1.85), (4, 0.14)],
    (3, 200, "joint"): [500, "44.5, 66.0, 3.16, 2.62", (29.6, 2.37), (9, 0.13)],
    (3, 200, "marginal"): [500, "44.5, 58.0, 2.97, 2.52", (26.2, 2.31), (9, 0.13)],
    (3, 2000, "joint"): [500, "74.0, 82.0, 2.96, 2.81", (68.2, 2.73), (9, 0.10)],
    (3, 2000, "marginal"): [500, "70.0, 78.0, 2.96, 2.76", (62.6, 2.68), (9, 0.10)],
    (4, 100, "marginal"): [200, "9.0, 31.0, 3.22, 2.06", (6.0, 1.80), (7, 0.21)],
    (4, 200, "marginal"): [100, "24.0, 47.0, 3.37, 2.38", (18.0, 2.18), (16, 0.30)],
}


def verdict(
    values: np.ndarray, centres: tuple[float, ...], widths: tuple[float, ...]
) -> dict[str, str]:
    band = "; ".join(f"{c:g} ± {w:g}" for c, w in zip(centres, widths, strict=True))
    return {"Band": band, "In band": "yes" if (np.abs(values - centres) <= widths).all() else "NO"}


def areas(scores: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """Trapezoids under the ROC and precision-recall curves, the latter flat down to recall 0."""
    hit = truth[np.argsort(-scores, kind="stable")]
    precision, recall = hit.cumsum() / np.arange(1, len(hit) + 1), hit.cumsum() / hit.sum()
    roc = 1 - (~hit).cumsum()[hit].mean() / (~hit).sum()
    return roc, np.trapezoid(np.r_[precision[0], precision], np.r_[0, recall])


def ranking(count: Count) -> None:
    rows = []
    for (p, rho, region), (printed, centres, widths) in AREAS.items():
        # Marginal scores rank every column without a long path.
        model = CredibleRegion(
            shape=region, standardize=False, max_size=p if region == "joint" else 1
        )
        draws = (
            simulations.two_clusters(np.random.default_rng(s), p, rho) for s in range(count(200))
        )
        means = np.mean([areas(model.fit(X, y).scores_, beta != 0) for X, y, beta in draws], axis=0)
        cells = {
            "Published": "{:.3f}, {:.3f}".format(*printed),
            "Ours": "{:.3f}, {:.3f}".format(*means),
        }
        rows.append(
            {"p, rho, region": f"{p}, {rho}, {region}"} | cells | verdict(means, centres, widths)
        )
    print_table(f"Tables 1 and 2: ROC and PRC areas, n = 60, {count(200)} data sets", rows)


def selection(count: Count) -> None:
    rows = []
    for (table, n, region), (runs, printed, centres, widths) in SELECTIONS.items():
        design = partial(simulations.wishart if table == 3 else simulations.factors, n=n)
        cap = 12 if table == 3 and n >= 200 else 30
        model = CredibleRegion(shape=region, criterion="bic", max_size=cap, standardize=table == 4)
        figures = []
        for seed in range(count(runs)):
            support = model.fit(*design(np.random.default_rng(seed))[:2]).support_
            size, found = support.sum(), support[:3].sum()
            figures.append([100 * (size == found == 3), 100 * (found == 3), size, found])
        means = np.mean(figures, axis=0)
        cells = {"Published": printed, "Ours": "{:.1f}, {:.1f}, {:.2f}, {:.2f}".format(*means)}
        case = {"Table, n, region (data sets)": f"{table}, {n}, {region} ({count(runs)})"}
        rows.append(case | cells | verdict(means[[0, 3]], centres, widths))
    print_table("Tables 3 and 4: percent correct, percent covered, size, true columns", rows)


def lasso_bic(X: np.ndarray, y: np.ndarray, new: np.ndarray) -> dict[str, tuple[np.ndarray, int]]:
    """Predictions and size at the best BIC among up to n / 2 columns, shrunken and refitted."""
    n, mean, sd = len(y), X.mean(axis=0), X.std(axis=0)
    x, centred = (X - mean) / sd, y - y.mean()
    path = lars_path(x, centred, method="lasso", max_iter=n)[2]
    sizes = (path != 0).sum(axis=0)
    bic = n * np.log(np.square(centred[:, None] - x @ path).sum(axis=0)) + sizes * np.log(n)
    coef = path[:, np.where(sizes <= n // 2, bic, np.inf).argmin()]
    on, shrunken = coef != 0, y.mean() + (new - mean) / sd @ coef
    refit = LinearRegression().fit(X[:, on], y).predict(new[:, on]) if on.any() else shrunken
    return {"Lasso": (shrunken, on.sum()), "Lasso, refitted": (refit, on.sum())}


def riboflavin(count: Count) -> None:
    """The design of the PCR study, whose data are not to hand. Screening sees no held-out row."""
    table = pd.read_csv(data_file("riboflavin.csv.gz"))
    X, y = table.drop(columns="y").to_numpy(), table["y"].to_numpy()
    errors, sizes = defaultdict(list), defaultdict(list)
    for seed in range(count(100)):
        test, train = np.split(np.random.default_rng(seed).permutation(len(y)), [5])
        x, response = simulations.standardize(X[train], y[train])
        screened = X[:, np.argsort(-np.abs(response @ x))[:2000]]
        found = lasso_bic(screened[train], y[train], screened[test])
        marginal = CredibleRegion(shape="marginal", criterion="bic")
        cases = {
            "Joint": (screened, CredibleRegion(criterion="bic")),
            "Marginal": (screened, marginal),
            "Marginal, all 4088 columns": (X, marginal),
            "Joint, `screen_size=100` of all 4088": (
                X,
                CredibleRegion(criterion="bic", screen_size=100),
            ),
            'Our default with `background="off"`': (X, CredibleRegion(background="off")),
            "Our default, all 4088": (X, CredibleRegion()),
        }
        for name, (columns, model) in cases.items():
            model.fit(columns[train], y[train])
            found[name] = model.predict(columns[test]), model.support_.sum()
        mean = model.result_.posterior_mean
        centred = X[test] - X[train].mean(axis=0)
        found["Its posterior mean"] = y[train].mean() + centred @ mean, np.count_nonzero(mean)
        for name, (predicted, size) in found.items():
            errors[name].append(np.mean(np.square(y[test] - predicted)))
            sizes[name].append(size)
    rows = [
        {
            "Method": name,
            "Squared error": mean_and_error(errors[name]),
            "Difference from the lasso": mean_and_error(np.subtract(errors[name], errors["Lasso"])),
            "Size": mean_and_error(sizes[name], 1),
        }
        for name in errors
    ]
    print_table(f"Riboflavin, 2000 screened columns, BIC, {count(100)} splits of 66 and 5", rows)
