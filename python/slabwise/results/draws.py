from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from slabwise._core.types import Floats, Indices
from slabwise.results.mixture import mixture_quantile
from slabwise.results.record import Record

# New rows are taken this many at a time, since each needs a value for every draw.
_BLOCK_ROWS = 500


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draws(Record):
    """Equally likely draws of sparse coefficients and of the noise; see `posterior.hpp`.

    Its methods work on the columns that appear in some draw, in their order.
    """

    offsets: Indices
    indices: Indices
    coef: Floats
    noise_sd: Floats

    def coef_quantile(self, probability: float) -> Floats:
        # A column's draws in order are its negative values, its zeros, then its positive values.
        order = np.lexsort((self.coef, self.indices))
        values = self.coef[order]
        _, first, count = np.unique(self.indices[order], return_index=True, return_counts=True)
        if len(values) == 0:
            return values
        rank = round(probability * (len(self.noise_sd) - 1))
        negatives = np.add.reduceat((values < 0).astype(np.int64), first)
        past_zeros = rank - (len(self.noise_sd) - count)
        place = np.where(rank < negatives, rank, past_zeros.clip(0))
        return np.where((rank < negatives) | (past_zeros >= negatives), values[first + place], 0)

    def effect_variance(self, adjusted: Floats) -> Floats:
        return np.concatenate([effects.var(axis=1) for _, effects in self.effects(adjusted)])

    def predictive_interval(self, adjusted: Floats, leverage: Floats, tail: float) -> Floats:
        """Of a new response less its mean, which is a mixture of one normal for each draw."""
        ends, weight = np.empty((len(adjusted), 2)), 1 / len(self.noise_sd)
        for rows, effects in self.effects(adjusted):
            sd = np.sqrt(1 + leverage[rows, None]) * self.noise_sd
            ends[rows, 0] = mixture_quantile(effects, sd, weight, tail)
            ends[rows, 1] = -mixture_quantile(-effects, sd, weight, tail)
        return ends

    def counts_among(self, columns: Indices) -> Indices:
        """For each draw that holds any of the columns, how many it holds."""
        draws = np.repeat(np.arange(len(self.noise_sd)), np.diff(self.offsets))
        return np.unique(draws[np.isin(self.indices, columns)], return_counts=True)[1]

    def effects(self, adjusted: Floats) -> Iterator[tuple[slice, Floats]]:
        """Blocks of rows by draws: each row times each draw's coefficients, less their mean."""
        columns, places = np.unique(self.indices, return_inverse=True)
        matrix = csr_array((self.coef, places, self.offsets), (len(self.noise_sd), len(columns)))
        for start in range(0, len(adjusted), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            effects = np.ascontiguousarray((matrix @ adjusted[rows].T).T)
            yield rows, effects - effects.mean(axis=1, keepdims=True)
