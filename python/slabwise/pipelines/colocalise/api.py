import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise.data.variants import chromosome_key
from slabwise.estimators.base import Selector
from slabwise.files.folders.scan import ScanResult
from slabwise.files.load import load
from slabwise.pipelines.colocalise import traits
from slabwise.pipelines.colocalise.locus import compare
from slabwise.pipelines.colocalise.matching import match
from slabwise.pipelines.colocalise.traits import Trait
from slabwise.results.base import Result
from slabwise.results.colocalisation import Colocalisation, LocusPair, Priors
from slabwise.results.posterior import PosteriorResult
from slabwise.results.text import counted

Source = Trait | ScanResult

USUAL = Priors(p1=1e-4, p2=1e-4, p12=5e-6)
_LEAST_PRIOR = 1e-12
_NEEDS_POSTERIOR = "colocalisation needs fits from SpikeSlab, the default method"


def colocalise(
    a: Any, b: Any, *, p1: float = USUAL.p1, p2: float = USUAL.p2, p12: float = USUAL.p12
) -> Colocalisation:
    """Estimate whether two traits share causal variants, for each pair of signals and locus.

    It warns if a fit is unreliable, or if much of a credible set's probability lies at variants
    that the other trait lacks.

    Parameters
    ----------
    a, b : fitted SpikeSlab, its result, ScanResult or FinemapResult, or a path that `load` reads
        For a folder, each trait in each region is compared with all that overlap it. Variants are
        matched by position and alleles, or else by name, or else by their order.
    p1, p2, p12 : float
        The prior probabilities that a variant affects `a` alone, `b` alone, and both. They have
        the meaning and the defaults of coloc's `coloc.susie`, and replace the fits' own priors.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 100))
    >>> a = SpikeSlab(random_state=0).fit(X, X[:, 3] + rng.normal(size=500))
    >>> b = SpikeSlab(random_state=0).fit(X, -X[:, 3] + rng.normal(size=500))
    >>> pair = colocalise(a, b).to_frame().iloc[0]
    >>> pair["variant"], pair["direction"], bool(pair["shared"] > 0.99)
    ('x3', 'opposite', True)
    """
    result = colocalise_quietly(a, b, Priors(p1, p2, p12))
    if doubts := result.warnings:
        warnings.warn(f"colocalisation is unreliable: {abridged(doubts, 3)}", stacklevel=2)
    return result


def colocalise_quietly(a: Any, b: Any, priors: Priors) -> Colocalisation:
    priors = _checked(priors)
    first, second = _source(a, "a"), _source(b, "b")
    if isinstance(first, Trait) and isinstance(second, Trait):
        matches = match(first, second)
        if (matches.partner < 0).all():
            raise ValueError(
                f"a and b have no variant in common, by {matches.basis}: a has "
                f"{_described(first)}, and b has {_described(second)}"
            )
        locus = compare(first, second, matches, priors, tiled=False)
        return Colocalisation(priors=priors, _loci=(locus,))
    return _of_folders(first, second, priors)


def _checked(priors: Priors) -> Priors:
    for name, value in priors._asdict().items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, got {value!r}")
        if not _LEAST_PRIOR <= float(value) < 1:
            raise ValueError(
                f"{name} is a probability for one variant, so it must be at least {_LEAST_PRIOR} "
                f"and below 1, got {value}"
            )
    if sum(priors) >= 1:
        raise ValueError(f"p1, p2 and p12 must add up to less than 1, got {sum(priors):g}")
    return Priors(*map(float, priors))


def _source(given: Any, letter: str) -> Source:
    name, settings = letter, {}
    if isinstance(given, str | os.PathLike):
        name, given = os.fspath(given), load(given)
    if isinstance(given, Selector):
        settings, given = given.get_params(), given._result()
    if isinstance(given, PosteriorResult):
        return traits.of_fit(given, settings, "" if name == letter else Path(name).stem)
    if isinstance(given, Result):
        raise ValueError(f"{name} is a fit of another method ({given._title}); {_NEEDS_POSTERIOR}")
    if not isinstance(given, ScanResult):
        raise TypeError(
            f"{letter} must be a fitted SpikeSlab, its result, a folder of results or the path of "
            f"one, got {type(given).__name__}"
        )
    fitted = given.tasks[given.tasks["status"] == "ok"]
    if len(fitted) and fitted["log_bayes_factor"].isna().all():
        method = given.manifest["settings"].get("method")
        raise ValueError(f"{given.folder} was made by the {method} method; {_NEEDS_POSTERIOR}")
    return given


def _described(trait: Trait) -> str:
    spans = [f"{chrom}:{first}-{last}" for chrom, (first, last) in trait.spans.items()]
    return abridged(spans or [repr(name) for name in trait.names], 3)


def _of_folders(a: Source, b: Source, priors: Priors) -> Colocalisation:
    regions = _regions(a, "a"), _regions(b, "b")
    is_one = isinstance(a, ScanResult) and isinstance(b, ScanResult) and a.folder.samefile(b.folder)
    wanted = sorted(set(_overlaps(*regions)))
    if is_one and isinstance(a, ScanResult):
        # Each two traits are compared once.
        names = a.tasks["trait"].tolist()
        wanted = [(i, j) for i, j in wanted if i < j and names[i] != names[j]]
    found: dict[tuple[int, int], LocusPair] = {}
    for key, first, second in _both_traits(a, b, wanted):
        matches = match(first, second)
        # Tables that leave out the small PIPs have nothing in common where signals are distinct.
        if (matches.partner >= 0).any() or not (first.is_whole and second.is_whole):
            try:
                found[key] = compare(first, second, matches, priors, tiled=True)
            except ValueError as error:
                tasks = f"{first.name} in {first.region} with {second.name} in {second.region}"
                raise ValueError(f"cannot compare {tasks}: {error}") from None
    if wanted and not found:
        raise ValueError(
            "a and b have no variant in common, though their regions overlap: check that both "
            "use the same genome build"
        )
    notes = []
    if n_apart := len(wanted) - len(found):
        notes.append(f"left out {counted(n_apart, 'pair')} of regions with no variant in common")
    compared = [{key[side] for key in found} for side in (0, 1)]
    if is_one:
        notes += _left_out(a, "the folder", compared[0] | compared[1])
    else:
        notes += [*_left_out(a, "a", compared[0]), *_left_out(b, "b", compared[1])]
    loci = tuple(found[key] for key in sorted(found))
    return Colocalisation(priors=priors, _loci=loci, _own_notes=tuple(notes))


def _regions(source: Source, letter: str) -> "pd.DataFrame":
    """The chrom, first and last of each task that was fitted, by its number."""
    if isinstance(source, ScanResult):
        fitted = source.tasks[source.tasks["status"] == "ok"]
        return fitted[["first", "last"]].assign(chrom=fitted["chrom"].map(chromosome_key))
    if not source.spans:
        raise ValueError(f"{letter} has no positions, so it cannot be placed in a folder's regions")
    rows = [(chrom, *ends) for chrom, ends in source.spans.items()]
    return pd.DataFrame(rows, np.zeros(len(rows), int), ["chrom", "first", "last"])


def _overlaps(a: "pd.DataFrame", b: "pd.DataFrame") -> Iterator[tuple[int, int]]:
    for chrom, theirs in b.groupby("chrom"):
        firsts, lasts = theirs["first"].to_numpy(), theirs["last"].to_numpy()
        for i, first, last in a.loc[a["chrom"] == chrom, ["first", "last"]].itertuples():
            yield from ((i, j) for j in theirs.index[(firsts <= last) & (lasts >= first)])


def _both_traits(
    a: Source, b: Source, wanted: list[tuple[int, int]]
) -> Iterator[tuple[tuple[int, int], Trait, Trait]]:
    """The side with fewer tasks is held in memory, and the other passes by."""
    partners: list[dict[int, list[int]]] = [defaultdict(list), defaultdict(list)]
    for i, j in wanted:
        partners[0][i].append(j)
        partners[1][j].append(i)

    def read(source: Source, numbers: dict[int, list[int]]) -> Iterator[tuple[int, Trait]]:
        if isinstance(source, Trait):
            return iter([(0, source)])
        return traits.of_folder(source, numbers) if numbers else iter(())

    if len(partners[0]) <= len(partners[1]):
        held = dict(read(a, partners[0]))
        for j, second in read(b, partners[1]):
            yield from (((i, j), held[i], second) for i in partners[1][j] if i in held)
    else:
        swapped = _both_traits(b, a, [(j, i) for i, j in wanted])
        yield from (((i, j), first, second) for (j, i), second, first in swapped)


def _left_out(source: Source, name: str, compared: set[int]) -> Iterator[str]:
    if isinstance(source, Trait):
        return
    tasks = source.tasks
    if n_unfitted := int(tasks["status"].isin(["failed", "skipped"]).sum()):
        yield f"left out {counted(n_unfitted, 'failed or skipped task')} of {name}"
    if n_alone := int((tasks["status"] == "ok").sum()) - len(compared):
        yield f"left out {counted(n_alone, 'task')} of {name} where no other trait was fitted"
