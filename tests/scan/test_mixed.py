"""Kinship, REML and whitening, against their textbook forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import slabwise
from slabwise._core.native import core
from slabwise.pipelines.scan import kinship
from slabwise.pipelines.scan.mixed import Decomposition
from tests.scan.support import contents

CONTROL = core.Control(1, 0, None)


def textbook_kinship(calls, rows):
    """Of the samples in `rows`, centred, and scaled to a mean variance of 1."""
    frequency = np.nanmean(calls, axis=0) / 2
    common = np.minimum(frequency, 1 - frequency) >= 0.01
    f = frequency[common]
    z = np.nan_to_num((calls[:, common] - 2 * f) / np.sqrt(2 * f * (1 - f)))[rows]
    z -= z.mean(axis=0)
    return z @ z.T * (len(z) - 1) / np.square(z).sum()


def restricted_deviance(h, K, y, fixed):
    inverse = np.linalg.inv(h * K + (1 - h) * np.eye(len(y)))
    information = fixed.T @ inverse @ fixed
    residual = y - fixed @ np.linalg.solve(information, fixed.T @ inverse @ y)
    determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
    return determinants + (len(y) - fixed.shape[1]) * np.log(residual @ inverse @ residual)


def generalised_products(columns, fixed, V):
    inverse = np.linalg.inv(V)
    across = fixed.T @ inverse @ columns
    return columns.T @ inverse @ columns - across.T @ np.linalg.solve(
        fixed.T @ inverse @ fixed, across
    )


@pytest.mark.parametrize("scale", [1, 0.9], ids=["calls", "dosages"])
def test_kinship_sums(rng, scale):
    """More variants than one block, with gaps, rare ones, and one at exactly 1%."""
    calls = rng.binomial(2, rng.uniform(0, 0.5, 1100), size=(107, 1100)).astype(float)
    calls[rng.random(calls.shape) < 0.03] = np.nan
    calls[:, 0] = [2 * (scale == 1), *[0] * 99, *[np.nan] * 7]
    genotypes, rows = slabwise.Genotypes.from_dosages(scale * calls), rng.permutation(107)[:70]

    def summed(columns, samples=rows, control=CONTROL):
        return core.kinship.sum_products(
            genotypes._store.predictors(None, columns), samples, control
        )

    f = np.nanmean(scale * calls, axis=0) / 2
    z = np.nan_to_num((scale * calls - 2 * f)[:, f >= 0.01] / np.sqrt(2 * f * (1 - f))[f >= 0.01])
    whole, halves = summed(None), np.split(np.arange(1100), 2)
    assert_allclose(whole, z[rows] @ z[rows].T, atol=0.05)
    assert np.array_equal(whole, summed(halves[0]) + summed(halves[1]))
    assert np.array_equal(whole[:9, :9], summed(None, rows[:9]))
    assert np.array_equal(whole, summed(None, control=core.Control(2, 0, None)))
    if scale == 1:
        assert_allclose(summed(np.array([0]), np.array([0])), 1.98**2 / 0.0198, rtol=1e-4)


def decomposed(K):
    return Decomposition.of(K, np.arange(len(K)))


def test_bad_input_to_the_core():
    X, none, rows = np.full((5, 2), [1.0, 7.0]), np.empty((5, 0)), np.arange(5)
    model, y = decomposed(np.diag(rows + 1.0)).model, rows**2.0
    rotated = model.rotate(X, CONTROL)
    for call, message in [
        (
            lambda: core.kinship.sum_products(core.Predictors.dense(X), rows, CONTROL),
            "7 in column 1",
        ),
        (lambda: core.kinship.sum_products(core.Predictors.dense(X), rows + 1, CONTROL), "row 5"),
        (lambda: decomposed(np.ones((5, 4))), "must be square"),
        (lambda: decomposed(np.ones((5, 5))), "no common variant"),
        (lambda: decomposed(np.full((5, 5), np.nan)), "not finite"),
        (lambda: model.rotate(np.ones(4), CONTROL), "4 values, and the kinship has 5"),
        (
            lambda: model.whiten(rows, y, 2 * y[:, None], None, rotated, CONTROL),
            "explain the trait",
        ),
        (lambda: model.whiten(rows, y, none, 1, rotated, CONTROL), "below 1"),
        (lambda: model.whiten(rows + 1, y, none, None, rotated, CONTROL), "rows must rise"),
        (lambda: model.whiten(rows, y[1:], none, None, rotated, CONTROL), "4 values for 5 rows"),
        (lambda: model.whiten(rows, y, none, None, rotated[1:], CONTROL), "6 values"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("seed", range(24))
def test_reml_and_whitening(seed):
    """Two seeds in three leave samples of the decomposition without the trait."""
    rng = np.random.default_rng(seed)
    listed, n_markers = rng.integers(20, 120) if seed % 8 else 400, rng.integers(5, 150)
    rows = np.flatnonzero(rng.random(listed) >= (0, 0.05, 0.3)[seed // 3 % 3])
    n, calls = len(rows), rng.binomial(2, 0.4, size=(listed, n_markers)).astype(float)
    K, X = textbook_kinship(calls, rows), rng.normal(size=(listed, 6)) + 50
    covariates = rng.normal(size=(n, seed % 3))
    y = 9 + calls[rows] @ rng.normal(size=n_markers) * rng.choice([0, 0.2, 5]) + rng.normal(size=n)
    X[rows, 4], X[rows, 5] = 3, 50 + covariates.sum(axis=1)
    fixed = np.c_[np.ones(n), covariates]
    redundant = np.c_[covariates * 1e6, np.full(n, 0.1), covariates + 1]
    decomposition = decomposed(3 * textbook_kinship(calls, slice(None)) + 7)
    model = pickle.loads(pickle.dumps(decomposition)).model

    rotated = model.rotate(X, CONTROL)
    white_X, white_y, h = model.whiten(rows, y, redundant, None, rotated, CONTROL)
    grid = np.clip([*np.linspace(0, 0.99, 12), h - 0.002, h + 0.002], 0, 0.99)
    best = min(restricted_deviance(other, K, y, fixed) for other in grid)
    assert restricted_deviance(h, K, y, fixed) <= best + 1e-3

    assert len(white_y) == n - covariates.shape[1]
    assert not white_X[:, 4:].any()
    white = np.c_[white_X[:, :4], white_y]
    expected = generalised_products(np.c_[X[rows, :4], y], fixed, h * K + (1 - h) * np.eye(n))
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(np.cov(white.T) * (len(white) - 1) / scales, expected / scales, atol=1e-4)


@pytest.mark.parametrize("small_contig", [False, True])
def test_a_scan_is_generalised_least_squares(run, study, rng, small_contig):
    g = study.genotypes[:160, :1510] if small_contig else study.genotypes[:160]
    calls = np.where(rng.random(g.shape) < 0.02, np.nan, g.to_numpy())
    labels = {"names": g.names, "variants": g.variants, "samples": g.samples}
    genotypes = slabwise.Genotypes.from_array(calls, missing=np.nan, **labels)
    model = slabwise.SpikeSlab(algorithm="enumerate")
    options = {"traits": ["trait2"], "covariate_names": ["age"], "estimator": model}
    region = "4:1-100000" if small_contig else "2:4460000-4550000"
    result = run(
        study.traits, study.covariates, genotypes, regions=[region], relatedness=True, **options
    )

    y = study.traits["trait2"].to_numpy()[:160]
    rows = ~np.isnan(y)
    y, fixed = y[rows], np.c_[np.ones(160), study.covariates["age"][:160]][rows]
    K = textbook_kinship(calls[:, g.variants.chrom != region[0]], rows)
    (h,) = result.tasks["heritability"]
    assert 0.05 < h < 0.95
    deviances = [restricted_deviance(h + step, K, y, fixed) for step in (-1e-3, 0, 1e-3)]
    assert np.argmin(deviances) == 1

    # Another whitening, then any rotation that takes the intercept to the constant vector.
    X = genotypes[rows].region(region).to_numpy()
    root = np.linalg.cholesky(h * K + (1 - h) * np.eye(len(y)))
    white = np.linalg.solve(root, np.c_[fixed, y, X])
    bases = [np.linalg.qr(v, "complete")[0] for v in (white[:, :1], np.ones((len(y), 1)))]
    white = bases[1] @ bases[0].T @ white
    exact = model.fit(white[:, 3:], white[:, 2], white[:, 1])
    assert_allclose(result.variants["score"], exact.pip_, atol=1e-4)
    assert_allclose(result.variants["coef"], exact.coef_, atol=1e-4)


def test_traits_with_few_gaps_share_a_decomposition(run, study, monkeypatch):
    decomposed, shares = [], []
    decompose, computed = Decomposition.of, kinship.Kinship._computed

    def counting(matrix, *others):
        threads = {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}
        decomposed.append((len(matrix), *threads))
        return decompose(matrix, *others)

    monkeypatch.setattr(Decomposition, "of", counting)
    monkeypatch.setattr(
        kinship.Kinship, "_computed", lambda k, c: shares.append(c) or computed(k, c)
    )
    traits = study.traits.head(100).fillna(0)
    options = {"genotypes": study.genotypes[:100], "window": "2.5Mb"}
    traits.loc[3, "trait1"] = traits.loc[10:30, "trait2"] = traits.loc[:49, "trait3"] = np.nan
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        result = run(traits, relatedness=True, n_threads=2, **options)
        assert threadpool_info() == before
    assert len(result.tasks) == 40
    assert sorted(decomposed) == [(50, 1)] * 4 + [(100, 1)] * 4
    assert sorted(shares) == [0, 1, 2, 3]
    assert contents(result) == contents(run(traits, relatedness=True, n_threads=1, **options))
    for name in ("trait2", "trait3"):
        alone = run(traits[["FID", "IID", name]].dropna(), relatedness="exact", **options)
        assert alone.variants.equals(result.select(trait=name))


def test_limits(run, study, monkeypatch):
    with pytest.raises(ValueError, match=r"have only one.* principal components"):
        run(genotypes=study.genotypes.region("1"), relatedness=True)
    monkeypatch.setattr(kinship, "MOST_SAMPLES", 599)
    with pytest.raises(ValueError, match=r"up to 599 samples, and there are 600.* ridge"):
        run(relatedness="exact")


def test_hdl_of_the_mice(data_file, tmp_path):
    files = [data_file(name) for name in ("mice.bed", "mice.pheno.tsv", "mice.covar.tsv")]
    options = {"traits": ["HDL"], "covariate_names": ["male"], "regions": ["1"]}
    result = slabwise.scan(*files, out=tmp_path, relatedness=True, **options)
    (task,) = result.tasks.itertuples()
    assert (task.n, task.n_variants, task.warnings) == (1594, 807, "")
    assert task.heritability == pytest.approx(0.39, abs=0.01)
    small, large = sorted(result.sets["variants"].str.split(","), key=len)
    assert "rs8245216" in small
    assert len(small) <= 2
    assert "rs13476234" in large
    assert 7 <= len(large) <= 11
