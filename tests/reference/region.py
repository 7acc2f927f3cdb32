"""Bondell and Reich (2012) in plain NumPy, for centred data and all prior constants 0.01."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import softmax

from tests.reference.selection import bic

PRIOR = 0.01


@dataclass
class Posterior:
    """The covariance is c (I - V V') + V M V'."""

    mean: np.ndarray
    V: np.ndarray
    M: np.ndarray
    c: float

    def covariance(self):
        return self.c * (np.eye(len(self.V)) - self.V @ self.V.T) + self.V @ self.M @ self.V.T


def posterior(X, y):
    """The exact moments, by the trapezoid rule in log tau."""
    n, p = X.shape
    d, E = np.linalg.eigh(X @ X.T if p > n else X.T @ X)
    keep = d > d[-1] * max(n, p) * np.finfo(float).eps
    d, E = d[keep], E[:, keep]
    V = X.T @ (E / np.sqrt(d)) if p > n else E
    g = V.T @ (X.T @ y)
    rss = np.sum((y - X @ (V @ (g / d))) ** 2) if len(d) < n - 1 else 0.0
    tau = d.mean() * np.exp(np.arange(-40, 25, 0.1))
    ridge, shape = tau[:, None], PRIOR + (n - 1) / 2
    rate = PRIOR + (rss + (g**2 / d * ridge / (d + ridge)).sum(1)) / 2
    log_w = PRIOR * (np.log(tau) - tau) - np.log1p(d / ridge).sum(1) / 2 - shape * np.log(rate)
    w = np.exp(log_w - log_w.max())
    w /= w.sum()
    noise, means = rate / (shape - 1), g / (d + ridge)
    centre = w @ means
    M = np.diag((w * noise) @ (1 / (d + ridge))) + ((means - centre).T * w) @ (means - centre)
    return Posterior(V @ centre, V, M, w @ (noise / tau) if len(d) < p else 0.0)


def gibbs(X, y, rng, draws, fixed_tau=None):
    """The sampler that the paper describes. Returns draws of beta as rows."""
    n, p = X.shape
    d, E = np.linalg.eigh(X.T @ X)
    d, Z = np.maximum(d, 0), X @ E
    g, noise, tau, kept = Z.T @ y, y.var(), fixed_tau or 1.0, []
    for _ in range(1000 + draws):
        b = g / (d + tau) + np.sqrt(noise / (d + tau)) * rng.normal(size=p)
        squares = np.sum((y - Z @ b) ** 2) + tau * (b @ b)
        noise = (PRIOR + squares / 2) / rng.gamma(PRIOR + (n - 1 + p) / 2)
        tau = fixed_tau or rng.gamma(PRIOR + p / 2) / (PRIOR + b @ b / (2 * noise))
        kept.append(b)
    return np.array(kept[1000:]) @ E.T


def joint_supports(post):
    """The supports at the knots of (9), by LARS on the implicit precision h I + W V'."""
    V, scale, h = post.V, post.mean**2, 1 / post.c if post.c else 0.0
    W = V @ (np.linalg.inv(post.M) - h * np.eye(len(post.M)))
    beta, pull = np.zeros(len(V)), scale * (h * post.mean + W @ (V.T @ post.mean))
    entering = np.abs(pull).argmax()
    level, left, A, R = abs(pull[entering]), -1, np.empty(0, int), np.empty((0, 0))
    yield A
    while level > 0:
        if entering >= 0:
            row = solve_triangular(R, W[A] @ V[entering], lower=True, check_finite=False)
            A, R = np.append(A, entering), np.pad(R, (0, 1))
            R[-1] = np.append(row, np.sqrt(h + W[entering] @ V[entering] - row @ row))
        direction = cho_solve((R, True), np.sign(pull[A]) / scale[A], check_finite=False)
        slope = scale * (W @ (V[A].T @ direction))
        slope[A] = np.sign(pull[A])
        with np.errstate(divide="ignore", invalid="ignore"):
            up = np.where(slope < 1, (level - pull) / (1 - slope), np.inf)
            down = np.where(slope > -1, (level + pull) / (1 + slope), np.inf)
            cross = np.where(beta[A] * direction < 0, -beta[A] / direction, np.inf)
        if left >= 0:
            (up if pull[left] > 0 else down)[left] = np.inf
        join = np.minimum(up, down)
        join[A] = np.inf
        move = min(join.min(), cross.min(), level)
        beta[A] += move * direction
        pull -= move * slope
        level -= move
        entering, left = join.argmin(), -1
        if move == cross.min():
            entering, left = -1, A[cross.argmin()]
            beta[left], A = 0.0, A[left != A]
            R = np.linalg.cholesky(h * np.eye(len(A)) + W[A] @ V[A].T)
        yield A


def select(X, y, p=None):
    """The best model on the joint path by the extended BIC, for columns that were kept of `p`."""
    supports = takewhile(lambda A: len(A) <= len(y) // 2, joint_supports(posterior(X, y)))
    models = (np.isin(np.arange(X.shape[1]), A) for A in supports)
    return min(models, key=lambda model: bic(X, y, model, p or X.shape[1]))


def averaged(X, y, model):
    """The mean of the coefficients, and the probability of a background, by n x n algebra.

    X and y are standardised. The models hold the first 0, 1, ... columns of `model`.
    """
    n, p = X.shape
    ratios = np.exp(np.arange(-4, 10, 0.5))
    priors = [1, *(0.5 * ratios / (1 + ratios) ** 2)]
    log_weights, coefs = [], []
    for ratio, prior in zip([0, *ratios], priors, strict=True):
        values, vectors = np.linalg.eigh(np.eye(n) + ratio * X @ X.T / p)
        root = vectors / np.sqrt(values) @ vectors.T
        x, white = root @ X, root @ y
        empty = np.log(values).sum() + (n - 1) * np.log(white @ white)
        for size in range(len(model) + 1):
            included = np.isin(np.arange(p), model[:size])
            own = np.linalg.lstsq(x[:, included], white)[0]
            coefs.append(ratio / p * x.T @ (white - x[:, included] @ own))
            coefs[-1][included] += own
            log_weights.append(np.log(prior) - (empty + bic(x, white, included, p)) / 2)
    weights = softmax(log_weights)
    return weights @ coefs, weights[len(model) + 1 :].sum()
