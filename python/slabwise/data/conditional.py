"""Each z-score given all the others, under z ~ N(R effects, R + ridge I)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from slabwise._core.types import Floats

# In standard deviations. Chance exceeds it for one variant in 1.7 million.
THRESHOLD = 5.0
# Of two variants that contradict only each other, either may be at fault.
_TIE = 0.95
_PROBES = 24


Measure = Callable[[Floats, Floats, Floats], Floats]


def discordance(z: Floats, solution: Floats, precisions: Floats) -> Floats:
    """How far each z-score is from its prediction, in standard deviations.

    A variant's own effect moves it from the prediction by the effect times the conditional
    variance. So the variance allows for an effect as large as the z-score or its prediction.
    """
    own_effect = np.maximum(np.abs(z), np.abs(z - solution / precisions))
    distance: Floats = np.abs(solution) / np.sqrt(precisions + own_effect**2)
    return distance


def gross_discordance(z: Floats, solution: Floats, precisions: Floats) -> Floats:
    """The same, where the gap is too wide to pass for noise of variance 1."""
    distance: Floats = (np.abs(solution) > 3 * precisions) * discordance(z, solution, precisions)
    return distance


def reversal(z: Floats, solution: Floats, precisions: Floats) -> Floats:
    """The distance without that allowance, where a z-score has clearly the wrong sign."""
    opposed = z * (z - solution / precisions) < -4
    distance: Floats = opposed * np.abs(solution) / np.sqrt(precisions)
    return distance


@dataclass(frozen=True)
class Outlier:
    index: int
    z: float
    expected: float


@dataclass(frozen=True)
class Conditionals:
    """The lower triangle of `factor` is the Cholesky factor of R + ridge I."""

    z: Floats
    ridge: float
    factor: Floats

    @classmethod
    def factorise(cls, ld: Floats, z: Floats, ridge: float) -> Self | None:
        """None if R + ridge I is not positive definite."""
        work = ld.copy().T
        np.fill_diagonal(work, 1 + ridge)
        factor, failure = lapack.dpotrf(work, lower=True, clean=False, overwrite_a=True)
        return None if failure else cls(z, ridge, factor)

    @cached_property
    def solution(self) -> Floats:
        """(R + ridge I)^-1 z."""
        return self.solve(self.solve(self.z), transposed=True)

    @property
    def explained(self) -> float:
        """n times the share of the trait's variance that all the variants explain together."""
        return float(self.z @ self.solution)

    def worst(self, measure: Measure = discordance) -> float:
        """The largest value of `measure`, of the variants that rank highest by an estimate."""
        top = np.argsort(measure(self.z, self.solution, self._rough_precisions))[-_PROBES:]
        units = 1.0 * (np.arange(len(self.z))[:, None] == top)
        precisions = np.sum(self.solve(units) ** 2, axis=0)
        return float(measure(self.z[top], self.solution[top], precisions).max())

    @cached_property
    def _rough_precisions(self) -> Floats:
        """The inverse's diagonal, from fixed random probes. The inverse would triple the cost."""
        probes = np.random.default_rng(0).standard_normal((_PROBES, len(self.z))).T
        estimates: Floats = np.mean(self.solve(probes, transposed=True) ** 2, axis=1)
        return estimates

    def _inverse(self) -> Floats:
        lower: Floats = lapack.dpotri(self.factor, lower=True)[0]
        return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """By the factor, or its transpose."""
        solved: Floats = lapack.dtrtrs(self.factor, right, lower=True, trans=transposed)[0]
        return solved

    def outliers(self, limit: int, measure: Measure = discordance) -> list[Outlier]:
        """The variants beyond the threshold, worst first, until there are `limit` or more.

        One wrong z-score spoils the predictions for its neighbours, so each outlier is set aside
        before the next is sought.
        """
        if self.worst(measure) <= THRESHOLD:
            return []
        inverse = self._inverse()
        solution, precisions = self.solution.copy(), inverse.diagonal().copy()
        left = np.ones(len(self.z), dtype=bool)
        downdates: list[Floats] = []
        found: dict[int, Outlier] = {}
        while len(found) < limit:
            (kept,) = np.nonzero(left & (precisions > 0))
            beyond = kept[measure(self.z[kept], solution[kept], precisions[kept]) > THRESHOLD]
            if not len(beyond):
                break
            gains = solution[beyond] ** 2 / precisions[beyond]
            worst = beyond[gains.argmax()]
            column = inverse[worst].copy()
            for earlier in downdates:
                column -= earlier[worst] * earlier
            alike = column[beyond] ** 2 > precisions[worst] * precisions[beyond] / 2
            for j in [worst, *beyond[alike & (gains >= _TIE * gains.max())]]:
                expected = self.z[j] - solution[j] / precisions[j]
                found.setdefault(int(j), Outlier(int(j), self.z[j], expected))
            solution -= column * (solution[worst] / precisions[worst])
            downdates.append(column / np.sqrt(precisions[worst]))
            precisions -= downdates[-1] ** 2
            left[worst] = False
        return list(found.values())
