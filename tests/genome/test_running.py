"""The run as a whole: its answers, its folder, and its command."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from slabwise.files.folders.finemap import FINEMAP
from slabwise.pipelines.method import task_seed
from tests import plink
from tests.genome.support import contents, swapped
from tests.scan.support import Recorder, StopAfter, numbers, snapshot


def test_it_finds_the_simulated_effects(whole, gwas):
    assert list(whole.loci["status"]) == ["ok"] * 15
    truth = set(gwas.effects["variant"])
    assert np.mean([bool(truth & {*each.split(",")}) for each in whole.sets["variants"]]) >= 0.95
    found = gwas.effects.merge(whole.variants, on="variant")
    assert (found["set"] > 0).mean() >= 0.9
    sure = found[found["score"] > 0.9]
    assert (sure["coef_y"] / sure["coef_x"]).between(0.6, 1.5).all()


def test_a_locus_is_what_the_command_gives_for_that_region(whole, gwas, capsys):
    region = whole.loci["region"][4]
    options = ["--region", region, "--seed", task_seed(0, "gwas", region), "--format", "tsv"]
    main(list(map(str, ["finemap", "--sumstats", gwas.path, "--ld", gwas.panel, *options])))
    alone = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")
    ours = whole.select(region=region)
    assert list(ours["variant"]) == list(alone["variable"])
    assert_allclose(ours[["score", "coef", "set"]], alone[["score", "coef", "set"]], rtol=1e-5)
    rows = gwas.table.set_index("ID").loc[ours["variant"]]
    assert_allclose(ours["z"], rows["BETA"] / rows["SE"], rtol=1e-5)


def test_the_order_of_rows_and_alleles_does_not_matter(run, gwas, rng):
    plain = run(gwas.first)
    assert contents(run(gwas.first.sample(frac=1, random_state=0))) == contents(plain)
    turned = run(swapped(gwas.first, rng.random(1000) < 0.5)).variants
    signs = np.where(turned["counted_allele"] == "A", 1, -1)
    assert (signs < 0).any()
    assert_allclose(turned["score"], plain.variants["score"], atol=0.06)
    assert_allclose(signs * turned["z"], plain.variants["z"])
    assert_allclose(signs * turned["coef"], plain.variants["coef"], atol=0.005)


def test_positions_may_be_absent_or_on_another_build(run, gwas, whole):
    leads = list(whole.sets["lead"][whole.sets["chrom"] == "1"])
    for table in (gwas.first.drop(columns=["CHR", "POS"]), gwas.first.eval("POS = POS + 123456")):
        assert sorted(run(table).sets["lead"]) == sorted(leads)


def test_other_panels_give_the_same(run, gwas, tmp_path):
    pytest.importorskip("pgenlib")
    for chrom in "12":
        out = tmp_path / f"panel{chrom}"
        plink.run("plink2", "--bfile", gwas.panel, "--chr", chrom, "--make-pgen", "--out", out)
    table = gwas.table[gwas.table["CHR"] <= 2]
    several = {"a": table, "b": table}
    parts, plain = run(several, tmp_path / "panel{chrom}"), run(several)
    pd.testing.assert_frame_equal(parts.variants, plain.variants, atol=1e-4)


@pytest.mark.parametrize("annotated", [False, True])
def test_threads_and_interruptions_change_no_byte(run, gwas, tmp_path, annotated):
    table = gwas.table[gwas.table["CHR"] <= 3]
    options = {"annotations": gwas.folder / "enhancers.bed"} if annotated else {}
    studies = {"a": table, "b": table.assign(BETA=-table["BETA"])}
    expected = contents(run(studies, n_threads=1, **options))

    def stop_early(stage, done, total):
        if stage == "annotations" and done == 4:
            raise KeyboardInterrupt

    for stop in [stop_early] * annotated + [StopAfter(5)]:
        with pytest.raises(KeyboardInterrupt):
            run(studies, out=tmp_path / "out", progress=stop, n_threads=2, **options)
    counts = Recorder()
    resumed = run(studies, out=tmp_path / "out", progress=counts, n_threads=2, **options)
    assert 5 <= counts[0] < counts[-1] == 18
    assert contents(resumed) == expected


def test_a_cluster_gives_the_same_bytes(run, gwas, client):
    table = gwas.table[gwas.table["CHR"] <= 2]
    studies, annotations = {"a": table, "b": table[5:]}, gwas.folder / "enhancers.bed"
    remote = run(studies, annotations=annotations, client=client)
    here = run(studies, annotations=annotations)
    assert contents(remote)[:2] == contents(here)[:2]
    assert remote.enrichment.equals(here.enrichment)


def test_a_failed_locus_stops_no_other(gwas, tmp_path, capsys):
    faulty = gwas.first["POS"].between(4e6, 7e6)
    table = gwas.first.assign(OTHER_ALLELE=np.where(faulty, "C", "G"))
    table.to_csv(tmp_path / "odd.tsv", sep="\t", index=False)
    files = ["--sumstats", tmp_path / "odd.tsv", "--ld", gwas.panel, "--out", tmp_path / "out"]
    with pytest.raises(SystemExit) as stopped:
        main(["finemap", *map(str, files)])
    assert stopped.value.code == 1
    assert "1 of 3 tasks failed (see loci.tsv)" in capsys.readouterr().err
    loci = slabwise.load(tmp_path / "out").loci
    assert list(loci["status"]) == ["ok", "failed", "ok"]
    assert "with other alleles in the LD" in loci["error"][1]


def test_strict_fails_on_an_unreliable_locus(gwas, tmp_path, rng, capsys):
    gwas.first.assign(BETA=rng.permutation(gwas.first["BETA"])).to_csv(
        tmp_path / "odd.csv", index=False
    )
    files = ["--sumstats", tmp_path / "odd.csv", "--ld", gwas.panel, "--out", tmp_path / "out"]
    command = list(map(str, ["finemap", *files, "--region", "1:1-3000000"]))
    main(command)
    assert "warning: 1 of 1 tasks are unreliable" in capsys.readouterr().err
    with pytest.raises(SystemExit) as stopped:
        main([*command, "--strict"])
    assert stopped.value.code == 3


def test_the_command_takes_several_files(gwas, tmp_path, capsys):
    paths = [tmp_path / "height.tsv.gz", tmp_path / "weight.csv"]
    gwas.first.to_csv(paths[0], sep="\t", index=False)
    gwas.first.to_csv(paths[1], index=False)
    options = ["--ld", gwas.panel, "--out", tmp_path / "out", "--format", "tsv"]
    main(list(map(str, ["finemap", "--sumstats", *paths, *options])))
    printed = capsys.readouterr()
    assert "2 traits in 3 regions: 6 tasks" in printed.err
    assert set(pd.read_csv(io.StringIO(printed.out), sep="\t")["trait"]) == {"height", "weight"}
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {
        ".lock",
        "manifest.json",
        "report.html",
        "loci.tsv",
        "sets.tsv",
        "signals.tsv",
        "variants.tsv",
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--p-value 5", "the p-value must be"),
        ("--window wide", "the window must be"),
        ("--window 1Mb --region 1", "either regions or a window"),
        ("--region 9", "the summary statistics have no chromosome '9'"),
        ("--region 1:1-5", "no region holds a result"),
        ("--max-variants 0", "max_variants must be a whole number from 10"),
        ("--save fit.npz", "--save stores a single fit"),
        ("--method em --prior-weights w.tsv", "need the posterior method"),
        ("--annotations absent.bed", "cannot read absent.bed"),
        ("--set prior_weights=[1,2]", "give a file as prior_weights"),
        ("--column n=", "has no sample sizes"),
    ],
)
def test_a_mistake_is_told_before_any_folder_is_made(gwas, tmp_path, capsys, options, message):
    with pytest.raises(SystemExit) as stopped:
        main(gwas.command(tmp_path / "out", *options.split()))
    assert stopped.value.code == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", ["--window 1Mb", "--include-mhc", "other.tsv", ""])
def test_without_a_folder_the_command_points_to_one(gwas, capsys, options):
    with pytest.raises(SystemExit):
        main(["finemap", "--ld", str(gwas.panel), "--sumstats", str(gwas.path), *options.split()])
    assert "--out DIR" in capsys.readouterr().err


def test_another_run_is_refused_and_the_same_is_left_alone(run, gwas, tmp_path):
    out = run(gwas.first).folder
    before = snapshot(out)
    for suffix in (".bed", ".bim", ".fam"):
        shutil.copy(gwas.panel.with_suffix(suffix), tmp_path / f"moved{suffix}")
    run(gwas.first, tmp_path / "moved", out=out)
    with (tmp_path / "moved.bed").open("r+b") as file:
        file.seek(100_003)
        file.write(b"\0\xff\0\xff")
    for changes, message in [
        ({"ld": tmp_path / "moved"}, "the LD files differ"),
        ({"results": gwas.first.assign(N=99_999)}, "the summary statistics differ"),
        ({"window": "1Mb"}, "window was 500000"),
        ({"annotations": gwas.folder / "enhancers.bed"}, r"annotations was \[\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(**{"results": gwas.first} | changes, out=out)
    assert snapshot(out) == before


def test_a_folder_of_version_1(whole, tmp_path):
    """It must load for ever, so never write it again."""
    folder = shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "old")
    old = slabwise.load(folder)
    assert isinstance(old, slabwise.FinemapResult)
    assert list(old.loci["verdict"]) == ["repaired"]
    assert list(old.select(min_score=0.9)["variant"]) == list(old.sets["lead"]) == ["snp180"]
    assert list(old.enrichment["annotation"]) == ["enhancers"]
    assert list(old.signals) == list(whole.signals)
    assert old.signals[["lead", "set", "verdict"]].to_numpy().tolist() == [
        ["snp180", 1, "repaired"]
    ]
    for name in FINEMAP.of_folder(old.manifest).tables:
        was, now = (list(pd.read_csv(r.folder / name, sep="\t")) for r in (old, whole))
        assert now[: len(was)] == was
    (folder / "manifest.json").write_text(json.dumps(old.manifest | {"version": 2}))
    with pytest.raises(ValueError, match="upgrade slabwise"):
        slabwise.load(folder)


def test_each_set_is_a_signal_whose_rows_are_those_of_its_task(whole):
    task = ["trait", "region"]
    both = whole.sets.merge(whole.signals, on=[*task, "set"], suffixes=("_of_set", ""))
    assert len(both) == len(whole.sets) == (whole.signals["set"] > 0).sum() > 0
    assert list(both["verdict"]) == list(both["verdict_of_set"])
    for row in both.itertuples():
        variants = whole.select(trait=row.trait, region=row.region).iloc[numbers(row.rows)]
        assert row.variants.split(",") == list(variants["variant"][: row.size])
        assert (variants["set"][: row.size] == row.set).all()
        assert numbers(row.shares)[: row.size].sum() >= 0.95 - 1e-5
        assert row.acts == ""


def test_another_method_and_the_plot(run, gwas):
    found = run(gwas.first, estimator=slabwise.VariationalSpikeSlab())
    assert "snp180" in set(found.variants.query("selected")["variant"])
    pytest.importorskip("matplotlib")
    assert found.plot().axes[0].get_title("left").startswith("Fine-mapping of gwas")


def test_the_report_shows_a_wrong_allele(run, gwas, page):
    near = gwas.first[gwas.first["POS"].between(1.5e6, 2e6)]
    row = near["P"].sort_values().index[2]
    table = gwas.first.assign(
        BETA=gwas.first["BETA"].where(gwas.first.index != row, -gwas.first["BETA"])
    )
    found = run(table, annotations=gwas.folder / "enhancers.bed")
    (aside,) = found.variants.query("set_aside").itertuples()
    assert aside.variant == table["ID"][row]
    assert aside.expected_z == pytest.approx(-aside.z, abs=1.5)
    page.open(found.folder / "report.html", "#locus-1")
    assert page.column("loci", "Verdict") == list(found.loci["verdict"])
    assert page.texts("#locus .badge") == ["repaired"]
    assert page.texts("#locus .check .aside title")[0].startswith(aside.variant)
    assert page.column("enrichment", "Annotation") == ["enhancers"]
    assert page.complaints() == []


def test_the_mice_agree_with_a_scan(data_file):
    from bench.genome import mice_agreement

    figures = mice_agreement(data_file("mice.bed").parent, ["HDL"], ["1", "4"])
    assert figures["Sets from summary statistics"] >= 2
    assert figures["Largest difference in z"] < 0.01
    # An eighth of the panel's mice have no HDL, so its sets are wider and fewer than the scan's.
    assert figures["That meet a set of the scan"] == 1
    figures = mice_agreement(data_file("mice.bed").parent, ["BodyWeight"], ["2", "4", "7", "11"])
    assert figures["Sets from summary statistics"] == figures["Sets of the scan"] >= 2
    assert figures["Correlation of PIPs"] > 0.99
