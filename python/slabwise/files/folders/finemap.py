"""The folder of a genome-wide fine-mapping: a scan's tables, with the checks of z against LD."""

from dataclasses import replace
from functools import cached_property

from slabwise._core.lazy import pd
from slabwise.files.folders import scan
from slabwise.files.folders.layout import Layout, without
from slabwise.files.folders.result import read_rows
from slabwise.files.folders.signals import SIGNALS
from slabwise.results.signals import Signal
from slabwise.results.text import printable

VARIANTS, SETS, LOCI, ENRICHMENT = "variants.tsv", "sets.tsv", "loci.tsv", "enrichment.tsv"
EFFECTS, STUDIES = "effects.tsv", "studies.tsv"
_SCAN = scan.SCAN.tables
_COLUMNS: dict[str, dict[str, type]] = {
    VARIANTS: {
        **_SCAN[scan.VARIANTS],
        **{"expected_z": float, "set_aside": bool, "prior_weight": float},
    },
    SETS: {**_SCAN[scan.SETS], "verdict": str},
    SIGNALS: {**_SCAN[SIGNALS], "verdict": str},
    LOCI: {
        **without(_SCAN[scan.TASKS], "heritability", *scan.PRIOR),
        **{"verdict": str, "reasons": str, "mhc": bool, "notes": str, **scan.PRIOR},
    },
}
FINEMAP = Layout("fine-mapping", "slabwise finemap", 1, _COLUMNS, (SIGNALS, *scan.PRIOR))
_BY_STUDY: dict[str, dict[str, type]] = {
    EFFECTS: {
        **{"trait": str, "region": str, "set": int, "lead": str, "study": str},
        **{"acts": float, "effect": float, "effect_sd": float, "z": float},
    },
    STUDIES: {
        **{"trait": str, "region": str, "study": str, "n": int, "n_variants": int},
        **{"background": float, "verdict": str, "reasons": str},
    },
}
# A joint run's folder is one of these, with two more tables.
JOINT = FINEMAP._replace(
    tables={**{k: v for k, v in _COLUMNS.items() if k != LOCI}, **_BY_STUDY, LOCI: _COLUMNS[LOCI]}
)
ENRICHMENT_COLUMNS: dict[str, type] = {
    **{"annotation": str, "unit": str, "share": float},
    **{"enrichment": float, "lower": float, "upper": float},
}


class FinemapResult(scan.ScanResult):
    """The output folder of `finemap`.

    It has the same interface as `ScanResult`, and `loci` is another name for its `tasks`.
    """

    _layout = FINEMAP

    @property
    def loci(self) -> "pd.DataFrame":
        """One row for each trait in each of its regions, with its status, verdict and reasons."""
        return self.tasks

    @cached_property
    def enrichment(self) -> "pd.DataFrame | None":
        """Each annotation's enrichment, with its 95% interval; None without annotations.

        The enrichment is the factor by which the annotation multiplies a variant's prior odds.
        """
        if not self.manifest["settings"].get("annotations"):
            return None
        return self._whole(ENRICHMENT, ENRICHMENT_COLUMNS)

    @cached_property
    def effects(self) -> "pd.DataFrame | None":
        """For a joint run, each credible set's effect in each study.

        The column `acts` is the probability that the effect in that study is not zero.
        """
        return self._whole(EFFECTS, _BY_STUDY[EFFECTS]) if self._is_joint else None

    @cached_property
    def studies(self) -> "pd.DataFrame | None":
        """For a joint run, each study's sample size and verdict at each locus."""
        return self._whole(STUDIES, _BY_STUDY[STUDIES]) if self._is_joint else None

    @property
    def _is_joint(self) -> bool:
        return bool(self.manifest["settings"].get("joint"))

    def _whole(self, name: str, columns: dict[str, type]) -> "pd.DataFrame":
        with self._opened(name, columns) as file:
            table: pd.DataFrame = read_rows(file, columns)
        return table

    def _with_studies(self, task: tuple[str, str], found: tuple[Signal, ...]) -> tuple[Signal, ...]:
        if (effects := self.effects) is None:
            return found
        own = effects[(effects["trait"] == task[0]) & (effects["region"] == task[1])]
        acts = {number: rows["acts"].to_numpy() for number, rows in own.groupby("set")}
        return tuple(replace(signal, acts=acts.get(signal.set)) for signal in found)

    def _doubts(self) -> str:
        doubted = self.loci[self.loci["verdict"] == "unreliable"]
        if doubted.empty:
            return ""
        first = (self._task_name + ": {reasons}").format_map(doubted.iloc[0])
        return (
            f"{len(doubted)} of {len(self.loci)} tasks are unreliable (see {LOCI}), such as {first}"
        )

    def _summary(self) -> list[str]:
        loci, lines = self.loci, super()._summary()
        if self._is_joint:
            names = ", ".join(map(printable, self.manifest["settings"]["traits"]))
            lines.append(f"Fitted together: {names}; {EFFECTS} gives the effects in each study")
        counts = loci["verdict"][loci["verdict"] != ""].value_counts()
        if len(counts):
            lines.append("Verdicts: " + ", ".join(f"{n} {word}" for word, n in counts.items()))
        skipped = loci[loci["status"] == "skipped"]
        lines += [f"Skipped {n}, as {why}" for why, n in skipped["reasons"].value_counts().items()]
        if (table := self.enrichment) is not None:
            clear = table[(table["lower"] > 1) | (table["upper"] < 1)]
            words = "{annotation} {enrichment:.3g} ({lower:.3g} to {upper:.3g})"
            listed = ", ".join(words.format_map(row) for row in clear.to_dict("records"))
            lines.append(f"Enrichments whose 95% interval excludes 1: {listed or 'none'}")
        return lines
