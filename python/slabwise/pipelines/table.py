"""A fit to a prepared table, with the probability that each categorical column matters."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from slabwise.data import settings
from slabwise.data.classes import TWO_VALUES
from slabwise.estimators.base import Selector
from slabwise.files.tables.prepare import Prepared
from slabwise.results.base import Result
from slabwise.results.posterior import Category, PosteriorResult


def fit_table(estimator: Selector[Any], data: Prepared) -> Result:
    result = _fit(estimator, data.X, data)
    if isinstance(result, PosteriorResult):
        result = _with_categories(estimator, data, result)
    # The preparation has said that in the words of the command line.
    own = (note for note in result.notes if note != TWO_VALUES)
    return replace(result, notes=(*data.notes, *own), _preparation=data.preparation)


def _fit(estimator: Any, X: Any, data: Prepared) -> Result:
    y = data.y
    if data.classes is not None:
        y = data.classes[y.astype(int)]
        estimator.set_params(case=data.classes[1])
    offset = {} if data.offset is None else {"offset": data.offset}
    result: Result = estimator.fit(X, y, data.covariates, **offset).result_
    return result


def _with_categories(
    estimator: Selector[Any], data: Prepared, result: PosteriorResult
) -> PosteriorResult:
    """With three levels or more, the indicators' PIPs depend on the reference level.

    So a second fit has an indicator for every level, and gives a category the prior odds of one
    numeric column.
    """
    encoding = data.preparation.candidates
    own = np.split(np.arange(len(result.coef)), np.cumsum(encoding.widths)[:-1])
    probabilities, doubts = [result.pip[indices[0]] for indices in own], []
    if any(len(levels) > 2 for levels in encoding.levels):
        given = estimator.get_params()["prior_weights"]
        prior = np.ones(len(result.coef))
        if given is not None:
            prior = np.array(settings.numbers("prior_weights", given, result.names))
        values = data.X.to_numpy()
        blocks = [
            _all_levels(values[:, j], levels)
            for j, levels in zip(own, encoding.levels, strict=True)
        ]
        widths = [block.shape[1] for block in blocks]
        weights = np.repeat([prior[j].mean() for j in own], widths) / np.repeat(widths, widths)
        second = clone(estimator).set_params(prior_weights=weights)
        if second.get_params()["algorithm"] == "enumerate":
            # The further columns may be too many to enumerate, but the prior must stay the same.
            slab = {"slab": "shared"} if "slab" in second.get_params() else {}
            second.set_params(algorithm="auto", **slab)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            symmetric = _fit(second, np.hstack(blocks), data)
        assert isinstance(symmetric, PosteriorResult)
        places = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
        probabilities = [symmetric._probability_of_any(indices) for indices in places]
        doubts = [f"for the categories' probabilities, {doubt}" for doubt in symmetric.warnings]
    categories = tuple(
        Category(name=name, indices=own[j], probability=float(probabilities[j]))
        for j, name in enumerate(encoding.columns)
        if encoding.levels[j]
    )
    return replace(result, categories=categories, warnings=(*result.warnings, *doubts))


def _all_levels(indicators: Any, levels: tuple[str, ...]) -> Any:
    """In the order of their names, so that the reference leaves no trace."""
    if len(levels) <= 2:
        return indicators
    return np.column_stack([1 - indicators.sum(axis=1), indicators])[:, np.argsort(levels)]
