"""`SpikeSlab` on columns so many that its chains see a random subset of them at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import betaln, logsumexp

from slabwise import Genotypes, SpikeSlab, SummaryStats, VariationalSpikeSlab
from tests.helpers import coded
from tests.reference import posterior as reference
from tests.reference import simulations

# The least columns, and then the least rows, for which subsets are used.
N, P = 810, 2010
pytestmark = pytest.mark.filterwarnings(
    "ignore:the model reached max_size", "ignore:the chains had not settled"
)


def exact_up_to_two(X, y, covariates, weights, prior_weights):
    """The PIPs and the log Bayes factor with a shared slab and `max_size=2`, in closed form."""
    X, y, n = reference.adjusted(X, y, covariates, weights)
    X, y, p = X / np.sqrt(np.sum(X**2, 0) / n), y / np.sqrt(y @ y / n), X.shape[1]
    G, c, odds = X.T @ X, X.T @ y, prior_weights / prior_weights.mean()
    squares, mixed = np.add.outer(c**2, c**2), 2 * G * np.outer(c, c)
    single, double = 0, 0
    for g in reference.slab_grid(n):
        h = n + 1 / g
        single += (g * h) ** -0.5 * (1 - c**2 / h / n) ** (-(n - 1) / 2) / 9
        determinant = h**2 - G**2
        left = 1 - (h * squares - mixed) / determinant / n
        double += left ** (-(n - 1) / 2) / (9 * g * np.sqrt(determinant))
    one, two = np.exp([betaln(1 + k, 2 * p - k) - betaln(1, 2 * p) for k in (1, 2)])
    pair_prior = two * (np.outer(odds, odds) - np.diag(odds**2))
    single, double = one * odds * single, (pair_prior * double).sum(axis=1)
    mass = single.sum() + double.sum() / 2
    log_prior = logsumexp(np.log([one * p, pair_prior.sum() / 2]))
    return (single + double) / (1 + mass), np.log(mass) - log_prior


def long_run(sweeps, **options):
    return SpikeSlab(tolerance=1e-9, max_sweeps=sweeps, random_state=0, **options)


def test_the_closed_form_is_the_enumeration(rng):
    X, y, _ = simulations.sparse_normal(rng, 60, 12, (0.5, 0.3))
    data, prior_weights = (X, y, X[:, 5:7] ** 2, rng.uniform(0.3, 3, 60)), rng.uniform(0.1, 2, 12)
    exact = reference.enumerate_models(*data, prior_weights, max_size=2)
    pip, log_bayes_factor = exact_up_to_two(*data, prior_weights)
    assert_allclose(pip, exact.pip)
    assert log_bayes_factor == pytest.approx(exact.log_bayes_factor)


def test_improbable_columns_are_drawn_and_scored_as_enumeration_says(rng):
    X = rng.normal(size=(N, P))
    X[:, 1:4] = X[:, :1] + 0.3 * X[:, 1:4]
    covariates, weights = rng.normal(size=(N, 2)) + X[:, [0, 9]], rng.uniform(0.3, 3, N)
    y = 0.3 * X[:, 0] + covariates[:, 1] + rng.normal(size=N) / np.sqrt(weights)
    prior_weights = np.exp(rng.normal(size=P))
    model = long_run(1500, slab="shared", max_size=2, prior_weights=prior_weights)
    result = model.fit(X, y, covariates, weights).result_
    pip, log_bayes_factor = exact_up_to_two(X, y, covariates, weights, prior_weights)

    assert (np.abs(result.pip - pip) <= 5 * result.pip_error + 0.05 * pip).all()
    assert result.log_bayes_factor == pytest.approx(log_bayes_factor, abs=0.06)
    held = np.bincount(result._draws.indices, minlength=P) / len(result._draws.noise_sd)
    # The last two groups are seldom in a subset, so a wrong weight there would show.
    for group in (pip >= 0.004, (pip < 0.004) & (pip >= 2e-4), pip < 2e-4):
        assert pip[group].sum() > 0.04
        assert result.pip[group].sum() == pytest.approx(pip[group].sum(), rel=0.08)
        assert held[group].sum() == pytest.approx(pip[group].sum(), abs=0.025)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    calls = simulations.genotypes(rng, N, P, missing=0.01)
    calls[:, 20] = calls[:, 1500] = rng.binomial(2, 0.4, N)
    X = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    y = X[:, [20, 700, 701, 1900]] @ [0.6, 0.5, -0.3, 0.22] + rng.normal(size=N)
    return calls, X, y


def assert_same_posterior(result, other):
    error = np.hypot(result.pip_error, other.pip_error)
    assert (np.abs(result.pip - other.pip) <= 6 * error + 0.25 * other.pip).all()
    improbable = other.pip < 0.002
    assert result.pip[improbable].sum() == pytest.approx(other.pip[improbable].sum(), rel=0.2)
    assert_allclose(result.coef, other.coef, atol=0.1 * other.coef_sd.max())
    assert_allclose(result.coef_sd, other.coef_sd, atol=0.1 * other.coef_sd.max())
    assert [20, 1500] in [sorted(found.indices) for found in result.credible_sets]


@pytest.fixture(scope="module")
def over_all_columns(study):
    """Cross-products have no rows to take a subset of."""
    return long_run(400, background="off").fit_stats(SummaryStats.from_data(*study[1:])).result_


def jittered(X):
    """So that it is not taken for genotypes and packed."""
    return X + 1e-6 * np.sin(np.arange(len(X)))[:, None]


LAYOUTS = {
    "rows": lambda _, X: jittered(X),
    "columns": lambda _, X: np.asfortranarray(jittered(X), np.float32),
    "sparse": lambda _, X: sparse.csc_array(X),
    "packed": lambda calls, _: Genotypes.from_array(calls, missing=np.nan),
    "moved rows": lambda calls, _: Genotypes.from_array(calls[::-1], missing=np.nan)[::-1],
    "dosages": lambda calls, _: coded(calls, 100),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_agrees_with_chains_over_all_columns(layout, study, over_all_columns):
    calls, X, y = study
    result = long_run(200, background="off").fit(LAYOUTS[layout](calls, X), y).result_
    assert_same_posterior(result, over_all_columns)


def test_a_background_agrees_with_chains_over_all_columns(rng):
    X = np.repeat(rng.normal(size=(N, P // 30)), 30, axis=1) + rng.normal(size=(N, P))
    X[:, 1500] = X[:, 20]
    y = 0.6 * X[:, 20] + X @ rng.normal(0, 0.014, P) + rng.normal(size=N)
    model = long_run(300, background="on", max_size=3)
    other = model.fit_stats(SummaryStats.from_data(X, y)).result_
    result = model.fit(X, y).result_
    assert_same_posterior(result, other)
    assert other.background.probability > 0.5
    assert result.background.probability == pytest.approx(other.background.probability, abs=0.05)
    largest = np.abs(other.background.coef).max()
    assert_allclose(result.background.coef, other.background.coef, atol=0.1 * largest)


def test_threads_do_not_change_the_bits(study):
    one, two = (
        SpikeSlab(random_state=1, n_threads=count).fit(jittered(study[1]), study[2]).result_
        for count in (1, 2)
    )
    assert_array_equal(one.pip, two.pip)
    assert_array_equal(one.pip_error, two.pip_error)
    assert_array_equal(one._draws.coef, two._draws.coef)


def test_effects_that_cancel_are_found_from_a_weak_sign_of_one(rng):
    X, y = rng.normal(size=(N, P)), rng.normal(size=N)
    X[:, 1700] = 0.95 * X[:, 30] + 0.312 * X[:, 1700]
    # Alone they have z-scores of about 3 and 0, and eight other columns outdo them.
    chosen = X[:, [30, 1700, *range(8)]] - X[:, [30, 1700, *range(8)]].mean(axis=0)
    wanted = np.sqrt(N) * np.r_[3.4, 0, np.full(8, 3.8)]
    y += chosen @ np.linalg.solve(chosen.T @ chosen, wanted - y @ chosen)
    assert not VariationalSpikeSlab(patience=3).fit(X, y).support_[1700]
    for seed in range(3):
        assert SpikeSlab(random_state=seed).fit(X, y).pip_[[30, 1700]].min() > 0.99


def test_an_effect_that_thousands_of_columns_share_is_one_set(rng):
    X = rng.normal(size=(60, 14_000))
    X[:, :3000] = X[:, :1]
    result = SpikeSlab(random_state=0).fit(X, 2 * X[:, 0] + rng.normal(size=60)).result_
    (found,) = result.credible_sets
    assert result.pip[:3000].max() < 5e-4
    assert sorted(found.indices) == list(range(3000))


@settings(max_examples=12)
@given(
    n=st.sampled_from([4, 9, 40]),
    noise=st.sampled_from([0, 1, 100]),
    spread=st.sampled_from([0, 1, 100]),
    max_size=st.sampled_from([1, 2, 500]),
    seed=st.integers(0, 2**32),
)
def test_probabilities_for_any_prior_weights(n, noise, spread, max_size, seed):
    rng, p = np.random.default_rng(seed), 13_000
    X = rng.normal(size=(n, p))
    X[:, 5] = 1
    weights = np.exp(spread * rng.normal(size=p)) * (rng.random(p) < 0.8)
    model = SpikeSlab(prior_weights=weights, max_size=max_size, max_sweeps=50, random_state=seed)
    result = model.fit(X, X[:, -1] + noise * rng.normal(size=n)).result_
    assert ((result.pip >= 0) & (result.pip <= 1)).all()
    assert not result.pip[weights == 0].any()
    assert result.pip[5] == 0
    assert len(result.size_probabilities) <= max_size + 1
    assert np.isfinite([result.log_bayes_factor, *result.coef_sd, *result.pip_error]).all()
