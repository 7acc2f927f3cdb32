"""One trait's posterior in one region, as a fit or a folder keeps it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Mask, Names
from slabwise.data import settings as _settings
from slabwise.data.variants import Variants, chromosome_key
from slabwise.estimators.posterior import SpikeSlab
from slabwise.files.folders.scan import ScanResult
from slabwise.results.posterior import PosteriorResult
from slabwise.results.signals import Prior

Spans = dict[str, tuple[int, int]]

# Under an open prior the largest size is seldom visited, so this share means that it was the limit.
_AT_SIZE_LIMIT = 0.05
# Further apart than any two variants of one chromosome.
_CHROMOSOME_GAP = 1e10


def _unknown() -> Any:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trait:
    """The core reads the fields from `pip` on; see `colocalisation.hpp`."""

    name: str
    region: str = ""
    names: Names
    is_named: bool = True
    variants: Variants | None
    frequency: Floats | None = None
    # For each chromosome, the first and last position that the fit covered.
    spans: Spans
    # False if variants of small PIP were left out of the table.
    is_whole: bool = True
    warnings: str

    pip: Floats
    coef: Floats
    z: Floats
    weights: Floats = field(default_factory=_unknown)
    group: Indices
    group_probability: Floats
    n_sets: int
    lists_dropped_sets: bool = False
    draw_offsets: Indices = field(default_factory=_unknown)
    draw_indices: Indices = field(default_factory=_unknown)
    draw_coef: Floats = field(default_factory=_unknown)
    size_probabilities: Floats = field(default_factory=_unknown)
    log_bayes_factor: float
    prior_b: float
    n_candidates: int
    max_size: int

    @cached_property
    def place(self) -> Floats:
        if self.variants is None or not self.spans:
            return np.arange(len(self.pip), dtype=float)
        return np.asarray(
            _CHROMOSOME_GAP * pd.factorize(self.variants.chrom)[0] + self.variants.pos
        )

    def within(self, spans: Spans) -> Mask:
        """A variant without a position may lie anywhere."""
        assert self.variants is not None
        codes, chromosomes = pd.factorize(self.variants.chrom)
        ends = np.array([spans.get(chromosome_key(name), (1, 0)) for name in chromosomes])[codes]
        pos = self.variants.pos
        return np.asarray((pos <= 0) | ((ends[:, 0] <= pos) & (pos <= ends[:, 1])))


def of_fit(result: PosteriorResult, settings: dict[str, Any], name: str) -> Trait:
    """`settings` are the estimator's, where that is at hand. They stand in for a missing prior."""
    p, groups = len(result.pip), (*result.credible_sets, *result.dropped_sets)
    group = np.full(p, -1)
    for number, found in enumerate(groups):
        group[found.indices] = number
    z = np.full(p, np.nan)
    if result.ld_check is not None:
        believed = ~np.isin(np.arange(p), result.ld_check.set_aside)
        z[believed] = result.ld_check.z[believed]
    return Trait(
        name=name,
        names=result.names,
        is_named=result.column_names is not None,
        variants=result.variants,
        frequency=result.allele_frequency,
        spans=_spans(result.variants),
        warnings="; ".join(result.warnings),
        pip=result.pip,
        coef=result.coef - (0 if result.background is None else result.background.coef),
        z=z,
        group=group,
        group_probability=np.array([found.probability for found in groups]),
        n_sets=len(result.credible_sets),
        lists_dropped_sets=True,
        draw_offsets=result._draws.offsets,
        draw_indices=result._draws.indices,
        draw_coef=result._draws.coef,
        size_probabilities=result.size_probabilities,
        log_bayes_factor=result.log_bayes_factor,
        **(_rebuilt_prior(result, settings) if result.prior is None else _kept_prior(result.prior)),
    )


def _kept_prior(prior: Prior) -> dict[str, Any]:
    weights = np.empty(0) if prior.weights is None else prior.weights
    return {"weights": weights, **_kept_sizes(vars(prior))}


def _kept_sizes(kept: dict[str, Any]) -> dict[str, Any]:
    """The core needs a proper prior even where no column could have an effect."""
    return {
        "prior_b": kept["inclusion_shape"] or 1.0,
        "n_candidates": max(int(kept["n_candidates"]), 1),
        "max_size": max(int(kept["max_size"]), 1),
    }


def _rebuilt_prior(result: PosteriorResult, settings: dict[str, Any]) -> dict[str, Any]:
    """For a fit of a release that kept none."""
    p = len(result.pip)
    weights, is_candidate = np.empty(0), ~np.isin(np.arange(p), result.constant_columns)
    if (given := settings.get("prior_weights")) is not None:
        weights = np.array(_settings.numbers("prior_weights", given, result.column_names))
        # The settings may have changed since the fit.
        weights = weights if len(weights) == p else np.ones(p)
        is_candidate &= weights > 0
    n_candidates = max(int(is_candidate.sum()), 1)
    settings = settings or _implied_settings(result, n_candidates)
    return {"weights": weights, **_size_prior(settings, n_candidates)}


def _size_prior(settings: dict[str, Any], p: int) -> dict[str, Any]:
    size = settings.get("expected_size")
    return {
        "prior_b": p / size - 1 if size and size < p else p,
        "n_candidates": p,
        "max_size": settings.get("max_size") or SpikeSlab().max_size,
    }


def _implied_settings(result: PosteriorResult, p: int) -> dict[str, Any]:
    """The prior matters most when the empty model is probable.

    That model's probability and the Bayes factor then give the prior odds against it.
    """
    sizes = result.size_probabilities
    if len(sizes) > 1 and sizes[-1] > _AT_SIZE_LIMIT:
        return {"max_size": len(sizes) - 1}
    empty = next((model.probability for model in result.top_models if not len(model.indices)), 0)
    if not 0 < empty < 1:
        return {}
    prior_odds = math.exp(math.log1p(-empty) - math.log(empty) - result.log_bayes_factor)
    return {"expected_size": p * prior_odds / (p + prior_odds)}


def _spans(variants: Variants | None) -> Spans:
    """Empty unless most variants have positions."""
    if variants is None or 2 * np.count_nonzero(placed := variants.pos > 0) <= len(variants):
        return {}
    keys = [chromosome_key(name) for name in variants.chrom[placed]]
    ends = pd.Series(variants.pos[placed]).groupby(keys).agg(["min", "max"])
    return {key: (first, last) for key, first, last in ends.itertuples()}


def of_folder(folder: ScanResult, wanted: Collection[int]) -> Iterator[tuple[int, Trait]]:
    """These rows of its `tasks`, in order. Only one is in memory at a time."""
    tasks = folder.tasks.iloc[sorted(wanted)].to_dict("index")
    numbers = {(task["trait"], task["region"]): number for number, task in tasks.items()}
    probabilities = {
        key: sets.sort_values("set")["probability"].to_numpy()
        for key, sets in folder.sets.groupby(["trait", "region"], sort=False)
    }
    for key, rows in folder._task_rows(numbers):
        sets = probabilities.get(key, np.empty(0))
        yield int(str(numbers[key])), _of_rows(folder, tasks[numbers[key]], rows, sets)


def _of_rows(folder: ScanResult, task: Any, rows: "pd.DataFrame", sets: Floats) -> Trait:
    columns = {name: rows[name].to_numpy() for name in rows}
    variants = Variants(**{name: columns[name] for name in Variants.__dataclass_fields__})
    z = columns.get("z", np.full(len(rows), np.nan))
    weights = columns.get("prior_weight", np.empty(0))
    if math.isnan(task.get("inclusion_shape", math.nan)):
        # A constant variant has a z of 0.
        ruled_out = (columns["score"] == 0) & (weights == 0 if len(weights) else z == 0)
        n_candidates = max(task["n_variants"] - int(ruled_out.sum()), 1)
        prior = _size_prior(folder.manifest["settings"].get("parameters", {}), n_candidates)
    else:
        prior = _kept_sizes(task)
    is_whole = len(rows) >= task["n_variants"]
    return Trait(
        name=task["trait"],
        region=task["region"],
        names=tuple(columns["variant"]),
        variants=variants,
        spans=_spans(variants) and {chromosome_key(task["chrom"]): (task["first"], task["last"])},
        is_whole=is_whole,
        warnings=task["warnings"],
        pip=columns["score"],
        coef=columns["coef"],
        z=np.where(columns.get("set_aside", False), np.nan, z),
        weights=weights if is_whole else np.empty(0),
        group=columns["set"] - 1,
        group_probability=sets,
        n_sets=len(sets),
        log_bayes_factor=task["log_bayes_factor"],
        **prior,
    )
