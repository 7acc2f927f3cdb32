"""Whether two traits share causal variants."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Mask
from slabwise.data.variants import Variants
from slabwise.results import text, upward
from slabwise.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HYPOTHESES = {
    "H0": "no effect",
    "H1": "a alone",
    "H2": "b alone",
    "H3": "both, none shared",
    "H4": "some shared",
}
# Each prior is multiplied by each of these in turn.
FACTORS = tuple(10 ** (step / 2) for step in range(-4, 5))

_MOST_ROWS = 30
_MOST_REMARKS = 10
_TASKS = {"locus": int, "trait_a": str, "region_a": str, "trait_b": str, "region_b": str}
_VARIANT = {"variant": object, "variant_probability": float, "direction": object}
_PAIRS = {
    **_TASKS,
    **{"set_a": int, "lead_a": str, "set_b": int, "lead_b": str},
    **{"shared": float, "distinct": float, **_VARIANT},
    **dict.fromkeys(("shared_low", "shared_high", "covered_a", "covered_b"), float),
    "verdict": str,
}
_LOCI = {
    **_TASKS,
    **{"n_variants": int, "n_sets_a": int, "n_sets_b": int},
    **{**dict.fromkeys(HYPOTHESES, float), **_VARIANT, "H4_low": float, "H4_high": float},
    **{"verdict": str, "warnings": str, "notes": str},
}
_SENSITIVITY = {
    **_TASKS,
    "varied": str,
    **dict.fromkeys(("p1", "p2", "p12", *HYPOTHESES), float),
}


class Priors(NamedTuple):
    """That a variant affects a alone, b alone, and both."""

    p1: float
    p2: float
    p12: float

    def varied(self) -> Iterator[tuple[str, "Priors"]]:
        for name, value in self._asdict().items():
            yield from ((name, self._replace(**{name: value * factor})) for factor in FACTORS)


def varying(name: str, values: Floats) -> Floats:
    """Of values for the given priors and then the `varied` ones: those for each of `FACTORS`."""
    first = 1 + len(FACTORS) * Priors._fields.index(name)
    return values[first : first + len(FACTORS)]


def _tenfold(values: Floats) -> list[float]:
    """With a tenth of p12, and with ten times it."""
    return [varying("p12", values)[FACTORS.index(factor)] for factor in (0.1, 10)]


class Signal(NamedTuple):
    """`set` is 0 if it is no credible set. The other trait has `covered` of its probability."""

    set: int
    lead: str
    covered: float


class SharedVariant(NamedTuple):
    name: str | None = None
    probability: float = math.nan
    direction: str | None = None
    is_assumed: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalPair(Record):
    """The arrays have a value for the given priors, and then for each of the `varied` ones."""

    a: Signal
    b: Signal
    leads: tuple[str, str]
    shared: Floats
    distinct: Floats
    variant: SharedVariant


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Track(Record):
    """One trait, with the variants that are worth drawing. `group` indexes `signals`, or is -1."""

    trait: str
    region: str
    signals: tuple[Signal, ...]
    variants: Variants | None
    order: Indices
    pip: Floats
    group: Indices
    is_lacking: Mask


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocusPair(Record):
    """Two traits where their regions overlap. `hypotheses` has rows as `SignalPair` has values."""

    tracks: tuple[Track, ...]
    n_variants: int
    priors: Priors
    hypotheses: Floats
    variant: SharedVariant
    pairs: tuple[SignalPair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def tasks(self) -> list[str]:
        return [name for track in self.tracks for name in (track.trait, track.region)]

    @property
    def verdict(self) -> str:
        return "unreliable" if self.warnings else "sound"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Colocalisation:
    """What `colocalise` returns. It prints as a short report.

    A locus is the overlap between a region of one trait of `a` and a region of one trait of `b`.
    Two fits make one locus.

    Attributes
    ----------
    priors : named tuple of p1, p2 and p12
    """

    priors: Priors
    _loci: tuple[LocusPair, ...]
    _own_notes: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """One row for each pair of signals, with the probabilities `shared` and `distinct`."""
        rows = [
            (
                *(number, *locus.tasks, pair.a.set, pair.leads[0], pair.b.set, pair.leads[1]),
                *(pair.shared[0], pair.distinct[0], *pair.variant[:3], *_tenfold(pair.shared)),
                *(pair.a.covered, pair.b.covered, locus.verdict),
            )
            for number, locus in enumerate(self._loci, 1)
            for pair in locus.pairs
        ]
        return _frame(rows, _PAIRS)

    @property
    def loci(self) -> "pd.DataFrame":
        """One row for each locus, with the probabilities of the hypotheses H0 to H4."""
        rows = [
            (
                *(number, *locus.tasks, locus.n_variants),
                *(sum(each.set > 0 for each in track.signals) for track in locus.tracks),
                *(*locus.hypotheses[0], *locus.variant[:3], *_tenfold(locus.hypotheses[:, 4])),
                *(locus.verdict, "; ".join(locus.warnings), "; ".join(locus.notes)),
            )
            for number, locus in enumerate(self._loci, 1)
        ]
        return _frame(rows, _LOCI)

    def sensitivity(self) -> "pd.DataFrame":
        """The probabilities of H0 to H4 as each prior in turn is multiplied by 0.01 to 100."""
        varied = list(self.priors.varied())
        rows = [
            (number, *locus.tasks, name, *priors, *hypotheses)
            for number, locus in enumerate(self._loci, 1)
            for (name, priors), hypotheses in zip(varied, locus.hypotheses[1:], strict=True)
        ]
        return _frame(rows, _SENSITIVITY)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result."""
        return self._by_locus([locus.warnings for locus in self._loci])

    @property
    def notes(self) -> tuple[str, ...]:
        """How the variants were matched, and what was left out."""
        return (*self._own_notes, *self._by_locus([locus.notes for locus in self._loci]))

    def plot(
        self, kind: str | None = None, *, locus: int | None = None, ax: Any = None
    ) -> "Figure":
        """A matplotlib figure of one locus. It needs the `plot` extra.

        Parameters
        ----------
        kind : {"locus", "signals", "priors"}, optional
            "signals" has both traits' PIPs, and "priors" the hypotheses against each prior. The
            default has the signals above the hypotheses against p12.
        locus : int, optional
            Its number in the tables. By default the one with the largest H4.
        ax : Axes, or one for each panel, optional
            Where to draw, in place of a new figure.
        """
        if not self._loci:
            raise ValueError("there is nothing to plot, as no regions of a and b overlap")
        if locus is None:
            locus = 1 + int(np.argmax([each.hypotheses[0, 4].round(3) for each in self._loci]))
        if not isinstance(locus, Integral) or not 1 <= locus <= len(self._loci):
            raise ValueError(f"locus must be a number from 1 to {len(self._loci)}, got {locus!r}")
        return upward.draw(self._loci[locus - 1], kind, ax)

    def __repr__(self) -> str:
        loci, pairs = self.loci, self.to_frame()
        priors = ", ".join(f"{name} = {value:g}" for name, value in self.priors._asdict().items())
        likely = int((pairs["shared"] > 0.5).sum())
        headline = (
            f"Colocalisation at {len(loci)} {'locus' if len(loci) == 1 else 'loci'}: "
            f"{text.counted(len(pairs), 'pair')} of signals, {likely} probably shared ({priors})"
        )
        sections = [
            [headline],
            self._locus_lines(loci) if len(loci) else ["No regions of a and b overlap."],
            self._pair_lines(pairs) if len(loci) else [],
            text.shortened([f"Note: {note}" for note in self.notes], _MOST_REMARKS),
            text.shortened([f"Warning: {doubt}" for doubt in self.warnings], _MOST_REMARKS),
        ]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def _by_locus(self, messages: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """Each message once, after its locus unless all have it."""
        everywhere = set.intersection(*map(set, messages)) if messages else set()
        return tuple(
            dict.fromkeys(
                message if message in everywhere else f"locus {number}: {message}"
                for number, own in enumerate(messages, 1)
                for message in own
            )
        )

    def _locus_lines(self, loci: "pd.DataFrame") -> list[str]:
        words = [key for key in _TASKS if key != "locus" and any(loci[key])]
        lines = self._lines(loci, "H4", words, list(HYPOTHESES))
        key = "; ".join(f"{name} {meaning}" for name, meaning in HYPOTHESES.items())
        return [*lines, f"{key}."]

    def _pair_lines(self, pairs: "pd.DataFrame") -> list[str]:
        if pairs.empty:
            return ["There is no pair of signals, as a trait has no credible set in the overlap."]
        words = ["set_a", "lead_a", "set_b", "lead_b"]
        lines = self._lines(pairs, "shared", words, ["shared", "distinct"])
        weak = not (pairs["set_a"].all() and pairs["set_b"].all())
        return lines + ["Set 0 is a signal that did not become a credible set."] * weak

    def _lines(
        self, table: "pd.DataFrame", main: str, words: list[str], figures: list[str]
    ) -> list[str]:
        """The most probably shared come first."""
        shown = table.iloc[np.argsort(-table[main].round(3), kind="stable")[:_MOST_ROWS]]

        def texts(keys: list[str]) -> dict[str, list[str]]:
            return {
                key.replace("_", " "): [text.printable(str(cell)) for cell in shown[key].fillna("")]
                for key in keys
            }

        # Signals compete for a partner, so a pair's probability need not rise with p12.
        varied = shown[[f"{main}_low", main, f"{main}_high"]].to_numpy()
        ends = zip(varied.min(axis=1), varied.max(axis=1), strict=True)
        cells = {
            **texts(["locus"] * (len(self._loci) > 1 or not words) + words),
            **{key: [f"{value:.3f}" for value in shown[key]] for key in figures},
            "as p12 varies tenfold": [f"{low:.2f} to {high:.2f}" for low, high in ends],
            **texts(["variant", "direction"] + ["verdict"] * any(table["verdict"] != "sound")),
        }
        left = [key.replace("_", " ") for key in (*words, "variant", "direction", "verdict")]
        more = len(table) - len(shown)
        return text.table(cells, left) + [f"... and {more} more"] * (more > 0)


def _frame(rows: Sequence[tuple[Any, ...]], types: Mapping[str, Any]) -> "pd.DataFrame":
    return pd.DataFrame(rows, columns=list(types)).astype(types)
