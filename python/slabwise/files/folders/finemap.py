"""The folder of a genome-wide fine-mapping: a scan's tables, with the checks of z against LD."""

from functools import cached_property

from slabwise._core.lazy import pd
from slabwise.files.folders import scan
from slabwise.files.folders.layout import Layout
from slabwise.files.folders.result import read_rows

VARIANTS, SETS, LOCI, ENRICHMENT = "variants.tsv", "sets.tsv", "loci.tsv", "enrichment.tsv"
_SCAN = scan.SCAN.tables
_COLUMNS: dict[str, dict[str, type]] = {
    VARIANTS: {
        **_SCAN[scan.VARIANTS],
        **{"expected_z": float, "set_aside": bool, "prior_weight": float},
    },
    SETS: {**_SCAN[scan.SETS], "verdict": str},
    LOCI: {
        **{name: kind for name, kind in _SCAN[scan.TASKS].items() if name != "heritability"},
        **{"verdict": str, "reasons": str, "mhc": bool, "notes": str},
    },
}
FINEMAP = Layout("fine-mapping", "slabwise finemap", 1, _COLUMNS)
ENRICHMENT_COLUMNS: dict[str, type] = {
    **{"annotation": str, "unit": str, "share": float},
    **{"enrichment": float, "lower": float, "upper": float},
}


class FinemapResult(scan.ScanResult):
    """The folder that `finemap` wrote. It is read as a scan's is, and its tasks are its `loci`."""

    _layout = FINEMAP

    @property
    def loci(self) -> "pd.DataFrame":
        """One row for each trait in each of its regions, with its status, verdict and reasons."""
        return self.tasks

    @cached_property
    def enrichment(self) -> "pd.DataFrame | None":
        """Each annotation's factor on the prior odds, with its 95% interval. None without any."""
        if not self.manifest["settings"].get("annotations"):
            return None
        with self._opened(ENRICHMENT, ENRICHMENT_COLUMNS) as file:
            table: pd.DataFrame = read_rows(file, ENRICHMENT_COLUMNS)
        return table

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
