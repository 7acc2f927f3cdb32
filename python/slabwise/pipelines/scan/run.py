"""Running a plan: jobs go to a pool a few at a time, and their results to the journal."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from slabwise._core.progress import progress_callback
from slabwise._core.types import Progress, ProgressCallback
from slabwise.pipelines.scan.plan import Plan, Task
from slabwise.pipelines.scan.worker import Worker
from slabwise.runner import folder, manifest
from slabwise.runner.cluster import cluster, connected
from slabwise.runner.journal import Journal
from slabwise.runner.pools import Pool, WorkerDiedError, cores, threads

# A batch spreads the cost of a job over its tasks, and is what a kill can lose.
_BATCH_TASKS = 16
_BATCH_CALLS = 20_000_000


def run_plan(
    plan: Plan,
    out: str | os.PathLike[str],
    *,
    n_threads: int | None,
    client: Any,
    progress: Progress,
    say: Callable[[str], None] = lambda _: None,
) -> None:
    if not os.fspath(out):
        raise ValueError("the output folder's name is empty")
    path, n_cores = Path(out), cores(n_threads)
    scratch = path / folder.SCRATCH
    with ExitStack() as stack:
        callback = stack.enter_context(progress_callback(progress))
        report = (lambda *_: None) if callback is None else callback
        if client is not None:
            client = stack.enter_context(connected(client, say))
        if not stack.enter_context(folder.claimed(path, manifest.describe(plan))):
            say(f"{path} holds this scan already, and it is finished")
            return
        journal = stack.enter_context(closing(Journal(scratch / folder.JOURNAL, plan.n_tasks)))
        left = int((~journal.done).sum())
        if left < plan.n_tasks:
            say(f"resuming: {plan.n_tasks - left} of {plan.n_tasks} tasks are done")
        if left:
            with (
                threads(plan, scratch, n_cores, left)
                if client is None
                else cluster(plan, scratch, client)
            ) as pool:
                _Run(Worker(plan, scratch), pool, journal, report).complete()
        folder.finish(path, journal)


class _Run:
    def __init__(self, local: Worker, pool: Pool, journal: Journal, report: ProgressCallback):
        self._local, self._pool, self._journal, self._report = local, pool, journal, report
        self._plan = local.plan
        self._n_done = int(journal.done.sum())
        self._unsent = self._plan.n_tasks - self._n_done

    def complete(self) -> None:
        if self._plan.relatedness:
            self._save_kinship()
        self._report("tasks", self._n_done, self._plan.n_tasks)
        jobs: Iterable[tuple[Any, ...]] = self._jobs()
        while jobs:
            alone = []
            for (tasks, mixed), future in self._finished("run", jobs):
                try:
                    outcomes = self._pool.result(future)
                except WorkerDiedError as error:
                    if len(tasks) > 1:
                        # One task that takes its workers down must not fail its neighbours.
                        alone += [([task], mixed) for task in tasks]
                        continue
                    outcomes = [self._local.outcome(tasks[0], error=str(error))]
                self._journal.append(outcomes)
                self._n_done += len(outcomes)
                self._report("tasks", self._n_done, self._plan.n_tasks)
            jobs = alone

    def _save_kinship(self) -> None:
        chromosomes = self._local.kinship.unsaved()
        self._report("kinship", 0, len(chromosomes) + 1)
        stages = ([(number,) for number in chromosomes], [(None,)])
        finished = chain.from_iterable(self._finished("save_kinship", jobs) for jobs in stages)
        for count, (_, future) in enumerate(finished, 1):
            try:
                self._pool.result(future)
            except WorkerDiedError as error:
                raise ValueError(f"kinship was not computed: {error}") from None
            self._report("kinship", count, len(chromosomes) + 1)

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

    def _jobs(self) -> Iterator[tuple[list[Task], Any]]:
        """Decompositions start ahead of the tasks that need them, so that no thread waits."""
        ahead: deque[Iterator[tuple[list[Task], Any]]] = deque()
        for series in self._plan.series():
            tasks = (task for task in series if not self._journal.done[self._plan.number(task)])
            if (first := next(tasks, None)) is not None:
                mixed = self._pool.submit("decompose", first) if self._plan.relatedness else None
                ahead.append(self._batches(chain([first], tasks), mixed))
            while len(ahead) >= self._pool.width:
                yield from ahead.popleft()
        while ahead:
            yield from ahead.popleft()

    def _batches(self, tasks: Iterable[Task], mixed: Any) -> Iterator[tuple[list[Task], Any]]:
        batch: list[Task] = []
        n_calls = 0
        for task in tasks:
            batch.append(task)
            n_calls += len(self._plan.regions[task.region]) * len(self._plan.traits.samples)
            self._unsent -= 1
            # Batches shrink towards the end, so that all threads finish together.
            most = min(_BATCH_TASKS, self._unsent // (4 * self._pool.width))
            if len(batch) >= most or n_calls >= _BATCH_CALLS:
                yield batch, mixed
                batch, n_calls = [], 0
        if batch:
            yield batch, mixed
