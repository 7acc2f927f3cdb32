import numpy as np
from scipy.special import ndtr, ndtri

from slabwise._types import Floats

_MOST_NEWTON_STEPS = 60


def mixture_quantile(
    mean: Floats, sd: Floats, weight: Floats | float, probability: float
) -> Floats:
    """For each row's mixture of normals: Newton's method, kept inside a shrinking bracket."""
    each = mean + sd * ndtri(probability)
    low, high = each.min(axis=1), each.max(axis=1)
    x: Floats = (weight * each).sum(axis=1)
    for _ in range(_MOST_NEWTON_STEPS):
        z = (x[:, None] - mean) / sd
        excess = (weight * ndtr(z)).sum(axis=1) - probability
        unsettled = np.abs(excess) > 1e-6 * min(probability, 1 - probability)
        if not unsettled.any():
            break
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        density = (weight * np.exp(-0.5 * z**2) / sd).sum(axis=1) / np.sqrt(2 * np.pi)
        step = x - excess / np.maximum(density, 1e-300)
        x = np.where(unsettled, np.where((low < step) & (step < high), step, (low + high) / 2), x)
    return x
