"""Fitting tasks. One `Worker` serves all the threads of a process."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from threadpoolctl import ThreadpoolController

from slabwise._core.memory import require_memory
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes
from slabwise.data.problem import Problem
from slabwise.pipelines.scan import tables
from slabwise.pipelines.scan.kinship import Kinship
from slabwise.pipelines.scan.mixed import MOST_HERITABILITY, Spectrum
from slabwise.pipelines.scan.plan import Plan, Task
from slabwise.results.base import Result
from slabwise.results.text import counted

# A spectrum, or why there is none; None without the mixed model.
Mixed = Spectrum | str | None
Shared = TypeVar("Shared")


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None


class Worker:
    def __init__(self, plan: Plan, scratch: Path, threads_per_fit: int = 1) -> None:
        self.plan, self.stopping = plan, threading.Event()
        self.kinship = Kinship(plan.genotypes, plan.genome, plan.traits.samples, scratch, self.poll)
        self._threads_per_fit = threads_per_fit
        self._writer = tables.Writer(plan.genotypes)
        self._lock, self._latest = threading.Lock(), threading.local()
        self._slots: WeakValueDictionary[Hashable, _Slot] = WeakValueDictionary()

    def poll(self, *_: Any) -> None:
        """Only the main thread hears Ctrl-C, so fits call this in place of a progress bar."""
        if self.stopping.is_set():
            raise CancelledError

    def save_kinship(self, chromosome: int | None) -> None:
        """A chromosome's share, or with None their total."""
        _use_one_blas_thread()
        if chromosome is None:
            self.kinship.save_total()
        else:
            self.kinship.save(chromosome)

    def decompose(self, task: Task) -> Mixed:
        """For all tasks with these rows on this chromosome."""
        region, rows = self.plan.regions[task.region], self.plan.traits.rows(task.group)
        if not len(region):
            return None
        try:
            _require_enough(rows)
            _use_one_blas_thread()
            kinship = self.kinship.without(region.chromosome, rows)
            return Spectrum.of(kinship, self.plan.traits.covariates[rows])
        except (ValueError, MemoryError) as error:
            return _described(error)

    def run(self, tasks: list[Task], mixed: Mixed) -> list[tables.Outcome]:
        if mixed is not None:
            _use_one_blas_thread()
        return [self._attempt(task, mixed) for task in tasks]

    def outcome(
        self,
        task: Task,
        result: Result | None = None,
        heritability: float | None = None,
        seconds: float = 0.0,
        error: str = "",
    ) -> tables.Outcome:
        plan, region = self.plan, self.plan.regions[task.region]
        names = plan.traits.names[task.trait], region.name
        variants = sets = b""
        status, found, doubts = "failed" if error else "empty", (0, 0), []
        if result is not None:
            columns = plan.genome.columns(region)
            variants = self._writer.variants(*names, columns, result)
            sets = self._writer.sets(*names, columns, result)
            status, doubts = "ok", list(result.warnings)
            found = int(result.support.sum()), len(tables.credible_sets(result))
        if heritability == MOST_HERITABILITY:
            doubts.append(f"the heritability reached its upper limit of {MOST_HERITABILITY}")
        sizes = len(plan.traits.rows(task.trait)), len(region)
        figures = getattr(result, "log_bayes_factor", None), heritability, round(seconds, 4)
        remarks = "; ".join(doubts), error
        summary = tables.line(*names, *region.span, status, *sizes, *found, *figures, *remarks)
        return tables.Outcome(plan.number(task), bool(error), (variants, sets, summary))

    def _attempt(self, task: Task, mixed: Mixed) -> tables.Outcome:
        self.poll()
        if not len(self.plan.regions[task.region]):
            return self.outcome(task)
        if isinstance(mixed, str):
            return self.outcome(task, error=mixed)
        start = time.perf_counter()
        try:
            result, heritability = self._fit(task, mixed)
        except CancelledError:
            raise
        except Exception as error:  # Whatever ends one task, the others go on.
            return self.outcome(task, None, None, time.perf_counter() - start, _described(error))
        return self.outcome(task, result, heritability, time.perf_counter() - start)

    def _fit(self, task: Task, spectrum: Spectrum | None) -> tuple[Result, float | None]:
        plan, region = self.plan, self.plan.regions[task.region]
        if spectrum is None:
            problem, heritability = self._problem(task), None
        else:
            X, y, covariates, heritability = self.whitened(task, spectrum)
            problem = Problem.from_rows(X, y, covariates, None)
        trait, columns = plan.traits.names[task.trait], plan.genome.columns(region)
        model = plan.method.for_task(trait, region.name, columns, self._threads_per_fit, self.poll)
        return model._solve(problem), heritability

    def _problem(self, task: Task) -> Problem:
        rows, y = self._response(task)

        def first() -> Problem:
            covariates = self.plan.traits.covariates[rows]
            return Problem.from_rows(self._genotypes(task, rows), y, covariates, None, shared=True)

        return self._shared(task, first).with_response(y)

    def whitened(self, task: Task, spectrum: Spectrum) -> tuple[Floats, Floats, Floats, float]:
        """X, y and the covariates of the mixed model, and the heritability."""
        rows, y = self._response(task)
        y = spectrum.rotated(y)
        if (h := spectrum.heritabilities.get(task.trait)) is None:
            h = spectrum.heritabilities[task.trait] = spectrum.heritability(y)

        def rotated() -> Floats:
            X = self._genotypes(task, rows)
            what = f"whitening {X.shape[0]:,} samples by {X.shape[1]:,} variants"
            require_memory(2 * 8 * X.shape[0] * X.shape[1], what, "scan smaller regions")
            return spectrum.rotated(X.to_numpy())

        parts = self._shared(task, rotated), y, spectrum.covariates
        X, y, covariates = (spectrum.whitened(part, h) for part in parts)
        return X, y, covariates, h

    def _response(self, task: Task) -> tuple[Indices, Floats]:
        rows = self.plan.traits.rows(task.trait)
        _require_enough(rows)
        y = self.plan.traits.values[task.trait, rows]
        if y.min() == y.max():
            raise ValueError(f"the trait is {y[0]:g} in all of its {len(y)} samples")
        return rows, y

    def _genotypes(self, task: Task, rows: Indices) -> Genotypes:
        columns = self.plan.genome.columns(self.plan.regions[task.region])
        return self.plan.genotypes[self.plan.traits.samples[rows], columns]

    def _shared(self, task: Task, make: Callable[[], Shared]) -> Shared:
        """Made once for these rows and variants, and kept while it is some thread's latest."""
        variants = self.plan.regions[task.region].variants
        key = task.group, variants.start, variants.stop
        with self._lock:
            slot = self._latest.slot = self._slots.setdefault(key, _Slot())
        with slot.lock:
            if slot.value is None:
                slot.value = make()
        return cast(Shared, slot.value)


def _require_enough(rows: Indices) -> None:
    if len(rows) < 3:
        raise ValueError(f"the trait has a value for only {counted(len(rows), 'sample')}")


def _described(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if text and isinstance(error, ValueError) else f"{type(error).__name__}: {text}"


def _use_one_blas_thread() -> None:
    """More would oversubscribe the cores, and their number changes a product's bits.

    Some libraries keep the limit for each thread, so each job sets it.
    """
    for library in _blas_libraries():
        library.set_num_threads(1)


@cache
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
