"""The folder of a scan: its tables, and reading them."""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from slabwise._core.errors import suggestion
from slabwise._core.lazy import pd
from slabwise.files.folders.layout import REPORT, Layout
from slabwise.files.folders.result import FolderResult
from slabwise.results import text, upward

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VARIANTS, SETS, TASKS = "variants.tsv.gz", "sets.tsv", "tasks.tsv"
_TASK = {"trait": str, "region": str}
_COLUMNS: dict[str, dict[str, type]] = {
    VARIANTS: {
        **_TASK,
        **{"variant": str, "chrom": str, "pos": int, "counted_allele": str, "other_allele": str},
        **{"score": float, "coef": float, "set": int, "selected": bool, "z": float},
    },
    SETS: {
        **_TASK,
        **{"set": int, "lead": str, "chrom": str, "pos": int, "score": float, "size": int},
        **{"probability": float, "purity": float, "variants": str},
    },
    TASKS: {
        **_TASK,
        **{"chrom": str, "first": int, "last": int, "status": str, "n": int, "n_variants": int},
        **{"n_selected": int, "n_sets": int, "log_bayes_factor": float, "heritability": float},
        **{"time": float, "warnings": str, "error": str},
    },
}
SCAN = Layout("scan", "slabwise scan", 1, _COLUMNS, added=("z",))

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

    _layout, _task_name = SCAN, "{trait} in {region}"

    @cached_property
    def tasks(self) -> "pd.DataFrame":
        """One row for each trait in each region, with its status, warnings and error."""
        return self._table(list(self._layout.tables)[-1])

    @cached_property
    def sets(self) -> "pd.DataFrame":
        """One row for each credible set."""
        return self._table(SETS)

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

    def _task_columns(self, numbers: Any) -> Iterator[tuple[int, dict[str, Any]]]:
        """The variants' IDs and figures for those of these tasks that have any."""
        name, columns = next(iter(self._layout.tables.items()))
        types = {key: kind for key, kind in columns.items() if kind is not str}
        counts = self.tasks["n_variants"].where(self.tasks["status"] == "ok", 0)
        firsts = counts.cumsum() - counts
        counts = counts[counts.index.isin(numbers) & (counts > 0)]
        found = self._stretches(name, firsts[counts.index], counts, {**types, "variant": str})
        return zip(counts.index, found, strict=True)
