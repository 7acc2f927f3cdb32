"""Fine-mapping from summary statistics on real genotypes: false alarms, power and the sets."""

import warnings
from collections.abc import Iterator

import numpy as np

import slabwise
from bench.common import Count, data_file, print_table
from tests.reference import simulations
from tests.reference.marginal import regressions

Panel = tuple[str, np.ndarray, np.ndarray, float]


def panels() -> Iterator[Panel]:
    """A name, the study's and the reference's genotypes, and how much the trait is diluted."""
    from bed_reader import open_bed

    rng = np.random.default_rng(2)
    human = np.load(data_file("finemap_n3.npz"))["X"].astype(np.float64)
    with open_bed(data_file("mice.bed")) as bed:
        mice = bed.read(np.s_[:, bed.chromosome == "2"], dtype="float64")
    for name, X, size in [("Human", human, 287), ("Mice", mice, 1300), ("Human", human, 20_000)]:
        resampled = size > len(X)
        rows = rng.integers(len(X), size=size + 500) if resampled else rng.permutation(len(X))
        study, reference = X[rows[:size]], X[rows[size:]]
        varies = (np.ptp(study, axis=0) > 0) & (np.ptp(reference, axis=0) > 0)
        title = f"{name}, {size} x {varies.sum()}, panel of {len(reference)}"
        yield title, study[:, varies], reference[:, varies], 4 * resampled


def traits(X: np.ndarray, dilution: float, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for i in range(count):
        rng = np.random.default_rng(1000 + i)
        _, y, beta = simulations.trait(rng, X, i)
        effects, errors = regressions(X, y + dilution * y.std() * rng.normal(size=len(y)))
        yield effects / errors, beta != 0


def measure(study: np.ndarray, ld: np.ndarray, cases: list, n_reference: int | None) -> dict:
    model = slabwise.SpikeSlab(random_state=0, n_threads=1)
    rng = np.random.default_rng(0)
    alarms, hits, sizes, named = [], [], [], []
    for z, causal in cases:
        stats = slabwise.SummaryStats.from_z(z, ld, len(study), n_reference=n_reference)
        alarms.append(bool(stats.warnings))
        for found in model.fit_stats(stats).credible_sets_:
            hits.append(causal[found.indices].any())
            sizes.append(len(found.indices))
        if n_reference is None and len(strong := np.flatnonzero(np.abs(z) > 2)):
            j = rng.choice(strong)
            flipped = np.where(np.arange(len(z)) == j, -z, z)
            named.append(j in slabwise.SummaryStats.from_z(flipped, ld, len(study)).suspects)
    return {
        "Flagged": f"{np.mean(alarms):.0%}",
        "Flip named": f"{np.mean(named):.0%}" if named else "",
        "Sets": len(hits),
        "Coverage": f"{np.mean(hits):.0%}",
        "Median size": f"{np.median(sizes):g}",
    }


def accuracy(count: Count) -> None:
    warnings.simplefilter("ignore")
    for title, study, reference, dilution in panels():
        cases = list(traits(study, dilution, count(100)))
        own, other = np.corrcoef(study.T), np.corrcoef(reference.T)
        sources = {
            "The study's": (own, None),
            "The study's, to 2 decimals": (own.round(2), None),
            "The panel's": (other, None),
            "The panel's, with `n_reference`": (other, len(reference)),
        }
        rows = [
            {"LD": name} | measure(study, ld, cases, size) for name, (ld, size) in sources.items()
        ]
        print_table(f"{title}; {len(cases)} traits", rows)
