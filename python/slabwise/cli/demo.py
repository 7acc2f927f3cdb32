from itertools import combinations
from typing import Any

import click
import pandas as pd

from slabwise.cli.plotting import plot_option
from slabwise.cli.run import (
    fit_and_print,
    make_estimator,
    method_options,
    note,
    require_outputs,
    save_option,
)

# The names of Efron, Hastie, Johnstone and Tibshirani (2004), whose data these are.
_MEASUREMENTS = ["age", "sex", "bmi", "map", "tc", "ldl", "hdl", "tch", "ltg", "glu"]


def diabetes() -> tuple[pd.DataFrame, Any]:
    """The ten standardised measurements, nine squares (sex is binary) and 45 products; and y."""
    from sklearn.datasets import load_diabetes

    values, y = load_diabetes(return_X_y=True)
    main = dict(zip(_MEASUREMENTS, (values / values.std(axis=0)).T, strict=True))
    squares = {f"{name}^2": column**2 for name, column in main.items() if name != "sex"}
    products = {f"{a}:{b}": main[a] * main[b] for a, b in combinations(main, 2)}
    return pd.DataFrame(main | squares | products), y


@click.command()
@method_options
@save_option
@plot_option
def demo(output_format: str, save: str | None, plot: str | None, **method: Any) -> None:
    """Select variables in the diabetes data that scikit-learn ships."""
    estimator = make_estimator(**method)
    require_outputs(save, plot)
    note("diabetes progression in 442 patients, on 10 measurements, their squares and products")
    fit_and_print(lambda: estimator.fit(*diabetes()).result_, output_format, save, plot)
