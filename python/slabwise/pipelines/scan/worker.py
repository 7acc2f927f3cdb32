"""What one task of a scan does."""

import threading
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes
from slabwise.data.problem import Problem
from slabwise.estimators.registry import FAMILIES
from slabwise.files.folders.layout import gzipped, line
from slabwise.pipelines.lines import Writer, credible_sets, prior_cells
from slabwise.pipelines.scan.kinship import Kinship
from slabwise.pipelines.scan.mixed import MOST_HERITABILITY, Decomposition
from slabwise.pipelines.scan.plan import ScanPlan, Task
from slabwise.pipelines.scan.predictions import Predictions
from slabwise.pipelines.scan.traits import require_enough
from slabwise.results.base import Result
from slabwise.runner.journal import Parts
from slabwise.runner.tasks import Stage, Worker

Shared = TypeVar("Shared")


class Posed(NamedTuple):
    """A task's regression, and what the adjustment for relatedness says of it."""

    problem: Problem
    heritability: float | None = None
    doubt: str = ""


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
        related = plan.kinship_samples if plan.relatedness == "exact" else plan.traits.samples
        self.kinship = Kinship(genotypes, plan.genome, related, scratch, self._control)
        self.predictions = Predictions(
            genotypes, plan.genome, plan.traits, plan.prediction_files, scratch
        )
        self._writer = Writer(genotypes.names, genotypes.variants)
        self._lock, self._latest = threading.Lock(), threading.local()
        self._slots: WeakValueDictionary[Hashable, _Slot] = WeakValueDictionary()

    def stages(self) -> list[Stage]:
        if self.plan.predicts:
            return [
                Stage("predictions", [self.predictions.unsaved(self.plan.tested_chromosomes())])
            ]
        return [Stage("kinship", [self.kinship.unsaved(), [None]])] if self.plan.relatedness else []

    def prepare(self, item: tuple[int, list[int]] | int | None) -> None:
        """A trait's predictions, a chromosome's share of the kinship, or with None their total."""
        if isinstance(item, tuple):
            threads = max(1, self.n_cores // len(self.plan.traits.names))
            self.predictions.save(*item, core.Control(threads, 0, self.poll))
        elif item is None:
            self.kinship.save_total()
        else:
            self.kinship.save(item)

    def share(self, task: Task) -> Decomposition | None:
        """For all tasks on this chromosome that have these rows, or else nearly all rows."""
        region, traits = self.plan.regions[task.region], self.plan.traits
        if not len(region):
            return None
        samples = self.plan.kinship_samples
        if task.group not in self.plan.nearly_complete:
            samples = traits.samples[traits.rows(task.group)]
        require_enough(samples)
        return Decomposition.of(self.kinship.without(region.chromosome, samples), samples)

    def solve(self, task: Task, decomposition: Decomposition | None) -> Parts:
        plan, region = self.plan, self.plan.regions[task.region]
        if not len(region):
            return self._lines(task)
        start = time.perf_counter()
        posed = self._posed(task, decomposition)
        trait, columns = plan.traits.names[task.trait], plan.genome.columns(region)
        model = plan.method.for_task(trait, region.name, columns, self.threads_per_task, self.poll)
        fitted = model._solve(posed.problem), core.marginal_z(posed.problem.handle, self._control)
        return self._lines(task, fitted, posed, time.perf_counter() - start)

    def failure(self, task: Task, error: str, seconds: float) -> Parts:
        return self._lines(task, seconds=seconds, error=error)

    def _lines(
        self,
        task: Task,
        fitted: tuple[Result, Floats] | None = None,
        posed: Posed | None = None,
        seconds: float = 0.0,
        error: str = "",
    ) -> Parts:
        plan, region = self.plan, self.plan.regions[task.region]
        names = plan.traits.names[task.trait], region.name
        variants = sets = signals = b""
        status, found, doubts = "failed" if error else "empty", (0, 0), []
        result, z = fitted or (None, None)
        if result is not None:
            columns = plan.genome.columns(region)
            weights = [_prior_weights(result)] if plan.method.has_prior_weights else []
            variants = gzipped(self._writer.variants(*names, columns, result, z, *weights))
            sets = self._writer.sets(*names, columns, result)
            signals = self._writer.signals(*names, columns, result)
            status, doubts = "ok", list(result.warnings)
            found = int(result.support.sum()), len(credible_sets(result))
        heritability = None if posed is None else posed.heritability
        if posed is not None and posed.doubt:
            doubts.append(posed.doubt)
        if heritability == MOST_HERITABILITY:
            doubts.append(f"the heritability reached its upper limit of {MOST_HERITABILITY}")
        sizes = len(plan.traits.rows(task.trait)), len(region)
        figures = getattr(result, "log_bayes_factor", None), heritability, round(seconds, 4)
        remarks = "; ".join(doubts), error, *prior_cells(result)
        summary = line(*names, *region.span, status, *sizes, *found, *figures, *remarks)
        return variants, sets, signals, summary

    def _posed(self, task: Task, decomposition: Decomposition | None) -> Posed:
        if decomposition is not None:
            X, y, heritability = self.whitened(task, decomposition)
            return Posed(Problem.from_rows(X, y, None, None), heritability)
        rows, y = self.plan.traits.response(task.trait)
        if not self.plan.predicts:
            return Posed(self._problem(task, rows, y))
        offset = self.predictions.without(task.trait, self.plan.regions[task.region].chromosome)
        if self.plan.method.name not in FAMILIES:
            return Posed(self._problem(task, rows, y - offset.values), *offset[1:])
        # The prediction gets a coefficient of its own, so its scale is no reason for doubt.
        return Posed(self._own_problem(task, rows, y, offset.values), offset.heritability)

    def _own_problem(self, task: Task, rows: Indices, y: Floats, *further: Floats) -> Problem:
        traits = self.plan.traits
        X = self._genotypes(task, traits.samples[rows])
        covariates = np.column_stack([traits.covariates[rows], *further])
        offset = None if traits.offset is None else traits.offset[rows]
        return Problem.from_rows(X, y, covariates, None, offset=offset, shared=True)

    def _problem(self, task: Task, rows: Indices, y: Floats) -> Problem:
        first = self._shared(task, task.group, lambda: self._own_problem(task, rows, y))
        return first.with_response(y)

    def whitened(self, task: Task, decomposition: Decomposition) -> tuple[Floats, Floats, float]:
        """X and y of the mixed model, free of the covariates, and the heritability."""
        traits, control = self.plan.traits, self._control
        rows, y = traits.response(task.trait)
        samples = traits.samples[rows]
        rotated = self._shared(
            task,
            None if task.group in self.plan.nearly_complete else task.group,
            lambda: decomposition.rotated(self._genotypes(task, decomposition.samples), control),
        )
        X, y, heritability = decomposition.model.whiten(
            decomposition.samples.searchsorted(samples),
            y,
            traits.covariates[rows],
            decomposition.heritabilities.get(task.trait),
            rotated.imputed_over(self._genotypes(task, samples)),
            control,
        )
        decomposition.heritabilities[task.trait] = heritability
        return X, y, heritability

    def _genotypes(self, task: Task, samples: Indices) -> Genotypes:
        return self.plan.genotypes[
            samples, self.plan.genome.columns(self.plan.regions[task.region])
        ]

    def _shared(self, task: Task, rows: Hashable, make: Callable[[], Shared]) -> Shared:
        """Made once for these rows and variants, and kept while it is some thread's latest."""
        variants = self.plan.regions[task.region].variants
        key = rows, variants.start, variants.stop
        with self._lock:
            slot = self._latest.slot = self._slots.setdefault(key, _Slot())
        with slot.lock:
            if slot.value is None:
                slot.value = make()
        return cast(Shared, slot.value)


def _prior_weights(result: Any) -> Floats:
    weights: Floats | None = result.prior.weights
    return np.ones(len(result.coef)) if weights is None else weights
