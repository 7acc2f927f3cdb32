import numpy as np
from scipy.special import ndtr, ndtri

from slabwise._core.types import Floats, Indices

_MOST_STEPS = 60
# As a share of the tail's probability.
_TOLERANCE = 1e-6
# So many values stay in cache through the passes of a step.
_BLOCK_VALUES = 30_000
_PEAK_DENSITY = 1 / np.sqrt(2 * np.pi)


def mixture_quantile(mean: Floats, sd: Floats, weight: Floats | float, tail: float) -> Floats:
    """For each row's mixture of normals, the point that has `tail`, at most a half, below it."""
    weights = np.broadcast_to(weight, sd.shape)
    quantiles = np.empty(len(sd))
    height = max(1, _BLOCK_VALUES // sd.shape[1])
    for start in range(0, len(sd), height):
        rows = slice(start, start + height)
        quantiles[rows] = _solve(mean[rows], sd[rows], weights[rows], tail)
    return quantiles


def _solve(mean: Floats, sd: Floats, weight: Floats, tail: float) -> Floats:
    """Halley's method, kept inside a shrinking bracket.

    A step whose error Taylor's remainder bounds needs no check, so most rows take one evaluation.
    """
    # In these units no power of a standard deviation overflows.
    unit = _dot(weight, sd)
    mean, sd = mean / unit[:, None], sd / unit[:, None]
    each = mean + sd * ndtri(tail)
    low, high = each.min(axis=1), each.max(axis=1)
    centre = _dot(weight, mean)
    variance = _dot(weight, (mean - centre[:, None]) ** 2 + sd**2)
    x = np.clip(centre + np.sqrt(variance) * ndtri(tail), low, high)

    quantiles = np.empty(len(x))
    rows: Indices = np.arange(len(x))
    for _ in range(_MOST_STEPS):
        excess, step, error = _halley(x, mean, sd, weight, tail)
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        left = error > _TOLERANCE * tail
        inside = (low < x + step) & (x + step < high)
        settled = np.abs(excess) <= _TOLERANCE * tail
        x = np.where(~left | (inside & ~settled), x + step, np.where(settled, x, (low + high) / 2))
        quantiles[rows] = x
        if not (left := left & ~settled).any():
            break
        rows, x, low, high = rows[left], x[left], low[left], high[left]
        mean, sd, weight = mean[left], sd[left], weight[left]
    return quantiles * unit


def _halley(
    x: Floats, mean: Floats, sd: Floats, weight: Floats, tail: float
) -> tuple[Floats, Floats, Floats]:
    """The probability below x less `tail`, the step, and a bound on that excess after the step."""
    inverse = 1 / sd
    z = (x[:, None] - mean) * inverse
    excess = _dot(weight, ndtr(z)) - tail
    peaks = weight * inverse
    heights = peaks * np.exp(-0.5 * z * z)
    density = np.maximum(_PEAK_DENSITY * heights.sum(axis=1), 1e-50)
    slope = -_PEAK_DENSITY * _dot(heights, z * inverse)
    # Far from the root the correction to Newton's step means nothing, so it is limited.
    step = -excess / density / np.clip(1 - excess * slope / (2 * density**2), 0.5, 2)
    remainder = _PEAK_DENSITY * _dot(peaks, inverse * inverse) * np.abs(step) ** 3 / 6
    return excess, step, np.abs(excess + step * (density + step * slope / 2)) + remainder


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", left, right)
    return products
