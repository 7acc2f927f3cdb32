"""One trait in the `study`, `old` and `far` populations of `loci`, with shared causal variants."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tests.reference import loci

POPULATIONS = ("study", "old", "far")
_PANEL = 2000


@dataclass
class Study:
    """`variants` are its places among the region's. z is NaN where a variant does not vary."""

    variants: np.ndarray
    z: np.ndarray
    se: np.ndarray
    ld: np.ndarray
    n: int


@dataclass
class Trait:
    studies: list
    alone: Study  # the first population, with the samples of all three
    causal: np.ndarray
    acts: np.ndarray  # studies by causal variants
    effects: np.ndarray  # on the z scale of all the samples, the background too
    z: np.ndarray


@cache
def _population(region, name):
    """Panels come from its last people, and the study from the others."""
    people = region.people[name][:-_PANEL]
    ld = loci.correlation(people)
    return people.std(axis=0, dtype=np.float32).astype(float), ld, loci.square_root(ld)


@cache
def _panel(region, name, size):
    people = region.people[name][-size:]
    return loci.correlation(people), people.min(axis=0) < people.max(axis=0)


def _study(region, name, n, per_allele, words, rng):
    sd, ld, root = _population(region, name)
    z = ld @ (np.sqrt(n) * sd * per_allele) + root @ rng.normal(size=region.p)
    varies, kept = sd > 0, np.ones(region.p, bool)
    se = np.sqrt((1 - z**2 / n) / (n - 2)) / np.where(varies, sd, np.nan)
    z = np.where(varies, z * np.sqrt((n - 2) / (n - z**2)), np.nan)
    for size in (500, _PANEL):
        if f"p{size}" in words:
            ld, kept = _panel(region, name, size)
    if "untyped" in words:
        z[rng.random(region.p) < 0.2] = np.nan
    if "missing" in words:
        kept = kept & varies & (rng.random(region.p) > 0.2)
    (j,) = np.nonzero(kept)
    return Study(j, z[j], se[j], ld if kept.all() else ld[np.ix_(j, j)], n)


def draw(region, condition, rng):
    """`condition` joins words with '+'. Each population has a third of the samples.

    There are one to four effects, whose z would be 4 to 14 in a meta-analysis of all, or with
    `strong` one of 40 to 100. For each allele they are the `same` everywhere, `differ` with a
    correlation of 0.8, are `unrelated`, or are each `absent` in one population. `null` has none.
    `dense` adds a background that all share. `p500` and `p2000` take the LD from panels. Each study
    lacks a fifth of the z-scores with `untyped`, and with `missing` their LD too.
    """
    words, p = set(condition.split("+")), region.p
    causal = rng.choice(p, 0 if "null" in words else rng.integers(1, 5), replace=False)
    sizes = rng.uniform(4, 14, len(causal)) * rng.choice([-1, 1], len(causal))
    if "strong" in words:
        sizes[0] = rng.uniform(40, 100)
    factors = np.ones((3, len(causal)))
    if "differ" in words:
        factors = np.sqrt(0.8) + np.sqrt(0.2) * rng.normal(size=factors.shape)
    if "unrelated" in words:
        factors = rng.normal(size=factors.shape)
    if "absent" in words:
        factors[rng.integers(3, size=len(causal)), np.arange(len(causal))] = 0
    effects = np.zeros((3, p))
    effects[:, causal] = factors * sizes
    if "dense" in words:
        small = rng.normal(size=p) * (rng.random(p) < 0.3)
        effects += small * np.sqrt(60 / np.sum(small**2))
    sd = np.array([_population(region, name)[0] for name in POPULATIONS])
    unit = 1 / np.sqrt(loci.N * np.mean(sd**2, axis=0))
    studies = [
        _study(region, name, loci.N // 3, unit * own, words, rng)
        for name, own in zip(POPULATIONS, effects, strict=True)
    ]
    alone = _study(region, "study", loci.N, unit * effects[0], words, rng)
    acts = (factors != 0) & (sd[:, causal] > 0)
    overall = np.sqrt(np.sum((effects * sd) ** 2, axis=0) / np.sum(sd**2, axis=0))
    return Trait(studies, alone, causal, acts, overall, np.zeros(p))
