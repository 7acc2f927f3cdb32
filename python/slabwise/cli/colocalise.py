import sys
from functools import partial

import click

from slabwise.cli.folders import reason
from slabwise.cli.plotting import plot_option, require_plottable, write_plot
from slabwise.cli.run import UNRELIABLE_STATUS, note, strict_option
from slabwise.files.output import to_tsv
from slabwise.pipelines.colocalise.api import USUAL, colocalise_quietly
from slabwise.results.colocalisation import Colocalisation, Priors

_TABLES = {
    "pairs": Colocalisation.to_frame,
    "loci": lambda result: result.loci,
    "sensitivity": Colocalisation.sensitivity,
}
_prior_option = partial(click.option, type=float, metavar="P", show_default=True)


@click.command()
@click.argument("a")
@click.argument("b")
@_prior_option(
    "--p1", default=USUAL.p1, help="Prior probability that a variant affects only trait A."
)
@_prior_option(
    "--p2", default=USUAL.p2, help="Prior probability that a variant affects only trait B."
)
@_prior_option(
    "--p12", default=USUAL.p12, help="Prior probability that a variant affects both traits."
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "tsv"]),
    help="Print a report (the default) or a tab-separated table.",
)
@click.option(
    "--table",
    type=click.Choice(list(_TABLES)),
    help="The table to print. With --format tsv, the default is the pairs of signals.",
)
@plot_option
@click.option(
    "--locus",
    type=int,
    metavar="N",
    help="The number of the locus to plot. By default, the one with the largest H4.",
)
@strict_option
def colocalise(
    a: str,
    b: str,
    output_format: str | None,
    table: str | None,
    plot: str | None,
    locus: int | None,
    strict: bool,
    **priors: float,
) -> None:
    """Test whether the traits of A and B share causal variants.

    A and B are each a fit written by --save, or an output folder of finemap or scan. Give the same
    folder twice to compare its traits with one another.
    """
    if table and output_format == "text":
        raise ValueError("--table prints a table, so it cannot go with --format text")
    if locus is not None and plot is None:
        raise ValueError("--locus chooses what to plot, so it needs --plot")
    require_plottable(plot, [a, b])
    try:
        result = colocalise_quietly(a, b, Priors(**priors))
    except OSError as error:
        raise ValueError(reason(error)) from None
    try:
        write_plot(partial(result.plot, locus=locus), plot)
    finally:
        _print(result, table or ("pairs" if output_format == "tsv" else None))
    if strict and result.warnings:
        sys.exit(UNRELIABLE_STATUS)


def _print(result: Colocalisation, table: str | None) -> None:
    if table is None:
        click.echo(repr(result))
        return
    click.echo(to_tsv(_TABLES[table](result)), nl=False)
    for message in [*result.notes, *(f"warning: {doubt}" for doubt in result.warnings)]:
        note(message)
