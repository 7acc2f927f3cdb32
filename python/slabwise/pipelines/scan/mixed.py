"""The linear mixed model of `kinship.hpp`, in a form that can travel between workers."""

from typing import Any, Self

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats

MOST_HERITABILITY = core.kinship.most_heritability


class Spectrum:
    """`model` rotates, estimates the heritability and whitens. `covariates` are rotated."""

    def __init__(self, model: "core.kinship.Spectrum") -> None:
        self.model = model
        _, self._vectors, self.covariates = model.arrays()
        self.heritabilities: dict[int, float] = {}

    @classmethod
    def of(cls, kinship: Floats, covariates: Floats, control: Any) -> Self:
        """Overwrites `kinship`. LAPACK finds the eigenvectors three times as fast as the core."""
        return cls(core.kinship.decompose(kinship.T, covariates, control, np.linalg.eigh))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, self.model.arrays()

    def __sizeof__(self) -> int:
        """Dask places tasks by the size of what they need."""
        return self._vectors.nbytes


def _rebuilt(*arrays: Floats) -> Spectrum:
    return Spectrum(core.kinship.Spectrum(*arrays))
