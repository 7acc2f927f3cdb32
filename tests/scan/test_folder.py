"""The output folder: what it refuses, its format, and the commands."""

import gzip
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import slabwise
from slabwise.cli import main
from slabwise.files.folders.scan import SCAN
from slabwise.files.folders.signals import signal_lines
from tests.scan.support import StopAfter, contents, numbers, snapshot

# Written by the first release. It must load for ever, so never write it again.
VERSION_1 = Path(__file__).with_name("v1")


def test_a_folder_of_version_1(run):
    old = slabwise.load(VERSION_1)
    assert isinstance(old, slabwise.ScanResult)
    assert list(old.tasks["status"]) == ["ok", "empty", "failed", "empty"]
    assert list(old.sets["lead"]) == ["snp285"]
    (lead,) = old.select(trait="trait1", region="near", min_score=0.5).itertuples(index=False)
    assert lead[2:7] == ("snp285", "1", 2_850_000, "A", "G")
    assert (lead.set, lead.selected) == (1, True)
    assert "Failed: flat in near: the trait is 1" in repr(old)

    new = run()
    assert set(old.manifest) <= set(new.manifest)
    for name in SCAN.of_folder(old.manifest).tables:
        was, now = (list(pd.read_csv(r.folder / name, sep="\t")) for r in (old, new))
        assert now[: len(was)] == was


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: json.dumps(d | {"version": 2}), "version 2.* upgrade slabwise"),
        (lambda d: json.dumps(d | {"version": "1"}), "damaged"),
        (lambda d: json.dumps(d | {"inputs": None}), "damaged: it lacks 'inputs'"),
        (lambda d: json.dumps(d | {"tables": 4}), "damaged: its 'tables' are not"),
        (lambda d: json.dumps(d)[:50], "damaged"),
        (lambda d: "[]", "not the manifest of a scan"),
    ],
)
def test_a_later_or_damaged_manifest(run, tmp_path, change, message):
    path = shutil.copytree(VERSION_1, tmp_path / "out") / "manifest.json"
    path.write_text(change(json.loads(path.read_text())))
    before = snapshot(tmp_path)
    for use in (lambda: slabwise.load(path.parent), lambda: run(out=path.parent)):
        with pytest.raises(ValueError, match=message):
            use()
    assert snapshot(tmp_path) == before


def test_a_folder_that_lost_its_signals_is_not_taken_for_an_earlier_one(run, tmp_path):
    options = {"estimator": slabwise.SpikeSlab(), "traits": ["trait1"], "out": tmp_path}
    before = contents(run(**options))
    (tmp_path / "signals.tsv").unlink()
    with pytest.raises(ValueError, match=r"not finished, as it has no signals\.tsv"):
        slabwise.load(tmp_path)
    assert contents(run(**options)) == before


def test_another_method_has_no_signals_and_no_prior(run):
    result = run()
    assert result.signals.empty
    assert result.tasks["inclusion_shape"].isna().all()


def test_a_list_that_starts_with_a_minus_stays_a_list_of_numbers(data):
    result = slabwise.SpikeSlab(random_state=0).fit(*data).result_
    signal = replace(result.signals[0], shares=np.full(30, 1 / 30), log_bayes_factors=-np.ones(30))
    names = [f"-{j}a" for j in range(30)]
    alleles = {"counted_allele": ["A"] * 30, "other_allele": ["G"] * 30}
    variants = slabwise.Variants(chrom=["1"] * 30, pos=range(30), **alleles)
    cells = signal_lines(("t", "r"), [signal], names, variants, np.arange(30)).decode().split("\t")
    assert cells[4] == f"'-{signal.lead}a"
    assert list(numbers(cells[-1])) == [-1] * 30


def test_a_damaged_table(tmp_path):
    path = shutil.copytree(VERSION_1, tmp_path / "out") / "variants.tsv.gz"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"variants\.tsv\.gz is damaged"):
        slabwise.load(path.parent).select()


def one_call_changed(g):
    calls = g.to_numpy()
    calls[5, 5] = (calls[5, 5] + 1) % 3
    return slabwise.Genotypes.from_array(
        calls, names=g.names, variants=g.variants, samples=g.samples
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"estimator": slabwise.SpikeSlabEM()}, "method was posterior and is now em"),
        (lambda s: {"estimator": slabwise.SpikeSlab(random_state=1)}, "seed was 0 and is now 1"),
        (lambda s: {"estimator": slabwise.SpikeSlab(coverage=0.9)}, "coverage was 0.95"),
        (lambda s: {"relatedness": True}, "relatedness was False"),
        (lambda s: {"traits": ["trait1"]}, "traits was"),
        (lambda s: {"regions": ["1:1-99999"]}, r"\(the regions differ\)"),
        (lambda s: {"phenotypes": s.traits.fillna(0)}, r"\(the phenotypes differ\)"),
        (lambda s: {"covariates": s.covariates.replace(20, 21)}, r"\(the covariates differ\)"),
        (lambda s: {"genotypes": one_call_changed(s.genotypes)}, r"\(the genotypes differ\)"),
    ],
)
def test_another_scan_is_refused(run, study, tmp_path, change, message):
    options = {"estimator": slabwise.SpikeSlab(), "regions": ["1:1-90000"], "out": tmp_path}
    options["covariates"] = study.covariates
    run(**options)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=message):
        run(**options | change(study))
    assert snapshot(tmp_path) == before


def test_a_finished_scan_is_left_alone_even_if_its_inputs_moved(run, study, tmp_path):
    run(out=tmp_path / "out")
    before = snapshot(tmp_path / "out")
    moved = shutil.copytree(study.folder, tmp_path / "moved")
    run(moved / "traits.tsv", genotypes=moved / "genotypes", out=tmp_path / "out", n_threads=2)
    assert snapshot(tmp_path / "out") == before


def test_another_release_does_not_resume(run, tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path, progress=StopAfter(1))
    monkeypatch.setattr("slabwise.runner.folder.release", lambda: "slabwise 99")
    with pytest.raises(ValueError, match="slabwise 99 may give other results"):
        run(out=tmp_path)


def test_other_files_are_never_touched(run, tmp_path):
    (tmp_path / "sets.tsv").write_text("mine")
    with pytest.raises(ValueError, match=r"holds other files \(sets\.tsv\)"):
        run(out=tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        run(out=tmp_path / "sets.tsv")
    with pytest.raises(ValueError, match="not the folder of a scan"):
        slabwise.load(tmp_path)
    assert snapshot(tmp_path) == {tmp_path / "sets.tsv": b"mine"}


def test_odd_names_keep_to_their_cells(run, study):
    names = ["NA", "fat %d 5%", '"x" é', "=1+1", "007"]
    result = run(study.traits.set_axis(["FID", "IID", *names], axis=1))
    written = [*names[:3], "'=1+1", "007"]
    assert list(result.tasks["trait"]) == list(result.variants["trait"].unique()) == written
    lines = gzip.decompress(contents(result)[0]).splitlines()
    assert [line.count(b"\t") for line in lines] == [11] * (1 + 5 * 300)


def test_the_commands_find_the_simulated_effects(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["simulate", "study"])
    command = "scan --bfile study/genotypes --pheno study/traits.tsv --covar study/covariates.tsv"
    main([*command.split(), "--relatedness", "--out", "results"])
    printed = capsys.readouterr()
    assert "5 traits in 4 regions by the posterior method: 20 tasks (20 ok)" in printed.out
    assert "traits.tsv has 600 samples, of which 600 are among the 600 genotyped" in printed.err
    truth = pd.read_csv("study/effects.tsv", sep="\t")
    found = truth.merge(slabwise.load("results").variants, on=["trait", "variant"])
    assert len(found) == 10
    assert (found["set"] > 0).all()
    assert (found["coef_x"] / found["coef_y"]).between(0.6, 1.6).all()

    main([*command.split(), "--relatedness", "--out", "results", "--format", "tsv"])
    printed = capsys.readouterr()
    assert "it is finished" in printed.err
    sets = pd.read_csv(io.StringIO(printed.out), sep="\t")
    assert list(sets["lead"]) == list(slabwise.load("results").sets["lead"])
    # A 95% set may be false, but a surer one should not be.
    assert set(sets.query("probability > 0.97")["lead"]) == set(truth["variant"])


def test_exit_statuses(study, tmp_path, capsys):
    study.traits.assign(flat=1).to_csv(tmp_path / "traits.csv", index=False)
    options = ["--pheno", tmp_path / "traits.csv", "--region", "1:1-90000"]
    for more, status, message in [
        ([], 1, "1 of 6 tasks failed"),
        (["--seed", "1"], 2, "holds another scan"),
        (["--window", "1Mb"], 2, "only one of"),
        (["--set", "coverage=high"], 2, "--set: coverage must be a number"),
        (["--out", tmp_path / "traits.csv" / "out"], 2, "Not a directory"),
    ]:
        with pytest.raises(SystemExit) as stopped:
            main(study.command(tmp_path / "out", *options, *more))
        assert stopped.value.code == status
        assert message in capsys.readouterr().err.splitlines()[-1]


def test_simulate_overwrites_nothing(tmp_path):
    for _ in range(2):
        slabwise.simulate(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=r"genotypes\.bed exists"):
        slabwise.simulate(tmp_path, random_state=1)
    assert snapshot(tmp_path) == before


def test_another_reader_agrees_with_the_simulated_genotypes(study):
    bed_reader = pytest.importorskip("bed_reader")
    with bed_reader.open_bed(study.folder / "genotypes.bed") as bed:
        assert (bed.read() == study.genotypes.to_numpy()).all()
