import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from slabwise._core import memory
from slabwise.files.tables.columns import encode
from slabwise.files.tables.prepare import prepare
from slabwise.files.tables.table import Table, read_table

TEXT = """name,visit,dose,group,rare,y
a1,2024-01-31,1,red,,1
a2,2024-02-01,2,blue,5,2
a3,2024-02-02,,red,,3
a4,2024-02-03,9,NA,,4
a5,2024-02-04,100,gone,7,
a6,2024-02-05,3, red ,,6
a7,2024-02-06,5,green,,7
"""
NAN = np.nan


def prepared(table, covariates=(), **options):
    candidates = [name for name in table.names if name not in ("y", *covariates)]
    return prepare(table, "y", candidates, covariates, **options)


def with_column(name, cells):
    others = np.sin(np.arange(len(cells)))
    return Table.from_frame(pd.DataFrame({name: cells, "other": others, "y": others}), "data")


@pytest.fixture
def table(tmp_path):
    (tmp_path / "t.csv").write_text(TEXT)
    return read_table(tmp_path / "t.csv")


def test_each_step_is_taken_and_reported(table):
    data = prepared(table)
    assert data.X.to_dict("list") == {
        "dose": [1, 2, 4, 9, 3, 5],
        "group=blue": [0, 1, 0, 0.2, 0, 0],
        "group=green": [0, 0, 0, 0.2, 0, 1],
    }
    assert list(data.y) == [1, 2, 3, 4, 6, 7]
    assert data.notes == (
        "dropped 1 of 7 rows without a value of 'y'",
        "1 column set aside as identifiers: 'name'",
        "1 column set aside as dates: 'visit'",
        "1 column dropped as more than half missing: 'rare'",
        "filled 2 missing values with the mean: 'dose' (1), 'group' (1); "
        "see --missing for other choices",
        "categorical columns became indicator variables: 'group' (3 levels, against 'red')",
    )


def test_other_rules_for_gaps(table):
    assert list(prepared(table, missing="median").X.iloc[2:4].sum()) == [3 + 9, 0.2, 0.2]
    assert list(prepared(table, missing="drop-rows").y) == [1, 2, 6, 7]
    assert list(prepared(with_column("x", [1, NAN, 2]), missing="drop-columns").X) == ["other"]
    with pytest.raises(ValueError, match="line 6, column 'y': a value is missing"):
        prepared(table, missing="error")
    with pytest.raises(ValueError, match="row 1, column 'x': a value is missing"):
        prepared(with_column("x", ["a", None, "a", "b"]), missing="error")


def test_covariates_are_never_left_out_in_silence(table):
    assert list(prepared(table, ["group"]).covariates) == ["group=blue", "group=green"]
    for name, message in [("rare", "missing in 5 of 6 rows"), ("visit", "holds dates")]:
        with pytest.raises(ValueError, match=message):
            prepared(table, [name])


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("who", [f"P{i}" for i in range(12)], "identifiers"),
        ("sampleID", range(1001, 1013), "identifiers"),
        ("subject", [*range(11), "A7"], "identifiers"),
        ("X", range(1, 13), "identifiers"),
        ("when", ["31.01.2024", "1.2.2024"] * 6, "dates"),
        ("when", ["31 Jan 2024", "Feb 1, 2024", "1/31/24 10:30 PM"] * 4, "dates"),
        ("when", pd.date_range("2024-01-01", periods=12), "dates"),
        ("visit_date", range(45000, 45012), "dates"),
        ("unit", ["kg"] * 12, "constant"),
    ],
)
def test_columns_that_are_set_aside(name, cells, kind):
    data = prepared(with_column(name, list(cells)))
    assert list(data.X) == ["other"]
    assert data.notes == (f"1 column set aside as {kind}: {name!r}",)


@pytest.mark.parametrize("name", ["year", "lipid", "acid", "x", "update", "count"])
def test_distinct_whole_numbers_alone_make_no_identifier(name):
    assert name in prepared(with_column(name, list(range(20000, 20012)))).X


def test_codes_are_numbers_until_declared():
    table = with_column("site_id", [1, 2, NAN, 3] * 3)
    assert "may be category codes (see --categories): 'site_id'" in prepared(table).notes[-1]
    assert list(prepared(table, categories={"site_id"}).X) == ["site_id=2", "site_id=3", "other"]


def test_levels():
    assert list(prepared(with_column("s", ["+", "-", "None", "+"] * 3)).X)[:2] == ["s=-", "s=None"]
    assert list(prepared(with_column("t", ["TRUE", "false", "True"])).X["t"]) == [1, 0, 1]
    data = prepared(with_column("g", ["AA", "Aa", "AA"] * 3))
    assert "kept apart: 'AA' and 'Aa' in 'g'" in data.notes[-1]


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ([0, 1, 1, 0, "one", 1], "row 4, column 'x': 'one' is not"),
        ([1.5, 2.5, 3.5, *["<LOD"] * 9], "row 3, column 'x': '<LOD' is not"),
        ([f"{i}%" for i in range(12)], "row 0, column 'x': '0%' is not"),
        ([f"{i},500" for i in range(1, 13)], "could mark decimals or thousands"),
    ],
)
def test_a_stray_word_is_an_error(cells, fault):
    with pytest.raises(ValueError, match=re.escape(fault)):
        prepared(with_column("x", cells))


@given(st.lists(st.sampled_from(["a", "b", "c d", "é", None]), min_size=4, max_size=30))
def test_indicators_agree_with_pandas(cells):
    column = pd.Series([*cells, *["z"] * 31])
    expected = pd.get_dummies(column, prefix="g", prefix_sep="=", dtype=float).drop(columns="g=z")
    expected[column.isna()] = NAN
    found, _ = encode(Table.from_frame(column.to_frame("g"), "data"), ["g"])
    assert list(found) == list(expected)
    assert_array_equal(found, expected)


def test_encode_takes_other_spellings_of_a_gap():
    frame = pd.DataFrame({"age": [30, -9, 50], "sex": ["f", "-9", "m"]})
    found, notes = encode(Table.from_frame(frame, "covariates"), ["age", "sex"], ["-9"])
    assert_allclose(found, [[30, 0], [NAN, NAN], [50, 1]])
    assert notes == [
        "categorical columns became indicator variables: 'sex' (2 levels, against 'f')"
    ]


def test_too_many_levels_are_refused_with_their_size(monkeypatch):
    with pytest.raises(ValueError, match=r"20,000 levels would need 9\.6 GB"):
        prepared(with_column("g", [f"level {i}" for i in range(20_000)] * 3))
    monkeypatch.setattr(memory, "machine_memory", lambda: 10**6)
    with pytest.raises(ValueError, match=r"1,000 rows by 100 columns .* would need 1\.6 MB"):
        prepared(with_column("g", [f"level {i}" for i in range(100)] * 10))


@pytest.mark.parametrize(("y", "noted"), [([0, 1, 1, 0], True), ([0, 1, 2, 0], False)])
def test_a_response_with_two_values_is_noted(y, noted):
    table = Table.from_frame(pd.DataFrame({"x": [1.5, 2, 3, 5], "y": y}), "t")
    assert (
        any("for logistic regression" in note for note in prepare(table, "y", ["x"]).notes) == noted
    )


def test_numbers_that_may_stand_for_gaps_are_noted():
    columns = {"y": [1.5, -9, 2, -9], "age": [-999, 40, None, 60], "celsius": [-9, -7, 0, 4]}
    notes = prepare(
        Table.from_frame(pd.DataFrame(columns), "t"), "y", ["age", "celsius"], missing="median"
    ).notes
    assert notes[-1].endswith("may be codes for missing values: -9 in 'y' (2), -999 in 'age' (1)")


def test_dates_that_have_become_numbers_are_named(rng):
    columns = {
        "y": rng.normal(size=30),
        "visit": rng.integers(44_000, 46_000, 30),
        "born": 19_800_101 + 10_000 * rng.integers(20, size=30) + rng.integers(28, size=30),
        "dose": np.r_[45_352, rng.uniform(0, 9, 29)],
        "reads": np.r_[45_352, rng.integers(50, size=29)],
        "income": rng.integers(8_000, 90_000, 30),
    }
    notes = prepare(Table.from_frame(pd.DataFrame(columns), "t"), "y", list(columns)[1:]).notes
    assert notes[-1].endswith("may be a spreadsheet's dates: 'visit', 'born', 'dose'")
