"""Two traits in the stretch that their regions share."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats
from slabwise.pipelines.colocalise.matching import Matches
from slabwise.pipelines.colocalise.traits import Trait
from slabwise.pipelines.finemap.remarks import SIGNIFICANT_Z
from slabwise.results.colocalisation import (
    LocusPair,
    Priors,
    SharedVariant,
    Signal,
    SignalPair,
    Track,
)
from slabwise.results.text import printable

# Of a signal's probability. Variants in LD speak for a smaller loss.
_MUCH_LOST = 0.25
_ALL_LOST = 0.95
# A signal that is no credible set is listed only where it may be shared.
_LEAST_WEAK_SHARED = 0.1
# Below it, the likeliest shared variant is only the least unlikely.
_LEAST_SHARED = 0.01
_LEAST_DRAWN_PIP = 1e-3

_BASES = {
    "name": "the variants were matched by name, as their positions are unknown or disagree",
    "order": "the columns were matched by their order, as the fits do not both have names",
}


class _Side(NamedTuple):
    letter: str
    trait: Trait
    signals: list[Signal]
    outside: list[float]


def compare(a: Trait, b: Trait, matches: Matches, priors: Priors, *, tiled: bool) -> LocusPair:
    """If the regions are `tiled`, as a folder's are, another may cover what this pair does not."""
    found = core.colocalise(a, b, matches, [priors, *(each for _, each in priors.varied())])
    sides = [
        _side(letter, trait, own)
        for letter, trait, own in zip("ab", (a, b), found["signals"], strict=True)
    ]
    hypotheses = np.array(found["hypotheses"])
    pairs = tuple(_pairs(sides[0], sides[1], matches, found))
    best = _shared_variant(a, matches, found["locus_variant"], hypotheses[0, 4])
    notes = [_BASES[matches.basis]] if matches.basis in _BASES else []
    warnings = [
        f"the fit of {side.letter} is unreliable: {side.trait.warnings}"
        for side in sides
        if side.trait.warnings
    ]
    warnings += _unexplained(a, b, matches, hypotheses[0])
    for side, other in (sides, sides[::-1]):
        for message, is_elsewhere in _losses(side, other.letter):
            (notes if is_elsewhere and tiled else warnings).append(message)
    if any(each.is_assumed for each in (best, *(pair.variant for pair in pairs))):
        notes.append(
            "a direction of effect rests on an assumption: that both traits use the same effect "
            "allele where alleles are unknown, or that an A/T or C/G variant is on the same "
            "strand as the other variants"
        )
    return LocusPair(
        tracks=_tracks(sides, matches, found["group"]),
        n_variants=int(np.count_nonzero(matches.partner >= 0)),
        priors=priors,
        hypotheses=hypotheses,
        variant=best,
        pairs=pairs,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _side(letter: str, trait: Trait, summaries: list[tuple[int, float, float]]) -> _Side:
    signals = [
        Signal(
            set=number if number <= trait.n_sets else 0,
            lead=trait.names[lead],
            covered=max(1 - missing - outside, 0),
        )
        for number, (lead, missing, outside) in enumerate(summaries, 1)
    ]
    return _Side(letter, trait, signals, [outside for *_, outside in summaries])


def _pairs(a: _Side, b: _Side, matches: Matches, found: dict[str, Any]) -> Iterator[SignalPair]:
    shared, distinct = np.array(found["shared"]), np.array(found["distinct"])
    for i, (s, t) in enumerate(product(range(len(a.signals)), range(len(b.signals)))):
        ours, theirs = a.signals[s], b.signals[t]
        is_inside = max(a.outside[s], b.outside[t]) < _ALL_LOST
        if (ours.set and theirs.set and is_inside) or shared[0, i] >= _LEAST_WEAK_SHARED:
            leads = ours.lead, theirs.lead
            # A weak signal may be spread widely, so it is named where it meets the other.
            if (j := found["pair_variants"][i][0]) >= 0:
                met = a.trait.names[j], b.trait.names[matches.partner[j]]
                leads = leads[0] if ours.set else met[0], leads[1] if theirs.set else met[1]
            yield SignalPair(
                a=ours,
                b=theirs,
                leads=leads,
                shared=shared[:, i],
                distinct=distinct[:, i],
                variant=_shared_variant(a.trait, matches, found["pair_variants"][i], shared[0, i]),
            )


def _shared_variant(
    a: Trait, matches: Matches, fields: tuple[int, float, int], shared: float
) -> SharedVariant:
    j, probability, direction = fields
    if j < 0 or shared < _LEAST_SHARED:
        return SharedVariant()
    word = {1: "same", -1: "opposite"}.get(direction)
    return SharedVariant(a.names[j], probability, word, bool(matches.assumed[j]))


def _unexplained(a: Trait, b: Trait, matches: Matches, hypotheses: Floats) -> Iterator[str]:
    """A background can absorb a significant peak, and "no effect" must not then pass as sound."""
    common = np.flatnonzero(matches.partner >= 0)
    none = hypotheses[0] + hypotheses[[2, 1]]
    for letter, z, probability in zip(
        "ab", (a.z[common], b.z[matches.partner[common]]), none, strict=True
    ):
        if probability > 0.5 and (size := np.nan_to_num(np.abs(z)).max(initial=0)) >= SIGNIFICANT_Z:
            yield (
                f"{letter} has a genome-wide significant variant here (|z| = {size:.1f}), but its "
                "fit found no causal variant, so the probability of sharing may be far too low"
            )


def _losses(side: _Side, other: str) -> Iterator[tuple[str, bool]]:
    """Each message, and whether its signal lies wholly outside the other's region."""
    for signal, outside in zip(side.signals, side.outside, strict=True):
        kind = f"set {signal.set}" if signal.set else "a weak signal"
        name = f"{kind} of {side.letter} ({printable(signal.lead)})"
        if outside >= _ALL_LOST:
            if signal.set:
                yield f"{name} lies outside the overlap with {other}, and was not compared", True
        elif (lost := 1 - signal.covered) > _MUCH_LOST and signal.set:
            yield (
                f"{lost:.0%} of the probability of {name} lies at variants that {other} lacks",
                False,
            )


def _tracks(sides: list[_Side], matches: Matches, groups: Any) -> tuple[Track, ...]:
    """What the picture needs. Without common positions, the axis is the order of a's variants."""
    a, b = (side.trait for side in sides)
    in_a = np.full(len(b.pip), -1)
    in_a[matches.partner[matches.partner >= 0]] = np.flatnonzero(matches.partner >= 0)
    in_a[in_a < 0] = len(a.pip) + np.arange(np.count_nonzero(in_a < 0))
    tracks = []
    orders, marks = (np.arange(len(a.pip)), in_a), (matches.seen_a, matches.seen_b)
    for side, order, seen, group in zip(sides, orders, marks, groups, strict=True):
        trait = side.trait
        drawn = (trait.pip >= _LEAST_DRAWN_PIP) | (group >= 0)
        # The two ends show how far the region reaches.
        drawn[[trait.place.argmin(), trait.place.argmax()]] = True
        placed = matches.basis == "position" and trait.variants is not None
        tracks.append(
            Track(
                trait=trait.name,
                region=trait.region,
                signals=tuple(side.signals),
                variants=trait.variants[drawn] if placed and trait.variants else None,
                order=order[drawn],
                pip=trait.pip[drawn],
                group=group[drawn],
                is_lacking=seen[drawn] > 0,
            )
        )
    return tuple(tracks)
