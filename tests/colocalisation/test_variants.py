import numpy as np
import pytest

import slabwise
from tests.colocalisation.support import ALL, NAMES, fit
from tests.plot.looking import assert_legible, words

EFFECT = {20: 12}
OTHER_NAMES = np.array([f"v{j}" for j in ALL])


@pytest.fixture(scope="module")
def a():
    return fit(EFFECT)


@pytest.mark.parametrize(
    ("written", "note"),
    [
        ({"swapped": True}, None),
        ({"swapped": True, "alleles": "TC", "names": OTHER_NAMES}, None),
        ({"kept": ALL[::-1], "names": NAMES[::-1]}, None),
        ({"kept": ALL[5:100], "names": None}, None),
        ({"shift": 10**6 + 1, "swapped": True}, "matched by name"),
        ({"alleles": None, "kept": ALL[::-1]}, "both traits use the same effect allele"),
        ({"alleles": None, "names": None}, "by their order"),
    ],
)
def test_how_b_is_written_does_not_matter(a, written, note):
    plain = slabwise.colocalise(a, fit(EFFECT, 1)).to_frame().iloc[0]
    result = slabwise.colocalise(a, fit(EFFECT, 1, **written))
    pair = result.to_frame().iloc[0]
    assert pair["shared"] == pytest.approx(plain["shared"], abs=0.02)
    assert (pair["variant"], pair["direction"]) == ("rs20", "same")
    assert note in " ".join(result.notes) if note else not result.notes


def test_fits_with_nothing_in_common_are_refused(a):
    with pytest.raises(ValueError, match="no variant in common, by position: a has 1:1000-150000"):
        slabwise.colocalise(*(fit(EFFECT, shift=bp, names=OTHER_NAMES) for bp in (0, 10**6)))
    with pytest.raises(ValueError, match="no variant in common"):
        slabwise.colocalise(a, fit(EFFECT, alleles="AC"))
    with pytest.raises(ValueError, match="150 and 100 columns"):
        slabwise.colocalise(a, fit(EFFECT, kept=ALL[:100], names=None, alleles=None))


def test_a_set_at_missing_variants_warns_and_is_not_called_distinct(a):
    b = fit(EFFECT, 1, kept=np.flatnonzero(a.pip_ < 0.005))
    with pytest.warns(UserWarning, match=r"\d+% of the probability of set 1 of a \(rs20\) lies"):
        result = slabwise.colocalise(a, b)
    pair = result.to_frame().iloc[0]
    assert pair["covered_a"] < 0.05
    assert pair["covered_b"] == 1
    assert pair["distinct"] < 0.5
    assert pair["verdict"] == "unreliable"
    assert "a variant that b lacks" in words(result.plot())


def test_the_hypotheses_are_about_the_stretch_that_both_cover(a):
    with pytest.warns(UserWarning, match="set 1 of a .* lies outside the overlap"):
        result = slabwise.colocalise(a, fit({120: 12}, 1, kept=ALL[60:]))
    assert result.to_frame().empty
    assert result.loci["H2"][0] > 0.9


@pytest.mark.parametrize("written", [{}, {"alleles": None, "names": None}])
def test_the_picture(written):
    result = slabwise.colocalise(fit({20: 12, 75: 11}), fit({20: -12, 130: 12}, 1, **written))
    figure = result.plot()
    assert_legible(figure)
    assert figure.axes[0].get_xlim() == figure.axes[1].get_xlim()
    assert sum("opposite direction" in text for text in words(figure)) == 2
    assert f"H4, some shared: {result.loci['H4'][0]:.3f}" in words(figure)
    assert len(result.plot("priors").axes) == 3
    with pytest.raises(ValueError, match="from 1 to 1, got 2"):
        result.plot(locus=2)


def test_a_binary_trait_against_a_continuous_one(rng):
    X = rng.normal(size=(600, 30))
    disease = 1.2 * X[:, 4] + rng.logistic(size=600) > 0
    a = slabwise.SpikeSlabClassifier(random_state=0, n_threads=1).fit(X, disease)
    b = slabwise.SpikeSlab(random_state=0, n_threads=1).fit(X, rng.normal(size=600) - X[:, 4])
    for first in (a, a.result_):
        pair = slabwise.colocalise(first, b).to_frame().iloc[0]
        assert pair["shared"] > 0.99
        assert (pair["variant"], pair["direction"]) == ("x4", "opposite")
