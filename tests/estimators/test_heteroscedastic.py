import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

from slabwise import HeteroscedasticRegression, SummaryStats
from tests.reference import heteroscedastic as reference
from tests.reference import simulations

TIGHT = {"tolerance": 1e-12, "max_iterations": 2000}


def fit(X, y, covariates=None, weights=None, Z=None, **settings):
    model = HeteroscedasticRegression(**settings)
    return model.fit(X, y, covariates, weights, variance_predictors=Z).result_


def with_ones(X):
    return np.c_[np.ones(len(X)), X]


def assert_as_reference(result, expected):
    assert list(result.entry_order) == expected.mean
    assert list(result.variance.entry_order) == expected.variance
    assert_allclose(np.r_[result.intercept, result.coef], expected.beta, rtol=1e-3, atol=1e-3)
    variance = result.variance
    assert_allclose(np.r_[variance.intercept, variance.coef], expected.alpha, rtol=1e-3, atol=5e-3)


@pytest.fixture
def small(rng):
    return simulations.heteroscedastic(rng, 2, 200, 0.5)[:2]


def test_rows_that_are_shared_among_threads_give_the_same_fit(rng):
    X, y = simulations.heteroscedastic(rng, 2, 9001, 0.5)[:2]
    one, two = (fit(X, y, patience=0, n_threads=n_threads) for n_threads in (1, 2))
    assert_array_equal(one.coef, two.coef)
    assert_array_equal(one.variance.coef, two.variance.coef)
    assert_as_reference(one, reference.select(X, y))


class TestSniffer:
    @pytest.fixture
    def case(self, data_file):
        X, y, Z = reference.sniffer(pd.read_csv(data_file("sniffer.csv")))
        # The paper has three group means where we have an intercept and two differences.
        change = block_diag([[1, 0, 0], [-1, 1, 0], [-1, 0, 1]], np.eye(3))
        priors = {
            "coef_prior": (np.zeros(6), 1e4 * change @ change.T),
            "variance_coef_prior": (np.zeros(3), 1e4 * np.eye(3)),
        }
        return X, y, Z, change, fit(X[:, 1:], y, Z=Z[:, 1:], search="none", **priors)

    def test_has_the_papers_bound(self, case):
        result = case[-1]
        assert result.bound == pytest.approx(-326.678, abs=0.001)
        variance = result.variance
        assert_allclose([variance.intercept, *variance.coef], [1.5162, 0.1047, -1.0084], atol=1e-3)

    def test_is_close_to_metropolis_hastings(self, case, rng):
        X, y, Z, change, result = case
        draws = reference.metropolis(X, y, Z, 1e4, rng)
        draws = np.c_[(draws[:, :6] @ change.T)[:, 1:], draws[:, 7:]]
        mean, sd = draws.mean(axis=0), draws.std(axis=0)
        assert np.all(np.abs(np.r_[result.coef, result.variance.coef] - mean) < 0.2 * sd)
        assert_allclose(result.coef_sd, sd[:5], rtol=0.12)
        # As the paper finds, q(alpha) is a little too narrow.
        assert_allclose(result.variance.coef_sd, 0.9 * sd[5:], rtol=0.2)


@given(seed=st.integers(0, 2**32), n=st.integers(8, 60), power=st.integers(-2, 4))
def test_the_bound_never_falls(seed, n, power):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    y = X[:, 0] + np.exp(X[:, 1]) * rng.standard_t(3, n)
    slabs = {"slab_variance": 10.0**power, "variance_slab_variance": 10.0**power}
    result = fit(X, y, search="none", max_iterations=5000, **slabs)
    assert np.all(np.diff(result.bound_trace) > -1e-9)


@pytest.mark.parametrize("hyper", [None, (0.01, 0.01)])
def test_algorithm_1_equals_numpy(small, hyper):
    X, y = small[0] - small[0].mean(axis=0), small[1]
    slabs = {"slab_variance": 50, "variance_slab_variance": 9, "slab_variance_prior": hyper}
    result = fit(X, y, Z=X[:, [1, 4]], search="none", standardize=False, **slabs, **TIGHT)
    q = reference.fit(with_ones(X), y, with_ones(X[:, [1, 4]]), 50, 9, hyper, tol=1e-12)
    assert result.bound == pytest.approx(q.bound, abs=1e-5)
    for part, mean, covariance, slab in (
        (result, q.mu_beta, q.cov_beta, q.var_beta),
        (result.variance, q.mu_alpha, q.cov_alpha, q.var_alpha),
    ):
        assert_allclose(np.r_[part.intercept, part.coef], mean, atol=1e-5)
        assert_allclose(part.coef_sd, np.sqrt(np.diag(covariance))[1:], rtol=1e-5)
        assert part.slab_variance == pytest.approx(slab, rel=1e-4)
        assert_allclose(part.coef_interval(0.9).T, norm.interval(0.9, part.coef, part.coef_sd))
    sd = np.exp(with_ones(X[:, [1, 4]]) @ q.mu_alpha / 2)
    assert_allclose(result.standardized_residuals, (y - with_ones(X) @ q.mu_beta) / sd, atol=1e-4)


@pytest.mark.parametrize("variance_model", ["free", "constant"])
def test_general_priors_with_covariates_and_weights(small, rng, variance_model):
    """Whitening by the prior turns the problem into one with N(0, I) priors."""
    X, y = small[0][:, :3] + 5, small[1]
    covariates, weights = rng.normal(3, 2, (200, 2)), rng.uniform(0.5, 2, 200)
    Z = with_ones(X) if variance_model == "free" else np.ones((200, 1))
    centre, root = rng.normal(size=6), np.eye(6) + 0.3 * rng.normal(size=(6, 6))
    alpha_root = np.tril(np.ones((Z.shape[1],) * 2))
    result = fit(
        X,
        y,
        covariates,
        weights,
        search="none",
        variance_model=variance_model,
        coef_prior=(centre, root @ root.T),
        variance_coef_prior=(np.zeros(Z.shape[1]), alpha_root @ alpha_root.T),
        **TIGHT,
    )
    scale = np.sqrt(weights / weights.mean())
    design = np.c_[np.ones(200), covariates, X]
    rows, response = scale[:, None] * design @ root, scale * (y - design @ centre)
    q = reference.fit(rows, response, Z @ alpha_root, 1, 1, tol=1e-12)
    assert result.bound == pytest.approx(q.bound, abs=1e-6)
    coef = np.r_[result.intercept, result.covariate_coef, result.coef]
    assert_allclose(coef, centre + root @ q.mu_beta, atol=1e-5)
    mean_variance = np.diag(design @ root @ q.cov_beta @ root.T @ design.T)
    A = Z @ alpha_root
    noise = np.exp(A @ q.mu_alpha + np.diag(A @ q.cov_alpha @ A.T) / 2)
    assert_allclose(result.predict_sd(X, covariates), np.sqrt(mean_variance + noise), rtol=1e-4)


def test_each_gain_is_the_difference_of_two_bounds(small):
    X, y = simulations.standardize(*small)
    result = fit(X, y, **TIGHT)
    C, V = list(result.entry_order), list(result.variance.entry_order)
    assert (sorted(C), sorted(V)) == ([0, 1, 4], [1, 4])
    mean, spread = with_ones(X[:, C]), with_ones(X[:, V])
    q = reference.fit(mean, y, spread, 1, 1, tol=1e-13)

    def without(columns, j, mu, cov):
        keep = [0, *(1 + i for i, column in enumerate(columns) if column != j)]
        return keep, mu[keep], cov[np.ix_(keep, keep)]

    for j in range(8):
        keep, mu, cov = without(C, j, q.mu_beta, q.cov_beta)
        less = replace(q, mu_beta=mu, cov_beta=cov)
        d = reference._precision(spread, q.mu_alpha, q.cov_alpha)
        variance = 1 / (1 + d @ X[:, j] ** 2)
        step = variance * (d * (y - mean[:, keep] @ mu)) @ X[:, j]
        more = replace(q, mu_beta=np.r_[mu, step], cov_beta=block_diag(cov, variance))
        gain = reference.lower_bound(np.c_[mean[:, keep], X[:, j]], y, spread, more)
        gain -= reference.lower_bound(mean[:, keep], y, spread, less)
        assert result.scores[j] == pytest.approx(gain, rel=1e-5, abs=1e-5)

        keep, mu, cov = without(V, j, q.mu_alpha, q.cov_alpha)
        less = replace(q, mu_alpha=mu, cov_alpha=cov)
        v = reference._squared_error(mean, y, q.mu_beta, q.cov_beta)
        v *= reference._precision(spread[:, keep], mu, cov)
        step, variance = reference.gamma_mode(X[:, [j]], v, 1, np.zeros(1))
        more = replace(q, mu_alpha=np.r_[mu, step], cov_alpha=block_diag(cov, variance))
        gain = reference.lower_bound(mean, y, np.c_[spread[:, keep], X[:, j]], more)
        gain -= reference.lower_bound(mean, y, spread[:, keep], less)
        assert result.variance.scores[j] == pytest.approx(gain, rel=1e-5, abs=1e-5)


def test_gains_with_covariates_and_weights(small, rng):
    X, y = small
    covariates, weights = X[:, 2:4] + rng.normal(size=(200, 2)), rng.uniform(0.3, 3, 200)
    result = fit(X, y, covariates, weights, **TIGHT)
    root = np.sqrt(weights / weights.mean())[:, None]
    fixed, values = root * with_ones(covariates), root * np.c_[X, y]
    left = values - fixed @ np.linalg.lstsq(fixed, values, rcond=None)[0]
    left /= np.sqrt((left**2).sum(axis=0) / 198)
    mean = np.c_[np.sqrt(200) * np.linalg.qr(fixed)[0], left[:, result.entry_order]]
    spread = with_ones(simulations.standardize(X, y)[0][:, result.variance.entry_order])
    q = reference.fit(mean, left[:, -1], spread, 1, 1, tol=1e-13)
    d = reference._precision(spread, q.mu_alpha, q.cov_alpha)
    gains = reference.mean_gains(left[:, :-1], left[:, -1] - mean @ q.mu_beta, d, 1)
    assert_allclose(result.scores[~result.support], gains[~result.support], atol=1e-5)


SEARCHES = {
    "default": ({}, {"patience": 10}),
    "fVAR": ({"search": "forward", "patience": 0}, {"backward": False}),
    "restricted": ({"variance_model": "restricted"}, {"restricted": True, "patience": 10}),
    "constant": ({"variance_model": "constant"}, {"homoscedastic": True, "patience": 10}),
    "uniform": (
        {"model_prior": "uniform", "variance_model": "restricted", "patience": 0},
        {"prior": 0.5, "restricted": True},
    ),
    "bernoulli": (
        {"inclusion_probability": 0.1, "variance_inclusion_probability": 0.1, "patience": 0},
        {"prior": 0.1},
    ),
    "unscaled": (
        {"standardize": False, "slab_variance": 100, "variance_slab_variance": 100, "patience": 0},
        {"scaling": "centre", "standardise_y": False, "var_beta": 100, "var_alpha": 100},
    ),
}


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("seed", range(3))
def test_the_search_makes_the_moves_of_numpy(search, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(90, 40))
    # A stand-in for two effects enters first, and has to leave again.
    X[:, 9] = X[:, 0] + X[:, 1] + 0.6 * X[:, 9]
    y = X[:, :3] @ [1, 1, 0.5] + np.exp(0.4 * X[:, 1] - 0.4 * X[:, 5]) * rng.normal(0, 0.4, 90)
    ours, theirs = SEARCHES[search]
    result, expected = fit(X, y, **ours), reference.select(X, y, **theirs)
    assert_as_reference(result, expected)
    moves = result.moves
    made = zip(moves.added, moves.in_variance, moves.column, strict=True)
    assert [("-+"[int(a)] + ("var" if v else "mean"), j) for a, v, j in made] == expected.moves
    shift = 90 * np.log(y.std()) * ours.get("standardize", True)
    assert moves.objective[-1] == pytest.approx(expected.objective - shift, abs=1e-4)
    for part in (result, result.variance):
        assert_allclose(part.path.coef[-1], part.coef[part.path.columns])


@pytest.mark.parametrize("seed", range(8))
def test_screening_never_hides_the_best_variance_column(seed):
    rng = np.random.default_rng(seed)
    # Skewed columns are where the quadratic guess is worst.
    Z = rng.binomial(2, rng.uniform(0.03, 0.5, 300), (200, 300)) * rng.choice([-1, 1], 300)
    X, y = rng.normal(size=(200, 1)), rng.standard_t(4, 200)
    barred = {"inclusion_probability": 0, "patience": 0, "search": "forward"}
    gains = fit(X, y, Z=Z, variance_inclusion_probability=1e-200, **barred).variance.scores
    eager = fit(X, y, Z=Z, variance_inclusion_probability=0.99, max_size=1, **barred)
    assert list(eager.variance.entry_order) == [gains.argmax()]


def test_diabetes(data_file):
    table = pd.read_csv(data_file("diabetes64.csv"))
    X, y = table.drop(columns="y").to_numpy(), table["y"].to_numpy(float)
    paper = {"search": "forward", "variance_model": "restricted", "model_prior": "uniform"}
    paper["patience"] = 0
    result = fit(X, y, **paper)
    assert list(1 + result.entry_order) == [3, 9, 28, 4, 20, 37, 7, 2]
    assert list(1 + result.variance.entry_order) == [3, 37]
    # The columns come with unit norm.
    estimated = {"standardize": False, "slab_variance_prior": (0.01, 0.01)}
    result = fit(X, (y - y.mean()) / y.std(), **estimated, **paper)
    assert list(1 + result.entry_order) == [3, 9, 4, 20, 37, 7, 2, 28]
    assert list(1 + result.variance.entry_order) == [3, 9, 4, 37, 7, 2, 20]

    rng, scores = np.random.default_rng(0), []
    for _ in range(50):
        train, test = np.split(rng.permutation(442), [300])
        result = fit(X[train], y[train], **paper)
        error = np.mean((y[test] - result.predict(X[test])) ** 2)
        scores.append([error, result.log_predictive_score(X[test], y[test], plug_in=True)])
    assert np.all(np.mean(scores, axis=0) <= [3420, 5.52])


@pytest.mark.parametrize(
    ("response", "error", "score"),
    [("fat", 0.10, 0.35), ("sucrose", 0.81, 1.26), ("flour", 0.52, 1.14), ("water", 0.11, 0.43)],
)
def test_biscuit(data_file, response, error, score):
    columns, train, test = reference.biscuit(pd.read_csv(data_file("biscuit.csv")))
    result = fit(train[columns], train[response], model_prior="uniform", patience=0)
    X, y = test[columns], test[response]
    assert np.mean((y - result.predict(X)) ** 2) == pytest.approx(error, abs=0.02)
    assert result.log_predictive_score(X, y, plug_in=True) == pytest.approx(score, abs=0.02)


@pytest.mark.slow
def test_selects_next_to_nothing_from_noise(rng):
    noise = ((rng.normal(size=(100, 1000)), rng.normal(size=100)) for _ in range(100))
    results = [fit(X, y, n_threads=1) for X, y in noise]
    assert np.mean([r.support.sum() + r.variance.support.sum() for r in results]) <= 0.2


def test_intervals_cover_quiet_and_noisy_rows_alike(rng):
    covered = []
    for _ in range(40):
        X, y, _, alpha = simulations.heteroscedastic(rng, 2, 1100, 1)
        lower, upper = fit(X[:200], y[:200]).predict_interval(X[200:], level=0.9).T
        inside = ((lower < y[200:]) & (y[200:] < upper))[np.argsort(X[200:] @ alpha)]
        covered.append([inside[:300].mean(), inside[-300:].mean()])
    assert_allclose(np.mean(covered, axis=0), 0.9, atol=0.02)


def test_forecasts_equal_simulation_from_q(rng):
    X, y, _, _ = simulations.heteroscedastic(rng, 2, 25, 1)
    X, y = X[:, [1, 4]] - X[:, [1, 4]].mean(axis=0), y - 4
    model = HeteroscedasticRegression(search="none", standardize=False, **TIGHT).fit(X, y)
    q, new = reference.fit(with_ones(X), y, with_ones(X), 1, 1, tol=1e-12), with_ones(2 * X[:3])
    mean = rng.multivariate_normal(q.mu_beta, q.cov_beta, 400_000) @ new.T
    sd = np.exp(rng.multivariate_normal(q.mu_alpha, q.cov_alpha, 400_000) @ new.T / 2)
    draws, result, rows = rng.normal(mean, sd), model.result_, new[:, 1:]
    assert_allclose(model.predict(rows, return_std=True)[1], draws.std(axis=0), rtol=0.01)
    quantiles = np.quantile(draws, [0.05, 0.95], axis=0).T
    assert_allclose(result.predict_interval(rows, level=0.9), quantiles, atol=0.03)
    score = -np.log(norm.pdf(y[:3], mean, sd).mean(axis=0)).mean()
    assert result.log_predictive_score(rows, y[:3]) == pytest.approx(score, abs=0.005)


def test_a_separate_matrix_for_the_variance(small):
    X, y = small
    Z = pd.DataFrame(X[:, [7, 4, 1]], columns=["batch", "dose", "age"])
    model = HeteroscedasticRegression().fit(X, y, variance_predictors=Z)
    result = model.result_
    assert_as_reference(result, reference.select(X, y, Z.to_numpy(), patience=10))
    assert_array_equal(model.variance_support_, [False, True, True])
    assert_allclose(model.variance_coef_, [0, -3, 3], atol=0.8)
    assert re.search(r"3 selected for the mean and 2 for the variance.*dose", repr(result), re.S)
    assert model.predict(X, return_std=True, variance_predictors=Z)[1].std() > 0.1
    with pytest.raises(ValueError, match="the fit had variance_predictors"):
        result.predict_interval(X)
    with pytest.raises(ValueError, match="variance_predictors has 'age' as column 0"):
        result.predict_sd(X, variance_predictors=Z.iloc[:, ::-1])
    with pytest.raises(ValueError, match="variance_predictors has 5 rows, but X has 200"):
        model.fit(X, y, weights=np.ones(200), variance_predictors=Z[:5])
    Z.iloc[3, 1] = np.nan
    with pytest.raises(ValueError, match=r"variance_predictors has a .* row 3 .* \('dose'\)"):
        model.fit(X, y, variance_predictors=Z)


def test_priors_for_each_column(small):
    X, y = pd.DataFrame(small[0]).add_prefix("g"), small[1]
    probabilities = pd.Series(0.01, index=X.columns[::-1])
    probabilities[["g0", "g7"]] = 0, 1 - 1e-9
    result = fit(X, y, inclusion_probability=probabilities)
    assert "g7" in result.selected
    assert "g0" not in result.selected
    result = fit(X, y, variance_inclusion_probability=probabilities)
    assert result.variance.selected == ("g1", "g4", "g7")


def test_a_covariate_may_drive_the_variance(rng):
    X = rng.normal(size=(400, 6))
    y = X[:, 0] + X[:, 5] + np.exp(0.5 * X[:, 5]) * rng.normal(size=400)
    result = fit(X, y, covariates=X[:, 5])
    assert (result.selected, result.variance.selected) == (("x0",), ("x5",))
    assert result.to_frame()["variance_coef"][5] == pytest.approx(1, abs=0.2)


def test_a_constant_variance_with_covariates_is_least_squares(data, rng):
    X, y = data
    covariates = rng.normal(size=(120, 2)) + X[:, :2]
    result = fit(X, y, covariates, variance_model="constant", slab_variance=1e6)
    design = np.c_[np.ones(120), covariates, X[:, result.support]]
    hat = design @ np.linalg.pinv(design)
    assert_allclose(result.standardized_residuals * result.noise_sd, y - hat @ y, atol=1e-6)
    sd = result.noise_sd * np.sqrt(1 + np.diag(hat))
    assert_allclose(result.predict_sd(X, covariates), sd, rtol=0.01)
    stats = SummaryStats.from_data(X, y)
    model = HeteroscedasticRegression(variance_model="constant").fit_stats(stats)
    assert model.result_.standardized_residuals is None


@pytest.mark.parametrize("kind", ["binary", "mostly zero", "counts"])
def test_the_variance_does_not_collapse_onto_tied_responses(rng, kind):
    X = rng.binomial(2, 0.02 if kind == "counts" else 0.5, (300, 100))
    y = {
        "binary": rng.random(300) < 0.1,
        "mostly zero": (rng.random(300) < 0.2) * rng.normal(size=300),
        "counts": rng.poisson(0.7, 300),
    }[kind]
    with pytest.warns(ConvergenceWarning, match="y has one value in about"):
        result = fit(X, y)
    assert not result.support.any()
    # Mostly zero is still heavy-tailed, which passes for a few variance effects.
    assert result.variance.support.sum() <= (5 if kind == "mostly zero" else 1)
    assert result.predict_sd(X).min() > 0.2 * y.std()


@pytest.mark.filterwarnings("ignore:y has one value")
def test_an_effect_survives_rows_without_noise(rng):
    X = np.c_[rng.random(200) < 0.2, rng.normal(size=200)]
    for quiet in (0, X[:, 1]):
        result = fit(X, quiet + X[:, 0] * (1 + rng.normal(size=200)))
        assert result.coef[0] == pytest.approx(1, abs=0.5)
        assert result.variance.selected == ("x0",)


def test_warns_when_the_unscaled_intercept_is_far_from_its_prior(small):
    with pytest.warns(ConvergenceWarning, match="far outside the intercept's prior"):
        fit(small[0], small[1] + 170, standardize=False)


def test_warns_when_out_of_iterations(small):
    with pytest.warns(ConvergenceWarning, match="raise max_iterations"):
        fit(*small, search="none", max_iterations=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slab_variance": 0}, "slab_variance must be positive"),
        ({"variance_slab_variance": np.nan}, "variance_slab_variance must be positive"),
        ({"slab_variance_prior": (1, 0)}, "slab_variance_prior must be two numbers"),
        ({"inclusion_probability": 1}, "inclusion_probability must be at least 0 and below 1"),
        ({"inclusion_probability": [0.1, 0.1]}, "has 2 values, but X has 8 columns"),
        ({"variance_inclusion_probability": [0.1] * 7 + [-1]}, "but is -1 for column 7"),
        ({"patience": -1}, "patience must be at least 0"),
        ({"max_size": 0}, "max_size must be at least 1"),
        ({"coef_prior": (np.zeros(9), np.eye(9))}, "set search to 'none'"),
        ({"search": "none", "coef_prior": (np.zeros(8), np.eye(8))}, "the model has 9"),
        ({"search": "none", "coef_prior": (np.zeros(9), -np.eye(9))}, "not positive definite"),
        ({"search": "none", "coef_prior": (np.zeros(9), np.tri(9))}, "not finite and symmetric"),
        ({"variance_model": "restricted", "Z": np.eye(200)}, "needs variance_model to be 'free'"),
    ],
)
def test_bad_settings_are_named(small, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        fit(*small, **settings)
