"""What a pipeline gives the runner: a `Plan` of tasks, and a `Worker` that does one of them."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, TypeVar

from threadpoolctl import ThreadpoolController

from slabwise.files.folders.layout import Layout
from slabwise.runner.journal import Outcome, Parts
from slabwise.runner.manifest import Description


class Needs(NamedTuple):
    """What a plan asks of the runner.

    With `sharing`, `Worker.share` runs once for each series. With `blas`, NumPy's products get one
    thread each: more would oversubscribe the cores, and their number changes a product's bits.
    Fewer threads run than there are cores if memory cannot hold `bytes_per_thread` for each.
    """

    sharing: bool = False
    blas: bool = False
    bytes_per_thread: int = 1


class Stage(NamedTuple):
    """Work before the tasks. `Worker.prepare` gets a round's items together, round after round."""

    name: str
    rounds: Sequence[Sequence[Any]]


class Plan(ABC):
    """All that decides the results. A cluster gets it once, pickled. A task is a small value."""

    layout: Layout

    @property
    @abstractmethod
    def n_tasks(self) -> int: ...

    @abstractmethod
    def describe(self) -> Description: ...

    @property
    def needs(self) -> Needs:
        return Needs()

    def series(self) -> Iterable[Iterable[Any]]:
        """Every task once, in the order of running. Those of a series may share work."""
        return [range(self.n_tasks)]

    def number(self, task: Any) -> int:
        """Its place in the tables, from 0."""
        return int(task)

    def load(self, task: Any) -> float:
        """Quick tasks travel together until their loads reach 1. A kill can lose that much."""
        return 1.0

    def portable(self, scratch: Path) -> Self:
        """As a cluster gets it. What is too large to pickle may go into files in `scratch`."""
        return self

    def conclude(self, folder: Path) -> None:
        """Writes what follows from the tables. If it is cut short, the next run calls it again."""
        return


PlanT = TypeVar("PlanT", bound=Plan)


class _Unshared(NamedTuple):
    reason: str


class Worker(ABC, Generic[PlanT]):
    """One serves all the threads of a process. Files in `scratch` last until the run is done."""

    def __init__(self, plan: PlanT, scratch: Path, threads_per_task: int = 1) -> None:
        self.plan, self.scratch, self.threads_per_task = plan, scratch, threads_per_task
        # Those that the items of a stage share. On a cluster each item has one.
        self.n_cores = 1
        self.stopping = threading.Event()
        self._uses_blas = plan.needs.blas

    @abstractmethod
    def solve(self, task: Any, shared: Any) -> Parts:
        """The task's lines in each table, whichever other tasks run. Any error fails it alone."""

    @abstractmethod
    def failure(self, task: Any, error: str, seconds: float) -> Parts:
        """The lines of a task that failed. The next run tries it again."""

    def share(self, task: Any) -> Any:
        """What `solve` gets for each task of this one's series. An error fails them all."""
        return None

    def stages(self) -> Iterable[Stage]:
        return ()

    def prepare(self, item: Any) -> None:
        """An item of a stage. An error ends the run."""
        raise NotImplementedError

    def poll(self, *_: Any) -> None:
        """Only the main thread hears Ctrl-C, so fits call this in place of a progress bar."""
        if self.stopping.is_set():
            raise CancelledError

    def do(self, job: str, subject: Any, shared: Any = None) -> Any:
        """What a pool calls: "prepare" with an item, "share" with a task, or "solve" with some."""
        if self._uses_blas:
            # Some libraries keep the limit for each thread, so each job sets it.
            for library in _blas_libraries():
                library.set_num_threads(1)
        if job == "solve":
            return [self._attempt(task, shared) for task in subject]
        if job == "prepare":
            return self.prepare(subject)
        try:
            return self.share(subject)
        except Exception as error:
            return _Unshared(_described(error))

    def failed(self, task: Any, error: str, seconds: float = 0.0) -> Outcome:
        return Outcome(self.plan.number(task), True, self.failure(task, error, seconds))

    def _attempt(self, task: Any, shared: Any) -> Outcome:
        self.poll()
        if isinstance(shared, _Unshared):
            return self.failed(task, shared.reason)
        start = time.perf_counter()
        try:
            return Outcome(self.plan.number(task), False, self.solve(task, shared))
        except Exception as error:
            return self.failed(task, _described(error), time.perf_counter() - start)


def _described(error: Exception) -> str:
    """In one line. A cancellation is no failure, and is raised again."""
    if isinstance(error, CancelledError):
        raise error
    text = " ".join(str(error).split())
    return text if text and isinstance(error, ValueError) else f"{type(error).__name__}: {text}"


@cache
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
