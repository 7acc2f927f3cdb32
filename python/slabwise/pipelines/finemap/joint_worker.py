"""What one task of a joint run does: all the studies in one locus."""

from dataclasses import replace
from typing import Any

import numpy as np

from slabwise.files.folders.layout import line
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.joint import Reference, joined_locus, pooled_scores
from slabwise.pipelines.finemap.matching import source_for
from slabwise.pipelines.finemap.plan import FinemapPlan, JointPlan, Task
from slabwise.pipelines.finemap.sharing import SharedLD
from slabwise.pipelines.finemap.worker import FinemapWorker, Fit
from slabwise.results.joint import JointResult
from slabwise.results.text import printable
from slabwise.runner.journal import Parts


class JointWorker(FinemapWorker):
    plan: JointPlan

    def _fit(self, task: Task, shared: SharedLD | None, *, annotated: bool) -> Fit:
        plan, locus = self.plan, self.plan.loci[task.locus]
        self.poll()
        present = self._present(task)
        studies = {plan.studies.traits[s]: pair for s, pair in present.items()}
        stats, parts = joined_locus(
            studies, None, plan.choices.drop_ambiguous, self.threads_per_task
        )
        union = stats.union
        assert union.names is not None
        found = replace(parts[0], names=np.array(union.names, object), variants=union.variants)
        result, weights = self._fitted(
            task, found, stats if len(parts) > 1 else stats.studies[0], annotated
        )
        absent = [label for label in plan.studies.traits if label not in studies]
        notes = [
            f"{printable(label)}: left out, as it or its LD lacks the locus" for label in absent
        ]
        result = replace(result, notes=(*notes, *result.notes))

        doubts = []
        for place, (s, part) in enumerate(zip(present, parts, strict=True)):
            rows = np.full(union.size, -1)
            rows[union.numbers[place]] = np.where(np.isnan(part.z), -1, part.kept)
            for each in result.credible_sets if isinstance(result, JointResult) else ():
                if each.acts[place] < 0.5:
                    rows[each.indices] = -1
            own = self._doubts(s, locus, plan.references[s].ld, rows, result)
            doubts += [f"{printable(plan.studies.traits[s])}: {doubt}" for doubt in own]
        if not isinstance(result, JointResult):
            return Fit.of_study(found, weights, result, doubts)
        found = replace(
            found, z=pooled_scores(result.studies, "z"), sizes=np.array([result.n_rows])
        )
        aside = np.concatenate([study.ld_check.set_aside for study in result.studies])
        expected = pooled_scores(result.studies, "expected_z")
        return Fit(found, weights, result, doubts, expected, aside)

    def _present(self, task: Task) -> dict[int, tuple[Associations, Reference]]:
        """The studies that have the locus. If no LD has it, the first match says why."""
        plan, span = self.plan, self.plan.loci[task.locus].span
        tested = {
            int(numbers[0]): (study._take(rows), plan.references[numbers[0]])
            for study, rows, numbers in plan.studies.rows(span)
            if np.isfinite(study.z[rows]).any()
        }
        return {s: it for s, it in tested.items() if len(source_for(it[0], it[1].ld)[1])} or tested

    def _own_parts(self, task: Task, fit: Fit | None) -> Parts:
        if fit is None:
            return b"", b""
        result, names = fit.result, (self._trait(task), self.plan.loci[task.locus].name)
        if isinstance(result, JointResult):
            effects = b"".join(line(*names, *map(_cell, row)) for row in result._effect_rows())
            rows = [(s.name, s.n, s.background_probability, s) for s in result.studies]
        else:
            label = self.plan.studies.traits[next(iter(self._present(task)))]
            background = result.background.probability if result.background else 0.0
            effects, rows = b"", [(label, result.n_rows, background, result)]
        return effects, b"".join(
            line(*names, label, n, _n_tested(own), background, own.verdict, "; ".join(own.reasons))
            for label, n, background, own in rows
        )

    def _trait(self, task: Task) -> str:
        return self.plan.trait


def worker_for(plan: FinemapPlan) -> type[FinemapWorker]:
    return JointWorker if isinstance(plan, JointPlan) else FinemapWorker


def _n_tested(study: Any) -> int:
    return int(np.isfinite(study.ld_check.z).sum())


def _cell(value: Any) -> Any:
    return None if isinstance(value, float) and np.isnan(value) else value
