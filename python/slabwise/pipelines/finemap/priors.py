"""Prior weights: ready-made ones, and those that are learnt from annotations."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from slabwise._core.errors import abridged
from slabwise._core.native import core
from slabwise._core.types import Floats, Mask, Matrix
from slabwise.data.annotations import Track, VariantTable
from slabwise.data.listing import Listing
from slabwise.files.annotations import read_annotations, read_weights
from slabwise.files.folders.finemap import ENRICHMENT_COLUMNS
from slabwise.files.folders.layout import line
from slabwise.files.names import stem
from slabwise.files.output import atomic_write
from slabwise.results.draws import Draws

# Scales and coverage are judged on about this many of the loci's variants.
_JUDGED = 100_000
# An extreme value of a continuous annotation must not overrule the data.
_MOST_FACTOR = 100
# Of each locus. With more, the noise of the draws is far below that of the data.
_MODELS = 400
_LEAST_WEIGHT = 1e-12


@dataclass(frozen=True)
class Weights:
    """`usual` stands for the weight of a variant that the table lacks."""

    table: VariantTable
    usual: float

    @classmethod
    def read(cls, path: str, variants: Listing, notes: list[str]) -> Self:
        table = read_weights(path, variants, notes)
        values = table.at(_sample(variants))[:, 0]
        known = table.values[~np.isnan(table.values)]
        if not known.any():
            raise ValueError(f"{path} gives no variant of any locus a weight above 0")
        notes.append(f"read the prior weights from the column {table.names[0]!r} of {path}")
        notes += _gaps(path, np.isnan(values), "take the mean weight")
        return cls(table, float(known.mean()))

    def at(self, variants: Listing) -> Floats:
        values = self.table.at(variants)[:, 0].astype(np.float64)
        return np.nan_to_num(values, nan=self.usual) / self.usual


@dataclass(frozen=True)
class Annotations:
    """Those of 0 and 1 stay as they are. The others are standardised over the loci's variants."""

    sources: list[Track | VariantTable]
    names: list[str]
    varies: Mask
    is_binary: Mask
    means: Floats
    scales: Floats

    @classmethod
    def read(cls, paths: Sequence[str], variants: Listing, notes: list[str]) -> Self:
        sources, named, columns, sample = [], [], [], _sample(variants)
        for path in paths:
            for source in read_annotations(path, variants, notes):
                sources.append(source)
                named += [(path, name) for name in source.names]
                columns.append(source.at(sample))
                if source.names:
                    notes += _gaps(path, np.isnan(columns[-1]).all(axis=1), "have 0 or the mean")
        counts = Counter(name for _, name in named)
        stems = Counter(map(stem, paths))
        names = [
            name
            if counts[name] == 1
            else f"{stem(path) if stems[stem(path)] == 1 else path}:{name}"
            for path, name in named
        ]
        values = np.ma.masked_invalid(np.hstack(columns).astype(np.float64))
        is_binary = ((values == 0) | (values == 1)).filled(True).all(axis=0)
        values[:, is_binary] = values[:, is_binary].filled(0)
        means, scales = values.mean(axis=0).filled(0), values.std(axis=0).filled(0)
        varies = np.ma.filled(values.max(axis=0) > values.min(axis=0), False)
        if not varies.any():
            raise ValueError(
                f"no annotation of {abridged(paths, 3)} varies among the variants of the loci: "
                "are its chromosomes, positions and genome build those of the study?"
            )
        if flat := [name for name, kept in zip(names, varies, strict=True) if not kept]:
            notes.append(f"left out the annotations that do not vary in the loci: {abridged(flat)}")
        names = [name for name, kept in zip(names, varies, strict=True) if kept]
        notes.append(f"the annotations are {abridged(names)}")
        return cls(sources, names, varies, is_binary[varies], means[varies], scales[varies])

    def at(self, variants: Listing) -> NDArray[np.float32]:
        values = np.hstack([source.at(variants) for source in self.sources])[:, self.varies]
        values = np.where(self.is_binary, values, (values - self.means) / self.scales)
        return np.ascontiguousarray(np.nan_to_num(values), np.float32)

    def factors(self, variants: Listing, log_enrichment: Floats) -> Floats:
        logs = (self.at(variants) * log_enrichment).sum(axis=1)
        return np.asarray(
            np.exp((logs - np.median(logs)).clip(*np.log([1 / _MOST_FACTOR, _MOST_FACTOR])))
        )

    def table(self, estimates: Floats, errors: Floats) -> bytes:
        lines = [line(*ENRICHMENT_COLUMNS)]
        for j, name in enumerate(self.names):
            share = float(self.means[j]) if self.is_binary[j] else None
            unit = "having it" if self.is_binary[j] else f"a rise of {self.scales[j]:.3g} (1 sd)"
            factors = np.exp(estimates[j] + errors[j] * ndtri([0.5, 0.025, 0.975]))
            lines.append(line(name, unit, share, *factors.tolist()))
        return b"".join(lines)


class Evidence(NamedTuple):
    """What one fit without annotations tells of them. See the core's `AnnotatedLocus`."""

    annotations: Matrix
    weights: Matrix
    offsets: Any
    indices: Any

    @classmethod
    def of(cls, draws: Draws, annotations: Matrix, weights: Floats) -> Self:
        sizes = np.diff(draws.offsets)
        chosen = np.arange(len(sizes)) % -(-len(sizes) // _MODELS) == 0
        offsets = np.cumsum(np.r_[0, sizes[chosen]], dtype=np.int32)
        indices = draws.indices[np.repeat(chosen, sizes)].astype(np.int32)
        allowed = np.where(weights > 0, (weights / weights.max()).clip(_LEAST_WEIGHT), 0)
        return cls(annotations, allowed.astype(np.float32), offsets, indices)


def save_evidence(path: Path, found: Sequence[Evidence]) -> None:
    with atomic_write(path) as file:
        for array in (np.array(len(found)), *(part for each in found for part in each)):
            np.save(file, array)


def load_evidence(path: Path) -> list[Evidence]:
    with path.open("rb") as file:
        return [Evidence(*(np.load(file) for _ in Evidence._fields)) for _ in range(np.load(file))]


def learn(
    regions: Sequence[tuple[int, list[Evidence]]],
    n_annotations: int,
    n_chromosomes: int,
    control: Any,
) -> tuple[Floats, Floats, Floats]:
    """From each region's chromosome and traits. Traits may share effects, so they count as one."""
    loci = [(*each, 1 / len(found), number) for number, found in regions for each in found]
    return core.learn_enrichment(loci, n_annotations, n_chromosomes, control)


def contents(sources: Sequence[Track | VariantTable]) -> Iterator[Any]:
    """What tells these values from any others."""
    for source in sources:
        yield source.names
        if isinstance(source, Track):
            for key, arrays in source.chromosomes.items():
                yield from (key, *arrays)
        else:
            yield from (np.frombuffer(source.listing.ids.joined, np.uint8), source.listing.pos)
            yield source.values


def _sample(variants: Listing) -> Listing:
    return variants[np.arange(0, len(variants), len(variants) // _JUDGED + 1)]


def _gaps(path: str, lacking: Any, fate: str) -> list[str]:
    if not lacking.any():
        return []
    return [f"{path} lacks {100 * lacking.mean():.3g}% of the loci's variants, which {fate}"]
