"""The shared suite: every test that takes `model` runs on each case below.

A new method joins by adding its cases here.
"""

import pytest
from sklearn.base import clone

from slabwise import (
    CredibleRegion,
    EnsembleEM,
    HeteroscedasticRegression,
    RescaledSpikeSlab,
    SpikeSlab,
    SpikeSlabEM,
    VariationalSpikeSlab,
)

CASES = {
    "posterior": SpikeSlab(random_state=0),
    "variational": VariationalSpikeSlab(),
    "variational-stepwise": VariationalSpikeSlab(search="stepwise"),
    "variational-laplace": VariationalSpikeSlab(noise="laplace"),
    "em": SpikeSlabEM(),
    "em-cv": SpikeSlabEM(criterion="cv", n_folds=3),
    "ensemble": EnsembleEM(random_state=0),
    "rescaled": RescaledSpikeSlab(random_state=0),
    "region": CredibleRegion(),
    "region-marginal": CredibleRegion(shape="marginal"),
    "heteroscedastic": HeteroscedasticRegression(),
    "homoscedastic": HeteroscedasticRegression(variance_model="constant"),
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
