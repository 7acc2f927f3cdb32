"""The one list of the methods, by their names on the command line and in users' files.

The commands, `compare`, scans, saved fits, plots and the shared tests all find a method here.
"""

from typing import Any, TypeVar, get_type_hints

from slabwise.estimators.base import Estimator, Selector
from slabwise.estimators.em import EnsembleEM, SpikeSlabEM
from slabwise.estimators.families import SpikeSlabClassifier, SpikeSlabCountRegressor
from slabwise.estimators.heteroscedastic import HeteroscedasticRegression
from slabwise.estimators.posterior import SpikeSlab
from slabwise.estimators.region import CredibleRegion
from slabwise.estimators.rescaled import RescaledSpikeSlab
from slabwise.estimators.variational import VariationalSpikeSlab

# The first is the default.
METHODS: dict[str, type[Estimator[Any]]] = {
    "posterior": SpikeSlab,
    "variational": VariationalSpikeSlab,
    "em": SpikeSlabEM,
    "ensemble": EnsembleEM,
    "rescaled": RescaledSpikeSlab,
    "region": CredibleRegion,
    "heteroscedastic": HeteroscedasticRegression,
}
# The outcomes other than a continuous one. The default method fits them.
FAMILIES: dict[str, type[Selector[Any]]] = {
    "binomial": SpikeSlabClassifier,
    "count": SpikeSlabCountRegressor,
}
ESTIMATORS: dict[str, type[Selector[Any]]] = {**METHODS, **FAMILIES}
RESULT_TYPES = {name: get_type_hints(kind._solve)["return"] for name, kind in ESTIMATORS.items()}
SelectorT = TypeVar("SelectorT", bound=Selector[Any])


def with_defaults(estimator: SelectorT, **settings: Any) -> SelectorT:
    """Gives the estimator those of the settings that it has, and has left at None."""
    own = estimator.get_params()
    estimator.set_params(**{k: v for k, v in settings.items() if k in own and own[k] is None})
    return estimator
