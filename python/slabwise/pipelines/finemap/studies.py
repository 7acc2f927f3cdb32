"""The association results of a genome-wide run: reading them, and keeping what the loci need."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Indices
from slabwise.data.listing import Listing
from slabwise.data.variants import chromosome_key
from slabwise.files.columns.gathering import gather
from slabwise.files.ld.reading import LD
from slabwise.files.names import stem
from slabwise.files.sumstats.associations import Associations
from slabwise.files.sumstats.reading import read_sumstats
from slabwise.pipelines.finemap.matching import with_positions
from slabwise.pipelines.regions import Span

# The loci are known only after the last file. Files beyond this many rows are then read again.
_ROWS_HELD = 20_000_000


class Files:
    """Gives each file's results, with positions, as often as they are asked for.

    `lds` has the LD of each file.
    """

    def __init__(
        self, sumstats: Any, lds: Sequence[LD], trait: str | None, columns: Mapping[str, str]
    ):
        given = list(sumstats.values()) if isinstance(sumstats, Mapping) else as_list(sumstats)
        for each in given:
            if not isinstance(each, str | os.PathLike | Associations):
                raise TypeError(
                    f"sumstats must be paths or what read_sumstats gives, got {type(each).__name__}"
                )
        self.paths = [s.source if isinstance(s, Associations) else os.fspath(s) for s in given]
        self.labels = (
            list(map(str, sumstats)) if isinstance(sumstats, Mapping) else file_labels(self.paths)
        )
        self._given, self._lds, self._trait, self._columns = given, lds, trait, columns
        self._held: dict[int, Associations] = {}

    def __iter__(self) -> Iterator[Associations]:
        for number, given in enumerate(self._given):
            if (study := self._held.get(number)) is None:
                if isinstance(given, Associations):
                    study = given if self._trait is None else given.trait(self._trait)
                else:
                    study = read_sumstats(given, trait=self._trait, columns=self._columns)
                study = with_positions(study, self._lds[number])
                has_room = sum(map(len, self._held.values())) + len(study) <= _ROWS_HELD
                is_last = number == len(self._given) - 1
                if has_room or is_last or not Path(self.paths[number]).is_file():
                    self._held[number] = study
            yield study


@dataclass(frozen=True)
class Studies:
    """`numbers` has, for each file, the place of each row's trait among the `traits`."""

    files: list[Associations]
    numbers: list[Indices]
    traits: list[str]

    @classmethod
    def within(cls, files: Files, spans: Sequence[Span]) -> Self:
        kept, numbers, named = [], [], list[tuple[str, str]]()
        for label, study in zip(files.labels, files, strict=True):
            names = study.traits or [label]
            rows = [np.arange(0), *(rows_in(study._listing, span) for span in spans)]
            study = study._take(np.unique(np.concatenate(rows)))
            numbers.append(len(named) + trait_numbers(study, names))
            kept.append(replace(study, notes=(), _trait=None))
            named += [(label, name) for name in names]
        counts = Counter(name for _, name in named)
        traits = [name if counts[name] == 1 else f"{label}:{name}" for label, name in named]
        return cls(kept, numbers, traits)

    def rows(self, span: Span) -> Iterator[tuple[Associations, Indices, Indices]]:
        """Each file that has rows in the span, those rows, and their traits."""
        for study, numbers in zip(self.files, self.numbers, strict=True):
            if len(rows := rows_in(study._listing, span)):
                yield study, rows, numbers[rows]

    def count(self, span: Span) -> int:
        return sum(len(rows) for _, rows, _ in self.rows(span))

    def of_trait(self, trait: int, span: Span) -> Associations:
        return next(
            study._take(rows[traits == trait])
            for study, rows, traits in self.rows(span)
            if trait in traits
        )

    def pooled(self, span: Span) -> Associations:
        """One row for each position, in order: that of the trait with the largest |z|."""
        parts = [(study, rows) for study, rows, _ in self.rows(span)]
        listing = joined([study._listing[rows] for study, rows in parts])
        z = np.nan_to_num(np.concatenate([study.z[rows] for study, rows in parts]))
        order = np.lexsort((-np.abs(z), listing.pos))
        best = order[np.diff(listing.pos[order], prepend=-1) > 0]
        blank = parts[0][0]._take(np.zeros(len(best), dtype=np.int64))
        return replace(blank, z=z[best], _listing=listing[best], frequency=None)

    def contents(self) -> Iterator[Any]:
        """What tells these results from any others."""
        yield self.traits
        for study, numbers in zip(self.files, self.numbers, strict=True):
            listing = study._listing
            yield from (numbers, study.z, study.se, study.n, study.frequency, listing.pos)
            yield from (np.frombuffer(listing.ids.joined, np.uint8), listing.ids.starts)
            for texts in (listing.chrom, listing.counted_allele, listing.other_allele):
                yield from (texts.codes, texts.levels)


def trait_numbers(study: Associations, names: Sequence[str]) -> Indices:
    """Each row's place among `names`, or 0 in a file of one trait."""
    if study._trait is None:
        return np.zeros(len(study), dtype=np.int64)
    places = {name: place for place, name in enumerate(names)}
    numbers: Indices = np.array([places.get(name, -1) for name in study._trait.levels])
    return numbers.take(study._trait.codes)


def joined(listings: Sequence[Listing]) -> Listing:
    """Of several files, with the columns that they all have."""
    if len(listings) == 1:
        return listings[0]
    optional = "second_ids", "reference_allele"
    lacking: dict[str, Any] = {
        name: None for name in optional if any(getattr(each, name) is None for each in listings)
    }
    whole: Listing = gather(replace(each, **lacking) for each in listings)
    return whole


def rows_in(listing: Listing, span: Span) -> Indices:
    if chromosome_key(span.chrom) not in listing._chromosomes:
        return np.arange(0)
    return listing.rows_between(*span)


def as_list(given: Any) -> list[Any]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Associations)
    return list(given) if is_many else [given]


def file_labels(paths: list[str]) -> list[str]:
    """The files' stems, or their whole paths where those repeat."""
    if repeated := [path for path, count in Counter(paths).items() if count > 1]:
        raise ValueError(f"the summary statistics are given twice: {abridged(repeated, 3)}")
    counts = Counter(map(stem, paths))
    return [stem(path) if counts[stem(path)] == 1 else path for path in paths]
