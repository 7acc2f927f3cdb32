"""What must not change a fit, for every method."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from slabwise import SummaryStats
from tests.helpers import assert_same_fit, fitted
from tests.reference import simulations


def test_finds_the_effects_in_their_units(model, data):
    X, y = data
    model.fit(X, y)
    assert_array_equal(np.flatnonzero(model.support_), [0, 1, 2])
    assert_allclose(model.coef_[:3], [1.5, -1, 0.8], atol=0.3)
    assert model.intercept_ == pytest.approx(2, abs=0.3)
    assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_)


@pytest.mark.parametrize("y_scale", [1e-6, 1, 1e6])
def test_shifts_and_scales(model, data, rng, y_scale):
    X, y = data
    scale = rng.permutation(np.geomspace(1e-6, 1e6, 30)) * rng.choice([-1, 1], 30)
    shift = rng.permutation(np.geomspace(1e-6, 1e6, 30))
    plain = fitted(model, X, y)
    moved = fitted(model, (X + shift) * scale, (y + 1e6) * y_scale)
    assert_array_equal(moved.support, plain.support)
    assert_allclose(moved.scores, plain.scores, atol=1e-5)
    assert_allclose(moved.coef * scale / y_scale, plain.coef, atol=1e-5)
    assert_allclose(moved.predict((X + shift) * scale) / y_scale - 1e6, plain.predict(X), atol=1e-4)


@pytest.mark.parametrize("order", "CF")
def test_means_that_dwarf_the_spread(model, data, order):
    # Only four digits of the columns survive the shift, so compare with what is left of them.
    X = np.asarray(data[0] * 1e-6 + 1e6, order=order)
    shifted, plain = fitted(model, X, data[1]), fitted(model, X - 1e6, data[1])
    assert_array_equal(np.flatnonzero(shifted.support), [0, 1, 2])
    assert_allclose(shifted.coef, plain.coef, rtol=1e-9, atol=1e-3)


def test_rows_and_their_summary_statistics(gram_model, frame):
    X, y = frame
    from_rows = fitted(gram_model, X, y)
    from_stats = gram_model.fit_stats(SummaryStats.from_data(X, y)).result_
    assert_same_fit(from_stats, from_rows)
    assert from_stats.intercept == pytest.approx(from_rows.intercept)
    assert from_stats.names == from_rows.names


def test_methods_that_need_rows_say_so(row_model, data):
    with pytest.raises(ValueError, match="needs the rows"):
        row_model.fit_stats(SummaryStats.from_data(*data))


@pytest.mark.parametrize("order", "CF")
def test_same_bits_on_one_and_two_threads(model, rng, order):
    X, y, _ = simulations.sparse_normal(rng, n=203, p=1301)
    X = np.asarray(X, order=order)
    one, two = (fitted(model.set_params(n_threads=count), X, y) for count in (1, 2))
    assert pickle.dumps(one) == pickle.dumps(two)


LAYOUTS = {
    "column-major": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "float32 column-major": lambda X: np.asfortranarray(X, np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "integer": lambda X: X.astype(np.int16),
    "every other row": lambda X: np.repeat(X, 2, axis=0)[::2],
    "every other column": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed view": lambda X: X[::-1].copy()[::-1],
    "list": lambda X: X.tolist(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_storage(model, data, layout):
    X, y = np.round(10 * data[0]), data[1]
    assert_same_fit(fitted(model, LAYOUTS[layout](X), y), fitted(model, X, y))


def test_inputs_are_left_alone(model, data, rng):
    inputs = [*data, rng.normal(size=(120, 2)), rng.uniform(1, 2, 120)]
    copies = [array.copy() for array in inputs]
    model.fit(*inputs)
    for array, copy in zip(inputs, copies, strict=True):
        assert_array_equal(array, copy)
        assert array.flags.writeable


def test_zero_weight_removes_a_row_and_weights_are_relative(model, data, rng):
    X, y = data
    weights = rng.uniform(0.5, 2, len(y))
    weights[:9], X[:9], y[:9] = 0, 1e9, -1e9
    with_rows = fitted(model, X, y, weights=1000 * weights)
    without = fitted(model, X[9:], y[9:], weights=weights[9:])
    assert_same_fit(with_rows, without)
    assert with_rows.intercept == pytest.approx(without.intercept)
    assert with_rows.n_rows == 111


def test_covariates_and_weights_equal_least_squares_by_hand(gram_model, data, rng):
    X, y = data
    covariates = rng.normal(size=(120, 3)) + X[:, 4:7]
    weights, y = rng.uniform(0.2, 3, 120), y + covariates @ [3, -2, 0]
    result = fitted(gram_model, X, y, covariates, weights)

    root = np.sqrt(weights)[:, None]
    fixed, values = np.c_[np.ones(120), covariates] * root, np.c_[X, y] * root
    slopes = np.linalg.lstsq(fixed, values, rcond=None)[0]
    left = values - fixed @ slopes
    products = left.T @ left
    stats = SummaryStats(products[:-1, :-1], products[:-1, -1], products[-1, -1], 120 - 3)
    assert_same_fit(result, gram_model.fit_stats(stats).result_)
    expected = slopes[:, -1] - slopes[:, :-1] @ result.coef
    assert_allclose([result.intercept, *result.covariate_coef], expected, atol=1e-9)
    assert_allclose(
        result.predict(X, covariates), expected[0] + covariates @ expected[1:] + X @ result.coef
    )


def test_constant_columns_keep_their_place(model, data):
    X, y = data
    padded = np.insert(X, [0, 5], [0.0, 0.3], axis=1)
    padded[::2, 6] = 0.1 + 0.2
    result, plain = fitted(model, padded, y), fitted(model, X, y)
    assert_array_equal(result.constant_columns, [0, 6])
    assert not result.scores[[0, 6]].any()
    assert not result.coef[[0, 6]].any()
    assert_allclose(np.delete(result.coef, [0, 6]), plain.coef, atol=0.02)
    assert "left out as constant: x0, x6" in repr(result)


def test_redundant_covariates_are_named(model, frame, rng):
    X, y = frame
    covariates = X[["gene9"]].assign(age=rng.normal(size=120), ones=1.0)
    covariates["months"] = 12 * covariates["age"] + 3
    result, plain = fitted(model, X, y, covariates), fitted(model, X, y, covariates.iloc[:, :2])
    assert_same_fit(result, plain)
    assert_array_equal(result.redundant_covariates, [2, 3])
    assert_allclose(result.covariate_coef, [*plain.covariate_coef, 0, 0])
    assert_array_equal(result.constant_columns, [9])
    assert "ones, months" in repr(result)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("shape", "count"), [((30, 10), 100), ((200, 5), 100), ((30, 100), 40), ((100, 300), 30)]
)
def test_selects_next_to_nothing_from_noise(model, rng, shape, count):
    if getattr(model, "criterion", None) == "cv":
        pytest.skip("cross-validation serves prediction, and puts no price on a false column")
    if getattr(model, "search", None) == "stepwise":
        model.set_params(slab_variance=10)
    noise = ((rng.normal(size=shape), rng.normal(size=shape[0])) for _ in range(count))
    assert np.mean([model.fit(X, y).support_.sum() for X, y in noise]) <= 0.2
