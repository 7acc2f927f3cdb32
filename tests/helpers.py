import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone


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
