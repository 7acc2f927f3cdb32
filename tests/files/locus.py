"""A simulated locus, and checking that some files give what its clean statistics give."""

import numpy as np
from numpy.testing import assert_allclose

from slabwise import SummaryStats, read_ld, read_sumstats
from slabwise.pipelines.finemap.locus import locus_stats
from tests.reference import dialects
from tests.reference.dialects import N

X, STUDY = dialects.simulate()
LD = np.corrcoef(X.T)
# With some effects for the allele that the panel does not count.
PUBLISHED = dialects.swapped(STUDY, np.random.default_rng(1).random(len(STUDY)) < 0.4)


def joined(sumstats="study.txt", ld="panel", region=None, variants=None, **options):
    opened = read_ld(ld, variants=variants)
    return locus_stats(read_sumstats(sumstats), opened, region, **{"n": N} | options)


def standardised(stats):
    scales = np.sqrt(stats.xtx.diagonal())
    return stats.xtx / np.outer(scales, scales), stats.xty / scales / np.sqrt(stats.yty)


def assert_clean(stats, study=PUBLISHED, tolerance=1e-5):
    """The statistics are those of `study`, whose rows are those of `STUDY`, for its alleles."""
    signs = np.sign(study["z"] * STUDY["z"][study.index]).to_numpy()
    ld = LD[np.ix_(study.index, study.index)] * np.outer(signs, signs)
    expected = SummaryStats.from_z(study["z"].to_numpy(), ld, N)
    for found, wanted in zip(standardised(stats), standardised(expected), strict=True):
        assert_allclose(found, wanted, atol=tolerance)
    if stats.variants is not None and "." not in stats.variants.counted_allele:
        assert list(stats.variants.counted_allele) == list(study["ea"])


def said(stats):
    return "\n".join([*stats.notes, *(f"warning: {warning}" for warning in stats.warnings)])
