from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import slabwise
from tests.colocalisation.support import HYPOTHESES, P, fit, hypotheses
from tests.reference import colocalisation as reference


def small_fits(X, *responses, **options):
    """The references have a shared slab."""
    options = {"slab": "shared", "random_state": 0, "n_threads": 1} | options
    return [slabwise.SpikeSlab(**options).fit(X, y) for y in responses]


def test_hypotheses_and_pairs_agree_with_enumeration():
    rng, priors, errors = np.random.default_rng(0), {"p1": 0.03, "p2": 0.01, "p12": 0.005}, []
    for _ in range(25):
        X, *responses = reference.small_pair(rng)
        exact, (a, b) = (
            reference.enumerate_pairs(X, *responses, **priors),
            small_fits(X, *responses),
        )
        found = slabwise.colocalise(a, b, **priors)
        errors.append(np.abs(found.loci[HYPOTHESES].to_numpy() - exact.hypotheses).max())
        for pair in found.to_frame().query("set_a > 0 and set_b > 0").itertuples():
            sets = a.credible_sets_[pair.set_a - 1], b.credible_sets_[pair.set_b - 1]
            if len(both := np.intersect1d(*(each.indices for each in sets))):
                assert pair.shared == pytest.approx(exact.shared(both), abs=0.15)
    assert np.median(errors) < 0.01
    assert max(errors) < 0.08


@pytest.mark.filterwarnings("ignore:.*max_size")
@pytest.mark.parametrize("sizes", [(0, 0), (5, 0), (3, 4), (6, 6)])
def test_with_one_effect_each_it_is_the_formula_of_coloc(rng, sizes):
    X = rng.normal(size=(400, 1)) + 0.3 * rng.normal(size=(400, 8))
    responses = [size / 20 * X[:, 2] + rng.normal(size=400) for size in sizes]
    factors = []
    for y in responses:
        masks, likelihoods = reference.likelihoods(X, y)
        factors.append(likelihoods[masks.sum(axis=1) == 1] / likelihoods[0])
    a, b = factors
    weights = np.array([1, 1e-3 * a.sum(), 2e-3 * b.sum(), 2e-6 * (a.sum() * b.sum() - a @ b), 0])
    weights[4] = 1e-4 * a @ b
    models = small_fits(X, *responses, max_size=1)
    for given_as in (models, [model.result_ for model in models]):
        found = hypotheses(*given_as, p1=1e-3, p2=2e-3, p12=1e-4)
        assert_allclose(found, weights / weights.sum(), atol=0.015)


def test_signals_are_paired_with_their_own():
    a, b = fit({20: 12, 75: -11}), fit({20: -12, 130: 12}, 1)
    result = slabwise.colocalise(a, b)
    pairs = result.to_frame().query("set_a > 0 and set_b > 0").sort_values("shared")
    assert len(pairs) == 4
    assert pairs["distinct"][:3].min() > 0.95
    assert pairs["variant"][:3].isna().all()
    best = pairs.iloc[-1]
    assert best["shared"] > 0.95
    assert (best["variant"], best["direction"]) == ("rs20", "opposite")
    assert result.loci["H4"][0] >= best["shared"]
    assert "1 probably shared" in repr(result)


@pytest.mark.parametrize(
    ("effects", "likeliest"), [(({}, {}), 0), (({20: 12}, {}), 1), (({}, {20: 12}), 2)]
)
def test_a_trait_without_a_set_still_has_hypotheses(effects, likeliest):
    result = slabwise.colocalise(fit(effects[0], 2), fit(effects[1], 3))
    assert result.loci[HYPOTHESES[likeliest]][0] > 0.9
    assert result.to_frame().empty
    assert {"shared", "distinct"} <= set(result.to_frame())
    assert "no credible set" in repr(result)


def test_the_fits_own_prior_is_undone(rng):
    X = rng.normal(size=(400, 10))
    strong, weak = 0.6 * X[:, 1] + rng.normal(size=400), 0.11 * X[:, 1] + rng.normal(size=400)
    exact = reference.enumerate_pairs(X[:, :8], strong, weak, 1e-3, 1e-3, 1e-4).hypotheses
    assert 0.1 < exact[4] < 0.9
    for size in (0.05, 1, 3):
        a, b = small_fits(X[:, :8], strong, weak, expected_size=size)
        # A fit of an earlier release has no prior, with or without its estimator's settings.
        earlier = copy(b)
        earlier.result_ = replace(b.result_, prior=None)
        for second in (b, b.result_, earlier, earlier.result_):
            assert_allclose(hypotheses(a, second, p1=1e-3, p2=1e-3, p12=1e-4), exact, atol=0.02)


def test_weights_that_both_traits_have_do_not_raise_the_mean_of_p12():
    weights = np.where(np.arange(P) < 30, 20.0, 1)
    a, b = (fit({20: 14}, seed, prior_weights=weights) for seed in (0, 1))
    forgotten = [replace(each.result_, prior=None) for each in (a, b)]
    known, unknown = (hypotheses(*each, p12=1e-8) for each in ((a.result_, b.result_), forgotten))
    assert_allclose(hypotheses(a, b, p12=1e-8), known)
    excess = np.mean(weights**2) / weights.mean() ** 2
    assert unknown[4] / unknown[3] == pytest.approx(excess * known[4] / known[3], rel=0.02)


def test_sensitivity_is_the_answer_under_other_priors():
    a, b = fit({20: 12}), fit({20: 4}, 1)
    result = slabwise.colocalise(a, b)
    table = result.sensitivity()
    for row in table.iloc[[2, 12, 25]].to_dict("records"):
        again = hypotheses(a, b, p1=row["p1"], p2=row["p2"], p12=row["p12"])
        assert_allclose([row[name] for name in HYPOTHESES], again, atol=1e-9)
    assert table.query("varied == 'p12'")["H4"].is_monotonic_increasing
    assert result.loci["H4_low"][0] == pytest.approx(hypotheses(a, b, p12=5e-7)[4])


def test_many_signals_neither_overflow_nor_mix(rng):
    X = rng.normal(size=(1500, 200))
    responses = (X[:, k : k + 40].sum(axis=1) + rng.normal(size=1500) for k in (0, 10))
    a, b = small_fits(X, *responses, slab="auto")
    pairs = slabwise.colocalise(a, b, p1=1e-8, p2=1e-8, p12=1e-4).to_frame()
    pairs = pairs.query("set_a > 0 and set_b > 0")
    assert len(pairs) == 1600
    assert_allclose(pairs["shared"], pairs["lead_a"] == pairs["lead_b"], atol=1e-3)


PRIORS = st.floats(-11, -1).map(lambda power: 10**power)
EFFECTS = st.dictionaries(st.sampled_from([20, 22, 25, 90]), st.floats(-12, 12), max_size=3)


@settings(max_examples=25)
@given(EFFECTS, EFFECTS, PRIORS, PRIORS, PRIORS)
@pytest.mark.filterwarnings("ignore")
def test_probabilities_are_coherent_and_symmetric(first, second, p1, p2, p12):
    a, b = fit(first), fit(second, 1)
    result = slabwise.colocalise(a, b, p1=p1, p2=p2, p12=p12)
    table, pairs = result.sensitivity()[HYPOTHESES], result.to_frame()
    assert (table >= 0).all(axis=None)
    assert_allclose(table.sum(axis=1), 1)
    assert (pairs["shared"] + pairs["distinct"]).between(0, 1 + 1e-9).all()
    assert (pairs.groupby("set_a")["shared"].sum().drop(0, errors="ignore") < 1 + 1e-6).all()
    turned = hypotheses(b, a, p1=p2, p2=p1, p12=p12)[[0, 2, 1, 3, 4]]
    assert_allclose(result.loci[HYPOTHESES].to_numpy()[0], turned, atol=1e-6)


def test_an_unreliable_fit_makes_the_answer_unreliable():
    a = fit({20: 12}).result_
    with pytest.warns(UserWarning, match="the fit of b is unreliable: wrong LD"):
        result = slabwise.colocalise(a, replace(a, warnings=("wrong LD",)))
    assert set(result.to_frame()["verdict"]) == {"unreliable"}


def test_bad_arguments(data):
    a = fit({20: 12})
    for priors in ({"p1": 0}, {"p12": 1}, {"p2": np.nan}, {"p1": 0.6, "p2": 0.6}):
        with pytest.raises(ValueError, match=next(iter(priors))):
            slabwise.colocalise(a, a, **priors)
    with pytest.raises(TypeError, match="p12 must be a number"):
        slabwise.colocalise(a, a, p12="1e-5")
    with pytest.raises(TypeError, match="b must be a fitted SpikeSlab"):
        slabwise.colocalise(a, a.pip_)
    with pytest.raises(ValueError, match="not fitted"):
        slabwise.colocalise(slabwise.SpikeSlab(), a)
    with pytest.raises(ValueError, match="b is a fit of another method"):
        slabwise.colocalise(a, slabwise.VariationalSpikeSlab().fit(*data))
    with pytest.raises(ValueError, match="not between 0 and 1"):
        slabwise.colocalise(a, replace(a.result_, scores=np.full(P, np.nan)))


def test_a_peak_that_the_fit_left_unexplained_is_not_called_sound():
    ld = 0.9 ** np.abs(np.subtract.outer(range(30), range(30)))
    z = 9 * ld[:, 12] + np.random.default_rng(0).multivariate_normal(np.zeros(30), ld)
    model = slabwise.SpikeSlab(random_state=0)
    peak, flat = (
        model.fit_stats(slabwise.SummaryStats.from_z(each, ld, 50_000)).result_
        for each in (z, z - 9 * ld[:, 12])
    )
    assert slabwise.colocalise(peak, flat).loci["verdict"][0] == "sound"
    # As when the background takes the peak: its z-scores, with a posterior that has no effect.
    absorbed = replace(flat, ld_check=peak.ld_check)
    for letter, pair in {"a": (absorbed, peak), "b": (peak, absorbed)}.items():
        with pytest.warns(UserWarning, match=f"{letter} has a genome-wide significant variant"):
            assert slabwise.colocalise(*pair).loci["verdict"][0] == "unreliable"
