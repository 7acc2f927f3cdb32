"""Which pictures each kind of result has."""

from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slabwise.files.folders.scan import ScanResult
from slabwise.plot import checks, colocalisation, paths, studies
from slabwise.plot.coefficients import coefficients, coefficients_height
from slabwise.plot.figure import Panel, Picture, render
from slabwise.plot.genome import genome
from slabwise.plot.scores import scores, scores_height
from slabwise.results.base import Result
from slabwise.results.colocalisation import LocusPair
from slabwise.results.em import TunedResult
from slabwise.results.heteroscedastic import HeteroscedasticResult, NormalFit
from slabwise.results.joint import JointResult
from slabwise.results.posterior import PosteriorResult
from slabwise.results.region import RegionResult
from slabwise.results.rescaled import RescaledResult
from slabwise.results.variational import VariationalPath, VariationalResult

_ROW_HEIGHT = 3.0


def draw(subject: object, kind: str | None, ax: Any, **choice: str | None) -> Figure:
    chosen = picture(subject, kind, **choice)
    has_panels = getattr(subject, "ld_check", None) is not None or isinstance(subject, JointResult)
    if kind is None and isinstance(ax, Axes) and has_panels:
        chosen = replace(chosen, rows=chosen.rows[:1])
    return render(chosen, ax)


def picture(subject: object, kind: str | None, **choice: str | None) -> Picture:
    available = pictures(subject, **choice)
    if kind is None:
        return next(iter(available.values()))
    if not isinstance(kind, str) or kind not in available:
        listed = ", ".join(map(repr, available))
        raise ValueError(f"this result has no plot of the kind {kind!r}; its kinds are {listed}")
    return available[kind]


def pictures(subject: object, **choice: str | None) -> dict[str, Picture]:
    """By kind. The first is the default."""
    if isinstance(subject, ScanResult):
        panel = partial(genome, subject, choice.get("trait"), choice.get("region"))
        return {"scores": Picture([[panel]], width=11)}
    if isinstance(subject, LocusPair):
        return colocalisation.pictures(subject)
    if isinstance(subject, VariationalPath):
        return {"path": _single(partial(paths.prior_odds_path, subject))}
    assert isinstance(subject, Result)
    shared = {
        "scores": Picture([[partial(scores, subject)]], [scores_height(subject)]),
        "coefficients": Picture(
            [[partial(coefficients, subject)]], [coefficients_height(subject)], 7
        ),
    }
    own = _own_pictures(subject)
    everything = shared | own
    default = _default(subject, own)
    if subject.ld_check is not None:
        usual, check = everything[default], partial(checks.z_against_ld, subject)
        everything["ld"] = Picture([[check]], [4.5], 6.5)
        everything["locus"] = Picture([*usual.rows, [check]], [*usual.heights, 4.0], usual.width)
        default = "locus"
    return {default: everything[default]} | everything


def _own_pictures(result: Result) -> dict[str, Picture]:
    match result:
        case JointResult():
            return studies.pictures(result) | {"trace": _single(partial(checks.trace, result))}
        case PosteriorResult() if result.diagnostics.n_chains:
            return {"trace": _single(partial(checks.trace, result))}
        case RescaledResult():
            return {
                "shrinkage": _single(partial(checks.shrinkage, result)),
                "trace": _single(partial(checks.trace, result)),
            }
        case TunedResult():
            return {"path": _single(partial(paths.spike_path, result))}
        case RegionResult():
            return {"path": _single(partial(paths.region_path, result))}
        case HeteroscedasticResult():
            return _heteroscedastic_pictures(result)
        case NormalFit():
            return {"path": _single(partial(paths.search_path, result))}
    return {}


def _default(result: Result, own: dict[str, Picture]) -> str:
    match result:
        case HeteroscedasticResult():
            return "models"
        case VariationalResult() | NormalFit():
            return "coefficients"
        case TunedResult() if len(result.path.spike_variance) == 1:
            return "scores"
    return next((kind for kind in own if kind != "trace"), "scores")


def _heteroscedastic_pictures(result: HeteroscedasticResult) -> dict[str, Picture]:
    fits = {
        f"{name}: {fit.support.sum():,} of {len(fit.coef):,} selected": fit
        for name, fit in (("Mean", result), ("Log variance", result.variance))
    }
    models = [partial(coefficients, fit, heading=words) for words, fit in fits.items()]
    tall = max(map(coefficients_height, fits.values()))
    searches = [[partial(paths.search_path, fit, heading=words)] for words, fit in fits.items()]
    found = {"models": Picture([models], [tall], 11), "path": Picture(searches, [3.4, 3.4])}
    if result.standardized_residuals is not None:
        row = [partial(checks.residuals_by_row, result), partial(checks.residual_quantiles, result)]
        found["models"] = Picture([models, row], [tall, _ROW_HEIGHT], 11)
        found["residuals"] = Picture([row])
    return found


def _single(panel: Panel) -> Picture:
    return Picture([[panel]])
