import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slabwise._core.native import core


def written(values):
    return core.table_lines(b"", b"\n" * len(values), np.array(values)[:, None]).splitlines()


def test_labels_stand_between_the_start_and_the_numbers():
    numbers = np.array([[1, -1.23456789e-300], [0.5, 0]])
    lines = core.table_lines(b"t\t", b"a\t\nbb\t\n", numbers)
    assert lines == b"t\ta\t1\t-1.23457e-300\nt\tbb\t0.5\t0\n"
    with pytest.raises(ValueError, match="fewer labels than rows"):
        core.table_lines(b"", b"a\n", numbers)


def test_python_writes_the_same(rng):
    powers = 10.0 ** np.arange(-305, 9)
    edges = np.outer(powers, [1, 1 - 1e-16, 1 + 2e-16, 0.9999994, 0.9999996, 1.2, -1.23, 1.00001])
    spread = rng.normal(size=50_000) * 10.0 ** rng.integers(-18, 7, size=50_000)
    values = [
        *edges.ravel(),
        *spread,
        *(np.arange(10**5, 10**5 + 999) + 0.5) / 64,
        1.000005,
        2.5e-5,
        np.inf,
        5e-324,
        0.0,
    ]
    assert written(values) == [b"%.6g" % value for value in values]
    assert written([-0.0, np.nan]) == [b"0", b"NA"]


@given(st.lists(st.floats()), st.integers(0, 4))
def test_json_numbers_are_rounded(values, places):
    read = json.loads(core.json_numbers(np.array(values, dtype=float), places))
    close = {"abs": 0.5001 * 10.0**-places, "rel": 1e-15}
    assert read == [pytest.approx(v, **close) if np.isfinite(v) else None for v in values]


@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300))
def test_six_digits_survive(value):
    assert float(written([value])[0]) == pytest.approx(value, rel=5.001e-6, abs=0)
