from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from slabwise._types import Floats, Names
from slabwise.data.arrays import as_matrix, as_vector, column_names, require_finite, unique_names
from slabwise.data.variants import Variants

# `from_data` centres this many values at a time, so that it never holds a copy of X.
_BLOCK_VALUES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class SummaryStats:
    """The cross-products of centred data, for an estimator's `fit_stats`.

    Parameters
    ----------
    xtx : array-like of shape (p, p)
        X'X. A data frame also gives the names.
    xty : array-like of shape (p,)
        X'y.
    yty : float
        y'y.
    n : int
        The number of rows.
    names : sequence of str, optional
        The columns' names.
    x_mean : array-like of shape (p,), optional
    y_mean : float, default 0
        The means that were taken off. Only the intercept depends on them.
    variants : Variants, optional
    notes, warnings : tuple of str
        These pass to the result of a fit.
    """

    xtx: Floats
    xty: Floats
    yty: float
    n: int
    _: KW_ONLY
    names: Names | None = None
    x_mean: Floats | None = None
    y_mean: float = 0.0
    variants: Variants | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("yty", "n", "y_mean"):
            if not isinstance(value := getattr(self, field), Real):
                raise TypeError(f"{field} must be a number, got {value!r}")
        if not (abs(self.n) < 2**53 and self.n == int(self.n)):
            raise ValueError(f"n must be a whole number of rows, got {self.n}")
        labelled = column_names(self.xtx, "xtx")
        xtx = np.asarray(as_matrix(self.xtx, "xtx"), dtype=np.float64)
        names = labelled if self.names is None else unique_names(self.names, "names")
        if names is not None and len(names) != xtx.shape[1]:
            raise ValueError(f"names has {len(names)} values, but xtx has {xtx.shape[1]} columns")
        for field in ("xty", "x_mean"):
            labels: Any = getattr(getattr(self, field), "keys", tuple)()
            for expected, label in zip(labelled or names or (), labels, strict=False):
                if isinstance(label, str) and label != expected:
                    raise ValueError(f"{field} has {label!r} where xtx has {expected!r}")
        converted = {
            "xtx": xtx,
            "xty": as_vector(self.xty, "xty"),
            "yty": float(self.yty),
            "n": int(self.n),
            "names": names,
            "x_mean": None if self.x_mean is None else as_vector(self.x_mean, "x_mean"),
        }
        for field, value in converted.items():
            object.__setattr__(self, field, value)

    @classmethod
    def from_data(cls, X: Any, y: Any) -> Self:
        """Centre X and y, and take their cross-products. The result holds a p x p matrix."""
        names = column_names(X, "X")
        x, response = as_matrix(X, "X"), as_vector(y, "y")
        n, p = x.shape
        if len(response) != n:
            raise ValueError(f"y has {len(response)} values, but X has {n} rows")
        require_finite(response[:, None], "y", None)
        step = max(256, _BLOCK_VALUES // p)
        starts = range(0, n, step)

        # Taking the first row off first keeps the digits of a column with a large mean, and makes
        # a constant column exactly zero.
        origin, shift = x[0].astype(np.float64), np.zeros(p)
        for start in starts:
            require_finite(x[start : start + step], "X", names, start)
            shift += (x[start : start + step] - origin).sum(axis=0) / n
        centred = response - response[0]
        centred -= centred.mean()
        xtx, xty = np.zeros((p, p)), np.zeros(p)
        for start in starts:
            block = x[start : start + step] - origin - shift
            xtx += block.T @ block
            xty += centred[start : start + step] @ block
        yty, y_mean = float(centred @ centred), float(response.mean())
        return cls(xtx, xty, yty, n, names=names, x_mean=origin + shift, y_mean=y_mean)

    def __repr__(self) -> str:
        return f"SummaryStats(n={self.n}, p={len(self.xty)})"
