"""The probabilities of `SpikeSlab`, beside independent enumeration and the prior."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from slabwise import SpikeSlab
from slabwise.cli.demo import diabetes
from tests.reference import posterior as reference
from tests.reference import simulations


def doubtful(rng, n=80, p=10):
    """Effects weak enough that many models matter."""
    return simulations.sparse_normal(rng, n, p, (0.6, -0.35, 0.25))[:2]


def scenario(name):
    """Arguments for `fit`, and settings."""
    rng = np.random.default_rng(list(name.encode()))
    X, y = doubtful(rng)
    if name == "covariates and weights":
        covariates = rng.normal(size=(80, 2)) + X[:, [0, 5]]
        covariates = np.c_[covariates, covariates.sum(axis=1)]
        return (X, y + covariates[:, 0], covariates, rng.uniform(0.3, 3, 80)), {}
    if name == "collinear":
        X[:, 7], X[:, 8], X[:, 9] = -X[:, 0], X[:, 0] + 0.1 * X[:, 8], X[:, 1] - X[:, 2]
    settings = {
        "prior weights": {"prior_weights": np.exp(rng.normal(0, 2, 10))},
        "expected size": {"expected_size": 6},
        "size limit": {"max_size": 2},
    }
    if name == "few rows":
        X, y = X[:8], y[:8]
    return (X, rng.normal(size=80) if name == "noise" else y), settings.get(name, {})


SCENARIOS = [
    "plain",
    "covariates and weights",
    "collinear",
    "prior weights",
    "expected size",
    "size limit",
    "few rows",
    "noise",
]
reaching_the_size_limit = pytest.mark.filterwarnings("ignore:the model reached max_size")


def padded(values, size):
    return np.pad(values, (0, size - len(values)))


@reaching_the_size_limit
@pytest.mark.parametrize("name", SCENARIOS)
def test_enumeration_is_exact(name):
    arguments, settings = scenario(name)
    result = SpikeSlab(slab="shared", **settings).fit(*arguments).result_
    exact = reference.enumerate_models(*arguments, **settings)
    assert result.diagnostics.n_chains == 0
    assert_allclose(result.pip, exact.pip, atol=1e-9)
    assert_allclose(result.coef, exact.coef, atol=1e-9)
    assert_allclose(result.coef_sd, exact.coef_sd, atol=1e-8)
    assert result.log_bayes_factor == pytest.approx(exact.log_bayes_factor, abs=1e-9)
    sizes = exact.size_probabilities
    assert_allclose(padded(result.size_probabilities, len(sizes)), sizes, atol=1e-9)
    best = np.sort(exact.probabilities)[::-1][:20]
    assert_allclose([model.probability for model in result.top_models], best, atol=1e-9)
    for found in result.credible_sets + result.dropped_sets:
        assert found.probability == pytest.approx(exact.probability_of_any(found.indices))


def assert_within_error(result, exact):
    assert result.diagnostics.n_chains > 0
    assert (np.abs(result.pip - exact.pip) <= 5 * result.pip_error + 2e-4).all()
    assert_allclose(result.coef, exact.coef, atol=0.03 * exact.coef_sd.max())
    assert_allclose(result.coef_sd, exact.coef_sd, atol=0.03 * exact.coef_sd.max())
    sizes = exact.size_probabilities
    assert_allclose(padded(result.size_probabilities, len(sizes)), sizes, atol=0.03)
    assert result.log_bayes_factor == pytest.approx(exact.log_bayes_factor, abs=0.05)
    assert result.top_models[0].probability == pytest.approx(exact.probabilities.max(), rel=0.05)


def long_run(**settings):
    # The tolerance is out of reach, so that every run has the same, great length.
    length = {"tolerance": 1e-9, "max_sweeps": 20_000}
    return SpikeSlab(algorithm="sample", slab="shared", random_state=0, **length | settings)


@reaching_the_size_limit
@pytest.mark.filterwarnings("ignore:the chains had not settled")
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_sampler_agrees_with_enumeration(name):
    arguments, settings = scenario(name)
    result = long_run(**settings).fit(*arguments).result_
    assert result.pip_error.max() < 0.005
    assert_within_error(result, reference.enumerate_models(*arguments, **settings))


@reaching_the_size_limit
@pytest.mark.filterwarnings("ignore:the chains had not settled")
def test_the_sampler_agrees_with_enumeration_when_it_forecasts_and_skips_columns(rng):
    # Only past 200 columns are improbable ones drawn ahead; two at a time can still be enumerated.
    X, y, _ = simulations.sparse_normal(rng, 40, 250, (0.8,))
    result = long_run(max_size=2).fit(X, y).result_
    exact = reference.enumerate_models(X, y, max_size=2)
    assert exact.pip[exact.pip < 0.02].sum() > 0.2
    assert_within_error(result, exact)
    held = np.bincount(result._draws.indices, minlength=250) / len(result._draws.noise_sd)
    for third in np.array_split(np.argsort(exact.pip), 3):
        assert held[third].sum() == pytest.approx(exact.pip[third].sum(), abs=0.04)


def test_the_reported_error_is_honest(rng):
    X, y = doubtful(rng)
    exact = reference.enumerate_models(X, y)
    model = SpikeSlab(algorithm="sample", slab="shared")
    runs = [model.set_params(random_state=s).fit(X, y).result_ for s in range(200)]
    errors = np.array([run.pip - exact.pip for run in runs])
    actual = np.sqrt(np.mean(errors**2, axis=0))
    reported = np.sqrt(np.mean([run.pip_error**2 for run in runs], axis=0))
    assert actual.max() < 0.02
    assert_allclose((actual / reported)[actual > 1e-3], 1, atol=0.35)
    assert np.abs(errors.mean(axis=0)).max() < 0.004


def test_the_first_ten_diabetes_columns():
    X, y = diabetes()
    published = [0.0753, 0.9767, 1.0, 0.9999, 0.4944, 0.2920, 0.7516, 0.3118, 1.0, 0.1385]
    assert_allclose(SpikeSlab(slab="shared").fit(X.iloc[:, :10], y).pip_, published, atol=1e-4)


def test_a_set_is_no_more_probable_than_its_pips_allow():
    doubtful = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(200, 60))
        y = 0.33 * X[:, :4].sum(axis=1) + rng.normal(size=200)
        result = SpikeSlab(random_state=0).fit(X, y).result_
        for found in result.credible_sets:
            total = result.pip[found.indices].sum()
            assert found.probability <= total + 1e-12
            doubtful += total < 0.99
    assert doubtful >= 5


def test_calibration_on_data_from_the_prior(rng):
    # Neighbouring columns have a correlation of 0.9.
    lag = np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    X = rng.multivariate_normal(np.zeros(40), 0.9**lag, 60)
    X = (X - X.mean(0)) / X.std(0)
    pips, truths, set_hits, coef_hits, prediction_hits = [], [], [], [], []
    model = SpikeSlab(background="off", n_threads=1, max_sweeps=20_000)
    for seed in range(1000):
        y, beta = reference.draw_from_prior(rng, X)
        result = model.set_params(random_state=seed).fit(X, y).result_
        pips.append(result.pip)
        truths.append(beta != 0)
        set_hits += [(beta[s.indices].any(), s.probability) for s in result.credible_sets]
        lower, upper = result.coef_interval(0.9).T
        clear = (lower > 0) | (upper < 0)
        coef_hits += list(((lower <= beta) & (beta <= upper))[clear])
        lower, upper = result.predict_interval(X[:4], level=0.8).T
        new = X[:4] @ beta + rng.normal(size=4)
        prediction_hits += list((lower <= new) & (new <= upper))

    pips, truths = np.ravel(pips), np.ravel(truths)
    bins = np.digitize(pips, [0.01, 0.05, 0.2, 0.5, 0.9])
    for inside in (bins == number for number in range(6)):
        error = np.sqrt(np.sum(pips[inside] * (1 - pips[inside])))
        assert inside.sum() > 50
        assert truths[inside].sum() == pytest.approx(pips[inside].sum(), abs=3.5 * error)
    hit, claimed = np.mean(set_hits, axis=0)
    assert hit == pytest.approx(claimed, abs=0.015)
    assert np.mean(coef_hits) == pytest.approx(0.9, abs=0.04)
    assert np.mean(prediction_hits) == pytest.approx(0.8, abs=0.025)


def test_the_model_grows_past_its_start(rng):
    X = rng.normal(size=(500, 160))
    model = SpikeSlab(random_state=0).fit(X, X[:, :130].sum(axis=1) + rng.normal(size=500))
    assert model.pip_[:130].min() > 0.99
    assert model.result_.size_probabilities[:130].sum() == 0


def test_a_tighter_tolerance_runs_longer():
    loose, tight = (
        SpikeSlab(random_state=0, tolerance=tolerance, max_sweeps=10**5).fit(*diabetes()).result_
        for tolerance in (0.04, 0.005)
    )
    assert tight.diagnostics.score_error == tight.pip_error.max() <= 0.005
    assert tight.diagnostics.n_sweeps > 4 * loose.diagnostics.n_sweeps
    assert tight.diagnostics.trace.shape == (4, tight.diagnostics.n_sweeps)
    assert tight.diagnostics.effective_sample_size > 4 * loose.diagnostics.effective_sample_size


def test_warns_when_the_chains_disagree(rng):
    # y is a difference of two near-copies, in either of two ways. No single swap leads across.
    signal = rng.normal(size=300)
    first, second = rng.normal(0, 4, (2, 300))
    X = np.c_[first + signal, first, second + signal, second, rng.normal(size=(300, 12))]
    y = signal + 0.5 * rng.normal(size=300)
    with pytest.warns(ConvergenceWarning) as caught:
        result = SpikeSlab(random_state=0, max_size=2, n_chains=8, max_sweeps=200).fit(X, y).result_
    assert "had not settled after 200 sweeps" in str(caught[0].message)
    assert "reached max_size (2)" in str(caught[1].message)
    assert not result.diagnostics.converged
    assert result.diagnostics.chain_spread > 0.9
    assert sum(model.probability for model in result.top_models) > 0.5
    assert "Warning: the chains had not settled" in repr(result)


def test_seeds(data):
    def pips(random_state):
        return SpikeSlab(random_state=random_state).fit(*data).pip_

    assert_array_equal(pips(5), pips(5))
    assert_array_equal(pips(np.random.default_rng(1)), pips(np.random.default_rng(1)))
    assert (pips(5) != pips(6)).any()
    assert (pips(None) != pips(None)).any()


def test_a_prior_weight_of_zero_rules_a_column_out(frame):
    X, y = frame
    weights = pd.Series(1.0, index=X.columns[::-1])
    weights["gene0"] = 0
    model = SpikeSlab(prior_weights=weights, tolerance=0.005, random_state=0).fit(X, y)
    without = SpikeSlab(tolerance=0.005, random_state=0).fit(X.iloc[:, 1:], y)
    assert model.pip_[0] == model.coef_[0] == 0
    assert_allclose(model.pip_[1:], without.pip_, atol=0.03)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(
    n=st.integers(4, 40),
    p=st.sampled_from([1, 2, 5, 33, 230]),
    noise=st.sampled_from([0, 1e-8, 1, 100]),
    spread=st.sampled_from([0, 1, 100]),
    seed=st.integers(0, 2**32),
)
def test_the_sampler_gives_probabilities_for_any_prior_weights(n, p, noise, spread, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    weights = np.exp(spread * rng.normal(size=p)) * np.r_[1, rng.random(p - 1) < 0.8]
    model = SpikeSlab(algorithm="sample", prior_weights=weights, max_sweeps=100, random_state=seed)
    result = model.fit(X, X[:, -1] + noise * rng.normal(size=n)).result_
    assert ((result.pip >= 0) & (result.pip <= 1)).all()
    assert not result.pip[weights == 0].any()
    assert result.size_probabilities.sum() == pytest.approx(1)
    assert sum(model.probability for model in result.top_models) <= 1 + 1e-6
    assert np.isfinite([result.log_bayes_factor, *result.coef_sd, *result.pip_error]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"expected_size": 0}, "expected_size must be positive"),
        ({"expected_size": 30}, "below the 30 candidate columns"),
        ({"prior_weights": [1, 2]}, "prior_weights has 2 values, but X has 30 columns"),
        ({"prior_weights": np.arange(30) - 1}, "is -1 for column 0 ('gene0')"),
        ({"prior_weights": np.full(30, np.nan)}, "prior_weights must be finite"),
        ({"prior_weights": np.zeros(30)}, "prior_weights is 0 for every column"),
        ({"prior_weights": {"gene0": 1}}, "prior_weights has no value for 'gene1'"),
        ({"coverage": 95}, "coverage must lie strictly between 0 and 1"),
        ({"min_purity": -1}, "min_purity must lie between 0 and 1"),
        ({"algorithm": "enumerate"}, "takes up to 20 candidate columns, but there are 30"),
        ({"n_chains": 1}, "n_chains must lie between 2 and"),
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"max_sweeps": 10}, "max_sweeps must be at least 50"),
        ({"max_size": 0}, "max_size must be at least 1"),
        ({"random_state": -1}, "random_state must be a whole number from 0"),
    ],
)
def test_bad_settings(frame, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        SpikeSlab(**settings).fit(*frame)
