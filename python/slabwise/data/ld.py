"""LD matrices: what is accepted as one, and the repair of small faults."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from slabwise._core.memory import require_memory
from slabwise._core.types import Floats, Names
from slabwise.data.arrays import as_matrix, require_finite

# The matrix, its factor, and the work of an eigendecomposition or of the adjustment.
_COPIES = 5
# Two decimals of rounding, on each of two mirrored entries.
_ROUNDING = 0.0101
_UNREMARKABLE = 1e-9
# The most that removing negative eigenvalues may change a correlation.
_LARGEST_REPAIR = 0.1
_TILE = 128


def require_room(p: int, source: str) -> None:
    require_memory(
        _COPIES * 8 * p**2, f"{source}: the LD of {p:,} variants", "fine-map one region at a time"
    )


def correlations(ld: Any, names: Names | None) -> tuple[Floats, list[str]]:
    """A copy of `ld` that is symmetric with a unit diagonal, and notes on what that took."""
    given = as_matrix(ld, "ld")
    require_finite(given, "ld", names)
    off_diagonal = np.abs(given.diagonal() - 1)
    if off_diagonal.max() > _ROUNDING:
        j = int(off_diagonal.argmax())
        raise ValueError(
            f"ld must hold correlations, with 1 on its diagonal, but has {given[j, j]:.4g} for "
            f"{label(j, names)}"
        )
    matrix, asymmetry = _symmetrised(given if given.flags.c_contiguous else given.T, names)
    largest = max(matrix.max(), -matrix.min())
    if largest > 1 + _ROUNDING:
        i, j = divmod(int(np.abs(matrix).argmax()), len(matrix))
        raise ValueError(f"ld has the correlation {matrix[i, j]:.4g} {_between(i, j, names)}")
    if largest > 1:
        np.clip(matrix, -1, 1, out=matrix)
    np.fill_diagonal(matrix, 1)
    repairs = {
        "was averaged with its transpose, from which it differed": asymmetry,
        "had its diagonal set to 1, from which it differed": off_diagonal.max(),
        "was clipped to -1 and 1, which it exceeded": largest - 1,
    }
    return matrix, [
        f"the LD matrix {repair} by up to {size:.2g}"
        for repair, size in repairs.items()
        if size > _UNREMARKABLE
    ]


def without_negative_eigenvalues(matrix: Floats, names: Names | None) -> tuple[Floats, str]:
    """The nearest positive semidefinite matrix, scaled to a unit diagonal; and a note."""
    values, vectors = eigh(matrix, driver="evd", check_finite=False)
    negative = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    del vectors
    repaired = matrix + negative @ negative.T
    excess = repaired.diagonal() - 1
    scale = 1 / np.sqrt(1 + excess)
    repaired *= np.outer(scale, scale)
    change = np.abs(repaired - matrix)
    if change.max() > _LARGEST_REPAIR:
        j = int(excess.argmax())
        i, k = divmod(int(change.argmax()), len(matrix))
        raise ValueError(
            f"ld is not a correlation matrix: it has the eigenvalue {values[0]:.3g}, most of all "
            f"through {label(j, names)}, and a repair would move the correlation "
            f"{_between(i, k, names)} from {matrix[i, k]:.2f} to {repaired[i, k]:.2f}. Compute "
            "every pair from the same samples, with signs, and set none to zero"
        )
    return repaired, (
        f"the LD matrix had negative eigenvalues, down to {values[0]:.2g}; removing them changed "
        f"no correlation by more than {change.max():.2g}"
    )


def label(j: int, names: Names | None) -> str:
    return repr(names[j]) if names else f"variant {j}"


def _between(i: int, j: int, names: Names | None) -> str:
    return f"between {label(i, names)} and {label(j, names)}"


def _symmetrised(given: Any, names: Names | None) -> tuple[Floats, float]:
    """In tiles, so that an entry and its mirror image both come from cache."""
    matrix, asymmetry = np.empty(given.shape), 0.0
    for top in range(0, len(given), _TILE):
        for left in range(top, len(given), _TILE):
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            upper, mirror = given[rows, columns], given[columns, rows].T
            gap = np.subtract(mirror, upper, dtype=np.float64)
            asymmetry = max(asymmetry, gap.max(), -gap.min())
            if asymmetry > _ROUNDING:
                i, j = divmod(int(np.abs(gap).argmax()), gap.shape[1])
                raise ValueError(
                    f"ld is not symmetric: it has both {upper[i, j]:.4g} and "
                    f"{mirror[i, j]:.4g} {_between(top + i, left + j, names)}. It "
                    "needs both triangles, with rows and columns in the same order"
                )
            gap *= 0.5
            gap += upper
            matrix[rows, columns], matrix[columns, rows] = gap, gap.T
    return matrix, asymmetry
