"""The folder of a scan: its tables, and reading them."""

import io
import os
from collections.abc import Container, Iterator
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from slabwise._core.errors import suggestion
from slabwise._core.lazy import pd
from slabwise.data.variants import Variants
from slabwise.files.folders import signals
from slabwise.files.folders.layout import REPORT, Layout, without
from slabwise.files.folders.result import FolderResult, read_rows
from slabwise.files.folders.signals import SIGNALS, signal_lines
from slabwise.results import text, upward
from slabwise.results.posterior import CredibleSet
from slabwise.results.signals import Signal, signals_of_sets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VARIANTS, SETS, TASKS = "variants.tsv.gz", "sets.tsv", "tasks.tsv"
_TASK = {"trait": str, "region": str}
# Floats, since a task without a posterior has none. The names are those of a fit's `prior`.
PRIOR: dict[str, type] = {"n_candidates": float, "inclusion_shape": float, "max_size": float}
_COLUMNS: dict[str, dict[str, type]] = {
    VARIANTS: {
        **_TASK,
        **{"variant": str, "chrom": str, "pos": int, "counted_allele": str, "other_allele": str},
        **{"score": float, "coef": float, "set": int, "selected": bool, "z": float},
        "prior_weight": float,
    },
    SETS: {
        **_TASK,
        **{"set": int, "lead": str, "chrom": str, "pos": int, "score": float, "size": int},
        **{"probability": float, "purity": float, "variants": str},
    },
    SIGNALS: signals.COLUMNS,
    TASKS: {
        **_TASK,
        **{"chrom": str, "first": int, "last": int, "status": str, "n": int, "n_variants": int},
        **{"n_selected": int, "n_sets": int, "log_bayes_factor": float, "heritability": float},
        **{"time": float, "warnings": str, "error": str, **PRIOR},
    },
}
WEIGHTED = Layout("scan", "slabwise scan", 1, _COLUMNS, ("z", "prior_weight", SIGNALS, *PRIOR))
# Without prior weights, the largest table is spared a column of ones.
SCAN = WEIGHTED._replace(tables=_COLUMNS | {VARIANTS: without(_COLUMNS[VARIANTS], "prior_weight")})

_SHOWN_SETS = 20
_SHOWN_FAILURES = 5


class ScanResult(FolderResult):
    """The output folder of a finished scan, as returned by `scan` and `load`.

    A task is one trait in one region. Each table is read when it is first used.

    Attributes
    ----------
    folder : Path
    manifest : dict
        The settings and the inputs.
    """

    _layout, _task_name = WEIGHTED, "{trait} in {region}"

    @cached_property
    def tasks(self) -> "pd.DataFrame":
        """One row for each trait in each region, with its status, warnings and error."""
        return self._table(list(self._layout.tables)[-1])

    @cached_property
    def sets(self) -> "pd.DataFrame":
        """One row for each credible set."""
        return self._table(SETS)

    @cached_property
    def signals(self) -> "pd.DataFrame":
        """One row for each signal, whether or not it is a credible set.

        A folder of release 0.3 or earlier has only those of its credible sets.
        """
        if SIGNALS in self._written:
            return self._table(SIGNALS)
        lines = b"".join([self._layout.header(SIGNALS), *self._signals_of_sets()])
        table: pd.DataFrame = read_rows(io.BytesIO(lines), self._layout.tables[SIGNALS])
        return table

    @cached_property
    def variants(self) -> "pd.DataFrame":
        """One row for each variant of each task. `select` reads a part of a large scan."""
        return self.select()

    def select(
        self, *, trait: str | None = None, region: str | None = None, min_score: float | None = None
    ) -> "pd.DataFrame":
        """Some rows of `variants`, without holding the others in memory."""
        parts = [
            chunk if min_score is None else chunk[chunk["score"] >= min_score]
            for chunk in self._variant_chunks(trait, region)
        ]
        return pd.concat(parts, ignore_index=True)

    def plot(
        self,
        kind: str | None = None,
        *,
        trait: str | None = None,
        region: str | None = None,
        ax: Any = None,
    ) -> "Figure":
        """The scores along the genome, or those of one trait or region. See `Result.plot`."""
        return upward.draw(self, kind, ax, trait=trait, region=region)

    def report(
        self, path: str | os.PathLike[str], *, trait: str | None = None, region: str | None = None
    ) -> None:
        """Write a page like the folder's report.html, of everything or of one trait or region."""
        upward.report(self, path, trait, region)

    def __repr__(self) -> str:
        tasks, lines = self.tasks, self._summary()
        if len(shown := self.sets.head(_SHOWN_SETS)):
            cells = {key: list(map(str, shown[key])) for key in ("trait", "region", "lead", "size")}
            for key in ("score", "probability", "purity"):
                cells[key] = [f"{value:.3f}" for value in shown[key]]
            if "verdict" in shown:
                cells["verdict"] = list(shown["verdict"])
            lines += ["", *text.table(cells, left=["region", "lead", "verdict"])]
            if more := len(self.sets) - len(shown):
                lines.append(f"... and {more} more")
        failed = tasks[tasks["status"] == "failed"]
        if len(failed):
            rows = zip(failed["trait"], failed["region"], failed["error"], strict=True)
            reasons = [f"Failed: {trait} in {region}: {error}" for trait, region, error in rows]
            lines += ["", *text.shortened(reasons, _SHOWN_FAILURES)]
        written = f"tables and {REPORT}" if (self.folder / REPORT).exists() else "tables"
        return "\n".join([*lines, "", f"The {written} are in {self.folder}"])

    def _summary(self) -> list[str]:
        tasks = self.tasks
        sizes = [text.counted(tasks[key].nunique(), key) for key in ("trait", "region")]
        counts = [f"{n} {status}" for status, n in tasks["status"].value_counts().items()]
        if warned := (tasks["warnings"] != "").sum():
            counts.append(f"{warned} with warnings")
        found = text.counted(tasks["n_selected"].sum(), "variant")
        method = self.manifest["settings"].get("method")
        return [
            f"{self._layout.noun.capitalize()} of {' in '.join(sizes)} by the {method} method: "
            f"{text.counted(len(tasks), 'task')}" + f" ({', '.join(counts)})" * bool(counts),
            f"{found} selected; {text.counted(len(self.sets), 'credible set')}",
        ]

    def _wanted(self, trait: str | None, region: str | None) -> dict[str, str]:
        given = {"trait": trait, "region": region}
        wanted = {key: str(name) for key, name in given.items() if name is not None}
        for key, name in wanted.items():
            if name not in (known := self.tasks[key].unique().tolist()):
                hint = suggestion(name, known)
                raise ValueError(f"the {self._layout.noun} has no {key} {name!r}; {hint}")
        return wanted

    def _variant_chunks(self, trait: str | None, region: str | None) -> "Iterator[pd.DataFrame]":
        wanted = self._wanted(trait, region)
        for chunk in self._chunks(next(iter(self._layout.tables))):
            for key, name in wanted.items():
                chunk = chunk[chunk[key] == name]
            yield chunk

    def _task_rows(self, wanted: Container[Any]) -> "Iterator[tuple[Any, pd.DataFrame]]":
        """Each wanted pair of trait and region, with its variants. One is in memory at a time."""
        pieces = (
            piece
            for chunk in self._variant_chunks(None, None)
            for piece in chunk.groupby(["trait", "region"], sort=False)
            if piece[0] in wanted
        )
        seen = set()
        for key, own in groupby(pieces, lambda piece: piece[0]):
            if key in seen:
                raise ValueError(
                    f"{self.folder} is damaged: the variants of {key[0]} in {key[1]} are not "
                    "together"
                )
            seen.add(key)
            yield key, pd.concat([rows for _, rows in own])

    def _signals_of_sets(self) -> Iterator[bytes]:
        of_task: dict[Any, list[Any]] = {}
        for row in self.sets.sort_values("set", kind="stable").to_dict("records"):
            of_task.setdefault((row["trait"], row["region"]), []).append(row)
        further = [name for name in self._layout.tables[SIGNALS] if name not in signals.COLUMNS]
        for task, rows in self._task_rows(of_task) if of_task else ():
            names, pip = rows["variant"].tolist(), rows["score"].to_numpy()
            sets = []
            for row in of_task[task]:
                members = np.flatnonzero(rows["set"] == row["set"])
                if not len(members):
                    raise ValueError(f"{self.folder} is damaged: a credible set has no variants")
                # Rounding can tie the lead with others.
                is_later = [names[j] != row["lead"] for j in members]
                members = members[np.lexsort((-pip[members], is_later))]
                listed = tuple(names[j] for j in members)
                figures = {key: row[key] for key in ("probability", "purity")}
                sets.append(CredibleSet(indices=members, names=listed, **figures))
            found = self._with_studies(task, signals_of_sets(pip, sets))
            variants = Variants(**{k: rows[k].to_numpy() for k in Variants.__dataclass_fields__})
            more = (of_task[task][0][name] for name in further)
            yield signal_lines(task, found, names, variants, np.arange(len(pip)), *more)

    def _with_studies(self, task: tuple[str, str], found: tuple[Signal, ...]) -> tuple[Signal, ...]:
        return found

    def _task_columns(self, numbers: Any) -> Iterator[tuple[int, dict[str, Any]]]:
        """The variants' IDs and figures for those of these tasks that have any."""
        name, columns = next(iter(self._layout.tables.items()))
        types = {key: kind for key, kind in columns.items() if kind is not str}
        counts = self.tasks["n_variants"].where(self.tasks["status"] == "ok", 0)
        firsts = counts.cumsum() - counts
        counts = counts[counts.index.isin(numbers) & (counts > 0)]
        found = self._stretches(name, firsts[counts.index], counts, {**types, "variant": str})
        return zip(counts.index, found, strict=True)
