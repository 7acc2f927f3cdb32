"""Fitting several methods to the same data."""

import time
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from slabwise._core.errors import suggestion
from slabwise._core.progress import progress_callback
from slabwise._core.types import Progress, ProgressCallback, RandomState
from slabwise.data import settings as _settings
from slabwise.data.problem import Problem
from slabwise.data.summary import SummaryStats
from slabwise.estimators.base import Estimator
from slabwise.estimators.registry import METHODS, with_defaults
from slabwise.results.comparison import Comparison, by_message

Methods = str | Iterable[str] | Mapping[str, Estimator[Any]] | None


def compare(
    X: Any,
    y: Any = None,
    covariates: Any = None,
    weights: Any = None,
    *,
    methods: Methods = None,
    random_state: RandomState = None,
    n_threads: int | None = None,
    progress: Progress = None,
) -> Comparison:
    """Fit the methods one after another, and show where they agree.

    A method that cannot run on these data is reported in `failures`, and the others still run. It
    is an error if none can.

    Parameters
    ----------
    X, y, covariates, weights
        As for an estimator's `fit`. X may also be a `SummaryStats`, without the other three.
    methods : sequence of str, or mapping from a label to an estimator, optional
        Names as for `--method`; all by default. Estimators are cloned, so yours are not changed.
    random_state, n_threads, progress
        As for `SpikeSlab`. They are passed to each estimator that has no value of its own.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(200, 50))
    >>> y = 2 * X[:, 3] - X[:, 7] + rng.normal(size=200)
    >>> compare(X, y, random_state=0).agreed
    ('x3', 'x7')
    """
    estimators = chosen_estimators(methods)
    seed = _settings.seed(random_state)
    _settings.thread_count(n_threads)
    rows = _rows(X, y, covariates, weights)
    results, seconds, failures = {}, {}, {}
    with progress_callback(progress) as report, warnings.catch_warnings():
        # They are raised below, with the names of their methods.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for number, (label, estimator) in enumerate(estimators.items(), 1):
            stages = _prefixed(report, f"{label} ({number} of {len(estimators)})")
            with_defaults(estimator, random_state=seed, n_threads=n_threads, progress=stages)
            start = time.perf_counter()
            try:
                results[label] = estimator._fit(rows or estimator._problem_of(X)).result_
            except (ValueError, MemoryError) as error:
                failures[label] = str(error) or "there is too little memory"
            else:
                seconds[label] = time.perf_counter() - start
    if not results:
        raise ValueError("; ".join(by_message({k: [v] for k, v in failures.items()})))
    comparison = Comparison(results=results, seconds=seconds, failures=failures)
    for message in comparison.warnings:
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return comparison


def chosen_estimators(methods: Methods, argument: str = "methods") -> dict[str, Estimator[Any]]:
    if isinstance(methods, Mapping):
        for label, estimator in methods.items():
            if not (isinstance(label, str) and isinstance(estimator, Estimator)):
                raise TypeError(
                    f"{argument} must map text to slabwise estimators, got {label!r}: {estimator!r}"
                )
        chosen = {label: clone(estimator) for label, estimator in methods.items()}
    else:
        names = METHODS if methods is None else [methods] if isinstance(methods, str) else methods
        if not isinstance(names, Iterable):
            raise TypeError(f"{argument} must hold names, or map labels to estimators: {names!r}")
        chosen = {name: _named(name, argument) for name in names}
    if not chosen:
        raise ValueError(f"{argument} is empty; the choices are {', '.join(METHODS)}")
    return chosen


def _named(name: Any, argument: str) -> Estimator[Any]:
    if not isinstance(name, str):
        raise TypeError(f"{argument} must hold names, or map labels to estimators: {name!r}")
    if name not in METHODS:
        raise ValueError(
            f"{argument}: there is no method {name!r}; {suggestion(name, list(METHODS))}"
        )
    return METHODS[name]()


def _rows(X: Any, y: Any, covariates: Any, weights: Any) -> Problem | None:
    if not isinstance(X, SummaryStats):
        return Problem.from_rows(X, y, covariates, weights)
    if any(each is not None for each in (y, covariates, weights)):
        raise ValueError("a SummaryStats takes no y, covariates or weights")
    return None


def _prefixed(report: ProgressCallback | None, prefix: str) -> Progress:
    if report is None:
        return False
    return lambda stage, done, total: report(f"{prefix}: {stage}", done, total)
