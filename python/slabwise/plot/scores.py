"""Every column's score by its position."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from slabwise._core.types import Floats, Mask
from slabwise.plot import marks, positions
from slabwise.plot.labels import label_points, plain
from slabwise.results.base import Result
from slabwise.results.posterior import PosteriorResult
from slabwise.results.region import RegionResult
from slabwise.results.text import counted

_MOST_NAMED_TICKS = 30


def scores_height(result: Result) -> float:
    """In inches, with room for names that stand upright under the axis."""
    letters = max(len(plain(name)) for name in result.names) if _is_named(result) else 0
    return 4 + 0.08 * letters


def scores(result: Result, ax: Axes) -> None:
    named = _is_named(result)
    x, pale = column_axis(result, ax)
    y = result.scores
    rest = ~result.support
    marks.background(ax, x[rest], y[rest], pale[rest], markersize=5 if named else 3.5)
    marks.legend(ax, _selection(ax, result, x))
    if not named:
        chosen = result._best_first()
        label_points(ax, x[chosen], y[chosen], [result.names[j] for j in chosen])
    marginal = isinstance(result, RegionResult) and result.posterior_sd is not None
    score_axis(ax, type(result), y, marginal)
    marks.title(ax, headline(result))


def column_axis(result: Result, ax: Axes) -> tuple[Floats, Mask]:
    """Where each column goes, and whether it is drawn pale."""
    if result.variants is not None and _is_placed(result):
        return positions.by_position(ax, result.variants.chrom, result.variants.pos)
    pale = np.zeros(len(result.coef), dtype=bool)
    if _is_named(result):
        return positions.by_name(ax, result.names), pale
    return positions.by_order(ax, len(pale)), pale


def headline(result: Result) -> str:
    return f"{result._title}: {result.support.sum():,} of {len(result.coef):,} selected"


def score_axis(ax: Axes, kind: type[Result], drawn: Floats, marginal: bool = False) -> None:
    """`marginal` is for that kind of credible region, whose scores are of another sort."""
    ax.set_ylabel("|posterior mean| / sd" if marginal else kind._scale.meaning)
    if kind._scale.is_share:
        ax.set(ylim=(-0.03, 1.09), yticks=np.linspace(0, 1, 6))
        return
    ax.update_datalim([(0, 0)], updatex=False)
    if kind._scale.threshold is not None:
        ax.axhline(kind._scale.threshold, **marks.GUIDE)
        # One strong column would flatten the rest, and what matters is near the line.
        if np.abs(drawn).max() > 20:
            ax.set_yscale("symlog", linthresh=1)
            ax.yaxis.set_major_formatter("{x:g}")
    ax.margins(y=0.08)


def _is_placed(result: Result) -> bool:
    # PLINK writes 0 for an unknown position.
    return result.variants is not None and bool(result.variants.pos.max() > 0)


def _is_named(result: Result) -> bool:
    return not _is_placed(result) and len(result.coef) <= _MOST_NAMED_TICKS


def _selection(ax: Axes, result: Result, x: Floats) -> dict[Artist, str]:
    """Draws the sets and the other selected columns, and returns their legend."""
    sets = result.credible_sets if isinstance(result, PosteriorResult) else ()
    entries: dict[Artist, str] = {}
    alone = result.support.copy()
    for number, found in enumerate(sets):
        members = found.indices
        alone[members] = False
        drawn = marks.highlights(
            ax, x[members], result.scores[members], **marks.group_style(number)
        )
        if number < marks.MOST_LISTED:
            several = f"{len(members):,} columns, purity {found.purity:.2f}"
            holds = several if len(members) > 1 else plain(found.names[0])
            entries[drawn] = f"set {number + 1}: {holds}"
    if len(sets) > marks.MOST_LISTED:
        entries[marks.remark()] = f"and {counted(len(sets) - marks.MOST_LISTED, 'more set')}"
    if alone.any():
        colour, words = marks.COLOURS[0], "selected"
        if isinstance(result, PosteriorResult):
            colour, words = marks.DARK, "selected, in no set"
        entries[marks.highlights(ax, x[alone], result.scores[alone], color=colour)] = words
    return entries
