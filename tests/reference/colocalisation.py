"""Colocalisation by weighing every pair of models, and simulated pairs of traits."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from tests.reference import loci
from tests.reference.posterior import enumerate_models

# Of a signal of b that is meant to be mistaken for one of a.
STRONG_LD = 0.7, 0.98


def likelihoods(X, y):
    """Each model's mask, and its marginal likelihood up to a factor."""
    exact, p = enumerate_models(X, y), X.shape[1]
    size = exact.masks.sum(axis=1)
    return exact.masks, exact.probabilities / np.exp(betaln(1 + size, 2 * p - size))


@dataclass
class Joint:
    masks: np.ndarray
    probabilities: np.ndarray  # a's model by b's

    @property
    def hypotheses(self):
        table, meet = self.probabilities, self.masks @ self.masks.T
        both = table[1:, 1:].sum()
        shared = table[meet].sum()
        return np.array(
            [table[0, 0], table[1:, 0].sum(), table[0, 1:].sum(), both - shared, shared]
        )

    def shared(self, variants):
        """That one of these is causal for both."""
        chosen = self.masks[:, variants]
        return self.probabilities[chosen @ chosen.T].sum()


def enumerate_pairs(X, y_a, y_b, p1, p2, p12):
    """A variant affects neither, a, b or both, in the proportions 1 : p1 : p2 : p12."""
    (masks, of_a), (_, of_b) = likelihoods(X, y_a), likelihoods(X, y_b)
    size, both = masks.sum(axis=1), masks.astype(int) @ masks.T
    prior = p1 ** (size[:, None] - both) * p2 ** (size - both) * p12**both
    joint = prior * np.outer(of_a, of_b)
    return Joint(masks, joint / joint.sum())


def small_pair(rng, p=8, n=400):
    """Two blocks of correlated columns, and two traits with up to two effects each."""
    blocks = rng.normal(size=(n, 2)).repeat(p // 2, axis=1)
    X = blocks + rng.uniform(0.15, 0.7, p) * rng.normal(size=(n, p))
    X /= X.std(axis=0)
    places = rng.integers(p // 2, size=(2, 2)) + np.array([0, p // 2])
    places[1] = np.where(rng.random(2) < 0.5, places[0], places[1])
    effects = rng.uniform(2, 10, (2, 2)) * rng.choice([-1, 0, 1], (2, 2), p=[0.35, 0.3, 0.35])
    y_a, y_b = (X[:, places[i]] @ effects[i] / np.sqrt(n) + rng.normal(size=n) for i in (0, 1))
    return X, y_a, y_b


def draw_pair(region, condition, rng):
    """Two traits with one to three signals each, as `loci.Trait`s.

    Each signal of b takes one of a's, while they last. With the probability 0.4 it has the same
    variant, and with 0.3 another in strong LD. Otherwise it lies anywhere. `condition` joins words
    with '+': `weak` effects of b, no variant in strong LD (`apart`), a `dense` background, or the
    LD of one of `loci.PANELS`.
    """
    words, p, R = set(condition.split("+")), region.p, region.ld()
    of_a, of_b = rng.choice(p, rng.integers(1, 4), replace=False), []
    for i in range(rng.integers(1, 4)):
        kind, choices = rng.random() if i < len(of_a) else 1, np.setdiff1d(np.arange(p), of_a)
        if kind < 0.4:
            choices = of_a[[i]]
        elif kind < 0.7 and "apart" not in words:
            strength = np.abs(R[of_a[i], choices])
            linked = choices[(STRONG_LD[0] < strength) & (strength < STRONG_LD[1])]
            choices = linked if len(linked) else choices
        of_b.append(rng.choice(choices))
    sizes = (4, 14), (3, 6) if "weak" in words else (4, 14)
    return [
        _trait(region, causal, rng.uniform(*ends, len(causal)), words, rng)
        for causal, ends in zip((of_a, np.unique(of_b)), sizes, strict=True)
    ]


def draw_pair_from_prior(region, priors, rng):
    """Each variant draws its state from p1, p2 and p12, and each effect its slab as a fit does."""
    state = rng.choice(4, region.p, p=np.r_[1, priors] / (1 + sum(priors)))
    traits = []
    for alone in (1, 2):
        causal = np.flatnonzero((state == alone) | (state == 3))
        variance = rng.choice([15, 60, 400, 4000], len(causal), p=[0.35, 0.35, 0.2, 0.1])
        traits.append(_trait(region, causal, rng.normal(0, np.sqrt(variance)), (), rng))
    return traits


def _trait(region, causal, sizes, words, rng):
    p, effects = region.p, np.zeros(region.p)
    effects[causal] = sizes * rng.choice([-1, 1], len(causal))
    if "dense" in words:
        small = rng.normal(size=p) * (rng.random(p) < 0.3)
        effects += small * np.sqrt(60 / np.sum(small**2))
    z = region.ld() @ effects + region.root @ rng.normal(size=p)
    z *= np.sqrt((loci.N - 2) / (loci.N - z**2))
    panel = next((word for word in words if word in loci.PANELS), "own")
    return loci.Trait(z, region.ld(panel), np.full(p, loci.N), causal, effects)
