"""The posteriors of a binary outcome and of a count."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import betainc, expit

from slabwise._core.types import Floats, Indices, Names
from slabwise.data.arrays import as_vector, require_finite
from slabwise.data.classes import label_text
from slabwise.results import text, upward
from slabwise.results.posterior import PosteriorResult
from slabwise.results.uncertain import tail_probability

# Within this, no exp of a linear predictor overflows when it is squared.
_LARGEST_LOG = 300.0
# The draws give only the spread around a prediction, for which about so many are enough.
_PREDICTION_DRAWS = 400


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FamilyResult(PosteriorResult):
    """A posterior whose coefficients are the logs of ratios.

    Attributes
    ----------
    slab_sd : ndarray of shape (4,)
        The prior's slabs, as effects of one standard deviation of a column.
    noise_sd : float
        The residual standard deviation of a linear model with as much information as these data.
    """

    _ratio_name: ClassVar[str]

    slab_sd: Floats
    # For each draw, the intercept and the covariates' coefficients.
    _fixed_draws: Floats

    @property
    def _kept(self) -> slice:
        return slice(None, None, max(1, len(self._fixed_draws) // _PREDICTION_DRAWS))

    def _by_row(
        self, summary: Callable[[Floats], Floats], X: Any, covariates: Any, offset: Any
    ) -> Floats:
        """`summary` takes the linear predictors of some rows by draws, and has a line for each."""
        x, fixed = self._new_rows(X, covariates)
        if offset is None and self._preparation is not None and hasattr(X, "iloc"):
            offset = upward.frame_rows(self, X, covariates).offset
        # The coefficients' means are more precise than those of their draws.
        centre = self._mean(x, fixed) + _as_offset(offset, len(x))
        drawn = self._fixed_draws[self._kept].T
        parts = []
        for rows, effects in self._draws.effects(x.take(self._adjustment.columns)):
            predictor = effects[:, self._kept] + drawn[0] + fixed[rows] @ drawn[1:]
            predictor += (centre[rows] - predictor.mean(axis=1))[:, None]
            parts.append(summary(predictor.clip(-_LARGEST_LOG, _LARGEST_LOG)))
        return np.concatenate(parts)

    def _ratio_interval(self, level: float = 0.95) -> Floats:
        return _ratio(self.coef_interval(level))

    def _own_fields(self) -> dict[str, Any]:
        name, (lower, upper) = self._ratio_name.replace(" ", "_"), self._ratio_interval().T
        ratios = {name: _ratio(self.coef), f"{name}_lower": lower, f"{name}_upper": upper}
        return super()._own_fields() | ratios

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        cells = super()._own_cells(shown)
        return {
            "sd": cells["sd"],
            self._ratio_name: [text.number(value) for value in _ratio(self.coef[shown])],
            "its 95% interval": [text.interval(*ends) for ends in self._ratio_interval()[shown]],
            "set": cells["set"],
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BinomialResult(FamilyResult):
    """The result of `SpikeSlabClassifier`: a `PosteriorResult` on the scale of the log odds.

    Attributes
    ----------
    case, control : str
        The label whose odds the coefficients describe, and the other one.
    """

    _title = "Spike and slab logistic regression"
    _ratio_name = "odds ratio"

    case: str
    control: str
    _label_type: Literal["text", "integer", "real", "boolean"]

    @property
    def classes(self) -> Any:
        """The two labels, in the order of the columns of `predict_proba`."""
        return np.sort(self._labels())

    @property
    def odds_ratio(self) -> Floats:
        """The ratio for a one-unit increase in each column, which is exp(`coef`)."""
        return _ratio(self.coef)

    def odds_ratio_interval(self, level: float = 0.95) -> Floats:
        """Equal-tailed credible intervals, of shape (p, 2)."""
        return self._ratio_interval(level)

    def predict_proba(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The probability of each of `classes`, averaged over the posterior."""

        def both(predictor: Floats) -> Floats:
            # Each is averaged by itself, so that a tiny one keeps its digits.
            return np.column_stack([expit(sign * predictor).mean(axis=1) for sign in (-1, 1)])

        return self._by_row(both, X, covariates, offset)[:, np.argsort(self._labels())]

    def predict(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Any:
        """The more probable class. Pass covariates if the fit had them."""
        return self.classes[self.predict_proba(X, covariates, offset=offset).argmax(axis=1)]

    def predict_sd(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The posterior standard deviation of each row's probability of being a case."""
        return self._by_row(lambda predictor: expit(predictor).std(axis=1), X, covariates, offset)

    def predict_interval(
        self, X: Any, covariates: Any = None, *, level: float = 0.95, offset: Any = None
    ) -> Floats:
        """Equal-tailed intervals for each row's probability of being a case, of shape (n, 2)."""
        tail = tail_probability(level)

        def ends(predictor: Floats) -> Floats:
            return np.asarray(expit(np.quantile(predictor, [tail, 1 - tail], axis=1).T))

        return self._by_row(ends, X, covariates, offset)

    @staticmethod
    def _class_fields(classes: Sequence[Any]) -> dict[str, Any]:
        kinds = (("boolean", bool | np.bool_), ("integer", Integral), ("real", Real))
        kind = next((name for name, base in kinds if isinstance(classes[0], base)), "text")
        control, case = map(label_text, classes)
        return {"control": control, "case": case, "_label_type": kind}

    @property
    def _case_column(self) -> int:
        return int(np.argsort(self._labels())[1])

    def _labels(self) -> Any:
        labels: Names = (self.control, self.case)
        if self._label_type == "boolean":
            return np.array(labels) == "True"
        return np.array(labels).astype(
            {"text": str, "integer": int, "real": float}[self._label_type]
        )

    def _always_line(self) -> str:
        case, control = (
            repr(label) if self._label_type == "text" else label
            for label in (self.case, self.control)
        )
        return f"The case is {case}, and the control is {control}.\n{super()._always_line()}"

    def _noise_text(self) -> str:
        return ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountResult(FamilyResult):
    """The result of `SpikeSlabCountRegressor`: a `PosteriorResult` on the scale of the log mean."""

    _title = "Spike and slab count regression"
    _ratio_name = "rate ratio"

    _dispersion_draws: Floats

    @property
    def dispersion(self) -> float:
        """The posterior mean of a, where a count of mean m has the variance m + a m^2."""
        return float(self._dispersion_draws.mean())

    @property
    def rate_ratio(self) -> Floats:
        """The ratio for a one-unit increase in each column, which is exp(`coef`)."""
        return _ratio(self.coef)

    def rate_ratio_interval(self, level: float = 0.95) -> Floats:
        """Equal-tailed credible intervals, of shape (p, 2)."""
        return self._ratio_interval(level)

    def predict(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The expected count, averaged over the posterior. With no offset the exposure is 1."""
        return self._by_row(lambda predictor: np.exp(predictor).mean(axis=1), X, covariates, offset)

    def predict_sd(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The standard deviation of a new count at each row."""

        def sd(predictor: Floats) -> Floats:
            means = np.exp(predictor)
            noise = means * (1 + self._dispersion_draws[self._kept] * means)
            return np.asarray(np.sqrt(noise.mean(axis=1) + means.var(axis=1)))

        return self._by_row(sd, X, covariates, offset)

    def predict_interval(
        self, X: Any, covariates: Any = None, *, level: float = 0.95, offset: Any = None
    ) -> Floats:
        """Intervals that hold a new count with at least this probability, of shape (n, 2)."""
        tail = tail_probability(level)

        def ends(predictor: Floats) -> Floats:
            means, dispersions = np.exp(predictor), self._dispersion_draws[self._kept]
            return np.column_stack(
                [_count_quantile(means, dispersions, q) for q in (tail, 1 - tail)]
            )

        return self._by_row(ends, X, covariates, offset)

    def _noise_text(self) -> str:
        return f"; dispersion {text.number(self.dispersion)}"


def _ratio(coef: Floats) -> Floats:
    return np.asarray(np.exp(coef.clip(-_LARGEST_LOG, _LARGEST_LOG)))


def _as_offset(offset: Any, n_rows: int) -> Floats:
    values = np.zeros(n_rows) if offset is None else as_vector(offset, "offset")
    if len(values) != n_rows:
        raise ValueError(f"offset has {len(values)} values, but X has {n_rows} rows")
    require_finite(values[:, None], "offset", None)
    return values


def _count_quantile(means: Floats, dispersions: Floats, probability: float) -> Floats:
    """By bisection, for each row's mixture of negative binomial distributions."""
    shares = 1 / (1 + dispersions * means)
    # By Markov's inequality, the quantile is no larger.
    low, high = np.full(len(means), -1.0), np.ceil(means.mean(axis=1) / (1 - probability))
    while (high - low > np.maximum(1, 1e-9 * high)).any():
        middle = np.ceil((low + high) / 2)
        enough = betainc(1 / dispersions, middle[:, None] + 1, shares).mean(axis=1) >= probability
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.asarray(high)
