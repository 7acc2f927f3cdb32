"""Fitting tasks. One `Worker` serves all the threads of a process."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from slabwise._memory import require_memory
from slabwise._types import Floats, Indices
from slabwise.data.problem import Problem
from slabwise.results.base import Result
from slabwise.results.text import counted
from slabwise.scanning import tables
from slabwise.scanning.kinship import Kinship
from slabwise.scanning.mixed import MOST_HERITABILITY, Spectrum, one_blas_thread
from slabwise.scanning.plan import Plan, Task

# A spectrum, or why there is none; None without the mixed model.
Mixed = Spectrum | str | None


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
        with one_blas_thread():
            self.kinship.save_total() if chromosome is None else self.kinship.save(chromosome)

    def decompose(self, task: Task) -> Mixed:
        """For all tasks with these rows on this chromosome."""
        region, rows = self.plan.regions[task.region], self.plan.traits.rows(task.group)
        if not len(region):
            return None
        try:
            self._require_rows(rows)
            with one_blas_thread():
                kinship = self.kinship.without(region.chromosome, rows)
                return Spectrum.of(kinship, self.plan.traits.covariates[rows])
        except (ValueError, MemoryError) as error:
            return _described(error)

    def run(self, tasks: list[Task], mixed: Mixed) -> list[tables.Outcome]:
        with nullcontext() if mixed is None else one_blas_thread():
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
        rows, columns = plan.traits.rows(task.trait), plan.genome.columns(region)
        self._require_rows(rows)
        y = plan.traits.values[task.trait, rows]
        if y.min() == y.max():
            raise ValueError(f"the trait is {y[0]:g} in all of its {len(y)} samples")
        key, heritability = (task.group, region.variants.start, region.variants.stop), None
        if spectrum is None:
            problem = self._shared(key, lambda: self._problem(rows, columns, y)).with_response(y)
        else:
            y = spectrum.rotated(y)
            if (heritability := spectrum.heritabilities.get(task.trait)) is None:
                heritability = spectrum.heritabilities[task.trait] = spectrum.heritability(y)
            X = self._shared(key, lambda: self._rotated(rows, columns, spectrum))
            white = (spectrum.whitened(each, heritability) for each in (X, y, spectrum.covariates))
            problem = Problem.from_rows(next(white), next(white), next(white), None)
        trait = plan.traits.names[task.trait]
        model = plan.method.for_task(trait, region.name, columns, self._threads_per_fit, self.poll)
        return model._solve(problem), heritability

    def _problem(self, rows: Indices, columns: Indices, y: Floats) -> Problem:
        traits = self.plan.traits
        X = self.plan.genotypes[traits.samples[rows], columns]
        return Problem.from_rows(X, y, traits.covariates[rows], None, shared=True)

    def _rotated(self, rows: Indices, columns: Indices, spectrum: Spectrum) -> Floats:
        what = f"whitening {len(rows):,} samples by {len(columns):,} variants"
        require_memory(2 * 8 * len(rows) * len(columns), what, "scan smaller regions")
        X = self.plan.genotypes[self.plan.traits.samples[rows], columns].to_numpy()
        return spectrum.rotated(X)

    def _shared(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Made once, and kept for as long as it is the latest that some thread has used."""
        with self._lock:
            slot = self._latest.slot = self._slots.setdefault(key, _Slot())
        with slot.lock:
            if slot.value is None:
                slot.value = make()
        return slot.value

    def _require_rows(self, rows: Indices) -> None:
        if len(rows) < 3:
            raise ValueError(f"the trait has a value for only {counted(len(rows), 'sample')}")


def _described(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if text and isinstance(error, ValueError) else f"{type(error).__name__}: {text}"
