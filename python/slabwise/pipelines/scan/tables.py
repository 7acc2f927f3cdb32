"""The three tables of the output folder, and one task's lines in each."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes
from slabwise.files.output import inert
from slabwise.results.base import Result

VARIANTS, SETS, TASKS = "variants.tsv.gz", "sets.tsv", "tasks.tsv"
_TASK = {"trait": str, "region": str}
# In the order of writing: a folder that has the last table is finished.
COLUMNS: dict[str, dict[str, type]] = {
    VARIANTS: {
        **_TASK,
        **{"variant": str, "chrom": str, "pos": int, "counted_allele": str, "other_allele": str},
        **{"score": float, "coef": float, "set": int, "selected": bool},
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


class Outcome(NamedTuple):
    """A task's bytes for each table, in the order of `COLUMNS`."""

    number: int
    failed: bool
    parts: tuple[bytes, ...]


def header(table: str) -> bytes:
    text = line(*COLUMNS[table])
    return _gzipped(text) if table == VARIANTS else text


def line(*values: Any) -> bytes:
    return ("\t".join(map(_cell, values)) + "\n").encode()


def _cell(value: Any) -> str:
    """Not by `to_tsv`, which takes a hundred times longer over one row."""
    if not isinstance(value, str):
        return "NA" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    text: str = inert(value)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _gzipped(text: bytes) -> bytes:
    """One member of a gzip file, with no time stamp. Members can be joined in any order."""
    return zlib.compress(text, 1, wbits=31)


class Writer:
    """Formats results. Each variant's own cells are formatted once."""

    def __init__(self, genotypes: Genotypes) -> None:
        assert genotypes.names is not None
        assert genotypes.variants is not None
        self._names, self._variants = genotypes.names, genotypes.variants
        self._labels = np.zeros(len(self._names), dtype=object)
        self._known = np.zeros(len(self._names), dtype=bool)

    def variants(self, trait: str, region: str, columns: Indices, result: Result) -> bytes:
        if len(new := columns[~self._known[columns]]):
            places = (values.tolist() for values in vars(self._variants[new]).values())
            cells = zip((self._names[j] for j in new.tolist()), *places, strict=True)
            self._labels[new] = [_leading(*row) + b"\n" for row in cells]
            self._known[new] = True
        labels = b"".join(self._labels[columns].tolist())
        return _gzipped(core.table_lines(_leading(trait, region), labels, _figures(result)))

    def sets(self, trait: str, region: str, columns: Indices, result: Result) -> bytes:
        lines = []
        for number, found in enumerate(credible_sets(result), 1):
            names = [self._names[j] for j in columns[found.indices].tolist()]
            j = columns[found.lead]
            lead = names[0], self._variants.chrom[j], self._variants.pos[j]
            evidence = result.scores[found.lead], len(names), found.probability, found.purity
            lines.append(line(trait, region, number, *lead, *evidence, ",".join(names)))
        return b"".join(lines)


def credible_sets(result: Result) -> tuple[Any, ...]:
    return getattr(result, "credible_sets", ())


def _leading(*values: Any) -> bytes:
    """Cells that others will follow."""
    return line(*values)[:-1] + b"\t"


def _figures(result: Result) -> Floats:
    """Each variant's score, coef, set and selected."""
    numbers = getattr(result, "set_numbers", np.zeros(len(result.coef)))
    return np.column_stack([result.scores, result.coef, numbers, result.support])
