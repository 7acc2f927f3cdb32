"""Reading ten million rows of summary statistics, beside zcat; and LD from a panel."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import slabwise
from bench.common import Count, UnavailableError, print_table, print_target
from slabwise.data.calls import BED_MAGIC
from tests.reference.marginal import linked_genotypes

CHROMOSOMES, ROWS = 20, 500_000
REGION = "12:60Mb-62Mb"
# In a new process, so that its peak memory is its own.
READ = """
import json, re, sys, time
import slabwise
start = time.process_time()
rows = len(slabwise.read_sumstats(sys.argv[1], *sys.argv[2:]))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([rows, time.process_time() - start, time.process_time(), peak * 1024 / 1e6]))
"""


def write_study(path: Path, rows: int) -> None:
    """As REGENIE's columns, between tabs. The chromosomes differ only in their names and IDs."""
    rng = np.random.default_rng(0)
    z, se = rng.normal(size=rows), rng.uniform(0.002, 0.05, rows)
    alleles = rng.choice(["A\tG", "G\tA", "C\tT", "T\tC", "A\tC", "TTA\tT"], rows)
    columns = {"GENPOS": rng.integers(1, 500, rows).cumsum(), "ID": rng.permutation(rows)}
    columns |= {"ALLELE0\tALLELE1": alleles, "A1FREQ": rng.random(rows), "N": 400_000}
    columns |= {"BETA": z * se, "SE": se, "LOG10P": -np.log10(2 * norm.sf(np.abs(z)))}
    frame = pd.DataFrame({"CHROM": "@"} | columns)
    frame["ID"] = "rs@" + frame["ID"].astype(str).str.zfill(7)
    text = frame.to_csv(sep="\t", index=False, float_format="%.6g").replace('"', "")
    header, body = text.encode().split(b"\n", 1)
    with path.open("wb") as file:
        file.write(header + b"\n")
        for chromosome in range(1, CHROMOSOMES + 1):
            file.write(body.replace(b"@", b"%d" % chromosome))


def zcat_seconds(path: Path) -> float:
    before = os.times()
    subprocess.run(["zcat", path], stdout=subprocess.DEVNULL, check=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def read(*arguments: object) -> list[float]:
    command = [sys.executable, "-c", READ, *map(str, arguments)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def sumstats(count: Count) -> None:
    if not all(map(shutil.which, ["zcat", "gzip", "bgzip", "tabix"])):
        raise UnavailableError("it needs gzip, bgzip and tabix")
    with tempfile.TemporaryDirectory() as folder:
        plain, gzipped, blocked = (Path(folder, f"s.tsv{end}") for end in ("", ".gz", ".bgz"))
        write_study(plain, count(ROWS))
        for program, path in [("gzip", gzipped), ("bgzip", blocked)]:
            with path.open("wb") as file:
                level = ["-3"] if program == "gzip" else ["-l", "3"]
                subprocess.run([program, *level, "-c", plain], stdout=file, check=True)
        zcat = {path: zcat_seconds(path) for path in (gzipped, blocked)}
        runs = {
            "A region, gzip": (gzipped, read(gzipped, REGION)),
            "A region, bgzip": (blocked, read(blocked, REGION)),
            "The whole file, gzip": (gzipped, read(gzipped)),
        }
        subprocess.run(["tabix", "-s1", "-b2", "-e2", "-S1", blocked], check=True)
        runs["A region, with tabix"] = blocked, read(blocked, REGION)
    table = [
        {
            "Read": name,
            "Rows": f"{rows:,}",
            "CPU seconds": f"{seconds:.2f}",
            "With Python's start": f"{in_all:.2f}",
            "zcat": f"{zcat[path]:.2f}",
            "Peak MB": f"{peak:.0f}",
        }
        for name, (path, (rows, seconds, in_all, peak)) in runs.items()
    ]
    print_table(f"`read_sumstats` on {CHROMOSOMES * count(ROWS):,} rows", table)
    _, _, in_all, peak = runs["A region, gzip"][1]
    ratio, indexed = in_all / zcat[gzipped], runs["A region, with tabix"][1][1]
    print_target("a region in under 1.5 times zcat", f"{ratio:.2f}", ratio < 1.5)
    print_target("under 500 MB", f"{peak:.0f} MB", peak < 500)
    print_target("under a second with an index", f"{indexed:.2f} s", indexed < 1)


def panel_ld(count: Count) -> None:
    table = []
    for n, p in [(500, 2000), (5000, 1000), (5000, 5000), (50_000, 1000)]:
        X = linked_genotypes(np.random.default_rng(0), n, p)
        with tempfile.TemporaryDirectory() as folder:
            packed = slabwise.Genotypes.from_array(X)._store.packed
            Path(folder, "g.bed").write_bytes(BED_MAGIC + packed.tobytes())
            Path(folder, "g.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(p)))
            Path(folder, "g.fam").write_text("".join(f"f s{i} 0 0 0 0\n" for i in range(n)))
            ld, seconds = slabwise.read_ld(Path(folder, "g")), {"slabwise": [], "NumPy": []}
            for _ in range(count(3)):
                start = time.process_time()
                found = ld.to_numpy(1)
                seconds["slabwise"].append((middle := time.process_time()) - start)
                expected = np.corrcoef(X.T)
                seconds["NumPy"].append(time.process_time() - middle)
        times = {name: f"{min(values):.3f}" for name, values in seconds.items()}
        gap = f"{np.abs(found - expected).max():.0e}"
        table.append({"Samples": n, "Variants": p, **times, "Largest difference": gap})
    print_table("Seconds for the LD of a `.bed`", table)
