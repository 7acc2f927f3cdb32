"""Loci as a biobank or a consortium meets them: coalescent genotypes, and z-scores with faults.

Effects are on the z scale: sqrt(n) r = R effects + R^(1/2) e, where R is the study's own LD and r
holds the marginal correlations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

N = 200_000
SAMPLES = {"study": 36_000, "near": 2_000, "old": 10_000, "far": 10_000}
PANELS = {"p500": ("study", 500), "p5000": ("study", 5000), "near500": ("near", 500)}


def simulate_genotypes(seed, length=500_000):
    """Four populations: `near` left `study` 150 generations ago, `far` 1000, and `old` 3000."""
    import msprime

    rng, history = np.random.default_rng(seed), msprime.Demography()
    for name, size, growth in (
        ("study", 200_000, 0.0046),
        ("near", 15_000, 0),
        ("old", 30_000, 0),
        ("far", 200_000, 0.0052),
        ("both", 200_000, 0.0046),
        ("out", 2_100, 0),
        ("root", 12_000, 0),
    ):
        history.add_population(name=name, initial_size=size, growth_rate=growth)
    history.add_population_split(150, derived=["study", "near"], ancestral="both")
    history.add_population_split(1000, derived=["both", "far"], ancestral="out")
    history.add_population_split(3000, derived=["out", "old"], ancestral="root")
    hot = np.sort(rng.choice(np.arange(10_000, length - 10_000, 5_000), 8, replace=False))
    edges = np.r_[0, np.c_[hot, hot + 2_000].ravel(), length]
    rates = msprime.RateMap(position=edges, rate=np.resize([2.5e-9, 2.5e-7], len(edges) - 1))
    trees = msprime.sim_ancestry(
        SAMPLES, demography=history, recombination_rate=rates, random_seed=seed
    )
    trees = msprime.sim_mutations(trees, rate=1.6e-8, model="binary", random_seed=seed)
    rows = []
    for variant in trees.variants(copy=False):
        calls = variant.genotypes
        if 0.01 < calls[: 2 * SAMPLES["study"]].mean() < 0.99:
            rows.append((calls[::2] + calls[1::2]).astype(np.int8))
    return np.array(rows).T


def correlation(X):
    X = X.astype(np.float32) - X.mean(0, dtype=np.float64).astype(np.float32)
    G = (X.T @ X).astype(float)
    scale = np.sqrt(np.diag(G))
    R = G / np.outer(*2 * [np.where(scale > 0, scale, np.inf)])
    np.fill_diagonal(R, 1)
    return R


def square_root(R):
    d, V = np.linalg.eigh(R)
    return V * np.sqrt(d.clip(0))


class Region:
    def __init__(self, genotypes):
        ends = np.cumsum(list(SAMPLES.values()))[:-1]
        self.people = dict(zip(SAMPLES, np.split(genotypes, ends), strict=True))
        self.p = genotypes.shape[1]
        self._matrices = {}

    def ld(self, name="own"):
        if name not in self._matrices:
            self._matrices[name] = correlation(self._samples(name))
        return self._matrices[name]

    @cached_property
    def root(self):
        return square_root(self.ld())

    def _samples(self, name):
        """The first 30,000 of `study` stand for the study, and panels come from the rest."""
        study, old, far = (self.people[key] for key in ("study", "old", "far"))
        if name == "own":
            return study[:30_000]
        if name == "mixed500":
            return np.r_[study[-400:], old[:50], far[:50]]
        if name in self.people:
            return self.people[name]
        population, size = PANELS[name]
        return self.people[population][-size:]


@dataclass
class Trait:
    z: np.ndarray
    ld: np.ndarray
    n: np.ndarray  # for each variant
    causal: np.ndarray  # the few effects that fine-mapping is after
    effects: np.ndarray  # all of them, the background too


def draw(region, condition, rng):
    """`condition` joins words with '+'.

    Effects: base, strong or null. Background: poly, dense or dense2. LD: the study's, a key of
    PANELS, or mixed500. Faults: meta (variants absent from some of six cohorts), flip (one wrong
    allele) and score (score tests, as mixed models give, in place of t statistics).
    """
    words, p, R = set(condition.split("+")), region.p, region.ld()
    causal = rng.choice(p, 0 if "null" in words else rng.integers(1, 5), replace=False)
    effects = np.zeros(p)
    effects[causal] = rng.uniform(4, 14, len(causal))
    if "strong" in words:
        effects[causal] = np.r_[rng.uniform(40, 100), rng.uniform(5, 10, len(causal) - 1)]
    effects *= rng.choice([-1, 1], p)
    for word, share, total in (("poly", 0.02, 60), ("dense", 0.3, 60), ("dense2", 0.3, 200)):
        if word in words:
            small = rng.normal(size=p) * (rng.random(p) < share)
            effects += small * np.sqrt(total / np.sum(small**2))
    shares, present = np.ones(1), np.ones((1, p), bool)
    if "meta" in words:
        shares = np.array([0.4, 0.2, 0.15, 0.1, 0.1, 0.05])
        present = (rng.random(p) > 0.3) | (rng.random((6, p)) > 0.35)
        present[-1] |= ~present.any(0)
    cohorts = [np.sqrt(share) * R @ effects + region.root @ rng.normal(size=p) for share in shares]
    seen = shares @ present
    z = np.sum(np.sqrt(shares)[:, None] * cohorts * present, 0) / np.sqrt(seen)
    if "score" not in words:
        z *= np.sqrt((N * seen - 2) / (N * seen - z**2))
    if "flip" in words:
        z[rng.choice(np.argsort(-np.abs(z))[3:30])] *= -1
    panel = next((word for word in words if word in (*PANELS, "mixed500")), "own")
    return Trait(z, region.ld(panel), np.round(N * seen), causal, effects)


def score(traits, pips, sets):
    """A set is true when it holds one of the few effects or a background effect past |z| = 2."""
    truth = [set(t.causal) | set(np.flatnonzero(np.abs(t.effects) > 2)) for t in traits]
    hits = [bool(true & set(one)) for true, found in zip(truth, sets, strict=True) for one in found]
    found = sum(
        len(set(t.causal) & {j for one in some for j in one})
        for t, some in zip(traits, sets, strict=True)
    )
    pip = np.concatenate(pips)
    right = np.concatenate(
        [np.isin(np.arange(len(t.z)), list(true)) for t, true in zip(traits, truth, strict=True)]
    )
    few = np.concatenate([np.isin(np.arange(len(t.z)), t.causal) for t in traits])
    ranked = few[np.argsort(-pip, kind="stable")]
    return {
        "sets": len(hits),
        "coverage": float(np.mean(hits)) if hits else 1.0,
        "power": found / max(1, few.sum()),
        "median_size": float(np.median([len(one) for some in sets for one in some] or [0])),
        "sure": int(np.sum(pip > 0.9)),
        "sure_right": int(np.sum(right[pip > 0.9])),
        "precision": float(
            np.sum(ranked * np.cumsum(ranked) / np.arange(1, len(pip) + 1)) / max(1, few.sum())
        ),
    }
