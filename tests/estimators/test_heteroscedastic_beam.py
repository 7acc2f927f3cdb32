import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from slabwise import HeteroscedasticRegression
from tests.reference import heteroscedastic as reference
from tests.reference import simulations


def table_3(seed):
    return simulations.heteroscedastic(np.random.default_rng(seed), 3, 100, 0.5)


@pytest.mark.parametrize("variance_model", ["free", "restricted"])
def test_it_finds_models_that_one_path_misses_and_never_a_worse_one(variance_model):
    gained = 0
    for X, y, beta, _ in map(table_3, range(8, 20)):
        greedy, wide = (
            HeteroscedasticRegression(variance_model=variance_model, beam_width=width).fit(X, y)
            for width in (0, 16)
        )
        last = [model.result_.moves.objective[-1:].sum() for model in (greedy, wide)]
        assert last[1] >= last[0] or not len(greedy.result_.moves.column)
        right = [np.array_equal(model.support_, beta != 0) for model in (greedy, wide)]
        gained += right[1] - right[0]
        if variance_model == "restricted":
            assert wide.support_[wide.variance_support_].all()
    assert gained >= 1


def test_its_moves_lead_to_its_fit():
    for X, y, _, _ in map(table_3, range(3)):
        result = HeteroscedasticRegression(n_threads=1).fit(X, y).result_
        members, moves = np.zeros((2, 500), bool), result.moves
        for added, in_variance, j in zip(moves.added, moves.in_variance, moves.column, strict=True):
            assert members[int(in_variance), j] != added
            members[int(in_variance), j] = added
        assert_array_equal(members, [result.support, result.variance.support])
        x, response = simulations.standardize(X, y)
        mean, variance = (np.c_[np.ones(100), x[:, model]] for model in members)
        bound = reference.fit(mean, response, variance, 1, 1).bound
        assert_allclose(result.bound, bound - 100 * np.log(y.std()), atol=1e-3)
        assert_array_equal(HeteroscedasticRegression(n_threads=2).fit(X, y).coef_, result.coef)


def test_separate_variance_predictors_and_barred_columns():
    X, y, beta, alpha = table_3(1)
    Z = np.c_[np.random.default_rng(0).random((100, 700)), X[:, alpha != 0]]
    allowed = np.where(np.arange(500) == 99, 0, 0.02)
    assert not HeteroscedasticRegression(inclusion_probability=allowed).fit(X, y).support_[99]
    model = HeteroscedasticRegression().fit(X, y, variance_predictors=Z)
    assert_array_equal(model.support_, beta != 0)
    assert list(np.flatnonzero(model.variance_support_)) == [700, 701, 702, 703]
    with pytest.raises(ValueError, match="beam_width must be at least 0"):
        HeteroscedasticRegression(beam_width=-1).fit(X, y)
