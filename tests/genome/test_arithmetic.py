"""The core's sums for the genome-wide pipeline, against their definitions."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp

from slabwise._core.native import core


def test_ld_across_cuts(rng):
    ld, weights = np.corrcoef(rng.normal(size=(9, 30))), rng.uniform(1, 50, size=9)
    ld[4] = ld[:, 4] = np.nan
    pairs = np.nan_to_num((ld**2 - 1 / 29) * np.add.outer(weights, weights))
    expected = [pairs[:cut, cut:].sum() for cut in range(1, 9)]
    assert_allclose(core.ld_across_cuts(ld, weights, 30), expected)


def as_locus(annotations, weights, models, chromosome, share=1.0):
    offsets = np.cumsum([0, *map(len, models)], dtype=np.int32)
    indices = np.array([j for model in models for j in model], dtype=np.int32)
    return np.float32(annotations), np.float32(weights), offsets, indices, share, chromosome


def learn(loci, n_chromosomes=3, n_threads=1):
    control = core.Control(n_threads, 0, None)
    return core.learn_enrichment(loci, loci[0][0].shape[1], n_chromosomes, control)


def random_loci(rng, truth, count=60):
    """In each, the first effect is certain, and a second is in doubt."""
    loci = []
    for number in range(count):
        annotations = np.c_[rng.random(12) < 0.3, rng.normal(size=12)]
        weights = rng.uniform(0.5, 2, size=12)
        prior = weights * np.exp(annotations @ truth)
        first = rng.choice(12, p=prior / prior.sum())
        others = np.delete(np.arange(12), first)
        models = [(first, *rng.choice(others, rng.integers(2))) for _ in range(20)]
        loci.append(as_locus(annotations, weights, models, number % 3, rng.uniform(0.5, 1)))
    return loci


def test_the_mode_and_its_errors_match_a_general_optimiser(rng):
    loci = random_loci(rng, [1.5, -0.5])

    def loss(theta):
        total = -theta @ theta / 8
        for annotations, weights, offsets, indices, share, _ in loci:
            logs = annotations @ theta
            logs -= np.log(np.average(np.exp(logs), weights=np.float64(weights)))
            total += share * logsumexp(np.add.reduceat(logs[indices], offsets[:-1]))
        return -total

    mode = minimize(loss, [0, 0], tol=1e-10).x
    steps = 1e-3 * np.eye(2)
    curvature = [
        [
            loss(mode + a + b) - loss(mode + a - b) - loss(mode - a + b) + loss(mode - a - b)
            for a in steps
        ]
        for b in steps
    ]
    estimate, error, _ = learn(loci)
    assert_allclose(estimate, mode, atol=1e-4)
    assert_allclose(error, np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6))), rtol=1e-3)


def test_a_chromosome_has_no_say_in_its_own_prior(rng):
    loci = random_loci(rng, [2.0, 0.0], 150)
    changed = [
        new if old[-1] == 1 else old
        for old, new in zip(loci, random_loci(rng, [-2.0, 1.0], 150), strict=True)
    ]
    before, after = learn(loci)[2], learn(changed)[2]
    assert_allclose(after[1], before[1], atol=1e-4)
    assert (before[[0, 2], 0] - after[[0, 2], 0] > 0.5).all()
    assert (before[:, 0] > 1).all()
    assert (np.abs(before[:, 1]) < 0.05).all()
    assert (learn(loci, n_threads=2)[2] == before).all()


def test_intervals_cover_the_truth_when_linkage_hides_the_effect(rng):
    """One effect in each locus, whose exact posterior is spread over a group of duplicates."""
    covered = []
    for truth in np.tile([0.0, 2.0], 50):
        loci = []
        for _ in range(60):
            annotated = rng.random(40) < 0.2
            prior = np.exp(truth * annotated)
            group = rng.choice(40, p=prior / prior.sum()) // 4 * 4
            models = list(combinations(range(group, group + 4), 1))
            loci.append(as_locus(annotated[:, None], np.ones(40), models, 0))
        (estimate,), (error,), _ = learn(loci, 1)
        covered.append(abs(estimate - truth) < 1.96 * error)
    assert 0.9 <= np.mean(covered) < 1


def test_a_model_that_the_prior_rules_out_is_refused():
    with pytest.raises(ValueError, match="only variants that its prior allows"):
        learn([as_locus(np.ones((2, 1)), [1, 0], [(1,)], 0)])
