"""Several studies of one locus, each with its own LD, joined for one fit."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from slabwise._core.types import Floats, Indices, Matrix
from slabwise.data.harmonise import match, unpacked
from slabwise.data.joint import JointStats, require_study_count
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories, PackedTexts
from slabwise.data.union import Listed, Union
from slabwise.files.ld.reading import LD, read_ld
from slabwise.files.ld.source import Source
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.locus import Aligned, constant_in, usable, with_ld
from slabwise.pipelines.finemap.matching import is_identified
from slabwise.pipelines.finemap.settings import checked
from slabwise.pipelines.finemap.studies import as_list
from slabwise.results.text import counted


class Reference(NamedTuple):
    """What goes with one file of association results."""

    ld: LD
    n: int | None
    n_reference: int | None


class Joined(NamedTuple):
    """`parts` has each study's variants, in the order of its statistics."""

    stats: JointStats
    parts: list[Aligned]


def references(sumstats: Any, ld: Any, n: Any, n_reference: Any) -> list[Reference]:
    """Each argument has a value for each study: in their order, or under their names."""
    keys = list(sumstats) if isinstance(sumstats, Mapping) else None
    count = len(as_list(sumstats))
    require_study_count(count)

    def for_each(given: Any, name: str) -> list[Any]:
        if isinstance(given, Mapping):
            if keys is None or not set(given) <= set(keys):
                raise ValueError(f"the keys of {name} must be those of sumstats")
            return [given.get(key) for key in keys]
        values = [None] * count if given is None else as_list(given)
        if len(values) != count:
            raise ValueError(
                f"a joint fit needs one {name} for each file of sumstats, in their order: got "
                f"{len(values)} for {counted(count, 'file')}"
            )
        return values

    found = []
    given = for_each(ld, "ld"), for_each(n, "n"), for_each(n_reference, "n_reference")
    for own, size, panel_size in zip(*given, strict=True):
        if not isinstance(own, LD | str | os.PathLike | list | tuple):
            raise TypeError(f"each study's ld must be a path or an LD, got {type(own).__name__}")
        sizes = checked(False, n=size, n_reference=panel_size)
        opened = own if isinstance(own, LD) else read_ld(own)
        found.append(Reference(opened, sizes.n, sizes.n_reference))
    return found


def joined_locus(
    studies: Mapping[str, tuple[Associations, Reference]],
    region: str | None,
    drop_ambiguous: bool,
    n_threads: int | None,
) -> Joined:
    """Each study is matched to its own LD, and then to the others."""
    parts, matrices, sources, frequencies, listed = [], [], [], [], []
    for label, (study, reference) in studies.items():
        matched = usable(study, reference.ld, region, drop_ambiguous)
        found, matrix = with_ld(matched, reference.n, n_threads)
        parts.append(found)
        matrices.append(matrix)
        sources.append(matched.source)
        given = matched.study.frequency
        frequencies.append(None if given is None else given[found.kept])
        # Without IDs or places, the names only count the file's rows.
        named = is_identified(matched.study._listing) or matched.source.listing is not None
        listed.append(
            Listed(label, len(found.z), tuple(found.names) if named else None, found.variants)
        )

    union = Union.of(listed)
    numbers, swapped, monomorphic = list(union.numbers), list(union.swapped), {}
    for s, source in enumerate(sources):
        lacking, rows, signs = _in_panel_only(union, s, parts[s], source)
        if not len(lacking):
            continue
        rows, signs = np.r_[parts[s].rows, rows], np.r_[parts[s].signs, signs]
        matrix, _ = source.among(rows, n_threads)
        varies = ~constant_in(matrix)
        added = varies[len(numbers[s]) :]
        monomorphic[s] = lacking[~added].tolist()
        parts[s] = _extended(parts[s], union, lacking[added], rows[varies], signs[varies])
        matrices[s] = _turned(matrix[np.ix_(varies, varies)], signs[varies])
        numbers[s] = np.r_[numbers[s], lacking[added]]
        swapped[s] = np.r_[swapped[s], np.zeros(added.sum(), dtype=bool)]

    known = map(_frequencies, frequencies, parts, sources)
    stats = JointStats(
        labels=list(studies),
        studies=[
            part.stats(matrix, reference.n_reference, n_threads)
            for part, matrix, (_, reference) in zip(parts, matrices, studies.values(), strict=True)
        ],
        union=replace(union, numbers=numbers, swapped=swapped),
        frequencies={s: values for s, values in enumerate(known) if np.isfinite(values).any()},
        monomorphic=monomorphic,
    )
    return Joined(stats, parts)


def _in_panel_only(
    union: Union, s: int, found: Aligned, source: Source
) -> tuple[Indices, Indices, Floats]:
    """The other studies' variants that this one's panel has: their numbers, rows and signs.

    With their LD they are like any variant without a z-score, and need no stand-in.
    """
    lacking = np.setdiff1d(np.arange(union.size), union.numbers[s])
    if source.n_samples is None or source.listing is None or not union.names or not union.variants:
        return lacking[:0], lacking[:0], np.empty(0)
    # All the variants are matched, as the others tell the strand of those with A/T or C/G alleles.
    texts = {key: Categories.of(v) for key, v in vars(union.variants).items() if key != "pos"}
    listing = Listing.of(
        union.size, ids=PackedTexts.of(union.names), pos=union.variants.pos, **texts
    )
    near = source.listing.find(listing)
    matches = match(unpacked(listing), unpacked(source.listing[near]))
    used = set(found.rows.tolist())
    added = [
        (j, near[m.row], -1 if m.swapped else 1)
        for j in lacking.tolist()
        if not (m := matches[j]).fault and m.alleles_checked and near[m.row] not in used
    ]
    numbers, rows, signs = np.array(added, dtype=np.int64).reshape(-1, 3).T
    return numbers, rows, signs.astype(np.float64)


def _extended(
    found: Aligned, union: Union, added: Indices, rows: Indices, signs: Floats
) -> Aligned:
    """With the union's variants `added` after its own, and without z-scores for them."""

    def longer(values: Any, gap: float) -> Any:
        gaps = np.full((len(added), *values.shape[1:]), gap, values.dtype)
        return np.concatenate([values, gaps])

    assert union.names is not None
    names = list(found.names)
    taken = set(names)
    names += [name + "'" * (name in taken) for name in (union.names[j] for j in added.tolist())]
    return replace(
        found,
        kept=longer(found.kept, -1),
        rows=rows,
        signs=signs,
        z=longer(found.z, np.nan),
        se=None if found.se is None else longer(found.se, np.nan),
        sizes=longer(found.sizes, found.sizes.max()),
        cohorts=None if found.cohorts is None else longer(found.cohorts, True),
        names=np.array(names, dtype=object),
        variants=None,
    )


def _turned(matrix: Matrix, signs: Floats) -> Matrix:
    matrix *= signs
    matrix *= signs[:, None]
    return matrix


def _frequencies(given: Floats | None, found: Aligned, source: Source) -> Floats:
    """The file's, and where it has none the panel's. Either allele's will do."""
    values = np.array(source.frequency(found.rows), dtype=np.float64)
    if given is not None:
        np.copyto(values[: len(given)], given, where=(given > 0) & (given < 1))
    return values


def pooled_scores(studies: Sequence[Any], field: str) -> Floats:
    """A meta-analysis by sample size of a `field` of the studies' checks."""
    values = np.array([getattr(study.ld_check, field) for study in studies])
    tested = np.isfinite([study.ld_check.z for study in studies])
    weights = np.sqrt([[study.n] for study in studies]) * tested
    norms = np.linalg.norm(weights, axis=0)
    sums = (weights * np.nan_to_num(values)).sum(axis=0)
    return np.asarray(sums / np.where(norms > 0, norms, np.nan))
