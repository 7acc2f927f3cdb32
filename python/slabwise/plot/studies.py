"""The studies of a joint fit, side by side."""

from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.special import ndtri

from slabwise.plot import marks
from slabwise.plot.figure import Picture
from slabwise.plot.labels import plain
from slabwise.plot.scores import column_axis, scores, scores_height
from slabwise.results.joint import JointResult, StudyResult

_MOST_SETS = 10


def pictures(result: JointResult) -> dict[str, Picture]:
    panels = [[partial(_z_scores, result, study)] for study in result.studies]
    height = scores_height(result)
    rows = min(len(result.credible_sets), _MOST_SETS) * (len(result.studies) + 1)
    return {
        "studies": Picture(
            [[partial(scores, result)], *panels], [height, *[height - 2] * len(panels)]
        ),
        "effects": Picture([[partial(_effects, result)]], [max(2.4, 1.2 + 0.22 * rows)], 7),
    }


def _z_scores(result: JointResult, study: StudyResult, ax: Axes) -> None:
    x, pale = column_axis(result, ax)
    y, rest = np.abs(study.ld_check.z), result.set_numbers == 0
    marks.background(ax, x[rest], y[rest], pale[rest])
    entries: dict[Artist, str] = {}
    place = result.studies.index(study)
    for number, found in enumerate(result.credible_sets):
        drawn = marks.highlights(
            ax, x[found.indices], y[found.indices], **marks.group_style(number)
        )
        if number < _MOST_SETS // 2:
            entries[drawn] = f"set {number + 1}: P(effect) = {found.acts[place]:.2f}"
    marks.legend(ax, entries)
    # The panels line up, whichever variants a study lacks.
    ax.update_datalim([(x.min(), 0), (x.max(), 0)])
    ax.set(ylabel="|z|", ymargin=0.08)
    marks.title(ax, f"{plain(study.name)}: {study.n:,} samples; the verdict is {study.verdict}")


def _effects(result: JointResult, ax: Axes) -> None:
    marks.title(ax, f"Effects by study; their correlation is {result.correlation:.2f}")
    ax.set_xlabel("the lead's effect ± 1.96 sd, in each study's units")
    if not (sets := result.credible_sets[:_MOST_SETS]):
        marks.say(ax, "No credible set was found.")
        return
    ax.axvline(0, **marks.GUIDE)
    ticks, count = {}, len(result.studies)
    for number, found in enumerate(sets):
        rows, style = number * (count + 1) + np.arange(count), marks.group_style(number)
        reach = ndtri(0.975) * found.effect_sds
        ax.hlines(rows, found.effects - reach, found.effects + reach, color=style["color"])
        marks.highlights(ax, found.effects, rows, **style)
        for row, study, acts in zip(rows.tolist(), result.studies, found.acts, strict=True):
            ticks[row] = f"{plain(found.names[0])} in {plain(study.name)}"
            beside = ax.get_yaxis_transform()
            ax.text(1.01, row, f"acts: {acts:.2f}", transform=beside, va="center", fontsize=8)
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize=9)
    ax.set_ylim(max(ticks) + 0.6, -0.6)
    if len(sets) < len(result.credible_sets):
        ax.set_ylabel(f"the first {len(sets)} sets")
