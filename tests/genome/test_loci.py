"""Which loci are found, and where they are joined and cut."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slabwise.pipelines.finemap.loci import may_be_human, merged
from slabwise.pipelines.regions import Span
from tests.genome.support import blocks, write_panel, z_scores


@pytest.fixture
def study(rng, tmp_path, run):
    """Writes a panel, draws z-scores with its LD, and gives a function that fine-maps them."""

    def make(calls, pos, effects, chrom=1):
        table = write_panel(tmp_path / "panel", calls, chrom, pos)
        table = table.assign(Z=z_scores(rng, calls, effects), N=100_000)
        return lambda **options: run(table, tmp_path / "panel", **options)

    return make


@pytest.mark.parametrize(("p_value", "window"), [(None, None), (1e-20, "50kb"), (1e-5, 2_000_000)])
def test_loci_are_the_merged_windows(run, gwas, p_value, window):
    found = run(gwas.first, p_value=p_value, window=window, doubtful=True)
    reach = {None: 500_000, "50kb": 50_000}.get(window, window)
    hits = gwas.first["POS"][gwas.first["P"] <= (p_value or 5e-8)].to_numpy()
    near = np.abs(gwas.first["POS"].to_numpy()[:, None] - hits).min(axis=1) <= reach
    assert list(found.variants["variant"]) == list(gwas.first["ID"][near])
    assert len(found.loci) == 1 + (np.diff(hits) > 2 * reach).sum()


@given(st.lists(st.tuples(st.sampled_from(["2", "chr2", "10", "X"]), *[st.integers(1, 40)] * 2)))
def test_merging_covers_the_same_places_once(given_spans):
    def places(spans):
        return [(s.chrom.strip("chr"), j) for s in spans for j in range(s.first, s.last + 1)]

    spans = [Span(chrom, first, first + length) for chrom, first, length in given_spans]
    order = ["2", "10", "X"].index
    assert places(merged(spans)) == sorted({*places(spans)}, key=lambda p: (order(p[0]), p[1]))


def test_a_large_locus_is_cut_between_blocks(rng, study):
    sizes = [430, 370, 510, 290]
    effects = {200: 12, 425: 14, 600: 12, 1000: 12, 1500: 12}
    found = study(blocks(rng, sizes, 500, 0.02), 1 + 100 * np.arange(1600), effects)(
        max_variants=600
    )
    assert list(found.loci["n_variants"]) == sizes
    assert list(found.loci["first"][1:]) == list(found.loci["last"][:-1] + 1)
    assert list(found.loci["n_sets"]) == [2, 1, 1, 1]
    assert any("split 1 region" in note for note in found.notes)


def test_a_cut_through_a_signal_is_not_trusted(rng, study):
    finemap = study(blocks(rng, [60], change=0.01), 1 + 100 * np.arange(60), {5: 30})
    with pytest.warns(RuntimeWarning, match="are unreliable"):
        found = finemap(max_variants=40)
    first, *later = found.loci.itertuples()
    assert found.sets["lead"][0] == "rs5"
    assert first.verdict != "unreliable"
    assert all(
        locus.verdict == "unreliable" and "may only reflect LD with rs" in locus.reasons
        for locus in later
    )
    assert len(later) >= 1
    assert set(found.sets["verdict"][1:]) == {"unreliable"}


def test_a_distant_echo_is_fitted_with_its_source(rng, study):
    calls = blocks(rng, [20, 20, 20], change=0.3)
    calls[:, 30] = np.where(rng.random(len(calls)) < 0.4, calls[:, 10], calls[:, 30])
    pos = np.repeat([1, 3, 9], 20) * 1_000_000 + np.arange(60)
    finemap = study(calls, pos, {10: 30, 50: 10})
    found = finemap()
    assert list(found.loci["n_variants"]) == [40, 20]
    assert list(found.sets["lead"]) == ["rs10", "rs50"]

    apart = finemap(regions=["1:1-2000000", "1:2500000-4000000"], doubtful=True)
    assert list(apart.sets["lead"][:2]) == ["rs10", "rs30"]
    assert "set 1 may only reflect LD with rs10, which lies outside" in apart.loci["reasons"][1]


def test_the_mhc_is_flagged_and_skipped_but_not_its_neighbour(rng, study):
    pos = np.repeat([24_800_000, 25_200_000, 31_000_000], 20) + np.arange(60)
    finemap = study(blocks(rng, [20] * 3, change=0.3), pos, {10: 9, 30: 9, 50: 9}, "chr6")
    found = finemap()
    assert list(found.loci["status"]) == ["ok", "skipped", "skipped"]
    assert list(found.loci["mhc"]) == [False, True, True]
    assert list(found.sets["lead"]) == ["rs10"]
    assert "Skipped 2, as a reference panel cannot capture the MHC" in repr(found)
    asked = finemap(include_mhc=True)
    assert sorted(asked.sets["lead"]) == ["rs10", "rs30", "rs50"]
    assert asked.loci["mhc"].all()


def test_only_humans_have_the_mhc_on_chromosome_6():
    human = [["6"], ["chr6", "chr7"], range(1, 23), [*range(1, 23), "X", "26"]]
    others = [range(1, 20), [*range(1, 20), "X"], range(1, 30), range(1, 11)]
    assert all(may_be_human(map(str, names)) for names in human)
    assert not any(may_be_human(map(str, names)) for names in others)


def test_given_regions(run, gwas, tmp_path):
    (bed := tmp_path / "blocks.bed").write_text(
        "chr1\t0\t1000000\tquiet\nchr1\t1000000\t3000000\tloud\nchr9\t0\t5\tnowhere\n"
    )
    found = run(regions=bed)
    assert list(found.loci["region"]) == ["quiet", "loud"]
    assert list(found.loci["n_variants"]) == [100, 200]
    assert "no result lies in 1 region: nowhere" in found.notes
    assert list(run(regions=bed, p_value=5e-8).loci["region"]) == ["loud"]
    pieces = run(regions=bed, max_variants=150).loci
    assert list(pieces["region"][:3]) == ["quiet", "loud.1", "loud.2"]
    assert pieces["n_variants"].sum() == 300


def test_a_chromosome_that_the_panel_lacks_is_skipped(run, gwas):
    table = gwas.table[gwas.table["CHR"] <= 2]
    elsewhere = table["CHR"] == 2
    table = table.assign(CHR=np.where(elsewhere, "X", "1"), ID=table["ID"].where(~elsewhere, "."))
    found = run(table)
    assert list(found.loci["status"]) == ["ok"] * 3 + ["skipped"] * 3
    with pytest.raises(ValueError, match=r"no variant of .* can be used with"):
        run(table[elsewhere])


def test_a_study_without_a_locus_gives_empty_tables(run, gwas, page):
    found = run(gwas.table[gwas.table["P"] > 1e-3], annotations=gwas.folder / "enhancers.bed")
    assert found.loci.empty
    assert found.sets.empty
    assert found.variants.empty
    assert "no variant has a p-value of 5e-08 or less" in found.notes[-1]
    assert "0 credible sets" in repr(found)
    assert page.open(found.folder / "report.html").complaints() == []
    assert "no variant has a p-value" in page.texts("#notes")[0]
