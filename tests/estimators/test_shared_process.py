"""Living in other people's processes, for every method."""

import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import slabwise
from tests.estimators.conftest import CASES
from tests.helpers import fitted
from tests.reference import simulations

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
needs_two_cores = pytest.mark.skipif(
    sys.platform != "linux"
    or len(os.sched_getaffinity(0)) < 2
    or not slabwise.build_info()["openmp"],
    reason="needs Linux, OpenMP and two cores",
)


def in_new_process(name, **environment):
    """What a function of `process_probes` returns there."""
    inherited = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    done = subprocess.run(
        [sys.executable, "-m", "tests.estimators.process_probes", name],
        env=inherited | {"OPENBLAS_NUM_THREADS": "1"} | environment,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_fits_on_several_python_threads_equal_fits_in_turn(model, rng):
    problems = [simulations.sparse_normal(rng, n=100, p=150)[:2] for _ in range(4)]
    model.set_params(n_threads=2)
    expected = [pickle.dumps(fitted(model, *problem)) for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda xy: pickle.dumps(fitted(model, *xy)), problems)) == expected


@needs_two_cores
def test_the_thread_count_follows_each_control():
    cores = len(os.sched_getaffinity(0))
    assert in_new_process("thread_counts") == {
        "default": min(cores, 8),
        "n_threads=1": 1,
        "n_threads=3": 3,
        "threadpoolctl": 1,
        "affinity": 1,
        "joblib": 1,
    }
    counts = in_new_process("thread_counts", OMP_NUM_THREADS="1")
    assert (counts["default"], counts["n_threads=3"]) == (1, 3)


@needs_linux
def test_a_failed_allocation_is_a_memory_error_and_the_next_fit_works():
    # Without arenas, a worker thread's allocations meet the limit as the caller's do.
    outcomes = in_new_process("out_of_memory", MALLOC_ARENA_MAX="1", MALLOC_MMAP_THRESHOLD_="16384")
    assert outcomes.keys() == CASES.keys()
    for name, (failures, same_afterwards) in outcomes.items():
        assert (name, failures >= 2, same_afterwards) == (name, True, True)


@pytest.mark.slow
@needs_linux
def test_memory_does_not_grow_over_a_thousand_fits():
    growth = in_new_process("growth")
    assert growth.keys() == CASES.keys()
    # One leaked vector of these data would add 100 kB and more.
    assert {name: size for name, size in growth.items() if size > 50_000} == {}


def test_read_only_memory_is_never_written_to(model, tmp_path, rng):
    """A write to these pages would end the process."""

    def mapped(name, values):
        np.save(tmp_path / name, values)
        return np.load(tmp_path / f"{name}.npy", mmap_mode="r")

    X, y, _ = simulations.sparse_normal(rng)
    others = mapped("y", y), mapped("c", rng.normal(size=120)), mapped("w", rng.random(120))
    parts = sparse.csc_array(X)
    held = [mapped(name, getattr(parts, name)) for name in ("data", "indices", "indptr")]
    for form in (mapped("X", X), sparse.csc_array(tuple(held), X.shape, copy=False)):
        assert fitted(model, form, *others).support[:3].all()


@pytest.mark.skipif("SLABWISE_HUGE" not in os.environ, reason="set SLABWISE_HUGE: it needs 10 GB")
@pytest.mark.parametrize("order", "CF")
def test_more_than_two_to_the_31_elements(rng, order):
    n, p = 2**15 + 3, 2**16 + 40
    X = np.zeros((n, p), np.float32, order)
    # In either order, the effect lies wholly past element 2**31.
    rows = slice(n - 20, n)
    X[rows, [0, p // 2, p - 1]] = rng.normal(size=(20, 3))
    y = 100 * X[:, -1] + rng.normal(size=n)
    assert (n - 20) * p > 2**31 < (p - 1) * n
    result = slabwise.VariationalSpikeSlab().fit(X, y).result_
    assert list(np.flatnonzero(result.support)) == [p - 1]
    assert result.coef[-1] == pytest.approx(100, abs=1)
    assert len(result.constant_columns) == p - 3
