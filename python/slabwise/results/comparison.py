"""Several methods' results for the same data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from slabwise._core.lazy import pd
from slabwise._core.types import Indices, Names
from slabwise.results import text
from slabwise.results.base import Result
from slabwise.results.posterior import PosteriorResult
from slabwise.results.report import Report

_OWN_HEADINGS = ("variable", "votes", "PIP", "set", "method", "seconds", "selected")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `compare` returns. It prints as a report of where the methods agree.

    Attributes
    ----------
    results : dict of Result
        The result of each method that ran.
    seconds : dict of float
        The wall time of each of those fits.
    failures : dict of str
        Why each other method could not run.
    notes : tuple of str
        Remarks on the data, which `slabwise compare` adds.
    """

    results: dict[str, Result]
    seconds: dict[str, float]
    failures: dict[str, str]
    notes: tuple[str, ...] = ()

    @property
    def votes(self) -> Indices:
        """For each column of X, the number of methods that select it."""
        votes: Indices = np.sum([result.support for result in self.results.values()], axis=0)
        return votes

    @property
    def agreed(self) -> Names:
        """The names of the columns that every method in `results` selects."""
        return tuple(self._first.names[j] for j in np.flatnonzero(self.votes == len(self.results)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the results, each after the methods that it concerns."""
        return tuple(by_message({label: fit.warnings for label, fit in self.results.items()}))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each column of X: its votes, and each method's selected, score and coef."""
        fields: dict[str, Any] = {"variable": self._first.names, "votes": self.votes}
        for label, result in self.results.items():
            own = {"selected": result.support, "score": result.scores, "coef": result.coef}
            fields |= {f"{label}_{name}": values for name, values in own.items()}
        places = {} if self._first.variants is None else vars(self._first.variants)
        return pd.DataFrame(fields | places)

    def __repr__(self) -> str:
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    @property
    def _first(self) -> Result:
        return next(iter(self.results.values()))

    def _report(self) -> Report:
        return Report(
            headline=(
                f"Comparison of {text.counted(len(self.results), 'method')}: "
                f"{self._first._size()}; {len(self.agreed)} selected by all, and "
                f"{np.count_nonzero(self.votes)} by at least one"
            ),
            variables=(cells := self._variable_cells()),
            sections=[self._key(cells), self._method_lines()],
            notes=self._notes(),
            warnings=self.warnings,
        )

    def _variable_cells(self) -> dict[str, list[str]]:
        votes = self.votes
        chosen = np.flatnonzero(votes)
        shown = chosen[np.lexsort((-self._first.scores[chosen].round(3), -votes[chosen]))]
        cells = {
            "variable": [text.printable(self._first.names[j]) for j in shown],
            "votes": [str(count) for count in votes[shown]],
        }
        posteriors = [fit for fit in self.results.values() if isinstance(fit, PosteriorResult)]
        if posteriors:
            cells["PIP"] = [f"{pip:.3f}" for pip in posteriors[0].pip[shown]]
            cells["set"] = [str(number or "") for number in posteriors[0].set_numbers[shown]]
        for label, fit in self.results.items():
            values = [text.number(fit.coef[j]) if fit.support[j] else "-" for j in shown]
            cells[_heading(label)] = values
        return cells

    def _key(self, cells: Mapping[str, list[str]]) -> list[str]:
        if not cells["variable"]:
            return []
        lines = [
            "Each method's column shows its coefficient, or - if it did not select the variable."
        ]
        numbers = [number for number in cells.get("set", []) if number]
        if len(set(numbers)) < len(numbers):
            lines.append(
                "Variables in the same credible set are correlated, and may represent a single "
                "effect."
            )
        return lines

    def _method_lines(self) -> list[str]:
        fits = self.results.values()
        cells = {
            "method": [text.printable(label) for label in self.results],
            "seconds": [f"{seconds:.3f}" for seconds in self.seconds.values()],
            "selected": [str(fit.support.sum()) for fit in fits],
        }
        for label, other in self.results.items():
            shared = [
                "" if fit is other else str((fit.support & other.support).sum()) for fit in fits
            ]
            cells[_heading(label)] = shared
        return [
            "Each method, and how many selected variables it shares with the others:",
            *text.table(cells),
        ]

    def _notes(self) -> list[str]:
        own = by_message({label: fit._notes() for label, fit in self.results.items()})
        failed = [f"{text.printable(k)} could not run: {why}" for k, why in self.failures.items()]
        return [*self.notes, *own, *failed]


def by_message(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Each message once, after the methods that gave it unless all did."""
    sources: dict[str, list[str]] = {}
    for label, own in messages.items():
        for message in dict.fromkeys(own):
            sources.setdefault(message, []).append(text.printable(label))
    return [
        message if len(labels) == len(messages) else f"{', '.join(labels)}: {message}"
        for message, labels in sources.items()
    ]


def _heading(label: str) -> str:
    """A user's label must not displace one of the tables' own columns."""
    return repr(label) if label in _OWN_HEADINGS else text.printable(label)
