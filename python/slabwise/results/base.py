import os
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Indices, Mask, Names
from slabwise.data.arrays import as_covariates, column_names, require_finite
from slabwise.data.predictors import Predictors, as_predictors
from slabwise.data.variants import Variants
from slabwise.results import text, upward
from slabwise.results.locus import LDCheck
from slabwise.results.preparation import Preparation
from slabwise.results.record import Record, names_or_numbers
from slabwise.results.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scale(NamedTuple):
    """What a method's scores are, in a report's heading and on a plot's axis.

    A share lies between 0 and 1. Above a `threshold`, a column is selected.
    """

    heading: str = "score"
    meaning: str = "score"
    is_share: bool = False
    threshold: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """The result of a fit, by any method. It prints as a short report, and does not store X.

    Attributes
    ----------
    support : ndarray of bool, shape (p,)
        The selected columns.
    scores : ndarray of shape (p,)
        The evidence for each column, on the method's own scale.
    coef, intercept, covariate_coef
        The coefficients of the columns, the intercept and the covariates, in the data's units.
    n_rows : int
        The number of rows with a positive weight.
    column_names, covariate_names : tuple of str, or None
        The names that came with the data. `names` is always filled.
    constant_columns : ndarray of int
        Columns that are constant, or that the covariates explain. Their score and coef are 0.
    duplicate_columns : ndarray of int
        Columns that repeat an earlier one, if the method leaves those out. Their score and coef are
        0.
    redundant_covariates : ndarray of int
        Covariates that the intercept and earlier covariates explain. Their coef is 0.
    warnings : tuple of str
        Reasons to doubt the result.
    notes : tuple of str
        What was done to the data before the fit.
    repairs : tuple of str
        The notes that describe a problem in the input which the fit adjusted for.
    ld_check : LDCheck or None
        For a fit from z-scores and LD, how well they agree.
    variants : Variants or None
        The columns' positions and alleles, if the data were genetic.
    allele_frequency : ndarray of shape (p,), or None
        For `Genotypes`, the frequency of each counted allele in the rows used. Predictions use it
        to fill in missing calls.
    """

    _title: ClassVar[str]
    _scale: ClassVar[Scale] = Scale()

    support: Mask
    scores: Floats
    coef: Floats
    intercept: float
    covariate_coef: Floats
    n_rows: int
    column_names: Names | None
    covariate_names: Names | None
    constant_columns: Indices
    duplicate_columns: Indices
    redundant_covariates: Indices
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    variants: Variants | None = None
    allele_frequency: Floats | None = None
    repairs: tuple[str, ...] = ()
    ld_check: LDCheck | None = None
    _preparation: Preparation | None = None

    @property
    def verdict(self) -> Literal["sound", "repaired", "unreliable"]:
        """Whether the result can be trusted: "sound", "repaired" or "unreliable".

        It is "unreliable" if there is any warning. Otherwise it is "repaired" if the fit adjusted
        for a problem in the input, such as LD mismatch, and "sound" if there was none.
        """
        if self.warnings:
            return "unreliable"
        return "repaired" if self.repairs else "sound"

    @property
    def reasons(self) -> tuple[str, ...]:
        """The reasons for the verdict: the warnings, and then the repairs."""
        return (*self.warnings, *self.repairs)

    @cached_property
    def names(self) -> Names:
        """The columns' names: x0, x1 and so on if the data had none."""
        return names_or_numbers(self.column_names, len(self.coef))

    @property
    def selected(self) -> Names:
        """The names of the selected columns."""
        return tuple(self.names[j] for j in np.flatnonzero(self.support))

    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """The expected response for new rows. Pass covariates if the fit had them.

        A fit that `slabwise fit` saved also takes one data frame like the table that it read.
        """
        return self._mean(*self._new_rows(X, covariates))

    def plot(self, kind: str | None = None, *, ax: Any = None) -> "Figure":
        """A matplotlib figure, to `show()` or `savefig(path)`. It needs the `plot` extra.

        Parameters
        ----------
        kind : str, optional
            By default what suits the method. Every result has "scores" and "coefficients", and
            some have "path", "shrinkage", "trace", "models" or "residuals". A fit from z-scores
            has "ld", and "locus", which has that under the method's own picture.
        ax : Axes, or one for each panel, optional
            Where to draw, in place of a new figure.
        """
        return upward.draw(self, kind, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the fit for `slabwise.load` and `slabwise predict`. No partial file is left."""
        upward.save(self, path)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each column of X: variable, selected, score, coef, and the method's own."""
        shared = {"variable": self.names, "selected": self.support, "score": self.scores}
        places = {} if self.variants is None else dict(vars(self.variants))
        if self.allele_frequency is not None:
            places["allele_frequency"] = self.allele_frequency
        if self.ld_check is not None:
            places |= {
                "marginal_z": self.ld_check.z,
                "expected_z": self.ld_check.expected_z,
                "set_aside": np.isin(np.arange(len(self.coef)), self.ld_check.set_aside),
                "verdict": self.verdict,
            }
        return pd.DataFrame({**shared, "coef": self.coef, **self._own_fields(), **places})

    def __repr__(self) -> str:
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _size(self) -> str:
        size = f"{text.counted(self.n_rows, 'row')}, {text.counted(len(self.coef), 'column')}"
        if len(self.covariate_coef):
            size += f", {text.counted(len(self.covariate_coef), 'covariate')}"
        return size

    def _report(self) -> Report:
        return Report(
            headline=f"{self._title}: {self._size()}; {self.support.sum()} selected",
            variables=self._variable_cells(),
            sections=[[self._always_line()], *self._own_sections(), self._verdict_lines()],
            notes=self._notes(),
            warnings=self.warnings,
        )

    def _verdict_lines(self) -> list[str]:
        why = {
            "sound": "no problem was found",
            "repaired": f"adjusted for {text.counted(len(self.repairs), 'problem')} in the input, "
            "marked as a repair below",
            "unreliable": "see the warnings below",
        }
        return [f"Verdict: {self.verdict} ({why[self.verdict]})"]

    def _own_fields(self) -> dict[str, Any]:
        return {}

    def _own_cells(self, shown: Indices) -> dict[str, list[str]]:
        return {}

    def _own_sections(self) -> list[list[str]]:
        return []

    def _best_first(self) -> Indices:
        chosen = np.flatnonzero(self.support)
        # Scores that print alike keep the order of the data.
        return chosen[np.argsort(-self.scores[chosen].round(3), kind="stable")]

    def _variable_cells(self) -> dict[str, list[str]]:
        shown = self._best_first()
        return {
            "variable": [text.printable(self.names[j]) for j in shown],
            **self._variant_cells(shown),
            self._scale.heading: [f"{score:.3f}" for score in self.scores[shown]],
            "coef": [text.number(value) for value in self.coef[shown]],
            **self._own_cells(shown),
        }

    def _always_line(self) -> str:
        fixed = [
            f"{text.printable(name)} {text.number(value)}"
            for name, value in zip(self._covariate_labels(), self.covariate_coef, strict=True)
        ]
        always = abridged([f"intercept {text.number(self.intercept)}", *fixed])
        return f"Always in the model: {always}"

    def _variant_cells(self, shown: Indices) -> dict[str, list[str]]:
        if self.variants is None:
            return {}
        rows = list(zip(*vars(self.variants[shown]).values(), strict=True))
        return {
            "position": [text.printable(f"{chrom}:{pos}") for chrom, pos, _, _ in rows],
            "counted/other": [text.printable(f"{one}/{other}") for _, _, one, other in rows],
        }

    def _covariate_labels(self) -> Names:
        return names_or_numbers(self.covariate_names, len(self.covariate_coef), "covariate ")

    def _notes(self) -> list[str]:
        notes = [f"{note} (a repair)" if note in self.repairs else note for note in self.notes]
        if len(self.constant_columns):
            listed = abridged([text.printable(self.names[j]) for j in self.constant_columns])
            reason = "constant" + (" given the covariates" if len(self.covariate_coef) else "")
            notes.append(f"left out as {reason}: {listed}")
        if len(self.duplicate_columns):
            listed = abridged([text.printable(self.names[j]) for j in self.duplicate_columns])
            notes.append(f"left out as duplicates of earlier columns: {listed}")
        if len(self.redundant_covariates):
            labels = self._covariate_labels()
            listed = abridged([text.printable(labels[j]) for j in self.redundant_covariates])
            notes.append(f"left out as redundant, given the covariates before them: {listed}")
        return notes

    def _prepared(self, X: Any, covariates: Any) -> tuple[Any, Any]:
        """The matrices of a data frame like the fit's table. Other input passes as it is."""
        if self._preparation is None or not hasattr(X, "iloc") or X.ndim != 2:
            return X, covariates
        rows = upward.frame_rows(self, X, covariates)
        for doubt in rows.doubts:
            warnings.warn(doubt, stacklevel=4)
        return rows.X, rows.covariates

    def _with_data(self, **described: Any) -> "Result":
        """With the fields that come from the data rather than from the core."""
        return replace(self, **described)

    def _new_predictors(self, X: Any, argument: str) -> Predictors:
        x = as_predictors(X, argument)
        if x.shape[1] != len(self.coef):
            raise ValueError(
                f"{argument} has {x.shape[1]} features, but slabwise is expecting "
                f"{len(self.coef)} features as input, as in the fit"
            )
        _require_same_names(x.names, self.column_names, argument)
        x.align(self.variants, self.allele_frequency)
        return x

    def _new_rows(self, X: Any, covariates: Any) -> tuple[Predictors, Floats]:
        X, covariates = self._prepared(X, covariates)
        x = self._new_predictors(X, "X")
        fixed = as_covariates(covariates, len(x))
        if fixed.shape[1] != len(self.covariate_coef):
            raise ValueError(
                f"covariates has {text.counted(fixed.shape[1], 'column')}, but the fit had "
                f"{len(self.covariate_coef)}"
            )
        _require_same_names(
            column_names(covariates, "covariates"), self.covariate_names, "covariates"
        )
        require_finite(fixed, "covariates", self.covariate_names)
        return x, fixed

    def _mean(self, x: Predictors, covariates: Floats) -> Floats:
        return self.intercept + covariates @ self.covariate_coef + x.times(self.coef)


def _require_same_names(given: Names | None, fitted: Names | None, argument: str) -> None:
    if given and fitted and given != fitted:
        place = next(
            j for j, pair in enumerate(zip(given, fitted, strict=True)) if pair[0] != pair[1]
        )
        raise ValueError(
            f"{argument} has {given[place]!r} as column {place}, where the fit had "
            f"{fitted[place]!r}: pass the same columns in the same order"
        )
