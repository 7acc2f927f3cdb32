"""What users made with a release keeps working. Each release has a folder, which never changes."""

import json
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import slabwise
from slabwise.runner import folder
from tests.compatibility import surface
from tests.scan.support import Recorder, numbers, snapshot

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
# What a release stored differs only by the rounding of another processor.
STORED = {"rel": 1e-9, "abs": 1e-12}
FITTED = {"rel": 1e-3, "abs": 1e-4}
# Up to 20 columns, the default was a shared slab, which was enumerated. Now each effect has its own
# slab and is sampled. These results of the programs show that, and may move by so much.
MOVED = {
    "posterior": 0.2,
    "posterior predicts": 0.1,
    "from stats": 0.06,
    "scan variants": 0.06,
    "scan tasks": 0.3,
    "fit table.csv --response y --covariates age --drop c..d --format tsv --save fit.npz": 0.1,
    "predict fit.npz table.csv --level 0.9": 0.1,
    "variants.tsv.gz": 0.06,
}
# These list the sets of a scan that has two variants with PIPs near the coverage.
MAY_GAIN_ROWS = ("ridge", "pairs")


def only(release):
    """For a test of what one release's folder alone holds."""
    return pytest.mark.parametrize(
        "old", [Path(__file__).with_name(release)], ids=[release], indirect=True
    )


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def old(request, tmp_path, monkeypatch):
    """The release's program and what it found. The test runs in a copy of its folder."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    records = {
        name: json.loads(Path(f"{name}.json").read_text()) for name in ("expected", "surface")
    }
    return SimpleNamespace(name=request.param.name, **runpy.run_path("program.py"), **records)


def unpickled(name):
    return pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())


def assert_holds(now, was, place="", tolerance=FITTED):
    """Numbers agree to the `tolerance`, and a table may have gained columns."""
    if isinstance(was, dict):
        for key in was:
            assert_holds(now[key], was[key], f"{place}/{key}", tolerance)
    elif isinstance(was, list):
        assert len(now) == len(was), place
        for pair in zip(now, was, strict=True):
            assert_holds(*pair, place, tolerance)
    elif isinstance(was, float):
        assert now == pytest.approx(was, **tolerance), place
    else:
        assert (now, type(now)) == (was, type(was)), place


@pytest.mark.parametrize("part", ["library", "commands"])
def test_its_program_finds_the_same(old, part):
    found = old.plain(getattr(old, part)())
    for key, was in old.expected[part].items():
        now = found[key]
        if old.name == "0.3.0" and key in MAY_GAIN_ROWS:
            now = {column: now[column][: len(cells)] for column, cells in was.items()}
        is_moved = old.name == "0.1.0" and key in MOVED
        assert_holds(now, was, key, {"abs": MOVED[key]} if is_moved else FITTED)


@only("0.1.0")
@pytest.mark.parametrize("part", ["library", "commands"])
def test_with_a_shared_slab_its_program_finds_the_same_digits(old, part, monkeypatch):
    monkeypatch.setitem(slabwise.SpikeSlab.__init__.__kwdefaults__, "slab", "shared")
    assert_holds(old.plain(getattr(old, part)()), old.expected[part])


def accepts(now, was):
    """Whether every call that suits the parameters `was` suits those of `now`."""
    places = [text.partition("*")[0].replace("=", "").split() for text in (now, was)]
    now, was = (set(text.split()) - {"*"} for text in (now, was))
    kept = all(word in now or f"{word}=" in now for word in was)
    return kept and places[0][: len(places[1])] == places[1] and all("=" in w for w in now - was)


def test_what_counts_as_a_change_of_parameters():
    was = "X y= * level="
    assert all(accepts(now, was) for now in (was, "X= y= z= level=", "X y= * more= level="))
    broken = "X y * level=", "y= X * level=", "X * y= level=", "X y=", "X y= * level= more"
    assert not any(accepts(now, was) for now in broken)


def test_its_names_parameters_and_options_remain(old):
    callables, options = surface.callables(), surface.options()
    for name, was in old.surface["callables"].items():
        assert name in callables
        assert was is None or accepts(callables[name], was), name
    for command, was in old.surface["options"].items():
        assert set(was.split()) <= set(options[command].split()), command


def test_its_saved_fits_open(old):
    for name, was in old.expected["stored"].items():
        result = slabwise.load(f"fits/{name}.npz")
        assert_holds(old.plain(old.read_back(result)), was, name, STORED)
        assert "2 selected" in repr(result)


def test_its_pickled_estimators_predict_save_and_fit_again(old):
    for name, model in unpickled("estimators").items():
        assert model.get_params() == old.estimators()[name].get_params()
        model.result_.save("again.npz")
        for result in (model.result_, slabwise.load("again.npz")):
            assert_holds(
                old.plain(old.read_back(result)), old.expected["stored"][name], name, STORED
            )
        assert "2 selected" in repr(model.result_)
        assert clone(model).fit(*old.table()).result_.selected == model.result_.selected


def test_its_posteriors_get_their_signals_from_their_sets(old):
    results = [slabwise.load(path) for path in Path("fits").iterdir()]
    results += [model.result_ for model in unpickled("estimators").values()]
    results = [each for each in results if isinstance(each, slabwise.PosteriorResult)]
    assert len(results) >= 2
    for result in results:
        result.save("again.npz")
        for each in (result, slabwise.load("again.npz")):
            assert each.prior is None
            assert len(each.signals) == len(each.credible_sets) + len(each.dropped_sets)
            signals = {signal.set: signal for signal in each.signals}
            for number, found in enumerate(each.credible_sets, 1):
                signal, pip = signals[number], each.pip[found.indices]
                assert (signal.names, signal.presence) == (found.names, found.probability)
                assert_allclose(signal.shares[found.indices], pip / pip.sum())
                assert_array_equal(signal.acts, getattr(found, "acts", None))


def test_its_folders_get_their_signals_from_their_sets(old):
    before = snapshot(Path())
    for path in Path().glob("*/sets.tsv"):
        result = slabwise.load(path.parent)
        same = ["trait", "region", "set", "lead", "chrom", "pos", "size", "purity", "variants"]
        signals = result.signals.sort_values(same[:3], ignore_index=True)
        sets = result.sets.sort_values(same[:3], ignore_index=True)
        pd.testing.assert_frame_equal(signals[same], sets[same])
        assert list(signals["presence"]) == list(sets["probability"])
        for row in signals.itertuples():
            own = result.select(trait=row.trait, region=row.region).iloc[numbers(row.rows)]
            assert list(own["variant"]) == row.variants.split(",")
            assert_allclose(numbers(row.shares), own["score"] / own["score"].sum(), rtol=1e-5)
            if (effects := getattr(result, "effects", None)) is not None:
                acts = effects[(effects["region"] == row.region) & (effects["set"] == row.set)]
                assert list(numbers(row.acts)) == list(acts["acts"])
    assert snapshot(Path()) == before


def test_its_pickled_classes_and_functions_are_ours(old):
    assert all(value is getattr(slabwise, name) for name, value in unpickled("public").items())


def test_a_pickle_gets_the_settings_that_it_lacks():
    model = slabwise.SpikeSlabEM(n_folds=3)
    del model.patience
    assert pickle.loads(pickle.dumps(model)).get_params() == {
        **slabwise.SpikeSlabEM().get_params(),
        "n_folds": 3,
    }


@only("0.1.0")
def test_its_other_pickles_load(old):
    assert unpickled("comparison").agreed == ("a", "b")
    model = slabwise.SpikeSlab(slab="shared")
    assert_allclose(model.fit_stats(unpickled("stats")).pip_, old.expected["library"]["from stats"])
    assert model.fit_stats(unpickled("z")).result_.selected == ("x0",)
    calls = slabwise.read_plink("genotypes").to_numpy()[:9, 3:]
    for name, scale in (("mapped", 1), ("packed", 1), ("dosages", 0.5)):
        assert_array_equal(unpickled(name).to_numpy(), scale * calls)


@only("0.1.0")
def test_a_pickle_loads_before_slabwise_is_imported(old):
    program = "import pickle; print(len(pickle.load(open('pickles/scan.pickle', 'rb')).tasks))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "8\n"


@only("0.1.0")
def test_its_finished_scan_opens_and_counts_as_finished(old):
    before = snapshot(Path("finished"))
    again = slabwise.scan(*old.STUDY, out="finished", **old.SCANS["finished"])
    for scan in (again, slabwise.load("finished")):
        assert_holds(old.plain(scan.variants), old.expected["library"]["scan variants"])
        assert "8 tasks (8 ok)" in repr(scan)
    assert snapshot(Path("finished")) == before


@only("0.1.0")
def test_its_unfinished_scan_is_refused_and_left_for_it_to_finish(old):
    before = snapshot(Path("interrupted"))
    with pytest.raises(ValueError, match="finish it with that release"):
        slabwise.scan(*old.STUDY, out="interrupted", **old.SCANS["interrupted"])
    with pytest.raises(ValueError, match=r"not finished, as it has no tasks\.tsv"):
        slabwise.load("interrupted")
    assert snapshot(Path("interrupted")) == before


@only("0.1.0")
def test_its_journal_is_understood(old, monkeypatch):
    """Users must finish a scan with the release that began it, but the format is the same."""
    written_by = json.loads(Path("interrupted/manifest.json").read_text())["written_by"]
    whole = slabwise.scan(*old.STUDY, out="whole", **old.SCANS["interrupted"])
    monkeypatch.setattr(folder, "release", lambda: written_by)
    counts = Recorder()
    scan = slabwise.scan(*old.STUDY, out="interrupted", progress=counts, **old.SCANS["interrupted"])
    assert 3 <= counts[0] < counts[-1]
    # The release wrote no z.
    tables = (each.variants.drop(columns="z") for each in (scan, whole))
    pd.testing.assert_frame_equal(*tables, atol=1e-4, rtol=1e-3)
    assert np.all(scan.tasks["status"] == "ok")
    assert not Path("interrupted/signals.tsv").exists()
    assert list(scan.signals) == list(whole.signals)


@only("0.2.0")
def test_its_fit_of_z_scores_keeps_the_check_against_ld(old):
    again = slabwise.SpikeSlab().fit_stats(unpickled("stats")).result_
    for result in (slabwise.load("fits/locus.npz"), unpickled("locus"), again):
        assert_holds(old.plain(old.checked(result)), old.expected["library"]["flipped"])
        assert result.verdict == "repaired"
        assert any("v4" in repair for repair in result.repairs)


@only("0.2.0")
def test_its_pickled_associations_and_ld_load(old):
    was = old.expected["library"]
    assert_holds(old.plain(unpickled("associations").to_frame()), was["associations"])
    assert_holds(old.plain(unpickled("panel").to_numpy()[0]), was["panel"][2])
    assert_holds(old.plain(np.asarray(unpickled("matrix"))[3]), was["matrix"][1])


@only("0.2.0")
def test_its_folders_open_report_and_count_as_finished(old):
    was, before = old.expected["library"], [snapshot(Path(name)) for name in ("scan", "finemap")]
    again = slabwise.scan("panel", "traits.tsv", out="scan", **old.SCAN)
    for scan in (again, slabwise.load("scan")):
        assert_holds(old.plain(scan.variants), was["scan variants"])
    again = slabwise.finemap({"height": "gwas.tsv"}, "panel", out="finemap", **old.FINEMAP)
    for result in (again, slabwise.load("finemap"), unpickled("finemap")):
        assert_holds(old.plain(old.tables(result)), was["finemap"])
    slabwise.load("finemap").report("page.html")
    assert "v20" in Path("page.html").read_text()
    assert [snapshot(Path(name)) for name in ("scan", "finemap")] == before


@only("0.3.0")
def test_its_joint_fit_and_colocalisation_open(old):
    for result in (slabwise.load("fits/joint.npz"), unpickled("joint")):
        assert_holds(old.plain(old.shared(result)), old.expected["library"]["joint"])
        pairs = slabwise.colocalise(result, result).to_frame()
        assert_holds(old.plain(pairs), old.plain(unpickled("colocalisation").to_frame()))
        assert list(pairs["variant"]) == ["x3"]


@only("0.3.0")
def test_its_joint_folder_opens_and_counts_as_finished(old):
    before = snapshot(Path("finemap"))
    again = slabwise.finemap(old.STUDIES, out="finemap", **old.FINEMAP)
    for result in (again, slabwise.load("finemap"), unpickled("finemap")):
        assert_holds(old.plain(old.tables(result)), old.expected["library"]["finemap"])
    assert snapshot(Path("finemap")) == before
