"""Small loci whose truth is known."""

from functools import cache

import numpy as np

import slabwise
from tests.reference.marginal import linked_genotypes

P, N = 150, 50_000
HYPOTHESES = ["H0", "H1", "H2", "H3", "H4"]
NAMES = np.array([f"rs{j}" for j in range(P)])
ALL = np.arange(P)


@cache
def ld():
    return np.corrcoef(linked_genotypes(np.random.default_rng(0), 3000, P, 0.02).T)


def z_scores(effects, seed=0):
    """`effects` gives the z-score of each causal variant."""
    noise = np.linalg.cholesky(ld() + 1e-9 * np.eye(P)) @ np.random.default_rng(seed).normal(size=P)
    return ld()[:, list(effects)] @ np.array(list(effects.values()), float) + noise


def fit(
    effects, seed=0, *, kept=ALL, swapped=False, names=NAMES, shift=0, alleles="AG", **settings
):
    """`swapped` counts the other allele. Without `alleles` the variants have no positions."""
    z, variants = z_scores(effects, seed)[kept] * (-1 if swapped else 1), None
    if alleles:
        counted, other = ([allele] * len(kept) for allele in alleles[:: -1 if swapped else 1])
        places = {"chrom": ["1"] * len(kept), "pos": 1000 * (kept + 1) + shift}
        variants = slabwise.Variants(**places, counted_allele=counted, other_allele=other)
    names = None if names is None else list(names[kept])
    matrix = ld()[np.ix_(kept, kept)]
    stats = slabwise.SummaryStats.from_z(z, matrix, N, names=names, variants=variants, n_threads=1)
    return slabwise.SpikeSlab(random_state=0, n_threads=1, **settings).fit_stats(stats)


def hypotheses(a, b, **priors):
    return slabwise.colocalise(a, b, **priors).loci[HYPOTHESES].to_numpy()[0]
