import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from tests.browser import chromium
from tests.reference import simulations

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data():
    """120 x 30, with effects on the first three columns, and noise that favours no other."""
    X, y, beta = simulations.sparse_normal(np.random.default_rng(1))
    with_intercept = np.c_[np.ones(120), X]
    noise = y - with_intercept @ np.linalg.lstsq(with_intercept, y, rcond=None)[0]
    return X, 2 + X @ beta + noise


@pytest.fixture
def frame(data):
    X, y = data
    return pd.DataFrame(X, columns=[f"gene{j}" for j in range(X.shape[1])]), pd.Series(y)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    settings["local_directory"] = tmp_path_factory.mktemp("dask")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def page():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="session")
def data_file():
    def find(name):
        path = Path(os.environ.get("SLABWISE_DATA", ""), name)
        if not path.is_file():
            pytest.skip(f"set SLABWISE_DATA to the folder that holds {name}")
        return path

    return find
