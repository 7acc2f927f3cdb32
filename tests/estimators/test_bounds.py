"""Every fit ends on hostile input, and one that reaches a bound on its work says so.

Work is counted, not timed. `SpikeSlab`'s bounds are tested with it.
"""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from slabwise import HeteroscedasticRegression, SummaryStats, VariationalSpikeSlab
from tests.estimators.conftest import CASES, NEED_ROWS
from tests.reference import simulations

OTHERS = [name for name in CASES if name != "posterior"]
SEARCHES = [
    VariationalSpikeSlab(),
    VariationalSpikeSlab(search="stepwise"),
    VariationalSpikeSlab(noise="laplace"),
    HeteroscedasticRegression(),
    HeteroscedasticRegression(variance_model="constant"),
]


def fit_within_bounds(name, *data):
    """A search gets a hundredth of its usual limit, and must not need it."""
    model = clone(CASES[name])
    if "max_work" in model.get_params():
        model.set_params(max_work=1e10)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = (model.fit if len(data) == 2 else model.fit_stats)(*data).result_
    assert not any("limit" in warning for warning in result.warnings)
    assert np.isfinite([*result.scores, *result.coef]).all()
    return result


@pytest.mark.parametrize("name", [name for name in OTHERS if name not in NEED_ROWS])
def test_a_flipped_sign_against_tight_ld(name, rng):
    ld = 0.999 ** np.abs(np.subtract.outer(np.arange(200), np.arange(200)))
    z = 12 * ld[100] + np.linalg.cholesky(ld) @ rng.normal(size=200)
    z[101] *= -1
    result = fit_within_bounds(name, SummaryStats.from_z(z, ld, 50_000))
    assert result.warnings or result.notes


@pytest.mark.parametrize("name", [name for name in OTHERS if name not in NEED_ROWS])
def test_cross_products_that_no_data_have(name, rng):
    stats = SummaryStats.from_data(*simulations.sparse_normal(rng, 200, 40)[:2])
    xtx = stats.xtx.copy()
    xtx[0, 1] = xtx[1, 0] = 0.99999 * np.sqrt(xtx[0, 0] * xtx[1, 1])
    with pytest.raises(ValueError, match="cannot come from one data set"):
        fit_within_bounds(name, SummaryStats(xtx, stats.xty, stats.yty, 200))


@pytest.mark.parametrize("name", [name for name in OTHERS if name != "em-cv"])
def test_a_response_without_noise(name, rng):
    X = rng.normal(size=(100, 400))
    assert fit_within_bounds(name, X, X[:, :3] @ [1, -2, 1.5]).selected == ("x0", "x1", "x2")


@pytest.mark.parametrize("name", [name for name in OTHERS if name != "em-cv"])
def test_thousands_of_near_duplicates(name, rng):
    factors, group = rng.normal(size=(100, 3)), np.arange(3000) % 3
    X = factors[:, group] + 1e-3 * rng.normal(size=(100, 3000))
    result = fit_within_bounds(name, X, factors.sum(axis=1) + 0.5 * rng.normal(size=100))
    assert np.corrcoef(result.predict(X), factors.sum(axis=1))[0, 1] > 0.95


@pytest.mark.parametrize("name", [name for name in OTHERS if name != "variational-stepwise"])
def test_effects_in_most_columns(name, rng):
    X, y, beta = simulations.sparse_normal(rng, 200, 60, rng.normal(size=45))
    result = fit_within_bounds(name, X, y)
    assert result.support[np.abs(beta) > 1].all()


def test_the_look_ahead_strides_through_a_large_model(rng):
    X, y, beta = simulations.sparse_normal(rng, 800, 400, np.geomspace(0.4, 8, 200))
    support = VariationalSpikeSlab(max_work=1e10).fit(X, y).support_
    assert support[beta != 0].all()
    assert support[beta == 0].sum() < 20


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_that_reaches_its_limit_keeps_its_best_model_and_says_so(search, rng):
    X, y, beta = simulations.sparse_normal(rng, 200, 60, np.geomspace(8, 1, 30))
    whole = clone(search).fit(X, y).support_
    models = []
    for n_threads in (1, 2):
        with pytest.warns(ConvergenceWarning, match=r"limit of 3e\+06 multiplications"):
            models.append(clone(search).set_params(max_work=3e6, n_threads=n_threads).fit(X, y))
    assert 0 < models[0].support_.sum() < whole[beta != 0].sum() == 30
    assert_array_equal(models[0].scores_, models[1].scores_)
    with pytest.raises(ValueError, match="max_work must be positive"):
        clone(search).set_params(max_work=0).fit(X, y)


def test_a_single_run_has_the_same_limit(data):
    with pytest.warns(ConvergenceWarning, match="raise max_work"):
        result = VariationalSpikeSlab(search="none", max_work=1).fit(*data).result_
    assert not result.converged
