import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, cross_val_score

from slabwise import EnsembleEM, SpikeSlabEM, SummaryStats
from tests.reference import em as reference
from tests.reference import simulations
from tests.reference.selection import bic

GRID = [1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2]


def centred(X, y, _=None):
    return X - X.mean(0), y - y.mean()


DESIGNS = {
    "8 columns": lambda rng: simulations.eight_columns(rng, 40, 3),
    "two groups": lambda rng: simulations.two_groups(rng, 50),
    "more columns than rows": lambda rng: simulations.large_p(rng, 60, 150),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("design", DESIGNS)
def test_every_iteration_matches_the_reference(design, seed):
    X, y = centred(*DESIGNS[design](np.random.default_rng(seed)))
    result = SpikeSlabEM(spike_variance=0.005, standardize=False).fit(X, y).result_
    expected = reference.em(X, y, 0.005)
    assert_array_equal(result.support, expected.included)
    assert_allclose(result.scores, expected.scores, rtol=1e-8)
    assert_allclose(result.posterior_mean, expected.mean, atol=1e-9)
    assert_allclose(result.coef, expected.mean * expected.included, atol=1e-9)
    trace = [reference.log_posterior(X, y, 0.005, *state) for state in expected.states]
    assert_allclose(result.log_posterior_trace, trace, rtol=1e-9)


@pytest.mark.parametrize("shape", [(400, 300), (250, 300)])
def test_woodbury_equals_a_fresh_inverse_after_many_flips(rng, shape):
    X, y = centred(*simulations.large_p(rng, *shape))
    start = rng.random(shape[1]) < 0.5
    model = SpikeSlabEM(spike_variance=0.01, standardize=False, start=start)
    updated = model.fit(X, y).result_
    fresh = model.set_params(woodbury=False).fit(X, y).result_
    expected = reference.em(X, y, 0.01, start=start)
    assert np.diff([state[0] for state in expected.states], axis=0).sum() > 40
    for result in (updated, fresh):
        assert_array_equal(result.support, expected.included)
        assert_allclose(result.posterior_mean, expected.mean, atol=1e-9)
        assert_allclose(result.scores, expected.scores, rtol=1e-9)
    assert (updated.posterior_mean != fresh.posterior_mean).any()


def test_collinear_columns_do_not_spoil_the_updates(rng):
    # Leaving the slab shrinks such a column's variance ten million times, and the digits with it.
    X, y = centred(*simulations.large_p(rng, 200, 60))
    X[:, 50:] = X[:, 40:50] + 1e-3 * (X[:, 50:] - X[:, 30:40])
    start = np.arange(60) >= 40
    model = SpikeSlabEM(spike_variance=1e-5, standardize=False, start=start)
    updated = model.fit(X, y).result_
    fresh = model.set_params(woodbury=False).fit(X, y).result_
    assert_allclose(updated.scores, fresh.scores, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(
    n=st.integers(10, 80),
    p=st.integers(3, 120),
    spike=st.sampled_from([1e-4, 1e-3, 0.01, 0.1]),
    share=st.sampled_from([0, 0.3]),
    seed=st.integers(0, 2**32),
)
def test_the_log_posterior_never_falls(n, p, spike, share, seed):
    rng = np.random.default_rng(seed)
    X, y, _ = simulations.large_p(rng, n, p)
    model = SpikeSlabEM(spike_variance=spike, start=rng.random(p) < share)
    trace = model.fit(X, y).result_.log_posterior_trace
    assert np.diff(trace).min(initial=0) > -1e-8


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("criterion", ["bic", "ebic", "cv"])
def test_the_path_and_its_criterion_match_the_reference(rng, design, criterion):
    X, y = centred(*DESIGNS[design](rng))
    grid = GRID[3:]
    model = SpikeSlabEM(spike_variance=grid, criterion=criterion, standardize=False, screen_size=0)
    result = model.fit(X, y).result_
    if criterion == "ebic":
        models = [fit.included for fit in reference.path(X, y, grid)]
    else:
        models = [reference.em(X, y, spike).included for spike in grid]
    if criterion == "cv":
        expected = [reference.cv_error(X, y, spike) for spike in grid]
    else:
        expected = [bic(X, y, m, X.shape[1] if criterion == "ebic" else None) for m in models]
    assert_allclose(result.path.criterion, expected, atol=1e-6)
    assert_array_equal(result.path.to_frame() > 1, models)
    assert_array_equal(result.path.size, np.sum(models, axis=1))
    assert result.lost_to_empty == (criterion == "ebic" and min(expected) > 0)
    assert_array_equal(result.support, models[np.argmin(expected)] & (not result.lost_to_empty))
    assert result.spike_variance == grid[np.argmin(expected)]


def test_the_default_scales_y_to_six_and_refits_the_noise(rng):
    X, y, _ = simulations.eight_columns(rng, 60, 2)
    result = SpikeSlabEM().fit(X, y).result_
    x, response = simulations.standardize(X, y)
    assert_allclose(result.path.spike_variance * 60, [0.1, 0.2, 0.5, 1, 2, 3, 5, 10])
    expected = [fit.scores for fit in reference.path(x, 6 * response, result.path.spike_variance)]
    assert_allclose(result.path.scores, expected, rtol=1e-8)
    rss = np.linalg.lstsq(np.c_[X[:, result.support], np.ones(60)], y, rcond=None)[1][0]
    assert result.noise_sd**2 == pytest.approx(rss / (59 - result.support.sum()))


def test_the_second_start_finds_effects_that_show_only_together():
    X, y, beta = simulations.diet(np.random.default_rng(0), kappa=4)
    assert_array_equal(SpikeSlabEM().fit(X, y).support_, beta != 0)
    assert not SpikeSlabEM(start=np.zeros(41)).fit(X, y).support_[beta != 0].all()


def test_summary_statistics_give_what_the_n_by_n_form_gives(rng):
    X, y, _ = simulations.large_p(rng, 80, 200)
    from_rows = SpikeSlabEM(screen_size=0).fit(X, y).result_
    from_stats = SpikeSlabEM(screen_size=0).fit_stats(SummaryStats.from_data(X, y)).result_
    assert from_rows.support.any()
    assert_allclose(from_stats.path.scores, from_rows.path.scores, rtol=1e-7)


def test_the_absorbing_full_model_is_not_returned(rng):
    X, y = centred(*simulations.two_groups(rng, 50))
    everything = np.ones(40, bool)
    assert reference.em(X, 100 * y, 0.005, start=everything).included.all()
    model = SpikeSlabEM(spike_variance=0.005, standardize=False, start=everything)
    with pytest.warns(ConvergenceWarning, match="fell into the full model"):
        model.fit(X, 100 * y)
    assert model.support_.sum() < 6
    assert_array_equal(model.support_, model.scores_ > 1)


def test_warns_when_it_stops_early(data):
    with pytest.warns(ConvergenceWarning, match="still changing"):
        SpikeSlabEM(max_iterations=1).fit(*data)
    with pytest.warns(ConvergenceWarning, match="100 of 100 replicates"):
        EnsembleEM(max_iterations=1).fit(*data)


@pytest.mark.parametrize("estimator", [SpikeSlabEM(), EnsembleEM(random_state=0)])
def test_duplicates_are_left_out_and_named(data, estimator):
    X, y = data
    result = estimator.fit(np.c_[X, 3 - 2 * X[:, 1]], y).result_
    assert_array_equal(result.coef, [*estimator.fit(X, y).coef_, 0])
    assert "duplicates of earlier columns: x30" in repr(result)


@pytest.mark.parametrize(("size", "power"), [(None, 1), (8, 1), (8, 6)])
def test_the_ensemble_agrees_with_the_reference(rng, size, power):
    X, y = centred(*simulations.two_groups(rng, 50))
    settings = {"replicate_size": size, "weight_power": power, "n_replicates": 20_000}
    model = EnsembleEM(spike_variance=0.005, standardize=False, random_state=0, **settings)
    result = model.fit(X, y).result_
    frequency, mean, sampled = reference.ensemble(X, y, 0.005, rng, 3000, size, power)
    assert_allclose(result.times_sampled / 20_000, sampled / 3000, atol=0.04)
    assert result.times_sampled.sum() == 20_000 * result.replicate_size
    often = sampled > 100
    error = 1 / np.sqrt(sampled[often])
    assert (np.abs(result.scores - frequency)[often] < 2.2 * error).all()
    assert (np.abs(result.posterior_mean - mean)[often] < 12 * error).all()
    assert_allclose(result.coef, result.posterior_mean * result.scores)
    assert_array_equal(result.support, result.scores > 0.5)


def test_all_spike_variances_see_the_same_replicates(rng):
    X, y, _ = simulations.large_p(rng)
    path = (
        EnsembleEM(spike_variance=[0.01, 0.03], criterion="bic", random_state=3)
        .fit(X, y)
        .result_.path
    )
    alone = EnsembleEM(spike_variance=0.03, random_state=3).fit(X, y)
    assert_array_equal(path.scores[1], alone.scores_)
    assert (alone.result_.replicate_size, alone.result_.weight_power) == (50, 1)
    other_seed = EnsembleEM(spike_variance=0.03, random_state=4).fit(X, y)
    assert (other_seed.result_.times_sampled != alone.result_.times_sampled).any()


def test_cross_validation_keeps_more_of_a_correlated_group(rng):
    draws = [simulations.two_groups(rng, 50)[:2] for _ in range(10)]
    cautious, predictive = (
        np.mean([EnsembleEM(criterion=c, random_state=0).fit(*d).support_[:6].sum() for d in draws])
        for c in ("ebic", "cv")
    )
    assert predictive > cautious + 1.5


def test_the_default_ensemble_refits_its_selection_beside_the_others(rng):
    X, y, _ = simulations.scattered(rng, 60, 40, 0.9, 6, 0.7)
    X *= rng.uniform(0.1, 10, 40)
    result = EnsembleEM(random_state=0).fit(X, y).result_
    on = result.support
    assert on.any()
    assert result.coef[~on].any()
    assert_allclose(result.coef[~on], (result.posterior_mean * result.scores)[~on])
    x, response = centred(X, y)
    expected = np.linalg.lstsq(x[:, on], response - x[:, ~on] @ result.coef[~on])[0]
    assert_allclose(result.coef[on], expected)


def test_the_ensemble_finds_effects_that_cancel(rng):
    """As in spectra: neither column shows without the other."""
    X = rng.normal(size=(70, 1)) + 0.03 * rng.normal(size=(70, 30))
    y = 30 * (X[:, 4] - X[:, 11]) + 0.2 * rng.normal(size=70)
    model = EnsembleEM(random_state=0).fit(X, y)
    assert model.result_.selected == ("x4", "x11")
    assert_allclose(model.coef_[[4, 11]], [30, -30], rtol=0.06)


@pytest.mark.parametrize("response", ["fat", "sucrose"])
def test_the_ensemble_predicts_from_the_biscuit_spectra(data_file, response):
    table = pd.read_csv(data_file("biscuit.csv")).query("outlier == 0")
    model, folds = (
        EnsembleEM(n_replicates=30, random_state=0),
        KFold(5, shuffle=True, random_state=0),
    )
    assert cross_val_score(model, table.filter(like="nm"), table[response], cv=folds).mean() > 0.85


def test_the_ensemble_sharpens_its_weights_for_very_many_columns(rng):
    X = rng.normal(size=(200, 20_000))
    y = X[:, :3].sum(axis=1) + rng.normal(size=200)
    result = EnsembleEM(screen_size=0, random_state=0).fit(X, y).result_
    assert result.selected == ("x0", "x1", "x2")
    assert result.times_sampled[:3].min() >= 15
    assert f"raised to the power {result.weight_power:g}" in repr(result)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (SpikeSlabEM(spike_variance=0), "spike_variance must lie between"),
        (SpikeSlabEM(spike_variance=[0.1, 100]), "and slab_variance (100), got 100"),
        (SpikeSlabEM(slab_variance=np.nan), "slab_variance must be positive"),
        (SpikeSlabEM(inclusion_prior=(1, 1)), "inclusion_prior must be two numbers above 1"),
        (SpikeSlabEM(noise_prior=1), "noise_prior must be two numbers above 0"),
        (SpikeSlabEM(criterion="cv", n_folds=121), "n_folds is 121, but there are only 120 rows"),
        (SpikeSlabEM(n_folds=1), "n_folds must be at least 2"),
        (SpikeSlabEM(start=np.full(30, 0.5)), "start must be 0 or 1, but is 0.5 for column 0"),
        (EnsembleEM(n_replicates=0), "n_replicates must be at least 1"),
        (EnsembleEM(replicate_size=0), "replicate_size must be at least 1"),
        (EnsembleEM(weight_power=-1), "weight_power must lie between"),
        (EnsembleEM(min_frequency=1), "min_frequency must be at least 0 and below 1"),
    ],
)
def test_bad_settings(data, estimator, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        estimator.fit(*data)
