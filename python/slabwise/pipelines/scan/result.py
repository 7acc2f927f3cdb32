"""Reading the folder of a finished scan."""

import os
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slabwise._core.errors import suggestion
from slabwise._core.lazy import pd
from slabwise.pipelines.scan.tables import COLUMNS, SETS, TASKS, VARIANTS
from slabwise.plot import draw
from slabwise.results import text
from slabwise.runner import manifest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHUNK_ROWS = 200_000
_SHOWN_SETS = 20
_SHOWN_FAILURES = 5


class ScanResult:
    """The folder of a finished scan. `scan` and `load` give one. Tables are read on first use.

    Attributes
    ----------
    folder : Path
    manifest : dict
        The settings and the inputs.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.manifest = manifest.read(Path(folder))
        if lacking := [name for name in COLUMNS if not (self.folder / name).is_file()]:
            raise ValueError(
                f"the scan in {os.fspath(folder)} is not finished, as it has no {lacking[-1]}: the "
                "command that began it resumes it"
            )

    @property
    def notes(self) -> tuple[str, ...]:
        """How the inputs were read, and how many samples they share."""
        return tuple(self.manifest["notes"])

    @cached_property
    def tasks(self) -> "pd.DataFrame":
        """One row for each trait in each region, with its status, warnings and error."""
        return pd.concat(self._chunks(TASKS), ignore_index=True)

    @cached_property
    def sets(self) -> "pd.DataFrame":
        """One row for each credible set."""
        return pd.concat(self._chunks(SETS), ignore_index=True)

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
        return draw(self, kind, ax, trait=trait, region=region)

    def __repr__(self) -> str:
        tasks = self.tasks
        sizes = [text.counted(tasks[key].nunique(), key) for key in ("trait", "region")]
        counts = [f"{n} {status}" for status, n in tasks["status"].value_counts().items()]
        if warned := (tasks["warnings"] != "").sum():
            counts.append(f"{warned} with warnings")
        found = text.counted(tasks["n_selected"].sum(), "variant")
        method = self.manifest["settings"].get("method")
        lines = [
            f"Scan of {' in '.join(sizes)} by the {method} method: "
            f"{text.counted(len(tasks), 'task')} ({', '.join(counts)})",
            f"{found} selected; {text.counted(len(self.sets), 'credible set')}",
        ]
        if len(shown := self.sets.head(_SHOWN_SETS)):
            cells = {key: list(map(str, shown[key])) for key in ("trait", "region", "lead", "size")}
            for key in ("score", "probability", "purity"):
                cells[key] = [f"{value:.3f}" for value in shown[key]]
            lines += ["", *text.table(cells, left=["region", "lead"])]
            if more := len(self.sets) - len(shown):
                lines.append(f"... and {more} more")
        failed = tasks[tasks["status"] == "failed"]
        if len(failed):
            rows = zip(failed["trait"], failed["region"], failed["error"], strict=True)
            reasons = [f"Failed: {trait} in {region}: {error}" for trait, region, error in rows]
            lines += ["", *text.shortened(reasons, _SHOWN_FAILURES)]
        return "\n".join([*lines, "", f"The tables are in {self.folder}"])

    def _failures(self) -> str:
        """A sentence about the tasks that failed, if any did."""
        n_tasks, n_failed, first = 0, 0, ""
        for chunk in self._chunks(TASKS):
            failed = chunk[chunk["status"] == "failed"]
            if len(failed) and not first:
                first = "{trait} in {region}: {error}".format_map(failed.iloc[0])
            n_tasks, n_failed = n_tasks + len(chunk), n_failed + len(failed)
        return first and f"{n_failed} of {n_tasks} tasks failed (see {TASKS}), such as {first}"

    def _variant_chunks(self, trait: str | None, region: str | None) -> "Iterator[pd.DataFrame]":
        given = {"trait": trait, "region": region}
        wanted = {key: str(name) for key, name in given.items() if name is not None}
        for key, name in wanted.items():
            if name not in (known := self.tasks[key].unique().tolist()):
                raise ValueError(f"the scan has no {key} {name!r}; {suggestion(name, known)}")
        for chunk in self._chunks(VARIANTS):
            for key, name in wanted.items():
                chunk = chunk[chunk[key] == name]
            yield chunk

    def _chunks(self, name: str) -> "Iterator[pd.DataFrame]":
        types: dict[Any, Any] = COLUMNS[name]
        # A gene may be called NA.
        gaps: dict[Any, Any] = {column: ["NA"] for column, kind in types.items() if kind is float}
        try:
            with pd.read_csv(
                self.folder / name,
                sep="\t",
                usecols=list(types),
                dtype=types,
                keep_default_na=False,
                na_values=gaps,
                chunksize=_CHUNK_ROWS,
            ) as reader:
                yield from reader
        except (ValueError, EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{self.folder / name} is damaged or unreadable: {error}") from None
