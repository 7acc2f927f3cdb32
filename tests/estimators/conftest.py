"""The shared suite: every test that takes `model` runs on each case below.

Every method joins with its defaults.
"""

import pytest
from sklearn.base import clone

from slabwise.estimators.registry import METHODS, with_defaults

CASES = {name: with_defaults(kind(), random_state=0) for name, kind in METHODS.items()} | {
    "variational-stepwise": METHODS["variational"](search="stepwise"),
    "variational-laplace": METHODS["variational"](noise="laplace"),
    "em-cv": METHODS["em"](criterion="cv", n_folds=3),
    "region-marginal": METHODS["region"](shape="marginal"),
    "homoscedastic": METHODS["heteroscedastic"](variance_model="constant"),
}
# Summary statistics are not enough for these.
NEED_ROWS = {"variational-laplace", "em-cv", "ensemble", "heteroscedastic"}


@pytest.fixture(params=CASES)
def model(request):
    return clone(CASES[request.param])


@pytest.fixture(params=[name for name in CASES if name not in NEED_ROWS])
def gram_model(request):
    """The cases that see the data only through their cross-products."""
    return clone(CASES[request.param])


@pytest.fixture(params=sorted(NEED_ROWS))
def row_model(request):
    return clone(CASES[request.param])
