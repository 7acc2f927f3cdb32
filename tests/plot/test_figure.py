"""Where figures go, and what they leave alone."""

import pickle
import subprocess
import sys

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import slabwise
from tests.plot.looking import words


@pytest.fixture
def result(frame):
    return slabwise.SpikeSlab(random_state=0).fit(*frame).result_


def test_matplotlib_is_loaded_late_and_left_as_it_was():
    program = """
import io, sys, numpy, slabwise, slabwise.cli
X = numpy.random.default_rng(0).normal(size=(50, 5))
result = slabwise.SpikeSlab().fit(X[:, 1:], X[:, 0]).result_
assert "matplotlib" not in sys.modules
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
result.plot().savefig(io.BytesIO())
assert dict(dict.items(matplotlib.rcParams)) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_notebook_gets_an_image(result):
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_show_hands_the_figure_to_pyplot_once(result, monkeypatch):
    pyplot.switch_backend("agg")
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append((pyplot.gcf(), pyplot.get_fignums())))
    figure = result.plot()
    assert pyplot.get_fignums() == []
    figure.show()
    figure.show()
    pyplot.close(figure)
    figure.show()
    pyplot.close(figure)
    assert shown == [(figure, [1])] * 3


def test_draws_on_given_axes(result, frame):
    figure = Figure(figsize=(12, 8))
    top, bottom = figure.subfigures(2)
    assert result.plot("trace", ax=top.subplots()) is figure
    other = slabwise.HeteroscedasticRegression().fit(*frame).result_
    assert other.plot("residuals", ax=bottom.subplots(1, 2)) is figure
    assert all(ax.lines for ax in figure.axes)
    with pytest.raises(ValueError, match="has 4 panels, so ax must hold 4 Axes, not 1"):
        other.plot(ax=figure.axes[0])
    with pytest.raises(TypeError, match="ax must be a matplotlib Axes"):
        result.plot(ax=figure)


@pytest.mark.parametrize("kind", ["path", "", 3, ["scores"]])
def test_an_unknown_kind_lists_the_known(result, kind):
    with pytest.raises(ValueError, match=r"its kinds are 'scores', 'coefficients', 'trace'$"):
        result.plot(kind)


def test_a_style_with_tex_does_not_reach_the_names(result):
    with matplotlib.rc_context({"text.usetex": True, "text.parse_math": False}):
        assert "gene0" in words(result.plot("coefficients"))


def test_a_figure_can_come_back_from_a_worker(rng):
    X = rng.normal(size=(60, 50))
    figure = slabwise.CredibleRegion().fit(X, X[:, 7] + X[:, 8]).result_.plot("scores")
    assert "x7" in words(pickle.loads(pickle.dumps(figure)))


def test_a_missing_extra_is_named(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"plot\(\) needs matplotlib.*'plot' extra"):
        result.plot()
