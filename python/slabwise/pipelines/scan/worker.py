"""What one task of a scan does."""

import threading
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes
from slabwise.data.problem import Problem
from slabwise.files.folders.layout import gzipped, line
from slabwise.pipelines.lines import Writer, credible_sets
from slabwise.pipelines.scan.kinship import Kinship
from slabwise.pipelines.scan.mixed import MOST_HERITABILITY, Spectrum
from slabwise.pipelines.scan.plan import ScanPlan, Task
from slabwise.results.base import Result
from slabwise.results.text import counted
from slabwise.runner.journal import Parts
from slabwise.runner.tasks import Stage, Worker

Shared = TypeVar("Shared")


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None


class ScanWorker(Worker[ScanPlan]):
    def __init__(self, plan: ScanPlan, scratch: Path, threads_per_task: int = 1) -> None:
        super().__init__(plan, scratch, threads_per_task)
        genotypes = plan.genotypes
        assert genotypes.names is not None
        assert genotypes.variants is not None
        self._control = core.Control(1, 0, self.poll)
        self.kinship = Kinship(genotypes, plan.genome, plan.traits.samples, scratch, self._control)
        self._writer = Writer(genotypes.names, genotypes.variants)
        self._lock, self._latest = threading.Lock(), threading.local()
        self._slots: WeakValueDictionary[Hashable, _Slot] = WeakValueDictionary()

    def stages(self) -> list[Stage]:
        return [Stage("kinship", [self.kinship.unsaved(), [None]])] if self.plan.relatedness else []

    def prepare(self, chromosome: int | None) -> None:
        """A chromosome's share of the kinship, or with None their total."""
        if chromosome is None:
            self.kinship.save_total()
        else:
            self.kinship.save(chromosome)

    def share(self, task: Task) -> Spectrum | None:
        """For all tasks with these rows on this chromosome."""
        region, rows = self.plan.regions[task.region], self.plan.traits.rows(task.group)
        if not len(region):
            return None
        _require_enough(rows)
        kinship = self.kinship.without(region.chromosome, rows)
        return Spectrum.of(kinship, self.plan.traits.covariates[rows], self._control)

    def solve(self, task: Task, spectrum: Spectrum | None) -> Parts:
        if not len(self.plan.regions[task.region]):
            return self._lines(task)
        start = time.perf_counter()
        result, z, heritability = self._fit(task, spectrum)
        return self._lines(task, (result, z), heritability, time.perf_counter() - start)

    def failure(self, task: Task, error: str, seconds: float) -> Parts:
        return self._lines(task, seconds=seconds, error=error)

    def _lines(
        self,
        task: Task,
        fitted: tuple[Result, Floats] | None = None,
        heritability: float | None = None,
        seconds: float = 0.0,
        error: str = "",
    ) -> Parts:
        plan, region = self.plan, self.plan.regions[task.region]
        names = plan.traits.names[task.trait], region.name
        variants = sets = b""
        status, found, doubts = "failed" if error else "empty", (0, 0), []
        result, z = fitted or (None, None)
        if result is not None:
            columns = plan.genome.columns(region)
            variants = gzipped(self._writer.variants(*names, columns, result, z))
            sets = self._writer.sets(*names, columns, result)
            status, doubts = "ok", list(result.warnings)
            found = int(result.support.sum()), len(credible_sets(result))
        if heritability == MOST_HERITABILITY:
            doubts.append(f"the heritability reached its upper limit of {MOST_HERITABILITY}")
        sizes = len(plan.traits.rows(task.trait)), len(region)
        figures = getattr(result, "log_bayes_factor", None), heritability, round(seconds, 4)
        remarks = "; ".join(doubts), error
        summary = line(*names, *region.span, status, *sizes, *found, *figures, *remarks)
        return variants, sets, summary

    def _fit(self, task: Task, spectrum: Spectrum | None) -> tuple[Result, Floats, float | None]:
        plan, region = self.plan, self.plan.regions[task.region]
        if spectrum is None:
            problem, heritability = self._problem(task), None
        else:
            X, y, covariates, heritability = self.whitened(task, spectrum)
            problem = Problem.from_rows(X, y, covariates, None)
        trait, columns = plan.traits.names[task.trait], plan.genome.columns(region)
        model = plan.method.for_task(trait, region.name, columns, self.threads_per_task, self.poll)
        return model._solve(problem), core.marginal_z(problem.handle, self._control), heritability

    def _problem(self, task: Task) -> Problem:
        rows, y = self._response(task)

        def first() -> Problem:
            covariates = self.plan.traits.covariates[rows]
            return Problem.from_rows(self._genotypes(task, rows), y, covariates, None, shared=True)

        return self._shared(task, first).with_response(y)

    def whitened(self, task: Task, spectrum: Spectrum) -> tuple[Floats, Floats, Floats, float]:
        """X, y and the covariates of the mixed model, and the heritability."""
        rows, y = self._response(task)
        y = spectrum.model.rotate(y, self._control)
        if (h := spectrum.heritabilities.get(task.trait)) is None:
            h = spectrum.heritabilities[task.trait] = spectrum.model.heritability(y)

        def rotated() -> Floats:
            X = self._genotypes(task, rows)
            what = f"whitening {X.shape[0]:,} samples by {X.shape[1]:,} variants"
            require_memory(2 * 8 * X.shape[0] * X.shape[1], what, "scan smaller regions")
            return spectrum.model.rotate(X.to_numpy(), self._control)

        parts = self._shared(task, rotated), y, spectrum.covariates
        X, y, covariates = (spectrum.model.whiten(part, h) for part in parts)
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
