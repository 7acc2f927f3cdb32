"""The single effects that a posterior holds, and the prior that it was fitted with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy.special import logit, logsumexp

from slabwise._core.errors import abridged
from slabwise._core.memory import require_memory
from slabwise._core.types import Floats, Indices, Names
from slabwise.results.record import Record

# Of presence times share. Files need not keep a smaller value column by column.
_LEAST_KEPT = 1e-4
# A set's probability can be 1 and a share 0, but a log Bayes factor must be finite.
_LEAST_IMPLIED = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Signal(Record):
    """One effect, such as a causal variant: whether it is there, and at which column.

    The credible sets are the signals that are certain and pure enough. Sets share no column, so of
    two signals that need the same columns only the more probable is one.

    Attributes
    ----------
    presence : float
        The posterior probability that this effect exists.
    shares : ndarray of shape (p,)
        The probability that it is at each column, if it exists. They sum to 1.
    log_bayes_factors : ndarray of shape (p,)
        The natural log of the Bayes factor for each column against none, given the other signals.
    indices, names
        The fewest columns whose shares reach the fit's `coverage`, the most probable first.
    purity : float
        The minimum absolute correlation between any two of those columns. If they are a hundred or
        more and no credible set, not every pair is tried.
    basis : {"joint", "marginal"}
        "joint" for a signal of the model of all columns, and "marginal" for one that uses no LD.
    acts : ndarray of shape (studies,), or None
        With several studies, the probability that it has an effect in each.
    set : int
        The number of its credible set, from 1 as in the tables, or 0 if it has none. The set can
        have a few more columns, since it must also allow for the chance that there is no effect.
    reason : str
        Why it is not a credible set. It is empty if it is one.
    """

    presence: float
    shares: Floats
    log_bayes_factors: Floats
    indices: Indices
    names: Names
    purity: float
    basis: Literal["joint", "marginal"]
    acts: Floats | None
    set: int
    reason: str

    @property
    def lead(self) -> int:
        """The index of the most probable column."""
        return int(self.indices[0])

    def __repr__(self) -> str:
        return (
            f"Signal({abridged(list(map(repr, self.names)), 4)}, presence={self.presence:.3f}, "
            f"purity={self.purity:.2f}, set={self.set})"
        )

    def _notable(self) -> Indices:
        """The columns whose own values a file keeps, best first and so starting as `indices` do."""
        is_notable = self.presence * self.shares >= _LEAST_KEPT
        own = self.indices[: None if self.set else max(1, is_notable[self.indices].sum())]
        is_notable[own] = False
        others = np.flatnonzero(is_notable)
        return np.concatenate([own, others[np.argsort(-self.shares[others], kind="stable")]])

    def _levelled(self) -> Self:
        """With the mean share and Bayes factor at the other columns, which compresses well."""
        rest = np.ones(len(self.shares), dtype=bool)
        rest[self._notable()] = False
        shares, logs = self.shares.copy(), self.log_bayes_factors.copy()
        if rest.any():
            logs[rest] = logsumexp(logs[rest]) - np.log(rest.sum())
        # A column that was ruled out stays so.
        if (possible := rest & (shares > 0)).any():
            shares[possible] = shares[possible].mean()
        return replace(self, shares=shares, log_bayes_factors=logs)


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior(Record):
    """The prior of a fit, as the sampler used it.

    Attributes
    ----------
    n_candidates : int
        The number of columns that could have an effect.
    inclusion_shape : float
        The share of them that have one is Beta(1, `inclusion_shape`). This allows for the variants
        that were filtered out of a file.
    max_size : int
        The largest number of effects.
    weights : ndarray of shape (p,), or None
        The prior weights, if any were given, with mean 1 over the candidates and 0 elsewhere.
    slab : {"auto", "each", "shared"}
        Which prior the effects had.
    slab_variances, slab_weights : ndarray
        The prior of one effect as a mixture of normals, with variances on the scale of a z-score.
    """

    n_candidates: int
    inclusion_shape: float
    max_size: int
    weights: Floats | None
    slab: Literal["auto", "each", "shared"]
    slab_variances: Floats
    slab_weights: Floats


def signals_of_sets(
    pip: Floats, credible_sets: Sequence[Any], dropped_sets: Sequence[Any] = ()
) -> tuple[Signal, ...]:
    """For a fit or a folder of a release that kept no signals.

    Each set's PIPs give its shares. The Bayes factors are those that turn prior odds of 1 / p for
    each column into this presence and these shares.
    """
    numbered = [*enumerate(credible_sets, 1), *((0, found) for found in dropped_sets)]
    require_memory(16 * len(pip) * len(numbered), "making its signals", "it may be damaged")
    signals = []
    for number, found in numbered:
        shares = np.zeros(len(pip))
        shares[found.indices] = pip[found.indices].clip(_LEAST_IMPLIED)
        shares /= shares.sum()
        log_odds = logit(np.clip(found.probability, _LEAST_IMPLIED, 1 - _LEAST_IMPLIED))
        signals.append(
            Signal(
                presence=found.probability,
                shares=shares,
                log_bayes_factors=log_odds + np.log(len(pip) * shares.clip(_LEAST_IMPLIED)),
                indices=found.indices,
                names=found.names,
                purity=found.purity,
                basis="joint",
                acts=getattr(found, "acts", None),
                set=number,
                reason="" if number else found.reason,
            )
        )
    return tuple(sorted(signals, key=lambda signal: -signal.presence))
