"""Fast Bayesian variable selection for linear regression."""

from slabwise._native import build_info
from slabwise.data.summary import SummaryStats
from slabwise.estimators.posterior import SpikeSlab
from slabwise.estimators.variational import VariationalSpikeSlab
from slabwise.results.base import Result
from slabwise.results.posterior import CredibleSet, PosteriorResult
from slabwise.results.variational import VariationalResult

__version__ = str(build_info()["version"])

__all__ = [
    "CredibleSet",
    "PosteriorResult",
    "Result",
    "SpikeSlab",
    "SummaryStats",
    "VariationalResult",
    "VariationalSpikeSlab",
    "build_info",
]
