"""The likelihood of z-scores and the posterior with a background, in dense NumPy."""

from itertools import product

import numpy as np
from scipy.special import betaln, logsumexp

SLABS, SLAB_PRIOR = np.array([15.0, 60, 400, 4000]), np.array([0.35, 0.35, 0.2, 0.1])


def on_common_scale(t, sizes, n):
    """The correlation with the trait, times the root of n."""
    return t * np.sqrt(n / (sizes - 2 + t**2))


def information(z, ld, covariance):
    """G = R S^-1 R and b = R S^-1 z, from the z-scores that are not NaN."""
    kept = ~np.isnan(z)
    weighted = np.linalg.solve(covariance[np.ix_(kept, kept)], ld[kept])
    return ld[kept].T @ weighted, weighted.T @ z[kept]


def background_grid(G, n):
    """The variances of the background, and their prior."""
    least = min(0.02, 2 / np.linalg.eigvalsh(G)[-1])
    values = [v for v in least * 2.5 ** np.arange(8) if v * len(G) <= n / 2]
    odds = np.minimum(1, 0.005 * n / len(G) / np.array(values)) ** 2 / 2 / len(values)
    return np.r_[0, values], np.r_[1, odds] / (1 + odds.sum())


def enumerate_states(G, b, n, background=True):
    """Weighs every choice of a slab or none for each column, at every size of the background.

    On the z scale, where y'y is n. All effects together are normal given such a state.
    """
    p = len(b)
    choices = np.array(list(product(range(5), repeat=p)))
    masks, size = choices > 0, (choices > 0).sum(axis=1)
    log_prior = betaln(1 + size, 2 * p - size) + np.log(np.r_[1, SLAB_PRIOR])[choices].sum(axis=1)
    taus, tau_prior = background_grid(G, n) if background else (np.zeros(1), np.ones(1))
    variances = np.r_[0, SLABS][choices] + taus[:, None, None]
    widened = np.eye(p) + variances[..., None] * G
    means = np.linalg.solve(widened, (variances * b)[..., None])[..., 0]
    rss = n - means @ b
    logs = np.log(tau_prior)[:, None] - (np.linalg.slogdet(widened)[1] + (n - 1) * np.log(rss)) / 2
    weights = np.exp(logs + log_prior - logsumexp(logs + log_prior))
    by_state, evidence = weights.sum(axis=0), logsumexp(logs, axis=0)
    any_effect = logsumexp(evidence[1:] + log_prior[1:]) - logsumexp(log_prior[1:])
    return {
        "pip": by_state @ masks,
        "sizes": np.bincount(size, by_state),
        "effects": np.einsum("ts,tsj->j", weights, means),
        "background": 1 - weights[0].sum(),
        "variance_explained": p * np.sum(weights * taus[:, None] * rss / (n - 3)) / n,
        "log_bayes_factor": any_effect - evidence[0],
    }
