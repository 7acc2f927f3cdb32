"""The horizontal axis of columns: their order, a stretch of a chromosome, or a genome."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from slabwise._core.types import Floats, Indices, Mask, Texts
from slabwise.data.variants import chromosome_key
from slabwise.plot.labels import plain

_TICK_SIZE = 8
# Between two chromosomes, as a share of the mean length of one.
_GAP = 0.12


def by_order(ax: Axes, count: int) -> Floats:
    ax.set_xlabel("column, counted from 0")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return np.arange(count, dtype=float)


def by_name(ax: Axes, names: Sequence[str]) -> Floats:
    x = np.arange(len(names), dtype=float)
    labels = [plain(name) for name in names]
    fit_side_by_side = len(labels) * max(map(len, labels)) <= 40
    ax.set_xticks(x, labels, rotation=0 if fit_side_by_side else 90, fontsize=_TICK_SIZE)
    ax.set(xlabel="column", xlim=(-0.7, len(names) - 0.3))
    return x


def by_position(ax: Axes, chrom: Texts, pos: Indices) -> tuple[Floats, Mask]:
    """Each variant's place on the axis, and whether it is on every second chromosome."""
    numbers, names = _chromosomes(chrom)
    megabases = pos / 1e6
    if len(names) == 1:
        ax.set_xlabel(f"position on chromosome {plain(names[0])} (Mb)")
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        return megabases, numbers > 0
    ends = pd.Series(megabases).groupby(numbers).agg(["min", "max"]).to_numpy()
    lengths = ends[:, 1] - ends[:, 0]
    gap = _GAP * lengths.mean() or 1
    starts = np.cumsum(lengths + gap) - lengths
    centres = starts + lengths / 2
    shown = [name[3:] if name.lower().startswith("chr") and name[3:] else name for name in names]

    def name_at(x: float, _: Any) -> str:
        return plain(shown[int(np.abs(centres - x).argmin())], 12)

    ax.xaxis.set_major_locator(_RoomyLocator(centres, [min(len(name), 13) for name in shown]))
    ax.xaxis.set_major_formatter(FuncFormatter(name_at))
    ax.tick_params(axis="x", length=0, labelsize=_TICK_SIZE)
    ax.set(xlabel="chromosome", xmargin=0.015)
    return starts[numbers] + megabases - ends[numbers, 0], numbers % 2 == 1


def _chromosomes(chrom: Texts) -> tuple[Indices, list[str]]:
    """Each variant's place among the names: numbered ones first, and the rest as they come."""
    codes, spellings = pd.factorize(chrom)
    keys = [chromosome_key(str(name)) for name in spellings]
    names = dict(zip(keys, map(str, spellings), strict=True))
    order = sorted(names, key=lambda key: (0, len(key), key) if key.isdecimal() else (1, 0, ""))
    place = {key: number for number, key in enumerate(order)}
    return np.array([place[key] for key in keys])[codes], [names[key] for key in order]


class _RoomyLocator(Locator):
    """Those of the places whose labels, of so many letters, have room."""

    def __init__(self, places: Floats, letters: Sequence[int]) -> None:
        self._places, self._letters = places, letters

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        low, high = axis.get_view_interval()
        inches = axis.axes.bbox.width / axis.figure.dpi
        letter = 0.7 * _TICK_SIZE / 72 / inches * abs(high - low)
        ticks, free_from = [], -np.inf
        for place, letters in zip(self._places, self._letters, strict=True):
            half = letter * (letters + 0.3) / 2
            if place - half >= free_from:
                ticks.append(place)
                free_from = place + half
        return ticks
