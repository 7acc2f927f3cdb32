from dataclasses import replace
from typing import Any

import click

from slabwise.cli.plotting import plot_option
from slabwise.cli.regression import Regression, leak_notes, regression_options
from slabwise.cli.run import (
    family_options,
    fit_and_print,
    make_estimator,
    method_options,
    require_outputs,
    save_option,
    strict_option,
)
from slabwise.cli.tables import form_options
from slabwise.files.tables.form import Form
from slabwise.files.tables.outcomes import Outcome
from slabwise.pipelines.table import fit_table
from slabwise.results.base import Result


@click.command()
@regression_options
@family_options
@method_options
@strict_option
@save_option
@plot_option
@form_options
def fit(
    regression: Regression,
    outcome: Outcome,
    output_format: str,
    strict: bool,
    save: str | None,
    plot: str | None,
    form: Form,
    **method: Any,
) -> None:
    """Select the columns of TABLE that explain the response.

    TABLE is a CSV, TSV, .xlsx or Parquet file with a header, or - for standard input. Its format is
    detected automatically, and the last five options override what is detected.
    """
    estimator = make_estimator(outcome=outcome, **method)
    require_outputs(save, plot, inputs=[regression.path])
    data = regression.read(form, outcome.as_set(estimator.get_params()))

    def fit_prepared() -> Result:
        result = fit_table(estimator, data)
        return replace(result, notes=(*result.notes, *leak_notes(result, data)))

    fit_and_print(fit_prepared, output_format, save, plot, announced=data.notes, strict=strict)
