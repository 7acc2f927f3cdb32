"""Fine-mapping from z and LD under the faults of real studies, on simulated loci."""

import subprocess
import sys
import time
import warnings
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import slabwise
from bench import peers
from bench.common import Count, UnavailableError, print_note, print_table
from tests.reference import loci
from tests.reference.marginal import linked_genotypes

_KEPT = Path(__file__).parents[1] / "build" / "loci"
_FAULTS = ("dense", "score", "meta", "flip", "p500", "p5000", "near500", "mixed500")
SINGLES = [
    *(
        f"{size}{fault}"
        for size in ("base", "strong")
        for fault in ("", *("+" + f for f in _FAULTS))
    ),
    "base+poly",
    "base+dense2",
    *(f"null{panel}" for panel in ("", "+p500", "+near500", "+mixed500")),
]
_PAIRS = [
    *(f"{one}+{other}" for one in ("dense", "meta", "flip") for other in ("p500", "mixed500")),
    *("dense+meta", "dense+flip", "meta+flip"),
]
PAIRS = [
    *(f"{size}+{pair}" for size in ("base", "strong") for pair in _PAIRS),
    *(f"strong+score+{fault}" for fault in ("dense", "meta", "flip", "p500", "p5000")),
]
_MEASURE_MEMORY = """
import re, sys, time, numpy as np, slabwise
def peak(): return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak()
ld, z = np.load(sys.argv[1]), np.load(sys.argv[2])
start = time.process_time()
stats = slabwise.SummaryStats.from_z(z, ld, 10**5, n_threads=1)
verdict = slabwise.SpikeSlab(random_state=0, n_threads=1).fit_stats(stats).result_.verdict
print(verdict, (peak() - before) / len(z) ** 2, time.process_time() - start)
"""


@cache
def region(seed: int) -> Any:
    """The genotypes take 20 s to simulate, so they are kept."""
    path = _KEPT / f"region{seed}.npz"
    if not path.exists():
        try:
            genotypes = loci.simulate_genotypes(seed)
        except ImportError:
            raise UnavailableError("install msprime from PyPI") from None
        _KEPT.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(path, genotypes=genotypes)
    with np.load(path) as file:
        return loci.Region(file["genotypes"])


@cache
def cut_regions(n_regions: int) -> list[Any]:
    """The first 1000 variants of each region that has as many."""
    wide = [found for found in map(region, range(201, 201 + n_regions)) if found.p >= 1000]
    return [loci.Region(np.vstack([*found.people.values()])[:, :1000]) for found in wide]


def timed_fit(z: np.ndarray, ld: Any, n: np.ndarray) -> tuple[float, Any]:
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stats = slabwise.SummaryStats.from_z(z, ld, n, n_threads=1)
        result = slabwise.SpikeSlab(random_state=0, n_threads=1).fit_stats(stats).result_
    return time.process_time() - start, result


def _traits(condition: str, count: int, n_regions: int) -> list[Any]:
    rng = np.random.default_rng(list(condition.encode()))
    return [loci.draw(region(201 + i % n_regions), condition, rng) for i in range(count)]


def measure(condition: str, count: int, n_regions: int = 8) -> dict[str, Any]:
    traits = _traits(condition, count, n_regions)
    seconds, results = zip(*(timed_fit(t.z, t.ld, t.n) for t in traits), strict=True)
    kept = [i for i, result in enumerate(results) if result.verdict != "unreliable"]
    row = {"Condition": f"`{condition}`", "Unreliable": f"{1 - len(kept) / count:.0%}"}
    figures = {"sets": 0}
    if kept:
        sets = [[found.indices for found in results[i].credible_sets] for i in kept]
        figures = loci.score([traits[i] for i in kept], [results[i].pip for i in kept], sets)
    some = figures["sets"] > 0
    return row | {
        "Sets": figures["sets"],
        "Coverage": f"{figures['coverage']:.3f}" if some else "",
        "Power": f"{figures['power']:.2f}" if some else "",
        "Median size": f"{figures['median_size']:g}" if some else "",
        "Causal, of PIP > 0.9": f"{figures['sure_right']} of {figures['sure']}" if some else "",
        "Median ms": f"{1000 * np.median(seconds):.0f}",
        "Most ms": f"{1000 * max(seconds):.0f}",
    }


def conditions(count: Count) -> None:
    print_table(f"{count(200)} traits per row", [measure(name, count(200)) for name in SINGLES])


def pairs(count: Count) -> None:
    print_table(f"{count(200)} traits per row", [measure(name, count(200)) for name in PAIRS])


def signals(count: Count) -> None:
    """What a signal states is its presence times the shares of its columns."""
    rows = []
    for condition in ("base", "base+dense", "base+p500"):
        outcomes = []
        for trait in _traits(condition, count(600), 4):
            result = timed_fit(trait.z, trait.ld, trait.n)[1]
            outcomes += [
                (s.presence * s.shares[s.indices].sum(), np.isin(trait.causal, s.indices).any())
                for s in result.signals
                if not s.set and result.verdict != "unreliable"
            ]
        stated, true = np.reshape(outcomes, (-1, 2)).T
        row = {"Condition": f"`{condition}`"}
        for low, high in pairwise((0, 0.25, 0.5, 0.75, 1)):
            inside = (stated > low) & (stated <= high)
            row[f"{low:g} to {high:g}"] = (
                f"{stated[inside].mean():.2f}, {true[inside].mean():.2f} ({inside.sum()})"
                if inside.any()
                else ""
            )
        rows.append(row)
    print_table(f"Stated and true probability (and signals), {count(600)} traits per row", rows)


def speed(count: Count) -> None:
    susie, rng = peers.r_peer("susieR", loci.N, "susie_rss"), np.random.default_rng(0)
    cut = cut_regions(8)
    shared = [slabwise.LDMatrix(found.ld()) for found in cut]
    marks = []
    for i in range(count(60)):
        trait = loci.draw(cut[i % len(cut)], "base", rng)
        ours = [timed_fit(trait.z, ld, trait.n)[0] for ld in (trait.ld, shared[i % len(cut)])]
        marks.append([susie(trait.ld, trait.z).seconds, *ours])
    medians, means = 1000 * np.median(marks, axis=0), 1000 * np.mean(marks, axis=0)
    names = ("`susie_rss`", "`from_z` and `SpikeSlab`", "The same with an `LDMatrix`")
    rows = [
        {"Method": name, "Median ms": f"{median:.1f}", "Mean ms": f"{mean:.1f}"}
        for name, median, mean in zip(names, medians, means, strict=True)
    ]
    print_table(f"{len(marks)} traits of `base` on 1000 variants", rows)
    print_note(f"In the median, `SpikeSlab` is {medians[0] / medians[1]:.0f} times as fast.")


def memory(count: Count) -> None:
    rng, p, rows = np.random.default_rng(0), count(10_000), []
    X = linked_genotypes(rng, 2500, p, 0.02)
    study = (X[:2000] - X[:2000].mean(axis=0)) / X[:2000].std(axis=0) / np.sqrt(2000)
    z = (study[:, [p // 5, p // 2]] @ [12, -9] + rng.normal(size=2000)) @ study
    with TemporaryDirectory() as folder:
        np.save(scores := Path(folder, "z.npy"), z)
        for name, people in (("The study's", X[:2000]), ("A panel of 500", X[2000:])):
            np.save(ld := Path(folder, "ld.npy"), np.corrcoef(people.T))
            command = [sys.executable, "-W", "ignore", "-c", _MEASURE_MEMORY, ld, scores]
            verdict, size, seconds = subprocess.check_output(command, text=True).split()
            figures = {
                "Peak bytes over p²": f"{float(size):.1f}",
                "Seconds": f"{float(seconds):.1f}",
            }
            rows.append({"LD": name, "Verdict": verdict, **figures})
    print_table(f"One locus of p = {p:,} variants", rows)


STUDIES = {
    "loci-conditions": conditions,
    "loci-pairs": pairs,
    "loci-signals": signals,
    "loci-speed": speed,
    "loci-memory": memory,
}
