"""X in each form that the core reads in place: dense, sparse or genotypes."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.sparse import csc_array, issparse

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices, Mask, Names
from slabwise.data.arrays import (
    as_matrix,
    column_names,
    not_finite,
    require_finite,
    require_matrix_shape,
    unique_names,
)
from slabwise.data.calls import column_blocks
from slabwise.data.genotypes import Genotypes
from slabwise.data.variants import Variants


class Predictors(ABC):
    """`handle` serves a fit. `take` and `times` serve predictions, and check the values too."""

    argument: str
    shape: tuple[int, int]
    names: Names | None = None
    variants: Variants | None = None

    def __len__(self) -> int:
        return self.shape[0]

    @abstractmethod
    def handle(self, in_use: Mask | None) -> Any: ...

    @abstractmethod
    def take(self, columns: Indices) -> Floats: ...

    @abstractmethod
    def times(self, coef: Floats) -> Floats: ...

    def described(self, in_use: Mask | None) -> dict[str, Any]:
        """What a fit's result records of the rows in use."""
        return {}

    def require_same_order(self, values: Any, argument: str) -> None:
        """Rows go by position, which labels that are in another order show to be a mistake."""
        return

    def align(self, variants: Variants | None, allele_frequency: Floats | None) -> None:
        """Treat new rows as a fit with these treated its own."""
        return


def as_predictors(values: Any, argument: str) -> Predictors:
    if isinstance(values, Genotypes):
        return _Genetic(values, argument)
    return _Sparse(values, argument) if issparse(values) else _Dense(values, argument)


class _Dense(Predictors):
    def __init__(self, values: Any, argument: str) -> None:
        self.values = as_matrix(values, argument)
        self.argument, self.shape = argument, (len(self.values), self.values.shape[1])
        self.names = column_names(values, argument)

    def handle(self, in_use: Mask | None) -> Any:
        return core.Predictors.dense(self.values)

    def take(self, columns: Indices) -> Floats:
        return self.values[:, columns].astype(np.float64, copy=False)

    def times(self, coef: Floats) -> Floats:
        product = np.empty(len(self))
        # In blocks of rows, so that converting and checking them never copies X.
        for rows in column_blocks(*reversed(self.shape)):
            require_finite(self.values[rows], self.argument, self.names, rows.start)
            product[rows] = self.values[rows] @ coef
        return product


class _Sparse(Predictors):
    def __init__(self, values: Any, argument: str) -> None:
        require_matrix_shape(values.shape, argument)
        if values.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: {argument} must hold real numbers")
        if values.shape[0] >= 2**31:
            raise ValueError(f"a sparse {argument} must have fewer than 2**31 rows")
        if values.format in ("csc", "csr"):
            # SciPy's own conversions trust the indices. The check may rewrite the copy's.
            values = type(values)((values.data, values.indices, values.indptr), values.shape)
            try:
                values.check_format()
            except ValueError as error:
                raise ValueError(f"{argument} is not a valid sparse matrix: {error}") from None
        self.values = csc_array(values)
        if not self.values.has_canonical_format:
            self.values = self.values.copy()
            self.values.sum_duplicates()
        self.argument, self.shape = argument, values.shape

    def handle(self, in_use: Mask | None) -> Any:
        return core.Predictors.sparse(
            len(self),
            np.require(self.values.data, np.float64, ["C_CONTIGUOUS", "ALIGNED"]),
            np.require(self.values.indices, np.int32, ["C_CONTIGUOUS", "ALIGNED"]),
            np.require(self.values.indptr, np.int64, ["C_CONTIGUOUS", "ALIGNED"]),
        )

    def take(self, columns: Indices) -> Floats:
        return np.asarray(self.values[:, columns].toarray(), dtype=np.float64)

    def times(self, coef: Floats) -> Floats:
        if (faults := np.flatnonzero(~np.isfinite(self.values.data))).size:
            k = faults[0]
            column = int(np.searchsorted(self.values.indptr, k, "right")) - 1
            row = self.values.indices[k]
            raise not_finite(self.values.data[k], self.argument, row, column, None)
        return np.asarray(self.values @ coef, dtype=np.float64)


class _Genetic(Predictors):
    def __init__(self, genotypes: Genotypes, argument: str) -> None:
        require_matrix_shape(genotypes.shape, argument)
        self.genotypes, self.argument, self.shape = genotypes, argument, genotypes.shape
        self.names = unique_names(genotypes.names, argument) if genotypes.names else None
        self.variants = genotypes.variants
        self.swapped = np.zeros(self.shape[1], dtype=bool)
        self.frequency: Floats | None = None

    def handle(self, in_use: Mask | None) -> Any:
        genotypes = self.genotypes
        return genotypes._store.predictors(genotypes._rows, genotypes._columns, in_use)

    def described(self, in_use: Mask | None) -> dict[str, Any]:
        used = self.genotypes if in_use is None else self.genotypes[in_use]
        share = used.missing_rate.mean()
        notes = (
            f"{100 * share:.2g}% of the calls are missing, and were replaced by their variant's "
            "mean",
        )
        return {
            "variants": self.variants,
            "allele_frequency": used.allele_frequency,
            "notes": notes if share > 0 else (),
        }

    def require_same_order(self, values: Any, argument: str) -> None:
        samples = self.genotypes.samples
        if samples is None or not hasattr(values, "iloc") or len(values) != len(samples):
            return
        labels = np.array(values.index.get_level_values(-1), dtype=object)
        if (odd := labels != samples).any() and set(labels) == set(samples):
            row = odd.argmax()
            raise ValueError(
                f"{argument} has the sample {labels[row]!r} at row {row}, where {self.argument} "
                f"has {samples[row]!r}: reorder it with .loc[genotypes.samples]"
            )

    def align(self, variants: Variants | None, allele_frequency: Floats | None) -> None:
        self.frequency = allele_frequency
        if variants is None or self.variants is None:
            return
        new, old = self.variants, variants
        same = _agree(new.counted_allele, old.counted_allele, new.other_allele, old.other_allele)
        swapped = _agree(new.counted_allele, old.other_allele, new.other_allele, old.counted_allele)
        if (odd := np.flatnonzero(~same & ~swapped)).size:
            j = odd[0]
            raise ValueError(
                f"{self.argument} has the alleles {new.counted_allele[j]}/{new.other_allele[j]} in "
                f"column {j}, where the fit had {old.counted_allele[j]}/{old.other_allele[j]}"
            )
        self.swapped = ~same

    def take(self, columns: Indices) -> Floats:
        swapped = self.swapped[columns]
        missing = None
        if self.frequency is not None:
            missing = 2 * np.where(swapped, 1 - self.frequency[columns], self.frequency[columns])
        values = self.genotypes[:, columns].to_numpy(missing)
        values[:, swapped] = 2 - values[:, swapped]
        return values

    def times(self, coef: Floats) -> Floats:
        columns = np.flatnonzero(coef)
        product = np.zeros(len(self))
        for block in column_blocks(len(self), len(columns)):
            product += self.take(columns[block]) @ coef[columns[block]]
        return product


def _agree(first: Any, old_first: Any, second: Any, old_second: Any) -> Mask:
    """PLINK 1 writes 0, and others write '.', for an allele that no sample has."""

    def alike(one: Any, other: Any) -> Any:
        return (one == other) | (one == "0") | (one == ".") | (other == "0") | (other == ".")

    agree: Mask = alike(first, old_first) & alike(second, old_second)
    agree &= (first == old_first) | (second == old_second) | (first == second)
    return agree
