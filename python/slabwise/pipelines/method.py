"""The estimator of a pipeline: checked once, then copied for each task with a seed of its own."""

import copy
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from slabwise._core.types import Floats, Indices, Names, ProgressCallback
from slabwise.data import settings as _settings
from slabwise.data.problem import Problem
from slabwise.estimators.base import Estimator
from slabwise.estimators.posterior import PosteriorSelector, SpikeSlab
from slabwise.estimators.registry import ESTIMATORS, FAMILIES, METHODS

# These may hold a value for each variant, of which a task needs its region's.
_FOR_EACH_VARIANT = (
    "start",
    "prior_weights",
    "inclusion_probability",
    "variance_inclusion_probability",
)
_NOT_IN_RESULTS = ("n_threads", "progress", "random_state")


class Method:
    def __init__(
        self, estimator: Any, variant_names: Names | None, kinds: Mapping[str, type] = METHODS
    ) -> None:
        """Without `variant_names`, no setting may have a value for each variant."""
        estimator = SpikeSlab() if estimator is None else estimator
        if not any(isinstance(estimator, kind) for kind in kinds.values()):
            raise TypeError(
                "estimator must be one of slabwise's that can fit these data, such as "
                f"SpikeSlab(), got {estimator!r}"
            )
        given = estimator.get_params()
        self.settings = {name: given[name] for name in given if name not in _NOT_IN_RESULTS}
        # A fresh seed for each run would make resuming impossible.
        state = given.get("random_state")
        self.seed = _settings.seed(0 if state is None else state)
        self._is_random = "random_state" in given
        self._vectors: dict[str, Floats] = {}
        for name in _FOR_EACH_VARIANT:
            if np.iterable(given.get(name)) and not isinstance(given[name], str):
                if variant_names is None:
                    raise ValueError(
                        f"the estimator's {name} cannot have a value for each variant here, as "
                        "each locus has its own: give a file as prior_weights"
                    )
                values = np.array(_settings.numbers(name, given[name], variant_names))
                if len(values) != len(variant_names):
                    raise ValueError(
                        f"{name} has {len(values)} values, but the genotypes have "
                        f"{len(variant_names)} variants"
                    )
                self.settings[name] = self._vectors[name] = values
        defaults = type(estimator)().get_params() if self._vectors else {}
        plain = {name: defaults[name] for name in self._vectors}
        self._estimator = clone(copy.copy(estimator).set_params(progress=False, **plain))
        self._try_settings()

    @property
    def name(self) -> str:
        return next(name for name, kind in ESTIMATORS.items() if isinstance(self._estimator, kind))

    @property
    def family(self) -> str:
        return self.name if self.name in FAMILIES else "gaussian"

    @property
    def has_prior_weights(self) -> bool:
        return "prior_weights" in self._vectors and isinstance(self._estimator, PosteriorSelector)

    def describe(self) -> dict[str, Any]:
        """Its part of a manifest's settings."""
        return {"method": self.name, "parameters": self.settings, "seed": self.seed}

    @property
    def defaults(self) -> dict[str, Any]:
        return dict(self._estimator._defaults())

    def for_task(
        self, trait: str, region: str, columns: Indices, n_threads: int, poll: ProgressCallback
    ) -> Estimator[Any]:
        # Not by `copy`, which goes through the checks for pickles of earlier releases.
        estimator: Estimator[Any] = object.__new__(type(self._estimator))
        changes = {name: values[columns] for name, values in self._vectors.items()}
        vars(estimator).update(vars(self._estimator) | changes, n_threads=n_threads, progress=poll)
        if self._is_random:
            vars(estimator).update(random_state=task_seed(self.seed, trait, region))
        return estimator

    def _try_settings(self) -> None:
        """The core checks the settings in a fit. A bad one must not fail each task in turn."""
        rng = np.random.default_rng(0)
        X = rng.normal(size=(100, 8))
        y = X[:, 0] + rng.normal(size=100)
        problem = Problem.from_rows(X, y > 0 if self.name in FAMILIES else y, None, None)
        clone(self._estimator).set_params(n_threads=1)._solve(problem)


def task_seed(seed: int, trait: str, region: str) -> int:
    digest = hashlib.sha256(json.dumps([seed, trait, region]).encode()).digest()
    return int.from_bytes(digest[:8], "little")
