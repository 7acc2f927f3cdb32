"""All seven methods beside the peers, with default settings: the evidence of docs/choosing.md."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from bench import peers
from bench.common import Count, data_file, print_table, print_target
from slabwise.estimators.registry import METHODS
from tests.reference import simulations

BASE = {"n": 200, "p": 1000, "correlation": 0.5, "n_effects": 5, "share": 0.6}
# Each condition changes the base in the ways given.
CONDITIONS: dict[str, dict[str, Any]] = {
    "Base": {},
    "80 rows": {"n": 80},
    "800 rows": {"n": 800},
    "20 columns": {"p": 20},
    "5000 columns": {"p": 5000},
    "Correlation 0": {"correlation": 0},
    "Correlation 0.9": {"correlation": 0.9},
    "Correlation 0.99": {"correlation": 0.99},
    "1 effect, R² 0.2": {"n_effects": 1, "share": 0.2},
    "15 effects, R² 0.8": {"n_effects": 15, "share": 0.8},
    "50 effects, 800 x 150": {"n": 800, "p": 150, "n_effects": 50},
    "R² 0.3": {"share": 0.3},
    "R² 0.9": {"share": 0.9},
    "t(3) noise": {"noise": "t(3)"},
    "5% outliers": {"noise": "outliers"},
    "Uneven variance": {"noise": "uneven"},
}
NOISE_SHAPES = [(30, 10), (30, 100), (30, 20_000), (100, 90), (100, 1000), (200, 10), (200, 150)]
NOISE_SHAPES += [(200, 20_000)]
# Rows, columns, correlation and effects.
MANY_EFFECTS = [(100, 2000, 0.5, 5), (100, 2000, 0.5, 100), (100, 2000, 0.95, 100)]
MANY_EFFECTS += [(400, 2000, 0.95, 20), (400, 2000, 0.95, 200)]


def methods() -> dict[str, peers.Contender]:
    return {kind.__name__: peers.ours(peers.estimator(name)) for name, kind in METHODS.items()}


@cache
def contenders(max_effects: int) -> dict[str, peers.Contender]:
    laplace = peers.estimator("variational").set_params(noise="laplace")
    others: dict[str, Callable[[], peers.Contender]] = {
        "Variational, Laplace": lambda: peers.ours(laplace),
        "susieR": lambda: peers.r_peer("susieR", max_effects),
        "abess": peers.abess,
        "Lasso, EBIC": lambda: peers.r_peer("glmnet"),
        "Lasso, CV": lambda: peers.r_peer("glmnet", call="cv.glmnet"),
    }
    return methods() | peers.available(others)


def quietly(contender: peers.Contender, X: np.ndarray, y: np.ndarray) -> peers.Outcome:
    with warnings.catch_warnings(action="ignore"):
        return contender(X, y)


def report(title: str, runs: list[dict[str, Any]], figure: str) -> None:
    groups = pd.DataFrame(runs).groupby(["data", "method"], sort=False)
    means = groups.mean().assign(error=groups[figure].sem(), runs=groups.size())
    print_table(title, means.map("{:.3g}".format).reset_index().to_dict("records"))


def grid(count: Count) -> None:
    runs = []
    for number, (condition, changes) in enumerate(CONDITIONS.items()):
        settings = BASE | changes
        for seed in range(count(12)):
            X, y, beta = simulations.scattered(np.random.default_rng([number, seed]), **settings)
            # susieR alone has a limit on the effects, and is given room for them.
            for method, contender in contenders(max(10, settings["n_effects"] + 5)).items():
                found = quietly(contender, X, y)
                runs.append(
                    {"data": condition, "method": method, "seconds": found.seconds}
                    | {"f1": simulations.f1(found.selected, beta)}
                    | {"false": found.selected[beta == 0].sum()}
                )
    report(f"F1, {count(12)} data sets a condition", runs, "f1")


def real_data() -> Iterator[tuple[str, Any, Any]]:
    for name, file, response in (
        ("Prostate", "prostate.csv", "lpsa"),
        ("Diabetes", "diabetes64.csv", "y"),
        ("Riboflavin", "riboflavin.csv.gz", "y"),
    ):
        table = pd.read_csv(data_file(file))
        yield name, table.drop(columns=response), table[response]
    biscuit = pd.read_csv(data_file("biscuit.csv")).query("outlier == 0")
    yield "Biscuit fat", biscuit.filter(like="nm"), biscuit["fat"]
    yield "Crime", *simulations.crime(pd.read_csv(data_file("communities_crime.csv.gz")))


def real(count: Count) -> None:
    runs = []
    for name, table, response in real_data():
        X, y = np.asarray(table, float), np.asarray(response, float)
        label = f"{name}, {X.shape[0]} x {X.shape[1]}"
        for train, test in KFold(count(5), shuffle=True, random_state=0).split(X):
            for method, contender in contenders(10).items():
                found = quietly(contender, X[train], y[train])
                error = np.mean(np.square(y[test] - found.predict(X[test])))
                runs.append(
                    {"data": label, "method": method, "seconds": found.seconds}
                    | {"r2": 1 - error / y.var(), "size": found.selected.sum()}
                )
    report(f"R² of held-out rows, {count(5)} folds", runs, "r2")


def selections(design: Callable[..., Any], count: int) -> dict[str, np.ndarray]:
    """For each method: the true and false columns and the seconds, as a row for each data set."""
    runs: dict[str, list[Any]] = {}
    for seed in range(count):
        X, y, beta = design(np.random.default_rng(seed))
        for method, contender in methods().items():
            found = quietly(contender, X, y)
            counts = found.selected[beta != 0].sum(), found.selected[beta == 0].sum()
            runs.setdefault(method, []).append([*counts, found.seconds])
    return {method: np.array(values) for method, values in runs.items()}


def wide(count: Count) -> None:
    rows: dict[str, dict[str, str]] = {}
    met = True
    for correlation in (0, 0.9):
        settings = {"n": 500, "p": 50_000, "n_effects": 5, "share": 5 / 6, "equal": True}
        design = partial(simulations.scattered, correlation=correlation, **settings)
        for method, runs in selections(design, count(5)).items():
            true, false = runs[:, 0].min(), runs[:, 1].max()
            met = met and true == 5 and false <= 1
            cell = f"{true:.0f}, {false:.0f}, {runs[:, 2].mean():.2f}"
            rows.setdefault(method, {"Method": method})[f"Correlation {correlation}"] = cell
    title = f"500 x 50,000, {count(5)} data sets: fewest true columns, most false, mean seconds"
    print_table(title, list(rows.values()))
    print()
    print_target("every method finds 5 with at most 1 false", "in every data set", met)


def noise(count: Count) -> None:
    rows: dict[str, dict[str, str]] = {}
    worst = 0.0
    for n, p in NOISE_SHAPES:

        def design(rng: np.random.Generator, n: int = n, p: int = p) -> Any:
            return rng.normal(size=(n, p)), rng.normal(size=n), np.zeros(p)

        for method, runs in selections(design, count(100 if n * p <= 3000 else 30)).items():
            worst = max(worst, false := runs[:, 1].mean())
            rows.setdefault(method, {"Method": method})[f"{n} x {p:,}"] = f"{false:.2f}"
    title = f"Mean number selected, in {count(30)} data sets ({count(100)} of the smaller shapes)"
    print_table(title, list(rows.values()))
    print()
    print_target("at most 0.2 false columns on noise", f"{worst:.2f}", worst <= 0.2)


def held_out(count: Count) -> Iterator[tuple[str, np.ndarray, np.ndarray, int]]:
    """Data with more columns than training rows, which are the first so many."""
    for name, table, response in real_data():
        X, y = np.asarray(table, float), np.asarray(response, float)
        for seed in range(count(20) if len(X) < X.shape[1] else 0):
            order = np.random.default_rng(seed).permutation(len(y))
            yield name, X[order], y[order], len(y) - len(y) // 5
    for n, p, correlation, n_effects in MANY_EFFECTS:
        name = f"{n} x {p}, correlation {correlation}, {n_effects} effects"
        for seed in range(count(10)):
            rng = np.random.default_rng([n, n_effects, seed])
            yield name, *simulations.scattered(rng, n + 300, p, correlation, n_effects, 0.8)[:2], n


def background(count: Count) -> None:
    region = partial(peers.estimator, "region")
    models = {
        '`background="off"`': peers.ours(region().set_params(background="off")),
        "Default": peers.ours(region()),
        '`background="on"`': peers.ours(region().set_params(background="on")),
    } | peers.available({"Lasso, CV": lambda: peers.r_peer("glmnet", call="cv.glmnet")})
    runs = []
    for name, X, y, n in held_out(count):
        found = {method: quietly(model, X[:n], y[:n]) for method, model in models.items()}
        errors = {m: np.mean(np.square(y[n:] - f.predict(X[n:]))) for m, f in found.items()}
        runs.append({"Data": name} | {m: 1 - error / y.var() for m, error in errors.items()})
    table = pd.DataFrame(runs).groupby("Data", sort=False).mean().map("{:.2f}".format)
    title = f"CredibleRegion: held-out R² in {count(20)} splits or {count(10)} data sets"
    print_table(title, table.reset_index().to_dict("records"))


STUDIES = {"grid": grid, "real": real, "wide": wide, "noise": noise, "background": background}
