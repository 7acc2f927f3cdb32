"""Each variant's z-score, from whichever of the usual statistics a file has."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from slabwise._core.types import Floats, Mask

_SLICE_ROWS = 250_000
_JUDGED_ROWS = 300
# As -log10 p, the limits of precision and of size that programs print for any smaller p-value.
_FLOORS = ((15.6, 15.71), (37.9, 38), (44.8, 44.9), (307.6, 323.4))
_LEAST_DOUBLE = (323, 323.4)


class Basis(IntEnum):
    """Where a z-score came from, or why there is none."""

    AS_GIVEN = 0
    P_FOR_ERROR = 1
    P_OVER_ERROR = 2
    NO_RESULT = 3
    NO_ERROR = 4
    P_TOO_SMALL = 5
    NO_SIGN = 6


@dataclass(frozen=True)
class Scores:
    """`se` is NaN where the effect's size is unknown, and None if all are."""

    z: Floats
    se: Floats | None
    basis: NDArray[np.int8]
    # Most p-values are "far" from what the other statistics give, or "unrelated" and so unused.
    p_values: Literal["close", "far", "unrelated"]


def derive_scores(columns: Mapping[str, Floats]) -> Scores:
    """From some of effect, se, z, chi_square, sign, interval_se, minus_log_p and n.

    A p-value of 0, or one that is only a bound, has a `minus_log_p` of infinity. The result
    takes over the memory of effect and se.
    """
    count = len(next(iter(columns.values())))
    z, se = (columns[role] if role in columns else np.empty(count) for role in ("effect", "se"))
    basis = np.empty(count, dtype=np.int8)
    with np.errstate(all="ignore"):
        if {"minus_log_p", "effect"} <= columns.keys():
            _mark_bounds(columns["minus_log_p"], columns["effect"])
        freedom, agreement = _calibrate(columns)
        if agreement == "unrelated":
            columns = {role: columns[role] for role in columns.keys() - {"minus_log_p"}}
        for first in range(0, count, _SLICE_ROWS):
            rows = slice(first, first + _SLICE_ROWS)
            part = {role: values[rows] for role, values in columns.items()}
            z[rows], se[rows], basis[rows] = _scores(part, freedom)
    return Scores(z, None if np.isnan(se).all() else se, basis, agreement)


def minus_log_p_of(z: Floats) -> Floats:
    return np.asarray(-(log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10))


def _stated(columns: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The signed statistic that needs no p-value, and the direction of the effect."""
    absent = np.full(len(next(iter(columns.values()))), np.nan)
    effect, given = _finite(columns.get("effect", absent)), _finite(columns.get("z", absent))
    direction = _first(np.sign(effect), np.sign(columns.get("sign", absent)), np.sign(given))
    # A z-score may be given without its sign, and an effect may be rounded to zero.
    direction = np.where(direction == 0, _first(np.sign(given), direction), direction)
    given = np.where((given < 0) & (direction > 0), np.nan, np.abs(given) * direction)
    errors = [columns.get(role, absent) for role in ("se", "interval_se")]
    wald, by_interval = (_finite(effect / np.where(_is_error(se), se, np.nan)) for se in errors)
    root = direction * np.sqrt(_finite(columns.get("chi_square", absent)))
    wald = np.where((effect == 0) & (np.abs(given) > 0), np.nan, wald)
    return _first(wald, given, root, by_interval), direction


def _scores(columns: Mapping[str, Floats], freedom: float) -> tuple[Floats, Floats, Floats]:
    z, direction = _stated(columns)
    absent = np.full(len(z), np.nan)
    effect, error = _finite(columns.get("effect", absent)), columns.get("se", absent)
    basis = np.where(np.isnan(z), Basis.NO_ERROR, Basis.AS_GIVEN)
    if (log_p := columns.get("minus_log_p")) is not None:
        by_p = _finite(_statistic(log_p, freedom))
        fills, overrules = np.isnan(z) & ~np.isnan(by_p), _disagrees(z, by_p, log_p, freedom)
        basis[np.isnan(z) & (log_p == np.inf)] = Basis.P_TOO_SMALL
        basis[fills] = Basis.P_FOR_ERROR if "se" in columns else Basis.AS_GIVEN
        basis[overrules] = Basis.P_OVER_ERROR
        # An effect that is printed as zero has no sign, which matters little if p is large.
        unsigned = (fills | overrules) & (direction == 0) & (by_p > 1)
        z = np.where(fills | overrules, direction * by_p, z)
        z[unsigned], basis[unsigned] = np.nan, Basis.NO_SIGN
        # This is how some programs report a variant that does not vary.
        direction[fills & (direction == 0) & (log_p <= 0)] = np.nan
    z[np.isnan(direction)], basis[np.isnan(direction)] = np.nan, Basis.NO_RESULT
    se = effect / z
    se = np.where(_is_error(se), se, np.where(_is_error(error), error, np.nan))
    return z, np.where(np.isnan(z), np.nan, se), basis


def _statistic(minus_log_p: Floats, freedom: float) -> Floats:
    """The size of a t statistic with this two-sided p-value. It never underflows."""
    z = -ndtri_exp(-np.log(10) * np.maximum(minus_log_p, 0) - np.log(2))
    return _as_t(np.abs(z), freedom)


def _as_t(z: Floats, freedom: float) -> Floats:
    """Hill's approximation, whose error falls as the square of the degrees of freedom."""
    if np.isinf(freedom):
        return z
    shifted = z * (1 + (z * z + 3) / (48 * (freedom - 0.5) ** 2))
    return np.asarray(np.sqrt(freedom * np.expm1(shifted**2 / (freedom - 0.5))))


def _disagrees(z: Floats, by_p: Floats, log_p: Floats, freedom: float) -> Mask:
    size = np.abs(z)
    slack = np.maximum(0.05, 0.01 * by_p)
    far: Mask = np.abs(size - by_p) > slack
    size, slack, log_p = size[far], slack[far], log_p[far]
    # A p-value of few digits stands for all that round to it.
    mantissa, step = 10 ** (np.ceil(log_p - 1e-9) - log_p), np.zeros(len(log_p))
    for unit in (0.01, 0.1, 1):
        step[np.abs(mantissa / unit - np.round(mantissa / unit)) < 1e-6] = unit / 2
    low, high = (_statistic(log_p - np.log10(1 + k * step / mantissa), freedom) for k in (1, -1))
    far[far] = (size < low - slack) | ((size > high + slack) & ~_may_be_floor(log_p))
    return far


def _may_be_floor(log_p: Floats) -> Mask:
    is_floor: Mask = (log_p >= 5) & (np.abs(log_p - np.round(log_p)) < 1e-9)
    for low, high in _FLOORS:
        is_floor |= (log_p >= low) & (log_p <= high)
    return is_floor


def _mark_bounds(log_p: Floats, sizes: Floats) -> None:
    """The smallest p-value is only a bound if it is a usual floor that unlike effects share."""
    largest = np.max(log_p, where=np.isfinite(log_p), initial=0, keepdims=True)
    if largest[0] > 15 and _may_be_floor(largest)[0]:
        rows = np.flatnonzero(log_p == largest)
        if len(np.unique(np.abs(sizes[rows]))) > 1 or _LEAST_DOUBLE[0] < largest < _LEAST_DOUBLE[1]:
            log_p[rows] = np.inf


def _calibrate(columns: Mapping[str, Floats]) -> tuple[float, Literal["close", "far", "unrelated"]]:
    """The degrees of freedom behind the p-values, and how well these fit the other statistics."""
    if (log_p := columns.get("minus_log_p")) is None:
        return np.inf, "close"
    # Some of every strength, and some of the strong ones, which tell most.
    strong = np.flatnonzero(log_p > 3)
    samples = (
        strong[:: 1 + len(strong) // _JUDGED_ROWS],
        np.arange(0, len(log_p), 1 + len(log_p) // _JUDGED_ROWS),
    )
    rows = np.union1d(*samples)
    rows = rows[log_p[rows] < 300]
    size = np.abs(_stated({role: values[rows] for role, values in columns.items()})[0])
    rows, size = rows[~np.isnan(size)], size[~np.isnan(size)]
    if len(rows) < 3:
        return np.inf, "close"
    normal = _statistic(log_p[rows], np.inf)

    def misfit(freedom: float) -> float:
        # Capped, so that a few corrected p-values cannot pass for a t distribution.
        return float(np.fmin(np.abs(_as_t(normal, freedom) - size), 0.05).sum())

    n = columns["n"][rows] if "n" in columns else np.zeros(1)
    least = float(np.clip(np.nan_to_num(n).max() / 4, 5, 1e6))
    best = min(np.geomspace(least, 1e7, 100), key=misfit)
    best = min(best * np.geomspace(0.85, 1.18, 60), key=misfit)
    freedom = float(best) if misfit(best) < 0.8 * misfit(np.inf) else np.inf
    by_p = _as_t(normal, freedom)
    if (np.abs(by_p - size) > 0.25 * np.maximum(size, 0.5)).mean() <= 0.5:
        return freedom, "close"
    # Even a wrong standard error leaves an effect related to its p-value.
    ranks = [np.searchsorted(np.sort(values), values) for values in (size, normal)]
    return freedom, "far" if np.asarray(np.corrcoef(ranks))[0, 1] > 0.3 else "unrelated"


def _is_error(se: Floats) -> Mask:
    return (se > 1e-30) & (se < 1e30)


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _first(*choices: Floats) -> Floats:
    """For each row, the first that is not NaN."""
    values = choices[0]
    for later in choices[1:]:
        values = np.where(np.isnan(values), later, values)
    return values
