from typing import Any

import click
import pandas as pd

from slabwise.cli.run import note
from slabwise.cli.tables import form_options, named_columns
from slabwise.io.form import Form
from slabwise.io.new_rows import new_rows
from slabwise.io.output import to_tsv
from slabwise.io.saved import load
from slabwise.io.table import read_table


@click.command()
@click.argument("fit_path", metavar="FIT")
@click.argument("path", metavar="TABLE")
@click.option(
    "--id", "ids", metavar="A,B", multiple=True, help="Columns to copy beside the predictions."
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="Of the intervals.",
)
@form_options
def predict(fit_path: str, path: str, ids: tuple[str, ...], level: float, form: Form) -> None:
    """Predict the response for each row of TABLE, from the FIT that --save wrote.

    Columns are matched by name, and prepared as they were for the fit. The output is a TSV table,
    with sd, lower and upper if the method gives them.
    """
    try:
        result = load(fit_path)
    except OSError as error:
        raise ValueError(f"cannot read {fit_path}: {error.strerror}") from None
    table = read_table(path, form=form)
    labels = {name: table.text(name) for name in named_columns(table, ids, "--id")}
    rows = new_rows(result, table)
    columns: dict[str, Any] = {"prediction": result.predict(rows.X, rows.covariates)}
    if hasattr(result, "predict_sd"):
        columns["sd"] = result.predict_sd(rows.X, rows.covariates)
    if hasattr(result, "predict_interval"):
        interval = result.predict_interval(rows.X, rows.covariates, level=level)
        columns["lower"], columns["upper"] = interval.T
    if clash := labels.keys() & columns.keys():
        raise ValueError(f"--id: the output has its own column {min(clash)!r}")
    for message in (*table.notes, *rows.notes, *(f"warning: {doubt}" for doubt in rows.doubts)):
        note(message)
    click.echo(to_tsv(pd.DataFrame(labels | columns)), nl=False)
