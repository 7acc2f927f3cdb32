"""Packed genotypes: the speed of a Gram column, and fits to a file of 1 GB."""

import multiprocessing
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

import slabwise
from bench.common import Count, UnavailableError, print_note, print_table, print_target
from bench.machine import bandwidth, megabytes
from bench.peers import cpu_timed, estimator, timed
from slabwise.data.calls import BED_MAGIC

N_EFFECTS = 20


def write_bed(prefix: Path, n: int, p: int, missing: float = 0) -> None:
    """Independent variants with 46 allele frequencies. Whole bytes are drawn, for speed."""
    rng = np.random.default_rng(0)
    tables = []
    for f in np.linspace(0.05, 0.5, 46):
        shares = np.array([f**2, 0, 2 * f * (1 - f), (1 - f) ** 2]) * (1 - missing)
        codes = rng.choice(4, (2**16, 4), p=shares + np.array([0, missing, 0, 0]))
        tables.append((codes << [0, 2, 4, 6]).sum(axis=1).astype(np.uint8))
    with prefix.with_suffix(".bed").open("wb") as file:
        file.write(BED_MAGIC)
        for table in rng.integers(len(tables), size=p):
            file.write(tables[table].take(rng.integers(2**16, size=n // 4, dtype=np.uint16)))
    variants = (f"1\trs{j}\t0\t{1000 * j + 1}\tA\tG\n" for j in range(p))
    prefix.with_suffix(".bim").write_text("".join(variants))
    prefix.with_suffix(".fam").write_text("".join(f"f{i} s{i} 0 0 0 -9\n" for i in range(n)))


def bare_pass(genotypes: slabwise.Genotypes) -> float:
    """Processor seconds to sum the file's bytes as 64-bit words, from the page cache."""
    packed = genotypes._store.packed.ravel()
    words = packed[-packed.ctypes.data % 8 :]
    words = words[: len(words) // 8 * 8].view(np.uint64)
    return min(cpu_timed(words.sum)[0] for _ in range(5))


def gram_column(count: Count) -> None:
    program = Path(__file__).parent.parent / "build/dev/cpp/bench/time_gram_column"
    if not program.exists():
        raise UnavailableError(f"make bench builds {program.name}")
    rows, ratios, rate = [], {}, bandwidth()
    for missing in (0, 0.01):
        with tempfile.TemporaryDirectory() as folder:
            write_bed(Path(folder, "data"), 20_000, 20_000, missing)
            genotypes = slabwise.read_plink(Path(folder, "data"))
            dense, ours, theirs = genotypes.to_numpy(), [], []
            for j in range(count(6)):
                arguments = [program, Path(folder, "data.bed"), "20000", str(j)]
                seconds, *entries = map(float, subprocess.check_output(arguments).split())
                correlations = np.corrcoef(dense[:, j], dense[:, : len(entries)].T)[0, 1:]
                np.testing.assert_allclose(entries, 20_000 * correlations, atol=1e-6)
                ours.append(seconds)
                theirs.append(min(timed(lambda j=j, X=dense: X[:, j] @ X)[0] for _ in range(2)))
            seconds, slow = np.median(ours), np.median(theirs)
        ratios[missing] = slow / seconds, 1e8 / seconds / rate
        rows.append(
            {
                "Missing calls": f"{missing:.0%}",
                "Ours, ms": f"{1000 * seconds:.1f}",
                "NumPy, ms": f"{1000 * slow:.0f}",
                "Times faster": f"{slow / seconds:.1f}",
                "GB/s": f"{0.1 / seconds:.1f}",
                "Of the bandwidth": f"{ratios[missing][1]:.0%}",
            }
        )
    print_table("One Gram column of 20,000 x 20,000 genotypes (100 MB)", rows)
    print_note(f"One thread reads memory at {rate / 1e9:.1f} GB/s.")
    for missing, (ratio, share) in ratios.items():
        print_target(f"20x NumPy, {missing:.0%} missing", f"{ratio:.1f}x", ratio >= 20)
        print_target(f"half the bandwidth, {missing:.0%} missing", f"{share:.0%}", share >= 0.5)


def fit_file(prefix: Path, model: slabwise.SpikeSlab) -> dict[str, float]:
    """In a process of its own, so that its peak memory is all that a user's script would take."""
    genotypes, rng = slabwise.read_plink(prefix), np.random.default_rng(1)
    causal = rng.choice(genotypes.shape[1], N_EFFECTS, replace=False)
    columns = genotypes[:, causal].to_numpy()
    # Effects that are barely detectable would slow the sampler, and hide the cost of the size.
    size = 0.15 * np.sqrt(20_000 / len(columns))
    y = columns / columns.std(axis=0) @ rng.choice([-size, size], N_EFFECTS)
    y += rng.normal(size=len(y))
    bare = bare_pass(genotypes)
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = cpu_timed(lambda: model.fit(genotypes, y))
    found = model.support_[causal].sum()
    figures = {"found": found, "false": model.support_.sum() - found, "seconds": seconds}
    return figures | {"bare": bare, "peak": megabytes("VmHWM")}


def large_file(_: Count) -> None:
    rows, figures = [], {}
    for n, p in ((20_000, 200_000), (20_000, 20_000), (2000, 200_000)):
        with tempfile.TemporaryDirectory() as folder:
            write_bed(Path(folder, "data"), n, p)
            for model in (estimator("variational"), estimator("posterior")):
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    run = pool.apply(fit_file, (Path(folder, "data"), model))
                figures.setdefault(type(model).__name__, []).append(run)
                rows.append(
                    {
                        "Size": f"{n:,} x {p:,}",
                        "Method": type(model).__name__,
                        "True, false": f"{run['found']}, {run['false']}",
                        "Seconds": f"{run['seconds']:.1f}",
                        "Passes over the file": f"{run['seconds'] / run['bare']:.0f}",
                        "Peak MB": f"{run['peak']:.0f}",
                    }
                )
    print_table(f"A mapped `.bed` with {N_EFFECTS} effects", rows)
    print()
    largest = figures["SpikeSlab"][0]
    passes = largest["seconds"] / largest["bare"]
    print_target("SpikeSlab within 100 bare passes", f"{passes:.0f}", passes <= 100)
    for name, (full, *tenths) in figures.items():
        print_target(f"{name} finds all", str(full["found"]), full["found"] == N_EFFECTS)
        print_target(
            f"{name} under 1.5x the file", f"{full['peak'] / 1e3:.2f}x", full["peak"] < 1500
        )
        for axis, tenth in zip(("columns", "rows"), tenths, strict=True):
            growth = full["seconds"] / tenth["seconds"]
            print_target(f"{name} at ten times the {axis}", f"{growth:.1f}x the time", growth <= 10)
