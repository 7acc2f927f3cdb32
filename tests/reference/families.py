"""The posteriors of logistic and negative binomial regression, by enumeration.

Each model's integral over its coefficients and dispersion is taken by adaptive importance sampling
from Student's t, with Sobol points. No normal approximation enters the answer.
"""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats

SLAB_WEIGHTS = np.array([0.1, 0.2, 0.35, 0.35])
FIXED_SD = 10
FREEDOM = 4


def standardised(X, covariates, weights):
    """The orthonormal intercept and covariates, the columns free of them, and their scales."""
    root = np.sqrt(weights)[:, None]
    fixed = np.column_stack([np.ones(len(X)), covariates])
    basis = np.linalg.qr(root * fixed)[0]
    basis *= np.sign(basis[0, 0])
    left = root * X - basis @ (basis.T @ (root * X))
    scale = np.sqrt((left**2).sum(axis=0) / (len(X) - fixed.shape[1] + 1))
    return np.sqrt(len(X)) * basis / root, left / root / scale, scale


def log_likelihood(family, y, weights, predictor, inflation):
    """Of rows by points. `inflation` is the log of 1 + dispersion times the typical count."""
    y = y[:, None]
    if family == "binomial":
        return weights @ (y * predictor - np.logaddexp(0, predictor))
    size = np.sqrt(weights @ y[:, 0] ** 2 / len(y)) / np.expm1(inflation.clip(1e-7, 30))
    odds = predictor - np.log(size)
    rows = special.gammaln(y + size) - special.gammaln(size) + y * odds
    return weights @ (rows - (y + size) * np.logaddexp(0, odds))


def integrate(log_density, size, n_points):
    """The log of the integral, and weighted points."""
    steps = 1e-3 * np.eye(size)

    def descent(at):
        values = -log_density(at[:, None] + np.hstack([np.zeros((size, 1)), steps, -steps]))
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-3

    centre = optimize.minimize(descent, np.zeros(size), jac=True, method="L-BFGS-B", tol=1e-7).x
    curvature = np.array([descent(centre + 10 * s)[1] - descent(centre - 10 * s)[1] for s in steps])
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 4e-2)
    root = np.linalg.cholesky(vectors / values.clip(0.1) @ vectors.T)
    for seed, count in enumerate([n_points // 4] * 2 + [n_points]):
        shares = stats.qmc.Sobol(size + 1, rng=seed).random(count).T
        normal = special.ndtri(shares[1:]) / np.sqrt(stats.chi2.ppf(shares[0], FREEDOM) / FREEDOM)
        points = centre[:, None] + root @ normal
        proposal = stats.multivariate_t(np.zeros(size), df=FREEDOM).logpdf(normal.T)
        logs = log_density(points) - proposal + np.log(np.diag(root)).sum()
        total = special.logsumexp(logs)
        weights = np.exp(logs - total)
        centre = points @ weights
        spread = (points - centre[:, None]) * np.sqrt(weights)
        root = np.linalg.cholesky(0.9 * spread @ spread.T + 0.1 * root @ root.T)
    return total - np.log(n_points), points, weights


def posterior(family, X, y, slab_sd, covariates=None, weights=None, offset=0, n_points=4096):
    n, p = X.shape
    weights = np.ones(n) if weights is None else weights / weights.mean()
    offset = np.broadcast_to(offset, n)
    fixed, columns, scale = standardised(
        X, np.empty((n, 0)) if covariates is None else covariates, weights
    )
    if family == "binomial":
        centre = special.logit(weights @ y / n) - weights @ offset / n
    else:
        centre = np.log(weights @ y / (weights @ np.exp(offset)))
    n_fixed, is_count = fixed.shape[1], family == "count"

    def weigh(model):
        terms = np.column_stack([fixed, columns[:, model]])

        def log_density(points):
            coef, inflation = points[: terms.shape[1]], np.exp(points[-1].clip(-50, 50))
            predictor = (offset + centre)[:, None] + terms @ coef
            slabs = stats.norm.logpdf(coef[n_fixed:, :, None], scale=slab_sd)
            prior = special.logsumexp(slabs, b=SLAB_WEIGHTS, axis=2).sum(axis=0)
            prior += stats.norm.logpdf(coef[:n_fixed], scale=FIXED_SD).sum(axis=0)
            if is_count:
                prior += points[-1] - inflation / 3
            return prior + log_likelihood(family, y, weights, predictor, inflation)

        value, points, shares = integrate(log_density, terms.shape[1] + is_count, n_points)
        coef = np.zeros((p, n_points))
        coef[model] = points[n_fixed : terms.shape[1]] / scale[model, None]
        predictor = (offset + centre)[:, None] + terms @ points[: terms.shape[1]]
        mean = np.exp(predictor.clip(max=50)) if is_count else special.expit(predictor)
        log_prior = special.betaln(1 + len(model), 2 * p - len(model))
        return value + log_prior, coef, shares, mean @ shares

    models = [list(model) for size in range(p + 1) for model in combinations(range(p), size)]
    values, coefs, shares, means = zip(*map(weigh, models), strict=True)
    probabilities = special.softmax(values)
    coef = np.hstack(coefs)
    mass = np.concatenate([each * share for each, share in zip(probabilities, shares, strict=True)])
    return SimpleNamespace(
        masks=np.array([np.isin(range(p), model) for model in models]),
        probabilities=probabilities,
        pip=(coef != 0) @ mass,
        coef=coef @ mass,
        coef_sd=np.sqrt(coef**2 @ mass - (coef @ mass) ** 2),
        interval=np.quantile(coef, [0.025, 0.975], axis=1, weights=mass, method="inverted_cdf").T,
        mean=probabilities @ np.array(means),
        log_odds=np.log(probabilities[1:].sum() / probabilities[0]),
    )
