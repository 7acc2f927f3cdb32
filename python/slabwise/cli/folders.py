"""What the commands that write a folder share: running a plan, and reporting on it."""

import sys
from collections.abc import Iterable
from typing import Any, TypeVar

import click

from slabwise.cli.plotting import write_plot
from slabwise.cli.run import note
from slabwise.files.folders.scan import ScanResult
from slabwise.files.output import to_tsv
from slabwise.results.text import counted
from slabwise.runner.run import run_plan
from slabwise.runner.tasks import PlanT, Worker

FolderT = TypeVar("FolderT", bound=ScanResult)

_FAILED_TASKS = 1

scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on the Dask cluster whose scheduler has this address.",
)


def run_and_print(
    worker: type[Worker[PlanT]],
    plan: PlanT,
    reader: type[FolderT],
    out: str,
    *,
    notes: Iterable[str],
    n_traits: int,
    n_regions: int,
    estimator: Any,
    scheduler: str | None,
    output_format: str,
    plot: str | None,
) -> FolderT:
    """It exits if a task failed."""
    for message in notes:
        note(message)
    sizes = f"{counted(n_traits, 'trait')} in {counted(n_regions, 'region')}"
    note(f"{sizes}: {counted(plan.n_tasks, 'task')}")
    threads, progress = estimator.n_threads, estimator.progress
    resume = f"the same command resumes the {plan.layout.noun}"
    try:
        run_plan(
            worker, plan, out, n_threads=threads, client=scheduler, progress=progress, say=note
        )
    except OSError as error:
        raise ValueError(f"{reason(error)}; once that is put right, {resume}") from None
    except KeyboardInterrupt:
        note(f"interrupted; {resume}")
        raise
    result = reader(out)
    try:
        write_plot(result.plot, plot)
    finally:
        click.echo(f"{result!r}\n" if output_format == "text" else to_tsv(result.sets), nl=False)
    if doubts := result._doubts():
        note(f"warning: {doubts}")
    if failures := result._failures():
        note(failures)
        sys.exit(_FAILED_TASKS)
    return result


def reason(error: OSError) -> str:
    place = f"cannot use {error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}"
