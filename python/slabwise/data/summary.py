from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.sparse import csr_array, issparse

from slabwise._core.memory import require_memory
from slabwise._core.types import Floats, Matrix, Names
from slabwise.data.arrays import as_matrix, as_vector, column_names, require_finite, unique_names
from slabwise.data.calls import column_blocks
from slabwise.data.genotypes import Genotypes
from slabwise.data.ld import LDMatrix
from slabwise.data.locus import Locus, remarks
from slabwise.data.marginal import aligned, cohort_matrix, require_each, sample_size, sample_sizes
from slabwise.data.predictors import as_predictors
from slabwise.data.settings import thread_count
from slabwise.data.variants import Variants


@dataclass(frozen=True, eq=False, repr=False)
class SummaryStats:
    """Summary statistics, which an estimator's `fit_stats` takes in place of X and y.

    For GWAS results and an LD matrix, use `from_z` or `from_effects`. The constructor itself takes
    the cross-products of centred data.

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
        The means that were subtracted. Only the intercept depends on them.
    variants : Variants, optional
        The variants' positions and alleles.
    notes, warnings : tuple of str
        Messages that are passed on to the result of a fit.
    repairs : tuple of str
        The notes that describe a problem in the input which the fit adjusted for.
    suspects : tuple of int
        The columns whose z-scores disagree with the LD and were set aside, worst first.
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
    repairs: tuple[str, ...] = ()
    _locus: Locus | None = None

    def __post_init__(self) -> None:
        for field in ("yty", "n", "y_mean"):
            if not isinstance(value := getattr(self, field), Real):
                raise TypeError(f"{field} must be a number, got {value!r}")
        if not (abs(self.n) < 2**53 and self.n == int(self.n)):
            raise ValueError(f"n must be a whole number of rows, got {self.n}")
        if self._locus is not None and not self._is_of(self._locus):
            object.__setattr__(self, "_locus", None)
        labelled = column_names(self.xtx, "xtx")
        xtx = np.asarray(as_matrix(self.xtx, "xtx"), dtype=np.float64)
        names = labelled if self.names is None else unique_names(self.names, "names")
        if names is not None and len(names) != xtx.shape[1]:
            raise ValueError(f"names has {len(names)} values, but xtx has {xtx.shape[1]} columns")
        _require_variants(self.variants, xtx.shape[1])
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
        n: Any,
        *,
        n_reference: int | None = None,
        cohorts: Any = None,
        names: Any = None,
        variants: Variants | None = None,
        n_threads: int | None = None,
    ) -> Self:
        """Create summary statistics from GWAS z-scores and an LD matrix.

        Coefficients are in standard deviations of the trait per standard deviation of the variant.

        The z-scores are checked against the LD. The fit adjusts for any mismatch, and sets aside
        z-scores that the LD contradicts: see `notes`, `warnings` and `suspects`. With in-sample LD,
        a fit gives the same result as the individual-level data.

        Parameters
        ----------
        z : array-like of shape (p,)
            t or score statistics: each effect divided by its standard error. NaN marks a missing
            z-score, and that variant can still be found causal.
        ld : array-like of shape (p, p), or LDMatrix
            Signed correlations, for the same alleles in the same order.
        n : int, or array-like of shape (p,)
            The sample size, overall or for each variant, minus the number of covariates.
        n_reference : int, optional
            The sample size of the LD reference panel, if `ld` is not from the study itself.
        cohorts : array-like of bool, shape (p, cohorts), optional
            Whether each cohort of a meta-analysis tested each variant.
        names : sequence of str, optional
            By default the labels of a series or data frame.
        variants : Variants, optional
            The variants' positions and alleles.
        n_threads : int, optional
            The number of threads. By default all cores are used, within any OpenMP limit.
        """
        (scores,), names = aligned(ld, names, n, z=z)
        study = (n, n_reference, cohorts, names, variants, n_threads)
        return cls._from_study(ld, scores, np.empty(0), 1, *study)

    @classmethod
    def from_effects(
        cls,
        effects: Any,
        standard_errors: Any,
        ld: Any,
        n: Any,
        *,
        y_variance: float = 1.0,
        n_reference: int | None = None,
        cohorts: Any = None,
        names: Any = None,
        variants: Variants | None = None,
        n_threads: int | None = None,
    ) -> Self:
        """Create summary statistics from effect sizes, their standard errors and an LD matrix.

        It works like `from_z`, but the coefficients are per effect allele, in the trait's units.

        `y_variance` is the trait's sample variance. It sets the scale of the residual standard
        deviation, and does not change the selection or the coefficients.
        """
        (b, se), names = aligned(ld, names, n, effects=effects, standard_errors=standard_errors)
        absent = np.isnan(b) | np.isnan(se)
        require_each(absent | (se > 0), se, "a standard error must be positive", names)
        if not (isinstance(y_variance, Real) and 1e-60 < y_variance < 1e60):
            raise ValueError(f"y_variance must be a positive number, got {y_variance!r}")
        usable = absent | ((se > 1e-30) & (np.maximum(se, np.abs(b)) < 1e30))
        require_each(
            usable, se, "a standard error and its effect must be within 1e-30 to 1e30", names
        )
        study = (n, n_reference, cohorts, names, variants, n_threads)
        return cls._from_study(ld, b / se, se, float(np.sqrt(y_variance)), *study)

    @classmethod
    def _from_study(
        cls,
        ld: Any,
        z: Floats,
        standard_errors: Floats,
        y_sd: float,
        n: Any,
        n_reference: int | None,
        cohorts: Any,
        names: Names | None,
        variants: Variants | None,
        n_threads: int | None,
    ) -> Self:
        _require_variants(variants, len(z))
        locus = Locus(
            n=sample_sizes(n, len(z)),
            n_reference=0 if n_reference is None else sample_size(n_reference, "n_reference"),
            cohorts=cohort_matrix(cohorts, len(z)),
            ld=ld if isinstance(ld, LDMatrix) else LDMatrix(ld, names, n_threads=n_threads),
            z=z,
            standard_errors=standard_errors,
            y_sd=y_sd,
            names=names,
            threads=thread_count(n_threads),
        )
        # The cross-products are made when they are asked for, as SpikeSlab has no need of them.
        stats = object.__new__(cls)
        vars(stats).update(
            locus.all_remarks(),
            n=locus.report["n"],
            names=names,
            variants=variants,
            suspects=tuple(locus.report["set_aside"].tolist()),
            _locus=locus,
        )
        return stats

    def _with_remarks(self, notes: tuple[str, ...], warnings: tuple[str, ...]) -> Self:
        """These come before its own. Unlike `replace`, it computes no cross-products."""
        stats = object.__new__(type(self))
        vars(stats).update(vars(self), notes=notes + self.notes, warnings=warnings + self.warnings)
        return stats

    def _unfitted_remarks(self) -> dict[str, tuple[str, ...]]:
        """Without the findings of its locus, which a fit of that repeats."""
        assert self._locus is not None
        own = remarks(self._locus.report["findings"])
        return {key: tuple(t for t in getattr(self, key) if t not in own[key]) for key in own}

    def _is_of(self, locus: Locus) -> bool:
        """False once `replace` has changed the numbers."""
        same = all(getattr(self, key) is value for key, value in locus.cross_products.items())
        return same and (self.n, self.y_mean) == (locus.report["n"], 0) and self.x_mean is None

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in ("xtx", "xty", "yty") or self._locus is None:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return self._locus.cross_products[name]

    def __repr__(self) -> str:
        return f"SummaryStats(n={self.n}, p={len(self._locus.z if self._locus else self.xty)})"


def _require_variants(variants: Any, p: int) -> None:
    if not isinstance(variants, Variants | None):
        raise TypeError(f"variants must be a Variants, got {type(variants).__name__}")
    if variants is not None and len(variants) != p:
        raise ValueError(f"variants has {len(variants)} entries, not {p}")


def _row_reader(X: Any) -> Callable[[slice], Matrix]:
    """Only the rows that are asked for are expanded."""
    if isinstance(X, Genotypes):
        means = 2 * X.allele_frequency
        return lambda rows: X[rows].to_numpy(means)
    if issparse(X):
        by_rows = csr_array(X)
        return lambda rows: as_matrix(by_rows[rows].toarray(), "X")
    return as_matrix(X, "X").__getitem__
