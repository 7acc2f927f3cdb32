import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from slabwise import Genotypes
from slabwise.data.calls import CodedDosages


def fitted(model, *arguments, **keywords):
    """The result of a fresh copy of `model`."""
    return clone(model).fit(*arguments, **keywords).result_


def assert_same_fit(first, second, tolerance=1e-6):
    assert_array_equal(first.support, second.support)
    assert_allclose(first.scores, second.scores, atol=tolerance)
    assert_allclose(first.coef, second.coef, atol=tolerance)


def assert_finite(result):
    assert np.isfinite(result.to_frame().select_dtypes("number")).all(axis=None)
    assert np.isfinite([result.intercept, *result.covariate_coef]).all()
    assert "nan" not in repr(result).split()


def imputed(calls, rows=None):
    """NaN becomes the column's mean over `rows`, or 0 if it has none."""
    used = np.asarray(calls if rows is None else calls[rows], dtype=float)
    means = np.nansum(used, axis=0) / np.maximum((~np.isnan(used)).sum(axis=0), 1)
    return np.where(np.isnan(calls), means, calls)


def coded(dosages, steps):
    """Genotypes in 16 bits each, as the readers of files make them."""
    store = CodedDosages(CodedDosages.encode(dosages.T.astype(np.float32, order="C"), steps), steps)
    return Genotypes(names=None, variants=None, samples=None, families=None, _store=store)
