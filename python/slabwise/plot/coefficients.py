"""The selected columns' coefficients, with their intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from slabwise.plot import marks
from slabwise.plot.labels import plain
from slabwise.plot.scores import headline
from slabwise.results import text
from slabwise.results.base import Result
from slabwise.results.families import FamilyResult
from slabwise.results.uncertain import IntervalResult

_MOST_ROWS = 30


def coefficients_height(result: Result) -> float:
    """In inches, for the rows that `coefficients` draws."""
    return max(2.4, 1.2 + 0.22 * min(int(result.support.sum()), _MOST_ROWS))


def coefficients(result: Result, ax: Axes, heading: str | None = None) -> None:
    shown = result._best_first()[:_MOST_ROWS]
    marks.title(ax, heading or headline(result))
    meaning = f"log {result._ratio_name}" if isinstance(result, FamilyResult) else "coefficient"
    if isinstance(result, IntervalResult):
        meaning += " and 95% interval"
    ax.set_xlabel(f"{meaning}, in the data's units")
    if not len(shown):
        marks.say(ax, "No column was selected.")
        return
    rows, coef = np.arange(len(shown)), result.coef[shown]
    ax.axvline(0, **marks.GUIDE)
    if isinstance(result, IntervalResult):
        lower, upper = result.coef_interval()[shown].T
        ax.hlines(rows, lower, upper, color=marks.COLOURS[0], linewidth=1.5)
    marks.highlights(ax, coef, rows)
    ax.set_yticks(rows, [plain(result.names[j]) for j in shown], fontsize=9)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    if len(shown) < result.support.sum():
        ax.set_ylabel(f"the {len(shown)} columns that score highest")
    # Columns in large units have coefficients too small to read from the axis.
    for row, value in enumerate(coef):
        beside = ax.get_yaxis_transform()
        ax.text(1.01, row, text.number(value), transform=beside, va="center", fontsize=8)
