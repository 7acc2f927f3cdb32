from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import gammaincinv, log_ndtr, ndtr, ndtri

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Names
from slabwise.results import text, upward
from slabwise.results.base import Scale
from slabwise.results.mixture import mixture_quantile
from slabwise.results.record import Record
from slabwise.results.uncertain import UncertainResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOISE_NODES = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VariationalResult(UncertainResult):
    """The result of `VariationalSpikeSlab`. `scores` holds w, and `coef` w times `slab_mean`.

    Attributes
    ----------
    slab_mean, slab_sd : ndarray of shape (p,)
        The normal approximation to each coefficient if its column is in the model.
    row_weights : ndarray of shape (n,), or None
        With Laplace noise, the weight that the fit gave each row. See `outliers`.
    bound_trace : ndarray
        The variational lower bound after each iteration of the final run.
    log_prior_odds, slab_variance, noise_precision : float
        The paper's lambda, sigma_beta^2 and tau, on the standardised scale.
    converged : bool
        Whether the final run converged.
    """

    _title = "Variational spike and slab"
    _scale = Scale("w", "variational inclusion weight w", is_share=True)

    slab_mean: Floats
    slab_sd: Floats
    row_weights: Floats | None
    bound_trace: Floats
    log_prior_odds: float
    slab_variance: float
    noise_precision: float
    converged: bool
    _covariance: Floats

    @property
    def bound(self) -> float:
        """The lower bound on the log marginal likelihood of the standardised response."""
        return float(self.bound_trace[-1])

    @property
    def outliers(self) -> Indices:
        """With Laplace noise, the rows that are outliers even for it, the most extreme first.

        A row's weight is about sigma over its residual, and Laplace noise passes t sigma with
        probability exp(-t). The cut flags a row in about one clean data set in twenty.
        """
        if self.row_weights is None:
            return np.empty(0, dtype=np.int64)
        cut = 1 / np.log(20 * self.n_rows)
        rows = np.flatnonzero((self.row_weights > 0) & (self.row_weights < cut))
        return rows[np.argsort(self.row_weights[rows], kind="stable")]

    def _coef_quantile(self, probability: float) -> Floats:
        # The marginal is a normal with mass w, and a point at 0 with the rest.
        live = self._adjustment.columns
        w, mean, sd = self.scores[live], self.slab_mean[live], self.slab_sd[live]
        negative = w * ndtr(-mean / sd)
        below, above = probability < negative, probability > negative + 1 - w
        within_slab = np.select([below, above], [probability / w, 1 - (1 - probability) / w], 0.5)
        quantile = np.zeros(len(self.coef))
        quantile[live] = np.where(below | above, mean + sd * ndtri(within_slab), 0)
        return quantile

    def _effect_variance(self, adjusted: Floats) -> Floats:
        variance: Floats = ((adjusted @ self._covariance) * adjusted).sum(axis=1)
        return variance

    def _interval_offsets(self, adjusted: Floats, leverage: Floats, tail: float) -> Floats:
        # Either noise is a normal whose variance is random. Its quantiles make the quadrature.
        nodes, weights = hermegauss(_NOISE_NODES)
        of_mean = self._effect_variance(adjusted)[:, None]
        if self.row_weights is None:
            # q(sigma^2) is an inverse gamma. Below 3 degrees of freedom it hardly has a mean.
            shape = max(self.n_rows - 1 - len(self.covariate_coef), 3) / 2
            factors = (shape - 1) / gammaincinv(shape, ndtr(nodes))
            relative = np.outer(1 + leverage, factors)
        else:
            # An exponential variance gives Laplace noise.
            relative = leverage[:, None] - log_ndtr(nodes)
        sd = np.sqrt(self.noise_sd**2 * relative + of_mean)
        lower = mixture_quantile(np.zeros_like(sd), sd, weights / weights.sum(), tail)
        return np.column_stack([lower, -lower])

    def _own_sections(self) -> list[list[str]]:
        lines = [
            f"Noise sd {text.number(self.noise_sd)}; lower bound {self.bound:.2f}; log prior odds "
            f"{self.log_prior_odds:.2f}"
        ]
        if self.row_weights is not None:
            listed = abridged([str(row) for row in self.outliers]) or "none"
            lines.append(f"Outlying rows, counted from 0: {listed}")
        return [lines]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VariationalPath(Record):
    """Fits over a grid of log prior odds. `scores` and `coef` have a row for each value."""

    names: Names
    log_prior_odds: Floats
    bound: Floats
    scores: Floats
    coef: Floats

    def to_frame(self) -> "pd.DataFrame":
        """The coefficients, indexed by the log prior odds."""
        index = pd.Index(self.log_prior_odds, name="log_prior_odds")
        return pd.DataFrame(self.coef, index=index, columns=list(self.names))

    def plot(self, kind: str | None = None, *, ax: Any = None) -> "Figure":
        """The coefficients over the log prior odds. The arguments are those of `Result.plot`."""
        return upward.draw(self, kind, ax)

    def __repr__(self) -> str:
        support = self.scores > 0.5
        changes = np.flatnonzero(np.r_[True, (support[1:] != support[:-1]).any(axis=1)])
        cells = {
            "from log prior odds": [f"{value:.2f}" for value in self.log_prior_odds[changes]],
            "bound": [f"{value:.2f}" for value in self.bound[changes]],
            "selected": [
                abridged([text.printable(self.names[j]) for j in np.flatnonzero(row)]) or "none"
                for row in support[changes]
            ],
        }
        return "\n".join(text.table(cells, left=["selected"]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GibbsCheck(Record):
    """A variational fit beside a Gibbs sampler for the same model.

    Attributes
    ----------
    pip, coef : ndarray of shape (p,)
        The sampler's inclusion frequencies and posterior means.
    accuracy : ndarray of shape (p,)
        How far the variational density of each coefficient overlaps the sampled one, in percent.
    noise_accuracy : float
        The same for the noise variance.
    """

    names: Names
    pip: Floats
    coef: Floats
    accuracy: Floats
    noise_accuracy: float

    def to_frame(self) -> "pd.DataFrame":
        """One row for each column of X."""
        return pd.DataFrame(
            {"variable": self.names, "pip": self.pip, "coef": self.coef, "accuracy": self.accuracy}
        )

    def __repr__(self) -> str:
        worst = int(self.accuracy.argmin())
        return (
            f"Density accuracy: {self.accuracy.mean():.1f}% for the coefficients on average, "
            f"{self.accuracy[worst]:.1f}% at worst ({text.printable(self.names[worst])}), and "
            f"{self.noise_accuracy:.1f}% for the noise variance"
        )
