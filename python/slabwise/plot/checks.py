"""Pictures for judging a fit: its data, its chains, its shrinkage and its residuals."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.special import ndtri

from slabwise._core.types import Floats, Indices
from slabwise.plot import marks
from slabwise.plot.labels import label_points
from slabwise.plot.scores import headline
from slabwise.results.base import Result
from slabwise.results.heteroscedastic import HeteroscedasticResult
from slabwise.results.posterior import PosteriorResult
from slabwise.results.rescaled import RescaledResult

_RESIDUAL = "residual over its fitted sd"


def z_against_ld(result: Result, ax: Axes) -> None:
    check = result.ld_check
    assert check is not None
    used = ~np.isnan(check.z)
    used[check.set_aside] = False
    entries: dict[Artist, str] = {
        marks.points(ax, check.expected_z[used], check.z[used]): "in the fit",
        ax.axline((0, 0), slope=1, **marks.GUIDE): "as expected",
    }
    x, y = check.expected_z[check.set_aside], check.z[check.set_aside]
    if len(x):
        entries[marks.highlights(ax, x, y, color=marks.COLOURS[1], marker="X", markersize=8)] = (
            "set aside"
        )
    label_points(ax, x, y, [result.names[j] for j in check.set_aside])
    marks.legend(ax, entries)
    ax.set(
        xlabel="z expected from the LD and the other variants", ylabel="observed z", ymargin=0.08
    )
    marks.title(ax, f"z against LD; the verdict is {result.verdict}")


def trace(result: PosteriorResult | RescaledResult, ax: Axes) -> None:
    diagnostics = result.diagnostics
    chains = diagnostics.trace
    entries: dict[Artist, str] = {}
    for number, chain in enumerate(chains):
        (line,) = ax.plot(
            1 + np.arange(len(chain)),
            chain,
            color=marks.COLOURS[number % len(marks.COLOURS)],
            linewidth=0.7,
            alpha=0.8,
            rasterized=chains.size > 10 * marks.MOST_VECTOR_POINTS,
        )
        entries[line] = f"chain {number + 1}"
    marks.legend(ax, entries if len(chains) <= len(marks.COLOURS) else {})
    traced = "posterior" if isinstance(result, PosteriorResult) else "likelihood"
    ax.set(xlabel="iteration after the warm-up", ylabel=f"log {traced}, up to a constant")
    ax.ticklabel_format(axis="y", useOffset=False)
    marks.title(
        ax,
        f"Chains: R-hat {diagnostics.r_hat:.3f}, effective sample size "
        f"{diagnostics.effective_sample_size:.0f}"
        + ("" if diagnostics.converged else "; not converged"),
    )


def shrinkage(result: RescaledResult, ax: Axes) -> None:
    """Ishwaran and Rao's Figure 1, or their Figure 5 where least squares has no answer."""
    entries: dict[Artist, str] = {}
    if result.ols_z is None:
        x, meaning = result.null_variance, "variance of z under the adaptive null"
    else:
        x, meaning = result.ols_z, "Z statistic of least squares on all columns"
        entries[ax.axline((0, 0), slope=1, **marks.GUIDE)] = "no shrinkage"
    chosen, rest = result._best_first(), ~result.support
    if len(chosen):
        entries[marks.highlights(ax, x[chosen], result.z[chosen])] = "selected"
    if rest.any():
        entries[marks.points(ax, x[rest], result.z[rest])] = "not selected"
    label_points(ax, x[chosen], result.z[chosen], [result.names[j] for j in chosen])
    marks.legend(ax, entries)
    ax.set(xlabel=meaning, ylabel="z, the posterior mean on the Z scale", ymargin=0.08)
    marks.title(ax, headline(result))


def residuals_by_row(result: HeteroscedasticResult, ax: Axes) -> None:
    rows, residuals = _residuals(result)
    marks.points(ax, rows, residuals, color=marks.COLOURS[0], alpha=0.6)
    for bound in ndtri([0.025, 0.975]):
        ax.axhline(bound, **marks.GUIDE)
    ax.locator_params(axis="x", nbins=5, integer=True)
    ax.set(xlabel="row, counted from 0", ylabel=_RESIDUAL)
    marks.title(ax, "Residuals, and their 95% band")


def residual_quantiles(result: HeteroscedasticResult, ax: Axes) -> None:
    _, residuals = _residuals(result)
    normal = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    marks.points(ax, normal, np.sort(residuals), color=marks.COLOURS[0], alpha=0.6)
    ax.axline((0, 0), slope=1, **marks.GUIDE)
    ax.set(xlabel="quantile of the standard normal", ylabel=_RESIDUAL)
    marks.title(ax, "Residuals against the normal")


def _residuals(result: HeteroscedasticResult) -> tuple[Indices, Floats]:
    """Without the rows of weight 0, whose residual is stored as 0."""
    residuals = result.standardized_residuals
    assert residuals is not None
    all_used = len(residuals) == result.n_rows
    rows = np.arange(len(residuals)) if all_used else np.flatnonzero(residuals)
    return rows, residuals[rows]
