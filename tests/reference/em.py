"""The EM of Wang, Ouyang, Ji and Liang and its ensemble in plain NumPy, for data as they are."""

from dataclasses import dataclass

import numpy as np

from tests.reference.selection import bic, scouted_model

SLAB, SHAPE = 100.0, 1.1


@dataclass
class Fit:
    included: np.ndarray
    mean: np.ndarray
    scores: np.ndarray
    states: list


def log_posterior(X, y, spike, included, noise, rate):
    """The objective that the EM never lowers: beta integrated out, up to a constant."""
    (n, p), k = X.shape, included.sum()
    C = np.eye(n) + (X * np.where(included, SLAB, spike)) @ X.T
    fit = (
        np.linalg.slogdet(C)[1] + (n + 1) * np.log(noise) + (y @ np.linalg.solve(C, y) + 1) / noise
    )
    return -fit / 2 + (k + SHAPE - 1) * np.log(rate) + (p - k + SHAPE - 1) * np.log1p(-rate)


def em(X, y, spike, start=None, rate=None, woodbury=False, patience=3, noise=1.0, p=None):
    """Algorithm 1. Unless `woodbury`, every change of the model takes a fresh inverse.

    `p` also counts columns that a screen left out.
    """
    n, kept = X.shape
    p = p or kept
    included = np.zeros(kept, bool) if start is None else start
    rate = rate or min(np.sqrt(n) / p, 0.5)
    G, c, d = X.T @ X, X.T @ y, np.where(included, SLAB, spike)
    V = np.linalg.inv(G + np.diag(1 / d))
    mean, unchanged, states = V @ c, 0, [(included, noise, rate)]
    while unchanged < patience and len(states) <= 100:
        residual = y - X @ mean
        second_moment = mean**2 + noise * V.diagonal()
        rss = residual @ residual + noise * (kept - V.diagonal() @ (1 / d))
        odds = np.log(SLAB / spike) - 2 * np.log(rate / (1 - rate))
        threshold = noise * odds / (1 / spike - 1 / SLAB)
        new = second_moment > threshold
        new_d = np.where(new, SLAB, spike)
        noise = (rss + second_moment @ (1 / new_d) + 1) / (n + kept + 1)
        rate = (new.sum() + SHAPE - 1) / (p + 2 * SHAPE - 2)
        flipped = np.flatnonzero(new != included)
        unchanged = 0 if flipped.size else unchanged + 1
        if flipped.size and woodbury:
            U, change = V[:, flipped], (1 / new_d - 1 / d)[flipped]
            V = V - U @ np.linalg.solve(np.diag(1 / change) + U[flipped], U.T)
        elif flipped.size:
            V = np.linalg.inv(G + np.diag(1 / new_d))
        mean = V @ c if flipped.size else mean
        included, d = new, new_d
        states.append((included, noise, rate))
    return Fit(included, mean, second_moment / threshold, states)


def ensemble(X, y, spike, rng, replicates=100, size=None, power=1.0):
    """Algorithm 2. Returns each column's frequency, averaged mean, and times sampled."""
    n, p = X.shape
    size = size or (p if p <= n else n // 2)
    slopes = (np.abs(X.T @ y) / (X**2).sum(0)) ** power
    sampled, selected, total = np.zeros((3, p))
    for _ in range(replicates):
        columns = np.argsort(-slopes / rng.exponential(size=p))[:size]
        root = np.sqrt(n * rng.dirichlet(np.ones(n)))
        rate = min(np.sqrt(n) / p, 0.5)
        fit = em(X[:, columns] * root[:, None], y * root, spike, rate=rate, woodbury=True)
        sampled[columns] += 1
        selected[columns] += fit.included
        total[columns] += fit.mean
    times = np.maximum(sampled, 1)
    return selected / times, total / times, sampled


def path(X, y, spikes, p=None):
    """The fits that the extended BIC chooses among, for columns that a screen kept of `p`.

    They start from the scouted model if that leads to a better one than the paper's start does.
    """
    n, p, model = len(y), p or X.shape[1], scouted_model(X, y)
    rate = (model.sum() + SHAPE - 1) / (p + 2 * SHAPE - 2)
    paper = [em(X, y, spike, p=p) for spike in spikes]
    scouted = []
    for spike in spikes:
        C = np.eye(n) + (X * np.where(model, SLAB, spike)) @ X.T
        noise = (y @ np.linalg.solve(C, y) + 1) / (n + 1)
        scouted.append(em(X, y, spike, model, rate, noise=noise, p=p))
    return min(paper, scouted, key=lambda fits: min(0, *(bic(X, y, f.included, p) for f in fits)))


def cv_error(X, y, spike, folds=5):
    """Row i is in fold i mod `folds`."""
    errors = []
    for held_out in (np.arange(len(y)) % folds == fold for fold in range(folds)):
        fit = em(X[~held_out], y[~held_out], spike)
        errors.append(y[held_out] - X[held_out] @ (fit.mean * fit.included))
    return np.mean(np.concatenate(errors) ** 2)
