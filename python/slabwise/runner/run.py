"""Running a plan: jobs go to a pool a few at a time, and their results to the journal."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, compress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from slabwise._core.progress import progress_callback
from slabwise._core.types import Progress, ProgressCallback
from slabwise.files.folders.layout import Layout
from slabwise.runner import folder
from slabwise.runner.cluster import cluster, connected
from slabwise.runner.journal import Journal
from slabwise.runner.manifest import Manifest
from slabwise.runner.pools import Pool, WorkerDiedError, cores, threads
from slabwise.runner.tasks import PlanT, Stage, Worker

# A batch spreads the cost of a job over its tasks, and is what a kill can lose.
_BATCH_TASKS = 16


def run_plan(
    kind: type[Worker[PlanT]],
    plan: PlanT,
    out: str | os.PathLike[str],
    *,
    n_threads: int | None = None,
    client: Any = None,
    progress: Progress = None,
    say: Callable[[str], None] = lambda _: None,
) -> None:
    """Does the tasks that `out` lacks, by workers of this `kind`, and writes the tables."""
    if not os.fspath(out):
        raise ValueError("the output folder's name is empty")
    path, n_cores = Path(out), cores(n_threads)
    scratch = path / folder.SCRATCH
    with ExitStack() as stack:
        callback = stack.enter_context(progress_callback(progress))
        report = (lambda *_: None) if callback is None else callback
        if client is not None:
            client = stack.enter_context(connected(client, say))
        manifest = Manifest(plan.layout, plan.describe(), plan.n_tasks)
        if (layout := stack.enter_context(folder.claimed(path, manifest))) is None:
            say(f"{path} holds this {plan.layout.noun} already, and it is finished")
            return
        journal = Journal(scratch / folder.JOURNAL, plan.n_tasks, len(layout.tables))
        stack.callback(journal.close)
        left = int((~journal.done).sum())
        if left < plan.n_tasks:
            say(f"resuming: {plan.n_tasks - left} of {plan.n_tasks} tasks are done")
        if left:
            with (
                threads(kind, plan, scratch, n_cores, left)
                if client is None
                else cluster(kind, plan, scratch, client)
            ) as pool:
                _Run(kind(plan, scratch), pool, journal, report).complete(layout)
        folder.finish(path, layout, journal, plan.conclude)


class _Run:
    def __init__(self, local: Worker[Any], pool: Pool, journal: Journal, report: ProgressCallback):
        self._local, self._pool, self._journal, self._report = local, pool, journal, report
        self._plan = local.plan
        self._n_done = int(journal.done.sum())
        self._unsent = self._plan.n_tasks - self._n_done

    def complete(self, layout: Layout) -> None:
        # A folder keeps the tables that it began with, since its journal has a part for each.
        kept = [name in layout.tables for name in self._plan.layout.tables]
        for stage in self._local.stages():
            self._prepare(stage)
        self._report("tasks", self._n_done, self._plan.n_tasks)
        jobs: Iterable[tuple[Any, ...]] = self._jobs()
        while jobs:
            alone = []
            for (tasks, shared), future in self._finished("solve", jobs):
                try:
                    outcomes = self._pool.result(future)
                except WorkerDiedError as error:
                    if len(tasks) > 1:
                        # One task that takes its workers down must not fail its neighbours.
                        alone += [([task], shared) for task in tasks]
                        continue
                    outcomes = [self._local.failed(tasks[0], str(error))]
                self._journal.append(
                    each._replace(parts=tuple(compress(each.parts, kept))) for each in outcomes
                )
                self._n_done += len(outcomes)
                self._report("tasks", self._n_done, self._plan.n_tasks)
            jobs = alone

    def _prepare(self, stage: Stage) -> None:
        total = sum(map(len, stage.rounds))
        self._report(stage.name, 0, total)
        rounds = (self._finished("prepare", zip(items)) for items in stage.rounds)
        for count, (_, future) in enumerate(chain.from_iterable(rounds), 1):
            try:
                self._pool.result(future)
            except WorkerDiedError as error:
                raise ValueError(f"{stage.name} was not computed: {error}") from None
            self._report(stage.name, count, total)

    def _finished(self, job: str, jobs: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, Any]]:
        """Each job's arguments and future, as they finish. Few exist at once."""
        finished: SimpleQueue[Any] = SimpleQueue()
        waiting = {}
        for arguments in chain(jobs, [None]):
            if arguments is not None:
                future = self._pool.submit(job, *arguments)
                waiting[future] = arguments
                future.add_done_callback(finished.put)
            while waiting and (
                arguments is None or not finished.empty() or len(waiting) >= self._pool.backlog
            ):
                future = finished.get()
                yield waiting.pop(future), future

    def _jobs(self) -> Iterator[tuple[list[Any], Any]]:
        """Shared work starts ahead of the tasks that need it, so that no thread waits."""
        ahead: deque[Iterator[tuple[list[Any], Any]]] = deque()
        sharing = self._plan.needs.sharing
        for series in self._plan.series():
            tasks = (task for task in series if not self._journal.done[self._plan.number(task)])
            if (first := next(tasks, None)) is not None:
                shared = self._pool.submit("share", first) if sharing else None
                ahead.append(self._batches(chain([first], tasks), shared))
            while len(ahead) >= self._pool.width:
                yield from ahead.popleft()
        while ahead:
            yield from ahead.popleft()

    def _batches(self, tasks: Iterable[Any], shared: Any) -> Iterator[tuple[list[Any], Any]]:
        batch: list[Any] = []
        load = 0.0
        for task in tasks:
            batch.append(task)
            load += self._plan.load(task)
            self._unsent -= 1
            # Batches shrink towards the end, so that all threads finish together.
            most = min(_BATCH_TASKS, self._unsent // (4 * self._pool.width))
            if len(batch) >= most or load >= 1:
                yield batch, shared
                batch, load = [], 0.0
        if batch:
            yield batch, shared
