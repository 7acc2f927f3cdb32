"""A real Dask cluster on loopback, with a process for each worker."""

import os
import signal
import sys

import pytest

import slabwise
from slabwise.cli import main
from slabwise.runner import cluster
from tests.scan.support import Recorder, StopAfter, contents

distributed = pytest.importorskip("distributed")

SAMPLER = {"estimator": slabwise.SpikeSlab(), "window": "2500kb"}


@pytest.mark.parametrize("relatedness", [False, True])
def test_the_same_bytes_as_one_thread(run, study, client, relatedness, monkeypatch):
    sent, submit = [], client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: sent.append(a[1:]) or submit(*a, **k))
    inputs = study.traits.head(200), study.covariates
    options = {"relatedness": relatedness, **SAMPLER}
    assert contents(run(*inputs, client=client, **options)) == contents(run(*inputs, **options))
    # Less than one trait's values, let alone the genotypes.
    assert max(len(packed) for packed, *_ in sent) < 800
    assert all(isinstance(a, distributed.Future | None) for _, *others in sent for a in others)
    assert set(client.run(lambda: len(cluster._workers)).values()) == {0}


def test_genotypes_that_are_in_memory(run, study, client):
    g = study.genotypes.region("1")
    labels = {"names": g.names, "variants": g.variants, "samples": g.samples}
    dosages = slabwise.Genotypes.from_dosages(0.9 * g.to_numpy(), **labels)
    assert contents(run(genotypes=dosages, client=client)) == contents(run(genotypes=dosages))


def test_the_command_takes_an_address(study, client, tmp_path):
    options = ["--region", "1", "--traits", "trait1,trait3"]
    main(study.command(tmp_path / "dask", *options, "--scheduler", client.scheduler.address))
    main(study.command(tmp_path / "here", *options))
    assert contents(tmp_path / "dask") == contents(tmp_path / "here")


def test_a_scan_that_began_on_the_cluster_ends_here(run, study, client, tmp_path):
    traits, out, counts = study.traits.head(200), tmp_path / "out", Recorder()
    with pytest.raises(KeyboardInterrupt):
        run(traits, out=out, client=client, progress=StopAfter(5), **SAMPLER)
    resumed = run(traits, out=out, progress=counts, **SAMPLER)
    assert counts[0] >= 5
    assert contents(resumed) == contents(run(traits, **SAMPLER))


def test_workers_open_the_genotypes_by_path(run, client, tmp_path):
    slabwise.simulate(tmp_path / "study")
    genotypes = slabwise.read_plink(tmp_path / "study" / "genotypes")
    (tmp_path / "study" / "genotypes.bed").rename(tmp_path / "moved.bed")
    with pytest.raises(ValueError, match=r"a worker cannot read .*genotypes\.bed.* same paths"):
        run(genotypes=genotypes, client=client)


def test_a_killed_worker(run, study, client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(stage, done, total):
        if stage == "tasks" and done >= 3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    traits, options = study.traits.head(200), {"relatedness": True, **SAMPLER}
    result = run(traits, client=client, progress=kill, **options)
    assert not victims
    assert contents(result) == contents(run(traits, **options))


def test_a_task_that_kills_its_workers_fails_alone(run, client, monkeypatch):
    """As Dask reports it. Really dying eight times would take a minute."""
    submit, doomed = cluster._Cluster.submit, set()

    def submitting(pool, job, tasks, *others):
        future = submit(pool, job, tasks, *others)
        if any(task[:2] == (1, 0) for task in tasks):
            future.result = lambda: (_ for _ in ()).throw(distributed.KilledWorker("run", None, 3))
            doomed.add(len(tasks))
        return future

    monkeypatch.setattr(cluster._Cluster, "submit", submitting)
    with pytest.warns(RuntimeWarning, match="1 of 40 tasks failed.* trait2 in 1:1-2500000: each"):
        run(window="2500kb", client=client)
    assert max(doomed) > 1


def test_without_dask(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert len(run().tasks) == 5
    with pytest.raises(ImportError, match="'cluster' extra"):
        run(client="an address that is never used")
