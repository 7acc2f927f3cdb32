import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning

from slabwise import RescaledSpikeSlab, SummaryStats
from slabwise.cli.demo import diabetes
from tests.helpers import assert_same_fit
from tests.reference import rescaled as reference
from tests.reference import simulations
from tests.reference.simulations import standardize

SAMPLERS = ["collapsed", "blocked", "full", "dual"]
RULES = ["zcut", "forward", "backward", "ols_hard", "ols_forward"]


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_every_sampler_agrees_with_quadrature_on_an_orthogonal_design(rng, sampler):
    t = np.array([0, 0.5, -1, 1.5, -2, 2.5, 3, -4, 6, 0.2])
    basis = np.linalg.qr(np.c_[np.ones(16), rng.normal(size=(16, 11))])[0]
    X, y = basis[:, 1:11], 2 * basis[:, 1:] @ np.r_[t, 3]
    model = RescaledSpikeSlab(sampler=sampler, block_size=4, noise_sd=2, n_draws=40_000)
    result = model.set_params(random_state=0).fit(X, y).result_
    shrinkage, posterior, slab = reference.orthogonal_posterior(t)
    assert result.sampler == sampler
    assert_allclose(result.ols_z, t, atol=1e-8)
    assert_allclose(result.z, t * (posterior @ shrinkage), atol=0.03)
    assert_allclose(result.posterior_mean, 2 * result.z)
    assert_allclose(result.slab_probability, slab, atol=0.015)
    assert_allclose(result.null_variance, posterior @ shrinkage**2, atol=0.015)
    upper = result.null_interval(0.9)[:, 1:]
    assert_allclose((posterior * stats.norm.cdf(upper / shrinkage)).sum(axis=1), 0.95, atol=0.003)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_every_sampler_agrees_with_the_reference_on_correlated_columns(rng, sampler):
    X, y = standardize(*simulations.eight_columns(rng, 40, 3)[:2], scale_y=False)
    model = RescaledSpikeSlab(sampler=sampler, block_size=3, n_draws=20_000, random_state=0)
    result = model.fit(X, y).result_
    rss = np.linalg.lstsq(X, y, rcond=None)[1][0]
    assert result.noise_sd == pytest.approx(np.sqrt(rss / (40 - 8)))
    draws = reference.blocked_sampler(X, y, result.noise_sd, rng, 200, 12_000)
    assert_allclose(result.z, draws.mean(axis=0), atol=0.12)


@pytest.mark.parametrize("screen_size", [None, 0])
@pytest.mark.parametrize("sampler", ["collapsed", "blocked"])
def test_more_columns_than_rows(rng, sampler, screen_size):
    X, y, _ = simulations.sparse_normal(rng, 80, 200, (3, -2, 2))
    model = RescaledSpikeSlab(sampler=sampler, screen_size=screen_size, random_state=0)
    result = model.fit(X, y).result_
    assert result.selected == ("x0", "x1", "x2")
    rss = np.linalg.lstsq(np.c_[np.ones(80), X[:, :3]], y, rcond=None)[1][0]
    assert result.noise_sd == pytest.approx(np.sqrt(rss / (80 - 4)))
    assert_same_fit(model.fit_stats(SummaryStats.from_data(X, y)).result_, result)
    assert result.ols_z is None
    with pytest.raises(ValueError, match="needs more rows than columns"):
        result.with_rule("ols_hard")
    with pytest.raises(ValueError, match="needs at least 202 rows for 200 columns"):
        model.set_params(rule="ols_forward").fit(X, y)


def test_table_1():
    X, y = diabetes()
    result = RescaledSpikeSlab(n_draws=20_000, random_state=0).fit(X, y).result_
    z = pd.Series(result.z, index=X.columns)
    names = ["bmi", "ltg", "map", "hdl", "sex", "age:sex", "bmi:map", "glu^2", "bmi^2", "tc:tch"]
    assert result.noise_sd == pytest.approx(53.160, abs=1e-3)
    assert list(z.abs().nlargest(8).index) == names[:8]
    assert_allclose(
        z[names], [9.54, 9.25, 5.64, -4.37, -3.38, 2.43, 1.61, 0.84, 0.46, -0.44], atol=0.3
    )
    assert_allclose(
        z[names], [9.49, 9.29, 5.69, -4.21, -3.5, 2.63, 1.65, 0.94, 0.47, -0.65], atol=0.1
    )
    assert set(result.selected) - {"bmi:map"} == set(names[:6])
    assert set(result.with_rule("forward", keep_above=np.inf).selected) == set(names[:8])
    for rule in ("ols_hard", "ols_forward"):
        assert len(result.with_rule(rule, keep_above=np.inf).selected) == 5


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("significance", "keep_above"), [(0.1, 3), (0.01, np.inf), (1e-30, 0.5)])
def test_rules_match_the_reference_and_can_be_changed_afterwards(rule, significance, keep_above):
    rng = np.random.default_rng(2)
    X, y, _ = simulations.breiman(rng, "A", 0.5)
    X, covariates = 3 * X + 7, rng.normal(5, 2, (200, 2))
    settings = {"significance": significance, "keep_above": keep_above}
    model = RescaledSpikeSlab(n_draws=300, random_state=0)
    changed = model.fit(X, y, covariates).result_.with_rule(rule, **settings)
    direct = model.set_params(rule=rule, **settings).fit(X, y, covariates).result_

    fixed = np.c_[np.ones(200), covariates]
    x, response = (v - fixed @ np.linalg.lstsq(fixed, v, rcond=None)[0] for v in (X, y))
    z = reference.ols_z(x, response, direct.noise_sd) if "ols" in rule else direct.z
    chosen = reference.select(rule, x, response, z, direct.noise_sd, **settings)
    coef = np.linalg.lstsq(np.c_[fixed, X[:, chosen]], y, rcond=None)[0]
    for result in (changed, direct):
        assert_array_equal(np.flatnonzero(result.support), chosen)
        found = [result.intercept, *result.covariate_coef, *result.coef[chosen]]
        assert_allclose(found, coef, atol=1e-7)
        restricted = reference.ols_z(x[:, chosen], response, result.noise_sd)
        assert_allclose(result.restricted_z[chosen], restricted, atol=1e-7)
        assert not result.coef[~result.support].any()


def test_collinear_columns_leave_the_restricted_fit_finite(data):
    X, y = data
    X = np.c_[X, X[:, 0] + X[:, 1]]
    result = RescaledSpikeSlab(random_state=0, rule="forward", keep_above=0).fit(X, y).result_
    assert result.support.all()
    assert_allclose(result.predict(X), 2 + X[:, :3] @ [1.5, -1, 0.8], atol=1e-6)


def test_draws_are_kept_only_on_request(data):
    model = RescaledSpikeSlab(n_chains=3, n_draws=500, random_state=0)
    assert model.fit(*data).result_.draws is None
    result = model.set_params(keep_draws=True).fit(*data).result_
    assert result.draws.shape == (3, 500, 30)
    assert_allclose(result.draws.mean(axis=(0, 1)), result.z, atol=1e-10)
    assert result.diagnostics.trace.shape == (3, 500)
    assert result.diagnostics.score_error == result.z_error.max()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("shape", "expected"), [((100, 20), "full"), ((30, 100), "dual")])
def test_near_copies_get_a_joint_sampler(rng, shape, expected):
    X, y = rng.normal(size=shape), rng.normal(size=shape[0])
    model = RescaledSpikeSlab(n_warmup=0, n_draws=10)
    assert model.fit(X, y).result_.sampler == "collapsed"
    assert model.fit(0.1 * X + X[:, :1], y).result_.sampler == expected


def test_warns_when_the_chains_have_not_settled(rng):
    X, y, _ = simulations.breiman(rng, "A", 0.9)
    with pytest.warns(ConvergenceWarning, match="had not settled after 10 sweeps"):
        RescaledSpikeSlab(n_warmup=0, n_draws=10, random_state=0).fit(X, y)


def test_many_large_effects_are_not_taken_for_noise(rng):
    X, y, _ = simulations.sparse_normal(rng, 200, 60, rng.choice([-3, 3], 50))
    assert RescaledSpikeSlab(random_state=0).fit(X, y).support_[:50].all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"significance": 0}, "significance must lie strictly between 0 and 1"),
        ({"keep_above": np.nan}, "keep_above must not be negative"),
        ({"noise_sd": 0}, "noise_sd must be positive"),
        ({"spike_ratio": 1}, "spike_ratio must be positive and below 1"),
        ({"slab_variance_prior": (5, -1)}, "slab_variance_prior must be two numbers above 0"),
        ({"block_size": 0}, "block_size must be at least 1"),
        ({"n_warmup": -1}, "n_warmup must be at least 0"),
        ({"n_draws": 5}, "n_draws must lie between 10 and"),
        ({"n_draws": 10**7, "keep_draws": True}, "keep_draws would take 9.6 GB"),
    ],
)
def test_bad_settings(data, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        RescaledSpikeSlab(**settings).fit(*data)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("sampler", ["collapsed", "blocked"])
def test_sparse_data_too_large_to_copy_give_the_dense_result(rng, sampler):
    X = sparse.random_array((400, 22_000), density=0.05, format="csc", rng=rng)
    y = 9 * X[:, [3]].toarray()[:, 0] + rng.normal(size=400)
    length = {"n_chains": 2, "n_warmup": 0, "n_draws": 10}
    model = RescaledSpikeSlab(sampler=sampler, noise_sd=1, screen_size=0, random_state=0, **length)
    assert_allclose(model.fit(X, y).result_.z, model.fit(X.toarray(), y).result_.z, atol=1e-7)
