"""`SummaryStats.from_z` and `from_effects`."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import linregress
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from slabwise import SpikeSlab, SummaryStats, Variants
from tests.estimators.conftest import CASES, NEED_ROWS
from tests.helpers import assert_finite, assert_same_fit, fitted
from tests.reference.marginal import linked_genotypes, regressions

each_model = pytest.mark.parametrize("case", [name for name in CASES if name not in NEED_ROWS])


def study(n=600, p=60, seed=0):
    """Genotypes with a duplicate, a trait with effects at 10 and 40, its z-scores, and the LD."""
    rng = np.random.default_rng(seed)
    X = linked_genotypes(rng, n, p)
    X[:, 41] = 2 - X[:, 40]
    y = 0.6 * X[:, 10] - 0.6 * X[:, 40] + rng.normal(size=n)
    return X, y, np.divide(*regressions(X, y)), np.corrcoef(X.T)


def sets(result):
    return sorted(sorted(found.indices.tolist()) for found in result.credible_sets)


def fit(stats, case="posterior"):
    return clone(CASES[case]).fit_stats(stats).result_


def assert_possible(stats):
    joint = np.block([[stats.xtx, stats.xty[:, None]], [stats.xty, stats.yty]])
    scale = np.sqrt(np.diag(joint))
    assert np.linalg.eigvalsh(joint / np.outer(scale, scale))[0] > -1e-6


@each_model
def test_effects_give_what_the_individual_data_give(case):
    X, y, _, ld = study()
    tests = [linregress(column, y) for column in X.T]
    stats = SummaryStats.from_effects([t.slope for t in tests], [t.stderr for t in tests], ld, 600)
    assert stats.notes == stats.warnings == stats.suspects == ()
    assert_same_fit(fit(stats, case), fitted(CASES[case], X, y))


@pytest.mark.parametrize("n", [40, 600])
def test_the_products_are_those_of_the_data(n):
    X, y, z, ld = study(n)
    standardised = (X / X.std(axis=0, ddof=1), y / y.std(ddof=1))
    for stats, expected in [
        (SummaryStats.from_z(z, ld, n), SummaryStats.from_data(*standardised)),
        (
            SummaryStats.from_effects(*regressions(X, y), ld, n, y_variance=y.var(ddof=1)),
            SummaryStats.from_data(X, y),
        ),
    ]:
        assert_allclose(stats.xtx, expected.xtx, atol=1e-8)
        assert_allclose([*stats.xty, stats.yty], [*expected.xty, expected.yty], atol=1e-8)


def test_covariates_come_off_n(rng):
    X, y, _, _ = study()
    fixed = np.c_[np.ones(600), X[:, 5] + rng.normal(size=600), rng.normal(size=600)]
    both = np.c_[X, y] - fixed @ np.linalg.lstsq(fixed, np.c_[X, y], rcond=None)[0]
    slopes, errors = regressions(both[:, :-1], both[:, -1])
    errors *= np.sqrt(598 / 596)
    stats = SummaryStats.from_effects(slopes, errors, np.corrcoef(both[:, :-1].T), 598)
    assert_same_fit(fit(stats), fitted(CASES["posterior"], X, y, fixed[:, 1:]))


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (lambda ld: ld.astype(np.float32), None),
        (lambda ld: ld.round(6), None),
        (lambda ld: ld.round(2), None),
        (
            lambda ld: ld - np.triu(ld, 1) * 0.001,
            "transpose, from which it differed by up to 0.001",
        ),
        (lambda ld: ld * 1.001, "diagonal set to 1"),
        (lambda ld: ld * 1.001, "clipped"),
    ],
)
def test_small_faults_of_the_ld_are_repaired(spoil, note):
    _, _, z, ld = study(n=200, p=250)
    given = spoil(ld)
    stats = SummaryStats.from_z(z, given, 200)
    assert_allclose(given, spoil(ld), rtol=0)
    assert_possible(stats)
    result = fit(stats)
    assert any(note in text for text in result.notes) if note else result.notes == ()
    assert result.warnings == ()
    assert [{10, 40} & {*found} for found in sets(result)] == [{10}, {40}]


def test_duplicates_survive_the_repair_of_rounding():
    _, _, z, ld = study(n=100, p=120)
    stats = SummaryStats.from_z(z, ld.round(6), 100)
    assert_allclose(stats.xtx[40], -stats.xtx[41], rtol=1e-12)


def changed(matrix, *entries):
    matrix = np.array(matrix, dtype=float)
    for i, j, value in entries:
        matrix[i, j] = value
    return matrix


GOOD = {"effects": [0.1, 0.2, 0.1], "standard_errors": [0.1] * 3, "ld": np.eye(3), "n": 100}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"standard_errors": [0.1, 0, 0.1]}, "a standard error must be positive, but is 0 for 'b'"),
        ({"standard_errors": [0.1, 0.1, -1]}, "must be positive, but is -1 for 'c'"),
        ({"standard_errors": [0.1, 1e-200, 1]}, "within 1e-30 to 1e30, but is 1e-200 for 'b'"),
        ({"standard_errors": [0.1, 0.1]}, "standard_errors has 2 values, but effects has 3"),
        ({"effects": [np.inf, 0, 0]}, "effects must be finite, but is inf for 'a'"),
        ({"effects": [np.nan] * 3}, "z is missing (NaN) for every variant"),
        ({"n": [100, 100]}, "n must be one number or 3, one for each variant, but has 2"),
        ({"n": [100, 0, 100]}, "n must be at least 3, but is 0 for 'b'"),
        ({"n": pd.Series([9, 9, 9], list("acb"))}, "n has 'c' where names has 'b'"),
        ({"cohorts": np.ones((2, 3))}, "for each of the 3 variants and each cohort"),
        ({"effects": pd.Series([0, 0, 0], list("acb"))}, "effects has 'c' where names has 'b'"),
        ({"ld": pd.DataFrame(np.eye(3), list("bac"), list("abc"))}, "index of ld has 'b' where"),
        ({"ld": np.eye(4)}, "ld must be 3 x 3"),
        ({"ld": [[1, 0, 0], [0, 1], [0]]}, "ld must be 3 x 3"),
        ({"ld": changed(np.eye(3), (2, 1, np.nan))}, "(NaN) between 'b' and 'c'"),
        ({"ld": np.diag([1, 0.4, 1])}, "1 on its diagonal, but has 0.4 for 'b'"),
        ({"ld": changed(np.eye(3), (0, 2, 0.5))}, "both 0.5 and 0 between 'a' and 'c'"),
        ({"ld": changed(np.eye(3), (0, 2, 2), (2, 0, 2))}, "correlation 2 between 'a' and 'c'"),
        ({"n": 2}, "n must be a whole number of samples, at least 3, got 2"),
        ({"n": np.nan}, "n must be a whole number"),
        ({"n_reference": 0}, "n_reference must be a whole number"),
        ({"y_variance": 0}, "y_variance must be a positive number"),
        (
            {"variants": Variants(chrom=["1"], pos=[1], counted_allele=["A"], other_allele=["C"])},
            "variants has 1 entries, not 3",
        ),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        SummaryStats.from_effects(**GOOD | change, names=list("abc"))


def test_ld_far_from_any_correlation_matrix_is_unreliable():
    stats = SummaryStats.from_z([1, 2, 1], [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], 100)
    assert "not a correlation matrix" in stats.warnings[0]


def test_ld_too_large_for_memory_is_refused():
    p = 2_000_000
    with pytest.raises(ValueError, match="LD of 2,000,000 variants would need"):
        SummaryStats.from_z(np.zeros(p), np.broadcast_to(np.float32(0), (p, p)), 100)


@each_model
@pytest.mark.parametrize("n", [150, 5000])
def test_a_flipped_allele_is_named(case, n):
    _, _, z, ld = study(n, p=160)
    z[11] *= -1
    stats = SummaryStats.from_z(pd.Series(z).add_prefix("rs"), ld, n)
    assert stats.suspects == (11,)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the chains had not settled")
        result = fit(stats, case)
    assert_finite(result)
    assert "1 variant that the LD contradicts: 'rs11'" in result.repairs[0]
    assert result.ld_check.set_aside.tolist() == [11]


def test_several_flips_are_named_and_their_neighbours_are_not():
    _, _, z, ld = study(3000)
    z[[9, 12, 38]] *= -1
    assert sorted(SummaryStats.from_z(z, ld, 3000).suspects) == [9, 12, 38]


def test_one_of_a_pair_goes_when_they_contradict_only_each_other():
    ld = changed(np.eye(3), (0, 2, 0.99), (2, 0, 0.99))
    stats = SummaryStats.from_z([8, 1, -8], ld, 1000)
    assert stats.suspects in [(0,), (2,)]
    assert sets(fit(stats)) == [[0, 2]]


def test_effects_that_cancel_look_like_a_fault_but_cross_products_keep_them(rng):
    X = rng.normal(size=(2000, 8))
    X[:, 1] = X[:, 0] + 0.2 * X[:, 1]
    y = 3 * (X[:, 0] - X[:, 1]) + rng.normal(size=2000)
    stats = SummaryStats.from_effects(*regressions(X, y), np.corrcoef(X.T), 2000)
    assert stats.warnings or stats.suspects
    assert sets(fit(SummaryStats.from_data(X, y))) == [[0], [1]]


def test_squared_correlations_are_recognised(rng):
    _, _, z, ld = study(5000)
    z *= rng.choice([-1, 1], len(z))
    with pytest.raises(ValueError, match="holds r²"):
        SummaryStats.from_z(z, ld**2, 5000)


def test_too_small_an_n_is_flagged():
    stats = SummaryStats.from_z([30, 30, -30], np.eye(3), 100)
    assert "explain 271% of the trait's variance. Check n" in stats.warnings[0]
    assert_possible(stats)


def test_too_small_an_n_is_flagged_where_the_ld_is_singular():
    _, _, z, ld = study(100, p=150)
    assert "Check the sample size" in SummaryStats.from_z(3 * z, ld, 10).warnings[0]


def test_shuffled_variants_do_not_fill_the_model(rng):
    _, _, z, ld = study(5000, p=150)
    stats = SummaryStats.from_z(3 * rng.permutation(z), ld, 10**6)
    with pytest.warns(ConvergenceWarning) as caught:
        assert fit(stats).pip.sum() < 10
    assert "order of variants" in str(caught[0].message)


@pytest.mark.parametrize("n_reference", [None, 400])
def test_a_reference_panel_gives_one_set_for_each_effect(n_reference):
    rng = np.random.default_rng(0)
    X = linked_genotypes(rng, 10_400, 500)
    ld, X = np.corrcoef(X[:400].T), X[400:]
    hits = []
    for first in range(10, 250, 30):
        causal = [first, first + 240]
        z = np.divide(*regressions(X, X[:, causal] @ [0.2, -0.2] + rng.normal(size=10_000)))
        result = fit(SummaryStats.from_z(z, ld, 10_000, n_reference=n_reference))
        assert len(result.credible_sets) == 2
        assert "not exactly the study's" in result.repairs[0]
        hits += [j in found for j, found in zip(causal, sets(result), strict=True)]
    assert sum(hits) >= 14


def test_the_expected_z_is_that_of_explicit_regressions():
    *_, ld = study()
    kept = np.arange(60) != 41
    ld = ld[kept][:, kept]
    z = np.linalg.cholesky(ld) @ np.random.default_rng(0).normal(size=59)
    precision, scaled = np.linalg.inv(ld), z * np.sqrt(10**8 / (10**8 - 2 + z**2))
    expected = scaled - precision @ scaled / precision.diagonal()
    assert_allclose(fit(SummaryStats.from_z(z, ld, 10**8)).ld_check.expected_z, expected, atol=1e-3)


@given(
    seed=st.integers(0, 10**6),
    p=st.integers(1, 25),
    panel=st.sampled_from([2, 3, 10, 200]),
    n=st.sampled_from([5, 30, 1000, 10**7]),
    size=st.sampled_from([0, 1e-3, 1, 10, 1e3, 1e200]),
    decimals=st.sampled_from([2, 6, 16]),
    n_reference=st.sampled_from([None, 3, 1000]),
)
def test_any_z_ends_in_a_finite_result(seed, p, panel, n, size, decimals, n_reference):
    rng = np.random.default_rng(seed)
    ld = np.atleast_2d(np.corrcoef(rng.normal(size=(p, panel)))).round(decimals)
    stats = SummaryStats.from_z(size * rng.normal(size=p), ld, n, n_reference=n_reference)
    assert_possible(stats)
    if size >= 1e3 and p > panel + 5:
        assert stats.warnings or stats.suspects
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        assert_finite(SpikeSlab(random_state=0, max_sweeps=50).fit_stats(stats).result_)
        for case in ("variational", "em", "rescaled", "region"):
            assert_finite(fit(stats, case))
