import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import slabwise
from slabwise import SpikeSlab, VariationalSpikeSlab, compare
from slabwise.estimators.registry import METHODS, with_defaults
from tests.helpers import assert_same_fit


def test_each_result_is_that_of_the_method_alone(frame, rng):
    X, y = frame
    others = {"covariates": X[["gene9"]], "weights": rng.uniform(1, 2, len(y))}
    X = X.drop(columns="gene9")
    comparison = compare(X, y, **others, random_state=5)
    assert list(comparison.results) == list(comparison.seconds) == list(METHODS)
    assert min(comparison.seconds.values()) > 0
    assert comparison.failures == {}
    assert comparison.agreed == ("gene0", "gene1", "gene2")
    table = comparison.to_frame()
    for name, kind in METHODS.items():
        model = with_defaults(kind(), random_state=5)
        alone = model.fit(X, y, **others).result_
        assert_same_fit(comparison.results[name], alone, 0)
        own = table[["variable", f"{name}_selected", f"{name}_score", f"{name}_coef"]]
        assert_array_equal(own, alone.to_frame().iloc[:, :4])
    assert repr(pickle.loads(pickle.dumps(comparison))) == repr(comparison)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 8), min_size=1, max_size=4, unique=True), st.integers(0, 99))
def test_the_report_counts_what_the_results_hold(sizes, seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(40, 12)), rng.normal(size=40)
    kinds = ["joint", "marginal"]
    methods = {f"m{k}": slabwise.CredibleRegion(size=k, shape=kinds[k % 2]) for k in sizes if k}
    comparison = compare(X, y, methods=methods | {"vb": VariationalSpikeSlab()})
    chosen = {label: set(result.selected) for label, result in comparison.results.items()}
    votes = {f"x{j}": sum(f"x{j}" in each for each in chosen.values()) for j in range(12)}
    assert list(comparison.to_frame()["votes"]) == list(votes.values())
    assert set(comparison.agreed) == set.intersection(*chosen.values())

    rows = {line.split()[0]: line.split()[1:] for line in repr(comparison).splitlines() if line}
    listed = [name for name in rows if name in votes]
    assert [votes[name] for name in listed] == sorted(filter(None, votes.values()), reverse=True)
    for name in listed:
        assert [cell != "-" for cell in rows[name][1:]] == [name in c for c in chosen.values()]
    for label, own in chosen.items():
        shared = [len(own & chosen[other]) for other in chosen if other != label]
        assert list(map(int, rows[label][1:])) == [len(own), *shared]


def test_a_method_that_cannot_run_is_reported_and_the_rest_go_on(data):
    comparison = compare(slabwise.SummaryStats.from_data(*data), random_state=0)
    assert list(comparison.failures) == ["ensemble", "heteroscedastic"]
    assert list(comparison.results) == [name for name in METHODS if name not in comparison.failures]
    assert comparison.agreed == ("x0", "x1", "x2")
    assert f"ensemble could not run: {comparison.failures['ensemble']}" in repr(comparison)


def test_bad_data_are_one_error(frame):
    X, y = frame
    X.loc[4, "gene7"] = np.nan
    with pytest.raises(ValueError, match="gene7") as alone:
        SpikeSlab().fit(X, y)
    with pytest.raises(ValueError, match="gene7") as together:
        compare(X, y)
    assert str(together.value) == str(alone.value)


def test_estimators_keep_their_own_settings_and_stay_unfitted(data):
    own, plain = SpikeSlab(random_state=1), SpikeSlab()
    results = compare(*data, methods={"own": own, "plain": plain}, random_state=2).results
    assert not hasattr(own, "result_")
    assert plain.get_params() == SpikeSlab().get_params()
    for label, seed in (("own", 1), ("plain", 2)):
        assert_same_fit(results[label], SpikeSlab(random_state=seed).fit(*data).result_, 0)


def test_warnings_and_notes_name_their_methods(frame):
    X, y = frame
    methods = {"hasty": VariationalSpikeSlab(search="none", max_iterations=1), "full": SpikeSlab()}
    with pytest.warns(ConvergenceWarning, match="^hasty: "):
        report = repr(compare(X.assign(flat=1.0), y, methods=methods, random_state=0))
    assert "\nWarning: hasty: " in report
    assert report.count("\nNote: left out as constant: flat") == 1


def test_methods_that_pick_different_members_of_a_set(rng):
    X = rng.normal(size=(150, 10))
    X[:, 1] = X[:, 0] + 0.01 * rng.normal(size=150)
    methods = {"posterior": SpikeSlab(), "set": slabwise.CredibleRegion(size=2, shape="marginal")}
    report = repr(compare(X, X[:, 0] + rng.normal(size=150), methods=methods))
    assert report.splitlines()[2].split() == [
        "variable",
        "votes",
        "PIP",
        "set",
        "posterior",
        "'set'",
    ]
    assert [line.split()[3] for line in report.splitlines()[3:5]] == ["1", "1"]
    assert "may represent a single effect" in report


def test_the_notebook_table_escapes_names(frame):
    X, y = frame
    X = X.rename(columns={"gene0": "<b>"})
    html = compare(X, y, methods={"<i>": VariationalSpikeSlab()})._repr_html_()
    assert "<td>&lt;b&gt;</td>" in html
    assert "<th>&lt;i&gt;</th>" in html
    assert "<i>" not in html


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"methods": ["em", "regoin"]}, ValueError, "no method 'regoin'; did you mean 'region'"),
        ({"methods": "lasso"}, ValueError, "no method 'lasso'; the choices are 'posterior'"),
        ({"methods": []}, ValueError, "methods is empty"),
        ({"methods": [SpikeSlab()]}, TypeError, "must hold names, or map labels to estimators"),
        ({"methods": SpikeSlab()}, TypeError, "must hold names, or map labels to estimators"),
        ({"methods": {"a": SpikeSlab}}, TypeError, "must map text to slabwise estimators"),
        ({"methods": {"a": SpikeSlab(coverage=2)}}, ValueError, "coverage"),
        ({"random_state": -1}, ValueError, "random_state must be"),
        ({"n_threads": 0}, ValueError, "n_threads must be"),
        ({"y": None}, ValueError, "requires y"),
    ],
)
def test_mistakes(data, options, error, message):
    with pytest.raises(error, match=message):
        compare(**{"X": data[0], "y": data[1]} | options)
