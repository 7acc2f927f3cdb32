"""What the commands that fit a model share: choosing it, and printing its result."""

import ast
import os
import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from functools import wraps
from typing import Any, TypeVar

import click
from sklearn.exceptions import ConvergenceWarning

from slabwise._core.errors import suggestion
from slabwise.cli.plotting import require_plottable, write_plot
from slabwise.estimators.registry import FAMILIES, METHODS, with_defaults
from slabwise.files.output import require_writable, to_tsv
from slabwise.files.tables.outcomes import Outcome
from slabwise.results.base import Result
from slabwise.results.comparison import Comparison

Command = TypeVar("Command", bound=Callable[..., None])

_DEFAULT_METHOD = next(iter(METHODS))
_CONTINUOUS = Outcome()
_LINEAR = _CONTINUOUS.family
_METHOD_OPTIONS = [
    click.option(
        "--method",
        type=click.Choice(list(METHODS)),
        default=_DEFAULT_METHOD,
        show_default=True,
        help="The method to fit. Only posterior gives calibrated probabilities and credible sets.",
    ),
    click.option(
        "--set",
        "settings",
        metavar="NAME=VALUE",
        multiple=True,
        help="Set a parameter of the method, such as coverage=0.9 or noise=laplace. May be "
        "repeated.",
    ),
]
_RUN_OPTIONS = [
    click.option(
        "--seed", type=click.IntRange(0), default=0, show_default=True, help="The random seed."
    ),
    click.option(
        "--threads",
        type=click.IntRange(1),
        help="The number of threads. By default, all cores are used.",
    ),
    click.option(
        "--format",
        "output_format",
        type=click.Choice(["text", "tsv", "tsv-numeric"]),
        default="text",
        show_default=True,
        help="Print a report or a tab-separated table. tsv-numeric writes 1 and 0 for True and "
        "False.",
    ),
]
_FAMILY_OPTIONS = [
    click.option(
        "--family",
        type=click.Choice([_LINEAR, *FAMILIES]),
        default=_LINEAR,
        show_default=True,
        help="The type of outcome: continuous (gaussian), binary (binomial) or count.",
    ),
    click.option("--case", metavar="LABEL", help="The label of the cases, for a binary outcome."),
    click.option(
        "--offset",
        metavar="NAME",
        help="A column to add to the log odds or log mean, with no coefficient.",
    ),
    click.option(
        "--exposure",
        metavar="NAME",
        help="A column that the expected count is proportional to, such as time at risk.",
    ),
]

save_option = click.option(
    "--save", metavar="FILE", help="Save the fit, for slabwise predict or slabwise.load."
)
strict_option = click.option(
    "--strict", is_flag=True, help="Exit with status 3 if a result is unreliable."
)
UNRELIABLE_STATUS = 3


def with_options(options: Sequence[Callable[[Command], Command]], function: Command) -> Command:
    for option in reversed(options):
        function = option(function)
    return function


def method_options(function: Command) -> Command:
    return with_options([*_METHOD_OPTIONS, *_RUN_OPTIONS], function)


def family_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that describe the outcome, and passes them on as `outcome`."""

    @wraps(command)
    def with_outcome(**options: Any) -> None:
        outcome = Outcome(
            **{
                field.name: options.pop(field.name)
                for field in fields(Outcome)
                if field.name in options
            }
        )
        outcome.check("--")
        command(outcome=outcome, **options)

    return with_options(_FAMILY_OPTIONS, with_outcome)


def run_options(function: Command) -> Command:
    """Those of `method_options` that do not choose the method."""
    return with_options(_RUN_OPTIONS, function)


def note(message: str) -> None:
    click.echo(f"slabwise: {message}", err=True)


def make_estimator(
    method: str,
    settings: tuple[str, ...],
    seed: int,
    threads: int | None,
    outcome: Outcome = _CONTINUOUS,
) -> Any:
    family = outcome.family
    if family != _LINEAR and method != _DEFAULT_METHOD:
        raise ValueError(
            f"--method {method} is for the linear model; --family {family} needs {_DEFAULT_METHOD}"
        )
    kind = FAMILIES.get(family, METHODS[method])
    estimator = with_defaults(kind(), random_state=seed, n_threads=threads)
    if outcome.case is not None:
        estimator.set_params(case=outcome.case)
    known = list(estimator.get_params())
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, got {setting!r}")
        if name not in known:
            raise ValueError(f"--set: {method} has no setting {name!r}; {suggestion(name, known)}")
        estimator.set_params(**{name: _literal(value)})
    return estimator


def require_outputs(save: str | None, plot: str | None, inputs: Collection[str] = ()) -> None:
    """For a command to call before its work."""
    if save is not None:
        require_writable(save, "--save", inputs)
    require_plottable(plot, inputs)
    if save and plot and os.path.realpath(save) == os.path.realpath(plot):
        raise ValueError(f"--save and --plot both name {plot}")


def fit_and_print(
    fit: Callable[[], Result],
    output_format: str,
    save: str | None,
    plot: str | None,
    announced: Collection[str] = (),
    strict: bool = False,
) -> None:
    """Call `fit`, such as `lambda: estimator.fit_stats(stats).result_`, and report its result.

    `announced` holds those of its notes that the command has shown already.
    """
    with warnings.catch_warnings():
        # The result carries them, and they are printed from there.
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            result = fit()
        except TypeError as error:
            raise ValueError(f"--set: {error}") from None
    try:
        # First, since a reader such as `head` may end the command while it prints.
        if save is not None:
            result.save(save)
        write_plot(result.plot, plot)
    except OSError as error:
        raise ValueError(f"--save: {error.strerror}") from None
    finally:
        unsaid = tuple(message for message in result.notes if message not in announced)
        print_result(replace(result, notes=unsaid), output_format)
    if strict and result.verdict == "unreliable":
        sys.exit(UNRELIABLE_STATUS)


def print_result(result: Result | Comparison, output_format: str) -> None:
    if output_format == "text":
        click.echo(repr(result))
        return
    frame = result.to_frame()
    if output_format == "tsv-numeric":
        frame = frame.astype(dict.fromkeys(frame.select_dtypes(bool), int))
    click.echo(to_tsv(frame), nl=False)
    for message in [*result._notes(), *(f"warning: {warning}" for warning in result.warnings)]:
        note(message)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text
