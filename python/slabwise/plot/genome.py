"""The genome-wide view of a scan."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from slabwise.estimators.registry import RESULT_TYPES
from slabwise.files.folders.scan import ScanResult
from slabwise.plot import marks, positions
from slabwise.plot.labels import label_points, plain
from slabwise.plot.scores import score_axis
from slabwise.results.base import Result
from slabwise.results.text import counted

# So that memory does not grow with the number of traits.
_CHUNKS_HELD = 10


def genome(scan: ScanResult, trait: str | None, region: str | None, ax: Axes) -> None:
    rest, found, traits = _reduced(scan._variant_chunks(trait, region))
    noun = scan._layout.noun.capitalize()
    if not traits:
        ax.set_xlabel("position")
        marks.title(ax, noun)
        marks.say(ax, "No task has a result.")
        return
    both = pd.concat([rest, found[rest.columns]])
    x, pale = positions.by_position(ax, both["chrom"].to_numpy(object), both["pos"].to_numpy())
    y, count = both["score"].to_numpy(), len(rest)
    marks.background(ax, x[:count], y[:count], pale[:count])
    found = found.assign(x=x[count:]).sort_values("score", ascending=False, kind="stable")
    n_sets = len(found[found["set"] > 0].drop_duplicates(["trait", "region", "set"]))
    marks.legend(ax, _by_set(ax, found) if n_sets and len(traits) == 1 else _by_trait(ax, found))
    named = found[found["selected"]].drop_duplicates("variant")
    label_points(ax, named["x"].to_numpy(), named["score"].to_numpy(), named["variant"].tolist())
    settings = scan.manifest["settings"]
    marginal = settings["parameters"].get("shape") == "marginal"
    score_axis(ax, RESULT_TYPES.get(settings["method"], Result), y, marginal)
    subject = plain(traits[0]) if len(traits) == 1 else counted(len(traits), "trait")
    sets = f", {counted(n_sets, 'credible set')}" if n_sets else ""
    selected = counted(found["selected"].sum(), "variant")
    marks.title(ax, f"{noun} of {subject}: {selected} selected{sets}")


def _reduced(chunks: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The highest unmarked score at each position, the rows to mark, and the traits."""
    places: list[pd.DataFrame] = []
    found = []
    traits: dict[str, None] = {}
    for chunk in chunks:
        traits |= dict.fromkeys(chunk["trait"].unique())
        marked = chunk["selected"] | (chunk["set"] > 0)
        found.append(chunk[marked])
        places.append(chunk.loc[~marked, ["chrom", "pos", "score"]])
        if len(places) >= _CHUNKS_HELD:
            places = [_highest(places)]
    return _highest(places), pd.concat(found), list(traits)


def _highest(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).groupby(["chrom", "pos"], as_index=False, sort=False).max()


def _by_trait(ax: Axes, found: pd.DataFrame) -> dict[Artist, str]:
    """The traits with the most selected variants have their own colours."""
    counts = found.groupby("trait", sort=False)["selected"].sum()
    listed = counts.sort_values(ascending=False, kind="stable").index[: marks.MOST_LISTED]
    entries = {
        _draw(ax, found[found["trait"] == trait], number): plain(trait)
        for number, trait in enumerate(listed)
    }
    if more := len(counts) - len(listed):
        entries[_draw(ax, found[~found["trait"].isin(listed)])] = counted(more, "other trait")
    return entries


def _by_set(ax: Axes, found: pd.DataFrame) -> dict[Artist, str]:
    """A set goes by its lead's name, since the numbers start again in each region."""
    in_sets = found[found["set"] > 0]
    # The rows come best first, so the sets are numbered in the order of their leads.
    numbers = in_sets.groupby(["region", "set"], sort=False).ngroup().to_numpy()
    count = int(numbers.max()) + 1
    entries = {}
    for number in range(min(count, marks.MOST_LISTED)):
        members = in_sets[numbers == number]
        others = f" and {len(members) - 1:,} more" if len(members) > 1 else ""
        entries[_draw(ax, members, number)] = plain(members["variant"].iloc[0]) + others
    if (more := count - marks.MOST_LISTED) > 0:
        unlisted = in_sets[numbers >= marks.MOST_LISTED]
        entries[_draw(ax, unlisted, marker="X")] = counted(more, "other set")
    if not np.all(found["set"]):
        entries[_draw(ax, found[found["set"] == 0])] = "selected, in no set"
    return entries


def _draw(ax: Axes, rows: pd.DataFrame, group: int | None = None, marker: str = "o") -> Artist:
    unlisted = {"color": marks.DARK, "marker": marker, "markersize": 4.5, "zorder": 2.5}
    style = unlisted if group is None else marks.group_style(group)
    return marks.highlights(ax, rows["x"].to_numpy(), rows["score"].to_numpy(), **style)
