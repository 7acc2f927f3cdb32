from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Floats, Indices, Names, Texts
from slabwise.data.arrays import as_numbers, column_names, in_column, unique_names
from slabwise.data.calls import Dosages, Index, PackedCalls, Store, column_blocks
from slabwise.data.labels import as_labels, first_repeat, positions
from slabwise.data.variants import Variants, within

# Dosages that were rounded for a text file may lie this far outside 0 to 2.
DOSAGE_SLACK = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Genotypes:
    """A matrix of genotypes, samples by variants, which any estimator accepts as X.

    Each value is the number of copies of the variant's counted allele, which is the effect allele
    of its coefficient.

    Create one with `read_plink`, `read_pgen`, `read_vcf`, `read_bgen`, `from_array` or
    `from_dosages`. `genotypes[rows, columns]` takes slices, masks, positions or IDs, and does not
    copy the genotypes. A fit replaces a missing call by the variant's mean over the samples that it
    uses.

    Attributes
    ----------
    names : tuple of str, or None
        The variants' IDs.
    variants : Variants or None
        Their positions and alleles.
    samples, families : ndarray of str, or None
        PLINK's IID and FID.
    """

    names: Names | None
    variants: Variants | None
    samples: Texts | None
    families: Texts | None
    _store: Store
    _rows: Index = None
    _columns: Index = None

    @classmethod
    def from_array(
        cls,
        values: Any,
        *,
        missing: float | None = None,
        names: Any = None,
        variants: Variants | None = None,
        samples: Any = None,
        families: Any = None,
    ) -> Self:
        """Create genotypes from a matrix of 0, 1 and 2.

        `missing` is the code for a missing call, such as -9 or NaN.
        """
        if not (missing is None or isinstance(missing, Real)):
            raise TypeError(f"missing must be a number or None, got {missing!r}")
        array, names = _labelled_matrix(values, names)
        store = PackedCalls.pack(array, missing, names)
        return cls._labelled(store, names, variants, samples, families)

    @classmethod
    def from_dosages(
        cls,
        values: Any,
        *,
        names: Any = None,
        variants: Variants | None = None,
        samples: Any = None,
        families: Any = None,
    ) -> Self:
        """Create genotypes from dosages between 0 and 2, with NaN for a missing value.

        The dosages are copied. If all are whole numbers, they are stored compactly as calls.
        """
        array, names = _labelled_matrix(values, names)
        with np.errstate(over="ignore"):
            dosages = np.asfortranarray(np.ma.filled(array.astype(np.float32, order="F"), np.nan))
        whole = True
        for j, column in enumerate(dosages.T):
            if (odd := np.abs(column - 1) > 1 + DOSAGE_SLACK).any():
                row = odd.argmax()
                raise ValueError(
                    f"dosages must lie between 0 and 2, but {array[row, j]} is at row {row} "
                    f"{in_column(j, names)}"
                )
            whole = whole and not (column % 1 > 0).any()
        store = PackedCalls.pack(dosages, np.nan, names) if whole else Dosages(dosages)
        return cls._labelled(store, names, variants, samples, families)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of variants."""
        n, p = self._store.shape
        return (
            n if self._rows is None else len(self._rows),
            p if self._columns is None else len(self._columns),
        )

    @property
    def allele_frequency(self) -> Floats:
        """The frequency of each counted allele among non-missing calls; 0 if there are none."""
        called, copies = self._counts
        frequency: Floats = copies / (2 * np.maximum(called, 1))
        return frequency

    @property
    def missing_rate(self) -> Floats:
        """For each variant, the proportion of samples with a missing call."""
        return (len(self) - self._counts[0]) / max(len(self), 1)

    def region(self, region: str) -> Self:
        """The variants of a chromosome, `"1"`, or of `"chr1:3000000-5000000"`, ends included."""
        if self.variants is None:
            raise ValueError("these genotypes have no positions: give them `variants`")
        return self[:, within(self.variants.chrom, self.variants.pos, region)]

    def select(
        self,
        *,
        samples: Any = None,
        variants: Any = None,
        region: str | None = None,
        min_maf: float = 0,
        max_missing: float = 1,
    ) -> Self:
        """Take a subset of the samples and variants.

        `min_maf` and `max_missing` are computed on the samples that are kept.

        Parameters
        ----------
        samples, variants : IDs, positions or a mask, optional
            They are returned in the order given. A sample's ID may be a (family, sample) pair.
        region : str, optional
            A chromosome or an interval, such as `"1"` or `"chr1:3Mb-5Mb"`.
        min_maf : float
            Keep variants with at least this minor allele frequency.
        max_missing : float
            Keep variants with at most this proportion of missing calls.
        """
        for name, value, most in (("min_maf", min_maf, 0.5), ("max_missing", max_missing, 1)):
            if not (isinstance(value, Real) and 0 <= float(value) <= most):
                raise ValueError(f"{name} must lie between 0 and {most}, got {value!r}")
        chosen = self[... if samples is None else samples, ... if variants is None else variants]
        chosen = chosen if region is None else chosen.region(region)
        if min_maf == 0 and max_missing == 1:
            return chosen
        called, copies = chosen._counts
        rarer = np.minimum(copies, 2 * called - copies) / (2 * np.maximum(called, 1))
        return chosen[:, (rarer >= min_maf) & (chosen.missing_rate <= max_missing)]

    def to_numpy(self, missing: Any = None) -> Floats:
        """Expand to float64. A missing call becomes `missing`, or else its variant's mean."""
        n, p = self.shape
        require_memory(8 * n * p, f"{n:,} x {p:,} expanded genotypes", "take a subset first")
        if n * p == 0:
            return np.empty((n, p))
        fill = 2 * self.allele_frequency if missing is None else np.full(p, missing, np.float64)
        return self._store.decode(self._rows, self._columns, fill)

    def _stored_blocks(self) -> Iterator[Any]:
        """These variants' values as they are stored, for all stored samples."""
        n, p = self._store.shape
        columns = np.arange(p) if self._columns is None else self._columns
        for block in column_blocks(n, len(columns)):
            yield self._store.stored(columns[block])

    def _correlations(self, n_threads: int | None) -> Floats:
        """Of mean-imputed counts. Those of a variant that does not vary are NaN."""
        handle = self._store.predictors(self._rows, self._columns)
        ld: Floats = handle.correlations(core.Control(n_threads or 0, 0, None))
        return ld

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise ValueError("genotypes cannot become an array without a copy")
        return self.to_numpy().astype(dtype or np.float64, copy=False)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Self:
        rows, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, ...)
        changes: dict[str, Any] = {}
        if not _takes_all(rows):
            rows = positions(rows, len(self), "sample", *self._sample_labels(rows))
            changes["_rows"] = rows if self._rows is None else self._rows[rows]
            for name in ("samples", "families"):
                changes[name] = None if (ids := getattr(self, name)) is None else ids[rows]
        if not _takes_all(columns):
            columns = positions(columns, self.shape[1], "variant", self.names)
            changes["_columns"] = columns if self._columns is None else self._columns[columns]
            changes["names"] = self.names and tuple(map(self.names.__getitem__, columns.tolist()))
            changes["variants"] = None if self.variants is None else self.variants[columns]
        return replace(self, **changes) if changes else self

    def __repr__(self) -> str:
        kind = "packed" if isinstance(self._store, PackedCalls) else "dosages"
        return f"Genotypes({self.shape[0]:,} samples x {self.shape[1]:,} variants, {kind})"

    @classmethod
    def _labelled(
        cls,
        store: Store,
        names: Names | None,
        variants: Variants | None,
        samples: Any,
        families: Any,
    ) -> Self:
        n, p = store.shape
        if variants is not None and (not isinstance(variants, Variants) or len(variants) != p):
            raise ValueError(f"variants must be a Variants of length {p}, got {variants!r}")
        samples, families = as_labels(samples, "samples", n), as_labels(families, "families", n)
        made = cls(names=names, variants=variants, samples=samples, families=families, _store=store)
        if samples is not None and (repeat := first_repeat(made._sample_labels(())[-1])):
            raise ValueError(
                f"samples has {samples[repeat[0]]!r} at rows {repeat[0]} and {repeat[1]}"
            )
        return made

    def _sample_labels(self, key: Any) -> list[list[Hashable]]:
        """The samples' own IDs, then their pairs with the families', if `key` could need them."""
        if self.samples is None or (isinstance(key, np.ndarray) and key.dtype.kind in "biu"):
            return []
        pairs = [] if self.families is None else [[*zip(self.families, self.samples, strict=True)]]
        return [list(self.samples), *pairs]

    @cached_property
    def _counts(self) -> tuple[Indices, Floats]:
        if 0 in self.shape:
            return np.zeros(self.shape[1], dtype=np.int64), np.zeros(self.shape[1])
        return self._store.counts(self._rows, self._columns)


def _takes_all(key: Any) -> bool:
    return key is ... or (isinstance(key, slice) and key == slice(None))


def _labelled_matrix(values: Any, names: Any) -> tuple[Any, Names | None]:
    names = column_names(values, "values") if names is None else unique_names(names, "names")
    plain = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    array = values if plain else as_numbers(values, "values")
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(f"values must be samples by variants, but its shape is {array.shape}")
    if names is not None and len(names) != array.shape[1]:
        raise ValueError(f"names has {len(names)} values, but there are {array.shape[1]} variants")
    return np.asarray(array) if isinstance(array, np.matrix) else array, names
