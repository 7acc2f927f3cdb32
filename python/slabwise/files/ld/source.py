"""What every form of LD offers."""

from abc import ABC, abstractmethod

import numpy as np

from slabwise._core.types import Floats, Indices, Matrix
from slabwise.data.listing import Listing


class Source(ABC):
    """A matrix, a list of pairs, or a panel. `listing` identifies its rows, if anything does."""

    name: str
    size: int
    listing: Listing | None
    # Only a panel knows its samples, and that its signs are those of the alleles that it lists.
    n_samples: int | None = None

    @abstractmethod
    def among(self, rows: Indices, n_threads: int | None) -> tuple[Matrix, list[str]]:
        """A new matrix of signed correlations, and notes. Those of a constant variant are NaN."""

    def frequency(self, rows: Indices) -> Floats:
        """Of the counted alleles, or NaN."""
        return np.full(len(rows), np.nan)
