"""`SpikeSlabClassifier` and `SpikeSlabCountRegressor`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import expit
from sklearn.utils.estimator_checks import check_estimator

import slabwise
from slabwise import Genotypes, SpikeSlabClassifier, SpikeSlabCountRegressor
from slabwise.estimators.registry import FAMILIES
from tests.helpers import imputed
from tests.reference import families, simulations, summary
from tests.reference.marginal import linked_genotypes

both = pytest.mark.parametrize("family", FAMILIES)


def fit(family, X, y, settings=None, **data):
    return FAMILIES[family](**{"random_state": 0} | (settings or {})).fit(X, y, **data).result_


def outcome(family, rng, predictor):
    if family == "binomial":
        return (rng.random(len(predictor)) < expit(predictor)).astype(float)
    return rng.poisson(np.exp(1 + predictor / 2) * rng.gamma(2, 0.5, len(predictor)))


def mean_of(result, X, covariates=None, offset=None):
    if isinstance(result, slabwise.BinomialResult):
        return result.predict_proba(X, covariates, offset=offset)[:, 1]
    return result.predict(X, covariates, offset=offset)


def small(family, kind, n):
    rng = np.random.default_rng(1)
    X, data = rng.normal(size=(n, 3)), {}
    X[:, 1] = 0.8 * X[:, 0] + 0.6 * X[:, 1]
    predictor = (X[:, 0] - 0.7 * X[:, 2]) * np.sqrt(60 / n)
    if kind == "everything":
        data = {
            "covariates": X[:, :1] / 3 + rng.normal(size=(n, 1)),
            "offset": rng.normal(0, 0.5, n),
        }
        data["weights"] = rng.uniform(0.3, 2, n)
        predictor += data["covariates"][:, 0] + data["offset"]
    y = outcome(family, rng, predictor)
    if kind == "separated":
        y = (X[:, 0] + X[:, 2] / 2 > 0).astype(float)
    elif kind == "carried only by cases":
        X[:, 2] = np.isin(np.arange(n), np.flatnonzero(y)[:4])
    elif kind == "one case":
        y = (np.arange(n) == np.argmax(X[:, 0] + rng.normal(size=n))).astype(float)
    elif kind == "poisson":
        y = rng.poisson(np.exp(1 + predictor / 4))
    return X, y, data


@pytest.mark.parametrize(
    ("family", "kind", "n"),
    [
        ("binomial", "plain", 60),
        ("binomial", "plain", 400),
        ("binomial", "everything", 60),
        ("binomial", "separated", 60),
        ("binomial", "carried only by cases", 60),
        ("binomial", "one case", 200),
        ("count", "plain", 60),
        ("count", "plain", 200),
        ("count", "poisson", 60),
        ("count", "everything", 60),
    ],
)
def test_the_posterior_is_that_of_numerical_integration(family, kind, n):
    X, y, data = small(family, kind, n)
    enumerated = fit(family, X, y, **data)
    exact = families.posterior(family, X, y, enumerated.slab_sd, **data)
    precise = {"algorithm": "sample", "tolerance": 0.004, "max_sweeps": 30_000}
    new = {key: data.get(key) for key in ("covariates", "offset")}
    for result in (enumerated, fit(family, X, y, precise, **data)):
        assert_allclose(result.pip, exact.pip, atol=0.02)
        assert_allclose(result.coef / exact.coef_sd, exact.coef / exact.coef_sd, atol=0.15)
        assert_allclose(result.coef_sd, exact.coef_sd, rtol=0.25)
        assert_allclose(mean_of(result, X, **new), exact.mean, rtol=0.06, atol=0.03)
        sure = exact.pip > 0.99
        errors = (result.coef_interval() - exact.interval)[sure] / exact.coef_sd[sure, None]
        assert np.abs(errors).max(initial=0) < 0.5
    # The prior odds of some effect against none are even.
    assert enumerated.log_bayes_factor == pytest.approx(exact.log_odds, abs=0.15)


@both
def test_sampling_agrees_with_enumeration_on_linked_and_rare_variants(family):
    rng = np.random.default_rng(2)
    X = simulations.genotypes(rng, 400, 10, 0)
    X[:, 1] = np.where(rng.random(400) < 0.95, X[:, 0], X[:, 1])
    y = outcome(family, rng, 1.2 * X[:, 0] - 4.5)
    X[:, 8:] = 0
    X[np.argsort(y)[-1:], 8] = X[np.argsort(y)[-4:-1], 9] = 1
    exact = fit(family, X, y, {"algorithm": "enumerate"})
    sampled = fit(family, X, y, {"tolerance": 0.005, "max_sweeps": 20_000})
    assert (exact.diagnostics.n_chains, sampled.diagnostics.n_chains) == (0, 4)
    assert_allclose(sampled.pip, exact.pip, atol=0.02)
    assert sampled.log_bayes_factor == pytest.approx(exact.log_bayes_factor, abs=0.5)


@both
def test_the_bayes_factor_of_noise_is_that_of_enumeration(family, rng):
    X = rng.normal(size=(200, 10))
    y = outcome(family, rng, np.zeros(200))
    exact, sampled = (fit(family, X, y, {"algorithm": how}) for how in ("enumerate", "sample"))
    assert sampled.log_bayes_factor == pytest.approx(exact.log_bayes_factor, abs=0.3)


@both
def test_plots_name_the_scale(family):
    result = fit(family, *small(family, "plain", 60)[:2], {"algorithm": "sample"})
    assert "log" in result.plot("coefficients").axes[0].get_xlabel()
    assert all(result.plot(kind).axes for kind in (None, "trace"))


def test_the_slabs_follow_the_information_up_to_their_limits(rng):
    X, y = rng.normal(size=(10_000, 1)), np.arange(10_000) % 2
    assert_allclose(fit("binomial", X, y).slab_sd, [2.5, *np.sqrt(np.array([400, 60, 15]) / 2500)])
    assert_allclose(fit("binomial", X[:20], y[:20]).slab_sd, [2.5, 1.25, 0.6, 0.3])


def test_singletons_in_cases_neither_pass_for_effects_nor_hide_one(rng):
    X = simulations.genotypes(rng, 6000, 60, 0)
    y = outcome("binomial", rng, 1.6 * (X[:, 40] - X[:, 40].mean()) - 5.8)
    carriers = np.r_[np.flatnonzero(y)[:3], np.flatnonzero(y == 0)[:597]]
    result = fit("binomial", np.c_[X, np.arange(6000)[:, None] == carriers], y)
    assert 20 < y.sum() < 45
    assert result.verdict == "sound"
    assert [40 in found.indices for found in result.credible_sets] == [True]
    # Half of the prior makes a singleton's carrier a case for certain, and half rules that out.
    others = fit("binomial", X, y).predict_proba(X[carriers[:3]])[:, 1]
    odds = (1 + result.pip.sum()) / (2 * 660) * 0.5 / others
    assert_allclose(result.pip[60:63], odds / (1 + odds), atol=0.15)
    assert result.pip[63:].max() < 0.01


def test_a_covariate_that_separates_the_classes_does_no_harm(rng):
    X = rng.normal(size=(600, 40))
    y, batch = outcome("binomial", rng, X[:, 3]), np.arange(600) < 100
    y[batch] = 0
    long = {"tolerance": 0.001}
    with_batch = fit("binomial", X, y, long, covariates=batch)
    without = fit("binomial", X[~batch], y[~batch], long)
    assert with_batch.selected == ("x3",)
    assert with_batch.coef[3] == pytest.approx(without.coef[3], abs=0.02)


def test_a_large_sample_gives_the_maximum_likelihood_fit(rng):
    from sklearn.linear_model import LogisticRegression

    X, age = rng.normal(5, 2, size=(20_000, 30)), rng.normal(50, 10, 20_000)
    y = outcome("binomial", rng, 0.4 * X[:, 2] + 0.05 * age - 6)
    result = fit("binomial", X, y, covariates=age)
    known = LogisticRegression(C=1e9, solver="newton-cholesky").fit(np.c_[X[:, 2], age], y)
    found = [result.intercept, result.coef[2], result.covariate_coef[0]]
    assert_allclose(found, [known.intercept_[0], *known.coef_[0]], rtol=5e-3)
    lower, upper = result.odds_ratio_interval()[2]
    assert lower < result.odds_ratio[2] == np.exp(result.coef[2]) < upper


@pytest.mark.parametrize("dispersion", [0, 0.02, 1.5])
@pytest.mark.parametrize("scale", [1, 1e5])
def test_counts_of_any_size_give_their_rates_and_dispersion(rng, dispersion, scale):
    X, exposure = rng.normal(size=(1500, 50)), scale * rng.lognormal(0, 1, 1500)
    noise = rng.gamma(1 / dispersion, dispersion, 1500) if dispersion else 1
    y = rng.poisson(exposure * np.exp(X[:, 1] - X[:, 7] / 2) * noise)
    result = fit("count", X, y, offset=np.log(exposure))
    assert (result.selected, result.verdict) == (("x1", "x7"), "sound")
    assert (np.abs(result.coef[[1, 7]] - [1, -0.5]) < 4 * result.coef_sd[[1, 7]]).all()
    assert result.dispersion == pytest.approx(dispersion, rel=0.15, abs=0.01)


def test_a_count_interval_is_the_negative_binomials(rng):
    X = rng.normal(size=(20_000, 2))
    result = fit("count", X, outcome("count", rng, X[:, 0]))
    mean, size = result.predict(X[:50]), 1 / result.dispersion
    known = stats.nbinom(size, size / (size + mean))
    assert_allclose(
        result.predict_interval(X[:50], level=0.8), np.transpose(known.interval(0.8)), atol=1
    )
    assert_allclose(result.predict_sd(X[:50]), known.std(), rtol=0.01)


def test_a_polygenic_locus_gets_a_background(rng):
    X = linked_genotypes(rng, 4000, 300)
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    y = outcome("binomial", rng, standard @ rng.normal(0, 0.025, 300))
    result, without = (fit("binomial", X, y, {"background": how}) for how in ("on", "off"))
    assert result.background.probability > 0.9
    assert without.background is None
    assert result.pip.sum() < without.pip.sum() / 2


def test_a_background_agrees_with_enumeration_where_the_likelihood_is_nearly_normal(rng):
    n, ld = 20_000, 0.8 ** np.abs(np.subtract.outer(range(5), range(5)))
    X = rng.normal(size=(n, 5)) @ np.linalg.cholesky(ld).T
    y = outcome("binomial", rng, X @ [0.01, 0.035, 0.01, 0, 0.01])
    long = {"background": "on", "tolerance": 0.005, "max_sweeps": 20_000}
    result = fit("binomial", X, y, long)
    z = np.sqrt(n) * np.corrcoef(X.T, y)[-1, :-1]
    exact = summary.enumerate_states(np.corrcoef(X.T), z, n)
    assert 0.2 < exact["background"] < 0.9
    assert_allclose(result.pip, exact["pip"], atol=0.04)
    assert result.background.probability == pytest.approx(exact["background"], abs=0.06)


def test_an_overwhelming_background_does_not_favour_false_effects(rng):
    X = np.repeat(rng.normal(size=(8000, 10)), 8, axis=1) + rng.normal(size=(8000, 80))
    predictor = X @ rng.normal(0, 0.1, 80)
    y = outcome("binomial", rng, predictor)
    result = fit("binomial", X, y, {"background": "on"})
    # The background's odds are beyond what an exponential can hold.
    assert np.sum(y * predictor - np.logaddexp(0, predictor) + np.log(2)) > 800
    assert result.background.probability > 0.999
    assert result.pip.sum() < 8


@both
def test_25_effects_are_found(family, rng):
    X = rng.normal(size=(1000, 200))
    result = fit(family, X, outcome(family, rng, X[:, :25] @ rng.choice([-0.8, 0.8], 25)))
    assert result.verdict == "sound"
    assert result.support[:25].all()
    assert result.support[25:].sum() <= 2


@both
@pytest.mark.parametrize("p", [6, 40])
def test_all_forms_of_x_give_one_answer(family, p, rng):
    calls = simulations.genotypes(rng, 301, p, 0.03)
    calls[:, 4] = 1
    data = {"covariates": rng.normal(size=(301, 2)), "weights": rng.choice([0, 1, 2], 301)}
    dense = imputed(calls, data["weights"] > 0)
    y = outcome(family, rng, 3 * (dense[:, 2] - dense[:, 2].mean()))
    expected = fit(family, dense, y, **data)
    assert (expected.selected, list(expected.constant_columns)) == (("x2",), [4])
    for X in (Genotypes.from_array(calls, missing=np.nan), sparse.csr_array(dense)):
        result = fit(family, X, y, **data)
        assert_allclose(result.pip, expected.pip, atol=1e-4 if p == 6 else 0.05)
        assert_allclose(
            *(mean_of(r, x, data["covariates"]) for r, x in ((result, X), (expected, dense))),
            rtol=0.05,
        )


@both
def test_threads_change_no_bit(family, rng):
    X = rng.normal(size=(80, 300))
    y = outcome(family, rng, 2 * X[:, 0] - X[:, 1])
    one, two = (fit(family, X, y, {"n_threads": count}) for count in (1, 2))
    assert_array_equal(one.pip, two.pip)
    assert_array_equal(mean_of(one, X), mean_of(two, X))


@both
@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(-6, 6), st.floats(-1e4, 1e4))
def test_units_zero_weights_and_a_constant_offset_change_nothing(family, seed, digits, shift):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(50, 3))
    y = outcome(family, rng, X[:, 0])
    expected = fit(family, X[:40], y[:40])
    weights, offset = 7.0 * (np.arange(50) < 40), np.full(50, 3.0)
    result = fit(family, (X + shift) * 10**digits, y, weights=weights, offset=offset)
    assert_allclose(result.pip, expected.pip, atol=1e-3)
    assert_allclose(result.coef * 10**digits, expected.coef, atol=1e-3)


@both
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(5, 40), st.integers(1, 60), st.floats(0, 8))
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_any_data_give_finite_answers(family, seed, n, p, strength):
    rng = np.random.default_rng(seed)
    X = rng.standard_cauchy((n, p)) * (rng.random((n, p)) < rng.uniform(0.05, 1))
    y = outcome(family, rng, (strength * X[:, 0]).clip(-40, 40))
    y[:2] = 0, 1
    result = fit(family, X, y, {"max_sweeps": 50})
    assert ((result.pip >= 0) & (result.pip <= 1)).all()
    assert np.isfinite(result.to_frame().select_dtypes("number")).all(axis=None)
    assert np.isfinite(
        [mean_of(result, X), result.predict_sd(X), *result.predict_interval(X).T]
    ).all()


@pytest.mark.parametrize(
    "labels", [(0, 1), (1, 2), (-1.0, 1.0), (0.5, 1.5), (False, True), ("no", "yes")], ids=str
)
def test_labels_of_any_kind_come_back(labels, tmp_path):
    X, y, _ = small("binomial", "separated", 60)
    named = np.array(labels)[y.astype(int)]
    model = SpikeSlabClassifier(random_state=0).fit(X, pd.Series(named))
    assert_array_equal(model.coef_, fit("binomial", X, y).coef)
    assert model.score(X, named) > 0.9
    model.result_.save(tmp_path / "fit")
    for copy in (slabwise.load(tmp_path / "fit"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(X), model.predict(X))
        assert_array_equal(copy.predict_proba(X), model.predict_proba(X))


def test_the_case_sets_the_sign_and_not_the_order_of_the_classes():
    X, y, _ = small("binomial", "separated", 60)
    named = np.where(y, "case", "control")
    usual, turned = (
        SpikeSlabClassifier(case=c, random_state=0).fit(X, named) for c in (None, "case")
    )
    assert usual.coef_[0] < 0 < turned.coef_[0]
    assert_allclose(usual.predict_proba(X), turned.predict_proba(X), atol=0.02)
    assert "pass case='case' to reverse this" in repr(usual.result_)
    assert "The case is 'case', and the control is 'control'." in repr(turned.result_)


@pytest.mark.parametrize(
    ("family", "y", "data", "message"),
    [
        ("binomial", [1] * 6, {}, "y has one class only, 1"),
        ("binomial", [0, 0, 0, 0, 0, 1], {"weights": [1, 1, 1, 1, 1, 0]}, "one class only, 0"),
        ("binomial", [*"abcabc"], {}, "y has 3 classes: 'a', 'b', 'c'"),
        ("binomial", np.arange(6) / 7, {}, "y is continuous"),
        ("binomial", [0, 1, np.nan, 0, 1, 0], {}, r"missing value \(NaN\) or an infinity at row 2"),
        ("binomial", ["a", "b", None, "a", "b", "a"], {}, "missing value .* at row 2"),
        ("count", [0, 1, -2, 3, 0, 1], {}, "cannot be negative, but y is -2 at row 2"),
        ("count", [0, 1, 2, 3.5, 0, 1], {}, "whole number, .* 0.5 at row 3"),
        ("count", [0] * 6, {}, "y is constant"),
        ("count", [0, 1, 2, 3, 0, 1], {"offset": [0] * 5}, "offset has 5 values, but X has 6 rows"),
        ("count", [0, 1, 2, 3, 0, 1], {"offset": [0] * 5 + [-np.inf]}, "an infinity at row 5"),
        ("count", [0, 1, 2, 3, 0, 1], {"offset": 365 * np.arange(6)}, "the log of an exposure"),
    ],
)
def test_a_bad_outcome_is_named(family, y, data, message, rng):
    with pytest.raises(ValueError, match=message):
        fit(family, rng.normal(size=(6, 2)), y, **data)


def failed_checks(model):
    outcomes = check_estimator(model, on_fail=None)
    assert len(outcomes) > 40
    return [o["exception"] for o in outcomes if o["status"] == "failed"]


@pytest.mark.filterwarnings("ignore")
def test_passes_scikit_learns_checks():
    assert failed_checks(SpikeSlabClassifier(random_state=0)) == []
    assert failed_checks(SpikeSlabCountRegressor(round_counts=True, random_state=0)) == []
    # Some checks give a regressor fractions, which the default must refuse.
    for error in failed_checks(SpikeSlabCountRegressor(random_state=0)):
        assert "a count must be a whole number" in f"{error} {error.__cause__}"
