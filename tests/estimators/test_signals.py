"""The signals of each kind of fit, beside the enumeration of all models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import betaln, expit

from slabwise import SpikeSlab, SummaryStats
from slabwise.estimators.registry import FAMILIES
from tests.reference import families, posterior
from tests.reference.joint import enumerate_joint
from tests.reference.marginal import linked_genotypes

pytestmark = pytest.mark.filterwarnings(
    "ignore:the chains had not settled", "ignore:the model reached max_size"
)
LONG = {"tolerance": 1e-9, "max_sweeps": 4000, "background": "off", "random_state": 0}
# A certain effect at column 0, a doubtful one at column 1 or 2, and none at column 3.
LD = np.eye(4)
LD[1, 2] = LD[2, 1] = 0.93
Z = np.array([9, 3.1, 2.9, 0.3])


def columns(rng, n):
    X = np.linalg.qr(np.c_[np.ones(n), rng.normal(size=(n, 5))])[0][:, 1:] * np.sqrt(n)
    return X[:, :4] @ np.linalg.cholesky(LD).T, X[:, 4]


def linear(**chosen):
    X, noise = columns(np.random.default_rng(0), 200)
    y = X @ np.linalg.solve(LD, Z) / np.sqrt(200) + noise
    result = SpikeSlab(**LONG | chosen).fit(X, y).result_
    exact = (posterior.enumerate_models if chosen else posterior.enumerate_slabs)(X, y)
    return result, exact.masks, exact.probabilities


def wide():
    """The other columns are all but ruled out, and so are seldom in a subset."""
    rng = np.random.default_rng(0)
    X, noise = columns(rng, 810)
    y = X @ np.linalg.solve(LD, Z) / np.sqrt(810) + noise
    weights = np.r_[np.ones(4), np.full(2006, 1e-9)]
    model = SpikeSlab(prior_weights=weights, **LONG | {"max_sweeps": 1500})
    result = model.fit(np.c_[X, rng.normal(size=(810, 2006))], y).result_
    exact = posterior.enumerate_slabs(X, y, lambda k: log_size_prior(k, 2010, 2010 / 4))
    return result, exact.masks, exact.probabilities


def family(name, algorithm, seed):
    rng = np.random.default_rng(seed)
    X, _ = columns(rng, 400)
    predictor = X @ [1, 0.3, 0, 0]
    if name == "binomial":
        y = (rng.random(400) < expit(predictor)).astype(float)
    else:
        y = rng.poisson(np.exp(1 + predictor / 2) * rng.gamma(2, 0.5, 400))
    result = FAMILIES[name](algorithm=algorithm, **LONG).fit(X, y).result_
    exact = families.posterior(name, X, y, result.slab_sd, n_points=1024)
    return result, exact.masks, exact.probabilities


def joint():
    zs, sizes = [0.75 * Z, 0.7 * Z], np.array([2e7, 1e7])
    exact = enumerate_joint(zs, [LD] * 2, [np.eye(4)] * 2, np.outer(sizes / 3e7, np.ones(4)), 3)
    stats = [SummaryStats.from_z(z, LD, n) for z, n in zip(zs, sizes, strict=True)]
    result = SpikeSlab(max_size=3, **LONG).fit_stats(stats).result_
    for signal in result.signals:
        given_causal = exact["study_pip"] / exact["pip"]
        assert_allclose(signal.acts, given_causal @ signal.shares, atol=0.02)
    return result, exact["masks"], exact["probabilities"]


def log_size_prior(k, p, weight=1):
    return betaln(1 + k, 2 * p - k) + k * np.log(weight)


KINDS = {
    "linear": linear,
    "shared slab": lambda: linear(slab="shared", algorithm="sample"),
    "enumerated": lambda: linear(algorithm="enumerate"),
    "wide": wide,
    "binomial": lambda: family("binomial", "sample", 1),
    "binomial, enumerated": lambda: family("binomial", "enumerate", 1),
    "count": lambda: family("count", "sample", 1),
    "joint": joint,
}


@pytest.mark.parametrize("kind", KINDS)
def test_signals_are_those_of_enumeration(kind):
    result, masks, probabilities = KINDS[kind]()
    certain, doubtful = result.signals[:2]
    assert certain.presence > 0.999
    assert certain.shares[0] > 0.999
    assert (certain.set, doubtful.set, len(result.credible_sets)) == (1, 0, 1)

    presence = probabilities[masks[:, 1:3].any(axis=1)].sum()
    assert 0.3 < presence < 0.95
    assert doubtful.presence == pytest.approx(presence, abs=0.02)
    assert sorted(doubtful.indices) == [1, 2]
    assert doubtful.purity == pytest.approx(0.93, abs=1e-3)
    # A model with both columns counts for the lead.
    lead, other = doubtful.indices
    assert doubtful.shares[lead] == pytest.approx(
        probabilities[masks[:, lead]].sum() / presence, abs=0.02
    )
    assert doubtful.shares[[lead, other]].sum() == pytest.approx(1, abs=1e-6)

    def mass(*model):
        return probabilities[(masks == np.isin(range(4), model)).all(axis=1)].sum()

    p = len(result.pip)
    prior_odds = log_size_prior(2, p, p / 4) - log_size_prior(1, p, p / 4)
    expected = np.log([mass(0, j) / mass(0) for j in (1, 2, 3)]) - prior_odds
    # They are taken at the likeliest width, which matters where all effects share one.
    error = 0.6 if result.prior.slab == "shared" else 0.3
    assert_allclose(doubtful.log_bayes_factors[1:4], expected, atol=error)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.9, 0.95]))
def test_signals_sets_and_pips_are_one_answer(seed, coverage):
    rng = np.random.default_rng(seed)
    X = linked_genotypes(rng, 500, 120)
    y = X[:, rng.choice(120, 4)] @ rng.normal(0, 0.4, 4) + rng.normal(size=500)
    result = SpikeSlab(coverage=coverage, random_state=seed).fit(X, y).result_
    presences = [signal.presence for signal in result.signals]
    assert presences == sorted(presences, reverse=True)
    held = sum((signal.presence * signal.shares for signal in result.signals), np.zeros(120))
    assert (held.clip(max=1) <= result.pip + 1e-12).all()
    assert (result.pip - held).max() < 0.3
    for signal in result.signals:
        assert signal.shares.sum() == pytest.approx(1)
        assert np.isfinite(signal.log_bayes_factors).all()
        shares = signal.shares[signal.indices]
        assert shares.sum() >= coverage > shares[shares > shares.min()].sum()
        assert shares.min() >= np.delete(signal.shares, signal.indices).max(initial=0)
        correlations = np.corrcoef(X[:, signal.indices], rowvar=False)
        assert signal.purity == pytest.approx(np.abs(correlations).min())
    with_sets = sorted((s for s in result.signals if s.set), key=lambda signal: signal.set)
    for signal, found in zip(with_sets, result.credible_sets, strict=True):
        expected = signal.presence * signal.shares[found.indices].sum()
        assert coverage <= found.probability == pytest.approx(expected)
    listed = [j for found in result.credible_sets + result.dropped_sets for j in found.indices]
    assert len(listed) == len(set(listed))


def test_order_signs_units_and_seeds_do_not_change_the_signals(rng):
    X = linked_genotypes(rng, 800, 150)
    y = (X[:, [20, 75, 130]] / X[:, [20, 75, 130]].std(0)) @ [0.4, -0.3, 0.14] + rng.normal(
        size=800
    )
    order, factors = rng.permutation(150), rng.choice([-1, 1], 150) * rng.lognormal(0, 3, 150)
    first = SpikeSlab(**LONG).fit(X, y).result_
    second = SpikeSlab(**LONG | {"random_state": 1}).fit((X * factors)[:, order], -7 * y).result_
    probable = [signal for signal in first.signals if signal.presence > 0.3]
    assert len(probable) == 3
    for signal in probable:
        twin = max(second.signals, key=lambda other: other.shares @ signal.shares[order])
        assert twin.presence == pytest.approx(signal.presence, abs=0.03)
        assert_allclose(twin.shares, signal.shares[order], atol=0.03)


def test_a_significant_lead_is_listed_however_improbable(rng):
    X = rng.normal(size=(400, 30))
    weights = np.r_[1e-12, np.ones(29)]
    noise = rng.normal(size=400)
    y = noise + X[:, 0] * (0.33 - np.cov(X[:, 0], noise)[0, 1])
    result = SpikeSlab(prior_weights=weights, random_state=0).fit(X, y).result_
    signal = result.signals[-1]
    assert signal.lead == 0
    assert signal.presence == pytest.approx(result.pip[0], rel=0.05)
    assert signal.presence < 0.1
    assert signal.log_bayes_factors[0] > 12
