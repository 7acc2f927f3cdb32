"""One regression for each column, as an association study runs them."""

import numpy as np


def regressions(X, y):
    """The slopes and their standard errors."""
    X, y = X - X.mean(axis=0), y - y.mean()
    squares = np.einsum("ij,ij->j", X, X)
    slopes = y @ X / squares
    return slopes, np.sqrt((y @ y - slopes**2 * squares) / (len(y) - 2) / squares)


def linked_genotypes(rng, n, p, switch=0.06):
    """Counts of 0, 1 and 2. Along a haplotype, an allele differs from the last with this chance."""
    changes = rng.random((2, n, p)) < switch
    changes[:, :, 0] = rng.random((2, n)) < 0.5
    return (changes.cumsum(axis=2) % 2).sum(axis=0).astype(np.float64)
