"""The core's correlations, for every store of genotypes, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from slabwise import Genotypes
from tests.helpers import coded, imputed
from tests.reference.marginal import linked_genotypes


def panel(rng, store, n, p, missing):
    values = linked_genotypes(rng, n, p, 0.03).astype(float)
    if store != "packed":
        values = np.round(128 * (0.9 * values + rng.uniform(0, 0.2, (n, p)))) / 128
    values[:, 2] = 1 if store == "packed" else 0.375
    values[:, 4] = 2 - values[:, 3]
    values[rng.random((n, p)) < missing] = np.nan
    values[:, 1] = np.nan
    return values, coded(values, 16_384) if store == "coded" else Genotypes.from_dosages(values)


# Many missing calls take another route through the core, and many rows take several panels.
@pytest.mark.parametrize(
    ("n", "p", "missing"),
    [(5, 7, 0), (203, 150, 0.01), (1030, 600, 0.002), (403, 101, 0.2), (42_001, 100, 0)],
)
@pytest.mark.parametrize("store", ["packed", "coded", "single"])
def test_they_are_those_of_the_imputed_counts(rng, store, n, p, missing):
    values, genotypes = panel(rng, store, n, p, missing)
    for rows, columns in [(..., ...), (rng.permutation(n)[1:], rng.permutation(p)[1:])]:
        filled = imputed(values[rows][:, columns])
        with np.errstate(invalid="ignore"):
            expected = np.corrcoef(filled.T)
        found = genotypes[rows, columns]._correlations(1)
        assert np.isnan(found.diagonal()).any()
        assert_allclose(found, expected, atol=1e-7 if store == "single" else 1e-12)
        assert_array_equal(found, found.T)
        assert np.nanmax(np.abs(found)) == 1
        assert_array_equal(found, genotypes[rows, columns]._correlations(3))
