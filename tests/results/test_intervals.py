"""Quantiles of mixtures, and the variational fit's intervals for new responses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from slabwise import VariationalSpikeSlab
from slabwise.results import mixture
from slabwise.results.mixture import mixture_quantile


@pytest.mark.parametrize("tail", [0.5, 0.3, 0.025, 1e-4, 1e-16])
@pytest.mark.parametrize("spread", [0, 0.01, 0.3, 3, 100])
@pytest.mark.parametrize("unit", [1e-120, 1, 1e120])
def test_a_mixture_has_the_tail_below_its_quantile(rng, monkeypatch, tail, spread, unit):
    monkeypatch.setattr(mixture, "_BLOCK_VALUES", 500)
    mean = unit * spread * rng.standard_t(3, size=(300, 7))
    sd = unit * np.exp(min(spread, 2) * rng.normal(size=mean.shape))
    weight = rng.dirichlet(np.full(7, 0.3), size=300)
    found = mixture_quantile(mean, sd, weight, tail)
    below = (weight * stats.norm.cdf(found[:, None], mean, sd)).sum(axis=1)
    assert_allclose(below, tail, rtol=1.001e-6)


@pytest.mark.parametrize("n", [12, 400])
def test_variational_intervals_are_those_of_least_squares_when_the_model_is_clear(rng, n):
    x, covariate = rng.normal(size=(2, n))
    y = 3 * x + covariate + rng.normal(size=n)
    result = VariationalSpikeSlab().fit(x[:, None], y, covariate).result_

    Z = np.c_[x, covariate, np.ones(n)]
    coef, rss = np.linalg.lstsq(Z, y, rcond=None)[:2]
    new = Z[:5] * [1.5, 2, 1]
    leverage = np.sum((new @ np.linalg.inv(Z.T @ Z)) * new, axis=1)
    half = stats.t.ppf(0.995, n - 3) * np.sqrt(rss[0] / (n - 3) * (1 + leverage))
    interval = result.predict_interval(new[:, :1], new[:, 1], level=0.99)
    assert_allclose((interval - (new @ coef)[:, None]) / half[:, None], [[-1, 1]] * 5, atol=1.5 / n)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_variational_intervals_follow_laplace_noise(rng, level):
    X = rng.normal(size=(4000, 5))
    result = VariationalSpikeSlab(noise="laplace").fit(X, X[:, 2] + rng.laplace(size=4000)).result_
    noise = result.predict_interval(X[:3], level=level) - result.predict(X[:3])[:, None]
    assert_allclose(noise, [stats.laplace.interval(level)] * 3, rtol=0.05)
    fitted = stats.laplace.interval(level, scale=result.noise_sd / np.sqrt(2))
    assert_allclose(noise, [fitted] * 3, rtol=0.005)
