"""Names as text in a picture, and beside their points."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from slabwise._core.types import Floats
from slabwise.results.text import printable

_MOST_LABELS = 20
_LONGEST = 24
# In points from the marker's centre, and the alignment that goes with each.
_ACROSS = ((5, "left"), (-5, "right"), (0, "center"))
_UPWARD = ((4, "bottom"), (0, "center"), (-4, "top"))


def plain(name: str, longest: int = _LONGEST) -> str:
    """A short form that matplotlib draws as it is. What the fonts lack is written as an escape."""
    fonts = [get_font(findfont(FontProperties(family=[each]))) for each in rcParams["font.family"]]
    shown = "".join(
        letter
        if any(font.get_char_index(ord(letter)) for font in fonts)
        else letter.encode("unicode_escape").decode()
        for letter in _shortened(printable(name), longest)
    )
    shown = _shortened(shown, longest)
    return shown.replace("$", r"\$") if rcParams["text.parse_math"] else shown


def label_points(ax: Axes, x: Floats, y: Floats, names: Sequence[str]) -> None:
    """Name the first points. Where there is no room for all, the earlier ones have it."""
    marked = np.column_stack([x, y])
    earlier: list[PointLabel] = []
    for name, point in zip(names[:_MOST_LABELS], marked, strict=False):
        earlier.append(PointLabel(plain(name), point, marked, tuple(earlier)))
        ax.add_artist(earlier[-1])


class PointLabel(Annotation):
    """Finds a free side of its point each time it is drawn, since only then are sizes known."""

    def __init__(
        self, name: str, point: Floats, marked: Floats, earlier: Sequence["PointLabel"]
    ) -> None:
        super().__init__(name, tuple(point), (0, 0), textcoords="offset points", fontsize=8)
        self.set_in_layout(False)
        self._marked, self._earlier = marked, earlier
        self.box: Bbox | None = None

    def draw(self, renderer: RendererBase) -> None:
        self.box = self._free_box(renderer)
        if self.box is not None:
            super().draw(renderer)

    def _free_box(self, renderer: RendererBase) -> Bbox | None:
        assert self.axes is not None
        taken = [label.box for label in self._earlier if label.box is not None]
        marked = self.axes.transData.transform(self._marked)
        gap = float(np.asarray(renderer.points_to_pixels(1)))
        own = self.axes.transData.transform([self.xy])
        others = marked[(marked != own).any(axis=1)]
        for (up, vertical), (across, horizontal) in product(_UPWARD, _ACROSS):
            if not (across or up):
                continue
            self.xyann = (across, up)
            self.set(horizontalalignment=horizontal, verticalalignment=vertical)
            box = self.get_window_extent(renderer)
            inside = self.axes.bbox.count_contains(box.corners()) == 4
            # A label that is as near another point would be read as that point's.
            is_own = (_distances(others, box) > _distances(own, box) + gap / 4).all()
            if inside and is_own and not box.padded(2 * gap).count_overlaps(taken):
                return box
        return None


def _distances(points: Floats, box: Bbox) -> Floats:
    distances: Floats = np.hypot(*(points - points.clip(box.min, box.max)).T)
    return distances


def _shortened(name: str, longest: int) -> str:
    # Long names tend to differ at their ends.
    half = longest // 2 - 1
    return name if len(name) <= longest else f"{name[:half]}...{name[-half:]}"
