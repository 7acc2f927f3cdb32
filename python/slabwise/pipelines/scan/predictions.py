"""Each trait's predictions from all chromosomes but one: a ridge regression's, or REGENIE's.

They are made once, before the tasks, into a file for each trait.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes
from slabwise.files.output import atomic_write, require_disk
from slabwise.files.regenie import line_for, read_loco
from slabwise.pipelines.regions import Genome
from slabwise.pipelines.scan.traits import Traits
from slabwise.results.text import counted

# An array of this size tags most common variation in people. More would only take longer.
MOST_VARIANTS = 300_000
# Contigs below this share of the variants are left out together, which bounds the memory.
_LEAST_SHARE = 0.01
# Predictions of a trait that is not heritable raise its variance by far less.
_MOST_VARIANCE_RATIO = 1.1
_WORSE = (
    "subtracting the predictions raises the trait's variance, so they may be those of another "
    "trait or of a logistic model"
)


class Prediction(NamedTuple):
    """`values` has one for each of the trait's rows, in the trait's units."""

    values: Floats
    heritability: float | None = None
    doubt: str = ""


class Markers:
    """The variants of the ridge regression, in parts that are left out in turn."""

    def __init__(self, genome: Genome) -> None:
        step = math.ceil(len(genome.order) / MOST_VARIANTS)
        least = _LEAST_SHARE * len(genome.order)
        self.columns: Indices = np.ascontiguousarray(genome.order[::step])
        self.part_of: list[int] = []
        firsts: list[int] = []
        for whole in genome.whole_chromosomes():
            first = whole.variants.start
            if not firsts or max(len(whole), first - firsts[-1]) >= least:
                firsts.append(first)
            self.part_of.append(len(firsts) - 1)
        self.starts: Indices = -(-np.array(firsts) // step)

    def bytes_needed(self, n_samples: int) -> int:
        """At most, for one trait."""
        step = n_samples * (4 * len(self.starts) + 56) + 32 * len(self.columns)
        return core.kinship.most_ridge_steps * step


class Predictions:
    """Of the `chromosomes` that each trait is tested on. With `files`, they are REGENIE's."""

    def __init__(
        self,
        genotypes: Genotypes,
        genome: Genome,
        traits: Traits,
        files: tuple[Path, ...] | None,
        folder: Path,
    ) -> None:
        self._genotypes, self._genome, self._traits = genotypes, genome, traits
        self._files, self._folder = files, folder

    def unsaved(self, tested: list[list[int]]) -> list[tuple[int, list[int]]]:
        """The arguments that `save` has yet to be called with, given each trait's chromosomes."""
        left = [(t, own) for t, own in enumerate(tested) if own and not self._path(t).exists()]
        needed = 4 * len(self._traits.samples) * sum(len(own) for _, own in left)
        require_disk(needed, "the predictions need", self._folder)
        return left

    def save(self, trait: int, chromosomes: list[int], control: Any) -> None:
        """A fault of the trait is saved too, so that it fails only that trait's tasks."""
        arrays: dict[str, Any] = {}
        try:
            rows, y = self._traits.response(trait)
            make = self._ridge if self._files is None else self._imported
            made = make(trait, chromosomes, rows, y, control)
            for chromosome, found in made:
                if isinstance(found, str):
                    arrays[f"error{chromosome}"] = found
                    continue
                # Single precision has the digits, but not the range of every trait's units.
                scale = np.abs(found.values).max() or 1.0
                arrays[f"values{chromosome}"] = (found.values / scale).astype(np.float32)
                arrays[f"figures{chromosome}"] = np.array([scale, found.heritability], np.float64)
                arrays[f"doubt{chromosome}"] = found.doubt
        except ValueError as error:
            arrays = {f"error{chromosome}": str(error) for chromosome in chromosomes}
        with atomic_write(self._path(trait)) as file:
            np.savez(file, **arrays)

    def without(self, trait: int, chromosome: int) -> Prediction:
        """Out of sample, so it can serve as an offset or as a covariate."""
        with np.load(self._path(trait)) as saved:
            if f"error{chromosome}" in saved:
                raise ValueError(str(saved[f"error{chromosome}"]))
            scale, heritability = saved[f"figures{chromosome}"].tolist()
            return Prediction(
                scale * saved[f"values{chromosome}"].astype(np.float64),
                None if math.isnan(heritability) else heritability,
                str(saved[f"doubt{chromosome}"]),
            )

    def _path(self, trait: int) -> Path:
        return self._folder / f"predictions-{trait}.npz"

    def _ridge(
        self, _trait: int, chromosomes: list[int], rows: Indices, y: Floats, control: Any
    ) -> Iterator[tuple[int, Prediction | str]]:
        markers = Markers(self._genome)
        what = f"the ridge prediction for {len(rows):,} samples"
        require_memory(markers.bytes_needed(len(rows)), what, "give REGENIE's predictions")
        used = self._genotypes[self._traits.samples[rows], markers.columns]
        calls = used._store.predictors(used._rows, used._columns)
        values, heritabilities = core.kinship.predict_from_others(
            calls, markers.starts, y, self._traits.covariates[rows], control
        )
        for chromosome in chromosomes:
            part = markers.part_of[chromosome]
            if np.isnan(heritabilities[part]):
                yield chromosome, "no common variant of the other chromosomes varies in the samples"
            else:
                yield chromosome, Prediction(values[:, part], heritabilities[part])

    def _imported(
        self, trait: int, chromosomes: list[int], rows: Indices, y: Floats, _control: Any
    ) -> Iterator[tuple[int, Prediction | str]]:
        """REGENIE predicts the trait less its covariates, scaled to a variance of 1."""
        assert self._files is not None
        path, covariates = self._files[trait], self._traits.covariates[rows]
        fixed = covariates - covariates.mean(axis=0)
        fixed /= np.maximum(np.abs(fixed).max(axis=0), np.finfo(np.float64).tiny)
        coef, _, rank, _ = np.linalg.lstsq(fixed, y - y.mean(), rcond=None)
        residual = y - y.mean() - fixed @ coef
        scale = np.sqrt(residual @ residual / max(len(y) - 1 - rank, 1))
        lines = dict(_read(path, self._genotypes, self._traits.samples[rows]))
        for chromosome in chromosomes:
            name = self._genome.chromosomes[chromosome]
            if (key := line_for(name, list(lines))) is None:
                yield chromosome, f"{path} has no line for chromosome {name}"
            elif np.isnan(values := scale * lines[key]).any():
                yield chromosome, f"{path} has NA on the line of chromosome {name}, but not on all"
            else:
                worse = np.var(residual - values) > _MOST_VARIANCE_RATIO * np.var(residual)
                yield chromosome, Prediction(values, None, _WORSE if worse else "")


def predicted_only(
    traits: Traits, files: tuple[Path, ...], genotypes: Genotypes, notes: list[str]
) -> Traits:
    """Without each trait's samples that have no prediction, as in REGENIE's second step."""
    dropped = {}
    for trait, path in enumerate(files):
        with closing(_read(path, genotypes, traits.samples)) as lines:
            lacking = np.isnan(next(lines)[1]) & ~np.isnan(traits.values[trait])
        if lacking.any():
            dropped[trait] = np.flatnonzero(lacking)
    if dropped:
        trait = max(dropped, key=lambda each: len(dropped[each]))
        notes.append(
            f"samples without a prediction are left out of {counted(len(dropped), 'trait')}; "
            f"{traits.names[trait]!r} loses the most ({len(dropped[trait])})"
        )
    return replace(traits, values=replace(traits.values, dropped=dropped))


def _read(path: Path, genotypes: Genotypes, samples: Indices) -> Any:
    assert genotypes.samples is not None
    families = None if genotypes.families is None else genotypes.families[samples]
    return read_loco(path, genotypes.samples[samples], families)
