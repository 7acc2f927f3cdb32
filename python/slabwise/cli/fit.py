from collections import Counter
from dataclasses import replace
from typing import Any

import click
import numpy as np

from slabwise.cli.run import fit_and_print, make_estimator, method_options, note, save_option
from slabwise.cli.tables import form_options, named_columns
from slabwise.io.form import Form
from slabwise.io.output import require_writable
from slabwise.io.prepare import MISSING_RULES, Prepared, prepare
from slabwise.io.table import read_table
from slabwise.results.base import Result

# Of the response's variance. Measurements of different things seldom agree as closely.
_SUSPICIOUSLY_LITTLE = 1e-4


@click.command()
@click.argument("path", metavar="TABLE")
@click.option("--response", metavar="NAME", required=True, help="The column to explain.")
@click.option(
    "--covariates", metavar="A,B", multiple=True, help="Columns that are always in the model."
)
@click.option("--drop", metavar="A,B", multiple=True, help="Columns to leave out. A..B is a range.")
@click.option(
    "--categories", metavar="A,B", multiple=True, help="Columns whose values stand for groups."
)
@click.option(
    "--missing",
    type=click.Choice(MISSING_RULES),
    default=MISSING_RULES[0],
    show_default=True,
    help="What to do about gaps.",
)
@method_options
@save_option
@form_options
def fit(
    path: str,
    response: str,
    covariates: tuple[str, ...],
    drop: tuple[str, ...],
    categories: tuple[str, ...],
    missing: str,
    output_format: str,
    save: str | None,
    form: Form,
    **method: Any,
) -> None:
    """Select the columns of TABLE that explain the response.

    TABLE is a CSV, TSV, .xlsx or Parquet file with a header, or - for standard input. Its form is
    detected, and the last five options overrule that.
    """
    estimator = make_estimator(**method)
    if save is not None:
        require_writable(save, "--save", inputs=[path])
    table = read_table(path, form=form)
    response = table.find(response, "--response")
    fixed = named_columns(table, covariates, "--covariates", {response})
    dropped = named_columns(table, drop, "--drop", {response, *fixed})
    taken = Counter([response, *fixed, *dropped])
    if twice := next((name for name, count in taken.items() if count > 1), None):
        raise ValueError(f"{twice!r} is named twice among --response, --covariates and --drop")
    groups = set(named_columns(table, categories, "--categories", {response}))
    if response in groups:
        raise ValueError(f"--categories: the response {response!r} must hold numbers")
    candidates = [name for name in table.names if name not in taken]
    data = prepare(table, response, candidates, fixed, groups, missing)
    for message in (*table.notes, *data.notes):
        note(message)
    del table

    def fit_prepared() -> Result:
        result: Result = estimator.fit(data.X, data.y, data.covariates).result_
        notes = (*data.notes, *result.notes, *_leak_notes(result, data))
        return replace(result, notes=notes, _preparation=data.preparation)

    fit_and_print(fit_prepared, output_format, save, announced=data.notes)


def _leak_notes(result: Result, data: Prepared) -> list[str]:
    """A table often holds the parts from which its response was computed."""
    residuals = data.y - result.predict(data.X, data.covariates)
    few = 0 < 4 * result.support.sum() < len(data.y)
    if few and np.var(residuals) < _SUSPICIOUSLY_LITTLE * np.var(data.y):
        return [
            f"the model gives {data.preparation.response!r} almost exactly. If that was computed "
            "from selected columns, leave them and other outcomes out with --drop"
        ]
    return []
