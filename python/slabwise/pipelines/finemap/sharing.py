"""One region's LD, computed and decomposed once for all of its traits."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slabwise._core.types import Floats, Indices, Matrix, Texts
from slabwise.data.labels import variant_names
from slabwise.data.ld import LDMatrix
from slabwise.data.variants import Variants
from slabwise.files.ld.reading import LD
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.locus import CONSTANT, Aligned, aligned, constant_in, usable
from slabwise.pipelines.finemap.matching import source_for

# A variant that a trait lacks stays a candidate. That suits scattered gaps, but a trait that lacks
# more was tested on another array or in another window, and is fitted on its own variants.
_LEAST_SHARE = 0.9


@dataclass(frozen=True, kw_only=True)
class SharedLD:
    """The variants of all the traits. Each has the name and alleles of the first that has it."""

    traits: dict[int, Aligned]
    rows: Indices
    signs: Floats
    names: Texts
    variants: Variants
    matrix: Matrix
    decomposed: LDMatrix | None = None

    def inputs(self, trait: int) -> tuple[Aligned, Any]:
        """The trait's variants, and their LD."""
        own = self.traits[trait]
        order = np.argsort(self.rows)
        places = order[self.rows.searchsorted(own.rows, sorter=order)]
        turns = own.signs * self.signs[places]
        if self.decomposed is None or not self.suits(own):
            part = self.matrix[np.ix_(places, places)]
            part *= turns
            part *= turns[:, None]
            return own, part

        def spread(values: Any, gap: float) -> Any:
            whole = np.full((len(self.rows), *values.shape[1:]), gap, values.dtype)
            whole[places] = values
            return whole

        return replace(
            own,
            kept=spread(own.kept, -1),
            z=spread(own.z * turns, np.nan),
            se=None if own.se is None else spread(own.se, float(np.median(own.se))),
            cohorts=None if own.cohorts is None else spread(own.cohorts, True),
            sizes=spread(own.sizes, own.sizes.max()),
            **{name: getattr(self, name) for name in ("rows", "signs", "names", "variants")},
        ), self.decomposed

    def suits(self, trait: Aligned) -> bool:
        return len(trait.rows) >= _LEAST_SHARE * len(self.rows)


def share_ld(
    pooled: Associations,
    studies: Iterable[tuple[int, Associations]],
    ld: LD,
    n: int | None,
    drop_ambiguous: bool,
    n_threads: int,
) -> SharedLD | None:
    """A trait that it leaves out goes its own way, and meets there any error of its own."""
    source, _ = source_for(pooled, ld)
    if source.n_samples is None:
        return None
    ld, traits = ld._narrowed_to(source), {}
    for number, study in studies:
        with suppress(ValueError):
            locus = usable(study, ld, None, drop_ambiguous)
            kept = locus.kept()
            locus.faults[kept[source.frequency(locus.rows[kept]) % 1 == 0]] = CONSTANT
            if locus.flag("alleles_checked")[kept := locus.kept()].all():
                traits[number] = aligned(locus, n, locus.flag("swapped")[kept])
    if len(traits) < 2:
        return None

    def joined(values: Iterable[Any]) -> Any:
        return np.concatenate(list(values))[firsts]

    parts = list(traits.values())
    places = [vars(part.variants) for part in parts]
    firsts = np.unique(np.concatenate([part.rows for part in parts]), return_index=True)[1]
    firsts = firsts[np.argsort(joined(each["pos"] for each in places), kind="stable")]
    rows, signs = joined(part.rows for part in parts), joined(part.signs for part in parts)
    variants = Variants(**{key: joined(each[key] for each in places) for key in places[0]})
    names = variant_names(joined(part.names for part in parts).tolist(), variants)
    matrix, _ = source.among(rows, n_threads)
    if constant_in(matrix).any():
        return None
    matrix *= signs
    matrix *= signs[:, None]
    shared = SharedLD(
        traits=traits,
        rows=rows,
        signs=signs,
        names=np.array(names, dtype=object),
        variants=variants,
        matrix=matrix,
    )
    if sum(map(shared.suits, parts)) < 2:
        return shared
    return replace(shared, decomposed=LDMatrix._of_panel(matrix, n_threads))
