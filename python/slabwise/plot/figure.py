"""Figures that pyplot does not keep, and the panels that fill them."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from slabwise.results.text import counted

Panel = Callable[[Axes], None]


@dataclass(frozen=True)
class Picture:
    """Rows of panels. Sizes are in inches, and each row has a height."""

    rows: Sequence[Sequence[Panel]]
    heights: Sequence[float] = (4.0,)
    width: float = 9.0


class StandaloneFigure(Figure):
    """Outside pyplot, so that it needs no display and no closing, and a notebook shows it once."""

    def show(self, warn: bool = True) -> None:
        """Open a window, and wait until it is closed unless pyplot is interactive."""
        from matplotlib import pyplot

        if self.canvas.manager is None or not pyplot.fignum_exists(self.canvas.manager.num):
            # pyplot.figure(self) adopts a figure only from matplotlib 3.11 on.
            pyplot.figure(FigureClass=cast(type[Figure], lambda **_: self))
        pyplot.show()

    def _repr_png_(self) -> bytes:
        # A notebook has no printer for figures until something has used pyplot.
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def render(picture: Picture, ax: Any) -> Figure:
    panels = [panel for row in picture.rows for panel in row]
    axes = _new_axes(picture) if ax is None else _given_axes(ax, len(panels))
    for panel, each in zip(panels, axes, strict=True):
        each.spines[["top", "right"]].set_visible(False)
        panel(each)
        # TeX, if a style asks for it, would read names as commands.
        for text in each.findobj(Text):
            text.set_usetex(False)
    return axes[0].figure.figure


def _new_axes(picture: Picture) -> list[Axes]:
    figure = StandaloneFigure((picture.width, sum(picture.heights)))
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08, hspace=0.04, wspace=0.04)
    grid = figure.subplots(
        len(picture.rows), len(picture.rows[0]), squeeze=False, height_ratios=picture.heights
    )
    return list(grid.flat)


def _given_axes(ax: Any, count: int) -> list[Axes]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be a matplotlib Axes or a sequence of them, got {ax!r}")
    if len(axes) != count:
        raise ValueError(
            f"this plot has {counted(count, 'panel')}, so ax must hold {count} Axes, not "
            f"{len(axes)}"
        )
    return axes
