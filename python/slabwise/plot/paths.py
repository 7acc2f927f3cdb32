"""How a selection changes along a path of settings or steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from slabwise._core.types import Floats, Indices
from slabwise.plot import marks
from slabwise.plot.labels import plain
from slabwise.plot.scores import headline, score_axis
from slabwise.results import text
from slabwise.results.em import TunedResult
from slabwise.results.heteroscedastic import NormalFit
from slabwise.results.region import RegionResult
from slabwise.results.variational import VariationalPath

_MOST_NAMED = 2 * len(marks.COLOURS)
_MOST_GREY = 200
_FEWEST_STEPS = 30
_COEFFICIENT = "coefficient, in the data's units"


def prior_odds_path(path: VariationalPath, ax: Axes) -> None:
    times = (path.scores > 0.5).sum(axis=0)
    lasting = np.argsort(-times, kind="stable")[: np.count_nonzero(times)]
    entries = _curves(ax, path.log_prior_odds, path.coef, lasting, path.names.__getitem__)
    if len(path.bound):
        entries[_choice(ax, path.log_prior_odds[path.bound.argmax()])] = "highest lower bound"
    marks.legend(ax, entries)
    ax.set(xlabel="log prior odds λ", ylabel=_COEFFICIENT)
    marks.title(ax, "Variational spike and slab: the path over λ")


def spike_path(result: TunedResult, ax: Axes) -> None:
    path = result.path
    ax.set(xscale="log", xlabel="spike variance")
    ax.xaxis.set_major_formatter("{x:g}")
    if path.spike_variance.max() >= 10 * path.spike_variance.min():
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    entries = _curves(
        ax, path.spike_variance, path.scores, result._best_first(), result.names.__getitem__
    )
    words = "best, but worse\nthan no column" if result.lost_to_empty else "chosen"
    marks.legend(ax, entries | {_choice(ax, result.spike_variance): words})
    score_axis(ax, type(result), path.scores)
    marks.title(ax, headline(result))


def region_path(result: RegionResult, ax: Axes) -> None:
    """The steps are evenly spaced, since the levels crowd at 0 and 1."""
    path = result.path
    count = min(len(path.size), 1 + max(3 * result.step, _FEWEST_STEPS))
    selected = np.flatnonzero(result.support[path.entry_order])
    entries = _curves(
        ax,
        np.arange(count),
        path.coef[:count],
        selected,
        lambda j: result.names[path.entry_order[j]],
    )
    level = _level(path.credible_level[result.step])
    marks.legend(ax, entries | {_choice(ax, result.step): f"chosen, at level {level}"})
    steps = np.arange(0, count, -(-count // 6))
    ax.set_xticks(steps, [f"{_level(path.credible_level[k])}\n({path.size[k]})" for k in steps])
    part = f"the first {count - 1} of {len(path.size) - 1} steps"
    span = part if count < len(path.size) else "the path"
    ax.set(xlabel=f"credible level (and model size) along {span}", ylabel=_COEFFICIENT)
    marks.title(ax, headline(result))


def search_path(fit: NormalFit, ax: Axes, heading: str | None = None) -> None:
    columns = fit.path.columns
    coef = np.vstack([np.zeros(len(columns)), fit.path.coef])
    selected = np.flatnonzero(fit.support[columns])
    entries = _curves(ax, np.arange(len(coef)), coef, selected, lambda j: fit.names[columns[j]])
    marks.legend(ax, entries)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="move of the search", ylabel=_COEFFICIENT)
    marks.title(ax, heading or headline(fit))
    if not len(columns):
        marks.say(ax, "The search added no column.")


def _curves(
    ax: Axes, x: Any, values: Floats, foremost: Indices, name: Callable[[int], str]
) -> dict[Artist, str]:
    """A curve for each column of `values`, the `foremost` in colour. Returns their legend."""
    order = np.argsort(x, kind="stable")
    named = foremost[:_MOST_NAMED]
    entries: dict[Artist, str] = {}
    for number, j in enumerate(named):
        (line,) = ax.plot(
            x[order],
            values[order, j],
            color=marks.COLOURS[number % len(marks.COLOURS)],
            linestyle="-" if number < len(marks.COLOURS) else "--",
            marker="o" if len(x) == 1 else "",
            zorder=3,
        )
        entries[line] = plain(name(j))
    reach = np.abs(values).max(axis=0, initial=0)
    reach[foremost] = np.inf
    reach[named] = 0
    count = int(np.count_nonzero(reach))
    if count:
        others = values[:, np.argsort(-reach, kind="stable")[: min(count, _MOST_GREY)]][order]
        noun = "other column" if len(named) else "column"
        words = text.counted(count, noun)
        if count > _MOST_GREY:
            words = f"the {_MOST_GREY} largest of\n{count:,} {noun}s"
        entries[_grey_curves(ax, x[order], others)] = words
    return entries


def _grey_curves(ax: Axes, x: Floats, values: Floats) -> Artist:
    if len(x) == 1:
        return marks.points(ax, np.repeat(x, values.size), values[0])
    curves = LineCollection(
        [np.column_stack([x, column]) for column in values.T],
        colors=marks.PALE,
        linewidths=0.8,
        rasterized=values.size > 10 * marks.MOST_VECTOR_POINTS,
    )
    ax.add_collection(curves)
    ax.autoscale_view()
    return curves


def _choice(ax: Axes, x: float) -> Artist:
    return ax.axvline(x, color=marks.DARK, linewidth=1, linestyle=":")


def _level(level: float) -> str:
    return ">0.99" if level > 0.99 else f"{level:.2g}"
