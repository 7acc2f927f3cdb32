from dataclasses import dataclass
from typing import Any

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Names
from slabwise.results import text
from slabwise.results.base import Result, Scale
from slabwise.results.record import Record, entry_numbers, name_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegionPath(Record):
    """The sparsest points of shrinking credible regions, from the empty model on.

    Attributes
    ----------
    penalty : ndarray of shape (steps,)
        lambda of (9). For marginal regions, the |mean| / sd of the next column to enter.
    credible_level : ndarray of shape (steps,)
        The probability of the smallest region that holds the step's coefficients.
    criterion : ndarray of shape (steps,)
        The refit's BIC or extended BIC, less the empty model's. Infinite past n / 2 columns.
    size : ndarray of int, shape (steps,)
    entry_order : ndarray of int
        The columns in their order of first entry. `ranking` is another name for it.
    coef : ndarray of shape (steps, len(entry_order))
    """

    column_names: Names | None
    penalty: Floats
    credible_level: Floats
    criterion: Floats
    size: Indices
    ranking: Indices
    coef: Floats

    @property
    def entry_order(self) -> Indices:
        return self.ranking

    def to_frame(self) -> "pd.DataFrame":
        """The coefficients of the columns that enter, indexed by the credible level."""
        names = [name_of(self.column_names, j) for j in self.entry_order]
        index = pd.Index(self.credible_level, name="credible_level")
        return pd.DataFrame(self.coef, index=index, columns=names)

    def __repr__(self) -> str:
        cells = {
            "size": [str(size) for size in self.size],
            "penalty": [text.number(value) for value in self.penalty],
            "credible level": [text.number(value) for value in self.credible_level],
            "criterion": [text.number(value) for value in self.criterion],
        }
        return "\n".join(text.shortened(text.table(cells), 31))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegionResult(Result):
    """The result of `CredibleRegion`.

    `coef` is from least squares on the selected columns, unless `notes` mentions a background.
    `scores` holds the penalty at which a column first enters, divided by the largest, and 0 if it
    does not enter. For marginal regions it holds |mean| / sd.

    Attributes
    ----------
    posterior_mean : ndarray of shape (p,)
        Under the ridge prior, with all columns that pass the screen.
    posterior_sd : ndarray of shape (p,), or None
        It is None except for marginal regions.
    noise_sd : float
        The residual standard deviation, from least squares on the selected columns.
    path : RegionPath
    step : int
        The step of the path that was chosen.
    """

    _title = "Penalized credible region"
    _scale = Scale("score", "penalty at entry, over the largest")

    posterior_mean: Floats
    posterior_sd: Floats | None
    noise_sd: float
    path: RegionPath
    step: int

    @property
    def entry_order(self) -> Indices:
        """The columns that enter the path, in their order of first entry."""
        return self.path.entry_order

    ranking = entry_order

    def _own_fields(self) -> dict[str, Any]:
        entry = entry_numbers(self.entry_order, len(self.coef))
        spread = {} if self.posterior_sd is None else {"posterior_sd": self.posterior_sd}
        return {"entry": entry, "posterior_mean": self.posterior_mean, **spread}

    def _own_sections(self) -> list[list[str]]:
        line = (
            f"Noise sd {text.number(self.noise_sd)}; step {self.step} of "
            f"{len(self.path.size) - 1}, at credible level "
            f"{text.number(self.path.credible_level[self.step])}"
        )
        return [[line]]
