"""Several studies of one trait, as a joint fit takes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats
from slabwise.data.locus import Locus
from slabwise.data.summary import SummaryStats
from slabwise.data.union import Listed, Union


@dataclass(frozen=True, kw_only=True)
class JointStats:
    """By a study's place, `frequencies` has those of its variants, and `monomorphic` the numbers in
    the union of those that it lacks because they do not vary.
    """

    labels: list[str]
    studies: list[SummaryStats]
    union: Union
    frequencies: Mapping[int, Floats] = field(default_factory=dict)
    monomorphic: Mapping[int, Sequence[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, SummaryStats]) -> Self:
        require_study_count(len(given))
        studies = {}
        for label, stats in given.items():
            try:
                studies[label] = stats if stats._locus is not None else _as_locus(stats)
            except ValueError as error:
                raise ValueError(f"{label}: {error}") from None
        listed = [Listed(k, len(locus_of(s).z), s.names, s.variants) for k, s in studies.items()]
        return cls(labels=list(studies), studies=list(studies.values()), union=Union.of(listed))

    def handle(self) -> list[Any]:
        return [
            core.posterior.Study(
                locus_of(stats).handle,
                self.union.numbers[s].tolist(),
                self.union.swapped[s].tolist(),
                np.asarray(self.frequencies.get(s, ())).tolist(),
                list(self.monomorphic.get(s, ())),
            )
            for s, stats in enumerate(self.studies)
        ]

    def placed(self, study: int, values: Floats) -> Floats:
        """A study's signed values for the variants of all, with NaN for those that it lacks."""
        whole = np.full(self.union.size, np.nan)
        whole[self.union.numbers[study]] = np.where(self.union.swapped[study], -values, values)
        return whole

    def __post_init__(self) -> None:
        """The same samples twice would make every set too sure."""
        scores = [self.placed(s, locus_of(stats).z) for s, stats in enumerate(self.studies)]
        for s, own in enumerate(scores):
            for t, other in enumerate(scores[:s]):
                gaps = np.abs(own - other)[np.isfinite(own + other) & (own != 0)]
                if len(gaps) > 2 and gaps.max() < 1e-6:
                    raise ValueError(
                        f"{self.labels[t]} and {self.labels[s]} have the same z-scores: the "
                        "studies of a joint fit must not share samples"
                    )


def labelled(given: Any) -> dict[str, SummaryStats]:
    """A list's studies are numbered, and a mapping's are named by their keys."""
    if isinstance(given, Mapping):
        studies = {str(label): stats for label, stats in given.items()}
    else:
        studies = {f"study {number}": stats for number, stats in enumerate(given, 1)}
    if len(studies) < max(len(given), 1):
        raise ValueError(
            "stats must contain at least one study, and the studies must have different names"
        )
    for label, stats in studies.items():
        if not isinstance(stats, SummaryStats):
            raise TypeError(
                f"stats must be a SummaryStats, or several, got {type(stats).__name__} as {label}"
            )
    return studies


def require_study_count(count: int) -> None:
    if count > (most := core.posterior.most_studies):
        raise ValueError(
            f"a joint fit takes up to {most} studies, got {count}: meta-analyse those of one "
            "ancestry first"
        )


def locus_of(stats: SummaryStats) -> Locus:
    assert stats._locus is not None
    return stats._locus


def _as_locus(stats: SummaryStats) -> SummaryStats:
    """Cross-products hold each variant's own test, and the study's own LD."""
    if not (stats.n > 2 and stats.yty > 0 and stats.xtx.shape == 2 * stats.xty.shape):
        raise ValueError("xtx must be square with a row for each of xty, yty positive and n over 2")
    if not (np.isfinite(stats.xtx).all() and np.isfinite(stats.xty).all()):
        raise ValueError("xtx or xty has a missing value (NaN) or an infinity")
    varies = stats.xtx.diagonal() > 0
    squares = np.where(varies, stats.xtx.diagonal(), np.inf)
    ld = stats.xtx / np.sqrt(np.outer(squares, squares))
    np.fill_diagonal(ld, 1)
    effects = np.where(varies, stats.xty / squares, np.nan)
    errors = np.sqrt((stats.yty - effects * stats.xty).clip(0) / ((stats.n - 2) * squares))
    made = SummaryStats.from_effects(
        effects,
        errors,
        ld,
        stats.n,
        y_variance=stats.yty / (stats.n - 1),
        names=stats.names,
        variants=stats.variants,
    )._with_remarks(stats.notes, stats.warnings)
    vars(made).update(repairs=stats.repairs + made.repairs)
    return made
