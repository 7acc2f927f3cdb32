"""The studies of Ormerod, You and Müller (2017), Sections 5 and 6."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import lars_path

from bench.common import Count, data_file, mean_and_error, print_table
from bench.peers import lasso_ebic
from slabwise import VariationalSpikeSlab
from tests.reference import simulations
from tests.reference import variational as reference

Design = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray, np.ndarray]]

# Table 1, for kappa = 1 to 7, and Table 2, for model sizes 1 to 20.
DIET = {
    "F1": [0.99, 0.99, 0.98, 0.98, 0.97, 0.94, 0.92],
    "F1, Gibbs": [0.99, 0.98, 0.99, 0.99, 0.99, 0.98, 0.99],
    "-log MSE": [1.83, 1.54, 1.56, 1.57, 1.43, 1.15, 1.07],
    "Accuracy, beta": [91.3, 89.7, 89.6, 89.3, 87.3, 82.5, 80.1],
    "Accuracy, variance": [86.9, 84.1, 83.4, 82.4, 78.3, 69.0, 64.0],
}
# fmt: off
CRIME = {
    "F1": [.67, .80, .76, .61, .59, .59, .57, .56, .51, .48,
           .46, .46, .41, .40, .39, .36, .36, .35, .31, .28],
    "F1, Gibbs": [.67, .80, .73, .69, .61, .55, .50, .55, .51, .47,
                  .45, .45, .45, .41, .40, .38, .34, .35, .31, .30],
    "-log MSE": [7.96, 7.21, 6.26, 4.89, 4.71, 4.60, 4.42, 4.00, 3.86, 3.79,
                 3.76, 3.76, 3.67, 3.53, 3.46, 3.42, 3.38, 3.37, 3.29, 3.25],
    "Accuracy, beta": [98.7, 96.3, 95.3, 91.7, 91.9, 85.9, 84.8, 84.7, 84.3, 85.0,
                       86.0, 86.0, 84.7, 81.9, 82.6, 82.7, 76.9, 77.8, 74.2, 74.1],
    "Accuracy, variance": [97.9, 98.1, 97.8, 95.7, 96.0, 94.6, 93.7, 90.2, 88.3, 86.9,
                           87.9, 87.9, 88.0, 85.2, 82.6, 83.5, 82.5, 82.7, 81.0, 81.4],
}
# fmt: on


def as_printed(**settings: Any) -> VariationalSpikeSlab:
    return VariationalSpikeSlab(
        search="stepwise",
        slab_variance=10,
        scale_response=False,
        robust_intercept=False,
        **settings,
    )


def beside_gibbs(design: Design, count: int, printed: dict[str, float]) -> dict[str, str]:
    """One row of Table 1 or 2: each cell is ours, then the paper's."""
    figures = defaultdict(list)
    for seed in range(count):
        X, y, beta = design(np.random.default_rng(seed))
        model = as_printed().fit(X, y)
        check = model.gibbs_check(X, y, random_state=seed)
        figures["F1"].append(simulations.f1(model.support_, beta))
        figures["F1, Gibbs"].append(simulations.f1(check.pip > 0.5, beta))
        figures["MSE"].append(np.mean(np.square(X @ (model.coef_ - beta))))
        figures["Accuracy, beta"].append(check.accuracy.mean())
        figures["Accuracy, variance"].append(check.noise_accuracy)
        figures["default"].append(simulations.f1(VariationalSpikeSlab().fit(X, y).support_, beta))
    ours = {
        "F1": mean_and_error(figures["F1"], 2),
        "F1, Gibbs": f"{np.mean(figures['F1, Gibbs']):.2f}",
        "-log MSE": f"{-np.log(np.mean(figures['MSE'])):.2f}",
        "Accuracy, beta": f"{np.mean(figures['Accuracy, beta']):.1f}",
        "Accuracy, variance": f"{np.mean(figures['Accuracy, variance']):.1f}",
    }
    row = {name: f"{cell} / {printed[name]:g}" for name, cell in ours.items()}
    return row | {"F1, our default": mean_and_error(figures["default"], 2)}


def f1_of_each(design: Design, count: int, models: dict[str, Any]) -> dict[str, str]:
    figures = defaultdict(list)
    for seed in range(count):
        X, y, beta = design(np.random.default_rng(seed))
        for name, model in models.items():
            figures[name].append(simulations.f1(model.fit(X, y).support_, beta))
        figures["Lasso"].append(simulations.f1(lasso_ebic(X, y).selected, beta))
    return {name: mean_and_error(values) for name, values in figures.items()}


def column(table: dict[str, list[float]], place: int) -> dict[str, float]:
    return {name: values[place - 1] for name, values in table.items()}


def diet(count: Count) -> None:
    rows = [
        {"kappa": kappa}
        | beside_gibbs(partial(simulations.diet, kappa=kappa), count(100), column(DIET, kappa))
        for kappa in range(1, 8)
    ]
    print_table(f"Diet (Table 1), ours / published, {count(100)} data sets", rows)


def crime_designs() -> dict[int, Design]:
    """For each of the first 20 steps of the lasso's path."""
    X, y = simulations.crime(pd.read_csv(data_file("communities_crime.csv.gz")))
    path = lars_path(X, y, method="lasso", max_iter=20)[2]
    designs = {}
    for step in range(1, 21):
        on, beta = np.abs(path[:, step]) > 1e-12, np.zeros(X.shape[1])
        beta[on] = np.linalg.lstsq(X[:, on], y)[0]

        def design(rng: np.random.Generator, beta: np.ndarray = beta) -> Any:
            return X, X @ beta + rng.normal(size=len(X)), beta

        designs[step] = design
    return designs


def crime(count: Count) -> None:
    rows = [
        {"Step": step} | beside_gibbs(design, count(30), column(CRIME, step))
        for step, design in crime_designs().items()
    ]
    print_table(f"Crime (Table 2), ours / published, {count(30)} data sets", rows)


def best_near_truth(X: np.ndarray, y: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """From the true model, the swaps that lower the residual sum of squares, until none does."""
    gram, xty, model = X.T @ X, X.T @ y, list(np.flatnonzero(beta))

    def explained(columns: list[int]) -> float:
        return xty[columns] @ np.linalg.solve(gram[np.ix_(columns, columns)], xty[columns])

    while True:
        outside = [j for j in range(len(beta)) if j not in model]
        swaps = ([*model[:i], j, *model[i + 1 :]] for i in range(len(model)) for j in outside)
        if (best := max([model, *swaps], key=explained)) == model:
            return np.isin(np.arange(len(beta)), model)
        model = best


def gap(count: Count) -> None:
    """Why Algorithm 2 is below its printed F1, with the NumPy version as the witness."""
    designs = crime_designs()
    cases = {"Diet, kappa = 7": (partial(simulations.diet, kappa=7), DIET["F1"][6])}
    cases |= {f"Crime, step {k}": (designs[k], CRIME["F1"][k - 1]) for k in (2, 5)}
    rows = []
    for name, (design, printed) in cases.items():
        figures = defaultdict(list)
        for seed in range(count(30)):
            X, y, beta = design(np.random.default_rng(seed))
            slow = reference.algorithm2(X, y - y.mean())[0]
            wider = as_printed().set_params(search="lookahead").fit(X, y)
            models = {
                "Algorithm 2": as_printed().fit(X, y).support_,
                "In NumPy": slow.w > 0.5,
                "Look-ahead": wider.support_,
                "Started at the truth": best_near_truth(X, y - y.mean(), beta),
            }
            for heading, model in models.items():
                figures[heading].append(simulations.f1(model, beta))
            figures["Look-ahead has the higher bound"].append(
                wider.result_.bound > slow.bound + 1e-3
            )
        cells = {heading: mean_and_error(values, 2) for heading, values in figures.items()}
        rows.append({"Data": name, "Published": f"{printed:.2f}"} | cells)
    print_table(f"Algorithm 2's F1 beside other searches, {count(30)} data sets", rows)


def both_searches(title: str, design: Design, count: int) -> None:
    models = {"Algorithm 2": as_printed(), "Our default": VariationalSpikeSlab()}
    print_table(f"{title}, F1 (s.e.), {count} data sets", [f1_of_each(design, count, models)])


def snp(count: Count) -> None:
    both_searches("SNP (Figure 4)", simulations.snp, count(50))


def qtl(count: Count) -> None:
    both_searches("QTL (Figure 5)", simulations.qtl, count(50))


def laplace(count: Count) -> None:
    models = {
        "Algorithm 2, Laplace": as_printed(noise="laplace"),
        "Our default, Laplace": VariationalSpikeSlab(noise="laplace"),
        "Our default, Gaussian": VariationalSpikeSlab(),
    }
    designs = {
        f"Laplace noise, kappa = {kappa}": partial(simulations.diet, kappa=kappa, laplace=True)
        for kappa in (1, 4, 7)
    } | {"4 outliers, kappa = 4": simulations.diet_with_outliers}
    rows = [
        {"Data": name} | f1_of_each(design, count(100), models) for name, design in designs.items()
    ]
    print_table(f"Diet with heavy tails (Figure 6), F1 (s.e.), {count(100)} data sets", rows)
