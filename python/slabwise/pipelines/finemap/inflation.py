"""Confounding, which shows across the genome although each locus agrees with its LD."""

import numpy as np
from scipy.special import chdtri

from slabwise._core.types import Indices
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.remarks import SIGNIFICANT_Z
from slabwise.pipelines.finemap.studies import trait_numbers

# Unrelated people have more independent segments than this, so a polygenic trait raises the
# inflation factor by at most the sample size over it.
_SEGMENTS = 50_000
# Room for mixed models that leave out the tested chromosome, and for the median's own error.
_ALLOWED = 2
# Variants in a stretch with a significant one, or next to such a stretch, belong to a locus.
_STRETCH = 1_000_000
# A median needs no more rows of a trait, and with fewer than the least it is not of a genome.
_MOST_ROWS, _LEAST_ROWS, _LEAST_CHROMOSOMES = 20_000, 1000, 3
# A file that was filtered by p-value has no such |z|. At a factor of 100, 4% are still below it.
_SMALL_Z, _LEAST_SMALL = 0.5, 0.01


def inflation_doubts(study: Associations, n: int | None) -> list[str]:
    """For each trait of the file, a reason to doubt all its loci, or an empty text."""
    names = study.traits or [""]
    listing, traits, size = study._listing, trait_numbers(study, names), np.abs(study.z)

    def stretches(rows: Indices) -> Indices:
        chromosomes = traits[rows] * len(listing.chrom.levels) + listing.chrom.codes[rows]
        return np.asarray((chromosomes << 21) + listing.pos[rows] // _STRETCH)

    taken = np.unique(stretches(np.flatnonzero(size >= SIGNIFICANT_Z)))
    doubts = [""] * len(names)
    # Drawn at random, as a fixed step could keep to some traits of a file that alternates them.
    most = _MOST_ROWS * len(names)
    rng = np.random.default_rng(0)
    rows = np.arange(len(size)) if len(size) <= most else rng.integers(len(size), size=most)
    rows = rows[np.isfinite(size[rows]) & (listing.pos[rows] > 0)]
    rows = rows[~np.isin(stretches(rows), taken[:, None] + [-1, 0, 1])]
    rows = rows[np.argsort(traits[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(traits[rows])) + 1):
        if (
            len(own) < _LEAST_ROWS
            or len(np.unique(listing.chrom.codes[own])) < _LEAST_CHROMOSOMES
            or np.mean(size[own] < _SMALL_Z) < _LEAST_SMALL
        ):
            continue
        factor = np.median(size[own]) ** 2 / chdtri(1, 0.5)
        samples = n or (0 if study.n is None else np.nan_to_num(study.n[own]).max())
        if samples and factor > _ALLOWED + samples / _SEGMENTS:
            doubts[traits[own[0]]] = (
                f"the study's genomic inflation factor is {factor:.1f} outside its loci, which is "
                "more than a polygenic trait explains. Relatedness or population structure may "
                "have caused false signals: use a mixed model, such as scan --relatedness"
            )
    return doubts
