"""Everything that decides a scan's results, read and checked before any work starts."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Mask
from slabwise.data.genotypes import Genotypes
from slabwise.files.folders.layout import REPORT
from slabwise.files.folders.scan import SCAN, ScanResult
from slabwise.files.genotypes.opening import read_genotypes
from slabwise.files.tables.form import Form
from slabwise.pipelines.method import Method
from slabwise.pipelines.regions import Genome, Region, base_pairs
from slabwise.pipelines.scan.kinship import MATRICES_AT_ONCE, require_practical
from slabwise.pipelines.scan.traits import Traits, read_traits
from slabwise.results.text import counted
from slabwise.runner.manifest import Description
from slabwise.runner.tasks import Needs, Plan

_CIS_WINDOW = 1_000_000
_CALLS_IN_A_JOB = 20_000_000


class Task(NamedTuple):
    """`group` is the first trait that has the same rows."""

    trait: int
    region: int
    group: int


@dataclass(frozen=True, kw_only=True)
class ScanPlan(Plan):
    """With a `cis_window`, trait i has region i alone. Otherwise each has them all."""

    layout = SCAN

    genotypes: Genotypes
    genome: Genome
    traits: Traits
    regions: list[Region]
    window: int | None
    cis_window: int | None
    relatedness: bool
    method: Method
    sources: dict[str, str | None]
    notes: tuple[str, ...]

    @property
    def n_tasks(self) -> int:
        return len(self.regions) * (1 if self.is_cis else len(self.traits.names))

    @property
    def is_cis(self) -> bool:
        return self.cis_window is not None

    def number(self, task: Task) -> int:
        return task.trait if self.is_cis else task.trait * len(self.regions) + task.region

    @property
    def needs(self) -> Needs:
        if not self.relatedness:
            return Needs()
        n, widest = len(self.traits.samples), max(map(len, self.regions))
        return Needs(
            sharing=True, blas=True, bytes_per_thread=8 * n * (MATRICES_AT_ONCE * n + 2 * widest)
        )

    def load(self, task: Task) -> float:
        return len(self.regions[task.region]) * len(self.traits.samples) / _CALLS_IN_A_JOB

    def describe(self) -> Description:
        traits = self.traits
        return Description(
            settings={
                **self.method.describe(),
                "relatedness": self.relatedness,
                "window": self.window,
                "cis_window": self.cis_window,
                "covariates": traits.covariate_names,
                "traits": traits.names,
            },
            contents={
                "genotypes": self._genotype_contents(),
                "phenotypes": [traits.names, traits.samples, *traits.values],
                "covariates": [traits.covariate_names, traits.covariates],
                "regions": [[(region.name, *region.span) for region in self.regions]],
            },
            paths=self.sources,
            defaults={"parameters": self.method.defaults},
            counts={"n_samples": len(traits.samples)},
            notes=self.notes,
        )

    def conclude(self, folder: Path) -> None:
        ScanResult(folder).report(folder / REPORT)

    def _genotype_contents(self) -> Iterator[Any]:
        """Of the variants in use alone: the file may be far larger than the regions."""
        used = self.genotypes if self.relatedness else self.genotypes[:, self.covered()]
        assert used.variants is not None
        yield from (used.names, used.samples, used._rows, *vars(used.variants).values())
        yield from used._stored_blocks()

    def covered(self) -> Mask:
        """The variants that some region holds."""
        covered = np.zeros(self.genotypes.shape[1], dtype=bool)
        for region in self.regions:
            covered[self.genome.columns(region)] = True
        return covered

    def series(self) -> Iterator[Iterator[Task]]:
        """Tasks that share work follow each other. A series shares one kinship matrix, if any."""
        groups, everywhere = self.traits.groups(), range(len(self.regions))
        if not self.relatedness:
            yield self._tasks(everywhere, groups)
            return
        on_chromosome: dict[int, list[int]] = {}
        for number, region in enumerate(self.regions):
            on_chromosome.setdefault(region.chromosome if len(region) else -1, []).append(number)
        for regions in on_chromosome.values():
            for group in groups:
                yield self._tasks(regions, [group])

    def _tasks(self, regions: Sequence[int], groups: list[list[int]]) -> Iterator[Task]:
        if not self.is_cis:
            return (Task(t, r, group[0]) for r in regions for group in groups for t in group)
        first = {trait: group[0] for group in groups for trait in group}
        return (Task(r, r, first[r]) for r in regions if r in first)


def make_plan(
    genotypes: Any,
    phenotypes: Any,
    covariates: Any,
    *,
    traits: Sequence[str] | None,
    covariate_names: Sequence[str] | None,
    categories: Sequence[str],
    regions: Any,
    window: int | str | None,
    cis_window: int | str | None,
    relatedness: bool,
    estimator: Any,
    form: Form,
    genotype_path: str | None = None,
) -> ScanPlan:
    if sum(each is not None for each in (regions, window, cis_window)) > 1:
        raise ValueError("give only one of regions, a window and a cis window")
    if not isinstance(relatedness, bool | np.bool_):
        raise TypeError(f"relatedness must be True or False, got {type(relatedness).__name__}")
    size = None if window is None else base_pairs(window, "the window", 1)
    reach = None if cis_window is None else base_pairs(cis_window, "the cis window", 0)
    given = {"genotypes": genotype_path or genotypes, "phenotypes": phenotypes}
    given |= {"covariates": covariates, "regions": regions}
    sources = {
        k: os.fspath(v) if isinstance(v, str | os.PathLike) else None for k, v in given.items()
    }

    genotypes = _opened(genotypes)
    method = Method(estimator, genotypes.names)
    notes: list[str] = []
    measured = read_traits(
        genotypes,
        phenotypes,
        covariates,
        traits=traits,
        covariate_names=covariate_names,
        categories=categories,
        form=form,
        notes=notes,
    )
    genome = Genome(genotypes.variants)
    if regions is not None:
        found = genome.listed(regions, notes)
    elif size is not None:
        found = genome.windows(size)
        if unplaced := int((genotypes.variants.pos <= 0).sum()):
            notes.append(f"no window holds the {counted(unplaced, 'variant')} without a position")
    elif measured.genes is not None:
        reach = _CIS_WINDOW if reach is None else reach
        found = genome.around(measured.genes, reach)
        notes.append(f"each trait is fitted within {reach:,} base pairs of its gene")
    elif reach is not None:
        raise ValueError(
            "a cis window needs the phenotypes as a BED file, whose columns are chr, start, end, "
            "the gene's ID and then the samples"
        )
    else:
        found = genome.whole_chromosomes()
    _check_regions(found, genome, notes)
    if relatedness:
        require_practical(len(measured.samples), len(genome.chromosomes))
    return ScanPlan(
        genotypes=genotypes,
        genome=genome,
        traits=measured,
        regions=found,
        window=size,
        cis_window=reach,
        relatedness=bool(relatedness),
        method=method,
        sources=sources,
        notes=tuple(notes),
    )


def _opened(genotypes: Any) -> Any:
    if isinstance(genotypes, str | os.PathLike):
        genotypes = read_genotypes(os.fspath(genotypes))
    if not isinstance(genotypes, Genotypes):
        raise TypeError(f"genotypes must be a Genotypes or a path, got {type(genotypes).__name__}")
    if lacking := [key for key in ("names", "variants", "samples") if vars(genotypes)[key] is None]:
        raise ValueError(f"a scan needs genotypes that have {' and '.join(lacking)}")
    if 0 in genotypes.shape:
        raise ValueError(f"there is nothing to scan in {genotypes!r}")
    return genotypes


def _check_regions(regions: list[Region], genome: Genome, notes: list[str]) -> None:
    empty = [region.name for region in regions if not len(region)]
    if len(empty) == len(regions):
        spans = abridged([str(whole.span) for whole in genome.whole_chromosomes()], 3)
        raise ValueError(f"no region holds a variant: the genotypes cover {spans}")
    if empty:
        notes.append(f"no variant lies in {counted(len(empty), 'region')}: {abridged(empty, 3)}")
