"""The linear mixed model of `relatedness.hpp`, in a form that can travel between workers."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_lapack

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes

MOST_HERITABILITY = core.kinship.most_heritability
# Rotated and whitened in single precision, and in double precision on the way.
BYTES_PER_CALL = 20


class Rotated(NamedTuple):
    """A region's genotypes with missing calls at `means`, and where those lie, if any do."""

    calls: NDArray[np.float32]
    means: Floats
    gaps: NDArray[np.float32] | None

    def imputed_over(self, genotypes: Genotypes) -> NDArray[np.float32]:
        """With the means of some of the samples in place of those of all."""
        # Rotation takes one row away.
        if self.gaps is None or len(genotypes) > len(self.calls):
            return self.calls
        shifts = 2 * genotypes.allele_frequency - self.means
        return self.calls + self.gaps * shifts.astype(np.float32)


class Decomposition:
    """The kinship of `samples` in tridiagonal form, which serves any trait on some of them."""

    def __init__(self, model: "core.kinship.Reduction", samples: Indices) -> None:
        self.model, self.samples = model, samples
        self.heritabilities: dict[int, float] = {}

    @classmethod
    def of(cls, kinship: Floats, samples: Indices) -> Self:
        return cls(core.kinship.reduce(kinship.T, vars(cython_lapack)["__pyx_capi__"]), samples)

    def rotated(self, genotypes: Genotypes, control: Any) -> Rotated:
        n, p = genotypes.shape
        what = f"whitening {n:,} samples by {p:,} variants"
        require_memory(BYTES_PER_CALL * n * p, what, "scan smaller regions")

        gaps = None
        if genotypes.missing_rate.any():
            gaps = self.model.rotate(np.isnan(genotypes.to_numpy(np.nan)), control)
        calls = self.model.rotate(genotypes.to_numpy(), control)
        return Rotated(calls, 2 * genotypes.allele_frequency, gaps)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.samples, *self.model.arrays())

    def __sizeof__(self) -> int:
        """Dask places tasks by the size of what they need."""
        return 4 * len(self.samples) ** 2


def _rebuilt(samples: Indices, *arrays: NDArray[np.float32]) -> Decomposition:
    return Decomposition(core.kinship.Reduction(*arrays), samples)
