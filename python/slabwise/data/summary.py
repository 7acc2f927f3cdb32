from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, issparse

from slabwise._core.memory import require_memory
from slabwise._core.types import Floats, Matrix, Names
from slabwise.data.agreement import reconcile
from slabwise.data.arrays import as_matrix, as_vector, column_names, require_finite, unique_names
from slabwise.data.calls import column_blocks
from slabwise.data.genotypes import Genotypes
from slabwise.data.marginal import aligned, require_each, sample_size
from slabwise.data.predictors import as_predictors
from slabwise.data.variants import Variants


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
    suspects : tuple of int
        The columns whose z-scores disagree with the LD, worst first.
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
    suspects: tuple[int, ...] = ()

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
        if not isinstance(self.variants, Variants | None):
            raise TypeError(f"variants must be a Variants, got {type(self.variants).__name__}")
        if self.variants is not None and len(self.variants) != xtx.shape[1]:
            raise ValueError(f"variants has {len(self.variants)} entries, not {xtx.shape[1]}")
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
        x, response = as_predictors(X, "X"), as_vector(y, "y")
        (n, p), names, rows = x.shape, x.names, _row_reader(X)
        if len(response) != n:
            raise ValueError(f"y has {len(response)} values, but X has {n} rows")
        require_finite(response[:, None], "y", None)
        require_memory(16 * p**2, f"the cross-products of {p:,} columns", "fit X itself")
        # Blocks of rows, so that no copy of X is ever held.
        blocks = column_blocks(p, n)

        # Taking the first row off first keeps the digits of a column with a large mean, and makes
        # a constant column exactly zero.
        origin, shift = rows(slice(1))[0].astype(np.float64), np.zeros(p)
        for block in blocks:
            require_finite(values := rows(block), "X", names, block.start)
            shift += (values - origin).sum(axis=0) / n
        centred = response - response[0]
        centred -= centred.mean()
        xtx, xty = np.zeros((p, p)), np.zeros(p)
        for block in blocks:
            values = rows(block) - origin - shift
            xtx += values.T @ values
            xty += centred[block] @ values
        yty, y_mean = float(centred @ centred), float(response.mean())
        x_mean = origin + shift
        return cls(xtx, xty, yty, n, names=names, x_mean=x_mean, y_mean=y_mean, variants=x.variants)

    @classmethod
    def from_z(
        cls,
        z: Any,
        ld: Any,
        n: int,
        *,
        n_reference: int | None = None,
        names: Any = None,
        variants: Variants | None = None,
    ) -> Self:
        """From each variant's own test. Coefficients are in standard deviations of both sides.

        Small faults of the LD are repaired, and z is tested against it: see `notes`, `warnings`
        and `suspects`. With the study's own LD a fit gives what the individual data give.

        Parameters
        ----------
        z : array-like of shape (p,)
            The t statistics: each effect over its standard error.
        ld : array-like of shape (p, p)
            Signed correlations, for the same alleles in the same order.
        n : int
            The study's samples, less the number of covariates.
        n_reference : int, optional
            The samples behind `ld`, if they are not the study's.
        names : sequence of str, optional
            By default the labels of a series or data frame.
        variants : Variants, optional
        """
        (t,), names = aligned(ld, names, z=z)
        n = sample_size(n, "n")
        r = t / np.hypot(t, np.sqrt(n - 2))
        return cls._from_correlations(r, np.ones(len(r)), 1, ld, n, n_reference, names, variants)

    @classmethod
    def from_effects(
        cls,
        effects: Any,
        standard_errors: Any,
        ld: Any,
        n: int,
        *,
        y_variance: float = 1.0,
        n_reference: int | None = None,
        names: Any = None,
        variants: Variants | None = None,
    ) -> Self:
        """As `from_z`, with coefficients per counted allele and in the units of the trait.

        `y_variance` is the trait's sample variance. It sets the scale of a result's noise, and
        changes no selection or coefficient.
        """
        (b, se), names = aligned(ld, names, effects=effects, standard_errors=standard_errors)
        n = sample_size(n, "n")
        require_each(se > 0, se, "a standard error must be positive", names)
        if not (isinstance(y_variance, Real) and 1e-60 < y_variance < 1e60):
            raise ValueError(f"y_variance must be a positive number, got {y_variance!r}")
        usable = (se > 1e-30) & (np.maximum(se, np.abs(b)) < 1e30)
        require_each(
            usable, se, "a standard error and its effect must be within 1e-30 to 1e30", names
        )
        # The trait's standard deviation over each variant's.
        ratio = np.hypot(b, se * np.sqrt(n - 2))
        y_sd = float(np.sqrt(y_variance))
        return cls._from_correlations(
            b / ratio, y_sd / ratio, y_sd, ld, n, n_reference, names, variants
        )

    @classmethod
    def _from_correlations(
        cls,
        r: Floats,
        x_sd: Floats,
        y_sd: float,
        ld: Any,
        n: int,
        n_reference: int | None,
        names: Names | None,
        variants: Variants | None,
    ) -> Self:
        panel = None if n_reference is None else sample_size(n_reference, "n_reference")
        found = reconcile(r, ld, n, panel, names)
        x_norm, y_norm = x_sd * np.sqrt(n - 1), y_sd * np.sqrt(n - 1)
        found.xtx *= x_norm
        found.xtx *= x_norm[:, None]
        return cls(
            found.xtx,
            found.xty * x_norm * y_norm,
            y_norm**2,
            n,
            names=names,
            variants=variants,
            notes=tuple(found.notes),
            warnings=tuple(found.warnings),
            suspects=tuple(outlier.index for outlier in found.suspects),
        )

    def __repr__(self) -> str:
        return f"SummaryStats(n={self.n}, p={len(self.xty)})"


def _row_reader(X: Any) -> Callable[[slice], Matrix]:
    """Only the rows that are asked for are expanded."""
    if isinstance(X, Genotypes):
        means = 2 * X.allele_frequency
        return lambda rows: X[rows].to_numpy(means)
    if issparse(X):
        by_rows = csr_array(X)
        return lambda rows: as_matrix(by_rows[rows].toarray(), "X")
    return as_matrix(X, "X").__getitem__
