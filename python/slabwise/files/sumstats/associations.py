"""What `read_sumstats` returns."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from slabwise._core.errors import suggestion
from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices
from slabwise.data.listing import NO_ID, Listing
from slabwise.data.scores import Basis, minus_log_p_of
from slabwise.data.texts import Categories
from slabwise.results.text import counted

BASES = {
    Basis.AS_GIVEN: "",
    Basis.P_FOR_ERROR: "z from p, for want of a usable standard error",
    Basis.P_OVER_ERROR: "z from p, which the effect over its standard error disagrees with",
    Basis.NO_RESULT: "without a result",
    Basis.NO_ERROR: "without a usable standard error or p-value",
    Basis.P_TOO_SMALL: "with a p-value that is printed as 0 or as a bound, and no standard error",
    Basis.NO_SIGN: "with an effect that is printed as 0, which has no sign",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Associations:
    """The results of an association study, with one row for each test.

    `to_frame()` gives them as a table, and `associations["z"]` gives one of its columns.

    Attributes
    ----------
    source, dialect : str
        The file, and the program whose layout it has.
    z : ndarray
        The z-score of the effect (counted) allele. It is NaN where a row has no usable result.
    se, n, frequency : ndarray or None
        The standard errors, sample sizes and frequencies of the counted allele, if there are any.
    notes, warnings : tuple of str
        How the file was read, and any problems that were found.
    """

    source: str
    dialect: str
    z: Floats
    se: Floats | None
    n: Floats | None
    frequency: Floats | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _listing: Listing
    _basis: NDArray[np.int8]
    _trait: Categories | None
    # METAL's Direction: a letter for each cohort, which is ? if it lacks the variant.
    _cohorts: Categories | None
    # Each row's place among the tests of the whole file, and their number, if it is short.
    _places: Indices | None
    _n_tested: int | None
    _counts_minor_alleles: bool

    @property
    def traits(self) -> list[str]:
        """The names in a column of traits, such as the genes of a QTL study; empty if none."""
        return [] if self._trait is None else self._trait.present()

    @property
    def minus_log_p(self) -> Floats:
        """-log10 of the two-sided normal p-value of each z."""
        return minus_log_p_of(self.z)

    def region(self, region: str) -> Self:
        """The rows of a chromosome, `"1"`, or of `"chr1:165Mb-185Mb"`, ends included."""
        if not self._listing.is_placed:
            raise no_positions(self.source)
        try:
            return self._take(self._listing.rows_in(region))
        except ValueError as error:
            raise ValueError(f"--region, for {self.source}: {error}") from None

    def trait(self, name: str) -> Self:
        """The rows of one of the `traits`."""
        if self._trait is None or not (chosen := self._trait.holds(name.__eq__)).any():
            raise no_trait(self.source, name, self.traits)
        return self._take(np.flatnonzero(chosen))

    def to_frame(self) -> "pd.DataFrame":
        """The results as a data frame.

        Unknown text is empty, and an unknown position is 0. The column `remark` describes any
        problem with a row's statistics.
        """
        listing = self._listing
        columns: dict[str, Any] = {} if self._trait is None else {"trait": self._trait.to_numpy()}
        columns["id"] = ["" if name in NO_ID else name for name in listing.ids.tolist()]
        columns |= {"chrom": listing.chrom.to_numpy(), "pos": listing.pos.clip(0)}
        for role in ("counted_allele", "other_allele"):
            columns[role] = getattr(listing, role).to_numpy()
        if self.se is not None:
            columns |= {"effect": self.z * self.se, "se": self.se}
        columns |= {"z": self.z, "n": self.n, "frequency": self.frequency}
        columns["remark"] = np.array([BASES[basis] for basis in Basis], object)[self._basis]
        return pd.DataFrame(
            {name: values for name, values in columns.items() if values is not None}
        )

    def __getitem__(self, column: str) -> "pd.Series[Any]":
        return self.to_frame()[column]

    def __len__(self) -> int:
        return len(self.z)

    def __repr__(self) -> str:
        traits = f", {counted(len(self.traits), 'trait')}" if self._trait is not None else ""
        return f"Associations({counted(len(self), 'row')}{traits}, {self.dialect})"

    def _take(self, rows: Indices) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        by_row = np.ndarray | Listing | Categories
        taken: dict[str, Any] = {k: v[rows] for k, v in values.items() if isinstance(v, by_row)}
        return replace(self, **taken)


def no_positions(source: str) -> ValueError:
    return ValueError(f"--region: {source} has no chromosomes and positions (CHR and POS)")


def no_trait(source: str, name: str, known: list[str]) -> ValueError:
    hint = suggestion(name, known) if known else "it has no column of traits"
    return ValueError(f"--trait: {source} has no trait {name!r}; {hint}")
