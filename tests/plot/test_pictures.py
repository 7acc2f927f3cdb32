"""Each picture shows the result's own numbers, legibly."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import slabwise
from slabwise.plot.kinds import pictures
from tests.estimators.conftest import CASES
from tests.helpers import fitted
from tests.plot.looking import all_markers, assert_legible, curves, markers, words

KINDS = {
    "posterior": ["scores", "coefficients", "trace"],
    "variational": ["coefficients", "scores"],
    "em": ["path", "scores", "coefficients"],
    "ensemble": ["path", "scores", "coefficients"],
    "rescaled": ["shrinkage", "scores", "coefficients", "trace"],
    "region": ["path", "scores", "coefficients"],
    "heteroscedastic": ["models", "scores", "coefficients", "path", "residuals"],
}
ODD_NAMES = ["$a_$b$", "_hidden", "身高", "long" * 100 + "end", "a\nb", r"5% \$ {x", "größe"]
AS_DRAWN = ["$a_$b$", "_hidden", r"\u8eab\u9ad8", "longlonglon...longlongend", r"'a\nb'"]


def placed(result, chrom, pos):
    alleles = {"counted_allele": ["A"] * len(pos), "other_allele": ["G"] * len(pos)}
    return replace(result, variants=slabwise.Variants(chrom=chrom, pos=pos, **alleles))


@pytest.mark.parametrize("method", KINDS)
def test_every_kind_is_legible(method, frame):
    result = fitted(CASES[method], *frame)
    assert list(pictures(result)) == KINDS[method]
    assert "gene0" in words(result.plot())
    for kind in KINDS[method]:
        assert_legible(result.plot(kind))


@pytest.mark.parametrize("method", KINDS)
def test_one_column_that_is_not_selected(method, rng):
    x, y = np.linalg.qr(np.c_[np.ones(50), rng.normal(size=(50, 2))])[0].T[1:]
    result = fitted(CASES[method], x[:, None], y + 0.01 * x)
    assert "No column was selected." in words(result.plot("coefficients"))
    for kind in set(pictures(result)) - {"coefficients", "trace", "residuals"}:
        assert_legible(result.plot(kind))


def test_sets_have_their_own_colours(rng):
    X = rng.normal(size=(200, 80))
    X[:, 11] = X[:, 10]
    result = fitted(CASES["posterior"], X, X[:, 10] - X[:, 50] + rng.normal(size=200))
    figure = result.plot()
    (ax,) = figure.axes
    assert_array_equal(all_markers(ax), np.c_[np.arange(80), result.pip])
    by_colour = {line.get_color(): sorted(line.get_xdata()) for line in ax.lines}
    keys = ax.get_legend().legend_handles
    assert [by_colour[key.get_color()] for key in keys] == [[50], [10, 11]]
    assert {"set 1: x50", "set 2: 2 columns, purity 1.00", "x50", "x10"} <= set(words(figure))


def test_variants_stand_at_their_positions(data):
    result = fitted(CASES["variational"], *data)
    pos = 5_000_000 + 1000 * np.arange(30) ** 2
    (ax,) = placed(result, ["7"] * 30, pos).plot("scores").axes
    assert_allclose(all_markers(ax), np.c_[pos / 1e6, result.scores])
    assert ax.get_xlabel() == "position on chromosome 7 (Mb)"
    assert placed(result, ["0"] * 30, 0 * pos).plot("scores").axes[0].get_xlabel() == "column"


def test_chromosomes_follow_each_other_in_their_natural_order(data):
    result = replace(fitted(CASES["region"], *data), scores=np.arange(30.0))
    chrom = np.repeat(["chrX", "chr10", "2", "chr2", "$un$"], 6)
    (ax,) = placed(result, chrom, 1000 * np.arange(1, 31)).plot("scores").axes
    assert list(all_markers(ax)[:, 1]) == [*range(12, 24), *range(6, 12), *range(6), *range(24, 30)]
    assert words(ax.figure)[:4] == ["2", "10", "X", "$un$"]
    assert_legible(placed(result, [f"scaffold_{j}" for j in range(30)], [9] * 30).plot("scores"))


@pytest.mark.parametrize("method", ["posterior", "variational", "heteroscedastic"])
def test_coefficients_and_intervals_belong_to_their_names(method, frame):
    result = fitted(CASES[method], *frame)
    (ax,) = result.plot("coefficients").axes
    table = result.to_frame().set_index("variable")
    table = table.loc[[label.get_text() for label in ax.get_yticklabels()]]
    assert sorted(table.index) == sorted(result.selected)
    assert_allclose(markers(ax)[0], np.c_[table["coef"], ax.get_yticks()])
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 0], table[["lower", "upper"]])


@pytest.mark.parametrize("method", ["em", "ensemble"])
def test_path_over_the_spike_variance(method, frame):
    result = fitted(CASES[method], *frame)
    drawn, table = curves(result.plot().axes[0]), result.path.to_frame().sort_index()
    for name in result.selected:
        assert_allclose(drawn[name], np.c_[table.index, table[name]])
    assert drawn["chosen"][0, 0] == result.spike_variance


def test_one_spike_variance_is_no_path(frame):
    result = fitted(slabwise.SpikeSlabEM(spike_variance=0.01), *frame)
    assert result.plot().axes[0].get_xlabel() == "column"
    assert_legible(result.plot("path"))


def test_path_over_lambda(frame):
    path = slabwise.VariationalSpikeSlab().path(*frame, log_prior_odds=[0, -9, -3])
    figure = path.plot()
    table = path.to_frame().sort_index()
    assert_allclose(curves(figure.axes[0])["gene1"], np.c_[table.index, table["gene1"]])
    assert_legible(figure)


@pytest.mark.parametrize("method", ["region", "region-marginal"])
def test_path_over_the_credible_level(method, frame):
    X, y = frame
    result = fitted(CASES[method], X.iloc[:, ::-1], y)
    (ax,) = result.plot().axes
    table = result.path.to_frame()
    for name in result.selected:
        assert_allclose(curves(ax)[name][:, 1], table[name][:31])
    for step, label in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True):
        level = float(label.get_text().split()[0].lstrip(">"))
        assert level == pytest.approx(table.index[step], rel=0.05)


def test_shrinkage_with_and_without_least_squares(data):
    X, y = data
    tall, wide = (fitted(CASES["rescaled"], X[:n], y[:n]) for n in (120, 25))
    for result, x in ((tall, tall.ols_z), (wide, wide.null_variance)):
        assert_allclose(all_markers(result.plot().axes[0]), np.c_[x, result.z][x.argsort()])


@pytest.mark.parametrize("method", ["posterior", "rescaled"])
def test_trace_has_every_chain(method, data):
    result = fitted(CASES[method], *data)
    drawn = curves(result.plot("trace").axes[0])
    assert_array_equal([xy[:, 1] for xy in drawn.values()], result.diagnostics.trace)


def test_both_heteroscedastic_models_and_the_residuals_in_use(rng):
    X, Z = rng.normal(size=(300, 10)), pd.DataFrame(rng.normal(size=(300, 2)), columns=["u", "v"])
    y = 2 * X[:, 3] + np.exp(Z["v"] / 2) * rng.normal(size=300)
    weights = np.arange(300) >= 20
    result = fitted(CASES["heteroscedastic"], X, y, weights=1.0 * weights, variance_predictors=Z)
    mean, variance, by_row, quantiles = result.plot().axes
    assert [ax.get_yticklabels()[0].get_text() for ax in (mean, variance)] == ["x3", "v"]
    assert_allclose(all_markers(by_row), np.c_[20:300, result.standardized_residuals[20:]])
    expected = np.column_stack(stats.probplot(result.standardized_residuals[20:], fit=False))
    assert_allclose(all_markers(quantiles), expected, atol=0.12)
    assert curves(result.plot("path").axes[1])["v"][-1, 1] == pytest.approx(result.variance.coef[1])
    assert "v" in words(result.variance.plot())


def test_summary_statistics_have_no_residuals(data):
    model = slabwise.HeteroscedasticRegression(variance_model="constant")
    result = model.fit_stats(slabwise.SummaryStats.from_data(*data)).result_
    assert len(result.plot().axes) == 2
    assert "residuals" not in pictures(result)


@pytest.mark.parametrize(
    ("method", "kind"),
    [("posterior", "scores"), ("em", "path"), ("variational", None), ("heteroscedastic", None)],
)
def test_names_stay_text(method, kind, rng):
    X = pd.DataFrame(rng.normal(size=(200, 7)), columns=ODD_NAMES)
    figure = fitted(CASES[method], X, X.sum(axis=1) + rng.normal(size=200)).plot(kind)
    assert {*AS_DRAWN, *ODD_NAMES[5:]} <= set(words(figure))
    assert_legible(figure)


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 60))
    return fitted(CASES["region"], X, X[:, 0] + rng.normal(size=100))


@settings(max_examples=12)
@given(st.lists(st.text(max_size=40), min_size=1, max_size=25), st.integers(0, 100))
def test_labels_never_overlap_whatever_the_names(wide, names, seed):
    rng = np.random.default_rng(seed)
    filled = (*names, *wide.names[len(names) :])
    crowded = {"support": np.arange(60) < len(names), "scores": rng.integers(1, 4, 60) / 3}
    figure = replace(wide, column_names=filled, **crowded).plot("scores")
    assert_legible(figure)
    assert any(label.box for label in figure.axes[0].texts)


def test_of_a_crowd_only_the_ends_have_labels(wide):
    support = np.zeros(1000, dtype=bool)
    support[[*range(300, 340, 5), 700]] = True
    figure = replace(wide, support=support, scores=1.0 * support, coef=1.0 * support).plot("scores")
    assert [text for text in words(figure) if text.startswith("x")] == ["x300", "x335", "x700"]


@pytest.mark.parametrize("suffix", ["svg", "pdf"])
def test_100000_columns_make_a_small_file(data, rng, suffix):
    result, p = fitted(CASES["em"], *data), 100_000
    path = replace(result.path, scores=rng.random((len(result.path.size), p)))
    huge = replace(result, scores=rng.random(p), coef=np.ones(p), support=rng.random(p) < 0.1)
    for kind in KINDS["em"]:
        file = io.BytesIO()
        replace(huge, path=path).plot(kind).savefig(file, format=suffix)
        assert file.tell() < 400_000


@pytest.mark.parametrize(
    "file",
    sorted(Path(__file__).parents[1].glob("files/saved/v1/*.npz")),
    ids=lambda file: file.stem,
)
def test_saved_fits_plot(file):
    result = slabwise.load(file)
    assert any(result.selected[0] in text for text in words(result.plot()))
