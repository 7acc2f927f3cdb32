"""The default prior of `SpikeSlab` has no ceiling, and is the same for any number of columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from slabwise import SpikeSlab, SummaryStats
from tests.reference import posterior as reference

NOISES = pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6])


def runs(p, n=50):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        yield SpikeSlab(random_state=seed, n_threads=1), rng.normal(size=(n, p)), rng.normal(size=n)


@pytest.mark.filterwarnings("ignore:the chains had not settled")
@pytest.mark.parametrize("largest", [0.5, 30, 1e4])
def test_the_sampler_agrees_with_the_enumeration_of_slabs_and_widths(rng, largest):
    X = rng.normal(size=(60, 4))
    X[:, 2] += 2 * X[:, 1]
    y = X @ [largest, 0.35, 0, 0] + rng.normal(size=60)
    model = SpikeSlab(background="off", tolerance=1e-9, max_sweeps=20_000, random_state=0)
    result, exact = model.fit(X, y).result_, reference.enumerate_slabs(X, y)
    assert_allclose(result.pip, exact.pip, atol=0.01)
    assert_allclose(result.coef / exact.coef_sd, exact.coef / exact.coef_sd, atol=0.05)
    assert_allclose(result.coef_sd, exact.coef_sd, rtol=0.05)
    assert result.log_bayes_factor == pytest.approx(exact.log_bayes_factor, abs=0.15)


@NOISES
@pytest.mark.parametrize("p", [5, 30])
def test_a_small_effect_is_found_beside_a_huge_one(p, noise):
    fits = [m.fit(X, X[:, 0] + noise * (X[:, 1] + e)).result_ for m, X, e in runs(p)]
    assert np.mean([result.support[1] for result in fits]) >= 0.9
    assert np.median([result.noise_sd for result in fits]) == pytest.approx(noise, rel=0.1)


@NOISES
@pytest.mark.parametrize("p", [5, 30])
def test_intervals_cover_the_opposite_effects_of_near_copies(p, noise):
    covered = []
    for model, X, e in runs(p):
        X[:, 1] = 0.999 * X[:, 0] + np.sqrt(1 - 0.999**2) * X[:, 1]
        lower, upper = model.fit(X, X[:, 0] - X[:, 1] + noise * e).result_.coef_interval()[0]
        assert model.support_[:2].all()
        covered.append(lower <= 1 <= upper)
    assert np.mean(covered) >= 0.9


def test_three_effects_that_cancel_are_found_from_cross_products_too():
    for model, X, e in runs(25):
        X[:, 2] = X[:, 0] + X[:, 1] + 0.01 * X[:, 2]
        model.fit_stats(SummaryStats.from_data(X, X[:, 0] + X[:, 1] - X[:, 2] + 1e-4 * e))
        assert_allclose(model.coef_[:3], [1, 1, -1], atol=0.01)


def test_columns_that_depend_on_one_another_may_fit_y_exactly():
    for model, X, _ in runs(8, n=12):
        X = np.c_[X, X[:, :3], X[:, 0] + X[:, 7]].round(1)
        y = X[:, 0] - 0.3 * X[:, 5]
        assert_allclose(model.fit(X, y).predict(X), y, atol=1e-4)


@pytest.mark.parametrize("noise", [1e-3, 1e-6])
def test_equivalent_models_stay_in_doubt_however_small_the_noise(rng, noise):
    X = rng.normal(size=(200, 30))
    X[:, 0] = X[:, 1] + X[:, 2]
    # Any two of the three columns fit y equally well, so only the coefficients' sizes decide.
    y = X[:, 1] + 2 * X[:, 2] + noise * rng.normal(size=200)
    result = SpikeSlab(random_state=0).fit(X, y).result_
    assert 0.55 < result.pip[0] < 0.95
    assert 0.15 < result.pip[1] < 0.65


def test_no_pip_jumps_as_columns_of_noise_are_added(rng):
    X = rng.normal(size=(100, 200))
    y = 2 * X[:, 0] + 0.3 * X[:, 1] + rng.normal(size=100)
    # Further columns then change the prior and nothing else.
    basis = np.linalg.qr(np.c_[np.ones(100), X[:, :2], y])[0]
    X[:, 2:] -= basis @ (basis.T @ X[:, 2:])
    model = SpikeSlab(random_state=0, n_threads=1)
    pips = np.array([model.fit(X[:, :p], y).pip_[1] for p in range(5, 201)])
    assert pips[0] - pips[-1] > 0.3
    assert np.abs(np.diff(pips)).max() < 0.05


@pytest.mark.parametrize("p", [3, 15, 200])
def test_noise_selects_next_to_nothing(p):
    assert np.mean([model.fit(X, e).support_.sum() for model, X, e in runs(p)]) <= 0.1


def test_a_result_keeps_its_prior(data):
    prior = SpikeSlab(expected_size=3, slab="each", random_state=0).fit(*data).result_.prior
    assert (prior.n_candidates, prior.inclusion_shape, prior.slab) == (30, 9, "each")
    assert_allclose(prior.slab_variances, [15, 60, 400, 4000])
    assert_allclose(prior.slab_weights, [0.35, 0.35, 0.2, 0.1])


@pytest.mark.filterwarnings("ignore:the chains had not settled")
def test_the_spectra_of_meat_predict_their_fat(data_file):
    table = pd.read_csv(data_file("tables/meats.csv.gz"))
    X, y = table.drop(columns=["fat", "water", "protein"]).to_numpy(), table["fat"].to_numpy()
    errors = []
    for seed in range(5):
        train, test = np.split(np.random.default_rng(seed).permutation(215), [172])
        predicted = SpikeSlab(random_state=0).fit(X[train], y[train]).predict(X[test])
        errors.append(np.sqrt(np.mean((predicted - y[test]) ** 2)))
    assert np.mean(errors) <= 2.6
