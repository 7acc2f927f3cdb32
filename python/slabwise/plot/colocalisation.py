"""Two traits' signals, and how the hypotheses about them depend on the priors."""

from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from slabwise._core.types import Floats
from slabwise.plot import marks, positions
from slabwise.plot.figure import Picture
from slabwise.plot.labels import plain
from slabwise.results.colocalisation import (
    FACTORS,
    HYPOTHESES,
    LocusPair,
    Priors,
    Signal,
    SignalPair,
    varying,
)

_MEANINGS = {"p1": "a alone", "p2": "b alone", "p12": "both traits"}
_LINES = dict(
    zip(HYPOTHESES, [marks.GREY, *(marks.COLOURS[i] for i in (5, 4, 3)), marks.DARK], strict=True)
)


def pictures(locus: LocusPair) -> dict[str, Picture]:
    tracks = [[partial(signals, locus, side)] for side in (0, 1)]
    priors = [[partial(hypotheses, locus, name)] for name in Priors._fields]
    return {
        "locus": Picture([*tracks, priors[-1]], [2.8, 2.8, 2.8], 10),
        "signals": Picture(tracks, [2.8, 2.8], 10),
        "priors": Picture(priors, [2.8, 2.8, 2.8]),
    }


def signals(locus: LocusPair, side: int, ax: Axes) -> None:
    """Two signals that are probably shared have one colour."""
    track, x = locus.tracks[side], _places(locus, ax)[side]
    marks.points(ax, x[track.group < 0], track.pip[track.group < 0])
    entries: dict[Artist, str] = {}
    for number, signal in enumerate(track.signals):
        own = [pair for pair in locus.pairs if (pair.a, pair.b)[side] is signal]
        best = max(own, key=lambda pair: pair.shared[0], default=None)
        members = track.group == number
        if not signal.set and best is None:
            marks.points(ax, x[members], track.pip[members])
            continue
        style = marks.group_style(_colour(locus, side, number, best))
        drawn = marks.highlights(ax, x[members], track.pip[members], **style)
        if len(entries) < marks.MOST_LISTED // 2:
            entries[drawn] = _described(signal, best, side)
    if (lacking := track.is_lacking & (track.group >= 0)).any():
        style = {"marker": "x", "markeredgewidth": 1, "color": marks.DARK, "zorder": 4}
        crosses = marks.highlights(ax, x[lacking], track.pip[lacking], **style)
        entries[crosses] = f"a variant that {'ba'[side]} lacks"
    marks.legend(ax, entries or {marks.remark(): "no credible set"})
    ax.set(ylabel="PIP", ylim=(-0.04, 1.06))
    task = " in ".join(plain(name, 32) for name in (track.trait, track.region) if name)
    marks.title(ax, f"Trait {'ab'[side]}" + f": {task}" * bool(task))


def hypotheses(locus: LocusPair, name: str, ax: Axes) -> None:
    given = getattr(locus.priors, name)
    entries: dict[Artist, str] = {}
    curves = varying(name, locus.hypotheses).T
    for (key, meaning), curve, now in zip(
        HYPOTHESES.items(), curves, locus.hypotheses[0], strict=True
    ):
        (line,) = ax.plot(given * np.array(FACTORS), curve, color=_LINES[key], marker=".")
        entries[line] = f"{key}, {meaning}: {now:.3f}"
    ax.axvline(given, **marks.GUIDE)

    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:.0e}")
    ax.minorticks_off()
    ax.set(ylabel="probability", ylim=(-0.04, 1.06))
    ax.set_xlabel(f"{name}, the prior probability that a variant affects {_MEANINGS[name]}")
    marks.legend(ax, {**entries, marks.remark(): f"at {name} = {given:g}"})
    doubt = " (unreliable: see the warnings)" * bool(locus.warnings)
    marks.title(ax, f"The hypotheses against {name}{doubt}")


def _places(locus: LocusPair, ax: Axes) -> list[Floats]:
    """Both traits' variants, on one axis."""
    a, b = locus.tracks
    if a.variants is None or b.variants is None:
        x = np.concatenate([a.order, b.order]).astype(float)
        positions.by_order(ax, 0)
    else:
        chrom = np.concatenate([a.variants.chrom, b.variants.chrom])
        x, _ = positions.by_position(ax, chrom, np.concatenate([a.variants.pos, b.variants.pos]))
    ax.update_datalim([(x.min(), 0), (x.max(), 0)])
    return np.split(x, [len(a.pip)])


def _colour(locus: LocusPair, side: int, number: int, best: SignalPair | None) -> int:
    of_a = locus.tracks[0].signals
    if side == 0:
        return number
    if best is not None and best.shared[0] > 0.5:
        return of_a.index(best.a)
    in_use = [i for i, s in enumerate(of_a) if s.set or any(p.a is s for p in locus.pairs)]
    return max(in_use, default=-1) + 1 + number


def _described(signal: Signal, best: SignalPair | None, side: int) -> str:
    def name(each: Signal) -> str:
        return f"set {each.set}" if each.set else "weak signal"

    words = f"{name(signal)}: {plain(signal.lead if best is None else best.leads[side])}"
    if best is None:
        return words
    if best.variant.name is None:
        return f"{words}\nnot shared"
    other = f"{name((best.b, best.a)[side])} of {'ba'[side]}"
    direction = f", {best.variant.direction} direction" * bool(best.variant.direction)
    return f"{words}\nshared with {other}: {best.shared[0]:.2f}{direction}"
