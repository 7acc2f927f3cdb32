"""Colocalisation undoes the prior that each fit had, which the fit or its folder keeps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.pipelines.colocalise import traits
from tests.genome.support import write_panel

N_BLOCKS, SIZE, R, N = 100, 15, 0.999, 100_000
P = N_BLOCKS * SIZE
WEAK = [f"rs{j}" for j in range(20 * SIZE, 21 * SIZE)]


@pytest.fixture(scope="module")
def filtered(tmp_path_factory):
    """Two files of the variants with p < 0.05, each as a folder and as a fit.

    The variants are in tight, independent blocks. One has a strong effect, and one a weak effect.
    """
    root, rng = tmp_path_factory.mktemp("filtered"), np.random.default_rng(0)
    table = write_panel(root / "panel", np.zeros((4, P)), 1, 100 * np.arange(1, P + 1))
    matrix = np.kron(np.eye(N_BLOCKS), R + (1 - R) * np.eye(SIZE))
    np.save(root / "ld.npy", matrix)
    ld, fits = slabwise.read_ld(root / "ld.npy", variants=root / "panel.bim"), []
    for name in "ab":
        means = rng.normal(size=N_BLOCKS).clip(-2.6, 2.6)
        means[[3, 20]] = 8, 3.9
        z = np.repeat(means, SIZE) + np.sqrt(1 - R) * rng.normal(size=P)
        kept = np.flatnonzero(np.abs(z) > 1.96)
        table.assign(Z=z, N=N).iloc[kept].to_csv(root / f"{name}.tsv", sep="\t", index=False)
        model = slabwise.SpikeSlab(tolerance=0.001, max_sweeps=20_000, random_state=0)
        slabwise.finemap(root / f"{name}.tsv", ld, regions=["1"], estimator=model, out=root / name)
        own = matrix[np.ix_(kept, kept)]
        stats = slabwise.SummaryStats.from_z(z[kept], own, N, names=list(table["ID"][kept]))
        fits.append(model.fit_stats(stats))
    return root, fits


def weak_bayes_factors(result):
    z, v = result.ld_check.z[np.isin(result.names, WEAK)], result.prior.slab_variances[:, None]
    return result.prior.slab_weights @ (np.exp(z**2 / 2 * v / (1 + v)) / np.sqrt(1 + v))


def weak_shared(a, b):
    pairs = slabwise.colocalise(a, b).to_frame()
    return pairs["shared"][pairs["variant"].isin(WEAK)].sum()


def test_filtered_files_share_a_weak_signal_as_its_bayes_factors_say(filtered):
    root, fits = filtered
    results = [fit.result_ for fit in fits]
    assert all(each.prior.inclusion_shape > 5 * each.prior.n_candidates for each in results)
    # The blocks are independent, so coloc's sums for one effect hold within the weak one.
    a, b = map(weak_bayes_factors, results)
    shared, distinct = 5e-6 * a @ b, 1e-8 * (a.sum() * b.sum() - a @ b)
    exact = shared / (1 + 1e-4 * (a.sum() + b.sum()) + distinct + shared)
    assert 0.3 < exact < 0.9
    results[1].save(root / "b.npz")
    for pair in (fits, (results[0], root / "b.npz"), (root / "a", root / "b")):
        assert weak_shared(*pair) == pytest.approx(exact, abs=0.06)
    assert weak_shared(*(replace(each, prior=None) for each in results)) < exact / 2


def test_a_folder_keeps_the_prior_of_a_filtered_file(filtered):
    root, fits = filtered
    ((_, trait),) = traits.of_folder(slabwise.load(root / "a"), [0])
    prior = fits[0].result_.prior
    assert (trait.n_candidates, trait.max_size) == (prior.n_candidates, prior.max_size)
    assert trait.prior_b == pytest.approx(prior.inclusion_shape, rel=1e-3)


def test_a_scan_keeps_its_prior_weights(tmp_path):
    slabwise.simulate(tmp_path)
    weights = np.where(np.arange(2000) % 3, 1.0, 0) * np.where(np.arange(2000) < 150, 4, 1)
    model = slabwise.SpikeSlab(prior_weights=weights, expected_size=2, max_size=7)
    inputs = tmp_path / "genotypes", tmp_path / "traits.tsv"
    options = {"traits": ["trait1"], "regions": ["1:1-3000000"], "estimator": model}
    scan = slabwise.scan(*inputs, out=tmp_path / "scan", **options)
    ((_, trait),) = traits.of_folder(scan, [0])
    assert_allclose(trait.weights, weights[:300] / 2.5)
    assert (trait.n_candidates, trait.prior_b, trait.max_size) == (200, 99, 7)
    assert list(pd.read_csv(scan.folder / "variants.tsv.gz", sep="\t"))[-1] == "prior_weight"
