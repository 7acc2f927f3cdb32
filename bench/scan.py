"""Scans beside a loop over susieR, on two cores, and with ten times the traits."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import slabwise
from bench.common import Count, UnavailableError, data_file, print_note, print_table, print_target
from bench.peers import cpu_timed
from bench.scan_parts import adjusted, region_inputs, simulated_traits, timed_scan, warm_susie
from slabwise.files.tables.form import Form
from slabwise.pipelines.scan.plan import make_plan
from slabwise.pipelines.scan.worker import ScanWorker

# The kernel's own count starts afresh with the program, unlike that of getrusage.
PEAK_OF_A_COMMAND = """
import sys, time
from slabwise.cli import main
main()
print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def measured_command(options: list[Any]) -> tuple[float, float]:
    """The processor's seconds and the peak MB of `slabwise scan` on one thread, start included."""
    command = [sys.executable, "-c", PEAK_OF_A_COMMAND, "scan", *options, "--threads", "1"]
    printed = subprocess.run(command, capture_output=True, check=True, text=True).stdout.split()
    return float(printed[-2]), int(printed[-1]) * 1024 / 1e6


# Only public calls, which any release has. A small scan first loads all the code.
TIME_OF_A_SCAN = """
import pickle, sys, time, slabwise
inputs, out = pickle.load(sys.stdin.buffer), sys.argv[1]
common = {"n_threads": 1, "progress": False}
small = {"relatedness": False, "traits": inputs["traits"][:1]}
slabwise.scan(**inputs | small, out=out + "0", **common)
start = time.process_time()
slabwise.scan(**inputs, out=out, **common)
print(time.process_time() - start)
"""


def mice_inputs(count: Count) -> dict[str, Any]:
    """A share of the tasks is an evenly spread part of the traits by one of the chromosomes."""
    side = min(1, np.sqrt(count(22 * 19) / (22 * 19)))

    def spread(items: list[str]) -> list[str]:
        size = max(1, round(side * len(items)))
        return [items[int((k + 0.5) * len(items) / size)] for k in range(size)]

    phenotypes = data_file("mice.pheno.tsv")
    return {
        "genotypes": data_file("mice.bed"),
        "phenotypes": phenotypes,
        "covariates": data_file("mice.covar.tsv"),
        "covariate_names": ["male"],
        "traits": spread(list(pd.read_csv(phenotypes, sep="\t", nrows=0))[2:]),
        "regions": spread([str(chrom) for chrom in range(1, 20)]),
    }


def planned(inputs: dict[str, Any], relatedness: bool) -> Any:
    unset = dict.fromkeys(["covariates", "traits", "covariate_names", "regions", "estimator"])
    fixed = {"window": None, "cis_window": None, "categories": (), "form": Form()}
    return make_plan(**unset | inputs, **fixed, relatedness=relatedness)


def beside_susie(title: str, inputs: dict[str, Any], target: int, repeats: int = 1) -> None:
    """susieR's long loop averages over the machine's noise. A short scan needs a median."""
    susie, plan = warm_susie(), planned(inputs, relatedness=False)
    runs = sorted((timed_scan(inputs, 1, True) for _ in range(repeats)), key=lambda run: run[0])
    seconds, tasks = runs[repeats // 2]
    outcomes = []
    for task in next(plan.series()):
        rows = plan.traits.rows(task.trait)
        X = plan.genotypes[
            plan.traits.samples[rows], plan.genome.columns(plan.regions[task.region])
        ]
        y = plan.traits.values[task.trait, rows]
        outcomes.append(susie(*adjusted(X.to_numpy(), y, plan.traits.covariates[rows])))
    theirs = [outcome.seconds for outcome in outcomes]
    figures = [
        ("`slabwise.scan`, with reading and writing", seconds, tasks["time"], tasks["n_sets"]),
        ("susieR, its fits alone", sum(theirs), theirs, [len(o.sets) for o in outcomes]),
    ]
    rows = [
        {"Method": name, "Seconds": f"{total:.1f}"}
        | {"Median ms per task": f"{1000 * np.median(each):.0f}", "95% sets": sum(sets)}
        for name, total, each, sets in figures
    ]
    print_table(f"{title}: {len(tasks)} tasks", rows)
    print(f"\n{(tasks['warnings'] != '').sum()} of slabwise's tasks warned")
    speed = sum(theirs) / seconds
    print_note(f"The scan is {speed:.1f} times as fast as a loop over susieR.")
    print_target(f"{target}x faster than a loop over susieR", f"{speed:.1f}x", speed >= target)


def mice(count: Count) -> None:
    beside_susie("Mouse traits by chromosomes, adjusted for sex", mice_inputs(count), 10)


def traits(count: Count) -> None:
    beside_susie("Simulated traits on 574 x 1001 genotypes", region_inputs(count), 75, repeats=5)


def kinship(count: Count) -> None:
    """The scan's own steps, one by one, so that susieR gets the very same whitened data."""
    susie, plan = warm_susie(), planned(mice_inputs(count), relatedness=True)
    seconds: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        worker = ScanWorker(plan, Path(scratch))
        for chromosome in [*worker.kinship.unsaved(), None]:
            seconds["Kinship"] += cpu_timed(lambda c=chromosome: worker.do("prepare", c))[0]
        for series in plan.series():
            tasks = list(series)
            spent, shared = cpu_timed(lambda tasks=tasks: worker.do("share", tasks[0]))
            seconds["Decompositions"] += spent
            for task in tasks:
                spent, (X, y, _) = cpu_timed(lambda t=task, s=shared: worker.whitened(t, s))
                seconds["REML and whitening"] += spent
                spent, (outcome,) = cpu_timed(lambda t=task, s=shared: worker.do("solve", [t], s))
                assert not outcome.failed
                seconds["slabwise's fits and tables"] += spent
                seconds["susieR's fits"] += susie(*adjusted(X, y, X[:, :0])).seconds
    rows = [{"Step": step, "Seconds": f"{spent:.1f}"} for step, spent in seconds.items()]
    print_table(f"Mouse traits by chromosomes, with kinship: {plan.n_tasks} tasks", rows)
    *adjusting, ours, theirs = seconds.values()
    overall = (sum(adjusting) + theirs) / (sum(adjusting) + ours)
    speed = theirs / ours
    print_note(
        f"The fits are {speed:.1f} times as fast as susieR's, and {overall:.1f} times as fast with "
        "the adjustment counted on both sides."
    )
    print_target("10x faster than susieR on the same whitened data", f"{speed:.1f}x", speed >= 10)


def cores(count: Count) -> None:
    studies = {"Traits on one region": (region_inputs(count), 5), "Mice": (mice_inputs(count), 1)}
    rows = []
    for name, (inputs, repeats) in studies.items():
        times = [[timed_scan(inputs, n)[0] for n in (1, 2)] for _ in range(repeats)]
        one, two = np.median(times, axis=0)
        rows.append(
            {"Scan": name, "Seconds, one core": f"{one:.2f}", "Two cores": f"{two:.2f}"}
            | {"Gain": f"{one / two:.2f}"}
        )
    print_table("Whole scans on one core and on two", rows)
    print()
    gain = min(float(row["Gain"]) for row in rows)
    print_target("1.7x faster on two cores", f"{gain:.2f}x", gain >= 1.7)


def memory(count: Count) -> None:
    """The command in a process of its own."""
    prefix = data_file("mice.bed")
    genotypes = slabwise.read_plink(prefix, region="19")
    counts = [count(20) * factor for factor in (1, 10, 100)]
    table = simulated_traits(genotypes.to_numpy(), genotypes.samples, counts[-1])
    peaks = {}
    with tempfile.TemporaryDirectory() as folder:
        for n_traits in counts:
            path, out = Path(folder, "traits.tsv"), Path(folder, str(n_traits))
            table.iloc[:, :n_traits].to_csv(path, sep="\t", float_format="%.5g")
            options = ["--bfile", prefix, "--pheno", path, "--region", "19", "--out", out]
            peaks[n_traits] = measured_command(options)[1], path.stat().st_size / 1e6
    rows = [
        {"Traits": n_traits, "Peak MB": f"{peak:.0f}", "MB of the traits' file": f"{size:.1f}"}
        for n_traits, (peak, size) in peaks.items()
    ]
    print_table("`slabwise scan` on 1814 mice and one chromosome", rows)
    print()
    for few, many in pairwise(peaks):
        growth = peaks[many][0] / peaks[few][0]
        claim = f"peak memory within 20% from {few} to {many} traits"
        print_target(claim, f"{growth:.2f}x", growth <= 1.2)


def earlier(count: Count) -> None:
    """Beside another release, whose Python SLABWISE_EARLIER names."""
    if not (python := os.environ.get("SLABWISE_EARLIER")):
        raise UnavailableError("set SLABWISE_EARLIER to the Python of another release")
    many = region_inputs(lambda full: full)
    mouse = mice_inputs(lambda full: full) | {"relatedness": True}
    mouse["regions"] = mouse["regions"][19 // count(19) // 2 :: 19 // count(19)]
    scans = {"200 traits on one region": many | {"traits": list(many["phenotypes"])}, "Mice": mouse}
    rows = []
    for name, inputs in scans.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds, results = [], []
            for which, each in {"then": python, "now": sys.executable}.items():
                command = [each, "-c", TIME_OF_A_SCAN, Path(folder, which)]
                seconds.append(float(subprocess.check_output(command, input=pickle.dumps(inputs))))
                results.append(slabwise.load(Path(folder, which)))
            then, now = results
            pips = (then.variants["score"] - now.variants["score"]).abs()
            h = (then.tasks["heritability"] - now.tasks["heritability"]).abs().max()
            rows.append(
                {"Scan": name, "Tasks": len(now.tasks), "Seconds then": f"{seconds[0]:.1f}"}
                | {"Now": f"{seconds[1]:.1f}", "Gain": f"{seconds[0] / seconds[1]:.1f}"}
                | {"Sets": f"{len(then.sets)}, {len(now.sets)}"}
                | {"Largest change of a PIP, of h": f"{pips.max():.3f}, {h:.4f}"}
            )
    print_table("Whole scans by an earlier release and by this one", rows)


STUDIES = {
    "scan-earlier": earlier,
    "scan-mice": mice,
    "scan-kinship": kinship,
    "scan-traits": traits,
    "scan-cores": cores,
    "scan-memory": memory,
}
