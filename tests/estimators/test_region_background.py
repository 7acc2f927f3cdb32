"""The coefficients of `CredibleRegion` when many columns have a small effect."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold, cross_val_score

from slabwise import CredibleRegion, SummaryStats
from tests.reference import region as reference
from tests.reference import simulations
from tests.reference.simulations import standardize


def polygenic(rng, n, p):
    """Two large effects, and a small one at every third column."""
    X, y, _ = simulations.scattered(rng, n, p, 0.97, p // 3, 0.9)
    return standardize(X, y / y.std() + X[:, 3] - X[:, p // 2])


@pytest.mark.parametrize(
    ("n", "p", "background"), [(60, 300, "auto"), (160, 300, "on"), (80, 30, "on")]
)
def test_the_average_matches_the_reference(rng, n, p, background):
    X, y = polygenic(rng, n, p)
    result = CredibleRegion(background=background, shape="marginal").fit(X, y).result_
    model = result.entry_order[: result.step]
    assert len(model) >= 2
    coef, probability = reference.averaged(X, y, model)
    assert_allclose(result.coef, coef, atol=1e-7)
    assert f"which has probability {probability:.2f}" in result.notes[-1]


@pytest.mark.parametrize("n", [60, 250])
def test_it_predicts_better_and_selects_the_same(rng, n):
    X, y = polygenic(rng, n + 500, 1500)
    default, off = (CredibleRegion(background=b).fit(X[:n], y[:n]) for b in ("auto", "off"))
    assert_array_equal(default.support_, off.support_)
    assert_array_equal(default.scores_, off.scores_)
    assert_array_equal(off.coef_ != 0, off.support_)
    assert 1 - default.score(X[n:], y[n:]) < 0.9 * (1 - off.score(X[n:], y[n:]))


def test_a_few_effects_usually_keep_their_least_squares(rng):
    draws = (simulations.scattered(rng, 80, 500, 0.5, 3, 0.8)[:2] for _ in range(20))
    fits = [CredibleRegion().fit(X, y) for X, y in draws]
    assert sum(np.array_equal(fit.coef_ != 0, fit.support_) for fit in fits) >= 17


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(20, 150), st.integers(8, 400))
def test_units_layout_threads_and_idle_columns_change_no_prediction(seed, n, p):
    rng = np.random.default_rng(seed)
    X, y = polygenic(rng, n, p)
    age, weights, units = rng.normal(size=(n, 1)), rng.uniform(1, 2, n), rng.uniform(0.1, 10, p)
    model = CredibleRegion(background="on", n_threads=1)
    expected = model.fit(X, y, age, weights).result_
    assert_array_equal(model.set_params(n_threads=2).fit(X, y, age, weights).coef_, expected.coef)
    other = np.c_[X * units + 3, np.ones(n), X[:, 0]]
    model.fit(sparse.csc_array(other), 5 * y + 2 * age[:, 0], age, weights)
    assert_array_equal(model.coef_[-2:], 0)
    predicted = (model.predict(other, age) - 2 * age[:, 0]) / 5
    assert_allclose(predicted, expected.predict(X, age), atol=1e-5)


def test_summary_statistics_have_no_background(rng):
    X, y = polygenic(rng, 60, 300)
    stats = SummaryStats.from_data(X, y)
    expected = CredibleRegion(background="off").fit(X, y).coef_
    assert_allclose(CredibleRegion().fit_stats(stats).coef_, expected, atol=1e-8)
    with pytest.raises(ValueError, match="a background needs the rows"):
        CredibleRegion(background="on").fit_stats(stats)


def test_riboflavin(data_file):
    table = pd.read_csv(data_file("riboflavin.csv.gz"))
    X, y, folds = (
        table.drop(columns="y").to_numpy(),
        table["y"],
        KFold(10, shuffle=True, random_state=0),
    )
    default, off = (
        cross_val_score(
            CredibleRegion(background=b), X, y, cv=folds, scoring="neg_mean_squared_error"
        ).mean()
        for b in ("auto", "off")
    )
    assert -default < 0.85 * -off
