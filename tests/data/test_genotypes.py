import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array
from sklearn.model_selection import cross_val_score

from slabwise import CredibleRegion, Genotypes, Variants, VariationalSpikeSlab
from tests.helpers import imputed
from tests.reference import simulations


def places(p, counted="A", other="G"):
    return Variants(
        chrom=["1"] * (p // 2) + ["chrX"] * (p - p // 2),
        pos=1000 * (1 + np.arange(p)),
        counted_allele=[counted] * p,
        other_allele=[other] * p,
    )


@pytest.fixture
def calls(rng):
    return simulations.genotypes(rng, 203, 20, 0.05)


@pytest.fixture
def genotypes(calls):
    return Genotypes.from_array(
        np.nan_to_num(calls, nan=-9).astype(np.int8),
        missing=-9,
        names=[f"rs{j}" for j in range(20)],
        variants=places(20),
        samples=[f"s{i % 200}" for i in range(203)],
        families=[f"f{i // 100}" for i in range(203)],
    )


@given(n=st.integers(1, 300), p=st.integers(1, 9), seed=st.integers(0, 2**32))
def test_any_subset_decodes_and_counts_as_numpy_does(n, p, seed):
    rng = np.random.default_rng(seed)
    calls = rng.choice([0, 1, 2, np.nan], (n, p))
    rows, columns = rng.choice(n, rng.integers(1, n + 1), seed % 2), rng.integers(-p, p, 4)
    subset = Genotypes.from_array(calls, missing=np.nan)[rows][::-1, columns]
    expected = calls[rows][::-1, columns]
    assert_array_equal(subset.to_numpy(np.nan), expected)
    assert_allclose(subset.to_numpy(), imputed(expected))
    assert_allclose(subset.allele_frequency, imputed(expected).mean(axis=0) / 2)
    assert_allclose(subset.missing_rate, np.isnan(expected).mean(axis=0))


@given(
    n=st.one_of(st.integers(20, 300), st.integers(3700, 4200)),
    missing=st.sampled_from([0, 0.02, 0.6]),
    seed=st.integers(0, 2**32),
)
def test_gram_columns_by_counting_bits_equal_numpy(n, missing, seed):
    rng = np.random.default_rng(seed)
    calls, y = simulations.genotypes(rng, n, 4, missing), rng.normal(size=n)
    calls[:2], weights = [[0, 2, 0, 2], [2, 0, 1, 1]], np.r_[1, 1, rng.random(n - 2) < 0.9]
    # With every column in, the coefficients depend on all of the Gram matrix.
    model = VariationalSpikeSlab(search="none", log_prior_odds=1e3, slab_variance=1e-2)
    packed = model.fit(Genotypes.from_array(calls, missing=np.nan), y, weights=weights).coef_
    assert_allclose(packed, model.fit(imputed(calls, weights > 0), y, weights=weights).coef_, 1e-7)


def test_picks_by_id_region_and_frequency(genotypes, calls):
    picked = genotypes[["s7", ("f2", "s1")], ["rs4", "rs2"]]
    assert_array_equal(picked.to_numpy(np.nan), calls[[7, 201]][:, [4, 2]])
    assert (picked.names, list(picked.variants.pos)) == (("rs4", "rs2"), [5000, 3000])
    assert list(picked.families) == ["f0", "f2"]
    for region in ("1:2000-4000", "chr1:2,000-4,999", " CHR01:2000-4000"):
        assert genotypes.region(region).names == ("rs1", "rs2", "rs3")
    assert genotypes.region("X").shape == genotypes.region("23").shape == (203, 10)
    assert genotypes.region("1:5-6").to_numpy().shape == (203, 0)

    rows = np.arange(203) < 40
    frequency = np.nanmean(calls[rows], axis=0) / 2
    kept = (np.abs(frequency - 0.5) <= 0.3) & (np.isnan(calls[rows]).mean(axis=0) <= 0.05)
    filtered = genotypes.select(samples=rows, min_maf=0.2, max_missing=0.05)
    assert 0 < kept.sum() < 20
    assert filtered.names == tuple(np.array(genotypes.names)[kept])


FAULTS = {
    "there is no chromosome '7', only 1, chrX": lambda g: g.region("7"),
    "a region is written like": lambda g: g.region("1:5"),
    "ends before it starts": lambda g: g.region("1:9-5"),
    "there is no variant 'rs99'": lambda g: g[:, ["rs1", "rs99"]],
    "more than one sample has the ID 's1': give (family, sample) pairs": lambda g: g[["s1"]],
    "a mask over 203 samples cannot have the shape (3,)": lambda g: g[np.ones(3, bool)],
    "there is no variant at position 20": lambda g: g[:, 20],
    "samples are picked by IDs, positions, a mask or a slice": lambda g: g[[0.5]],
    "min_maf must lie between 0 and 0.5": lambda g: g.select(min_maf=5),
    "X has 0 feature(s)": lambda g: CredibleRegion().fit(g[:, :0], np.arange(203)),
    "but -9 is at row 1 in column 0 ('a'): declare it": lambda g: Genotypes.from_array(
        np.array([[0], [-9]]), names=["a"]
    ),
    "but nan is at row 0 in column 1": lambda g: Genotypes.from_array([[0, np.nan]], missing=-1),
    "between 0 and 2, but 9.0 is at row 0 in column 1": lambda g: Genotypes.from_dosages(
        [[0.5, 9]]
    ),
    "samples has 'a' at rows 0 and 1": lambda g: Genotypes.from_array([[0], [1]], samples="aa"),
    "names has 2 values": lambda g: Genotypes.from_array([[0], [1]], names=["a", "b"]),
    "variants must be a Variants of length 1": lambda g: Genotypes.from_array(
        [[0]], variants=places(2)
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(genotypes, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=re.escape(message)):
        FAULTS[message](genotypes)


def test_frames_masked_arrays_and_whole_dosages_are_packed(calls):
    frame = pd.DataFrame(calls).add_prefix("v").astype("Int8")
    masked = np.ma.masked_equal(np.nan_to_num(calls, nan=7).astype(int), 7)
    for made in (
        Genotypes.from_array(frame, missing=np.nan),
        Genotypes.from_array(masked),
        Genotypes.from_dosages(calls),
    ):
        assert "packed" in repr(made)
        assert_array_equal(pickle.loads(pickle.dumps(made)).to_numpy(np.nan), calls)
    assert Genotypes.from_array(frame, missing=np.nan).names == tuple(frame.columns)


def test_effects_are_per_counted_allele(genotypes, calls, rng):
    y = 2 * imputed(calls)[:, 4] + rng.normal(0, 0.1, 203)
    model = VariationalSpikeSlab().fit(genotypes, y)
    row = model.result_.to_frame().set_index("variable").loc["rs4"]
    assert row["coef"] == pytest.approx(2, abs=0.05)
    assert list(row[["chrom", "pos", "counted_allele", "other_allele"]]) == ["1", 5000, "A", "G"]
    assert row["allele_frequency"] == pytest.approx(np.nanmean(calls[:, 4]) / 2)
    assert re.search(r"rs4 +1:5000 +A/G.*% of the calls are missing", repr(model.result_), re.S)
    assert_allclose(model.transform(genotypes), imputed(calls)[:, [4]])
    assert cross_val_score(model, genotypes, y, cv=3, error_score="raise").min() > 0.9

    # A row's prediction depends neither on the other rows nor on which allele a file counts.
    gap = np.isnan(calls[:, 4]).argmax()
    assert model.predict(genotypes[gap]) == pytest.approx(model.predict(genotypes)[gap])
    swapped = Genotypes.from_array(2 - calls, missing=np.nan, variants=places(20, "G", "A"))
    assert_allclose(model.predict(swapped), model.predict(genotypes))
    other = Genotypes.from_array(calls, missing=np.nan, variants=places(20, "A", "T"))
    with pytest.raises(ValueError, match="the alleles A/T in column 0, where the fit had A/G"):
        model.predict(other)


def test_labels_in_another_order_are_refused(genotypes, rng):
    genotypes = genotypes[:200]
    y = pd.Series(rng.normal(size=200), index=genotypes.samples)
    assert CredibleRegion().fit(genotypes, y).result_.n_rows == 200
    with pytest.raises(ValueError, match="y has the sample 's199' at row 0, where X has 's0'"):
        CredibleRegion().fit(genotypes, y[::-1])


def test_chromosomes_may_be_numbers():
    variants = Variants(chrom=[1, 2], pos=[5, 5], counted_allele=["A"] * 2, other_allele=["G"] * 2)
    assert Genotypes.from_array([[0, 2]], variants=variants).region("2").to_numpy() == 2


@given(
    n=st.integers(64, 200),
    p=st.integers(16, 30),
    order=st.sampled_from("CF"),
    dtype=st.sampled_from([np.float32, np.float64]),
    odd=st.sampled_from([None, 0.37, 1e9]),
    seed=st.integers(0, 2**32),
)
def test_dense_genotypes_in_any_units_equal_their_sparse_form(n, p, order, dtype, odd, seed):
    """The core packs such a matrix, unless some column has too many values."""
    rng = np.random.default_rng(seed)
    X = imputed(simulations.genotypes(rng, n, p, 0.02)) * rng.choice([-3.3, 0.1, 1], p)
    X = np.asarray(X - X.mean(axis=0) * rng.integers(2, size=p), dtype, order)
    X[rng.integers(n), rng.integers(p)] = X[0, 0] if odd is None else odd
    X[:, rng.integers(p)] = 7
    y, weights = rng.normal(size=n), np.r_[1, rng.random(n - 1) < 0.9]
    model = VariationalSpikeSlab(search="none", log_prior_odds=1e3, slab_variance=1e-2)
    expected = model.fit(csc_array(X), y, weights=weights).coef_
    limit = 1e-5 if dtype is np.float32 else 1e-9
    assert_allclose(model.fit(X, y, weights=weights).coef_, expected, limit, limit)


@pytest.mark.parametrize("missing", [0, 0.03])
def test_a_matrix_too_large_to_transpose_gives_the_same_gram_columns(rng, missing):
    for n in (50, 128, 4101):
        calls, y = simulations.genotypes(rng, n, 6, missing), rng.normal(size=n)
        weights = np.r_[1, rng.random(n - 1) < 0.9]
        # Constant copies of one stored column make up over 4 MB, and change no coefficient.
        padding = np.full(20_000_000 // n, 6)
        packed = Genotypes.from_array(np.c_[calls, np.ones(n)], missing=np.nan)
        model = VariationalSpikeSlab(search="none", log_prior_odds=1e3, slab_variance=1e-2)
        coef = model.fit(packed[:, np.r_[:6, padding]], y, weights=weights).coef_[:6]
        assert_allclose(
            coef, model.fit(imputed(calls, weights > 0), y, weights=weights).coef_, 1e-7
        )
