"""The options that make a regression of a table, for `fit` and `compare`."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import wraps
from typing import Any

import click
import numpy as np

from slabwise.cli.run import note, with_options
from slabwise.cli.tables import named_columns
from slabwise.files.tables.form import Form
from slabwise.files.tables.outcomes import Outcome
from slabwise.files.tables.prepare import MISSING_RULES, Prepared, prepare
from slabwise.files.tables.table import read_table
from slabwise.results.base import Result

# Of the response's variance. Measurements of different things seldom agree as closely.
_SUSPICIOUSLY_LITTLE = 1e-4
_CHECKED_ROWS = 20_000
_OPTIONS = [
    click.argument("path", metavar="TABLE"),
    click.option(
        "--response", metavar="NAME", required=True, help="The column to explain (the outcome)."
    ),
    click.option(
        "--covariates", metavar="A,B", multiple=True, help="Columns that are always in the model."
    ),
    click.option(
        "--drop",
        metavar="A,B",
        multiple=True,
        help="Columns to leave out. A..B means all columns from A to B.",
    ),
    click.option(
        "--categories",
        metavar="A,B",
        multiple=True,
        help="Columns to treat as categorical, even if they contain numbers.",
    ),
    click.option(
        "--missing",
        type=click.Choice(MISSING_RULES),
        default=MISSING_RULES[0],
        show_default=True,
        help="How to handle missing values: fill them in, drop their rows or columns, or stop "
        "with an error.",
    ),
]


@dataclass(frozen=True)
class Regression:
    path: str
    response: str
    covariates: tuple[str, ...]
    drop: tuple[str, ...]
    categories: tuple[str, ...]
    missing: str

    def read(self, form: Form, outcome: Outcome) -> Prepared:
        """Also says on standard error what was done to the table."""
        table = read_table(self.path, form=form)
        response = table.find(self.response, "--response")
        given = {option: getattr(outcome, option) for option in ("offset", "exposure")}
        shifts: dict[str, Any] = {
            k: table.find(name, f"--{k}") for k, name in given.items() if name is not None
        }
        own = [response, *shifts.values()]
        fixed = named_columns(table, self.covariates, "--covariates", set(own))
        dropped = named_columns(table, self.drop, "--drop", {*own, *fixed})
        taken = Counter([*own, *fixed, *dropped])
        if twice := next((name for name, count in taken.items() if count > 1), None):
            options = ", ".join(f"--{option}" for option in ("response", *shifts, "covariates"))
            raise ValueError(f"{twice!r} is named twice among {options} and --drop")
        groups = set(named_columns(table, self.categories, "--categories", {response}))
        if response in groups and outcome.family != "binomial":
            raise ValueError(f"--categories: the response {response!r} must hold numbers")
        candidates = [name for name in table.names if name not in taken]
        data = prepare(
            table, response, candidates, fixed, groups, self.missing, replace(outcome, **shifts)
        )
        for message in (*table.notes, *data.notes):
            note(message)
        return data


def regression_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds TABLE and the options that give its columns their parts, passed on as `regression`."""

    @wraps(command)
    def with_regression(**options: Any) -> None:
        given = {field.name: options.pop(field.name) for field in fields(Regression)}
        command(regression=Regression(**given), **options)

    return with_options(_OPTIONS, with_regression)


def leak_notes(result: Result, data: Prepared) -> list[str]:
    """A table often holds the parts from which its response was computed."""
    rows = slice(None, None, max(1, len(data.y) // _CHECKED_ROWS))
    given = {"X": data.X, "covariates": data.covariates, "offset": data.offset}
    parts = {name: np.asarray(values)[rows] for name, values in given.items() if values is not None}
    predicted = result.predict(**parts)
    if data.classes is not None:
        # The slab keeps the odds finite, so a leak shows in the classes alone.
        predicted = predicted == data.classes[1]
    residuals = data.y[rows] - predicted
    few = 0 < 4 * result.support.sum() < len(data.y)
    if few and np.var(residuals) < _SUSPICIOUSLY_LITTLE * np.var(data.y):
        return [
            f"the model predicts {data.preparation.response!r} almost exactly. If it was computed "
            "from the selected columns, leave those and any other outcomes out with --drop"
        ]
    return []
