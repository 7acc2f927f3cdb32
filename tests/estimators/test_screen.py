"""The screen that four methods share, and what every method does with very many columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import slabwise
from slabwise import CredibleRegion, EnsembleEM, RescaledSpikeSlab, SpikeSlabEM, SummaryStats
from slabwise.estimators.registry import METHODS, with_defaults
from tests.helpers import assert_same_fit
from tests.reference import em, region, selection, simulations


@pytest.fixture(params=["em", "ensemble", "rescaled", "region"])
def screening(request):
    return with_defaults(METHODS[request.param](), random_state=0)


@pytest.fixture
def wide(rng):
    return simulations.standardize(*simulations.large_p(rng, 80, 400)[:2])


def kept(result):
    return np.flatnonzero(result.posterior_mean)


@pytest.mark.parametrize("size", [None, 20])
def test_it_keeps_the_columns_that_numpy_does_and_says_so(screening, wide, size, tmp_path):
    result = screening.set_params(screen_size=size).fit(*wide).result_
    assert_array_equal(kept(result), selection.screen(*wide, size or 100))
    assert not np.delete(result.scores, kept(result)).any()
    result.save(tmp_path / "fit.npz")
    note = f"screening left out {400 - (size or 100)} columns"
    assert note in repr(slabwise.load(tmp_path / "fit.npz"))


def test_the_em_and_the_regions_count_the_columns_that_it_left_out(wide):
    X, y = wide
    columns = selection.screen(X, y)
    path = SpikeSlabEM().fit(X, y).result_.path
    fits = em.path(X[:, columns], 6 * y, path.spike_variance, p=400)
    assert_allclose(path.scores[:, columns], [fit.scores for fit in fits], rtol=1e-7)
    expected = [selection.bic(X[:, columns], y, fit.included, 400) for fit in fits]
    assert_allclose(path.criterion, expected, atol=1e-6)
    result = CredibleRegion().fit(X, y).result_
    assert_array_equal(result.support[columns], region.select(X[:, columns], y, p=400))
    assert min(result.path.criterion) == pytest.approx(selection.bic(X, y, result.support, 400))


def test_storage_threads_and_statistics_change_nothing(screening, wide):
    X, y = wide
    expected = screening.set_params(n_threads=1).fit(X, y).result_
    assert_array_equal(screening.set_params(n_threads=2).fit(X, y).scores_, expected.scores)
    assert_same_fit(screening.fit(sparse.csc_array(X), y).result_, expected)
    if not isinstance(screening, EnsembleEM):
        from_stats = screening.fit_stats(SummaryStats.from_data(X, y)).result_
        assert_same_fit(from_stats, expected)
        assert from_stats.notes == expected.notes != ()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        SpikeSlabEM(screen_size=0),
        SpikeSlabEM(screen_size=400),
        SpikeSlabEM(criterion="bic"),
        SpikeSlabEM(spike_variance=0.01),
        SpikeSlabEM(start=np.zeros(400)),
        CredibleRegion(criterion="bic"),
        CredibleRegion(size=3),
        CredibleRegion(max_size=10),
        CredibleRegion(credible_level=0.9),
        CredibleRegion(prior_precision=1),
        RescaledSpikeSlab(rule="forward", n_draws=10, random_state=0),
    ],
)
def test_the_papers_settings_see_every_column(estimator, wide):
    result = estimator.fit(*wide).result_
    assert (len(kept(result)), result.notes) == (400, ())


def test_it_grows_with_the_model(rng):
    X, y, beta = simulations.sparse_normal(rng, 600, 300, rng.choice([-1, 1], 40))
    result = CredibleRegion().fit(X, y).result_
    assert result.support[beta != 0].all()
    assert 160 <= len(kept(result)) < 200


def test_it_keeps_the_first_of_columns_that_differ_by_rounding(screening, rng):
    X = rng.normal(size=(100, 300))
    X[:, 1:40] = X[:, :1] + 1e-6 * X[:, 1:40]
    assert screening.fit(X, 2 * X[:, 0] + rng.normal(size=100)).result_.selected == ("x0",)


def test_bad_sizes(screening, data):
    with pytest.raises(ValueError, match="screen_size must be at least 0"):
        screening.set_params(screen_size=-1).fit(*data)
    with pytest.raises(ValueError, match="size is 6, but only 5 columns pass the screen"):
        CredibleRegion(size=6, screen_size=5).fit(*data)
    with pytest.raises(ValueError, match="least squares on all columns; leave screen_size out"):
        RescaledSpikeSlab(rule="ols_hard", screen_size=5).fit(*data)


@pytest.fixture(scope="module", params=[0, 0.8])
def very_wide(request):
    return simulations.scattered(
        np.random.default_rng(0), 200, 20_000, request.param, n_effects=5, share=5 / 6, equal=True
    )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_clear_effects_among_very_many_columns(method, very_wide):
    X, y, beta = very_wide
    support = with_defaults(METHODS[method](), random_state=0).fit(X, y).support_
    assert support[beta != 0].all()
    assert support[beta == 0].sum() <= 1


def test_the_ensemble_ranks_effects_first_with_few_rows(rng):
    X = rng.normal(size=(60, 100_000))
    y = 3 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=60)
    scores = EnsembleEM(random_state=0).fit(X, y).scores_
    assert scores[:2].min() > scores[2:].max()
