import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import slabwise
from slabwise import JointResult, SpikeSlab, SummaryStats, Variants
from tests.reference.joint import enumerate_joint
from tests.reference.marginal import linked_genotypes, regressions

# So many that a t statistic is a z-score, and the effects explain next to nothing.
HUGE = np.array([2e7, 1e7, 1.5e7])


def decaying(r, p):
    return r ** np.abs(np.subtract.outer(range(p), range(p)))


def scores(rng, ld, effects):
    z = np.linalg.cholesky(ld) @ rng.normal(size=len(ld))
    return z + ld[:, list(effects)] @ np.array(list(effects.values()), dtype=float)


def studies(effects, p=60, seed=0):
    rng, lds = np.random.default_rng(seed), [decaying(r, p) for r in (0.97, 0.8, 0.9)]
    names = [f"rs{j}" for j in range(p)]
    return [
        {"z": scores(rng, ld, own), "ld": ld, "n": 50_000, "names": names}
        for ld, own in zip(lds, effects, strict=False)
    ]


def part(study, rows):
    rows = np.asarray(rows)
    names = [study["names"][j] for j in rows]
    return study | {"z": study["z"][rows], "ld": study["ld"][np.ix_(rows, rows)], "names": names}


def fit(parts, **settings):
    stats = [SummaryStats.from_z(**each) if isinstance(each, dict) else each for each in parts]
    return SpikeSlab(**{"random_state": 0} | settings).fit_stats(stats).result_


def precise(stats, max_size, **settings):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the model reached max_size")
        # A tolerance out of reach fixes the length, which the PIPs alone would cut short.
        warnings.filterwarnings("ignore", "the chains had not settled")
        return fit(stats, max_size=max_size, tolerance=1e-9, max_sweeps=1280, **settings)


def assert_exact(result, exact, error=0.012):
    assert_allclose(result.pip, exact["pip"], atol=error)
    assert_allclose([study.pip for study in result.studies], exact["study_pip"], atol=error)
    assert result.correlation == pytest.approx(exact["correlation"], abs=0.02)


def test_two_studies_match_enumeration():
    rng, p = np.random.default_rng(1), 5
    lds = [decaying(0.9, p), decaying(0.6, p)]
    zs = [scores(rng, lds[0], {1: 7, 4: -3.5}), scores(rng, lds[1], {1: 2.5})]
    shares = np.outer(HUGE[:2] / HUGE[:2].sum(), np.ones(p))
    exact = enumerate_joint(zs, lds, [np.eye(p)] * 2, shares, 3)
    result = precise(list(map(SummaryStats.from_z, zs, lds, HUGE)), 3)
    assert_exact(result, exact)
    roots = np.sqrt(HUGE[:2, None])
    assert_allclose(roots * [study.coef for study in result.studies], exact["first"], atol=0.06)
    assert result.log_bayes_factor == pytest.approx(exact["log_bayes_factor"], abs=0.3)
    assert_allclose(result.coef, shares[:, 0] @ (exact["first"] / roots), atol=1e-5)
    draws = result._draws
    held = np.bincount(draws.indices, minlength=p) / len(draws.noise_sd)
    assert_allclose(held, exact["pip"], atol=0.04)
    assert_allclose(
        np.bincount(draws.indices, draws.coef) / len(draws.noise_sd), result.coef, atol=4e-5
    )

    found = result.credible_sets[0]
    mean, square = (
        exact[key][:, found.lead] / exact["pip"][found.lead] for key in ("first", "second")
    )
    assert_allclose(roots[:, 0] * found.effects, mean, atol=0.06)
    assert_allclose(roots[:, 0] * found.effect_sds, np.sqrt(square - mean**2), atol=0.06)
    acts = exact["study_pip"][:, found.indices].sum(axis=1) / exact["pip"][found.indices].sum()
    assert_allclose(found.acts, acts, atol=0.02)


def test_three_studies_with_gaps_alleles_and_weights_match_enumeration():
    """The second lacks variant 1, for which 2 stands in. Variant 3 does not vary in the third."""
    rng, p = np.random.default_rng(2), 4
    own = [[0, 1, 2, 3], [0, 2, 3], [0, 1, 2]]
    lds = [decaying(r, p)[np.ix_(j, j)] for r, j in zip((0.8, 0.5, 0.3), own, strict=True)]
    zs = [scores(rng, ld, e) for ld, e in zip(lds, ({1: 4, 3: 2}, {1: 4}, {}), strict=True)]
    assert abs(zs[1][1]) > max(abs(zs[1][0]), abs(zs[1][2]))
    carriers = [np.eye(p)[j] for j in own]
    carriers[1][1, 1] = 1
    # Variants 0 and 2 are the commonest in every study.
    spreads = np.array([[1, 0.5, 1, 0.8], [1, 1, 1, 0.3], [1, 0.9, 1, 0]])
    shares = HUGE[:, None] * spreads**2 / (HUGE @ spreads**2)
    weights = np.array([1, 2, 0.5, 3])
    exact = enumerate_joint(zs, lds, carriers, shares, 2, weights)

    zs[2], lds[2] = np.r_[zs[2], np.nan], np.pad(lds[2], (0, 1)) + np.diag([0, 0, 0, 1])
    own[2], spreads[2, 3], stats = [0, 1, 2, 3], 1, []
    for s, j in enumerate(own):
        signs = np.where((np.array(j) == 2) & (s > 0), -1, 1)
        variants = Variants(
            chrom=["1"] * len(j),
            pos=np.array(j) + 1,
            counted_allele=np.where(signs > 0, "A", "G"),
            other_allele=np.where(signs > 0, "G", "A"),
        )
        # Each study has its own units.
        se = 10**s / (spreads[s, j] * np.sqrt(HUGE[s]))
        ld = lds[s] * np.outer(signs, signs)
        stats.append(
            SummaryStats.from_effects(signs * zs[s] * se, se, ld, HUGE[s], variants=variants)
        )
    result = precise(stats, 2, prior_weights=weights)
    assert_exact(result, exact)
    assert result.per_allele
    assert [s.carriers.tolist() for s in result.studies] == [
        [0, 1, 2, 3],
        [0, 2, 2, 3],
        [0, 1, 2, -1],
    ]
    units = 10.0 ** np.arange(3)[:, None] / (spreads * np.sqrt(HUGE[:, None]))
    assert_allclose([study.coef for study in result.studies] / units, exact["first"], atol=0.06)


def test_backgrounds_of_each_study_and_of_all_match_enumeration():
    lds = [decaying(0.6, 3), decaying(-0.2, 3)]
    zs = [np.array([3.2, 0.5, -1.8]), np.array([2.6, -1.2, -1.5])]
    shares = np.outer(HUGE[:2] / HUGE[:2].sum(), np.ones(3))
    exact = enumerate_joint(zs, lds, [np.eye(3)] * 2, shares, 2, background=True)
    result = precise(list(map(SummaryStats.from_z, zs, lds, HUGE)), 2, background="on")
    assert_exact(result, exact, 0.03)
    assert 0.2 < exact["background"].min() < 0.9
    found = [study.background_probability for study in result.studies]
    assert_allclose(found, exact["background"], atol=0.04)
    assert result.log_bayes_factor == pytest.approx(exact["log_bayes_factor"], abs=0.7)


def test_a_list_of_one_study_is_that_study():
    stats = SummaryStats.from_z(**studies([{20: 7}])[0])
    alone = SpikeSlab(random_state=0).fit_stats(stats).result_
    for one in ([stats], {"Europe": stats}):
        result = SpikeSlab(random_state=0).fit_stats(one).result_
        assert type(result) is type(alone)
        assert result.to_frame().equals(alone.to_frame())
        assert repr(result) == repr(alone)


def test_sets_tell_where_they_act():
    result = fit(studies([{10: 9, 45: -9}, {10: 9}, {10: 8, 45: -9}]))
    by_place = sorted(result.credible_sets, key=lambda found: found.lead)
    assert [found.names for found in by_place] == [("rs10",), ("rs45",)]
    assert by_place[0].acts.min() > 0.99
    assert by_place[1].acts[1] < 0.2 < 0.99 < by_place[1].acts[[0, 2]].min()
    truth = np.array([-9, 0, -9]) / np.sqrt(50_000)
    assert_allclose(by_place[1].effects, truth, atol=3 / np.sqrt(50_000))
    assert result.verdict == "sound"
    assert not result.per_allele


def test_the_correlation_follows_the_effects():
    sizes = {5: 12, 20: -20, 35: 15, 55: 25}
    assert fit(studies([sizes, sizes])).correlation > 0.95
    unlike = fit(studies([sizes, {5: -20, 20: -6, 35: 28, 55: -9}]))
    assert unlike.correlation < 0.3
    assert any("has opposite effects in" in note for note in unlike.notes)


def test_a_causal_variant_that_a_study_lacks_is_not_ruled_out_by_it():
    first, _, third = studies([{30: 7}, {}, {30: 14}])
    result = fit([first, part(third, np.delete(range(60), 30))])
    assert result.names == tuple(first["names"])
    # Without a stand-in, the second study's z of 12 beside it would leave it no chance.
    assert result.pip[30] > 0.3
    assert result.studies[1].carriers[30] in (29, 31)
    assert np.isnan(result.studies[1].ld_check.z[30])


def test_variants_are_interchangeable_only_if_they_are_so_in_every_study():
    rng, rows = np.random.default_rng(0), np.r_[0, 0, 0, 1:30]
    first = decaying(0.5, 30)
    second = decaying(0.5, 31)
    own = np.r_[0, 0, 1:31]
    parts = [
        {"z": scores(rng, first, {0: 8})[rows], "ld": first[np.ix_(rows, rows)], "n": 10**5},
        {"z": scores(rng, second, {0: 8})[own], "ld": second[np.ix_(own, own)], "n": 10**5},
    ]
    result = fit(parts)
    assert result.pip[0] == result.pip[1] > 0.49
    assert sorted(result.credible_sets[0].indices) == [0, 1]


def test_purity_is_that_of_the_study_with_the_strongest_ld():
    rng, close = np.random.default_rng(3), np.eye(30)
    close[0, 1] = close[1, 0] = 0.999
    parts = [{"z": scores(rng, close, {0: 8}), "ld": close}, {"z": np.zeros(30), "ld": np.eye(30)}]
    (found,) = fit([each | {"n": 10**5} for each in parts]).credible_sets
    assert sorted(found.indices) == [0, 1]
    assert found.purity == pytest.approx(0.999)


def test_each_study_keeps_its_own_verdict():
    first, second = studies([{30: 9}, {30: 9}])
    first["z"][32] *= -1
    result = fit([part(second, range(59, -1, -1)), first])
    assert [study.verdict for study in result.studies] == ["sound", "repaired"]
    assert result.verdict == "repaired"
    assert [result.names[j] for j in result.studies[1].ld_check.set_aside] == ["rs32"]
    assert result.repairs[0].startswith("study 2: ")
    first["z"] = 4 * np.random.default_rng(0).normal(size=60)
    with pytest.warns(UserWarning, match="^study 2: "):
        result = fit([second, first])
    assert [study.verdict for study in result.studies] == ["sound", "unreliable"]


def test_each_study_keeps_its_own_background():
    rng, ld = np.random.default_rng(0), decaying(0.9, 300)
    dense = dict(enumerate(rng.normal(size=300) * 0.7))
    result = fit(
        [{"z": scores(rng, ld, e), "ld": ld, "n": 10**5} for e in ({9: 9}, dense | {9: 9})]
    )
    assert result.studies[0].background_probability < 0.5
    assert result.studies[1].background_probability > 0.95
    assert [found.lead for found in result.credible_sets] == [9]


def test_cross_products_give_what_their_tests_give():
    rng, stats = np.random.default_rng(0), ([], [])
    for n in (600, 400):
        X = linked_genotypes(rng, n, 25, 0.1)
        y = 0.7 * X[:, 5] + rng.normal(size=n)
        stats[0].append(SummaryStats.from_data(X, y))
        stats[1].append(SummaryStats.from_effects(*regressions(X, y), np.corrcoef(X.T), n))
    first, second = (fit(each).credible_sets[0] for each in stats)
    assert first.lead == second.lead == 5
    assert_allclose(first.effects, second.effects, rtol=0.01)
    assert_allclose(first.effects, 0.7, atol=0.2)


def test_threads_change_no_bit():
    parts = studies([{10: 5, 45: -4}, {10: 4}, {45: -4}])
    one, three = (fit(parts, n_threads=count) for count in (1, 3))
    assert one.to_frame().equals(three.to_frame())
    assert one.effects_to_frame().equals(three.effects_to_frame())


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_order_strand_and_alleles_of_a_study_do_not_matter(seed):
    rng, p = np.random.default_rng(seed), 16
    parts = studies([{7: 6}, {7: 5}], p, seed)

    def listed(rows, signs, bases):
        counted, other = (np.where(signs > 0, *pair) for pair in (bases, bases[::-1]))
        return Variants(chrom=["1"] * p, pos=rows + 1, counted_allele=counted, other_allele=other)

    plain = [each | {"variants": listed(np.arange(p), np.ones(p), "AG")} for each in parts]
    rows, signs = rng.permutation(p), rng.choice([-1, 1], p)
    turned = part(parts[1], rows) | {"names": None, "variants": listed(rows, signs, "TC")}
    turned |= {"z": turned["z"] * signs, "ld": turned["ld"] * np.outer(signs, signs)}
    expected, result = fit(plain), fit([plain[0], turned])
    assert_allclose(result.pip, expected.pip, atol=1e-6)
    assert_allclose(result.studies[1].coef, expected.studies[1].coef, atol=1e-6)
    assert_array_equal(result.studies[1].ld_check.z, parts[1]["z"])


@pytest.mark.parametrize("effects", [{30: 8}, {}], ids=["signal", "none"])
def test_it_prints_plots_saves_and_loads(effects, tmp_path):
    first, second = studies([effects, effects])
    given = {"Europe": first, "Africa": part(second, range(5, 60))}
    stats = {name: SummaryStats.from_z(**each) for name, each in given.items()}
    result = SpikeSlab(random_state=0).fit_stats(stats).result_
    result.save(tmp_path / "fit.npz")
    for copy in (slabwise.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(result))):
        assert type(copy) is JointResult
        assert repr(copy) == repr(result)
        assert copy.to_frame().equals(result.to_frame())
        assert copy.effects_to_frame().equals(result.effects_to_frame())
    assert list(result.effects_to_frame()["study"]) == ["Europe", "Africa"] * len(effects)
    assert "Africa: it lacks 5 variants" in repr(result)
    titles = [ax.get_title(loc="left") for ax in result.plot().axes]
    assert [title.split(":")[0] for title in titles[1:]] == ["Europe", "Africa"]
    assert "correlation" in result.plot("effects").axes[0].get_title(loc="left")


def test_bad_input_is_named():
    first, second = (SummaryStats.from_z(**each) for each in studies([{30: 8}, {30: 8}]))
    nameless = SummaryStats.from_z([1, 2], np.eye(2), 100)
    elsewhere = SummaryStats.from_z([1, 2], np.eye(2), 100, names=["a", "b"])
    for stats, message in [
        ([], "at least one study"),
        ([first, first], "study 1 and study 2 have the same z-scores"),
        ([first, nameless], "study 2 has no names or variants"),
        ([first, elsewhere], "study 2 shares 0 of its 2 variants"),
        ([first] * 9, "up to 8 studies"),
    ]:
        with pytest.raises(ValueError, match=message):
            SpikeSlab().fit_stats(stats)
    with pytest.raises(TypeError, match="got str as study 2"):
        SpikeSlab().fit_stats([first, "africa.tsv"])
    with pytest.raises(ValueError, match="several studies cannot be fitted with algorithm"):
        SpikeSlab(algorithm="enumerate").fit_stats([first, second])
    with pytest.raises(ValueError, match="only SpikeSlab"):
        slabwise.VariationalSpikeSlab().fit_stats([first, second])
