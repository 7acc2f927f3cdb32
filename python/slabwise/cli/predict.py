import click
import pandas as pd

from slabwise._core.errors import abridged
from slabwise._core.types import Floats
from slabwise.cli.run import note
from slabwise.cli.tables import form_options, named_columns
from slabwise.files.fits.saved import load_fit
from slabwise.files.output import to_tsv
from slabwise.files.tables.form import Form
from slabwise.files.tables.new_rows import NewRows, new_rows
from slabwise.files.tables.table import Table, read_table
from slabwise.results.base import Result
from slabwise.results.families import BinomialResult
from slabwise.results.heteroscedastic import HeteroscedasticResult
from slabwise.results.text import counted


@click.command()
@click.argument("fit_path", metavar="FIT")
@click.argument("path", metavar="TABLE")
@click.option(
    "--id",
    "ids",
    metavar="A,B",
    multiple=True,
    help="Columns of TABLE to copy to the output, such as sample IDs.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="The probability that each interval covers.",
)
@form_options
def predict(fit_path: str, path: str, ids: tuple[str, ...], level: float, form: Form) -> None:
    """Predict the response for each row of TABLE, from the FIT that --save wrote.

    Columns are matched by name, and prepared as they were for the fit. The output is a TSV table,
    with sd, lower and upper if the method gives them. For a binary outcome those describe the
    probability of being a case.
    """
    try:
        result = load_fit(fit_path)
    except OSError as error:
        raise ValueError(f"cannot read {fit_path}: {error.strerror}") from None
    table = read_table(path, form=form)
    labels = {name: table.text(name) for name in named_columns(table, ids, "--id")}
    rows = new_rows(result, table)
    notes = [*table.notes, *rows.notes, *(f"warning: {doubt}" for doubt in rows.doubts)]
    further = {} if rows.offset is None else {"offset": rows.offset}
    columns = {"prediction": result.predict(rows.X, rows.covariates, **further)}
    if isinstance(result, BinomialResult):
        both = result.predict_proba(rows.X, rows.covariates, **further)
        columns["probability"] = both[:, result._case_column]
    columns |= _spread(result, table, rows, level, notes, further)
    if clash := labels.keys() & columns.keys():
        raise ValueError(f"--id: the output already has a column named {min(clash)!r}")
    for message in notes:
        note(message)
    click.echo(to_tsv(pd.DataFrame(labels | columns)), nl=False)


def _spread(
    result: Result,
    table: Table,
    rows: NewRows,
    level: float,
    notes: list[str],
    further: dict[str, Floats],
) -> dict[str, Floats]:
    """The sd and the interval, as far as the result and the table allow."""
    if isinstance(result, HeteroscedasticResult) and result._separate:
        names = result.variance.column_names
        absent = [repr(name) for name in names or () if not table.get(name)]
        if names is None or absent:
            reason = f"{table.source} lacks {abridged(absent)}" if absent else "they have no names"
            notes.append(f"there is no sd or interval without the variance predictors: {reason}")
            return {}
        further = {"variance_predictors": new_rows(result.variance, table).X}
    columns = {}
    if hasattr(result, "predict_sd"):
        columns["sd"] = result.predict_sd(rows.X, rows.covariates, **further)
    if hasattr(result, "predict_interval"):
        interval = result.predict_interval(rows.X, rows.covariates, level=level, **further)
        columns["lower"], columns["upper"] = interval.T
    if columns and rows.guessed.any():
        first = f"{table.row_word} {table.cells.index[int(rows.guessed.argmax())]}"
        notes.append(
            f"warning: the sd and interval are too narrow in {counted(rows.guessed.sum(), 'row')} "
            f"where a selected column or a covariate was filled in, first in {first}"
        )
    return columns
