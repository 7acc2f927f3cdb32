"""Everything that decides a scan's results, read and checked before any work starts."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices, Mask
from slabwise.data.genotypes import Genotypes
from slabwise.estimators.registry import ESTIMATORS
from slabwise.files.folders.layout import REPORT, Layout
from slabwise.files.folders.scan import SCAN, WEIGHTED, ScanResult
from slabwise.files.genotypes.opening import read_genotypes
from slabwise.files.regenie import read_list
from slabwise.files.tables.form import Form
from slabwise.files.tables.outcomes import Outcome
from slabwise.pipelines.method import Method
from slabwise.pipelines.regions import Genome, Region, base_pairs
from slabwise.pipelines.scan.kinship import MATRICES_AT_ONCE, MOST_SAMPLES, require_practical
from slabwise.pipelines.scan.mixed import BYTES_PER_CALL
from slabwise.pipelines.scan.predictions import Markers, predicted_only
from slabwise.pipelines.scan.traits import Traits, read_traits
from slabwise.results.text import counted
from slabwise.runner.manifest import Description, file_samples
from slabwise.runner.tasks import Needs, Plan

_CIS_WINDOW = 1_000_000
_CALLS_IN_A_JOB = 20_000_000
# A decomposition of all genotyped samples then costs at most three times the trait's own.
_LEAST_PRESENT = 0.7

# "imported" stands for REGENIE's predictions.
Route = Literal["exact", "ridge", "imported"]


class Task(NamedTuple):
    """`group` is the first trait that has the same rows."""

    trait: int
    region: int
    group: int


@dataclass(frozen=True, kw_only=True)
class ScanPlan(Plan):
    """With a `cis_window`, trait i has region i alone. Otherwise each has them all."""

    genotypes: Genotypes
    genome: Genome
    traits: Traits
    regions: list[Region]
    window: int | None
    cis_window: int | None
    relatedness: Route | None
    prediction_files: tuple[Path, ...] | None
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
    def predicts(self) -> bool:
        """Whether relatedness is met by predictions from the other chromosomes."""
        return self.relatedness in ("ridge", "imported")

    @property
    def needs(self) -> Needs:
        if self.relatedness == "exact":
            n, widest = len(self.kinship_samples), max(map(len, self.regions))
            size = n * (8 * MATRICES_AT_ONCE * n + BYTES_PER_CALL * widest)
            return Needs(sharing=True, blas=True, bytes_per_thread=size)
        if self.relatedness == "ridge":
            return Needs(bytes_per_thread=Markers(self.genome).bytes_needed(len(self.genotypes)))
        return Needs(blas=self.predicts)

    @cached_property
    def nearly_complete(self) -> frozenset[int]:
        """The groups that share the decomposition of all genotyped samples. The phenotypes have no
        say in those, so that a trait's results do not depend on which others are scanned."""
        traits, n = self.traits, len(self.genotypes)
        firsts = [group[0] for group in traits.groups] if n <= MOST_SAMPLES else []
        return frozenset(t for t in firsts if len(traits.rows(t)) >= _LEAST_PRESENT * n)

    @property
    def kinship_samples(self) -> Indices:
        return np.arange(len(self.genotypes)) if self.nearly_complete else self.traits.samples

    def tested_chromosomes(self) -> list[list[int]]:
        """For each trait."""
        if self.is_cis:
            return [[region.chromosome] if len(region) else [] for region in self.regions]
        return [sorted({r.chromosome for r in self.regions if len(r)})] * len(self.traits.names)

    def portable(self, scratch: Path) -> Self:
        values = self.traits.values.portable(scratch)
        return replace(self, traits=replace(self.traits, values=values))

    def load(self, task: Task) -> float:
        return len(self.regions[task.region]) * len(self.traits.samples) / _CALLS_IN_A_JOB

    def describe(self) -> Description:
        traits, files = self.traits, self.prediction_files
        return Description(
            settings={
                **self.method.describe(),
                # True has meant the exact model since the first release.
                "relatedness": self.relatedness == "exact" or self.relatedness or False,
                "window": self.window,
                "cis_window": self.cis_window,
                "covariates": traits.covariate_names,
                "traits": traits.names,
            },
            contents={
                "genotypes": self._genotype_contents(),
                "phenotypes": chain([traits.names, traits.samples], traits.values),
                "covariates": [traits.covariate_names, traits.covariates],
                "regions": [[(region.name, *region.span) for region in self.regions]],
                **({"predictions": file_samples(map(str, files))} if files else {}),
                **({} if traits.offset is None else {"offsets": [traits.offset]}),
            },
            paths=self.sources,
            defaults={"parameters": self.method.defaults},
            counts={"n_samples": len(traits.samples)},
            notes=self.notes,
        )

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        return WEIGHTED if self.method.has_prior_weights else SCAN

    def conclude(self, folder: Path) -> None:
        ScanResult(folder).report(folder / REPORT)

    def _genotype_contents(self) -> Iterator[Any]:
        """Of the variants in use alone: the file may be far larger than the regions."""
        genome_wide = self.relatedness in ("exact", "ridge")
        used = self.genotypes if genome_wide else self.genotypes[:, self.covered()]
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
        groups, everywhere = self.traits.groups, range(len(self.regions))
        if self.relatedness != "exact":
            yield self._tasks(everywhere, groups)
            return
        on_chromosome: dict[int, list[int]] = {}
        for number, region in enumerate(self.regions):
            on_chromosome.setdefault(region.chromosome if len(region) else -1, []).append(number)
        together = [group for group in groups if group[0] in self.nearly_complete]
        apart = [[group] for group in groups if group[0] not in self.nearly_complete]
        for regions in on_chromosome.values():
            for sharing in (together, *apart):
                yield self._tasks(regions, sharing)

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
    relatedness: bool | str,
    estimator: Any,
    form: Form,
    genotype_path: str | None = None,
    predictions: str | os.PathLike[str] | None = None,
    offset: str | None = None,
    exposure: str | None = None,
) -> ScanPlan:
    if sum(each is not None for each in (regions, window, cis_window)) > 1:
        raise ValueError("give only one of regions, a window and a cis window")
    _check_relatedness(relatedness, predictions)
    size = None if window is None else base_pairs(window, "the window", 1)
    reach = None if cis_window is None else base_pairs(cis_window, "the cis window", 0)
    given = {"genotypes": genotype_path or genotypes, "phenotypes": phenotypes}
    given |= {"covariates": covariates, "regions": regions, "predictions": predictions}
    sources = {
        k: os.fspath(v) if isinstance(v, str | os.PathLike) else None for k, v in given.items()
    }

    genotypes = _opened(genotypes)
    method = Method(estimator, genotypes.names, ESTIMATORS)
    outcome = Outcome(method.family, offset=offset, exposure=exposure).as_set(method.settings)
    outcome.check("")
    if method.family != Outcome.family and relatedness:
        if relatedness == "exact":
            raise ValueError(
                f'the exact mixed model is linear: a {method.family} trait needs "ridge"'
            )
        relatedness = "ridge"
    notes: list[str] = []
    measured = read_traits(
        genotypes,
        phenotypes,
        covariates,
        traits=traits,
        covariate_names=covariate_names,
        categories=categories,
        form=form,
        outcome=outcome,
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
    route = _route(relatedness, len(measured.samples), genome, notes)
    files = None
    if predictions is not None:
        route, files = "imported", read_list(predictions, measured.names)
        measured = predicted_only(measured, files, genotypes, notes)
    plan = ScanPlan(
        genotypes=genotypes,
        genome=genome,
        traits=measured,
        regions=found,
        window=size,
        cis_window=reach,
        relatedness=route,
        prediction_files=files,
        method=method,
        sources=sources,
        notes=tuple(notes),
    )
    if route == "exact":
        require_practical(len(plan.kinship_samples))
    return plan


def _check_relatedness(relatedness: Any, predictions: Any) -> None:
    choices = 'relatedness must be True or False, "exact" or "ridge"'
    if not isinstance(relatedness, bool | np.bool_ | str):
        raise TypeError(f"{choices}, got {type(relatedness).__name__}")
    if isinstance(relatedness, str) and relatedness not in ("exact", "ridge"):
        raise ValueError(f"{choices}, got {relatedness!r}")
    if not isinstance(predictions, str | os.PathLike | None):
        raise TypeError(f"predictions must be a path, got {type(predictions).__name__}")
    if predictions is not None and relatedness:
        raise ValueError("the predictions adjust for relatedness already: give only one of the two")


def _route(asked: bool | str, n_samples: int, genome: Genome, notes: list[str]) -> Route | None:
    if not asked:
        return None
    if len(genome.chromosomes) < 2:
        raise ValueError(
            "kinship is estimated from the chromosomes that are not being tested, but the "
            "genotypes have only one. Give genotypes of the whole genome, or replace relatedness "
            "with REGENIE's predictions or with principal components as covariates (plink2 --pca)"
        )
    if isinstance(asked, str):
        return "exact" if asked == "exact" else "ridge"
    if n_samples <= MOST_SAMPLES:
        return "exact"
    notes.append(
        f"with more than {MOST_SAMPLES:,} samples, relatedness is adjusted for by a ridge "
        "prediction from the other chromosomes"
    )
    return "ridge"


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
