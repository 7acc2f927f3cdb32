"""The core's answer for several studies, as a result."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise.data.joint import JointStats, locus_of
from slabwise.data.locus import remarks
from slabwise.results import text
from slabwise.results.joint import JointResult, JointSet, StudyResult
from slabwise.results.locus import LDCheck
from slabwise.results.posterior import PosteriorResult

# In standard deviations: an effect whose sign is beyond doubt.
_CLEAR = 3


def joint_result(shared: PosteriorResult, stats: JointStats, own: dict[str, Any]) -> JointResult:
    """`own` has what the core adds to the `shared` posterior."""
    values = {field.name: getattr(shared, field.name) for field in fields(shared)}
    found = own.pop("studies")
    sets = []
    for number, plain in enumerate(shared.credible_sets):
        acts, effects, sds = np.array([study["sets"][number] for study in found]).T.copy()
        sets.append(JointSet(**vars(plain), acts=acts, effects=effects, effect_sds=sds))
    studies = []
    for s, (label, study) in enumerate(zip(stats.labels, found, strict=True)):
        given, fitted = stats.studies[s]._unfitted_remarks(), remarks(study["report"]["findings"])
        said = {key: (*given[key], *fitted[key]) for key in given}
        said["notes"] += tuple(_gaps(shared, stats, s, study["carriers"]))
        for key, texts in said.items():
            values[key] += tuple(f"{text.printable(label)}: {each}" for each in texts)
        studies.append(
            StudyResult(
                name=label,
                n=stats.studies[s].n,
                ld_check=_ld_check(stats, s, study["report"]),
                warnings=said["warnings"],
                repairs=said["repairs"],
                **{k: study[k] for k in ("pip", "coef", "carriers", "background_probability")},
            )
        )
    values["notes"] += tuple(_opposed(sets, stats.labels))
    values.update(credible_sets=tuple(sets), studies=tuple(studies))
    return JointResult(**values, **own)


def _ld_check(stats: JointStats, s: int, report: dict[str, Any]) -> LDCheck:
    check, numbers = LDCheck._from_report(locus_of(stats.studies[s]).z, report), stats.union.numbers
    return replace(
        check,
        z=stats.placed(s, check.z),
        expected_z=stats.placed(s, check.expected_z),
        set_aside=numbers[s][check.set_aside],
        unexplained=numbers[s][check.unexplained],
    )


def _gaps(result: PosteriorResult, stats: JointStats, s: int, carriers: Any) -> Iterator[str]:
    borrows = (carriers >= 0) & (carriers != np.arange(len(carriers)))
    if lacking := int(borrows.sum() + (carriers < 0).sum()):
        yield (
            f"it lacks {text.counted(lacking, 'variant')} of the other studies, or they do not "
            f"vary in it; they can still be causal, and a proxy in LD is used for {borrows.sum()}"
        )
    if leads := [found.lead for found in result.credible_sets if borrows[found.lead]]:
        pairs = [f"{result.names[carriers[j]]} for {result.names[j]}" for j in leads]
        listed = abridged(list(map(text.printable, pairs)), 3)
        yield (
            "it lacks the lead variant of a credible set, so the effect shown is that of a "
            f"proxy: {listed}"
        )


def _opposed(sets: list[JointSet], labels: list[str]) -> Iterator[str]:
    for number, found in enumerate(sets, 1):
        up, down = (
            np.flatnonzero(sign * found.effects > _CLEAR * found.effect_sds) for sign in (1, -1)
        )
        if len(up) and len(down):
            one, other = (text.printable(labels[side[0]]) for side in (up, down))
            yield (
                f"set {number} has opposite effects in {one} and {other}: check that both give "
                "the correct effect allele, and code the trait in the same way"
            )
