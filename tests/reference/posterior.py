"""The exact spike and slab posterior in plain NumPy, by weighing every model."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.special import betaln, logsumexp

# Variances on the scale of z-scores. The last slab has one of the widths.
NARROW_SLABS, SLAB_WEIGHTS = (15, 60, 400), (0.35, 0.35, 0.2, 0.1)
WIDTHS = (4e3, 2e4, 2e5, 3e6, 5e7, 1e9, 3e10, 2e12, 1e14)
WIDTH_WEIGHTS = np.r_[0.9, 0.1 / 2.0 ** np.arange(1, 9)] / (1 - 0.1 / 256)


@dataclass
class Exact:
    masks: np.ndarray
    probabilities: np.ndarray
    coef: np.ndarray
    coef_sd: np.ndarray
    log_bayes_factor: float

    @property
    def pip(self):
        return self.probabilities @ self.masks

    @property
    def size_probabilities(self):
        return np.bincount(self.masks.sum(axis=1), self.probabilities)

    def probability_of_any(self, indices):
        return self.probabilities[self.masks[:, indices].any(axis=1)].sum()


def slab_grid(n):
    """Nine equally likely values of g."""
    return np.geomspace(10 / n, 10, 9)


def adjusted(X, y, covariates=None, weights=None):
    """X and y after weights, intercept and covariates, and the size of the equivalent problem."""
    root = np.ones((len(y), 1)) if weights is None else np.sqrt(weights / weights.mean())[:, None]
    fixed = root if covariates is None else np.c_[root, covariates * root]
    values = np.c_[X, y] * root
    left = values - fixed @ np.linalg.lstsq(fixed, values, rcond=None)[0]
    return left[:, :-1], left[:, -1], len(y) + 1 - np.linalg.matrix_rank(fixed)


def enumerate_models(
    X, y, covariates=None, weights=None, prior_weights=None, expected_size=None, max_size=None
):
    X, y, n = adjusted(X, y, covariates, weights)
    p, g = X.shape[1], slab_grid(n)
    x_scale, y_scale = np.sqrt(np.sum(X**2, 0) / n), np.sqrt(y @ y / n)
    X, y = X / x_scale, y / y_scale
    G, c = X.T @ X, X.T @ y
    b = p if expected_size is None else p / expected_size - 1
    odds = np.ones(p) if prior_weights is None else prior_weights / np.mean(prior_weights)

    masks, log_prior, log_evidence, first, second = [], [], [], [], []
    for k in range(1 + (max_size or p)):
        # Arrays run over the models of this size, then g, then the models' columns.
        models = np.array(list(combinations(range(p), k)), dtype=int).reshape(-1 if k else 1, k)
        H = G[models[:, :, None], models[:, None, :]][:, None] + np.eye(k) / g[:, None, None]
        inverse = np.linalg.inv(H)
        mean = np.einsum("mgij,mj->mgi", inverse, c[models])
        rss = n - np.einsum("mgi,mi->mg", mean, c[models])
        given_g = -0.5 * (k * np.log(g) + np.linalg.slogdet(H)[1] + (n - 1) * np.log(rss))
        chance = np.exp(given_g - logsumexp(given_g, axis=1, keepdims=True))[:, :, None]
        variance = np.einsum("mgii->mgi", inverse) * rss[:, :, None] / (n - 3)

        spread = np.zeros((3, len(models), p))
        moments = [1, (chance * mean).sum(1), (chance * (mean**2 + variance)).sum(1)]
        for rows, values in zip(spread, moments, strict=True):
            np.put_along_axis(rows, models, values, axis=1)
        masks.append(spread[0] > 0)
        first.append(spread[1])
        second.append(spread[2])
        log_prior.append(betaln(1 + k, b + p - k) + np.log(odds[models]).sum(1))
        log_evidence.append(logsumexp(given_g, axis=1))

    masks, log_prior, log_evidence, first, second = map(
        np.concatenate, (masks, log_prior, log_evidence, first, second)
    )
    joint = log_prior + log_evidence
    probabilities = np.exp(joint - logsumexp(joint))
    coef, unit = probabilities @ first, y_scale / x_scale
    coef_sd = np.sqrt(probabilities @ second - coef**2)
    log_bayes_factor = logsumexp(joint[1:]) - logsumexp(log_prior[1:]) - log_evidence[0]
    return Exact(masks, probabilities, coef * unit, coef_sd * unit, log_bayes_factor)


def enumerate_slabs(X, y, log_size_prior=None):
    """The default prior: every choice of a slab or none for each column, at every width."""
    X, y, n = adjusted(X, y)
    p, x_scale, y_scale = X.shape[1], np.sqrt(np.sum(X**2, 0) / n), np.sqrt(y @ y / n)
    X, y = X / x_scale, y / y_scale
    choices = np.array(list(product(range(5), repeat=p)))
    masks, size = choices > 0, (choices > 0).sum(axis=1)
    log_prior = log_size_prior(size) if log_size_prior else betaln(1 + size, 2 * p - size)
    log_prior = log_prior + np.log([1, *SLAB_WEIGHTS])[choices].sum(axis=1)
    log_prior = log_prior + np.log(WIDTH_WEIGHTS)[:, None]
    # Arrays run over the widths, then the choices, then the columns.
    root = np.sqrt([np.array([0, *NARROW_SLABS, width])[choices] / n for width in WIDTHS])
    H = np.eye(p) + root[..., None] * (X.T @ X) * root[..., None, :]
    inverse = np.linalg.inv(H)
    whitened = (inverse @ (root * (X.T @ y))[..., None])[..., 0]
    mean = root * whitened
    rss = ((y - mean @ X.T) ** 2).sum(axis=2) + (whitened**2).sum(axis=2)
    joint = log_prior - (np.linalg.slogdet(H)[1] + (n - 1) * np.log(rss / n)) / 2
    chances = np.exp(joint - logsumexp(joint))
    coef = np.einsum("ws,wsj->j", chances, mean)
    variance = root**2 * np.einsum("wsii->wsi", inverse) * rss[..., None] / (n - 3)
    coef_sd = np.sqrt(np.einsum("ws,wsj->j", chances, variance + (mean - coef) ** 2))
    log_bayes_factor = logsumexp(joint[:, 1:]) - logsumexp(log_prior[:, 1:])
    unit = y_scale / x_scale
    return Exact(masks, chances.sum(axis=0), coef * unit, coef_sd * unit, log_bayes_factor)


def draw_from_prior(rng, X):
    """A response and its coefficients from the default prior, for standardised X and sigma = 1."""
    n, p = X.shape
    included = rng.random(p) < rng.beta(1, p)
    slabs = [*NARROW_SLABS, rng.choice(WIDTHS, p=WIDTH_WEIGHTS)]
    beta = included * rng.normal(0, np.sqrt(rng.choice(slabs, p, p=SLAB_WEIGHTS) / n))
    return X @ beta + rng.normal(size=n), beta
