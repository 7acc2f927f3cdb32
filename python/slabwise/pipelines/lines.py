"""A fit's lines in the tables of variants, of credible sets and of signals."""

from typing import Any

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices, Names
from slabwise.data.variants import Variants
from slabwise.files.folders.layout import line, text_cells
from slabwise.files.folders.scan import PRIOR
from slabwise.files.folders.signals import signal_lines
from slabwise.results.base import Result


class Writer:
    """Formats results, with `more` cells after them. A variant's own are formatted once."""

    def __init__(self, names: Names, variants: Variants) -> None:
        self._names, self._variants = names, variants
        self._labels = np.zeros(len(self._names), dtype=object)
        self._known = np.zeros(len(self._names), dtype=bool)
        self._latest: tuple[Indices, bytes] = np.empty(0, dtype=np.int64), b""

    def variants(
        self, trait: str, region: str, columns: Indices, result: Result, *more: Any
    ) -> bytes:
        # Tasks that follow each other often have the same variants.
        held, labels = self._latest
        if not np.array_equal(held, columns):
            self._latest = _, labels = columns, self._labelled(columns)
        return core.table_lines(_leading(trait, region), labels, _figures(result, more))

    def _labelled(self, columns: Indices) -> bytes:
        if len(new := columns[~self._known[columns]]):
            chrom, pos, *alleles = (
                values[new].tolist() for values in vars(self._variants).values()
            )
            texts = [self._names[j] for j in new.tolist()], chrom, list(map(str, pos)), *alleles
            ends = ["\n"] * len(new)
            self._labels[new] = list(
                map("\t".join, zip(*map(text_cells, texts), ends, strict=True))
            )
            self._known[new] = True
        return "".join(self._labels[columns].tolist()).encode()

    def sets(self, trait: str, region: str, columns: Indices, result: Result, *more: Any) -> bytes:
        lines = []
        for number, found in enumerate(credible_sets(result), 1):
            names = [self._names[j] for j in columns[found.indices].tolist()]
            j = columns[found.lead]
            lead = names[0], self._variants.chrom[j], self._variants.pos[j]
            evidence = result.scores[found.lead], len(names), found.probability, found.purity
            lines.append(line(trait, region, number, *lead, *evidence, ",".join(names), *more))
        return b"".join(lines)

    def signals(
        self, trait: str, region: str, columns: Indices, result: Result, *more: Any
    ) -> bytes:
        found = getattr(result, "signals", ())
        return signal_lines((trait, region), found, self._names, self._variants, columns, *more)


def prior_cells(result: Result | None) -> list[Any]:
    prior = getattr(result, "prior", None)
    return [getattr(prior, name, None) for name in PRIOR]


def credible_sets(result: Result) -> tuple[Any, ...]:
    return getattr(result, "credible_sets", ())


def _leading(*values: Any) -> bytes:
    """Cells that others will follow."""
    return line(*values)[:-1] + b"\t"


def _figures(result: Result, more: tuple[Any, ...]) -> Floats:
    """Each variant's score, coef, set and selected."""
    numbers = getattr(result, "set_numbers", np.zeros(len(result.coef)))
    return np.column_stack([result.scores, result.coef, numbers, result.support, *more])
