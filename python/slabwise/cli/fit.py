from typing import Any

import click

from slabwise.cli.run import fit_and_print, make_estimator, method_options, note
from slabwise.io.table import Table, read_table


@click.command()
@click.argument("path", metavar="TABLE")
@click.option("--response", metavar="NAME", required=True, help="The column to explain.")
@click.option(
    "--covariates", metavar="A,B", multiple=True, help="Columns that are always in the model."
)
@click.option("--drop", metavar="A,B", multiple=True, help="Columns to leave out.")
@method_options
def fit(
    path: str,
    response: str,
    covariates: tuple[str, ...],
    drop: tuple[str, ...],
    output_format: str,
    **method: Any,
) -> None:
    """Select the columns of TABLE that explain the response.

    TABLE is a CSV or TSV file of numbers with a header, or - for standard input.
    """
    estimator = make_estimator(**method)
    table = read_table(path)
    response = table.find(response, "--response")
    fixed = _columns(table, covariates, "--covariates")
    dropped = _columns(table, drop, "--drop")
    taken = [response, *fixed, *dropped]
    if twice := next((name for name in taken if taken.count(name) > 1), None):
        raise ValueError(f"{twice!r} is named twice among --response, --covariates and --drop")
    candidates = list(table.cells.columns.drop(taken))
    if not candidates:
        raise ValueError(f"{table.source} has no column left to select from")

    X, y = table.numbers(candidates), table.numbers([response])[response]
    fixed_values = table.numbers(fixed) if fixed else None
    for message in table.notes:
        note(message)
    fit_and_print(lambda: estimator.fit(X, y, fixed_values).result_, output_format)


def _columns(table: Table, values: tuple[str, ...], option: str) -> list[str]:
    """The names in a repeatable option. A value that is a column's whole name is not split."""
    return [
        table.find(name, option)
        for value in values
        for name in ([value] if value in table.cells.columns else value.split(","))
    ]
