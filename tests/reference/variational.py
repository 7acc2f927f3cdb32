"""Ormerod, You and Müller (2017) in plain NumPy, for standardised data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln, xlogy

A = B = 0.01
GRID = np.linspace(-15, 5, 50)


@dataclass
class Fit:
    bound: float
    w: np.ndarray
    mu: np.ndarray
    cov: np.ndarray
    tau: float
    slab: float
    trace: list[float]
    row_weights: np.ndarray


def algorithm1(X, y, w0, lam, slab=10.0, laplace=False, tol=1e-6):
    """Algorithm 1, or Algorithm 3 with `laplace`, on all the columns that start above 0.

    With `slab=None` the slab variance maximises the bound too, but stays at least 10 / n. It
    averages over the live columns, so then columns leave as their w vanishes.
    `cov` covers only the columns that take part.
    """
    n, p = X.shape
    estimate, slab, tau = slab is None, slab or 1.0, 1000.0
    on = np.flatnonzero(w0)
    Z, w, a, k = X[:, on], np.array(w0, float)[on], np.ones(n), len(on)
    trace = []
    for _ in range(1000):
        G, c, yy = Z.T @ (Z * a[:, None]), Z.T @ (a * y), y @ (a * y)
        omega = np.outer(w, w) + np.diag(w * (1 - w))
        S = np.linalg.inv(tau * G * omega + np.eye(k) / slab)
        mu = tau * S @ (w * c)
        M = np.outer(mu, mu) + S
        s = B + 0.5 * (yy - 2 * c @ (w * mu) + np.sum(G * omega * M))
        tau = (A + n / 2) / s
        if estimate and k:
            slab = max(np.trace(M) / k, 10 / n)
        noise = A * np.log(B) - gammaln(A) + gammaln(A + n / 2) - (A + n / 2) * np.log(s)
        slopes = 0.5 * (k - k * np.log(slab) + np.linalg.slogdet(S)[1] - np.trace(M) / slab)
        masks = w.sum() * lam - p * np.logaddexp(0, lam) - np.sum(xlogy(w, w) + xlogy(1 - w, 1 - w))
        rows = -n * np.log(2) - np.sum(0.5 / a) if laplace else -n / 2 * np.log(2 * np.pi)
        trace.append(noise + slopes + masks + rows)
        if len(trace) > 1 and abs(trace[-1] - trace[-2]) < tol:
            break
        for j in range(k):
            cross = (G[j] * M[j]) @ w - G[j, j] * M[j, j] * w[j]
            w[j] = expit(lam + tau * (c[j] * mu[j] - 0.5 * G[j, j] * M[j, j] - cross))
        if laplace:
            omega = np.outer(w, w) + np.diag(w * (1 - w))
            a = (tau * (y**2 - 2 * y * (Z @ (w * mu)) + np.sum((Z @ (omega * M)) * Z, 1))) ** -0.5
        if estimate:
            live = w >= 1e-12
            on, Z, w, k = on[live], Z[:, live], w[live], live.sum()
    all_w, all_mu = np.zeros(p), np.zeros(p)
    all_w[on], all_mu[on] = w, mu
    return Fit(trace[-1], all_w, all_mu, S, tau, slab, trace, a)


def flipped(w, j):
    w = w.copy()
    w[j] = 1 - w[j]
    return w


def algorithm2(X, y, slab=10.0):
    """Returns the fit and its lambda."""
    n, p = X.shape
    w, lam = np.zeros(p), -0.5 * np.sqrt(n)
    best = algorithm1(X, y, w, lam, slab)
    for _ in range(min(p, 50)):
        fits = {j: algorithm1(X, y, flipped(w, j), lam, slab) for j in np.flatnonzero(w == 0)}
        j = max(fits, key=lambda j: fits[j].bound)
        if fits[j].bound <= best.bound + 1e-5:
            break
        best, w = fits[j], flipped(w, j)
    for _ in range(100):
        before = best.bound
        for value in GRID:
            fit = algorithm1(X, y, w, value, slab)
            if fit.bound > best.bound + 1e-5:
                best, lam = fit, value
        for j in range(p):
            fit = algorithm1(X, y, flipped(w, j), lam, slab)
            if fit.bound > best.bound + 1e-5:
                best, w = fit, flipped(w, j)
        if best.bound <= before:
            break
    return best, lam


def gains(X, y, w, tau, slab):
    """The bound gained by adding each column to the 0/1 model `w`, at fixed tau."""
    Z = X[:, w > 0]
    C = X.T @ Z
    P = np.linalg.inv(Z.T @ Z + np.eye(Z.shape[1]) / (tau * slab))
    s = np.maximum(np.sum(X**2, 0) - np.sum((C @ P) * C, 1), 0)
    q = X.T @ y - C @ (P @ (Z.T @ y))
    gain = 0.5 * tau * q**2 / (s + 1 / (tau * slab)) - 0.5 * np.log1p(tau * slab * s)
    return np.where(w > 0, -np.inf, gain)


def lookahead(X, y, patience=10):
    """The default search, but fitting every removal. Returns the fit and its lambda."""
    p, grid = X.shape[1], GRID[GRID <= 0]

    def run(w):
        lam = grid[np.argmax(w.sum() * grid - p * np.logaddexp(0, grid))]
        return algorithm1(X, y, w, lam, None), lam, w

    best = run(np.zeros(p))
    while True:
        before, now, idle = best[0].bound, best, 0
        while idle < patience and now[2].sum() < min(p, len(y) // 2):
            now = run(flipped(now[2], np.argmax(gains(X, y, now[2], now[0].tau, now[0].slab))))
            best, idle = (now, 0) if now[0].bound > best[0].bound + 1e-5 else (best, idle + 1)
        while now[2].any():
            trials = (run(flipped(now[2], j)) for j in np.flatnonzero(now[2]))
            now = max(trials, key=lambda trial: trial[0].bound)
            best = now if now[0].bound > best[0].bound + 1e-5 else best
        if best[0].bound <= before:
            return best[:2]


def gibbs(X, y, lam, rng, start, slab, draws):
    """The sampler (16). Returns draws of beta, gamma and sigma^2."""
    n, p = X.shape
    G, c, g, s2, out = X.T @ X, X.T @ y, np.array(start, float), 1.0, []
    for _ in range(100 + draws):
        L = np.linalg.cholesky(G * np.outer(g, g) / s2 + np.eye(p) / slab)
        beta = np.linalg.solve(L.T, np.linalg.solve(L, g * c / s2) + rng.normal(size=p))
        s2 = (B + 0.5 * np.sum((y - X @ (g * beta)) ** 2)) / rng.gamma(A + n / 2)
        for j in range(p):
            g[j] = 0
            eta = lam + beta[j] * (c[j] - G[j] @ (g * beta) - 0.5 * G[j, j] * beta[j]) / s2
            g[j] = rng.random() < expit(eta)
        out.append((beta, g.copy(), s2))
    return tuple(np.array(part) for part in zip(*out[100:], strict=True))
