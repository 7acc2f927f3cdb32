"""The linear mixed model: var(y) is proportional to h K + (1 - h) I, and h is the heritability."""

from typing import Any, Self

import numpy as np

from slabwise._core.types import Floats

# At 1, the variance is singular wherever K is.
MOST_HERITABILITY = 0.99
_STARTS = np.linspace(0, MOST_HERITABILITY, 12)
_NEGLIGIBLE = 1e-9


class Spectrum:
    """The eigenvectors of the centred kinship, in whose basis the samples are independent.

    The first is the constant vector, so centred data have 0 in their first rotated row.
    """

    def __init__(self, values: Floats, vectors: Floats, covariates: Floats) -> None:
        # One layout, wherever the arrays were sent from, so that products have the same bits.
        self.values, self.vectors, self.covariates = (
            np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
            for array in (values, vectors, covariates)
        )
        self.heritabilities: dict[int, float] = {}

    @classmethod
    def of(cls, kinship: Floats, covariates: Floats) -> Self:
        """Overwrites `kinship`, and scales it to give a sample a variance of 1 on average."""
        n, size = len(kinship), np.trace(kinship)
        kinship -= kinship.mean(axis=0)
        kinship -= kinship.mean(axis=1, keepdims=True)
        if not np.trace(kinship) > _NEGLIGIBLE * size:
            raise ValueError("no common variant of the other chromosomes varies in these samples")
        kinship *= (n - 1) / np.trace(kinship)
        # This gives the constant vector the eigenvalue -1, apart from all others.
        kinship -= 1 / n
        values, vectors = np.linalg.eigh(kinship)
        return cls(np.maximum(values, 0), vectors, vectors.T @ _basis(covariates))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.values, self.vectors, self.covariates)

    def __sizeof__(self) -> int:
        """Dask places tasks by the size of what they need."""
        return self.vectors.nbytes

    def rotated(self, values: Floats) -> Floats:
        """A vector or columns, which are centred in place first."""
        values -= values.mean(axis=0)
        rotated: Floats = (values.T @ self.vectors).T
        return rotated

    def heritability(self, rotated_y: Floats) -> float:
        """The REML estimate."""
        from scipy.optimize import minimize_scalar

        fixed, y = self.covariates[1:], rotated_y[1:]
        residual = y - fixed @ (y @ fixed)
        if not np.linalg.norm(residual) > _NEGLIGIBLE * np.linalg.norm(y):
            raise ValueError("the covariates explain the trait exactly")
        columns = np.column_stack([fixed, residual / np.linalg.norm(residual)])
        excess, freedom = self.values[1:] - 1, len(y) - fixed.shape[1]

        def deviance(h: float) -> float:
            variance = 1 + h * excess
            # The last pivot is the residual sum of squares, and the others give |C' V^-1 C|.
            pivots = 2 * np.log(np.linalg.cholesky((columns.T / variance) @ columns).diagonal())
            return float(np.log(variance).sum() + pivots[:-1].sum() + freedom * pivots[-1])

        # The likelihood can have several peaks, and the best may lie at an end.
        at_starts = [deviance(h) for h in _STARTS]
        best = int(np.argmin(at_starts))
        bounds = _STARTS[max(best - 1, 0)], _STARTS[min(best + 1, len(_STARTS) - 1)]
        found = minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": 1e-5})
        return float(found.x if found.fun < at_starts[best] else _STARTS[best])

    def whitened(self, rotated: Floats, heritability: float) -> Floats:
        """Rows on which least squares with an intercept is generalised least squares.

        The intercept has become the first row, and a fit takes it to be the constant vector. The
        Householder reflection that swaps the two adds a constant to each column, which a fit
        ignores, and otherwise changes the first row alone.
        """
        scale = 1 / np.sqrt(1 + heritability * (self.values - 1))
        scale[0] = 0
        white: Floats = (rotated.T * scale).T
        white[0] = -white.sum(axis=0) / (np.sqrt(len(white)) + 1)
        return white


def _basis(covariates: Floats) -> Floats:
    """Orthonormal columns that span the centred covariates."""
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    if not varying.size:
        return varying
    centred = varying - varying.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    basis: Floats = vectors[:, sizes > _NEGLIGIBLE * sizes[0]]
    return basis
