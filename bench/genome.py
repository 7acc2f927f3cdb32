"""Fine-mapping a whole GWAS: beside PLINK and susie_rss, at scale, with annotations, on mice."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import slabwise
from bench import simulated_gwas
from bench.common import Count, UnavailableError, data_file, print_note, print_table, print_target
from bench.scan import PEAK_OF_A_COMMAND
from tests.genome.support import contents


class Run(NamedTuple):
    folder: Path
    cpu: float
    wall: float
    peak_mb: float


@cache
def scratch() -> Path:
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    return Path(folder.name)


def study(n_loci: int) -> Path:
    """Made once, and kept for later runs if SLABWISE_GWAS names a folder."""
    folder = Path(os.environ.get("SLABWISE_GWAS", scratch()), f"gwas{n_loci}")
    if not (folder / "effects.txt").exists():
        simulated_gwas.write(folder, n_loci)
    return folder


def measured(command: list[Any]) -> tuple[str, float, float]:
    """What it prints, and its seconds of CPU, with those of its children, and of the clock."""
    before = os.times()
    done = subprocess.run(list(map(str, command)), capture_output=True, check=True, text=True)
    after = os.times()
    return done.stdout, sum(after[2:4]) - sum(before[2:4]), after.elapsed - before.elapsed


def arguments(folder: Path, out: Path, *options: Any) -> list[Any]:
    files = ["--sumstats", folder / "gwas.tsv.gz", "--ld", folder / "panel", "--out", out]
    return [sys.executable, "-c", PEAK_OF_A_COMMAND, "finemap", *files, *options]


def ours(folder: Path, *options: Any, threads: int = 1) -> Run:
    """The whole command, from the start of Python to the report."""
    out = Path(tempfile.mkdtemp(dir=scratch()))
    printed, cpu, wall = measured(arguments(folder, out, "--threads", threads, *options))
    return Run(out, cpu, wall, int(printed.split()[-1]) * 1024 / 1e6)


def accuracy(folder: Path, out: Path) -> dict[str, float]:
    truth = set((folder / "effects.txt").read_text().split())
    sets = [set(text.split(",")) for text in pd.read_csv(out / "sets.tsv", sep="\t")["variants"]]
    variants = pd.read_csv(out / "variants.tsv", sep="\t", usecols=["variant", "score"])
    sure = variants["variant"][variants["score"] > 0.9]
    return {
        "Sets": len(sets),
        "Coverage": np.mean([bool(truth & each) for each in sets]),
        "Power": len(truth & set().union(*sets)) / len(truth),
        "Median size": np.median(list(map(len, sets))),
        "PIPs above 0.9": len(sure),
        "Causal, of those": sure.isin(truth).mean(),
    }


def shown(figures: dict[str, float]) -> dict[str, str]:
    return {name: f"{value:.3f}" if value < 1 else f"{value:g}" for name, value in figures.items()}


def beside_the_loop(count: Count) -> None:
    if not (shutil.which("Rscript") and shutil.which("plink1.9")):
        raise UnavailableError("it needs R, with susieR and data.table, and plink1.9")
    folder, out = study(count(200)), Path(tempfile.mkdtemp(dir=scratch()))
    run = ours(folder)
    loop = ["Rscript", Path(__file__).with_name("gwas_loop.R"), folder, out]
    printed, cpu, _ = measured(["env", "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", *loop])
    figures = accuracy(folder, run.folder)
    rows = [
        {"Method": "`slabwise finemap`", "CPU seconds": f"{run.cpu:.1f}"} | shown(figures),
        {"Method": "PLINK and `susie_rss`", "CPU seconds": f"{cpu:.1f}"}
        | shown(accuracy(folder, out)),
    ]
    loci = slabwise.load(run.folder).loci
    print_table(f"{len(loci)} loci of {loci['n_variants'].mean():.0f} variants", rows)
    plink, susie = map(float, printed.split())
    print_note(
        f"The command is {cpu / run.cpu:.1f} times as fast as the loop, in which PLINK takes "
        f"{plink:.0f} s and `susie_rss` {susie:.0f} s. Its peak memory is {run.peak_mb:.0f} MB."
    )
    print(f"Verdicts: {loci['verdict'].value_counts().to_dict()}")
    print_target("25x faster than the loop", f"{cpu / run.cpu:.1f}x", cpu >= 25 * run.cpu)
    print_target("under 2 GB", f"{run.peak_mb:.0f} MB", run.peak_mb < 2000)
    held = figures["Coverage"]
    print_target("93% of the sets hold an effect", f"{held:.1%}", held >= 0.93)


def growth(count: Count) -> None:
    """The larger panel takes 12.5 GB of disk."""
    rows = []
    for n_loci in (count(200), 10 * count(200)):
        run = ours(study(n_loci))
        row = {"Loci": n_loci, "CPU seconds": f"{run.cpu:.1f}", "Peak MB": f"{run.peak_mb:.0f}"}
        rows.append(row | shown(accuracy(study(n_loci), run.folder)))
    print_table("Ten times the variants and the loci", rows)


def cores(count: Count) -> None:
    folder = study(count(200))
    one, two = ours(folder), ours(folder, threads=2)
    rows = [
        {"Threads": n, "Seconds": f"{run.wall:.1f}", "Peak MB": f"{run.peak_mb:.0f}"}
        for n, run in enumerate([one, two], 1)
    ]
    print_table(f"{count(200)} loci, in elapsed time", rows)
    print()
    gain = one.wall / two.wall
    print_target("1.8x faster on two threads", f"{gain:.2f}x", gain >= 1.8)
    same = contents(one.folder) == contents(two.folder)
    print_target("the same tables", str(same), same)


def killed(count: Count) -> None:
    folder, out = study(count(200)), Path(tempfile.mkdtemp(dir=scratch()))
    whole = ours(folder, threads=2)
    half, journal = (whole.folder / "variants.tsv").stat().st_size / 2, out / "work" / "journal"
    command = list(map(str, arguments(folder, out, "--threads", 2)))
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > half):
            time.sleep(0.02)
        process.kill()
    unfinished = not (out / "loci.tsv").exists()
    measured(arguments(folder, out, "--threads", 1))
    same = unfinished and contents(out) == contents(whole.folder)
    print_target("the same tables after a kill halfway", str(same), same)


def annotations(count: Count) -> None:
    folder, rows = study(count(200)), {}
    for name in ("none", "enriched", "useless"):
        run = ours(folder, *["--annotations", folder / f"{name}.bed"] * (name != "none"))
        rows[name] = accuracy(folder, run.folder), slabwise.load(run.folder).enrichment, run.cpu
    interval = "{enrichment:.2f} ({lower:.2f} to {upper:.2f})"
    table = [
        {
            "Annotation": name,
            "Enrichment": "" if found is None else interval.format_map(found.iloc[0]),
        }
        | shown(figures)
        | {"CPU seconds": f"{cpu:.1f}"}
        for name, (figures, found, cpu) in rows.items()
    ]
    print_table(f"{count(200)} loci; the true enrichment is {simulated_gwas.ENRICHMENT}", table)


def mice_agreement(folder: Path, traits: list[str], chromosomes: list[str]) -> dict[str, float]:
    """PLINK 2's tests of each trait, fine-mapped with all the mice as the panel; and a scan of the
    same trait in the same regions. Both sides get the trait with sex taken out.
    """
    from tests import plink

    table = pd.read_csv(folder / "mice.pheno.tsv", sep="\t", dtype={"FID": str, "IID": str})
    male = pd.read_csv(folder / "mice.covar.tsv", sep="\t")["male"]
    table[traits] -= table[traits].groupby(male).transform("mean")
    pairs, sets = [], []
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* are unreliable")
        work = Path(name)
        table[["FID", "IID", *traits]].to_csv(work / "y.tsv", sep="\t", index=False, na_rep="NA")
        inputs = ["--bfile", folder / "mice", "--pheno", work / "y.tsv", "--chr", *chromosomes]
        plink.run("plink2", *inputs, "--glm", "allow-no-covars", "--out", work / "mice")
        for trait in traits:
            tests = {trait: work / f"mice.{trait}.glm.linear"}
            mapped = slabwise.finemap(tests, folder / "mice", out=work / trait)
            if mapped.loci.empty:
                continue
            regions, out = list(mapped.loci["region"]), work / f"{trait}-scan"
            scanned = slabwise.scan(
                folder / "mice", work / "y.tsv", traits=[trait], regions=regions, out=out
            )
            pairs.append(mapped.variants.merge(scanned.variants, on=["region", "variant"]))
            sets.append(
                [[set(s.split(",")) for s in r.sets["variants"]] for r in (mapped, scanned)]
            )
            pairs[-1]["verdict"] = pairs[-1]["region"].map(
                mapped.loci.set_index("region")["verdict"]
            )
    both = pd.concat(pairs, keys=range(len(pairs)), names=["study"]).reset_index(level=0)
    signs = np.where(both["counted_allele_x"] == both["counted_allele_y"], 1, -1)
    loci = both.drop_duplicates(["study", "region"])

    def met(side: int) -> list[bool]:
        return [any(s & t for t in each[1 - side]) for each in sets for s in each[side]]

    return {
        "Loci": len(loci),
        "Called unreliable": (loci["verdict"] == "unreliable").sum(),
        "Largest difference in z": (signs * both["z_x"] - both["z_y"]).abs().max(),
        "Correlation of PIPs": both["score_x"].corr(both["score_y"]),
        "Sets from summary statistics": len(met(0)),
        "That meet a set of the scan": np.mean(met(0)),
        "Sets of the scan": len(met(1)),
        "That meet a set from summary statistics": np.mean(met(1)),
    }


def mice(count: Count) -> None:
    if not shutil.which("plink2"):
        raise UnavailableError("it needs plink2")
    table = pd.read_csv(data_file("mice.pheno.tsv"), sep="\t").iloc[:, 2:]
    complete = table.notna().all()
    groups = {"Complete traits": complete, "Traits with missing values": ~complete}
    chromosomes = [str(chrom) for chrom in range(1, 20)]
    figures = {
        title: shown(
            mice_agreement(
                data_file("mice.bed").parent, list(table.columns[which])[: count(22)], chromosomes
            )
        )
        for title, which in groups.items()
    }
    rows = [
        {"": key} | {title: each[key] for title, each in figures.items()}
        for key in figures["Complete traits"]
    ]
    print_table("PLINK 2's results for the mice, beside a scan of the same regions", rows)


STUDIES = {
    "gwas": beside_the_loop,
    "gwas-growth": growth,
    "gwas-cores": cores,
    "gwas-killed": killed,
    "gwas-annotations": annotations,
    "gwas-mice": mice,
}
