"""Ishwaran and Rao (2005) in plain NumPy, for standardised columns and a centred y."""

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.special import expit, ndtri

SPIKE, SHAPE, RATE = 0.005, 5.0, 50.0


def blocked_sampler(X, y, noise_sd, rng, warmup, draws, block=20):
    """The SVS Gibbs sampler with the paper's blocks. Returns draws of beta on the Z scale."""
    n, p = X.shape
    y = y * np.sqrt(n) / noise_sd
    gram, xty = X.T @ X, X.T @ y
    beta, slab, w, variance = np.zeros(p), np.full(p, RATE / SHAPE), 1 / (p + 1), 1.0
    gamma, kept = SPIKE * slab, []
    for _ in range(warmup + draws):
        for part in (slice(first, first + block) for first in range(0, p, block)):
            beta[part] = 0
            L = np.linalg.cholesky(gram[part, part] + np.diag(n * variance / gamma[part]))
            half = solve_triangular(
                L, xty[part] - gram[part] @ beta, lower=True, check_finite=False
            )
            half += np.sqrt(n * variance) * rng.normal(size=len(half))
            beta[part] = solve_triangular(L.T, half, check_finite=False)
        log_odds = np.log(w / (1 - w) * np.sqrt(SPIKE)) + beta**2 / slab * (1 / SPIKE - 1) / 2
        in_slab = rng.random(p) < expit(log_odds)
        level = np.where(in_slab, 1, SPIKE)
        slab = (RATE + beta**2 / level / 2) / rng.standard_gamma(SHAPE + 0.5, p)
        w = rng.beta(1 + in_slab.sum(), 1 + p - in_slab.sum())
        residual = y - X @ beta
        variance = (1e-4 + residual @ residual / (2 * n)) / rng.standard_gamma(1e-4 + n / 2)
        gamma = level * slab
        kept.append(beta.copy())
    return np.array(kept[warmup:])


def orthogonal_posterior(t):
    """By quadrature, for orthogonal columns with Z statistics t and sigma^2 = 1.

    Returns the values of gamma / (1 + gamma), their posterior for each column, and the
    probabilities of the slab.
    """
    slab = 1 / stats.gamma(SHAPE, scale=1 / RATE).ppf((np.arange(2000) + 0.5) / 2000)
    gamma, w = np.r_[SPIKE * slab, slab], (np.arange(400) + 0.5) / 400
    likelihood = stats.norm.pdf(t[:, None], scale=np.sqrt(1 + gamma))
    prior = np.repeat(np.c_[1 - w, w], 2000, axis=1)
    evidence = prior @ likelihood.T
    of_w = evidence.prod(axis=1) / evidence.prod(axis=1).sum()
    posterior = likelihood * ((of_w[:, None] / evidence).T @ prior)
    return gamma / (1 + gamma), posterior, posterior[:, 2000:].sum(axis=1)


def ols_z(X, y, noise_sd):
    inverse = np.linalg.inv(X.T @ X)
    return inverse @ (X.T @ y) / (noise_sd * np.sqrt(np.diag(inverse)))


def select(rule, X, y, z, noise_sd, significance, keep_above):
    """The columns that a rule selects, given the statistics z that it ranks by."""
    cut, order = ndtri(1 - significance / 2), np.argsort(-np.abs(z))[: len(y) - 2]
    if rule in ("zcut", "ols_hard"):
        return np.flatnonzero(np.abs(z) >= cut)
    passes = np.abs(np.linalg.qr(X[:, order])[0].T @ y) / noise_sd >= cut
    if rule == "backward":
        return np.sort(order[: np.flatnonzero(np.r_[True, passes])[-1]])
    return np.sort(order[: np.argmin(np.r_[passes | (np.abs(z[order]) > keep_above), False])])
