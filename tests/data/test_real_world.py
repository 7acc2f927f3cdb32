"""Fits from z-scores with the faults that real studies have."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import slabwise
from slabwise import LDMatrix, SpikeSlab, SpikeSlabEM, SummaryStats
from tests.reference import loci, summary
from tests.reference.marginal import linked_genotypes

N = loci.N


@pytest.fixture(scope="module")
def region():
    """Mosaics of 30 haplotypes, which tie variants together as a genealogy does."""
    rng, p, people = np.random.default_rng(5), 300, sum(loci.SAMPLES.values())
    founders = rng.random((30, p)) < rng.uniform(0.1, 0.5, p)
    founders[:2] = [[True], [False]]
    founders[:, 1::3] = founders[:, ::3]
    blocks = np.cumsum(rng.random((2, people, p), dtype=np.float32) < 0.002, axis=2, dtype=np.int8)
    copied = np.take_along_axis(rng.integers(30, size=(2, people, 12), dtype=np.int8), blocks, 2)
    return loci.Region(founders[copied, np.arange(p)].sum(axis=0, dtype=np.int8))


def fit(z, ld, n=N, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = SpikeSlab(**{"random_state": 0} | settings)
        return model.fit_stats(SummaryStats.from_z(z, ld, n)).result_


def z_scores(region, effects, seed=0):
    """t statistics for a dictionary of effects."""
    noise = region.root @ np.random.default_rng(seed).normal(size=region.p)
    z = region.ld()[:, list(effects)] @ np.array([*effects.values()], dtype=float) + noise
    return z * np.sqrt((N - 2) / (N - z**2))


def weighted(stats):
    """G and b, on the z scale."""
    return stats.xtx / (stats.n - 1), stats.xty * np.sqrt(stats.n) / (stats.n - 1)


def small_meta_analysis(seed, p):
    rng = np.random.default_rng(seed)
    ld = np.corrcoef(linked_genotypes(rng, 2000, p).T)
    sizes = np.full(p, 50_000.0)
    sizes[rng.choice(p, min(p // 3, 20), replace=False)] -= 2000 * (1 + np.arange(min(p // 3, 20)))
    covariance = ld + np.diag(50_000 / sizes - 1)
    z = 4.2 * ld[2] - 3 * ld[-1] + np.linalg.cholesky(covariance) @ rng.normal(size=p)
    t = z * np.sqrt((sizes - 2) / (50_000 - z**2))
    t[1] = z[1] = np.nan
    return t, z, ld, sizes, covariance


@pytest.mark.parametrize("p", [6, 200])
def test_unequal_samples_and_missing_z_give_the_dense_likelihood(p):
    t, z, ld, sizes, covariance = small_meta_analysis(1, p)
    stats = SummaryStats.from_z(t, ld, sizes)
    assert (stats.n, stats.suspects, stats.repairs) == (50_000, (), ())
    for found, expected in zip(
        weighted(stats), summary.information(z, ld, covariance), strict=True
    ):
        assert_allclose(found, expected, atol=3e-3)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("background", ["on", "off"])
def test_the_sampler_agrees_with_enumeration_of_that_likelihood(seed, background):
    t, z, ld, sizes, covariance = small_meta_analysis(seed, 6)
    length = {"tolerance": 1e-9, "max_sweeps": 10_000}
    result = fit(t, ld, sizes, slab="each", background=background, **length)
    G, b = summary.information(z, ld, covariance)
    exact = summary.enumerate_states(G, b, 50_000, background == "on")
    assert 0.02 < exact["pip"][1] < 0.9
    assert_allclose(result.pip, exact["pip"], atol=0.01)
    assert_allclose(result.coef * np.sqrt(50_000), exact["effects"], atol=0.06)
    assert_allclose(result.size_probabilities[:4], exact["sizes"][:4], atol=0.02)
    assert result.log_bayes_factor == pytest.approx(exact["log_bayes_factor"], abs=0.1)
    if background == "on":
        assert result.background.probability == pytest.approx(exact["background"], abs=0.02)
        explained = result.background.variance_explained
        assert explained == pytest.approx(exact["variance_explained"], rel=0.08)
    else:
        assert result.background is None


@pytest.mark.parametrize("band", [64, 90])
def test_the_seed_does_not_decide_whether_banded_ld_is_repaired(band):
    rng = np.random.default_rng(0)
    X = linked_genotypes(rng, 150, 300, 0.05)
    X = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(150)
    z = (X[:, [100, 130, 200]] @ [5, -4, 4] + rng.normal(size=150)) @ X
    ld = X.T @ X * (np.abs(np.subtract.outer(range(300), range(300))) <= band)
    fits = [fit(z, ld, 50_000, random_state=seed) for seed in range(12)]
    assert {result.repairs for result in fits} == {SummaryStats.from_z(z, ld, 50_000).repairs}
    assert "negative eigenvalues" in fits[0].repairs[0]


def test_a_locus_with_40_signals_settles(rng):
    X = linked_genotypes(rng, 3000, 500, 0.03)
    X = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(3000)
    causal = np.arange(40) * 12
    z = (X[:, causal] @ rng.choice([-12, 12], 40) + rng.normal(size=3000)) @ X
    result = fit(z / np.sqrt(1 - z**2 / 5e6), X.T @ X, 5_000_000)
    assert result.verdict == "sound"
    assert (result.set_numbers[causal] > 0).sum() >= 36


def test_known_cohorts_give_their_overlap(rng):
    ld, shares = np.corrcoef(linked_genotypes(rng, 2000, 50).T), np.array([0.5, 0.3, 0.2])
    tested = np.ones((50, 3), dtype=bool)
    tested[10:20, 0] = tested[15:30, 2] = False
    seen = tested @ shares
    overlap = (tested * shares) @ tested.T / np.outer(seen, seen)
    z = 6 * ld[14] + np.linalg.cholesky(ld * overlap) @ rng.normal(size=50)
    t = z * np.sqrt((N * seen - 2) / (N - z**2))
    stats = SummaryStats.from_z(t, ld, N * seen, cohorts=tested)
    # A tenth of the extra noise is taken to be each variant's own.
    covariance = ld * (1 + 0.9 * (overlap - 1)) + 0.1 * np.diag(1 / seen - 1)
    for found, expected in zip(
        weighted(stats), summary.information(z, ld, covariance), strict=True
    ):
        assert_allclose(found, expected, atol=5e-3)


def test_a_variant_without_z_can_be_the_one_that_is_found(region):
    z = z_scores(region, {152: 30})
    z[152] = np.nan
    result = fit(z, region.ld())
    assert (result.verdict, result.credible_sets[0].lead) == ("sound", 152)
    assert result.coef[152] * np.sqrt(N) == pytest.approx(30, abs=3)


def test_a_flipped_sign_is_set_aside_and_changes_nothing_else(region):
    z = z_scores(region, {152: 9, 30: -8})
    wrong = np.argsort(-np.abs(z))[4]
    clean, flipped = fit(z, region.ld()), fit(np.where(np.arange(300) == wrong, -z, z), region.ld())
    check = flipped.ld_check
    assert (clean.verdict, flipped.verdict) == ("sound", "repaired")
    assert check.set_aside.tolist() == [wrong]
    assert "sign" in check.set_aside_reasons[0]
    assert check.expected_z[wrong] == pytest.approx(z[wrong], abs=0.5)
    assert f"variant {wrong} (z {-z[wrong]:.1f}" in flipped.reasons[0]
    assert_allclose(flipped.pip, clean.pip, atol=0.1)
    frame = flipped.to_frame()
    assert frame["set_aside"].sum() == 1
    assert {*frame["verdict"]} == {"repaired"}
    assert "Verdict: repaired" in repr(flipped)


def test_a_flip_is_found_at_any_strong_variant_with_a_close_neighbour(region):
    z = z_scores(region, {152: 14, 30: -12, 200: 9})
    strongest = np.argsort(-np.abs(z))[:40]
    linked = strongest[np.sort(np.abs(region.ld()[strongest]))[:, -2] > 0.8]
    assert len(linked) > 10
    for wrong in linked:
        flipped = np.where(np.arange(300) == wrong, -z, z)
        assert SummaryStats.from_z(flipped, region.ld(), N).suspects == (wrong,)


@pytest.mark.parametrize("statistic", ["t", "score"])
def test_the_kind_of_statistic_is_found(region, statistic):
    t = z_scores(region, {152: 100, 30: 12})
    result = fit(t if statistic == "t" else summary.on_common_scale(t, N, N), region.ld())
    assert (result.ld_check.statistic, result.verdict) == (statistic, "sound")
    assert [30 in s.indices or 152 in s.indices for s in result.credible_sets] == [True, True]


def test_the_mismatch_follows_the_size_of_the_panel(region):
    z = z_scores(region, {152: 40})
    for panel, size in (("p500", 500), ("p5000", 5000)):
        result = fit(z, region.ld(panel))
        assert result.verdict == "repaired"
        assert 0.4 < (result.ld_check.inflation - 1) / (40**2 / size) < 2.5
        (found,) = result.credible_sets
        given = region.ld(panel)[np.ix_(found.indices, found.indices)]
        assert 152 in found.indices
        assert found.purity == pytest.approx(np.abs(given).min(), abs=1e-5)


@pytest.mark.parametrize("condition", ["dense", "strong+meta+score", "base+flip+p500"])
def test_sets_hold_effects(region, condition):
    rng = np.random.default_rng(0)
    traits = [loci.draw(region, condition, rng) for _ in range(40)]
    results = [fit(t.z, t.ld, t.n) for t in traits]
    assert sum(r.verdict == "unreliable" for r in results) <= 3
    sets = [[s.indices for s in r.credible_sets] for r in results]
    figures = loci.score(traits, [r.pip for r in results], sets)
    assert figures["coverage"] > 0.9
    assert figures["power"] > 0.5


def test_a_background_is_measured_and_is_not_taken_for_effects(region, rng):
    z = z_scores(region, dict(enumerate(rng.normal(size=300))))
    result = fit(z, region.ld())
    assert result.background.probability > 0.99
    assert not result.credible_sets
    assert result.background.variance_explained == pytest.approx(300 / N, rel=0.5)
    assert len(fit(z, region.ld(), slab="shared").credible_sets) > 0
    assert np.abs(z).argmax() in result.ld_check.unexplained
    assert any("polygenic background may explain" in note for note in result.notes)
    lower, upper = result.coef_interval().T
    assert (lower < result.background.coef).all()
    assert (result.background.coef < upper).all()


def test_a_background_improves_predictions_from_rows(region, rng):
    X = region.people["study"][:3000].astype(float)
    signal = X @ rng.normal(0, 0.04, 300)
    y = signal + rng.normal(size=3000)
    settings = {"random_state": 0, "max_sweeps": 20_000}
    models = [SpikeSlab(background=b, **settings).fit(X, y) for b in ("auto", "off")]
    errors = [np.var(model.predict(X) - signal) for model in models]
    assert errors[0] < 0.8 * errors[1]
    share = signal.var() / y.var()
    assert models[0].result_.background.variance_explained == pytest.approx(share, rel=0.6)


def test_a_file_filtered_by_p_value_is_recognised(region):
    z = z_scores(region, {152: 7, 30: -6.5})
    kept = np.flatnonzero(np.abs(z) > 1.96)
    result = fit(z[kept], region.ld()[np.ix_(kept, kept)])
    assert "filtered by p-value" in result.reasons[0]
    assert result.background is None
    assert 152 in kept[np.concatenate([s.indices for s in result.credible_sets])]


def test_one_tight_signal_is_not_taken_for_a_filtered_file(rng):
    ld = np.full((40, 40), 0.9) + 0.1 * np.eye(40)
    assert fit(8 * ld[0] + np.linalg.cholesky(ld) @ rng.normal(size=40), ld).verdict == "sound"


def test_ld_rounded_to_two_decimals_is_repaired(region):
    result = fit(z_scores(region, {152: 12}), region.ld().round(2))
    assert result.verdict == "repaired"
    assert "negative eigenvalues" in result.reasons[-1]
    assert [152 in found.indices for found in result.credible_sets] == [True]


def test_ld_whose_faults_lie_between_groups_still_gives_a_result(region):
    near = np.abs(np.subtract.outer(*2 * [np.arange(300)])) < 120
    result = fit(z_scores(region, {152: 20}), region.ld() * near)
    assert result.verdict != "sound"
    assert np.isfinite(result.coef).all()


def test_a_runaway_model_ends_at_its_bound_and_says_so(rng):
    X = rng.normal(size=(2000, 150))
    model = SpikeSlab(random_state=0, tolerance=1e-9, max_sweeps=400)
    with pytest.warns(ConvergenceWarning, match="had not settled"):
        result = model.fit(X, X[:, :120].sum(axis=1) + 9 * rng.normal(size=2000)).result_
    assert result.diagnostics.n_sweeps < 100
    assert result.verdict == "unreliable"


def test_a_shared_ld_matrix_threads_and_pickling_change_nothing(region):
    shared = LDMatrix(region.ld("p500"))
    for seed in range(2):
        z = z_scores(region, {152: 9}, seed)
        alone = fit(z, region.ld("p500"), n_threads=1)
        stats = pickle.loads(pickle.dumps(SummaryStats.from_z(z, shared, N, n_threads=2)))
        for same in (stats, replace(stats, notes=("a note",))):
            assert_array_equal(SpikeSlab(random_state=0).fit_stats(same).pip_, alone.pip)


def test_changed_numbers_are_fitted_as_they_are(region):
    ld = region.ld().copy()
    stats = SummaryStats.from_z(z_scores(region, {152: 12}), ld, N)
    ld[:] = 0
    assert SpikeSlab(random_state=0).fit_stats(stats).pip_[152] > 0.5
    assert SpikeSlab(random_state=0).fit_stats(replace(stats, xty=0 * stats.xty)).pip_.max() < 0.1


@pytest.mark.parametrize("model", [SpikeSlab(random_state=0), SpikeSlabEM()])
def test_the_verdict_is_saved(region, tmp_path, model):
    z = z_scores(region, {152: 9})
    z[np.argsort(-np.abs(z))[2]] *= -1
    result = model.fit_stats(SummaryStats.from_z(z, region.ld(), N)).result_
    result.save(tmp_path / "fit.npz")
    loaded = slabwise.load(tmp_path / "fit.npz")
    assert (loaded.verdict, loaded.reasons) == ("repaired", result.reasons)
    assert repr(loaded) == repr(result)
    legend = loaded.plot().axes[-1].get_legend()
    assert "set aside" in [text.get_text() for text in legend.get_texts()]


@given(seed=st.integers(0, 10**6))
def test_the_choice_of_counted_allele_changes_only_signs(seed):
    t, _, ld, sizes, _ = small_meta_analysis(seed, 80)
    signs = np.random.default_rng(seed).choice([-1, 1], 80)
    first = SummaryStats.from_z(t, ld, sizes)
    second = SummaryStats.from_z(t * signs, ld * np.outer(signs, signs), sizes)
    assert first.suspects == second.suspects
    assert_allclose(weighted(second)[1], weighted(first)[1] * signs, atol=1e-3)


@pytest.mark.parametrize("n", [10_000, 100_000])
def test_the_real_loci(data_file, n):
    with np.load(data_file("real_loci.npz")) as file:
        names = ("tg", "igap", "flipped", "ddb1", "fifty", "panel")
        fits = {name: fit(file[f"{name}_z"], file[f"{name}_ld"], n) for name in names}
    for name in ("tg", "igap"):
        assert fits[name].set_numbers[np.abs(fits[name].ld_check.z).argmax()] > 0
        assert fits[name].verdict == "repaired"
    assert fits["flipped"].ld_check.set_aside.tolist() == [157]
    assert [50 in found.indices for found in fits["flipped"].credible_sets] == [True]
    assert fits["ddb1"].verdict == fits["fifty"].verdict == "unreliable"
    assert not fits["panel"].credible_sets
