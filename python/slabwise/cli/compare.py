import warnings
from dataclasses import replace

import click
from sklearn.exceptions import ConvergenceWarning

from slabwise.cli.regression import Regression, leak_notes, regression_options
from slabwise.cli.run import print_result, run_options
from slabwise.cli.tables import form_options
from slabwise.estimators import comparison
from slabwise.estimators.registry import METHODS
from slabwise.files.tables.form import Form
from slabwise.files.tables.outcomes import Outcome


@click.command()
@regression_options
@click.option(
    "--methods",
    metavar="A,B",
    multiple=True,
    help=f"The methods to compare. By default, all of {', '.join(METHODS)}.",
)
@run_options
@form_options
def compare(
    regression: Regression,
    methods: tuple[str, ...],
    seed: int,
    threads: int | None,
    output_format: str,
    form: Form,
) -> None:
    """Fit every method to TABLE, and show where they agree.

    TABLE is read in the same way as by fit. A method that cannot run on it is reported and skipped.
    """
    names = [name for value in methods for name in value.replace(",", " ").split()]
    estimators = comparison.chosen_estimators(names if methods else None, "--methods")
    data = regression.read(form, Outcome())
    with warnings.catch_warnings():
        # The comparison carries them, and they are printed from there.
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = comparison.compare(
            data.X,
            data.y,
            data.covariates,
            methods=estimators,
            random_state=seed,
            n_threads=threads,
        )
    leaks = {message for fit in result.results.values() for message in leak_notes(fit, data)}
    print_result(replace(result, notes=tuple(leaks)), output_format)
