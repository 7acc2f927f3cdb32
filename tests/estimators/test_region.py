import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import helmert
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from slabwise import CredibleRegion, SummaryStats
from tests.reference import region as reference
from tests.reference import simulations
from tests.reference.simulations import standardize

SHAPES = {"tall": (60, 45), "square form": (30, 50), "wide": (40, 90)}


def example(shape, seed=0):
    n, p = SHAPES[shape]
    return standardize(*simulations.two_clusters(np.random.default_rng(seed), p, 0.9, n)[:2])


def spread(path, p):
    coef = np.zeros((len(path.size), p))
    coef[:, path.entry_order] = path.coef
    return coef


@pytest.mark.parametrize("shape", SHAPES)
def test_the_posterior_matches_the_reference(shape):
    X, y = example(shape)
    result = CredibleRegion(shape="marginal").fit(X, y).result_
    expected = reference.posterior(X, y)
    sd = np.sqrt(np.diag(expected.covariance()))
    assert_allclose(result.posterior_mean, expected.mean, atol=1e-9)
    assert_allclose(result.posterior_sd, sd, rtol=1e-8)
    assert_array_equal(result.entry_order, np.argsort(-np.abs(expected.mean) / sd)[: len(y) // 2])


@pytest.mark.parametrize("tau", [None, 5.0])
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_the_posterior_and_its_credible_levels_agree_with_a_gibbs_sampler(rng, shape, tau):
    X, y = example(shape)
    draws = reference.gibbs(X, y, rng, 60_000, tau)
    model = CredibleRegion(prior_precision=tau, max_size=X.shape[1])
    joint = model.fit(X, y).result_
    marginal = model.set_params(shape="marginal").fit(X, y).result_
    mean, sd = draws.mean(axis=0), draws.std(axis=0)
    assert_allclose(marginal.posterior_mean / sd, mean / sd, atol=0.03)
    assert_allclose(marginal.posterior_sd, sd, rtol=0.03)

    precision = np.linalg.inv(np.cov(draws, rowvar=False))
    of_draws, of_steps = (
        np.sum(((points - mean) @ precision) * (points - mean), axis=1)
        for points in (draws, spread(joint.path, X.shape[1]))
    )
    levels = (of_draws[:, None] <= of_steps).mean(axis=0)
    assert ((levels > 0.05) & (levels < 0.95)).any()
    assert_allclose(joint.path.credible_level, levels, atol=0.015 if tau else 0.05)
    inside = (np.abs(draws - mean) <= np.abs(mean)).mean(axis=0)
    assert_allclose(marginal.path.credible_level[:-1], inside[marginal.entry_order], atol=0.03)


def explicit_path(mean, covariance):
    """Section 2.2. Returns lambda and the coefficients at each knot."""
    root = np.linalg.cholesky(np.linalg.inv(covariance)).T
    # scikit-learn stops at an absolute level, and takes a short column for a degenerate one.
    scale = 1e8 * mean**2
    alphas, _, coef = lars_path(root * scale, root @ mean, method="lasso", max_iter=1000)
    return 2 * len(mean) * alphas / 1e8, coef.T * scale


@pytest.mark.parametrize("shape", SHAPES)
def test_the_path_matches_scikit_learn_on_the_explicit_problem(shape):
    drops = 0
    for seed in range(6, 12):
        X, y = example(shape, seed)
        result = CredibleRegion(max_size=35).fit(X, y).result_
        posterior = reference.posterior(X, y)
        penalties, coef = explicit_path(posterior.mean, posterior.covariance())
        steps = len(result.path.size)
        assert_allclose(result.path.penalty, penalties[:steps], atol=1e-8 * penalties[0])
        assert_allclose(spread(result.path, X.shape[1]), coef[:steps], atol=1e-8)
        assert (np.diff(result.scores[result.entry_order]) < 0).all()
        drops += steps - 1 - len(result.entry_order)
    assert drops > 0


def test_the_flat_prior_gives_the_adaptive_lasso_and_f_regions():
    X, y = example("tall")
    X = X[:, 5:20]
    result = CredibleRegion(prior_precision=0, noise_prior=(1e-12, 1e-12)).fit(X, y).result_
    ols, rss = np.linalg.lstsq(X, y, rcond=None)[:2]
    assert_allclose(result.posterior_mean, ols, atol=1e-10)
    scale = 1e6 * ols**2
    coef = lars_path(X * scale, y, method="lasso")[2].T * scale
    assert_allclose(spread(result.path, 15), coef, atol=1e-8)
    statistic = np.sum(((coef - ols) @ X.T) ** 2, axis=1) / 15 / (rss / 44)
    assert_allclose(result.path.credible_level, stats.f(15, 44).cdf(statistic), atol=1e-8)
    with pytest.raises(ValueError, match="the flat prior, needs independent columns"):
        CredibleRegion(prior_precision=0).fit(*example("wide"))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_the_default_selection_and_its_refit(shape, seed):
    X, y = example(shape, seed)
    result = CredibleRegion().fit(X, y).result_
    assert_array_equal(result.support, reference.select(X, y))
    coef, rss = np.linalg.lstsq(X[:, result.support], y, rcond=None)[:2]
    assert_allclose(result.coef[result.support], coef, atol=1e-8)
    assert result.noise_sd**2 == pytest.approx(rss[0] / (len(y) - 1 - len(coef)))
    from_stats = CredibleRegion().fit_stats(SummaryStats.from_data(X, y)).result_
    assert_allclose(from_stats.scores, result.scores, atol=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_bic_at_every_step_in_the_datas_own_units(seed):
    X, y = example("tall", seed)
    X, y = X * np.linspace(1, 4, 45), 3 * y
    result = CredibleRegion(criterion="bic", standardize=False).fit(X, y).result_
    assert_allclose(result.posterior_mean, reference.posterior(X, y).mean, atol=1e-9)
    supports = reference.joint_supports(reference.posterior(X, y))
    for value, A in zip(result.path.criterion, supports, strict=False):
        residual = y - X[:, A] @ np.linalg.lstsq(X[:, A], y, rcond=None)[0]
        expected = 60 * np.log(residual @ residual / (y @ y)) + len(A) * np.log(60)
        assert value == pytest.approx(expected, abs=1e-6)
    assert_allclose(result.coef[result.support], np.linalg.lstsq(X[:, result.support], y)[0])


@pytest.mark.parametrize("region", ["joint", "marginal"])
def test_selection_by_size_and_by_credible_level(data, region):
    for size in (0, 2, 7):
        assert CredibleRegion(shape=region, size=size).fit(*data).support_.sum() == size
    result = CredibleRegion(shape=region, credible_level=0.95).fit(*data).result_
    assert result.selected == ("x0", "x1", "x2")
    assert (
        result.path.credible_level[result.step]
        <= 0.95
        < result.path.credible_level[result.step - 1]
    )
    assert list(result.path.to_frame().columns[:3]) == ["x0", "x1", "x2"]
    with pytest.warns(ConvergenceWarning, match="the path ended at 1 columns"):
        CredibleRegion(shape=region, credible_level=0.5, max_size=1).fit(*data)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"size": 2, "credible_level": 0.5}, "give credible_level or size, not both"),
        ({"credible_level": 95}, "credible_level must lie strictly between 0 and 1"),
        ({"size": -1}, "size must be at least 0"),
        ({"size": 31}, "size is 31, but only 30 columns"),
        ({"size": 5, "max_size": 4}, "max_size must be at least 1 and at least size"),
        ({"prior_precision": -1}, "prior_precision must be 0, or positive"),
        ({"precision_prior": (0, 1)}, "precision_prior must be two numbers above 0"),
    ],
)
def test_bad_settings(data, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        CredibleRegion(**settings).fit(*data)


def winding(p):
    """The lasso's worst case (Mairal and Yu, 2012), whose path has (3^p + 1) / 2 steps."""
    triangle = (np.triu(np.full((p, p), 2), 1) + np.eye(p)) * 6.0 ** -np.arange(p)
    # The flat prior weighs each column by its squared least-squares coefficient.
    triangle *= np.linalg.solve(triangle, np.ones(p)) ** 2
    basis = helmert(20).T
    return basis[:, :p] @ triangle, basis[:, :p].sum(axis=1) + 0.1 * basis[:, p]


def test_a_path_that_keeps_winding_stops_and_says_so():
    model = CredibleRegion(prior_precision=0, standardize=False)
    assert len(model.fit(*winding(5)).result_.path.size) == 122
    with pytest.warns(ConvergenceWarning, match="the path was stopped after 320 steps"):
        result = model.fit(*winding(6)).result_
    assert len(result.path.size) == 320
    assert np.isfinite(result.coef).all()


def test_a_path_over_very_many_columns_is_that_of_the_reference_on_any_threads(rng):
    X = rng.normal(size=(30, 20_000))
    X, y = standardize(X, X[:, [5, 9000, 19_999]].sum(axis=1))
    one, two = (CredibleRegion(screen_size=0, n_threads=n).fit(X, y).result_ for n in (1, 2))
    assert_array_equal(one.path.coef, two.path.coef)
    expected = reference.joint_supports(reference.posterior(X, y))
    for coef, support in zip(spread(one.path, 20_000)[:10], expected, strict=False):
        assert set(np.flatnonzero(coef)) == set(support)
