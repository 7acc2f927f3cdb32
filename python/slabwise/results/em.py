from dataclasses import dataclass
from typing import Any

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Names
from slabwise.results import text
from slabwise.results.base import Result, Scale
from slabwise.results.record import Record, names_or_numbers

_CRITERIA = {"ebic": "extended BIC", "bic": "BIC", "cv": "cross-validation"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpikePath(Record):
    """The fits at every spike variance that was tried (the paper's Figures 1 and 2).

    Attributes
    ----------
    spike_variance, size : ndarray of shape (steps,)
    criterion : ndarray of shape (steps,)
        The BIC or extended BIC less the empty model's, which is infinite for a model of more than
        n / 2 columns; or the cross-validated mean squared error.
    scores, coef : ndarray of shape (steps, p)
    """

    column_names: Names | None
    spike_variance: Floats
    criterion: Floats
    size: Indices
    scores: Floats
    coef: Floats

    def to_frame(self) -> "pd.DataFrame":
        """The scores, indexed by the spike variance."""
        names = names_or_numbers(self.column_names, self.scores.shape[1])
        index = pd.Index(self.spike_variance, name="spike_variance")
        return pd.DataFrame(self.scores, index=index, columns=list(names))

    def __repr__(self) -> str:
        cells = {
            "spike variance": [text.number(value) for value in self.spike_variance],
            "size": [str(size) for size in self.size],
            "criterion": [text.number(value) for value in self.criterion],
        }
        return "\n".join(text.table(cells))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TunedResult(Result):
    """What the EM and its ensemble both return.

    Attributes
    ----------
    posterior_mean : ndarray of shape (p,)
        The paper's m, before it is multiplied by the selection or its frequency.
    noise_sd : float
        The residual standard deviation, from least squares on the selected columns.
    spike_variance : float
        The value that `criterion` chose. `path` holds the fits at all values.
    lost_to_empty : bool
        True if the best model on the path was worse than none. Then nothing is selected and `coef`
        is 0, while `scores` still shows that model.
    """

    posterior_mean: Floats
    noise_sd: float
    spike_variance: float
    criterion: str
    lost_to_empty: bool
    path: SpikePath

    def _own_fields(self) -> dict[str, Any]:
        return {"posterior_mean": self.posterior_mean}

    def _own_sections(self) -> list[list[str]]:
        tried = len(self.path.spike_variance)
        how = f", the best of {tried} by {_CRITERIA[self.criterion]}" if tried > 1 else ""
        line = (
            f"Noise sd {text.number(self.noise_sd)}; spike variance "
            f"{text.number(self.spike_variance)}{how}"
        )
        return [[line]]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self.lost_to_empty:
            notes.append("no model on the path did better than the empty one")
        return notes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EMResult(TunedResult):
    """The result of `SpikeSlabEM`. `scores` is E[beta^2] divided by the selection threshold.

    Attributes
    ----------
    log_posterior_trace : ndarray
        The log posterior of the chosen run, at its start and after each iteration, up to a
        constant.
    """

    _title = "Spike and slab EM"
    _scale = Scale("score", "E[β²] over the threshold", threshold=1)

    log_posterior_trace: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EnsembleResult(TunedResult):
    """The result of `EnsembleEM`.

    `scores` holds the selection frequencies, and `coef` is `posterior_mean` times those.

    When the extended BIC chooses, the selected columns' `coef` is from least squares on what the
    others leave of y.

    Attributes
    ----------
    times_sampled : ndarray of int, shape (p,)
        The number of replicates that contained each column. Its frequency is the proportion of them
        that selected it.
    n_replicates, replicate_size, weight_power
        The values that were used.
    """

    _title = "Ensemble EM"
    _scale = Scale("frequency", "selection frequency", is_share=True)

    times_sampled: Indices
    n_replicates: int
    replicate_size: int
    weight_power: float

    def _own_fields(self) -> dict[str, Any]:
        return {**super()._own_fields(), "times_sampled": self.times_sampled}

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        return {"times sampled": [str(count) for count in self.times_sampled[shown]]}

    def _own_sections(self) -> list[list[str]]:
        (lines,) = super()._own_sections()
        replicates = text.counted(self.n_replicates, "replicate")
        return [[*lines, f"{replicates} of {text.counted(self.replicate_size, 'column')}"]]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self.weight_power > 1:
            notes.append(
                f"the columns' sampling weights were raised to the power {self.weight_power:g}, so "
                "that strong columns are sampled often enough"
            )
        return notes
