"""The posterior of several studies, by weighing every model under the joint density of all z."""

from itertools import combinations, product

import numpy as np
from scipy.linalg import block_diag
from scipy.special import betaln, comb, logsumexp

SLABS = {4000: 0.1, 400: 0.2, 60: 0.35, 15: 0.35}
CORRELATIONS = {0: 0.1, 0.5: 0.15, 0.8: 0.25, 0.95: 0.25, 0.99: 0.25}


def _kinds(count):
    """Each one's slab, whether it acts in each study, and its log prior."""
    patterns = np.array(list(product([0, 1], repeat=count))[1:])
    acting = patterns.sum(axis=1)
    logs = betaln(0.5 + count - acting, 3.5 + acting)
    logs -= logsumexp(logs)
    rows = [
        (slab, pattern, log + np.log(weight))
        for pattern, log in zip(patterns, logs, strict=True)
        for slab, weight in SLABS.items()
    ]
    return map(np.array, zip(*rows, strict=True))


def _backgrounds(lds, loadings, shares):
    """For a small locus of many samples: each one's covariance of z, its prior, and who has it."""
    count, sizes = len(lds), np.r_[0, 0.02 * 2.5 ** np.arange(8)]
    for own in product(sizes, repeat=count):
        covariance = block_diag(*(size * ld @ ld for size, ld in zip(own, lds, strict=True)))
        yield covariance, (0.5 / 8) ** np.count_nonzero(own), np.array(own) > 0
    everywhere = loadings @ np.vstack([np.diag(np.sqrt(share)) for share in shares])
    for size in sizes[1:]:
        yield size * everywhere @ everywhere.T, count * 0.5 / 8, np.ones(count, bool)


def enumerate_joint(zs, lds, carriers, shares, max_size, weights=None, background=False):
    """`carriers[s]` is the study's variants by all variants: 1 or -1 where one carries the other.

    `shares` is studies by variants. Effects are on each study's z scale, and the noise's sd is 1.
    """
    count, p = shares.shape
    weights = np.ones(p) if weights is None else weights / np.mean(weights)
    z, noise = np.concatenate(zs), block_diag(*lds)
    loadings = block_diag(*(ld @ each for ld, each in zip(lds, carriers, strict=True)))
    slabs, patterns, kind_priors = _kinds(count)
    present = np.array([np.abs(each).sum(axis=0) for each in carriers])
    records, plain = [], [(0, 1, np.zeros(count, bool))]
    states = list(_backgrounds(lds, loadings, shares)) if background else plain
    for size in range(max_size + 1):
        kinds = np.array(list(product(range(len(slabs)), repeat=size)), dtype=int)
        choices = product(combinations(range(p), size), CORRELATIONS.items(), states)
        for model, (rho, chance), (extra, odds, has_background) in choices:
            model = list(model)
            rows = (np.arange(count)[:, None] * p + np.array(model, dtype=int)).ravel()
            acts = patterns[kinds].transpose(0, 2, 1).reshape(len(kinds), -1)
            sd = acts * np.sqrt(np.tile(slabs[kinds], count) * shares.ravel()[rows])
            within = np.kron(rho + (1 - rho) * np.eye(count), np.eye(size))
            prior = sd[:, :, None] * within * sd[:, None, :]
            across = prior @ loadings[:, rows].T
            covariance = noise + extra + loadings[:, rows] @ across
            inverse = np.linalg.inv(covariance)
            logs = -(np.linalg.slogdet(covariance)[1] + z @ inverse @ z) / 2
            logs += kind_priors[kinds].sum(axis=1) + np.log(odds * chance * weights[model].prod())
            logs += betaln(1 + size, 2 * p - size)
            mean = across @ inverse @ z
            variance = np.einsum("kii->ki", prior) - ((across @ inverse) * across).sum(axis=2)
            within_model = np.exp(logs - logsumexp(logs))
            sums = np.zeros((3, count * p))
            sums[:, rows] = within_model @ np.array([acts, mean, variance + mean**2])
            records.append((logsumexp(logs), np.isin(range(p), model), rho, sums, has_background))
    logs, held, rhos, sums, backgrounds = map(np.array, zip(*records, strict=True))
    chances, filled = np.exp(logs - logsumexp(logs)), held.any(axis=1)
    acts, first, second = np.tensordot(chances, sums, 1).reshape(3, count, p)
    sizes = np.arange(1, max_size + 1)
    prior_odds = logsumexp(betaln(1 + sizes, 2 * p - sizes) - betaln(1, 2 * p), b=comb(p, sizes))
    return {
        "masks": held,
        "probabilities": chances,
        "pip": chances @ held,
        "study_pip": acts * present,
        "first": first,
        "second": second,
        "correlation": chances @ rhos,
        "background": chances @ backgrounds,
        # For equal weights.
        "log_bayes_factor": logsumexp(logs[filled]) - logsumexp(logs[~filled]) - prior_odds,
    }
