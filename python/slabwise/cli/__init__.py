"""The `slabwise` command."""

import gc
import sys
from collections.abc import Sequence

import click

from slabwise import __version__
from slabwise._core.errors import MissingExtraError
from slabwise.cli.colocalise import colocalise
from slabwise.cli.compare import compare
from slabwise.cli.demo import demo
from slabwise.cli.finemap import finemap
from slabwise.cli.fit import fit
from slabwise.cli.predict import predict
from slabwise.cli.scan import scan, simulate


@click.group(
    commands=[demo, fit, compare, predict, finemap, scan, colocalise, simulate],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="slabwise")
def command() -> None:
    """Bayesian variable selection and fine-mapping."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. A user's mistake gives one line on standard error and exit status 2."""
    if arguments is None:
        # The imports last as long as the process, and each full collection would walk them all.
        gc.freeze()
    try:
        command(arguments, prog_name="slabwise", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.Abort:
        sys.exit(130)
    except (click.ClickException, MissingExtraError, ValueError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        click.echo(f"slabwise: error: {' '.join(message.splitlines())}", err=True)
        sys.exit(2)
