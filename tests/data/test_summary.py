import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import coo_array

from slabwise import Genotypes, SummaryStats, VariationalSpikeSlab


def test_from_data_gives_the_centred_products(rng, monkeypatch):
    monkeypatch.setattr("slabwise.data.calls._BLOCK_VALUES", 1000)
    X, y = rng.normal(50, 1, (700, 4)).astype(np.float32), rng.normal(9, 1, 700)
    stats = SummaryStats.from_data(X, y)
    products = 699 * np.cov(np.c_[X, y], rowvar=False)
    assert_allclose(stats.xtx, products[:4, :4], atol=1e-9)
    assert_allclose([*stats.xty, stats.yty], products[4], atol=1e-9)
    assert_allclose([*stats.x_mean, stats.y_mean], np.c_[X, y].mean(axis=0))


def test_from_data_takes_genotypes_and_sparse_matrices(rng, monkeypatch):
    monkeypatch.setattr("slabwise.data.calls._BLOCK_VALUES", 1000)
    calls, y = rng.choice([0, 0, 1, 2, np.nan], (601, 3)), rng.normal(size=601)
    X = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    genotypes = Genotypes.from_array(calls, missing=np.nan, names=list("abc"))
    for form in (coo_array(X), genotypes):
        stats = SummaryStats.from_data(form, y)
        assert_allclose(np.c_[stats.xtx, stats.xty], 600 * np.cov(X.T, y)[:3])
    assert stats.names == ("a", "b", "c")


def test_a_constant_column_stays_constant(data):
    stats = SummaryStats.from_data(np.c_[data[0], np.full(120, 0.1)], data[1])
    assert list(VariationalSpikeSlab().fit_stats(stats).result_.constant_columns) == [30]


GOOD = {"xtx": [[10, 1], [1, 10]], "xty": [3, 2], "yty": 10, "n": 10, "names": ["a", "b"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"xtx": np.ones((3, 2))}, "xtx must be square"),
        ({"xty": [1, 2, 3]}, "xty has 3 values, but xtx has 2 columns"),
        ({"xtx": [[10, 1], [2, 10]]}, "xtx is not symmetric at row 0 in column 1 ('b')"),
        ({"xtx": [[10, 1], [np.nan, 10]]}, "(NaN) or an infinity at row 1 in column 0 ('a')"),
        ({"xtx": [[10, 11], [11, 10]]}, "xtx implies the correlation 1.1"),
        ({"xtx": [[10, 1], [1, -10]]}, "sum of squares -10 on its diagonal in column 1"),
        ({"xty": [3, np.inf]}, "xty has a missing value (NaN) or an infinity in column 1"),
        ({"xty": [30, 2]}, "xty implies the correlation 3 with y in column 0"),
        ({"xty": [9, -9]}, "cannot come from one data set"),
        ({"yty": 0}, "y is constant"),
        ({"yty": np.nan}, "yty must be positive"),
        ({"n": 2}, "too few rows"),
        ({"n": 10.5}, "n must be a whole number"),
        ({"names": ["a"]}, "names has 1 values"),
        ({"x_mean": [1]}, "x_mean has 1 values"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        VariationalSpikeSlab().fit_stats(SummaryStats(**GOOD | change))


def test_labels_must_agree(frame):
    X, y = frame
    with pytest.raises(ValueError, match="xty has 'gene29' where xtx has 'gene0'"):
        SummaryStats(X.T @ X, (X.T @ y)[::-1], y @ y, 120)
    with pytest.raises(ValueError, match="x_mean has 'gene29' where xtx has 'gene0'"):
        SummaryStats(np.eye(30), X.T @ y, y @ y, 120, names=X.columns, x_mean=X.mean()[::-1])


def test_from_data_names_a_missing_value(frame):
    X, y = frame
    X.iloc[7, 2] = np.nan
    with pytest.raises(ValueError, match=re.escape("at row 7 in column 2 ('gene2')")):
        SummaryStats.from_data(X, y)
