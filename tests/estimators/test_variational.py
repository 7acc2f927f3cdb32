import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from slabwise import VariationalSpikeSlab
from slabwise.cli.demo import diabetes
from tests.reference import simulations
from tests.reference import variational as reference
from tests.reference.simulations import f1, standardize


def one_run(**settings):
    """Algorithm 1 or 3 with the paper's settings."""
    paper = {"search": "none", "slab_variance": 10, "robust_intercept": False}
    return VariationalSpikeSlab(**paper | settings)


@pytest.fixture
def prostate(data_file):
    table = pd.read_csv(data_file("prostate.csv"))
    table = (table - table.mean()) / table.std(ddof=0)
    return table.drop(columns="lpsa"), table["lpsa"]


def assert_matches(result, expected, tolerance=1e-8):
    assert result.bound == pytest.approx(expected.bound, abs=tolerance)
    assert_allclose(result.scores, expected.w, atol=tolerance)
    assert_allclose(result.slab_mean, expected.mu, atol=tolerance)
    assert result.noise_precision == pytest.approx(expected.tau, rel=tolerance)
    assert result.slab_variance == pytest.approx(expected.slab, rel=tolerance)


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize("start", ["ones", "uniform", "sparse"])
@pytest.mark.parametrize("shape", [(120, 30), (60, 150)])
def test_every_iteration_matches_the_reference(rng, noise, start, shape):
    X, y = standardize(*simulations.sparse_normal(rng, *shape)[:2])
    p = shape[1]
    w = {"ones": np.ones(p), "uniform": rng.uniform(size=p), "sparse": np.arange(p) % 4 < 2}[start]
    result = one_run(start=w, log_prior_odds=-3, noise=noise).fit(X, y).result_
    expected = reference.algorithm1(X, y, w, -3, laplace=noise == "laplace")
    assert_matches(result, expected)
    assert_allclose(result.bound_trace, expected.trace, rtol=1e-8)
    assert_allclose(result.slab_sd[w > 0], np.sqrt(np.diag(expected.cov)), atol=1e-8)
    if noise == "laplace":
        assert_allclose(result.row_weights, expected.row_weights, rtol=1e-8)


def test_estimated_slab_matches_the_reference(data):
    X, y = standardize(*data)
    w = np.arange(30) < 3
    result = one_run(start=w, log_prior_odds=-3, slab_variance=None).fit(X, y).result_
    assert_matches(result, reference.algorithm1(X, y, w, -3, slab=None))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(
    n=st.integers(8, 60),
    p=st.integers(3, 80),
    noise=st.sampled_from(["gaussian", "laplace"]),
    robust=st.booleans(),
    slab=st.sampled_from([None, 0.1, 10]),
    log_odds=st.floats(-12, 4),
    seed=st.integers(0, 2**32),
)
def test_the_bound_never_falls(n, p, noise, robust, slab, log_odds, seed):
    rng = np.random.default_rng(seed)
    X, y, _ = simulations.sparse_normal(rng, n, p)
    model = one_run(
        start=rng.uniform(size=p),
        noise=noise,
        robust_intercept=robust,
        slab_variance=slab,
        log_prior_odds=log_odds,
    )
    trace = model.fit(X, y, rng.normal(size=n), rng.uniform(1, 3, n)).result_.bound_trace
    assert len(trace) > 1
    assert np.diff(trace).min() > -1e-8


@pytest.mark.parametrize(
    ("log_odds", "noise", "bound", "mean", "tau"),
    [
        (-10, "gaussian", -119.56611, [0.73411], 2.14834),
        (-5, "gaussian", -117.00066, [0.68730, 0.24036], 2.31693),
        (-2, "gaussian", -112.93298, [0.53826, 0.24547, 0.23813], 2.65611),
        (-2, "laplace", -118.31018, [0.48079, 0.26369, 0.19404], 4.27123),
    ],
)
def test_prostate_table(prostate, log_odds, noise, bound, mean, tau):
    result = one_run(log_prior_odds=log_odds, noise=noise, tolerance=1e-10).fit(*prostate).result_
    assert result.selected == ("lcavol", "lweight", "svi")[: len(mean)]
    assert result.bound == pytest.approx(bound, abs=1e-5)
    assert_allclose(result.slab_mean[result.support], mean, atol=1e-5)
    assert result.noise_precision == pytest.approx(tau, abs=1e-5)


def test_algorithm_2_on_prostate(prostate):
    result = one_run(search="stepwise").fit(*prostate).result_
    assert result.selected == ("lcavol", "lweight", "svi")
    assert result.log_prior_odds == pytest.approx(-0.714, abs=1e-3)
    assert result.bound == pytest.approx(-111.25640, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_algorithm_2_matches_the_reference(seed):
    X, y = standardize(*simulations.diet(np.random.default_rng(seed), 7)[:2], scale_y=False)
    result = one_run(search="stepwise", scale_response=False).fit(X, y).result_
    expected, log_odds = reference.algorithm2(X, y)
    assert_matches(result, expected)
    assert result.log_prior_odds == pytest.approx(log_odds)


@pytest.mark.parametrize(("kappa", "mean", "error"), [(1, 0.970, 0.010), (7, 0.870, 0.019)])
def test_algorithm_2_reaches_the_references_f1(rng, kappa, mean, error):
    model = one_run(search="stepwise", scale_response=False)
    draws = (simulations.diet(rng, kappa) for _ in range(60))
    found = np.mean([f1(model.fit(X, y).support_, beta) for X, y, beta in draws])
    assert found == pytest.approx(mean, abs=4 * error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("design", [simulations.diet, simulations.snp])
def test_lookahead_matches_the_reference(design, seed):
    X, y = standardize(*design(np.random.default_rng(seed))[:2])
    result = VariationalSpikeSlab().fit(X, y).result_
    expected, log_odds = reference.lookahead(X, y)
    assert_matches(result, expected)
    assert result.log_prior_odds == pytest.approx(log_odds)


def test_default_on_diabetes(data_file):
    expected = ("sex", "bmi", "map", "hdl", "ltg", "age:sex", "bmi:map")
    assert VariationalSpikeSlab().fit(*diabetes()).result_.selected == expected
    table = pd.read_csv(data_file("diabetes64.csv"))
    published = VariationalSpikeSlab().fit(table.drop(columns="y"), table["y"])
    assert published.result_.selected == expected


def test_laplace_noise_resists_outliers(rng):
    draws = [simulations.diet_with_outliers(rng) for _ in range(20)]
    gaussian, laplace = (
        np.mean([f1(VariationalSpikeSlab(noise=noise).fit(X, y).support_, b) for X, y, b in draws])
        for noise in ("gaussian", "laplace")
    )
    assert laplace > gaussian + 0.1


def test_laplace_noise_names_the_outliers_and_keeps_the_intercept(data, rng):
    X, y = data
    covariate = rng.normal(size=120)
    y = y + covariate
    y[[5, 40]] += [40, 20]
    weights = np.r_[0, np.ones(119)]
    result = VariationalSpikeSlab(noise="laplace").fit(X, y, covariate, weights).result_
    assert_array_equal(result.outliers, [5, 40])
    assert result.row_weights[0] == 0
    assert result.selected == ("x0", "x1", "x2")
    assert_allclose([result.intercept, *result.covariate_coef], [2, 1], atol=0.3)
    assert "Outlying rows, counted from 0: 5, 40" in repr(result)


def test_laplace_noise_sd_is_that_of_the_noise(rng):
    X = rng.normal(size=(4000, 3))
    result = VariationalSpikeSlab(noise="laplace").fit(X, X[:, 0] + rng.laplace(size=4000)).result_
    assert result.noise_sd == pytest.approx(np.sqrt(2), rel=0.05)


def test_path_is_algorithm_1_at_each_value(frame):
    X, y = frame
    path = one_run().path(X, y)
    assert_allclose(path.log_prior_odds, reference.GRID)
    x, response = standardize(X.to_numpy(), y.to_numpy())
    for step in (0, 25, 49):
        expected = reference.algorithm1(x, response, np.ones(30), reference.GRID[step])
        assert path.bound[step] == pytest.approx(expected.bound, abs=1e-8)
        coef = expected.w * expected.mu * y.std() / X.std()
        assert_allclose(path.to_frame().iloc[step], coef, atol=1e-8)
    assert "gene0, gene1, gene2" in repr(path)


def test_gibbs_check_agrees_with_an_independent_sampler(rng):
    X, y = standardize(*simulations.sparse_normal(rng, 60, 5, (0.8, 0.35, 0.25))[:2])
    model = one_run(slab_variance=0.2, log_prior_odds=-1)
    fit = model.fit(X, y).result_
    check = model.gibbs_check(X, y, n_draws=100_000, random_state=1)
    beta, gamma, variance = reference.gibbs(X, y, -1, rng, fit.support, 0.2, 20_000)
    assert ((gamma.mean(0) > 0.1) & (gamma.mean(0) < 0.9)).any()
    assert_allclose(check.pip, gamma.mean(0), atol=0.03)
    assert_allclose(check.coef, (beta * gamma).mean(0), atol=0.01)

    def overlap(draws, approximation):
        x = np.linspace(draws.min(), draws.max(), 300)
        lower = np.minimum(stats.gaussian_kde(draws, 0.05)(x), approximation.pdf(x))
        return 100 * lower.sum() * (x[1] - x[0])

    normals = map(stats.norm, fit.slab_mean, fit.slab_sd)
    assert_allclose(check.accuracy, list(map(overlap, beta.T, normals)), atol=3)
    noise = stats.invgamma(30.01, scale=30.01 / fit.noise_precision)
    assert check.noise_accuracy == pytest.approx(overlap(variance, noise), abs=3)
    assert_array_equal(model.gibbs_check(X, y, n_draws=100_000, random_state=1).pip, check.pip)
    assert list(check.to_frame()) == ["variable", "pip", "coef", "accuracy"]


def test_uncertainty_is_that_of_least_squares_when_the_model_is_clear(rng):
    X, y, _ = simulations.sparse_normal(rng, 2000, 10)
    X = 5 * X + 100
    covariates, weights = rng.normal(3, 2, (2000, 2)) + X[:, :2] / 4, rng.uniform(0.5, 1.5, 2000)
    model = VariationalSpikeSlab().fit(X, y, covariates, weights)

    Z, w = np.c_[X[:, :3], covariates, np.ones(2000)], weights / weights.mean()
    unscaled = np.linalg.inv(Z.T @ (Z * w[:, None]))
    coef = unscaled @ Z.T @ (w * y)
    variance = w @ np.square(y - Z @ coef) / (2000 - 6)
    error = np.sqrt(variance * np.diag(unscaled)[:3])
    assert_allclose(model.result_.coef_sd[:3], error, rtol=0.005)
    interval = coef[:3, None] + error[:, None] * stats.norm.ppf([0.05, 0.95])
    assert_allclose(model.result_.coef_interval(0.9)[:3], interval, rtol=0.005)
    assert not model.result_.coef_interval()[3:].any()

    # Rows far from the data, where the coefficients' uncertainty outweighs the noise.
    new_x, new_covariates = X[:5] + rng.normal(0, 300, (5, 10)), rng.normal(0, 100, (5, 2))
    new = np.c_[new_x[:, :3], new_covariates, np.ones(5)]
    expected = np.sqrt(variance * (1 + np.sum((new @ unscaled) * new, axis=1)))
    assert_allclose(model.predict(new_x, new_covariates, return_std=True)[1], expected, rtol=0.005)


def test_intervals_count_the_chance_of_zero(rng):
    result = VariationalSpikeSlab().fit(*diabetes()).result_
    j = result.names.index("bmi:map")
    assert 0.9 < result.scores[j] < 0.975
    included = rng.random(400_000) < result.scores[j]
    draws = included * rng.normal(result.slab_mean[j], result.slab_sd[j], 400_000)
    assert result.coef_sd[j] == pytest.approx(draws.std(), rel=0.01)
    assert_allclose(result.coef_interval(0.95)[j], np.quantile(draws, [0.025, 0.975]), atol=0.05)
    assert_allclose(result.coef_interval(0.8)[j], np.quantile(draws, [0.1, 0.9]), atol=0.05)


def test_warns_when_the_search_reaches_half_the_rows(rng):
    X = rng.normal(size=(6, 4))
    with pytest.warns(ConvergenceWarning, match="the search stops at 3 columns"):
        VariationalSpikeSlab().fit(X, X @ 0.5 ** np.arange(4))


def test_warns_when_it_stops_early(data):
    with pytest.warns(ConvergenceWarning, match="still moving after 2 iterations"):
        result = one_run(max_iterations=2).fit(*data).result_
    assert not result.converged


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slab_variance": 0}, "slab_variance must be positive"),
        ({"slab_variance": np.nan}, "slab_variance must be positive"),
        ({"log_prior_odds": np.inf}, "log_prior_odds must be finite"),
        ({"patience": 0}, "patience must be at least 1"),
        ({"tolerance": -1}, "tolerance must be positive"),
        ({"max_iterations": 0}, "max_iterations must be at least 1"),
        ({"n_threads": 0}, "n_threads must be at least 1"),
        ({"search": "stepwize"}, "did you mean 'stepwise'"),
        ({"start": np.ones(30)}, "start is for a single run"),
        ({"search": "none", "start": np.ones(3)}, "start has 3 values, but X has 30 columns"),
        ({"search": "none", "start": np.arange(30)}, "is 2 for column 2 ('gene2')"),
    ],
)
def test_bad_settings(frame, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        VariationalSpikeSlab(**settings).fit(*frame)


def test_a_dense_start_that_is_too_large_is_refused(rng):
    with pytest.raises(ValueError, match="would take 3200 MB"):
        one_run().fit(rng.normal(size=(10, 20_000)), rng.normal(size=10))


def test_the_gibbs_check_refuses_what_it_cannot_do(data):
    with pytest.raises(ValueError, match="for Gaussian noise"):
        VariationalSpikeSlab(noise="laplace").gibbs_check(*data)
    with pytest.raises(ValueError, match="n_draws must be at least 1"):
        VariationalSpikeSlab().gibbs_check(*data, n_draws=0)
