"""The same bytes however a scan is run, stopped and resumed."""

import errno
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from slabwise.data.problem import Problem
from slabwise.estimators.registry import METHODS
from slabwise.pipelines.method import task_seed
from slabwise.runner import folder
from slabwise.runner.journal import Journal, Outcome
from tests.scan.support import Recorder, StopAfter, contents, numbers, snapshot

SAMPLER = {"estimator": slabwise.SpikeSlab(), "window": "2500kb"}


@pytest.fixture(scope="module")
def few(study):
    """Traits 1 and 2 have the same rows, and 3 has others."""
    traits = study.traits.iloc[:200, :5].fillna(0)
    traits.loc[:40, ["trait1", "trait2"]] = np.nan
    return traits


@pytest.mark.parametrize("relatedness", [False, True])
def test_threads_and_other_traits_change_nothing(run, study, few, relatedness):
    options = {"covariates": study.covariates, "relatedness": relatedness, **SAMPLER}
    one = run(few, n_threads=1, **options)
    assert len(one.sets) > 0
    assert contents(run(few, n_threads=2, **options)) == contents(one)
    alone = run(few[["IID", "trait2"]].dropna(), **options)
    pd.testing.assert_frame_equal(alone.variants, one.select(trait="trait2"), check_exact=True)


def test_a_task_can_be_repeated_by_one_fit(run, study):
    model = slabwise.SpikeSlab(random_state=7)
    result = run(traits=["trait4"], regions=["1"], estimator=model)
    y = study.traits["trait4"].to_numpy()
    model.set_params(random_state=task_seed(7, "trait4", "1"))
    fit = model.fit(study.genotypes[~np.isnan(y)].region("1"), y[~np.isnan(y)]).result_
    expected = fit.to_frame().rename(columns={"variable": "variant"})
    columns = list(result.variants.columns[2:].drop("z"))
    pd.testing.assert_frame_equal(result.variants[columns], expected[columns], False, rtol=1e-5)
    sets = fit.sets_to_frame()
    assert len(sets) > 0
    assert list(result.sets["variants"]) == list(sets["variables"].str.replace(" ", ""))
    figures = ["set", "size", "probability", "purity"]
    assert_allclose(result.sets[figures], sets[figures], rtol=1e-5)
    signals, figures = fit.signals_to_frame(), ["signal", "set", "size", "presence", "purity"]
    assert_allclose(result.signals[figures], signals[figures], rtol=1e-5)
    for words in ("lead", "basis", "reason"):
        assert list(result.signals[words]) == list(signals[words])
    for row, own in zip(result.signals.itertuples(), fit.signals, strict=True):
        rows = numbers(row.rows).astype(int)
        assert_allclose(numbers(row.shares), own.shares[rows], rtol=1e-5)
        assert_allclose(numbers(row.log_bayes_factors), own.log_bayes_factors[rows], rtol=1e-5)
        assert own.presence * np.delete(own.shares, rows).max() < 1e-4
        assert row.variants.split(",") == list(own.names[: len(rows)])
        assert row.pos == result.variants["pos"][rows[0]]
    for name in ("n_candidates", "inclusion_shape", "max_size"):
        assert list(result.tasks[name]) == [getattr(fit.prior, name)]
    assert len({task_seed(s, t, r) for s in (0, 1) for t in ("a", "a1") for r in ("1", "11")}) == 8


@pytest.mark.parametrize("relatedness", [False, True])
@pytest.mark.parametrize("method", METHODS.values())
def test_every_estimator(run, study, method, relatedness):
    options = {"traits": ["trait1"], "regions": ["1:2700000-3000000"], "relatedness": relatedness}
    variants = run(study.traits.head(300), estimator=method(), **options).variants
    assert variants.loc[variants["coef"].abs().idxmax(), "variant"] == "snp285"


def test_traits_with_the_same_rows_share_a_problem(run, few, monkeypatch):
    made, from_rows = [], Problem.from_rows

    def recording(X, *others, shared=False, **options):
        made.extend([len(X)] * shared)
        return from_rows(X, *others, shared=shared, **options)

    monkeypatch.setattr(Problem, "from_rows", recording)
    run(few, regions=["1", "2"], n_threads=1)
    assert made == [159, 200, 159, 200]


@pytest.mark.parametrize("relatedness", [False, True])
def test_failed_tasks_are_recorded_and_the_rest_go_on(run, few, relatedness):
    bad = few.assign(flat=1.5, none=np.nan, copy=few.index * 2.0, age=few.index)
    options = {"covariate_names": ["age"], "relatedness": relatedness}
    with pytest.warns(RuntimeWarning, match="3 of 6 tasks failed.* flat in 1:1-3000000: the trait"):
        result = run(bad, **options)
    assert list(result.tasks["status"]) == ["ok"] * 3 + ["failed"] * 3
    flat, none, copy = result.tasks["error"][3:]
    assert "1.5 in all of its 200 samples" in flat
    assert "only 0 samples" in none
    assert "covariates" in copy
    good = run(bad, traits=["trait1", "trait2", "trait3"], **options)
    assert contents(result)[:2] == contents(good)[:2]


def test_the_next_run_tries_only_failed_tasks_again(run, few, monkeypatch, tmp_path):
    solve = slabwise.VariationalSpikeSlab._solve

    def failing(self, problem):
        if problem.column_names and "snp501" in problem.column_names:
            raise MemoryError("std::bad_alloc")
        return solve(self, problem)

    options = {"regions": ["1", "2"], "out": tmp_path / "out"}
    with monkeypatch.context() as patch:
        patch.setattr(slabwise.VariationalSpikeSlab, "_solve", failing)
        with pytest.warns(RuntimeWarning, match="MemoryError: std::bad_alloc"):
            run(few, **options)
    counts = Recorder()
    assert contents(run(few, progress=counts, **options)) == contents(run(few, regions=["1", "2"]))
    assert counts[0] == 3
    assert not (tmp_path / "out" / "work").exists()


@pytest.mark.parametrize("relatedness", [False, True])
def test_ctrl_c_and_resuming(run, few, tmp_path, relatedness):
    options = {"relatedness": relatedness, **SAMPLER}
    for stop in (3, 12):
        with pytest.raises(KeyboardInterrupt):
            run(few, out=tmp_path / "out", progress=StopAfter(stop), n_threads=2, **options)
    assert not any(thread.name.startswith("slabwise") for thread in threading.enumerate())
    with pytest.raises(ValueError, match="is not finished"):
        slabwise.load(tmp_path / "out")
    counts = Recorder()
    resumed = run(few, out=tmp_path / "out", progress=counts, **options)
    assert 12 <= counts[0] < counts[-1] == 24
    assert contents(resumed) == contents(run(few, **options))


KILLED_COMMAND = """
import os, signal, sys
from slabwise.cli import main
from slabwise.runner.journal import Journal

def append_or_die(self, outcomes, append=Journal.append):
    if self.done.sum() >= 5:
        self._file.write(b"half a record")
        os.kill(os.getpid(), signal.SIGKILL)
    append(self, outcomes)

Journal.append = append_or_die
main(sys.argv[1:])
"""


def test_a_killed_command_resumes(study, tmp_path, capsys):
    command = study.command(tmp_path / "out", "--threads", 2)
    killed = subprocess.run([sys.executable, "-c", KILLED_COMMAND, *command], capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    (tmp_path / "out" / ".sets.tsv.0123.partial").touch()
    main(command)
    assert " of 20 tasks are done" in capsys.readouterr().err
    main(study.command(tmp_path / "whole"))
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")
    left = sorted(path.name for path in (tmp_path / "out").iterdir())
    tables = ["sets.tsv", "signals.tsv", "tasks.tsv", "variants.tsv.gz"]
    assert left == [".lock", "manifest.json", "report.html", *tables]


@pytest.mark.parametrize(
    ("limit", "options", "file"),
    [(100, [], "manifest.json"), (8000, [], "journal"), (20_000, ["--relatedness"], "kinship")],
)
def test_a_full_disk(study, tmp_path, capsys, limit, options, file):
    resource = pytest.importorskip("resource")
    options = [*options, "--traits", "trait1", "--method", "variational", "--window", "2Mb"]
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(SystemExit, match="2"):
            main(study.command(tmp_path / "out", *options))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    message = capsys.readouterr().err.splitlines()[-1]
    assert all(part in message for part in ("cannot write", file, "the same command resumes"))
    for out in ("out", "whole"):
        main(study.command(tmp_path / out, *options))
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")


def test_a_disk_that_fills_while_the_tables_are_written(run, tmp_path, monkeypatch):
    def full(self, which, parts=Journal.parts):
        yield next(parts(self, which))
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "parts", full)
        with pytest.raises(OSError, match=r"variants\.tsv\.gz: No space left"):
            run(out=tmp_path / "out")
    counts = Recorder()
    assert contents(run(out=tmp_path / "out", progress=counts)) == contents(run())
    assert counts == []


def test_a_journal_that_is_cut_or_damaged_at_any_byte(tmp_path):
    path, ends = tmp_path / "journal", []
    outcomes = [Outcome(k, False, (b"v" * k, b"", b"%d" % k)) for k in (2, 0, 1)]
    journal = Journal(path, 3, 3)
    for outcome in outcomes:
        journal.append([outcome])
        ends.append(path.stat().st_size)
    journal.close()
    whole = path.read_bytes()
    for k in range(len(whole)):
        for content in (whole[:k], whole[:k] + bytes([whole[k] ^ 0xFF]) + whole[k + 1 :]):
            path.write_bytes(content)
            journal = Journal(path, 3, 3)
            assert journal.done.sum() == sum(end <= k for end in ends)
            journal.append([each for each in outcomes if not journal.done[each.number]])
            assert list(journal.parts(2)) == [b"0", b"1", b"2"]
            journal.close()


def test_two_runs_on_one_folder(run, tmp_path):
    refused = []

    def second_run(*_):
        before = snapshot(tmp_path)
        with pytest.raises(ValueError, match="another scan is writing"):
            run(out=tmp_path / "out")
        refused.append(snapshot(tmp_path) == before)

    assert contents(run(out=tmp_path / "out", progress=second_run)) == contents(run())
    assert refused
    assert all(refused)


def test_results_are_not_kept_in_memory(run, study, rng, tmp_path):
    def held_after(n_traits):
        """At the last report, when no worker holds a compressor's buffers."""
        traits = pd.DataFrame(rng.normal(size=(20, n_traits)), study.genotypes.samples[:20])
        in_use = []
        tracemalloc.start()
        try:
            run(traits, regions=["1"], n_threads=1, progress=lambda *_: in_use.append(traced()))
        finally:
            tracemalloc.stop()
        return in_use[-1]

    def traced():
        return tracemalloc.get_traced_memory()[0]

    held_after(1)  # The first scan imports modules.
    # A task's two columns of results alone take 8000 bytes.
    assert held_after(200) - held_after(20) < 180 * 2000
    assert not list(tmp_path.glob(f"*/{folder.SCRATCH}"))
