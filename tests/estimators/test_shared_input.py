"""Bad and degenerate input, for every method."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from slabwise import CredibleRegion, Genotypes, SpikeSlab
from tests.helpers import assert_finite, fitted


def raises(message, kind=ValueError):
    return pytest.raises(kind, match=re.escape(message))


@pytest.mark.parametrize(
    ("value", "fault"), [(np.nan, "a missing value (NaN)"), (-np.inf, "an infinity")]
)
@pytest.mark.parametrize("row", [0, 17])
def test_values_that_are_not_finite(model, frame, value, fault, row):
    X, y = frame
    bad_x, bad_vector = X.copy(), y.abs()
    bad_x.iloc[row, 4] = bad_vector.iloc[row] = value
    with raises(f"X has {fault} at row {row} in column 4 ('gene4')"):
        model.fit(bad_x, y)
    with raises(f"X has {fault} at row {row} in column 4"):
        model.fit(np.ascontiguousarray(bad_x, np.float32), y)
    with raises(f"y has {fault} at row {row}"):
        model.fit(X, bad_vector)
    with raises(f"weights has {fault} at row {row}"):
        model.fit(X, y, weights=bad_vector)
    with raises(f"covariates has {fault} at row {row} in column 1 ('gene4')"):
        model.fit(X, y, covariates=bad_x.iloc[:, 3:5])
    with raises(f"X has {fault} at row {row} in column 4 ('gene4')"):
        model.fit(X, y).predict(bad_x)


def test_other_spellings_of_a_missing_value(model, frame):
    X, y = frame
    nullable = X.astype("Float64")
    nullable.iloc[3, 2] = pd.NA
    for values in (nullable, np.ma.array(X.to_numpy(), mask=nullable.isna())):
        with raises("X has a missing value (NaN) at row 3 in column 2"):
            model.fit(values, y)


FAULTS = {
    "y has 119 values, but X has 120 rows": lambda X, y: (X, y[1:]),
    "X must have two dimensions": lambda X, y: (X[:, 0], y),
    "y must have one dimension": lambda X, y: (X, X),
    "X has 0 feature(s)": lambda X, y: (X[:, :0], y),
    "X is not a rectangular array": lambda X, y: ([[1, 2], [3]], y),
    "covariates has the shape (5, 30)": lambda X, y: (X, y, X[:5]),
    "weights has 5 values": lambda X, y: (X, y, None, np.ones(5)),
    "weights is empty": lambda X, y: (X, y, None, []),
    "weights has the negative value -1 at row 0": lambda X, y: (X, y, None, -np.ones(120)),
    "y is constant: every value in use is 4": lambda X, y: (X, np.full(120, 4.0)),
    "y is constant once the covariates": lambda X, y: (X, y, 2 * y + 1),
    "too few rows: got 2 samples": lambda X, y: (X[:2], y[:2]),
    "too few rows: got 0 samples with positive weights": lambda X, y: (X, y, None, 0 * y),
    "too few rows: got 6, and a fit with 4": lambda X, y: (X[:6], y[:6], X[:6, :4]),
    "X needs rescaling": lambda X, y: (X * 1e200, y),
    "its spread must lie between": lambda X, y: (X * 1e-200, y),
    "y needs rescaling": lambda X, y: (X, y * 1e200),
    "X has 2 columns named 'a'": lambda X, y: (pd.DataFrame(X[:, :2], columns=["a", "a"]), y),
    "'low' at row 0 in column 1 ('b')": lambda X, y: (pd.DataFrame({"a": y, "b": "low"}), y),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(model, data, message):
    with raises(message):
        model.fit(*FAULTS[message](*data))


def test_dates_are_not_read_as_numbers(model, data):
    dates = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=120)})
    for X in (dates, dates.assign(value=data[1])):
        with raises("X must hold", TypeError):
            model.fit(X, data[1])


def test_every_setting_rejects_nonsense_by_name(model, data):
    for name, good in model.get_params().items():
        with pytest.raises((TypeError, ValueError), match=name):
            model.set_params(**{name: "nonsense"}).fit(*data)
        model.set_params(**{name: good})


def test_new_rows_must_match_the_fit(model, frame):
    X, y = frame
    model.fit(X, y, covariates=np.arange(120))
    with raises("covariates has 0 columns, but the fit had 1"):
        model.predict(X)
    with raises("X has 'gene29' as column 0, where the fit had 'gene0'"):
        model.predict(X.iloc[:, ::-1], np.arange(120))


def test_a_failed_fit_keeps_the_earlier_one(model, data):
    earlier = model.fit(*data).result_
    with raises("y is constant"):
        model.fit(data[0][:, :3], np.ones(120))
    assert model.result_ is earlier
    assert model.n_features_in_ == 30


def test_duplicate_columns(model, data):
    X, y = data
    result = fitted(model, np.c_[X, X[:, 0], -X[:, 0]], y)
    assert_finite(result)
    assert result.support[[0, 30, 31]].any()
    assert result.coef[0] + result.coef[30] - result.coef[31] == pytest.approx(1.5, abs=0.3)


def test_exact_fit(model, data):
    X = data[0]
    result = fitted(model, X, 1 + 3 * X[:, 4] - 2 * X[:, 9])
    assert_finite(result)
    assert result.selected == ("x4", "x9")
    assert_allclose([result.intercept, *result.coef[[4, 9]]], [1, 3, -2], atol=0.01)


def test_only_constant_columns(model):
    result = fitted(model, np.ones((120, 3)), np.linspace(1, 3, 120))
    assert_finite(result)
    assert not result.support.any()
    assert result.intercept == pytest.approx(2)


FORMS = [
    lambda X, scale: X * scale,
    lambda X, scale: np.asfortranarray(X * scale, np.float32),
    lambda X, scale: X.astype(np.float16),
    lambda X, scale: X.astype(np.int16),
    lambda X, scale: X > 0,
    lambda X, scale: csr_array(X * scale),
    lambda X, scale: Genotypes.from_array(X % 4, missing=3),
]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(
    n=st.sampled_from([3, 4, 5, 9, 25, 66]),
    p=st.sampled_from([1, 2, 7, 13, 40, 150]),
    levels=st.sampled_from([2, 3, 1000]),
    form=st.sampled_from(FORMS),
    duplicates=st.booleans(),
    x_power=st.integers(-30, 30),
    y_power=st.integers(-50, 50),
    seed=st.integers(0, 2**32),
)
def test_any_small_data_give_a_finite_fit_or_a_clear_error(
    model, n, p, levels, form, duplicates, x_power, y_power, seed
):
    rng = np.random.default_rng(seed)
    X = rng.integers(levels, size=(n, p))
    X = form(X[:, rng.integers(p, size=p)] if duplicates else X, 10.0**x_power)
    y = np.r_[0, 1, rng.integers(levels, size=n - 2)] * 10.0**y_power
    if n == 3 and isinstance(model, SpikeSlab | CredibleRegion):
        with raises("too few rows: the coefficients have a finite variance only from 4 rows"):
            model.fit(X, y)
        return
    result = fitted(model, X, y)
    assert_finite(result)
    assert np.isfinite(result.predict(X)).all()
