"""Everything that decides a genome-wide run's results, read and checked before any fit."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices
from slabwise.data.listing import Listing
from slabwise.data.variants import Variants, chromosome_key
from slabwise.estimators.posterior import SpikeSlab
from slabwise.files.folders.finemap import FINEMAP, JOINT, FinemapResult
from slabwise.files.folders.layout import REPORT
from slabwise.files.ld.reading import LD, read_ld
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap import loci as _loci
from slabwise.pipelines.finemap import priors
from slabwise.pipelines.finemap.inflation import inflation_doubts
from slabwise.pipelines.finemap.joint import Reference, references
from slabwise.pipelines.finemap.linkage import Linkage
from slabwise.pipelines.finemap.loci import Locus
from slabwise.pipelines.finemap.locus import usable
from slabwise.pipelines.finemap.matching import source_for
from slabwise.pipelines.finemap.settings import Choices, checked
from slabwise.pipelines.finemap.studies import Files, Studies, as_list, joined, rows_in
from slabwise.pipelines.method import Method
from slabwise.pipelines.regions import Genome, Span
from slabwise.results.text import counted
from slabwise.runner.manifest import Description, file_samples
from slabwise.runner.pools import cores
from slabwise.runner.tasks import Needs, Plan

# For each pair of variants: a fit's own, and the LD of a region that waits for its turn.
_BYTES_PER_PAIR = 32
# Of each chromosome, to learn whether the LD has it.
_TRIED_ROWS = 2000
_IN_MHC = "a reference panel cannot capture the MHC's long-range LD (--include-mhc fits it anyway)"
_NOT_IN_LD = "the LD has no variant of this chromosome"


class Task(NamedTuple):
    number: int
    trait: int
    locus: int


@dataclass(frozen=True, kw_only=True)
class FinemapPlan(Plan):
    """`tasks` has those of each locus, and `inflation` any doubt about each trait as a whole."""

    layout = FINEMAP

    studies: Studies
    ld: LD
    loci: list[Locus]
    tasks: list[list[Task]]
    inflation: list[str]
    choices: Choices
    method: Method
    weights: priors.Weights | None
    annotations: priors.Annotations | None
    paths: dict[str, str | None]
    notes: tuple[str, ...]

    @property
    def n_tasks(self) -> int:
        return sum(map(len, self.tasks))

    @property
    def needs(self) -> Needs:
        memory = _BYTES_PER_PAIR * min(self.choices.max_variants, self._most_rows) ** 2
        return Needs(
            sharing=max(map(len, self.tasks), default=0) > 1, blas=True, bytes_per_thread=memory
        )

    @cached_property
    def _most_rows(self) -> int:
        return max((self.studies.count(locus.span) for locus in self.loci), default=0)

    def series(self) -> Sequence[Sequence[Task]]:
        return self.tasks

    def number(self, task: Task) -> int:
        return task.number

    def describe(self) -> Description:
        weights, annotations = self.weights, self.annotations
        return Description(
            settings={
                **self.method.describe(),
                **asdict(self.choices),
                "traits": self.studies.traits,
                "annotations": annotations.names if annotations else [],
            },
            contents={
                "summary statistics": self.studies.contents(),
                "LD files": file_samples(self.ld._files),
                "regions": [[(locus.name, *locus.span) for locus in self.loci]],
                "prior weights": priors.contents([weights.table] if weights else []),
                "annotations": priors.contents(annotations.sources if annotations else []),
            },
            paths=self.paths,
            defaults={"parameters": self.method.defaults},
            notes=self.notes,
        )

    def conclude(self, folder: Path) -> None:
        FinemapResult(folder).report(folder / REPORT)


@dataclass(frozen=True, kw_only=True)
class JointPlan(FinemapPlan):
    """The `traits` of its studies are studies of one `trait`, and a locus has one task for all."""

    layout = JOINT

    trait: str
    references: list[Reference]

    @property
    def needs(self) -> Needs:
        single = super().needs
        return single._replace(bytes_per_thread=len(self.references) * single.bytes_per_thread)

    def describe(self) -> Description:
        plain = super().describe()
        own = {
            "joint": True,
            "n": [each.n for each in self.references],
            "n_reference": [each.n_reference for each in self.references],
        }
        files = [path for each in self.references for path in each.ld._files]
        return replace(
            plain,
            settings={**plain.settings, **own},
            contents={**plain.contents, "LD files": file_samples(files)},
        )


def make_plan(
    sumstats: Any,
    ld: Any,
    *,
    regions: Any = None,
    annotations: Any = None,
    prior_weights: Any = None,
    trait: str | None = None,
    columns: Mapping[str, str] | None = None,
    estimator: Any = None,
    n_threads: int | None = None,
    joint: bool = False,
    **settings: Any,
) -> FinemapPlan:
    if not isinstance(joint, bool | np.bool_):
        raise TypeError(f"joint must be True or False, got {type(joint).__name__}")
    sumstats = sumstats if isinstance(sumstats, Mapping) else as_list(sumstats)
    if not sumstats:
        raise ValueError("sumstats must name at least one file")
    if joint:
        sides = references(sumstats, ld, settings.pop("n", None), settings.pop("n_reference", None))
        if not (joint := len(sides) > 1):
            ld, settings["n"], settings["n_reference"] = sides[0]
    choices = checked(regions is not None, **settings)
    annotation_paths = [] if annotations is None else _paths(annotations, "annotations")
    weight_paths = [] if prior_weights is None else _paths([prior_weights], "prior_weights")
    method = _method(estimator, bool(annotation_paths or weight_paths), joint)
    n_threads = getattr(estimator, "n_threads", None) if n_threads is None else n_threads
    if not joint:
        ld = ld if isinstance(ld, LD) else read_ld(_paths(ld, "ld"))
        sides = [Reference(ld, choices.n, choices.n_reference)] * len(sumstats)
    lds = list(dict.fromkeys(side.ld for side in sides))
    if narrowed := [each._region for each in lds if each._region is not None]:
        raise ValueError(
            f"ld is restricted to {narrowed[0]}: pass the whole panel, and use regions to choose "
            "the loci"
        )
    files, notes = Files(sumstats, [side.ld for side in sides], trait, columns or {}), list[str]()

    with ThreadPoolExecutor(1) as beside:
        for panel in (each._panel for each in lds):
            if regions is None and panel is not None and cores(n_threads) > 1:
                # A fault in the panel is met again, and told, where it is first used.
                beside.submit(panel.index)
        whole, inflation = _whole_loci(files, sides, regions, choices, joint, notes)
    # Around a locus only the significant variants matter, and those lie in other loci.
    studies = Studies.within(
        files, [each.span if regions is None else each.surroundings for each in whole]
    )
    if joint:
        studies = replace(studies, traits=files.labels)
    fittable = _fittable(whole, studies, sides, choices, notes)
    loci, tasks = (_joint_tasks if joint else _tasks)(fittable, studies, choices)
    if not loci:
        if choices.p_value is None:
            raise ValueError(f"no region holds a result of {abridged(files.paths, 3)}")
        notes.append(
            f"no variant has a p-value of {choices.p_value:g} or less, so there is no locus"
        )
    elif choices.p_value is None and (empty := _without_tasks(whole, loci)):
        notes.append(f"no result lies in {counted(len(empty), 'region')}: {abridged(empty, 3)}")

    weights = learnt = None
    if any(not locus.skipped for locus in loci) and (weight_paths or annotation_paths):
        variants = joined([study._listing for study in studies.files])
        if weight_paths:
            weights = priors.Weights.read(weight_paths[0], variants, notes)
        if annotation_paths:
            learnt = priors.Annotations.read(annotation_paths, variants, notes)
    given = {
        "summary statistics": files.paths,
        "LD files": [p for each in lds for p in each._paths],
    }
    given |= {"prior weights": weight_paths, "annotations": annotation_paths}
    given["regions"] = [os.fspath(regions)] if isinstance(regions, str | os.PathLike) else []
    plan = FinemapPlan(
        studies=studies,
        ld=lds[0],
        loci=loci,
        tasks=tasks,
        inflation=inflation,
        choices=choices,
        method=method,
        weights=weights,
        annotations=learnt,
        paths={name: ", ".join(paths) or None for name, paths in given.items()},
        notes=tuple(dict.fromkeys(notes)),
    )
    name = trait or "+".join(files.labels)
    return JointPlan(**vars(plan), trait=name, references=sides) if joint else plan


def _paths(given: Any, argument: str) -> list[str]:
    for each in (paths := as_list(given)):
        if not isinstance(each, str | os.PathLike):
            raise TypeError(f"{argument} must be given as a path, got {type(each).__name__}")
    return list(map(os.fspath, paths))


def _method(estimator: Any, has_prior: bool, joint: bool) -> Method:
    method = Method(estimator, None)
    if joint and not isinstance(estimator, SpikeSlab | None):
        raise ValueError(f"a joint fit needs the posterior method, not {method.name}")
    if has_prior and not isinstance(estimator, SpikeSlab | None):
        raise ValueError(
            f"annotations and prior weights need the posterior method, not {method.name}"
        )
    return method


def _whole_loci(
    files: Files,
    sides: list[Reference],
    regions: Any,
    choices: Choices,
    joint: bool,
    notes: list[str],
) -> tuple[list[Locus], list[str]]:
    """Also each trait's `inflation`, while the whole files are in memory."""
    inflation: list[str] = []
    spans: list[Span] = []
    extents: list[Span] = []
    for study, side in zip(files, sides, strict=True):
        if joint and len(traits := study.traits) > 1:
            raise ValueError(
                f"{study.source} has {len(traits)} traits, {abridged(traits, 3)}, and a joint fit "
                "takes one: choose it with --trait"
            )
        notes += [*study.notes, *(f"warning: {text}" for text in study.warnings)]
        if side.n is None and (study.n is None or np.isnan(study.n).all()):
            raise ValueError(f"{study.source} has no sample sizes (N): give the study's with --n")
        extents += _extents(study._listing)
        inflation += inflation_doubts(study, side.n)
        if choices.window is not None:
            linkage = Linkage(side.ld, choices.drop_ambiguous)
            spans += _loci.significant_spans(study, choices.least_z, choices.window, linkage)
    if joint and choices.window is not None and choices.p_value is not None:
        spans += [
            Span(chrom, max(1, at - choices.window), at + choices.window)
            for chrom, at, _ in _loci.shared_hits(files, choices.p_value)
        ]
    extents = _loci.merged(extents)
    if regions is None:
        found = list(map(Locus.of, _loci.merged(spans)))
    else:
        chrom, pos = zip(*((s.chrom, end) for s in extents for end in s[1:]), strict=True)
        blank = np.full(len(pos), "")
        ends = Variants(
            chrom=np.array(chrom), pos=np.array(pos), counted_allele=blank, other_allele=blank
        )
        listed = Genome(ends, "the summary statistics").listed(regions, notes)
        found = [
            Locus.of(each.span, None if each.name == str(each.span) else each.name)
            for each in listed
        ]
    return _with_mhc(found, extents, regions is not None, choices, notes), inflation


def _with_mhc(
    found: list[Locus], extents: list[Span], are_listed: bool, choices: Choices, notes: list[str]
) -> list[Locus]:
    if not _loci.may_be_human(span.chrom for span in extents):
        if any(_loci.in_mhc(locus.span) for locus in found):
            notes.append("the chromosomes do not look human, so no locus is treated as the MHC")
        return found
    if not are_listed and not choices.include_mhc:
        found = [part for locus in found for part in _loci.parted_at_mhc(locus)]
    return [
        replace(locus, mhc=True, skipped="" if choices.include_mhc else _IN_MHC)
        if _loci.in_mhc(locus.span)
        else locus
        for locus in found
    ]


def _extents(listing: Listing) -> list[Span]:
    """Of each chromosome. They start at 1, so that those of several files merge."""
    last = np.zeros(len(listing.chrom.levels), dtype=np.int64)
    np.maximum.at(last, listing.chrom.codes, listing.pos)
    ends = zip(listing.chrom.levels.tolist(), last.tolist(), strict=True)
    return [Span(name, 1, end) for name, end in ends if name and end > 0]


def _fittable(
    whole: list[Locus], studies: Studies, sides: list[Reference], choices: Choices, notes: list[str]
) -> list[Locus]:
    """With those that the LD cannot serve marked, and the large ones split."""
    absent = _absent_chromosomes(studies, [side.ld for side in sides])
    linkages = list(dict.fromkeys(Linkage(side.ld, choices.drop_ambiguous) for side in sides))
    found, n_split = list[Locus](), 0
    for locus in whole:
        if chromosome_key(locus.span.chrom) in absent:
            locus = replace(locus, skipped=_NOT_IN_LD)
        pieces = (
            [locus]
            if locus.skipped
            else _loci.split(locus, studies, choices.max_variants, linkages)
        )
        found += [replace(each, mhc=each.mhc and _loci.in_mhc(each.span)) for each in pieces]
        n_split += len(pieces) > 1
    if n_split:
        notes.append(
            f"split {counted(n_split, 'region')} of over {choices.max_variants} variants where "
            "the LD is weakest"
        )
    return found


def _absent_chromosomes(studies: Studies, lds: list[LD]) -> set[str]:
    """Those that no file's LD has. If an LD has none at all, the error of a match says why."""
    tried: dict[LD, Associations] = {}
    serving, seen, present = set(), set(), set()
    for study, ld in zip(studies.files, lds, strict=True):
        for span in _extents(study._listing):
            rows = rows_in(study._listing, span)
            few = study._take(rows[:: len(rows) // _TRIED_ROWS + 1])
            source, near = source_for(few, ld)
            if source.listing is None:
                raise ValueError(
                    f"{ld.source} names no variants: give a panel, or add --ld-variants"
                )
            tried.setdefault(ld, few)
            seen.add(chromosome_key(span.chrom))
            if len(near):
                serving.add(ld)
                present.add(chromosome_key(span.chrom))
    for ld, few in tried.items():
        if ld not in serving:
            usable(few, ld, None, False)
    return seen - present


def _joint_tasks(
    loci: list[Locus], studies: Studies, choices: Choices
) -> tuple[list[Locus], list[list[Task]]]:
    """One for each locus that is significant in a study, or in all of them together."""

    def is_significant(locus: Locus) -> bool:
        parts = [study._take(rows) for study, rows, _ in studies.rows(locus.span)]
        return any((np.abs(part.z) >= choices.least_z).any() for part in parts) or bool(
            choices.p_value and _loci.shared_hits(parts, choices.p_value)
        )

    chosen = list(filter(is_significant, loci))
    return chosen, [[Task(j, 0, j)] for j in range(len(chosen))]


def _tasks(
    loci: list[Locus], studies: Studies, choices: Choices
) -> tuple[list[Locus], list[list[Task]]]:
    """The loci in which some trait is significant, and those traits. The tables go by trait."""
    pairs: list[tuple[Locus, Indices]] = []
    for locus in loci:
        found = [
            traits[np.abs(study.z[rows]) >= choices.least_z]
            for study, rows, traits in studies.rows(locus.span)
        ]
        if sum(map(len, found)):
            pairs.append((locus, np.unique(np.concatenate(found))))
    order = sorted((trait, j) for j, (_, traits) in enumerate(pairs) for trait in traits.tolist())
    tasks: list[list[Task]] = [[] for _ in pairs]
    for number, (trait, j) in enumerate(order):
        tasks[j].append(Task(number, trait, j))
    return [locus for locus, _ in pairs], tasks


def _without_tasks(whole: list[Locus], loci: list[Locus]) -> list[str]:
    """The pieces of a locus keep its surroundings."""
    used = {locus.surroundings for locus in loci}
    return [locus.name for locus in whole if locus.surroundings not in used]
