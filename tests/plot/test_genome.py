import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from slabwise.files.folders import result as scan_result
from slabwise.plot import genome
from slabwise.results.text import counted
from tests.plot.looking import all_markers, assert_legible, curves, markers, words


def run(study, out, *options):
    inputs = ["--bfile", study / "genotypes", "--pheno", study / "traits.tsv", "--out", out]
    main(["scan", *map(str, [*inputs, *options])])
    return slabwise.load(out)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    slabwise.simulate(folder, random_state=0)
    return folder


@pytest.fixture(scope="module")
def scan(study):
    """The picture goes into the folder that the command makes."""
    return run(study, study / "out", "--traits=trait1,trait2", "--plot", study / "out/genome.svg")


def test_the_command_draws_the_scan(scan):
    assert "Scan of 2 traits" in (scan.folder / "genome.svg").read_text("utf-8")


def test_traits_have_their_colours_over_each_position_s_highest_score(scan, monkeypatch):
    monkeypatch.setattr(scan_result, "_CHUNK_ROWS", 300)
    monkeypatch.setattr(genome, "_CHUNKS_HELD", 2)
    figure = scan.plot()
    assert_legible(figure)
    (ax,) = figure.axes
    table = scan.variants
    marked = table["selected"] | (table["set"] > 0)
    assert set(curves(ax)) == {"trait1", "trait2"}
    for trait, xy in curves(ax).items():
        assert sorted(xy[:, 1]) == sorted(table["score"][marked & (table["trait"] == trait)])
    grey = pd.concat(map(pd.DataFrame, markers(ax)[:2])).sort_values(0)
    assert_allclose(grey[1], table[~marked].groupby(["chrom", "pos"])["score"].max())
    assert ax.get_ylabel() == "inclusion probability (PIP)"
    assert f"{len(scan.sets)} credible sets" in ax.get_title("left")


def test_one_locus_has_its_sets_coloured(scan):
    trait, region = scan.sets.loc[0, ["trait", "region"]]
    (ax,) = scan.plot(trait=trait, region=region).axes
    table = scan.select(trait=trait, region=region)
    assert_allclose(all_markers(ax), table[["pos", "score"]] / [1e6, 1])
    sizes = {label.split()[0]: len(xy) for label, xy in curves(ax).items()}
    sets = scan.sets.query("trait == @trait and region == @region")
    assert dict(zip(sets["lead"], sets["size"], strict=True)).items() <= sizes.items()


def test_more_groups_than_a_legend_holds(scan, monkeypatch):
    monkeypatch.setattr(genome.marks, "MOST_LISTED", 1)
    assert "1 other trait" in words(scan.plot())
    figure = scan.plot(trait="trait2")
    assert counted((scan.sets["trait"] == "trait2").sum() - 1, "other set") in words(figure)
    assert len(all_markers(figure.axes[0])) == len(scan.select(trait="trait2"))


def test_another_method_has_its_own_axis(study, tmp_path):
    options = ["--method=region", "--set", "shape=marginal", "--traits=trait1", "--region=1"]
    assert run(study, tmp_path, *options).plot().axes[0].get_ylabel() == "|posterior mean| / sd"


def test_a_scan_without_results(scan, tmp_path):
    shutil.copytree(scan.folder, tmp_path / "out")
    scan.variants[:0].to_csv(tmp_path / "out/variants.tsv.gz", sep="\t", index=False)
    assert "No task has a result." in words(slabwise.load(tmp_path / "out").plot())


def test_mistakes(scan):
    with pytest.raises(ValueError, match="no trait 'trait'; did you mean"):
        scan.plot(trait="trait")
    with pytest.raises(ValueError, match=r"its kinds are 'scores'$"):
        scan.plot("trait1")
