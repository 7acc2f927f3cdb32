"""What several methods share, in plain NumPy and for centred data: the screen, and the BICs."""

import numpy as np
from scipy.special import comb

from tests.reference.simulations import standardize
from tests.reference.variational import lookahead


def residuals(X, y):
    return y - X @ np.linalg.lstsq(X, y, rcond=None)[0]


def bic(X, y, included, chosen_from=None):
    """Of the least-squares refit, less the empty model's; infinite past n / 2 columns.

    Given the number of columns that the model was `chosen_from`, it is the extended BIC.
    """
    n, k = len(y), np.count_nonzero(included)
    if k > n // 2:
        return np.inf
    fit = np.log(np.sum(residuals(X[:, included], y) ** 2) / (y @ y))
    if chosen_from is None:
        return n * fit + k * np.log(n)
    return (n - 1 - k) * fit + k * np.log(n) + 2 * np.log(comb(chosen_from, k))


def scouted_model(X, y):
    return lookahead(*standardize(X, y))[0].w > 0.5


def screen(X, y, size=100):
    """The scouted model, and the columns whose addition to it would lower its RSS most."""
    model = scouted_model(X, y)
    left = residuals(X[:, model], X[:, ~model])
    gains = np.full(len(model), np.inf)
    gains[~model] = (y @ left) ** 2 / np.sum(left**2, axis=0)
    return np.sort(np.argsort(-gains)[:size])
