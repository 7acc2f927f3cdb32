"""Signals, and the prior that a result keeps."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

import slabwise
from slabwise import SpikeSlab, SummaryStats
from slabwise.results.signals import signals_of_sets

N = 100_000


@pytest.fixture(scope="module")
def locus():
    """A certain effect at column 2 or 3, and a doubtful one at column 20."""
    ld = np.eye(30)
    ld[2, 3] = ld[3, 2] = 0.99
    z = np.zeros(30)
    z[[2, 3, 20]] = 9, 8.95, 3.5
    return SummaryStats.from_z(z, ld, N, names=[f"rs{j}" for j in range(30)]), z


@pytest.fixture(scope="module")
def result(locus):
    return SpikeSlab(background="off", tolerance=0.005, random_state=0).fit_stats(locus[0]).result_


def log_bayes_factors(z, prior):
    """Of one effect alone, under the prior's mixture of normals."""
    v = prior.slab_variances[:, None]
    return np.log(prior.slab_weights @ (np.exp(z**2 / 2 * v / (1 + v)) / np.sqrt(1 + v)))


def test_two_independent_effects_have_the_values_of_each_alone(locus, result):
    certain, doubtful = result.signals
    alone = log_bayes_factors(locus[1], result.prior)
    assert isinstance(certain, slabwise.Signal)
    assert (certain.names, certain.lead, certain.set) == (("rs2", "rs3"), 2, 1)
    assert (certain.basis, certain.acts, certain.reason) == ("joint", None, "")
    assert certain.presence > 0.99
    assert certain.purity == pytest.approx(0.99)
    assert_allclose(certain.shares[[2, 3]], softmax(alone[[2, 3]]), atol=0.02)
    assert_allclose(certain.log_bayes_factors[[2, 3]], alone[[2, 3]], atol=0.3)

    assert (doubtful.lead, doubtful.set, doubtful.reason) == (20, 0, "its presence is below 0.95")
    assert doubtful.presence * doubtful.shares[20] == pytest.approx(result.pip[20], abs=0.03)
    assert doubtful.log_bayes_factors[20] == pytest.approx(alone[20], abs=0.3)


def test_the_report_and_the_frame_list_each_signal_once(result):
    lines = [" ".join(line.split()) for line in repr(result).splitlines()]
    assert "1 1.000 0.99 rs2, rs3" in lines
    other = lines[1 + lines.index("other signal presence purity why it is not a credible set") :]
    assert other[0].startswith("rs20")
    assert f" {result.signals[1].presence:.6f}"[:6] in other[0]
    assert other[0].endswith("its presence is below 0.95")
    assert other[1] == ""

    frame = result.signals_to_frame()
    first = frame.drop(columns=["presence", "purity"]).iloc[0]
    assert list(first) == [1, 1, "rs2", 2, "joint", "", "rs2, rs3"]
    assert list(frame["presence"]) == [signal.presence for signal in result.signals]
    assert list(frame["set"]) == [1, 0]
    assert repr(result.signals[0]) == "Signal('rs2', 'rs3', presence=1.000, purity=0.99, set=1)"


def test_the_reason_names_the_limit_that_was_missed(locus):
    model = SpikeSlab(min_purity=0.995, coverage=0.9, background="off", random_state=0)
    reasons = [signal.reason for signal in model.fit_stats(locus[0]).result_.signals]
    assert reasons == ["its purity is below 0.995", "its presence is below 0.9"]


def test_a_fit_without_signals():
    stats = SummaryStats.from_z(np.zeros(30), np.eye(30), N)
    result = SpikeSlab(random_state=0).fit_stats(stats).result_
    assert result.signals == ()
    assert "presence" in result.signals_to_frame()
    assert "other signal" not in repr(result)


@pytest.mark.parametrize(
    ("model", "response"),
    [
        (SpikeSlab(), lambda mean, rng: mean + rng.normal(size=len(mean))),
        (SpikeSlab(algorithm="enumerate"), lambda mean, rng: mean + rng.normal(size=len(mean))),
        (slabwise.SpikeSlabClassifier(), lambda mean, rng: mean > rng.logistic(size=len(mean))),
        (slabwise.SpikeSlabCountRegressor(), lambda mean, rng: rng.poisson(np.exp(mean / 2))),
    ],
)
def test_every_kind_of_fit_keeps_its_signals_and_its_prior(rng, model, response):
    X = rng.normal(size=(500, 12))
    X[:, 0], X[:, 5] = 1, X[:, 4]
    weights = np.r_[5, 0, 3, [1] * 9]
    model.set_params(prior_weights=weights, expected_size=2, max_size=9, random_state=0)
    result = model.fit(X, response(X[:, 4] - X[:, 9], rng)).result_

    prior = result.prior
    assert (prior.n_candidates, prior.inclusion_shape, prior.max_size) == (10, 10 / 2 - 1, 9)
    assert_allclose(prior.weights, np.r_[0, 0, 3, [1] * 9] / 1.2)
    assert prior.slab_weights.sum() == pytest.approx(1)

    sets = {s.lead if s.lead != 5 else 4: s for s in result.signals if s.set}
    assert sorted(sets) == [4, 9]
    assert_allclose(sets[4].shares[[4, 5]], 0.5, atol=0.01)
    assert sets[9].shares[9] > 0.99
    for signal in sets.values():
        assert set(signal.indices) <= set(result.credible_sets[signal.set - 1].indices)
    for signal in (*result.signals, *pickle.loads(pickle.dumps(result)).signals):
        assert signal.shares.sum() == pytest.approx(1)
        assert not signal.shares[:2].any()
        assert np.isfinite(signal.log_bayes_factors).all()
        assert not signal.shares.flags.writeable


def test_a_joint_signal_says_where_it_acts_among_the_variants_of_all_studies():
    def study(first, last, effects):
        z = np.array([effects.get(j, 0.0) for j in range(first, last)])
        return SummaryStats.from_z(
            z, np.eye(len(z)), N, names=[f"rs{j}" for j in range(first, last)]
        )

    studies = {"north": study(5, 30, {10: 12, 20: 12}), "south": study(0, 25, {10: 12})}
    result = SpikeSlab(random_state=0).fit_stats(studies).result_
    signals = {signal.names[0]: signal for signal in result.signals}
    assert sorted(signals) == ["rs10", "rs20"]
    assert signals["rs10"].acts.min() > 0.99
    assert signals["rs20"].acts[0] > 0.99
    assert signals["rs20"].acts[1] < 0.6
    for name, signal in signals.items():
        assert signal.shares.shape == (30,)
        assert result.names[signal.shares.argmax()] == name
        assert_allclose(signal.acts, result.credible_sets[signal.set - 1].acts, atol=0.05)
    assert list(result.signals_to_frame()["acts:south"]) == [s.acts[1] for s in result.signals]
    assert (result.prior.n_candidates, result.prior.weights) == (30, None)


def test_signals_from_sets():
    def found(indices, probability, **more):
        names = tuple(f"x{j}" for j in indices)
        return SimpleNamespace(
            indices=np.array(indices), names=names, probability=probability, purity=0.7, **more
        )

    pip = np.array([0.24, 0.72, 0.5, 1, 0.01])
    sets, dropped = [found([1, 0], 0.96), found([3], 1.0)], [found([2], 0.5, reason="it is weak")]
    certain, pair, weak = signals_of_sets(pip, sets, dropped)
    assert [(s.set, s.presence) for s in (certain, pair, weak)] == [(2, 1), (1, 0.96), (0, 0.5)]
    assert (weak.reason, pair.reason, pair.names) == ("it is weak", "", ("x1", "x0"))
    assert_allclose(pair.shares, [0.25, 0.75, 0, 0, 0])
    # Odds of 24 in all, from prior odds of a fifth for each column.
    assert_allclose(np.exp(pair.log_bayes_factors), [30, 90, 0, 0, 0], atol=1e-6)
    assert np.isfinite(certain.log_bayes_factors).all()
    assert_array_equal(certain.shares, [0, 0, 0, 1, 0])
