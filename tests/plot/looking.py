"""What a reader would see in a figure."""

from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.colors import to_hex
from matplotlib.transforms import Bbox


def drawn_texts(figure):
    """Each text that reaches the page, as (words, box). None of it may be set as mathematics."""
    found = []

    class Recorder(RendererAgg):
        def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
            assert not ismath, s
            found.append((s, mtext))

    figure.draw_without_rendering()
    FigureCanvasAgg(figure)
    recorder = Recorder(*map(int, figure.bbox.size), figure.dpi)
    figure.draw(recorder)
    return [(s, text and text.get_window_extent(recorder)) for s, text in found]


def words(figure):
    return [s for s, _ in drawn_texts(figure)]


def assert_legible(figure):
    boxes = [(s, box) for s, box in drawn_texts(figure) if box is not None and s.strip()]
    for s, box in boxes:
        assert Bbox.union([box, figure.bbox]).bounds == figure.bbox.bounds, f"{s!r} is cut off"
    for (first, one), (second, other) in combinations(boxes, 2):
        assert not one.padded(-0.5).overlaps(other), f"{first!r} overlaps {second!r}"
    assert all(ax.get_xlabel() and ax.get_title("left") for ax in figure.axes)


def markers(ax):
    """The groups of points, each an array of (x, y) rows."""
    return [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]


def all_markers(ax):
    xy = np.vstack(markers(ax))
    return xy[np.lexsort(xy.T[::-1])]


def curves(ax):
    """The lines, by the words that the legend gives them."""
    box = ax.get_legend()
    by_style = {(to_hex(line.get_color()), line.get_linestyle()): line for line in ax.lines}
    return {
        text.get_text(): by_style[style].get_xydata()
        for text, key in zip(box.get_texts(), box.legend_handles, strict=True)
        if (style := (to_hex(key.get_color()), key.get_linestyle())) in by_style
    }
