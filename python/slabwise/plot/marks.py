"""The colours, points and legends that all pictures share."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from slabwise._core.types import Floats, Mask
from slabwise.plot.palette import COLOURS as COLOURS

DARK, GREY, PALE = "#333333", "#999999", "#C8C8C8"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": "--", "zorder": 1}
# More points than this go into SVG and PDF as one image.
MOST_VECTOR_POINTS = 1500
# In a legend.
MOST_LISTED = 12
_MARKERS = "osD^v"


def group_style(number: int) -> dict[str, Any]:
    """Colour and shape change together, so thirty groups differ and neighbours differ in both."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def points(ax: Axes, x: Any, y: Any, **style: Any) -> Line2D:
    style = {"marker": "o", "markersize": 3.5, "markeredgewidth": 0, "color": GREY, **style}
    return ax.plot(x, y, linestyle="none", rasterized=len(x) > MOST_VECTOR_POINTS, **style)[0]


def background(ax: Axes, x: Floats, y: Floats, pale: Mask, **style: Any) -> None:
    for shade, colour in ((~pale, GREY), (pale, PALE)):
        points(ax, x[shade], y[shade], color=colour, **style)


def highlights(ax: Axes, x: Any, y: Any, **style: Any) -> Line2D:
    return points(ax, x, y, **{"markersize": 6, "color": COLOURS[0], "zorder": 3, **style})


def legend(ax: Axes, entries: Mapping[Artist, str]) -> None:
    """Beside the panel, where it hides nothing."""
    if not entries:
        return
    blank = [" "] * len(entries)
    box = ax.legend(list(entries), blank, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
    # Set afterwards, since a legend skips a label that starts with an underscore.
    for text, label in zip(box.get_texts(), entries.values(), strict=True):
        text.set_text(label)


def remark() -> Artist:
    """The key of a legend's entry that has only words."""
    return Line2D([], [], linestyle="none")


def title(ax: Axes, words: str) -> None:
    ax.set_title(words, loc="left", fontsize=11)


def say(ax: Axes, words: str) -> None:
    """In the middle of a panel that has nothing to show."""
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", va="center")
    ax.set(xticks=[], yticks=[])
