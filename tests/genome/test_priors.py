"""Annotations and prior weights: how they are read, and what they do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from slabwise.data.annotations import Track
from slabwise.data.listing import Listing
from slabwise.data.texts import Categories, PackedTexts
from slabwise.pipelines.finemap.priors import Annotations, Weights
from tests.genome.support import blocks, write_panel, z_scores


def listing(pos, chrom="1"):
    ids = PackedTexts.of(f"rs{at}" for at in pos)
    return Listing.of(len(pos), ids=ids, chrom=Categories.of([chrom] * len(pos)), pos=np.array(pos))


VARIANTS = listing([10, 20, 30, 40])


def read(kind, tmp_path, name, text):
    (path := tmp_path / name).write_text(text.replace(";", "\n").replace(" ", "\t") + "\n")
    return kind.read([str(path)] if kind is Annotations else str(path), VARIANTS, [])


@given(st.lists(st.tuples(st.sampled_from(["chr1", "2"]), st.integers(1, 50), st.integers(-1, 20))))
def test_a_track_holds_what_its_intervals_cover(spans):
    chrom, first, length = ([span[k] for span in spans] for k in range(3))
    first, length = np.array(first, np.int64), np.array(length, np.int64)
    track = Track.of("a", Categories.of(chrom), first, first + length, np.ones(len(first)))
    expected = [any(c != "2" and a <= at <= a + n for c, a, n in spans) for at in range(1, 75)]
    assert_array_equal(track.at(listing(range(1, 75)))[:, 0], expected)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.bed", "chr1 10 20;chr1 39 40", {"a": [0, 1, 0, 1]}),
        ("a.txt", "chrom start end;1 10 20;1 39 40", {"a": [0, 1, 0, 1]}),
        ("a.bed", "track name=a;browser hide all;1 10 20;1 39 40", {"a": [0, 1, 0, 1]}),
        ("a.bed", "1 10 20 peak1;1 39 40 peak2", {"a": [0, 1, 0, 1]}),
        ("a.bed", "1 0 10 x;1 0 20 y;1 39 40 x", {"x": [1, 0, 0, 1], "y": [1, 1, 0, 0]}),
        ("a.bedgraph", "1 0 20 3;1 20 40 7", {"a": [-1, -1, 1, 1]}),
        ("a.txt", "rs20;rs40;rs99", {"a": [0, 1, 0, 1]}),
        (
            "a.annot",
            "CHR BP SNP CM base x;1 20 rs20 .1 1 1;1 10 rs10 0 1 0;1 30 . 0 1 0;1 40 . 0 1 1",
            {"x": [0, 1, 0, 1]},
        ),
        (
            "a.tsv",
            "SNP x y;rs10 TRUE 2.5;rs30 FALSE 0.5;rs40 NA NA",
            {"x": [1, 0, 0, 0], "y": [1, 0, -1, 0]},
        ),
        (
            "a.tsv",
            "CHR POS kind;1 10 intron;1 20 missense;1 30 intron",
            {"kind=missense": [0, 1, 0, 0]},
        ),
    ],
)
def test_forms_of_annotations(tmp_path, name, text, expected):
    found = read(Annotations, tmp_path, name, text)
    assert dict(zip(found.names, found.at(VARIANTS).T.tolist(), strict=True)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "rs10 1e-9;rs20 3e-9;rs30 2e-9",
        "CHR BP SNP A1 A2 MAF SNPVAR;1 10 . A G .1 2;1 20 . A G .2 6",
    ],
)
def test_forms_of_weights(tmp_path, text):
    assert_allclose(read(Weights, tmp_path, "w.txt", text).at(VARIANTS), [0.5, 1.5, 1, 1])


@pytest.mark.parametrize(
    ("kind", "name", "text", "message"),
    [
        (Annotations, "a.bed", "7 0 100", "no annotation of .* varies"),
        (Annotations, "a.bed", "1 0 10;1 30 20", "line 2.*precedes the start"),
        (Annotations, "a.tsv", "SNP x;rs10 1;rs20 0;rs30 one", "line 4, column 'x'"),
        (Annotations, "a.tsv", "SNP x;rs10 1;rs20 inf", "line 3, column 'x'"),
        (Annotations, "a.tsv", "SNP x;rs77 1", "has no variant of any locus"),
        (Annotations, "a.tsv", "gene x;APOE 1", "expected a header with IDs"),
        (Weights, "w.tsv", "SNP w;rs10 1;rs20 -2", "line 3, column 'w': expected a finite weight"),
        (Weights, "w.tsv", "SNP u v;rs10 1 2", "expected one column of weights"),
        (Weights, "w.tsv", "SNP w;rs10 0;rs20 0", "no variant of any locus a weight above 0"),
    ],
)
def test_faulty_files(tmp_path, kind, name, text, message):
    with pytest.raises(ValueError, match=message):
        read(kind, tmp_path, name, text)


@pytest.fixture
def twins(rng, tmp_path):
    """In each of 24 loci the effect is on the first of 4 identical variants among 40."""
    calls = blocks(rng, [10] * 24, 600, change=0.5).repeat(4, axis=1)
    chrom, pos = np.arange(960) // 120 + 1, np.arange(960) // 40 * 2_000_000 + np.arange(960) + 1
    table = write_panel(tmp_path / "panel", calls, chrom + 6, pos)
    z = [z_scores(rng, part, {20: 9}) for part in np.split(calls, 24, axis=1)]
    return table.assign(Z=np.concatenate(z), N=100_000, causal=np.arange(960) % 40 == 20)


def test_prior_weights_divide_a_signal_among_twins(run, twins, tmp_path):
    (path := tmp_path / "weights.txt").write_text("ID WEIGHT\nrs20 6\nrs21 3\nrs22 1\nrs23 0\n")
    found = run(twins[:40].drop(columns="causal"), tmp_path / "panel", prior_weights=path).variants
    assert_allclose(found["score"][20:24], [0.6, 0.3, 0.1, 0], atol=0.03)
    assert_allclose(found["prior_weight"][19:24], np.array([2.5, 6, 3, 1, 0]) / 2.5)


def test_an_annotation_is_learnt_from_the_other_chromosomes(run, twins, rng, tmp_path):
    annotations = twins[["ID"]].assign(
        telling=1 * (twins["causal"] | (np.arange(960) % 40 == 3)),
        useless=1 * (rng.random(960) < 0.3),
        local=1 * (twins["causal"] & (twins["CHR"] == 7)),
    )

    def finemap(*names):
        annotations[["ID", *names]].to_csv(tmp_path / "a.csv", index=False)
        table = twins.drop(columns="causal")
        return run(table, tmp_path / "panel", annotations=tmp_path / "a.csv")

    found = finemap("telling", "useless")
    assert list(found.variants["score"] > 0.9) == list(twins["causal"])
    telling, useless = found.enrichment.itertuples()
    assert telling.share == 0.05
    assert telling.lower > 10
    assert useless.lower < 1 < useless.upper
    assert_allclose(finemap("useless").variants["score"][twins["causal"]], 0.25, atol=0.05)
    local = finemap("local")
    assert local.enrichment["enrichment"][0] > 3
    assert_allclose(local.variants["prior_weight"], 1, atol=1e-3)
