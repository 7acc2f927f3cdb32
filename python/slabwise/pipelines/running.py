"""What the pipelines' Python functions do once they have a plan."""

import os
import warnings
from typing import Any, TypeVar

from slabwise._core.types import Progress
from slabwise.files.folders.result import FolderResult
from slabwise.runner.run import run_plan
from slabwise.runner.tasks import PlanT, Worker

FolderT = TypeVar("FolderT", bound=FolderResult)


def run_and_warn(
    worker: type[Worker[PlanT]],
    plan: PlanT,
    reader: type[FolderT],
    out: str | os.PathLike[str],
    estimator: Any,
    n_threads: int | None,
    client: Any,
    progress: Progress,
) -> FolderT:
    """The estimator's threads and progress are the defaults."""
    if estimator is not None:
        n_threads = estimator.n_threads if n_threads is None else n_threads
        progress = estimator.progress if progress is None else progress
    run_plan(worker, plan, out, n_threads=n_threads, client=client, progress=progress)
    result = reader(out)
    for message in filter(None, [result._failures(), result._doubts()]):
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result
