from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Mask, Names
from slabwise.results import text
from slabwise.results.base import Scale
from slabwise.results.diagnostics import Diagnostics
from slabwise.results.draws import Draws
from slabwise.results.record import Record
from slabwise.results.signals import Prior, Signal, signals_of_sets
from slabwise.results.uncertain import UncertainResult, require_proportion

_REPORT_SETS = 30
_REPORT_OTHER_SIGNALS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class CredibleSet(Record):
    """A group of correlated columns that probably contains at least one with an effect.

    In fine-mapping, it is a set of variants in LD that probably contains a causal variant.

    Attributes
    ----------
    indices, names
        The columns, the most probable first.
    probability : float
        The posterior probability that at least one of them has an effect.
    purity : float
        The minimum absolute correlation between any two of them, adjusted for the covariates.
    """

    indices: Indices
    names: Names
    probability: float
    purity: float

    @property
    def lead(self) -> int:
        """The index of the most probable column."""
        return int(self.indices[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class DroppedSet(CredibleSet):
    """A candidate that did not become a credible set, and the `reason`."""

    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Record):
    """One subset of the columns, and its posterior probability."""

    indices: Indices
    names: Names
    probability: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Category(Record):
    """A table's categorical column, the `indices` of its indicators, and whether it matters.

    The `probability` that its levels differ at all does not depend on which is the reference.
    """

    name: str
    indices: Indices
    probability: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Background(Record):
    """A small effect at every column. A result's `coef` and `coef_sd` include it.

    Attributes
    ----------
    probability : float
        That there is one.
    variance_explained : float
        Its expected share of the variance of y, after the covariates.
    coef, coef_sd : ndarray of shape (p,)
    """

    probability: float
    variance_explained: float
    coef: Floats
    coef_sd: Floats

    def __repr__(self) -> str:
        return (
            f"Polygenic background: probability {self.probability:.2f}, explaining "
            f"{text.number(100 * self.variance_explained)}% of the variance"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PosteriorResult(UncertainResult):
    """The result of `SpikeSlab`. `scores` holds the PIPs, and `coef` averages over the models.

    Attributes
    ----------
    pip_error : ndarray of shape (p,)
        The Monte Carlo standard error of each PIP.
    signals : tuple of Signal
        The single effects, by falling presence, including those too doubtful for a credible set.
    credible_sets : tuple of CredibleSet
        Groups of correlated columns, each of which probably contains an effect.
    dropped_sets : tuple of DroppedSet
        Candidates with a probability of at least 0.25 that failed the coverage or the purity.
    size_probabilities : ndarray
        The posterior probabilities that the model has 0, 1, 2, ... columns.
    top_models : tuple of Model
        Up to 20 of the most probable models, the best first.
    log_bayes_factor : float
        The natural log of the Bayes factor for "some column has an effect" against the empty model.
        If the fit allows for a polygenic background, the empty model may have one too.
    log_bayes_factor_error : float
        Its rough Monte Carlo standard error. Infinite when no two chains visited the same model:
        the Bayes factor is then a lower bound, and the top models' probabilities are upper bounds.
    diagnostics : Diagnostics
        The sampler's convergence diagnostics, such as R-hat.
    background : Background or None
        The polygenic background. It is None if the model had none, or the data showed no sign of
        one.
    categories : tuple of Category
        For a fit to a table, the probability that each categorical column matters.
    prior : Prior or None
        The prior that was used: `n_candidates`, `inclusion_shape`, `max_size`, `weights`, `slab`,
        `slab_variances` and `slab_weights`. It is None for a fit by release 0.3 or earlier, whose
        signals are made from its sets.
    """

    _title = "Spike and slab posterior"
    _scale = Scale("PIP", "inclusion probability (PIP)", is_share=True)

    pip_error: Floats
    credible_sets: tuple[CredibleSet, ...]
    dropped_sets: tuple[DroppedSet, ...]
    size_probabilities: Floats
    top_models: tuple[Model, ...]
    log_bayes_factor: float
    log_bayes_factor_error: float
    diagnostics: Diagnostics
    background: Background | None = None
    categories: tuple[Category, ...] = ()
    signals: tuple[Signal, ...] = ()
    prior: Prior | None = None
    _draws: Draws

    def __post_init__(self) -> None:
        super().__post_init__()
        # The saved fits and the pickles of earlier releases both come this way.
        if self.prior is None and not self.signals:
            vars(self)["signals"] = signals_of_sets(self.pip, self.credible_sets, self.dropped_sets)

    @property
    def pip(self) -> Floats:
        """The posterior inclusion probabilities: another name for `scores`."""
        return self.scores

    def support_at_fdr(self, fdr: float) -> Mask:
        """The largest selection whose expected false discovery rate is at most `fdr`.

        Columns with equal PIPs, such as duplicates, are taken or left together.
        """
        require_proportion(fdr, "fdr")
        levels, counts = np.unique(1 - self.pip[self.pip > 0], return_counts=True)
        allowed = levels[np.cumsum(levels * counts) <= fdr * np.cumsum(counts)]
        chosen: Mask = (1 - self.pip) <= allowed.max(initial=-1)
        return chosen

    def sets_to_frame(self) -> "pd.DataFrame":
        """One row for each credible set, numbered from 1 as in `to_frame`."""
        rows = [
            (number, s.names[0], len(s.names), s.probability, s.purity, ", ".join(s.names))
            for number, s in enumerate(self.credible_sets, 1)
        ]
        return pd.DataFrame(
            rows, columns=["set", "lead", "size", "probability", "purity", "variables"]
        )

    def signals_to_frame(self) -> "pd.DataFrame":
        """One row for each signal, numbered from 1. Its `set` is 0 if it is no credible set."""
        rows = [
            (n, s.set, s.names[0], len(s.names), s.presence, s.purity, s.basis, s.reason)
            for n, s in enumerate(self.signals, 1)
        ]
        columns = ["signal", "set", "lead", "size", "presence", "purity", "basis", "reason"]
        listed = [", ".join(signal.names) for signal in self.signals]
        return pd.DataFrame(rows, columns=columns).assign(variables=listed)

    @cached_property
    def set_numbers(self) -> Indices:
        """The number of each column's credible set, from 1; 0 outside all of them."""
        numbers = np.zeros(len(self.coef), dtype=np.int64)
        for number, found in enumerate(self.credible_sets, 1):
            numbers[found.indices] = number
        return numbers

    def _probability_of_any(self, columns: Indices) -> float:
        counts, expected = self._draws.counts_among(columns), self.pip[columns].sum()
        share = len(counts) / len(self._draws.noise_sd)
        # The PIPs are more precise than the draws, but count a model once for each column it holds.
        from_pips = expected / counts.mean() if len(counts) else expected
        return float(
            np.clip(share**2 + (1 - share) * from_pips, self.pip[columns].max(), min(expected, 1))
        )

    def _coef_quantile(self, probability: float) -> Floats:
        quantile = self._drawn_quantile(probability)
        if self.background is None:
            return quantile
        # The two parts' distances from the median add as standard deviations do.
        median, normal = self._drawn_quantile(0.5), ndtri(probability)
        distance: Floats = np.hypot(quantile - median, normal * self.background.coef_sd)
        return np.asarray(self.background.coef + median + np.copysign(distance, normal))

    def _drawn_quantile(self, probability: float) -> Floats:
        quantile = np.zeros(len(self.coef))
        quantile[self._adjustment.columns] = self._draws.coef_quantile(probability)
        return quantile

    def _effect_variance(self, adjusted: Floats) -> Floats:
        return self._draws.effect_variance(adjusted)

    def _interval_offsets(self, adjusted: Floats, leverage: Floats, tail: float) -> Floats:
        return self._draws.predictive_interval(adjusted, leverage, tail)

    def _own_fields(self) -> dict[str, Any]:
        fields = {**super()._own_fields(), "set": self.set_numbers, "pip_error": self.pip_error}
        if self.categories:
            fields["column_pip"] = whole = self.pip.copy()
            for category in self.categories:
                whole[category.indices] = category.probability
        return fields

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        numbers = [str(number or "") for number in self.set_numbers[shown]]
        return {**super()._own_cells(shown), "set": numbers}

    def _own_sections(self) -> list[list[str]]:
        size = self.size_probabilities @ np.arange(len(self.size_probabilities))
        bound = "at least " if np.isinf(self.log_bayes_factor_error) else ""
        empty = "the empty model" if self.background is None else "the background alone"
        overall = [
            f"Expected model size {size:.1f}{self._noise_text()}; Bayes factor "
            f"against {empty} {bound}{text.from_log(self.log_bayes_factor)}",
            *([] if self.background is None else [repr(self.background)]),
            repr(self.diagnostics),
        ]
        return [self._set_lines(), self._signal_lines(), self._category_lines(), overall]

    def _noise_text(self) -> str:
        return f"; noise sd {text.number(self.noise_sd)}"

    def _category_lines(self) -> list[str]:
        ranked = sorted(self.categories, key=lambda category: -category.probability)
        cells = {
            "category": [text.printable(category.name) for category in ranked],
            "probability that it matters": [f"{category.probability:.3f}" for category in ranked],
        }
        return text.shortened(text.table(cells), 1 + _REPORT_SETS) if ranked else []

    def _set_lines(self) -> list[str]:
        if not self.credible_sets:
            return ["No credible set was found."]
        cells = {
            "set": [str(number + 1) for number in range(len(self.credible_sets))],
            "probability": [f"{s.probability:.3f}" for s in self.credible_sets],
            "purity": [f"{s.purity:.2f}" for s in self.credible_sets],
            "variables": [_listed(s, 6) for s in self.credible_sets],
        }
        return text.shortened(text.table(cells, left=["variables"]), 1 + _REPORT_SETS)

    def _signal_lines(self) -> list[str]:
        if not (others := [signal for signal in self.signals if not signal.set]):
            return []
        why = "why it is not a credible set"
        cells = {
            "other signal": [_listed(s, 4) for s in others],
            "presence": [_rounded_down(s.presence, 3) for s in others],
            "purity": [_rounded_down(s.purity, 2) for s in others],
            why: [s.reason for s in others],
        }
        return text.shortened(text.table(cells, left=[why]), 1 + _REPORT_OTHER_SIGNALS)


def _rounded_down(value: float, digits: int) -> str:
    """So that what falls just short of a limit does not print as the limit."""
    return f"{np.floor(value * 10**digits + 1e-6) / 10**digits:.{digits}f}"


def _listed(found: CredibleSet | Signal, limit: int) -> str:
    return abridged([text.printable(name) for name in found.names], limit)
