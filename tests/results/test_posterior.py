"""Credible sets, selection by false discovery rate, and intervals."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from slabwise import SpikeSlab
from slabwise.cli.demo import diabetes
from tests.reference import posterior as reference
from tests.reference import simulations


@pytest.fixture(scope="module")
def genotypes(data_file):
    return np.load(data_file("finemap_n3.npz"))


@pytest.mark.parametrize("seed", range(3))
def test_sets_on_real_genotypes(genotypes, seed):
    X = genotypes["X"]
    # The wide set is so near the coverage that 4% of seeds lose it at the default tolerance.
    model = SpikeSlab(random_state=seed, tolerance=0.005).fit(X, genotypes["Y"][:, 0])
    single, pair, wide = sorted(model.credible_sets_, key=lambda found: len(found.indices))
    assert list(single.indices) == [652]
    assert sorted(pair.indices) == [772, 776]
    assert 402 in wide.indices
    assert 18 <= len(wide.indices) <= 34
    correlations = np.abs(np.corrcoef(X[:, wide.indices], rowvar=False))
    assert wide.purity == pytest.approx(correlations.min())
    assert wide.probability >= 0.95
    assert model.pip_[wide.lead] == model.pip_[wide.indices].max() < 0.5
    assert model.support_[wide.lead]
    assert_array_equal(
        np.flatnonzero(model.result_.to_frame()["set"] > 0).size, 3 + len(wide.names)
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("p", [7, 30])
def test_duplicates_share_their_probability_and_a_set(data, p, seed):
    X, y = data
    X = np.c_[X[:, :p], X[:, 0], 2 - X[:, 0], -X[:, 0]]
    copies = [0, p, p + 1, p + 2]
    model = SpikeSlab(random_state=seed).fit(X, y)
    assert len(set(model.pip_[copies])) == 1
    assert 0.25 <= model.pip_[0] < 0.45
    assert_allclose(model.coef_[copies], model.coef_[0] * np.array([1, 1, -1, -1]))
    assert sorted(list(found.indices) for found in model.credible_sets_) == [copies, [1], [2]]
    assert_array_equal(np.flatnonzero(model.support_), [0, 1, 2])


def test_all_duplicates_join_even_when_fewer_would_reach_the_coverage(data):
    X, y = data
    model = SpikeSlab(random_state=0, coverage=0.6).fit(np.c_[X, np.tile(X[:, [0]], 1500)], y)
    assert model.pip_[0] < 0.005
    assert sorted(len(found.indices) for found in model.credible_sets_) == [1, 1, 1501]


def test_duplicates_are_found_among_many_rows(rng):
    X = rng.binomial(2, 0.02, (200_000, 14)).astype(float)
    X[:, 1] = 2 - X[:, 0]
    model = SpikeSlab(random_state=0).fit(
        X, X[:, 0] + rng.normal(size=200_000), X[:, 0] + X[:, 2] / 50
    )
    assert model.pip_[0] == model.pip_[1]


def test_a_doubtful_effect_is_listed_as_dropped():
    result = SpikeSlab(random_state=0).fit(*diabetes()).result_
    assert sorted(result.sets_to_frame()["lead"]) == ["bmi", "ltg", "map"]
    dropped = {found.names[0]: found for found in result.dropped_sets}
    assert dropped["sex"].reason == "its probability is below 0.95"
    assert dropped["sex"].probability == result.pip[1]
    assert re.search(r"\nsex .* its presence is below 0.95\n", repr(result))


def test_an_impure_set_is_listed_as_dropped(data):
    X, y = data
    X = np.c_[X, X[:, 0] + 0.02 * X[::-1, 9]]
    result = SpikeSlab(random_state=0, min_purity=0.99999).fit(X, y).result_
    assert sorted(found.lead for found in result.credible_sets) == [1, 2]
    (dropped,) = result.dropped_sets
    assert sorted(dropped.indices) == [0, 30]
    assert dropped.reason == "its purity is below 0.99999"
    assert dropped.purity == pytest.approx(np.corrcoef(X[:, 0], X[:, 30])[0, 1])


def test_noise_seldom_gives_a_set(genotypes, rng):
    model = SpikeSlab(random_state=0)
    sets = [model.fit(genotypes["X"], y).credible_sets_ for y in rng.normal(size=(60, 574))]
    assert np.mean([len(found) > 0 for found in sets]) <= 0.05


def test_selection_at_a_false_discovery_rate(data):
    result = SpikeSlab().fit(data[0][:, :6], data[1]).result_
    result = replace(result, scores=np.array([0.9, 1, 0.6, 0.99, 0.6, 0]))
    # In order of PIP, the running means of 1 - PIP are 0, 0.005, 0.037, 0.128 and 0.182.
    for fdr, expected in [(0.01, [1, 3]), (0.15, [0, 1, 3]), (0.99, [0, 1, 2, 3, 4])]:
        assert_array_equal(np.flatnonzero(result.support_at_fdr(fdr)), expected)
    assert not replace(result, scores=np.full(6, 0.5)).support_at_fdr(0.1).any()
    with pytest.raises(ValueError, match="fdr must lie strictly between 0 and 1"):
        result.support_at_fdr(5)


@pytest.mark.parametrize("algorithm", ["enumerate", "sample"])
def test_intervals_are_those_of_least_squares_when_the_model_is_clear(rng, algorithm):
    X, y, _ = simulations.sparse_normal(rng, 1500, 3)
    X, covariate = 5 * X + 100, rng.normal(size=1500) + X[:, 0]
    result = SpikeSlab(algorithm=algorithm, random_state=0).fit(X, y, covariate).result_

    Z = np.c_[X, covariate, np.ones(1500)]
    coef, rss = np.linalg.lstsq(Z, y, rcond=None)[:2]
    covariance = rss[0] / 1495 * np.linalg.inv(Z.T @ Z)
    error, quantiles = np.sqrt(np.diag(covariance)[:3, None]), stats.norm.ppf([0.05, 0.95])
    assert_allclose((result.coef_interval(0.9) - coef[:3, None]) / error, [quantiles] * 3, atol=0.3)

    # Rows from near to far, where the coefficients' uncertainty outweighs the noise.
    new = Z[:6] + np.c_[rng.normal(size=(6, 4)) * np.geomspace(1, 500, 6)[:, None], np.zeros(6)]
    sd = np.sqrt(rss[0] / 1495 + np.sum((new @ covariance) * new, axis=1))
    assert_allclose(result.predict_sd(new[:, :3], new[:, 3]), sd, rtol=0.08)
    interval = result.predict_interval(new[:, :3], new[:, 3], level=0.9)
    assert_allclose((interval - (new @ coef)[:, None]) / sd[:, None], [quantiles] * 6, atol=0.3)


def test_coefficient_intervals_count_the_chance_of_zero(rng):
    X, y, _ = simulations.sparse_normal(rng, 80, 8, (0.6, -0.35, 0.25))
    result = SpikeSlab(slab="shared", random_state=0).fit(X, y).result_
    draws = result._draws
    dense = np.zeros((len(draws.noise_sd), 8))
    dense[np.repeat(np.arange(len(dense)), np.diff(draws.offsets)), draws.indices] = draws.coef
    exact = reference.enumerate_models(X, y)
    assert_allclose((dense != 0).mean(axis=0), exact.pip, atol=0.02)
    assert_allclose(dense.std(axis=0), exact.coef_sd, atol=0.01)
    for level in (0.5, 0.95, 0.999):
        tails = [(1 - level) / 2, (1 + level) / 2]
        expected = np.quantile(dense, tails, axis=0, method="nearest").T
        assert_array_equal(result.coef_interval(level), expected)
