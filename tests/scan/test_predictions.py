"""Predictions from the other chromosomes: the ridge regression's, and REGENIE's."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise._core.native import core
from slabwise.pipelines.regions import Genome
from slabwise.pipelines.scan import plan, predictions
from tests.scan.support import StopAfter, contents


def predict(genotypes, starts, y, covariates=None, threads=1):
    calls = genotypes._store.predictors(genotypes._rows, genotypes._columns)
    fixed = np.empty((len(y), 0)) if covariates is None else covariates
    control = core.Control(threads, 0, None)
    return core.kinship.predict_from_others(calls, np.array(starts), y, fixed, control)


def folds(n):
    """The core's shuffle: Fisher and Yates's, by the xoshiro256++ stream of seed 0."""
    mask = 2**64 - 1

    def scramble(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & mask
        x = (x ^ x >> 27) * 0x94D049BB133111EB & mask
        return x ^ x >> 31

    def rotate(x, k):
        return (x << k | x >> 64 - k) & mask

    a, b, c, d = (scramble(k * 0x9E3779B97F4A7C15 & mask) for k in range(1, 5))
    order = np.arange(n)
    for i in range(n):
        j = (rotate(a + d & mask, 23) + a & mask) % (i + 1)
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ b << 17 & mask, rotate(d ^ b, 45)
        order[[i, j]] = order[[j, i]]
    return order % 8


def textbook_prediction(calls, y, covariates, h):
    mean = np.nanmean(calls, axis=0)
    common = np.minimum(mean, 2 - mean) >= 0.02
    z = np.nan_to_num(calls - mean)[:, common] / np.sqrt(mean * (1 - mean / 2))[common]
    fixed = np.linalg.qr(np.c_[np.ones(len(y)), covariates])[0]
    z, y = (v - fixed @ (fixed.T @ v) for v in (z, y))
    K, values, fold = h * z @ z.T / z.shape[1], np.empty(len(y)), folds(len(y))
    for own in fold == np.arange(8)[:, None]:
        V = K[~own][:, ~own] + (1 - h) * np.eye((~own).sum())
        values[own] = K[own][:, ~own] @ np.linalg.solve(V, y[~own])
    return values - fixed @ (fixed.T @ values), y


@pytest.mark.parametrize("seed", range(4))
def test_the_ridge_prediction_is_cross_validated_and_leaves_a_chromosome_out(seed):
    """Two populations of sibships, with gaps, rare variants, and only some of the stored rows."""
    rng = np.random.default_rng(seed)
    n, p = 4 * rng.integers(60, 90), rng.integers(900, 1100)
    frequency = np.clip(rng.uniform(0, 0.5, p) + 0.05 * rng.normal(size=(2, 1, p)), 0, 1)
    parents = rng.random((4, n // 4, p)) < frequency[np.arange(n // 4) % 2, 0]
    sibs = [
        np.where(rng.random((4, n // 4, p)) < 0.5, *pair) for pair in (parents[:2], parents[2:])
    ]
    calls = np.add(*sibs, dtype=float).reshape(n, p)[: -seed or None]
    y = (calls @ rng.normal(size=p)) / 15 + rng.normal(size=len(calls))
    calls[rng.random(calls.shape) < 0.02] = np.nan
    rows = rng.permutation(len(y))[: len(y) - 11 * seed]
    covariates = rng.normal(size=(len(rows), seed))
    y = 1e3 * (5 + y[rows] + covariates.sum(axis=1))
    genotypes, starts = slabwise.Genotypes.from_array(calls, missing=np.nan)[rows], range(0, p, 53)

    values, heritabilities = predict(genotypes, starts, y, covariates)
    assert np.array_equal(values, predict(genotypes, starts, y, covariates, threads=2)[0])
    for part in (0, 7, len(starts) - 1):
        others = np.delete(calls[rows], slice(53 * part, 53 * part + 53), axis=1)
        h = heritabilities[part]
        expected, residual = textbook_prediction(others, y, covariates, h)
        assert np.linalg.norm(values[:, part] - expected) < 0.15 * np.linalg.norm(expected)
        errors = [
            np.var(residual - textbook_prediction(others, y, covariates, other)[0])
            for other in (0, 0.3, 0.6, 0.9)
        ]
        assert np.var(residual - values[:, part]) < 1.01 * min(errors) < errors[0]


def test_ancestry_is_predicted_in_full_from_either_half_of_the_genome(rng):
    """Dropping a chromosome's part of one whole-genome fit would leave half of it."""
    ancestry = rng.integers(2, size=13_001)
    calls = rng.binomial(2, 0.5 + np.outer(ancestry - 0.5, rng.choice([-0.4, 0.4], 300)))
    y = ancestry + 0.3 * rng.normal(size=len(ancestry))
    genotypes = slabwise.Genotypes.from_array(calls)
    values, _ = predict(genotypes, [0, 150], y)
    assert_allclose(values[ancestry == 1].mean(0) - values[ancestry == 0].mean(0), 1, atol=0.05)
    dosages = slabwise.Genotypes.from_dosages(0.9 * calls + 0.1)
    assert_allclose(predict(dosages, [0, 150], y, threads=2)[0], values, atol=1e-4)


def test_degenerate_input_to_the_ridge_prediction(rng):
    calls = np.c_[rng.binomial(2, 0.5, size=(20, 2)), np.zeros(20)]
    genotypes, y = slabwise.Genotypes.from_array(calls), calls[:, 0] + rng.normal(size=20) / 9
    values, heritabilities = predict(genotypes, [0, 2], y)
    assert np.isnan(heritabilities).tolist() == [True, False]
    assert np.corrcoef(values[:, 1], y)[0, 1] > 0.9
    for arguments, message in [
        ((genotypes[:15], [0], y[:15]), "at least 16"),
        ((genotypes[:, 2:], [0], y), "no common variant"),
        ((genotypes, [0, 4], y), "starts must rise"),
        ((genotypes, [0], y[1:]), "19 values"),
        ((genotypes, [0], y, y[:, None]), "explain the trait"),
    ]:
        with pytest.raises(ValueError, match=message):
            predict(*arguments)


def test_small_contigs_are_left_out_together_and_dense_genotypes_are_thinned(monkeypatch):
    chrom = ["1"] * 500 + [f"c{k}" for k in range(30)] + ["2"] * 470
    alleles = {"counted_allele": ["A"] * 1000, "other_allele": ["C"] * 1000}
    genome = Genome(slabwise.Variants(chrom=chrom, pos=np.arange(1000), **alleles))
    monkeypatch.setattr(predictions, "MOST_VARIANTS", 400)
    markers = predictions.Markers(genome)
    assert markers.part_of == [0, *[1] * 10, *[2] * 10, *[3] * 10, 4]
    assert len(markers.columns) == 334
    parts = np.searchsorted(markers.starts, np.arange(334), "right") - 1
    assert list(parts) == [
        markers.part_of[genome.chromosomes.index(chrom[j])] for j in markers.columns
    ]


def test_a_scan_subtracts_the_prediction(run, study, monkeypatch, tmp_path):
    traits = study.traits[["FID", "IID", "trait2"]].assign(flat=1.0)
    options = {"covariates": study.covariates, "covariate_names": ["age"], "regions": ["2", "3"]}
    with pytest.warns(RuntimeWarning, match="2 of 4 tasks failed.*the trait is 1 in all"):
        result = run(traits, relatedness="ridge", **options)
    assert result.manifest["settings"]["relatedness"] == "ridge"

    rows = traits["trait2"].notna().to_numpy()
    y, age = traits["trait2"].to_numpy()[rows], study.covariates[["age"]].to_numpy(float)[rows]
    values, heritabilities = predict(study.genotypes[rows], range(0, 2000, 500), y, age)
    assert_allclose(result.tasks["heritability"][:2], heritabilities[1:3], rtol=1e-5)
    X = study.genotypes[rows].region("3")
    fit = slabwise.VariationalSpikeSlab().fit(X, y - values[:, 2], age)
    assert_allclose(result.select(region="3")["coef"], fit.coef_, atol=1e-5)

    monkeypatch.setattr(plan, "MOST_SAMPLES", 100)
    options |= {"relatedness": True, "traits": ["trait2"], "out": tmp_path / "resumed"}
    with pytest.raises(KeyboardInterrupt):
        run(traits, progress=StopAfter(0), **options)
    monkeypatch.setattr(predictions.Predictions, "save", None)
    chosen = run(traits, **options)
    assert "a ridge prediction" in chosen.notes[-1]
    assert contents(chosen)[0] == contents(result)[0]


class Regenie:
    """Files in the layout that REGENIE's manual gives, of a prediction that differs by line."""

    def __init__(self, folder, study):
        self.folder, self.listing = folder, folder / "step1_pred.list"
        self.traits = study.traits[["FID", "IID", "trait1"]].fillna(0)
        y = self.traits["trait1"].to_numpy()
        self.values = np.outer(np.arange(1, 24) / 30, (y - y.mean()) / y.std()) + 0.1 * np.sin(y)
        ids = (self.traits["FID"].astype(str) + "_" + self.traits["IID"])[::-1]
        self.lines = [["FID_IID", *ids]]
        self.lines += [[str(c), *map("{:g}".format, v[::-1])] for c, v in enumerate(self.values, 1)]
        self.listing.write_text("other /gone/step1_2.loco\ntrait1 /gone/step1_1.loco.gz\n")

    def write(self):
        text = "".join(" ".join(cells) + " \n" for cells in self.lines)
        (self.folder / "step1_1.loco.gz").write_bytes(gzip.compress(text.encode(), 1))
        return self.listing


@pytest.fixture
def regenie(tmp_path, study):
    return Regenie(tmp_path, study)


def test_regenies_predictions_are_offsets_in_its_units(run, study, regenie):
    for cells in regenie.lines:
        del cells[-1]
    for cells in regenie.lines[1:]:
        cells[-1] = "NA"
    options = {"covariate_names": ["age"], "regions": ["3"], "predictions": regenie.write()}
    result = run(regenie.traits, study.covariates, study.genotypes.region("3"), **options)
    assert "left out of 1 trait; 'trait1' loses the most (2)" in result.notes[-1]
    assert (result.tasks["n"][0], result.tasks["warnings"][0]) == (598, "")

    y, age = regenie.traits["trait1"].to_numpy()[2:], study.covariates["age"].to_numpy()[2:]
    scale = np.std(y - np.polyval(np.polyfit(age, y, 1), age), ddof=2)
    X = study.genotypes[2:].region("3")
    fit = slabwise.VariationalSpikeSlab().fit(X, y - scale * regenie.values[2, 2:], age)
    assert_allclose(result.variants["coef"], fit.coef_, atol=1e-5)

    regenie.lines[3][1] = "0.5"
    with pytest.raises(ValueError, match="the predictions differ"):
        run(
            regenie.traits,
            study.covariates,
            out=result.folder,
            **options | {"predictions": regenie.write()},
        )


def test_a_binary_trait_takes_predictions_on_any_scale_as_a_covariate(run, study, regenie, rng):
    log_odds = 2 * regenie.values[22]
    regenie.lines[1][1:] = map("{:g}".format, 10 * log_odds[::-1])
    ill = (log_odds + rng.logistic(size=len(log_odds)) > 2).astype(int)
    model, X = slabwise.SpikeSlabClassifier(), study.genotypes[:, :6]
    result = run(
        regenie.traits.assign(trait1=ill), None, X, predictions=regenie.write(), estimator=model
    )
    assert result.tasks["warnings"][0] == ""
    assert_allclose(result.variants["score"], model.fit(X, ill, log_odds).pip_, atol=1e-3)


def test_predictions_of_another_trait_are_doubted(run, regenie):
    regenie.lines[1][1:] = regenie.lines[23][:0:-1]
    result = run(regenie.traits, predictions=regenie.write())
    assert "raises the trait's variance" in result.tasks["warnings"][0]


@pytest.mark.parametrize(
    ("line", "cells", "new", "message"),
    [
        (0, slice(0, 1), ["IID"], "not a .loco file"),
        (0, slice(1, 3), ["a_a", "a_a"], "'a_a' twice"),
        (0, slice(1, None), list(map(str, range(600))), "shares no sample"),
        (1, slice(9, None), [], "line 2: it has 8 predictions for 600"),
        (1, slice(1, 2), ["0,5"], "line 2: '0,5', for .* not a finite number"),
        (1, slice(1, 2), ["inf"], "line 2: 'inf'"),
    ],
)
def test_a_faulty_loco_file_is_refused(run, regenie, line, cells, new, message):
    regenie.lines[line][cells] = new
    with pytest.raises(ValueError, match=message):
        run(regenie.traits, predictions=regenie.write())


@pytest.mark.parametrize(
    ("cells", "message"),
    [(["99"], "no line for chromosome 2"), (["1"], "has a line already"), (["2", "NA"], "has NA")],
)
def test_a_fault_on_a_later_line_fails_the_tasks(run, regenie, cells, message):
    regenie.lines[2][: len(cells)] = cells
    with pytest.warns(RuntimeWarning, match=message):
        run(regenie.traits, predictions=regenie.write(), regions=["2"])


def test_a_faulty_list_is_refused(run, regenie):
    with pytest.raises(ValueError, match="only one of the two"):
        run(predictions=regenie.write(), relatedness=True)
    with pytest.raises(ValueError, match=r"give the _pred\.list"):
        run(predictions=regenie.folder / "step1_1.loco.gz")
    for text, message in [
        ("", "no predictions for 'trait1', only for nothing"),
        ("trait1", "line 1: a line needs"),
        ("trait1 a\ntrait1 b", "line 2.*second file"),
        ("trait1 a.loco", "neither there nor beside"),
        ("trait1 a_1.prs", "are not leave-one-chromosome-out"),
    ]:
        regenie.listing.write_text(text)
        with pytest.raises(ValueError, match=message):
            run(regenie.traits, predictions=regenie.listing)
