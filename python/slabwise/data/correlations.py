"""Matrices that are given as LD but hold something else: covariances, or squared correlations."""

import numpy as np

from slabwise._core.types import Floats, Matrix

SQUARED = (
    "holds r², or r without its sign, and fine-mapping needs the signed r: compute it with "
    "plink1.9 --r or plink2 --r-unphased, or give the genotypes"
)
# Two decimals of rounding, on each of two mirrored entries.
_ROUNDING = 0.0101
_JUDGED_ROWS = 300
_LEAST_DIPS = 10
# Sampling error gives far less than this share of linked pairs the wrong sign.
_MUCH_DISCORD = 0.2
# Real variants of this number are next to never all positively correlated.
_MANY_VARIANTS = 20


def as_signed_correlations(matrix: Matrix, name: str = "ld") -> tuple[Matrix, list[str]]:
    """The square `matrix`, scaled if it holds covariances, and a note of that. It refuses r².

    An entry that is NaN, and the row of a variant with no variance, stay as they are.
    """
    variances, notes = matrix.diagonal().astype(np.float64), []
    varies = variances > 0
    if (np.abs(variances[varies] - 1) > _ROUNDING).any():
        scales = 1 / np.sqrt(np.where(varies, variances, 1))
        scaled = matrix * scales
        scaled *= scales[:, None]
        # Covariances differ in variance throughout. A lone odd diagonal entry is a fault.
        is_usual = np.abs(variances[varies] - 1) <= _ROUNDING
        if 2 * is_usual.sum() < len(is_usual) and not (np.abs(scaled) > 1 + _ROUNDING).any():
            matrix = scaled
            notes.append(f"{name} holds covariances, which were scaled to correlations")
    if has_no_signs(matrix) and _dips(matrix) >= _LEAST_DIPS:
        raise ValueError(
            f"{name} has no negative value, even among unlinked variants. It {SQUARED}"
        )
    return matrix, notes


def has_no_signs(matrix: Matrix) -> bool:
    return not any((matrix[top : top + 64] < 0).any() for top in range(0, len(matrix), 64))


def discord(ld: Matrix, z: Floats) -> float:
    """How much of the evidence of linked pairs has the wrong sign, from 0 to 1."""
    rows = np.argsort(-np.nan_to_num(np.abs(z)), kind="stable")[:_JUDGED_ROWS]
    r, strongest = np.nan_to_num(ld[rows]), np.nan_to_num(z)
    r[np.arange(len(rows)), rows] = 0
    votes = r * r * r * strongest * strongest[rows, None]
    return float(-votes[votes < 0].sum() / max(np.abs(votes).sum(), 1e-300))


def may_hold_squares(matrix: Matrix, z: Floats) -> bool:
    """For a matrix without signs, in which noise has not shown whether it holds r or r²."""
    is_model = np.allclose(matrix[1:, 1:], matrix[:-1, :-1]) or len(np.unique(matrix[:99, :99])) < 6
    return (len(z) >= _MANY_VARIANTS and not is_model) or discord(matrix, z) > _MUCH_DISCORD


def _dips(matrix: Matrix) -> int:
    """The correlations that lie far below those of a variant's closest neighbour, but above 0.

    Sampling noise makes them, and would make as many that are negative. A smooth model has none.
    """
    rows = np.unique(np.linspace(0, len(matrix) - 1, _JUDGED_ROWS).astype(np.int64))
    own = np.nan_to_num(matrix[rows].astype(np.float64))
    own[np.arange(len(rows)), rows] = 0
    nearest = own.argmax(axis=1)
    expected = own.max(axis=1, keepdims=True) * np.nan_to_num(matrix[nearest])
    dips = (own > 1e-12) & (own < 0.05) & (own < expected / 4)
    return int(dips.sum()) if dips.mean() > 0.01 and len(np.unique(own[dips])) > 2 else 0
