"""Packed, sparse and dense forms of the same data, for every method."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

from slabwise import Genotypes
from slabwise.data.problem import Problem
from tests.helpers import assert_same_fit, coded, fitted, imputed
from tests.reference import simulations


def plain(X):
    """Dense genotypes would be packed by the core. This keeps them dense, to compare with."""
    X = X.copy()
    X[:, 0] += 1e-13 * np.arange(len(X)) / len(X)
    return X


def trait(rng, n, p, missing):
    calls = simulations.genotypes(rng, n, p, missing)
    effects = imputed(calls)[:, [3, 11, 20]]
    return calls, effects / effects.std(axis=0) @ [1, -1, 0.8] + rng.normal(0, 0.7, n)


# Rows, the share of missing calls, covariates, and the weights' possible values.
SETTINGS = {
    "plain": (128, 0, 0, None),
    "missing": (101, 0.05, 0, None),
    "covariates": (262, 0.05, 2, None),
    "dropped rows": (135, 0.05, 2, [0, 3, 3, 3]),
    "weights": (603, 0.05, 2, [0, 0.5, 1, 2]),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("setting", SETTINGS)
def test_all_forms_give_one_answer(model, rng, setting):
    n, missing, n_covariates, levels = SETTINGS[setting]
    calls, y = trait(rng, n, 31, missing)
    calls[:, 5], calls[:, 6] = np.nan, 1
    covariates = rng.normal(size=(n, n_covariates)) + imputed(calls)[:, 8 : 8 + n_covariates]
    weights = None if levels is None else rng.choice(levels, n)
    dense = imputed(calls, None if weights is None else weights > 0)
    expected = fitted(model, plain(dense), y, covariates, weights)
    assert expected.support[[3, 11, 20]].all()
    for X in (Genotypes.from_array(calls, missing=np.nan), sparse.csr_array(dense), dense):
        result = fitted(model, X, y, covariates, weights)
        assert_same_fit(result, expected)
        assert_array_equal(result.constant_columns, expected.constant_columns)
        assert_allclose(
            result.predict(X, covariates), expected.predict(dense, covariates), atol=1e-5
        )
        if hasattr(result, "predict_sd"):
            sd = expected.predict_sd(dense, covariates)
            assert_allclose(result.predict_sd(X, covariates), sd, atol=1e-5)


SUBSETS = {
    "most, shuffled": lambda rng: rng.permutation(700)[:500],
    "few": lambda rng: np.arange(3, 700, 5),
    "repeated": lambda rng: rng.integers(700, size=301),
}


@pytest.mark.parametrize("subset", SUBSETS)
def test_subsets_are_imputed_by_their_own_means(model, rng, subset):
    calls, y = trait(rng, 700, 40, 0.1)
    rows, columns = SUBSETS[subset](rng), np.r_[30:0:-1]
    packed = Genotypes.from_array(calls, missing=np.nan)[rows, columns]
    dense = imputed(calls[rows][:, columns])
    assert_same_fit(fitted(model, packed, y[rows]), fitted(model, plain(dense), y[rows]))


def test_dosages(model, rng):
    calls, y = trait(rng, 150, 30, 0.05)
    dosages = (0.9 * calls + rng.uniform(0, 0.2, calls.shape)).astype(np.float32)
    weights = 1.0 * (rng.random(150) < 0.8)
    result = fitted(model, Genotypes.from_dosages(dosages), y, weights=weights)
    expected = fitted(model, imputed(dosages, weights > 0), y, weights=weights)
    assert_array_equal(result.support, expected.support)
    assert_allclose(result.coef, expected.coef, atol=0.01)


def test_booleans_and_read_only_arrays(model, rng):
    calls, y = trait(rng, 150, 30, 0)
    X = calls > np.median(calls, axis=0) - (calls.mean(axis=0) > 1)
    X.flags.writeable = False
    assert_same_fit(fitted(model, X, y), fitted(model, X.astype(float), y))


@pytest.mark.parametrize("pack", [Genotypes.from_array, sparse.csc_array])
def test_same_bits_on_one_and_two_threads(model, rng, pack):
    calls, y = trait(rng, 101, 700, 0)
    one, two = (fitted(model.set_params(n_threads=count), pack(calls), y) for count in (1, 2))
    assert pickle.dumps(one) == pickle.dumps(two)


@pytest.mark.parametrize("pack", [Genotypes.from_array, sparse.csc_array])
def test_python_expands_nothing(gram_model, rng, pack):
    calls, y = trait(rng, 5000, 100, 0)
    X = pack(calls)
    tracemalloc.start()
    gram_model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < calls.nbytes / 4


@pytest.mark.parametrize("packed", [False, True])
def test_sharing_columns_between_traits_changes_no_bit(model, rng, packed):
    calls, y = trait(rng, 150, 30, 0)
    # The covariate leaves so little of one column that it is measured by itself.
    covariates = calls[:, 7] + rng.normal(0, 1e-4, 150)
    X = Genotypes.from_array(calls) if packed else plain(calls)
    first = Problem.from_rows(X, calls[:, 0] + rng.normal(size=150), covariates, None, shared=True)
    clone(model)._fit(first)
    shared = clone(model)._fit(first.with_response(y)).result_
    assert pickle.dumps(shared) == pickle.dumps(fitted(model, X, y, covariates))


def test_sparse_faults_are_named(model, data):
    X, y = data
    X[17, 4] = np.inf
    with pytest.raises(ValueError, match="X has an infinity at row 17 in column 4"):
        model.fit(sparse.coo_array(X), y)
    X[17, 4] = 0
    model.fit(X, y)
    X[17, 4] = np.nan
    with pytest.raises(ValueError, match=r"X has a missing value \(NaN\) at row 17 in column 4"):
        model.predict(sparse.csr_matrix(X))
    broken = sparse.csc_array(np.nan_to_num(X))
    broken.indices[5] = 120
    with pytest.raises(ValueError, match="X is not a valid sparse matrix"):
        model.fit(broken, y)


def test_sparse_entries_in_any_order_and_with_large_means(model, data):
    X, y = data
    X = np.c_[X[:, :2] + 1e6, X[:, 2:]]
    halves = sparse.csc_array(np.r_[X, X][::-1] / 2)
    untidy = sparse.csc_array((halves.data, (239 - halves.indices) % 120, halves.indptr), X.shape)
    before = untidy.indices.copy()
    assert_same_fit(fitted(model, untidy, y), fitted(model, X, y))
    assert_array_equal(untidy.indices, before)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("steps", [16_384, 30_000])
def test_dosages_in_16_bits(model, rng, steps):
    calls, y = trait(rng, 603, 31, 0.05)
    dosages = np.round(steps * (0.9 * calls + rng.uniform(0, 0.2, calls.shape))) / steps
    dosages[:, 5], dosages[:, 6] = np.nan, 1001 / steps
    rows, weights = rng.permutation(603)[:550], rng.choice([0, 0.5, 1, 2], 550)
    rest = y[rows], rng.normal(size=(550, 2)), weights
    result = fitted(model, coded(dosages, steps)[rows], *rest)
    assert_same_fit(result, fitted(model, imputed(dosages[rows], weights > 0), *rest))
    assert list(result.constant_columns) == [5, 6]
