"""What the studies of scans share. It makes only public calls, which any release has."""

import tempfile
from typing import Any

import numpy as np
import pandas as pd

import slabwise
from bench import peers
from bench.common import Count, data_file
from bench.peers import cpu_timed, timed
from tests.reference import simulations


def simulated_traits(X: np.ndarray, samples: Any, count: int) -> pd.DataFrame:
    values = [simulations.trait(np.random.default_rng(i), X, i)[1] for i in range(count)]
    return pd.DataFrame(np.transpose(values), pd.Index(samples, name="IID")).add_prefix("trait")


def region_inputs(count: Count) -> dict[str, Any]:
    """The file holds centred counts, and 0 for a missing call."""
    data = np.load(data_file("finemap_n3.npz"))
    X = data["X"].astype(np.float64)
    counts = X - X.min(axis=0)
    calls = np.where(np.abs(counts - counts.round()) < 1e-4, counts.round(), np.nan)
    n, p = X.shape
    genotypes = slabwise.Genotypes.from_array(
        calls,
        missing=np.nan,
        names=[f"snp{j}" for j in range(p)],
        samples=[f"sample{i}" for i in range(n)],
        variants=slabwise.Variants(
            chrom=["19"] * p,
            pos=data["positions"],
            counted_allele=["A"] * p,
            other_allele=["G"] * p,
        ),
    )
    traits = simulated_traits(genotypes.to_numpy(), genotypes.samples, count(200))
    return {"genotypes": genotypes, "phenotypes": traits}


def timed_scan(
    inputs: dict[str, Any], n_threads: int, by_processor: bool = False
) -> tuple[float, pd.DataFrame]:
    """The whole call: reading, fitting and writing."""
    with tempfile.TemporaryDirectory() as out:
        seconds, result = (cpu_timed if by_processor else timed)(
            lambda: slabwise.scan(**inputs, out=out, n_threads=n_threads, progress=False)
        )
        return seconds, result.tasks


def adjusted(X: np.ndarray, y: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Free of the intercept and the covariates, which susieR does not take."""
    both, fixed = np.column_stack([X, y]), np.column_stack([np.ones(len(y)), covariates])
    both -= fixed @ np.linalg.lstsq(fixed, both, rcond=None)[0]
    return both[:, :-1][:, both[:, :-1].std(axis=0) > 1e-8], both[:, -1]


def warm_susie() -> peers.Contender:
    susie = peers.r_peer("susieR", 10)
    X = np.random.default_rng(0).normal(size=(100, 20))
    susie(X, X[:, :2].sum(axis=1) + X[::-1, 2])
    return susie
