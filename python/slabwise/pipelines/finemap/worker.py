"""What one task of a genome-wide run does: one trait in one locus."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories, PackedTexts
from slabwise.data.variants import chromosome_key
from slabwise.files.folders.finemap import ENRICHMENT
from slabwise.files.folders.layout import line
from slabwise.files.ld.reading import LD
from slabwise.files.output import atomic_write
from slabwise.pipelines.finemap import priors
from slabwise.pipelines.finemap.linkage import Linkage
from slabwise.pipelines.finemap.loci import Locus
from slabwise.pipelines.finemap.locus import Aligned, usable, with_ld
from slabwise.pipelines.finemap.plan import FinemapPlan, Task
from slabwise.pipelines.finemap.remarks import SIGNIFICANT_Z
from slabwise.pipelines.finemap.sharing import SharedLD, share_ld
from slabwise.pipelines.lines import Writer, credible_sets, prior_cells
from slabwise.results.base import Result
from slabwise.results.text import printable
from slabwise.runner.journal import Parts
from slabwise.runner.tasks import Stage, Worker

_LEARNT = "log-enrichment.npy"
# Of the significant variants around a locus, so many of the strongest and of the nearest are tried
# as the source of an echo.
_OUTSIDERS = 40


class Fit(NamedTuple):
    """`doubts` are further reasons to doubt the result. The last two are as in an `LDCheck`."""

    variants: Aligned
    weights: Floats
    result: Any
    doubts: list[str]
    expected_z: Floats
    set_aside: Indices

    @classmethod
    def of_study(cls, found: Aligned, weights: Floats, result: Any, doubts: list[str]) -> "Fit":
        check = result.ld_check
        return cls(found, weights, result, doubts, check.expected_z, check.set_aside)

    @property
    def verdict(self) -> str:
        return "unreliable" if self.doubts else str(self.result.verdict)


class FinemapWorker(Worker[FinemapPlan]):
    def stages(self) -> list[Stage]:
        """Annotations are learnt from a first fit of every locus without them."""
        if self.plan.annotations is None or (self.scratch / _LEARNT).exists():
            return []
        unsaved = [j for j in self._fitted_loci() if not self._evidence_path(j).exists()]
        return [Stage("annotations", [unsaved, [None]])]

    def prepare(self, locus: int | None) -> None:
        """One locus's evidence, or with None the enrichments. A failure is recorded later."""
        if locus is None:
            self._learn()
            return
        annotations, found = self.plan.annotations, []
        assert annotations is not None
        with suppress(ValueError, MemoryError):
            shared = self.share(self.plan.tasks[locus][0])
            for task in self.plan.tasks[locus]:
                with suppress(ValueError, MemoryError):
                    fit = self._fit(task, shared, annotated=False)
                    if fit.verdict != "unreliable":
                        values = annotations.at(_listing(fit.variants))
                        found.append(priors.Evidence.of(fit.result._draws, values, fit.weights))
        priors.save_evidence(self._evidence_path(locus), found)

    def share(self, task: Task) -> SharedLD | None:
        plan, locus = self.plan, self.plan.loci[task.locus]
        if locus.skipped or len(tasks := plan.tasks[task.locus]) == 1:
            return None
        studies = ((t.trait, plan.studies.of_trait(t.trait, locus.span)) for t in tasks)
        options = plan.choices.n, plan.choices.drop_ambiguous, self.threads_per_task
        return share_ld(plan.studies.pooled(locus.span), studies, plan.ld, *options)

    def solve(self, task: Task, shared: SharedLD | None) -> Parts:
        plan, locus = self.plan, self.plan.loci[task.locus]
        if locus.skipped:
            return self._unfitted(task, self._summary(task, "skipped", reasons=locus.skipped))
        start = time.perf_counter()
        fit = self._fit(task, shared, annotated=plan.annotations is not None)
        found, result, seconds = fit.variants, fit.result, time.perf_counter() - start
        assert found.variants is not None
        writer, columns = Writer(tuple(found.names), found.variants), np.arange(len(found.z))
        cells = self._trait(task), locus.name, columns, result
        expected, aside = fit.expected_z, np.isin(columns, fit.set_aside)
        counts = int(found.sizes.max()), len(columns), int(result.support.sum())
        summary = self._summary(
            task,
            "ok",
            figures=(
                *counts,
                len(credible_sets(result)),
                getattr(result, "log_bayes_factor", None),
            ),
            seconds=seconds,
            warnings="; ".join([*fit.doubts, *result.warnings]),
            verdict=fit.verdict,
            reasons="; ".join([*fit.doubts, *result.reasons]),
            notes="; ".join(note for note in result.notes if note not in result.repairs),
            result=result,
        )
        variants = writer.variants(
            *cells, found.z, expected, aside, fit.weights / fit.weights.mean()
        )
        sets, signals = writer.sets(*cells, fit.verdict), writer.signals(*cells, fit.verdict)
        return variants, sets, signals, *self._own_parts(task, fit), summary

    def failure(self, task: Task, error: str, seconds: float) -> Parts:
        return self._unfitted(task, self._summary(task, "failed", seconds=seconds, error=error))

    def _unfitted(self, task: Task, summary: bytes) -> Parts:
        return b"", b"", b"", *self._own_parts(task, None), summary

    def _own_parts(self, task: Task, fit: Fit | None) -> Parts:
        """The lines of any further tables."""
        return ()

    def _trait(self, task: Task) -> str:
        return self.plan.studies.traits[task.trait]

    def _summary(
        self,
        task: Task,
        status: str,
        *,
        figures: tuple[Any, ...] = (0, 0, 0, 0, None),
        seconds: float = 0.0,
        warnings: str = "",
        error: str = "",
        verdict: str = "",
        reasons: str = "",
        notes: str = "",
        result: Result | None = None,
    ) -> bytes:
        locus = self.plan.loci[task.locus]
        names = self._trait(task), locus.name
        remarks = warnings, error, verdict, reasons, int(locus.mhc), notes, *prior_cells(result)
        return line(*names, *locus.span, status, *figures, round(seconds, 4), *remarks)

    def _fit(self, task: Task, shared: SharedLD | None, *, annotated: bool) -> Fit:
        plan, locus, choices = self.plan, self.plan.loci[task.locus], self.plan.choices
        self.poll()
        if shared is not None and task.trait in shared.traits:
            found, ld = shared.inputs(task.trait)
        else:
            study = plan.studies.of_trait(task.trait, locus.span)
            matched = usable(study, plan.ld, None, choices.drop_ambiguous)
            found, ld = with_ld(matched, choices.n, self.threads_per_task)
        stats = found.stats(ld, choices.n_reference, self.threads_per_task)
        result, weights = self._fitted(task, found, stats, annotated)
        rows = np.where(np.isnan(found.z), -1, found.kept)
        doubts = list(self._doubts(task.trait, locus, plan.ld, rows, result))
        return Fit.of_study(found, weights, result, doubts)

    def _fitted(
        self, task: Task, found: Aligned, stats: Any, annotated: bool
    ) -> tuple[Any, Floats]:
        """The result, and its prior weights."""
        plan, locus = self.plan, self.plan.loci[task.locus]
        trait, columns = self._trait(task), np.arange(len(found.names))
        model = plan.method.for_task(trait, locus.name, columns, self.threads_per_task, self.poll)
        weights = np.ones(len(columns))
        if plan.weights is not None or annotated:
            weights = self._weights(_listing(found), locus.span.chrom, annotated)
            vars(model).update(prior_weights=weights)
        return model._described(model._problem_of(stats)), weights

    def _weights(self, variants: Listing, chrom: str, annotated: bool) -> Floats:
        plan = self.plan
        weights = np.ones(len(variants)) if plan.weights is None else plan.weights.at(variants)
        if annotated and plan.annotations is not None:
            learnt = self._learnt[self._chromosomes[chromosome_key(chrom)]]
            weights *= plan.annotations.factors(variants, learnt)
        return weights

    def _doubts(
        self, trait: int, locus: Locus, ld: LD, tested: Indices, result: Result
    ) -> Iterator[str]:
        """What the rest of the genome says against a fit."""
        if inflation := self.plan.inflation[trait]:
            yield inflation
        yield from self._echoes(trait, locus, ld, tested, result)

    def _echoes(
        self, trait: int, locus: Locus, ld: LD, tested: Indices, result: Result
    ) -> Iterator[str]:
        """A fit cannot see beyond its locus, and takes the echo of an effect there for real.

        `tested` has each variant's row among the trait's in the locus, or -1 if it has no z-score.
        """
        plan, sets = self.plan, credible_sets(result)
        study = plan.studies.of_trait(trait, locus.surroundings)
        pos, size = study._listing.pos, np.abs(study.z)
        distance = np.maximum(locus.span.first - pos, pos - locus.span.last)
        outside = np.flatnonzero((distance > 0) & (size >= SIGNIFICANT_Z))
        if not sets or not len(outside):
            return
        # A set is judged by its first member that has a z-score.
        kept = [tested[each.indices] for each in sets]
        inside = np.flatnonzero(distance <= 0)
        leads = {int(inside[k[k >= 0][0]]): j for j, k in enumerate(kept, 1) if (k >= 0).any()}
        tried = [
            outside[np.argsort(key[outside], kind="stable")[:_OUTSIDERS]]
            for key in (-size, distance)
        ]
        rows = np.concatenate([np.array(list(leads), dtype=np.int64), *tried])
        if (probe := Linkage(ld, plan.choices.drop_ambiguous).probe(study, rows)) is None:
            return
        strengths = np.abs(probe.ld * probe.z) * probe.echoes() * (distance[probe.rows] > 0)
        for i, row in enumerate(probe.rows.tolist()):
            if row in leads and strengths[i].any():
                j = strengths[i].argmax()
                yield (
                    f"set {leads[row]} may only reflect LD with {printable(probe.names[j])}, "
                    f"which lies outside the region (z = {probe.z[j]:.1f}, r = "
                    f"{probe.ld[i, j]:.2f}); fit a region that contains both"
                )

    def _learn(self) -> None:
        annotations = self.plan.annotations
        assert annotations is not None
        regions = [
            (
                self._chromosomes[chromosome_key(self.plan.loci[j].span.chrom)],
                priors.load_evidence(self._evidence_path(j)),
            )
            for j in self._fitted_loci()
        ]
        sizes = len(annotations.names), len(self._chromosomes)
        # Nothing else runs meanwhile, but on a cluster the other cores may not be ours.
        control = core.Control(self.threads_per_task, 0, self.poll)
        estimates, errors, for_priors = priors.learn(regions, *sizes, control)
        with atomic_write(self.scratch.parent / ENRICHMENT) as file:
            file.write(annotations.table(estimates, errors))
        with atomic_write(self.scratch / _LEARNT) as file:
            np.save(file, for_priors)

    @cached_property
    def _learnt(self) -> Any:
        return np.load(self.scratch / _LEARNT)

    @cached_property
    def _chromosomes(self) -> dict[str, int]:
        keys = dict.fromkeys(chromosome_key(locus.span.chrom) for locus in self.plan.loci)
        return {key: number for number, key in enumerate(keys)}

    def _fitted_loci(self) -> list[int]:
        return [j for j, locus in enumerate(self.plan.loci) if not locus.skipped]

    def _evidence_path(self, locus: int) -> Path:
        return self.scratch / f"evidence-{locus}.npy"


def _listing(found: Aligned) -> Listing:
    assert found.variants is not None
    chrom, ids = Categories.of(found.variants.chrom), PackedTexts.of(found.names)
    return Listing.of(len(ids), ids=ids, chrom=chrom, pos=found.variants.pos)
