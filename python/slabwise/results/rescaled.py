from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data import settings as _settings
from slabwise.results import text
from slabwise.results.base import Result, Scale
from slabwise.results.diagnostics import Diagnostics
from slabwise.results.mixture import mixture_quantile
from slabwise.results.record import Record
from slabwise.results.uncertain import tail_probability

Rule = Literal["zcut", "forward", "backward", "ols_hard", "ols_forward"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NestedFits(Record):
    """Least squares on the first 1, 2, 3, ... columns of a ranking; see `rescaled.hpp`."""

    columns: Indices
    scores: Floats
    nested_z: Floats
    coef_steps: Floats
    empty_fixed: Floats
    fixed_steps: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RescaledResult(Result):
    """The result of `RescaledSpikeSlab`. `scores` holds |z|, and `coef` the restricted fit.

    Attributes
    ----------
    z, z_error : ndarray of shape (p,)
        The posterior mean on the Z scale, and its Monte Carlo standard error.
    posterior_mean : ndarray of shape (p,)
        The same mean in the units of the data.
    slab_probability : ndarray of shape (p,)
    ols_z : ndarray of shape (p,), or None
        The full model's Z statistics, with at most n - 2 columns. Plotted against `z`, they give
        the paper's Figure 1.
    null_variance : ndarray of shape (p,)
        The variance of z under the adaptive null. Plotted against `z`, it gives the paper's Figure
        5.
    noise_sd : float
        The residual standard deviation (the paper's sigma-hat), in the units of y.
    rule, significance, keep_above
        The settings that made the selection. See `with_rule`.
    sampler : str
        The sampler that was used.
    diagnostics : Diagnostics
        The sampler's convergence diagnostics, such as R-hat.
    draws : ndarray of shape (n_chains, n_draws, p), or None
        The posterior draws of z, if `keep_draws` was set.
    """

    _title = "Rescaled spike and slab"
    _scale = Scale("|z|", "|z|, the posterior mean on the Z scale")

    z: Floats
    z_error: Floats
    posterior_mean: Floats
    slab_probability: Floats
    ols_z: Floats | None
    null_variance: Floats
    noise_sd: float
    rule: Rule
    significance: float
    keep_above: float
    sampler: str
    diagnostics: Diagnostics
    draws: Floats | None
    _shrinkage_distribution: Floats
    _shrinkage_grid: Floats
    _by_posterior: NestedFits
    _by_ols: NestedFits

    @property
    def restricted_z(self) -> Floats:
        """The Z statistics of least squares on the selected columns, and 0 for the others."""
        fits, count = self._ranking(self.rule), self.support.sum()
        chosen = fits.columns[:count]
        error = np.linalg.norm(fits.coef_steps[:count, :count], axis=0)
        z = np.zeros(len(self.coef))
        z[chosen] = self.coef[chosen] / np.where(error > 0, error, 1)
        return z

    def with_rule(
        self,
        rule: Rule | None = None,
        *,
        significance: float | None = None,
        keep_above: float | None = None,
    ) -> Self:
        """The result of another rule or level, without sampling again. None keeps a setting."""
        given = {"rule": rule, "significance": significance, "keep_above": keep_above}
        settings: dict[str, Any] = {
            name: getattr(self, name) if value is None else value for name, value in given.items()
        }
        options = _settings.fill(core.rescaled.RuleOptions(), settings)
        fits = self._ranking(settings["rule"])
        count = core.rescaled.selected_count(options, fits.scores.tolist(), fits.nested_z.tolist())
        support, coef = np.zeros(len(self.coef), dtype=bool), np.zeros(len(self.coef))
        support[fits.columns[:count]] = True
        coef[fits.columns] = fits.nested_z[:count] @ fits.coef_steps[:count]
        fixed = fits.empty_fixed + fits.nested_z[:count] @ fits.fixed_steps[:count]
        return replace(
            self,
            support=support,
            coef=coef,
            intercept=float(fixed[0]),
            covariate_coef=fixed[1:],
            **settings,
        )

    def null_interval(self, level: float = 0.9) -> Floats:
        """Section 5.1's adaptive intervals for z under a coefficient of 0, of shape (p, 2)."""
        weights = self._shrinkage_distribution
        sampled = weights.any(axis=1)
        sd = np.broadcast_to(self._shrinkage_grid, (sampled.sum(), weights.shape[1]))
        lower = np.zeros(len(self.coef))
        lower[sampled] = mixture_quantile(0 * sd, sd, weights[sampled], tail_probability(level))
        return np.column_stack([lower, -lower])

    def _ranking(self, rule: Rule) -> NestedFits:
        if not core.rescaled.uses_ols(core.rescaled.Rule.__members__[rule]):
            return self._by_posterior
        if self.ols_z is None:
            raise ValueError(f"{rule} ranks by least squares, which needs more rows than columns")
        return self._by_ols

    def _own_fields(self) -> dict[str, Any]:
        return {
            "z": self.z,
            "z_error": self.z_error,
            "restricted_z": self.restricted_z,
            **({} if self.ols_z is None else {"ols_z": self.ols_z}),
            "posterior_mean": self.posterior_mean,
            "slab_probability": self.slab_probability,
            "null_variance": self.null_variance,
        }

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        return {"restricted Z": [f"{value:.2f}" for value in self.restricted_z[shown]]}

    def _own_sections(self) -> list[list[str]]:
        line = (
            f"Rule {self.rule} at significance {self.significance:g}; noise sd "
            f"{text.number(self.noise_sd)}; {self.sampler} sampler"
        )
        return [[line, repr(self.diagnostics)]]
