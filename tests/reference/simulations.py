"""Simulated data for tests and benchmarks. Each design returns X, y and the true effects."""

import numpy as np
from scipy.special import ndtr, ndtri


def sparse_normal(rng, n=120, p=30, effects=(1.5, -1.0, 0.8)):
    """Normal columns that share one factor, with the effects on the first few."""
    X = rng.normal(size=(n, p))
    X += 0.5 * rng.normal(size=(n, 1))
    beta = np.r_[effects, np.zeros(p - len(effects))]
    return X, 2 + X @ beta + rng.normal(size=n), beta


def diet(rng, kappa=1, n=80, m=40, laplace=False):
    """Ormerod et al., Sections 5.2 and 6.1. Their figures need X standardised before y is drawn."""
    z = np.where(np.arange(n) >= n / 2, 1.0, -1.0)
    v = np.r_[rng.uniform(0.25, 0.75, int(0.75 * m)), np.zeros(m - int(0.75 * m))]
    X = np.c_[z, rng.uniform(size=(n, m)) + np.outer(z, v)]
    X = (X - X.mean(0)) / X.std(0)
    beta = (1 - (kappa - 1) / 12) * np.r_[4.5, 3, -3, -3, np.zeros(m - 4), 3]
    noise = rng.laplace(scale=0.5**0.5, size=n) if laplace else rng.normal(size=n)
    return X, X @ beta + noise, beta


def diet_with_outliers(rng):
    """Four of the 80 responses are moved by 15 noise standard deviations."""
    X, y, beta = diet(rng, kappa=4)
    y[rng.choice(80, 4, replace=False)] += 15 * rng.choice([-1, 1], 4)
    return X, y, beta


def crime(table):
    """Ormerod et al., Section 5.3: the standardised predictors and response of the UCI table."""
    predictors = table.iloc[:, 5:-18].dropna(axis=1).drop(columns=["RentLowQ", "MedRent"])
    known = table["nonViolPerPop"].notna()
    return standardize(predictors[known].to_numpy(float), table["nonViolPerPop"][known].to_numpy())


def snp(rng, n=500, p=1000, m=20, sigma=3.0):
    """Ormerod et al., Section 5.4."""
    X = rng.binomial(2, rng.uniform(0.05, 0.5, p), (n, p)).astype(float)
    beta = np.zeros(p)
    beta[rng.choice(p, m, replace=False)] = rng.normal(size=m)
    return X, X @ beta + sigma * rng.normal(size=n), beta


def qtl(rng, n=600, markers=121):
    """Ormerod et al., Section 5.5: a backcross with markers 15 cM apart, and all their pairs.

    The paper takes its effects from another one; here 22 of the stated sizes are drawn.
    """
    flips = rng.random((n, markers)) < np.r_[0.5, np.full(markers - 1, 0.5 * (1 - np.exp(-0.3)))]
    M = np.where(np.cumsum(flips, 1) % 2, 1.0, -1.0)
    i, j = np.triu_indices(markers, 1)
    X = np.c_[M, M[:, i] * M[:, j]]
    beta = np.zeros(X.shape[1])
    on = np.r_[rng.choice(markers, 9, replace=False), markers + rng.choice(len(i), 13, False)]
    beta[on] = rng.uniform(0.77, 4.77, 22) * rng.choice([-1, 1], 22)
    return X, X @ beta + 20**0.5 * rng.normal(size=n), beta


def trait(rng, X, replicate):
    """One to five normal effects on given genotypes, explaining 10%, 20% or 40% of the variance."""
    count, share = 1 + replicate % 5, (0.1, 0.2, 0.4)[replicate % 3]
    beta = np.zeros(X.shape[1])
    beta[rng.choice(len(beta), count, replace=False)] = rng.normal(size=count)
    signal = X @ beta
    return X, signal + rng.normal(size=len(X)) * signal.std() * np.sqrt(1 / share - 1), beta


def standardize(X, y, scale_y=True):
    """Centre both; the columns, and y, get mean square one."""
    X, y = X - X.mean(0), y - y.mean()
    return X / X.std(0), y / y.std() if scale_y else y


def f1(selected, beta):
    return 2 * np.sum(selected & (beta != 0)) / (selected.sum() + np.count_nonzero(beta))


def _autoregressive(rng, n, p, correlation):
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X


def _respond(rng, X, leading, sigma):
    beta = np.r_[leading, np.zeros(X.shape[1] - len(leading))]
    return X, X @ beta + sigma * rng.normal(size=len(X)), beta


NOISES = {
    "normal": lambda rng, X: rng.normal(size=len(X)),
    "t(3)": lambda rng, X: rng.standard_t(3, len(X)) / np.sqrt(3),
    # These come on top of the stated share of noise.
    "outliers": lambda rng, X: rng.normal(size=len(X)) * np.where(rng.random(len(X)) < 0.05, 10, 1),
    "uneven": lambda rng, X: rng.normal(size=len(X)) * np.exp(X[:, 0] - 1),
}


def scattered(rng, n, p, correlation, n_effects, share, noise="normal", equal=False):
    """Effects at random places among autoregressive columns explain `share` of the variance.

    Unless `equal`, their sizes are uniform from 0.5 to 1.5.
    """
    X, beta = _autoregressive(rng, n, p, correlation), np.zeros(p)
    sizes = 1 if equal else rng.uniform(0.5, 1.5, n_effects)
    beta[rng.choice(p, n_effects, replace=False)] = sizes * rng.choice([-1, 1], n_effects)
    signal = X @ beta
    return X, signal + signal.std() * np.sqrt(1 / share - 1) * NOISES[noise](rng, X), beta


def eight_columns(rng, n, sigma):
    """Wang et al., Section 5.1."""
    return _respond(rng, _autoregressive(rng, n, 8, 0.5), [3, 1.5, 0, 0, 2], sigma)


def two_groups(rng, n):
    """Wang et al., Section 5.2: six effects in two groups with a correlation of 0.9."""
    X = rng.normal(size=(n, 40))
    X[:, :6] = np.sqrt(0.1) * X[:, :6] + np.sqrt(0.9) * rng.normal(size=(n, 2)).repeat(3, 1)
    return _respond(rng, X, [3, 3, -2, 3, 3, -2], 6.0)


def large_p(rng, n=100, p=1000):
    """Wang et al., Section 5.3."""
    return _respond(rng, _autoregressive(rng, n, p, 0.6), [1, 2, 3], np.sqrt(3))


def breiman(rng, design, correlation):
    """Ishwaran and Rao, Section 8: clusters of effects, scaled to a population R^2 of 0.75."""
    if design == "A":
        n, p, gap, cluster = 200, 100, 10, np.ones(5)
    else:
        n, p, gap, cluster = 800, 400, 25, (4.0 - np.abs(np.arange(-3, 4))) ** 1.25
    beta, half = np.zeros(p), len(cluster) // 2
    for centre in range(gap - 1, p - 1, gap):
        beta[centre - half : centre + half + 1] = cluster
    covariance = float(correlation) ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    beta *= np.sqrt(3 / (beta @ covariance @ beta))
    return _respond(rng, _autoregressive(rng, n, p, correlation), beta, 1)


def two_clusters(rng, p, correlation, n=60):
    """Bondell and Reich, Section 4.1. The text says U(0, 5); its tables agree with U(0, 1)."""
    beta = np.zeros(40)
    beta[np.r_[10:15, 35:40]] = rng.uniform(0, 1, 10)
    return _respond(rng, _autoregressive(rng, n, p, correlation), beta, 1)


def wishart(rng, n, p=50):
    """Bondell and Reich, Table 3: the covariance is Wishart(p, I) / p."""
    X = rng.normal(size=(n, p)) @ rng.normal(size=(p, p)) / np.sqrt(p)
    return _respond(rng, X, rng.uniform(0, 1, 3), 1)


def factors(rng, n, p=10_000):
    """Bondell and Reich, Table 4: n / 2 Wishart columns, and the rest from n / 2 factors."""
    k = n // 2
    X, y, beta = wishart(rng, n, k)
    rest = rng.normal(size=(n, k)) @ rng.normal(size=(k, p - k))
    return np.c_[X, rest], y, np.r_[beta, np.zeros(p - k)]


def heteroscedastic(rng, table, n, sigma):
    """Nott et al., Tables 2 to 4. The effects on the log variance come last."""
    p = {2: 8, 3: 500, 4: 1000}[table]
    beta, alpha = np.zeros(p), np.zeros(p)
    if table == 2:
        beta[[0, 1, 4]], alpha[[1, 4]] = (3, 1.5, 2), (3, -3)
    elif table == 3:
        beta[49::50], alpha[[99, 199, 299, 399]] = np.repeat([5, -5], 5), (5, 5, -5, -5)
    else:
        beta[:5] = 5, -4, 3, -2, 2
    X = _autoregressive(rng, n, p, 0.5)
    X = X if table == 4 else ndtr(X)
    return X, 2 + X @ beta + sigma * np.exp(0.5 * X @ alpha) * rng.normal(size=n), beta, alpha


def genotypes(rng, n, p, missing=0.0):
    """Calls of 0, 1 and 2 whose neighbours are correlated, with NaN for a missing one."""
    thresholds = ndtri(rng.uniform(0.05, 0.95, p))
    calls = sum(1.0 * (_autoregressive(rng, n, p, 0.7) < thresholds) for _ in range(2))
    return np.where(rng.random((n, p)) < missing, np.nan, calls)
