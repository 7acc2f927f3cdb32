"""Where jobs run: this process's threads. A job is a call of `Worker.do`."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_info, threadpool_limits

from slabwise._core.memory import machine_memory
from slabwise.data.settings import thread_count
from slabwise.runner.tasks import Plan, Worker


class WorkerDiedError(RuntimeError):
    """Each process that tried a job has died."""


class Pool(Protocol):
    @property
    def width(self) -> int:
        """How many jobs can run at once."""

    @property
    def backlog(self) -> int:
        """How many should be under way or waiting."""

    def submit(self, job: str, *arguments: Any) -> Any:
        """A future. One among the arguments is replaced by its result."""

    def result(self, future: Any) -> Any: ...


class _Threads:
    def __init__(self, worker: Worker[Any], executor: ThreadPoolExecutor, width: int) -> None:
        self._worker, self._executor = worker, executor
        # With none waiting, a thread would idle while its results are written.
        self.width, self.backlog = width, width + 1

    def submit(self, job: str, *arguments: Any) -> Any:
        return self._executor.submit(self._call, job, arguments)

    def result(self, future: Any) -> Any:
        return future.result()

    def _call(self, job: str, arguments: tuple[Any, ...]) -> Any:
        # Jobs start in the order of their submission, so this one's needs are under way.
        ready = [each.result() if isinstance(each, Future) else each for each in arguments]
        return self._worker.do(job, *ready)


def cores(n_threads: int | None) -> int:
    """By default what a single fit would use: OpenMP heeds the affinity and OMP_NUM_THREADS."""
    if count := thread_count(n_threads):
        return count
    offered = (p["num_threads"] for p in threadpool_info() if p["user_api"] == "openmp")
    return int(min(offered, default=1))


@contextmanager
def threads(
    kind: type[Worker[Any]], plan: Plan, scratch: Path, n_cores: int, n_tasks: int
) -> Iterator[Pool]:
    needs = plan.needs
    width = max(1, min(n_cores, machine_memory() // max(1, needs.bytes_per_thread)))
    # Cores that would be left over go to the fits themselves.
    worker = kind(plan, scratch, n_cores // min(width, n_tasks))
    worker.n_cores = n_cores
    executor = ThreadPoolExecutor(width, "slabwise-runner")
    # Where the limit is the whole process's, the jobs' threads may not be allowed to set it.
    with threadpool_limits(1, "blas") if needs.blas else nullcontext():
        try:
            yield _Threads(worker, executor, width)
        finally:
            worker.stopping.set()
            executor.shutdown(cancel_futures=True)
