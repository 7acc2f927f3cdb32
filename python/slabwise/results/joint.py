"""The result of fine-mapping several studies together."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices
from slabwise.results import text
from slabwise.results.locus import LDCheck
from slabwise.results.posterior import CredibleSet, PosteriorResult
from slabwise.results.record import Record

_REPORT_ROWS = 60
EFFECT_COLUMNS = ("set", "lead", "study", "acts", "effect", "effect_sd", "z")


@dataclass(frozen=True, eq=False, kw_only=True)
class JointSet(CredibleSet):
    """A credible set of several studies. Its purity takes each pair's strongest correlation.

    Attributes
    ----------
    acts : ndarray of shape (studies,)
        The probability that the set's causal variant has an effect in each study.
    effects, effect_sds : ndarray of shape (studies,)
        The posterior mean and standard deviation of the lead's effect, were it the causal variant.
        They are in each study's units, and count the chance that it does not act.
    """

    acts: Floats
    effects: Floats
    effect_sds: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult(Record):
    """One study's part of a joint fit. Its arrays have the variants and alleles of the whole fit.

    Attributes
    ----------
    name : str
    n : int
    pip : ndarray of shape (p,)
        The probability that each variant is causal and acts in this study.
    coef : ndarray of shape (p,)
        Averaged over the models, in the study's units, and without the background.
    carriers : ndarray of int, shape (p,)
        The variant that carries each one's effect here: itself, a proxy for one that the study
        lacks, or -1 for none.
    background_probability : float
        That the study has a polygenic background.
    ld_check : LDCheck
    warnings, repairs : tuple of str
        The reasons for the study's own `verdict`.
    """

    name: str
    n: int
    pip: Floats
    coef: Floats
    carriers: Indices
    background_probability: float
    ld_check: LDCheck
    warnings: tuple[str, ...]
    repairs: tuple[str, ...]

    @property
    def verdict(self) -> Literal["sound", "repaired", "unreliable"]:
        """As that of a result."""
        return "unreliable" if self.warnings else "repaired" if self.repairs else "sound"

    @property
    def reasons(self) -> tuple[str, ...]:
        """The reasons for the verdict: the warnings, and then the repairs."""
        return (*self.warnings, *self.repairs)

    def __repr__(self) -> str:
        return f"StudyResult(name={self.name!r}, n={self.n}, verdict={self.verdict!r})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointResult(PosteriorResult):
    """The result of `SpikeSlab` for several studies. Its verdict is the worst of any study.

    `coef` is the mean of the studies' effects, weighted by their precision as in a meta-analysis.

    Attributes
    ----------
    credible_sets : tuple of JointSet
        Each also has `acts`, `effects` and `effect_sds`, with a value for each study.
    studies : tuple of StudyResult
    correlations, correlation_probabilities : ndarray
        The values that the correlation of effects can take, and their posterior probabilities.
    per_allele : bool
        Whether effects were compared per allele, rather than per standard deviation of the variant.
    """

    _title = "Joint spike and slab posterior"

    credible_sets: tuple[JointSet, ...]
    studies: tuple[StudyResult, ...]
    correlations: Floats
    correlation_probabilities: Floats
    per_allele: bool

    @property
    def correlation(self) -> float:
        """The posterior mean correlation of a variant's effects in two studies where it has one."""
        return float(self.correlations @ self.correlation_probabilities)

    def signals_to_frame(self) -> "pd.DataFrame":
        """One row for each signal, with the probability that it acts in each study."""
        acts = {
            f"acts:{study.name}": [np.nan if s.acts is None else s.acts[k] for s in self.signals]
            for k, study in enumerate(self.studies)
        }
        return super().signals_to_frame().assign(**acts)

    def effects_to_frame(self) -> "pd.DataFrame":
        """One row for each credible set in each study, with the lead's z-score there."""
        return pd.DataFrame(self._effect_rows(), columns=list(EFFECT_COLUMNS))

    def _effect_rows(self) -> list[tuple[Any, ...]]:
        return [
            (number, found.names[0], study.name, *figures, float(study.ld_check.z[found.lead]))
            for number, found in enumerate(self.credible_sets, 1)
            for study, *figures in zip(
                self.studies,
                *(values.tolist() for values in (found.acts, found.effects, found.effect_sds)),
                strict=True,
            )
        ]

    def _own_fields(self) -> dict[str, Any]:
        fields = super()._own_fields()
        for study in self.studies:
            own = {"pip": study.pip, "coef": study.coef, "marginal_z": study.ld_check.z}
            fields |= {f"{key}:{study.name}": values for key, values in own.items()}
        return fields | {"verdict": self.verdict}

    def _size(self) -> str:
        variants = text.counted(len(self.coef), "variant")
        return f"{len(self.studies)} studies, {self.n_rows} samples, {variants}"

    def _own_sections(self) -> list[list[str]]:
        sets, *rest = super()._own_sections()
        return [sets, self._effect_lines(), self._study_lines(), *rest]

    def _effect_lines(self) -> list[str]:
        if not (rows := self._effect_rows()):
            return []
        number, lead, study, acts, effect, sd, z = zip(*rows, strict=True)
        cells: dict[str, list[str]] = {
            "set": list(map(str, number)),
            "lead": list(map(text.printable, lead)),
            "study": list(map(text.printable, study)),
            "acts": [f"{value:.3f}" for value in acts],
            "effect": list(map(text.number, effect)),
            "sd": list(map(text.number, sd)),
            "z": ["" if np.isnan(value) else f"{value:.1f}" for value in z],
        }
        unit = "allele" if self.per_allele else "standard deviation"
        return [
            *text.shortened(text.table(cells, left=["lead", "study"]), 1 + _REPORT_ROWS),
            f"Correlation between studies of the effects per {unit}: {self.correlation:.2f}",
        ]

    def _study_lines(self) -> list[str]:
        cells: dict[str, list[str]] = {
            "study": [text.printable(study.name) for study in self.studies],
            "samples": [str(study.n) for study in self.studies],
            "z-scores": [str(np.isfinite(study.ld_check.z).sum()) for study in self.studies],
            "background": [f"{study.background_probability:.2f}" for study in self.studies],
            "verdict": [study.verdict for study in self.studies],
        }
        return text.table(cells, left=["verdict"])
