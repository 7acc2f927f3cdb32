"""The runner, on a pipeline that has no genetics. tests/scan has kills, full disks and Dask."""

import pytest

import slabwise
from slabwise.runner.run import run_plan
from tests.runner.squares import TABLES, Squarer, Squares, SquaresResult
from tests.scan.support import Recorder, StopAfter


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


@pytest.mark.parametrize("n_threads", [1, 3])
def test_the_tables_are_in_the_order_of_the_tasks(tmp_path, n_threads):
    reports = []
    run_plan(
        Squarer, Squares(), tmp_path, n_threads=n_threads, progress=lambda *a: reports.append(a)
    )
    found = SquaresResult(tmp_path)._table("squares.tsv.gz").to_numpy().tolist()
    assert found == [[k, k * k, k - k % 10] for k in range(30)]
    assert reports[:5] == [*(("power", k, 3) for k in range(4)), ("tasks", 0, 30)]
    assert reports[-1] == ("tasks", 30, 30)


def test_failures_are_recorded_and_only_they_are_tried_again(tmp_path):
    out, whole, counts = tmp_path / "out", tmp_path / "whole", Recorder()
    run_plan(Squarer, Squares(failing=(3,), unshared=(2,)), out)
    result = SquaresResult(out)
    assert result._failures().endswith("failed (see tasks.tsv), such as number 3: not this one")
    assert list(result._table("tasks.tsv")["error"][19:]) == ["", *["KeyError: 'no series'"] * 10]
    run_plan(Squarer, Squares(), out, progress=counts)
    run_plan(Squarer, Squares(), whole)
    assert counts[0] == 19
    assert tables(out) == tables(whole)


def test_an_interrupted_run_resumes_to_the_same_bytes(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run_plan(Squarer, Squares(), tmp_path / "out", progress=StopAfter(12), n_threads=2)
    with pytest.raises(ValueError, match=r"the table of squares in .* is not finished"):
        SquaresResult(tmp_path / "out")
    for name in ("out", "whole"):
        run_plan(Squarer, Squares(), tmp_path / name)
    assert tables(tmp_path / "out") == tables(tmp_path / "whole")


def test_a_setting_that_the_folder_lacks_had_its_default(tmp_path):
    said = []
    run_plan(Squarer, Squares(), tmp_path)
    run_plan(Squarer, Squares({"base": 10}), tmp_path, say=said.append)
    assert "it is finished" in said[0]
    with pytest.raises(ValueError, match=r"another table of squares \(base was 10 and is now 2\)"):
        run_plan(Squarer, Squares({"base": 2}), tmp_path)


def test_a_folder_of_another_layout_is_refused(tmp_path):
    run_plan(Squarer, Squares(), tmp_path)
    with pytest.raises(ValueError, match="not the manifest of a scan"):
        slabwise.load(tmp_path)
