"""The scikit-learn interface, progress and interruption, for every method."""

import multiprocessing
import pickle
import signal
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from slabwise._core.native import core
from slabwise.data.problem import Problem
from slabwise.estimators.registry import METHODS
from tests.reference import simulations


@pytest.mark.filterwarnings("ignore")
def test_passes_scikit_learns_checks(model):
    outcomes = check_estimator(model, on_fail=None)
    assert len(outcomes) > 40
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []


def test_selects_inside_a_pipeline_and_a_grid_search(model, frame):
    X, y = frame
    pipeline = make_pipeline(model, LinearRegression()).set_output(transform="pandas")
    grid = {f"{pipeline.steps[0][0]}__n_threads": [1, 2]}
    best = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, y).best_estimator_
    assert list(best[-1].feature_names_in_) == ["gene0", "gene1", "gene2"]
    assert best.score(X, y) > 0.7


def test_names_travel(model, frame):
    X, y = frame
    model.fit(X, y)
    assert list(model.get_feature_names_out()) == ["gene0", "gene1", "gene2"]
    table = model.result_.to_frame()
    assert list(table.columns[:4]) == ["variable", "selected", "score", "coef"]
    assert list(table["variable"]) == list(X.columns)
    assert "gene2" in repr(model.result_)
    assert not hasattr(model.fit(X.to_numpy(), y), "feature_names_in_")


def test_pickles_without_the_data_and_stays_frozen(model, rng):
    X, y, _ = simulations.sparse_normal(rng, n=4000, p=50)
    stored = pickle.dumps(model.fit(X, y))
    assert len(stored) < X.nbytes / 4
    copy = pickle.loads(stored)
    assert_array_equal(copy.predict(X), model.predict(X))
    with pytest.raises(ValueError, match="read-only"):
        copy.result_.coef[0] = 1
    with pytest.raises(AttributeError):
        copy.result_.intercept = 1


@pytest.mark.parametrize("method", METHODS)
def test_python_and_the_core_have_the_same_defaults(method):
    options = getattr(core, method).Options
    filled, defaults = METHODS[method]()._options(options(), Problem(None, None)), options()
    for name in (name for name in dir(defaults) if not name.startswith("_")):
        assert getattr(filled, name) == getattr(defaults, name)


def test_needs_a_fit_first(model, data):
    with pytest.raises(NotFittedError):
        model.predict(data[0])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", "CF")
def test_python_does_not_copy_x(gram_model, rng, dtype, order):
    X, y, _ = simulations.sparse_normal(rng, n=5000, p=100)
    X = np.asarray(X, dtype, order)
    tracemalloc.start()
    gram_model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 4


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_fit_after_its_parent_used_threads(model, rng):
    X, y, _ = simulations.sparse_normal(rng, n=300, p=700)
    expected = model.set_params(n_threads=2).fit(X, y).coef_
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(model.fit, (X, y)).get(120).coef_, expected)


def test_progress(model, data, capsys):
    stages = []
    model.set_params(progress=lambda stage, done, total: stages.append(stage)).fit(*data)
    assert stages[0] == "checking the data"
    assert len(set(stages)) > 1
    model.set_params(progress=None).fit(*data)
    assert capsys.readouterr().err == ""
    model.set_params(progress=True).fit(*data)
    assert stages[-1] in capsys.readouterr().err


def test_an_error_in_the_callback_ends_the_fit(model, data):
    def fail(stage, done, total):
        if stage != "checking the data":
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        model.set_params(progress=fail).fit(*data)
    assert model.set_params(progress=None).fit(*data).support_.sum() == 3


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_long_fit(model, rng, threads):
    # Hundreds of real effects keep every method busy for much longer than the timer.
    X = rng.normal(size=(3000, 1500))
    y = X[:, :700] @ 0.99 ** np.arange(700)
    finished = []

    def interrupt(signum, frame):
        raise KeyboardInterrupt(frame.f_code.co_name)

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt, match="_call"):
            finished.append(model.set_params(n_threads=threads).fit(X, y))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert not finished
    assert not hasattr(model, "result_")
    assert model.fit(X[:200, :3], X[:200, 0] + X[:200, 5]).support_[0]
