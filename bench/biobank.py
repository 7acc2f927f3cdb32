"""Scans at the size of a biobank and of a QTL study, and the parts of a whole biobank's."""

import hashlib
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import slabwise
from bench import peers
from bench.common import Count, UnavailableError, print_note, print_table
from bench.peers import cpu_timed
from bench.related import BLOCK, chromosomes
from bench.scan import measured_command
from bench.scan_parts import adjusted, warm_susie
from slabwise.data.calls import BED_MAGIC, PackedCalls

N_COVARIATES = 20
# A whole biobank: its people, and the tasks for 1000 traits by 10 million variants.
PEOPLE, TASKS = 500_000, 2_000_000


def write_chromosome(prefix: Path, n: int, p: int) -> slabwise.Genotypes:
    """Unrelated people, with a variant every 1000 base pairs."""
    with prefix.with_suffix(".bed").open("wb") as file:
        file.write(BED_MAGIC)
        for calls in chromosomes(n, p, 1, 0, siblings=1):
            file.write(PackedCalls.pack(calls, None, None).packed.data)
    lines = (f"1 v{j} 0 {1000 * j + 1} A G\n" for j in range(p // BLOCK * BLOCK))
    prefix.with_suffix(".bim").write_text("".join(lines))
    prefix.with_suffix(".fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(n)))
    return slabwise.read_plink(prefix)


def trait(rng: np.random.Generator, X: slabwise.Genotypes, z: float) -> np.ndarray:
    """Noise, and effects of about this z on all the columns."""
    x = X.to_numpy()
    signs = rng.choice([-z, z], x.shape[1]) / np.sqrt(len(x))
    return x @ (signs / np.maximum(x.std(axis=0), 0.1)) + rng.normal(size=len(x))


def write_table(path: Path, genotypes: slabwise.Genotypes, values: Any, stem: str) -> Path:
    ids = pd.DataFrame({"FID": genotypes.samples, "IID": genotypes.samples})
    table = ids.join(pd.DataFrame(values).add_prefix(stem).round(4))
    table.to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


def program_seconds(*command: Any) -> float:
    if not shutil.which(command[0]):
        raise UnavailableError(f"install {command[0]}")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    options = ["--threads", 1, "--memory", 3000, "--silent"]
    subprocess.run(list(map(str, [*command, *options])), check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def region(count: Count) -> None:
    """PLINK 1.9 makes the LD, as Debian's PLINK 2 has no option for a matrix of it."""
    n, p, rng = count(400) * 1000, 5000, np.random.default_rng(0)
    susie = peers.r_peer("susieR", n, "susie_rss")
    with tempfile.TemporaryDirectory() as name:
        prefix, out = Path(name, "region"), Path(name, "plink")
        genotypes = write_chromosome(prefix, n, p)
        causal = rng.choice(p, 5, replace=False)
        y = write_table(Path(name, "y.tsv"), genotypes, trait(rng, genotypes[:, causal], 10), "y")
        ours, peak = measured_command(["--bfile", prefix, "--pheno", y, "--out", Path(name, "out")])
        result = slabwise.load(Path(name, "out"))
        files = ["--bfile", prefix, "--out", out]
        glm = program_seconds(
            "plink2", *files, "--pheno", y, "--glm", "allow-no-covars", "omit-ref"
        )
        ld = program_seconds("plink1.9", *files, "--keep-allele-order", "--r", "square", "bin4")
        # A variant that does not vary has neither z nor LD.
        z = pd.read_csv(f"{out}.y0.glm.linear", sep="\t")["T_STAT"].fillna(0).to_numpy()
        np.testing.assert_allclose(result.variants["z"], z, atol=1e-3)
        R = np.nan_to_num(np.fromfile(f"{out}.ld.bin", np.float32).reshape(p, p))
        np.fill_diagonal(R, 1)
        theirs = susie(R, z)
        found = [[int(v[1:]) for v in text.split(",")] for text in result.sets["variants"]]

    def row(step: str, seconds: float, sets: Any = None) -> dict[str, Any]:
        held = (
            "" if sets is None else f"{sum(np.isin(causal, s).any() for s in sets)} of {len(sets)}"
        )
        return {"Step": step, "Seconds": f"{seconds:.1f}", "Sets with an effect": held}

    rows = [row("`slabwise scan`, the whole command", ours, found), row("`plink2 --glm`", glm)]
    rows += [row("`plink1.9 --r square`", ld), row("`susie_rss`", theirs.seconds, theirs.sets)]
    print_table(f"{n:,} people by {p} variants, with 5 effects", rows)
    print_note(
        f"The scan is {(ld + theirs.seconds) / ours:.0f} times as fast as PLINK's LD and "
        f"`susie_rss`. Its peak memory is {peak:.0f} MB, with the mapped file of "
        f"{n * p / 4e6:.0f} MB."
    )


def qtl(count: Count) -> None:
    """Half of the genes have one to three effects. susieR fits a random 2% of the genes."""
    n_genes, rng, susie = count(5000), np.random.default_rng(0), warm_susie()
    with tempfile.TemporaryDirectory() as name:
        prefix, out = Path(name, "genotypes"), Path(name, "out")
        genotypes = write_chromosome(prefix, 500, 2000 + 20 * n_genes)
        centres = 1000 + 20 * np.arange(n_genes)
        causal = [c + rng.integers(-100, 100, rng.choice([0, 0, 0, 1, 2, 3])) for c in centres]
        values = np.array([trait(rng, genotypes[:, np.unique(own)], 6) for own in causal]).round(4)
        genes = pd.DataFrame({"#chr": 1, "start": 1000 * centres, "end": 1000 * centres + 1})
        genes = genes.assign(gene=[f"g{k}" for k in range(n_genes)])
        genes = genes.join(pd.DataFrame(values, columns=genotypes.samples))
        genes.to_csv(Path(name, "genes.bed"), sep="\t", index=False)
        fixed = rng.normal(size=(500, N_COVARIATES)).round(4)
        covariates = write_table(Path(name, "covariates.tsv"), genotypes, fixed, "c")
        inputs = ["--bfile", prefix, "--pheno", Path(name, "genes.bed"), "--covar", covariates]
        ours, peak = measured_command([*inputs, "--cis-window", "1Mb", "--out", out])
        result, some = slabwise.load(out), rng.choice(n_genes, -(-n_genes // 50), replace=False)
        outcomes = [
            susie(
                *adjusted(genotypes.region(result.tasks["region"][k]).to_numpy(), values[k], fixed)
            )
            for k in some
        ]
        sets, width = result.sets, result.tasks["n_variants"].median()
    held = [
        np.isin(causal[int(gene[1:])], [int(v[1:]) for v in members.split(",")]).any()
        for gene, members in zip(sets["trait"], sets["variants"], strict=True)
    ]
    each = np.array([outcome.seconds for outcome in outcomes])
    theirs, error = n_genes * each.mean(), n_genes * each.std() / np.sqrt(len(each))
    row = {"Seconds": f"{ours:.0f}", "Peak MB": f"{peak:.0f}", "Sets": len(held)}
    row |= {"Coverage": f"{np.mean(held):.1%}"}
    row |= {f"susieR's seconds, from {len(some)} genes": f"{theirs:.0f} ({error:.0f})"}
    own = sets["trait"].isin([f"g{k}" for k in some]).sum()
    row |= {"Sets in those: ours, susieR's": f"{own}, {sum(len(o.sets) for o in outcomes)}"}
    title = f"{n_genes} genes by 500 people, with {width:.0f} variants per gene"
    print_table(title, [row | {"Times faster": f"{theirs / ours:.0f}"}])


def parts(count: Count) -> None:
    """One window of a biobank. Each trait has gaps of its own, and one in four has an effect."""
    n, p, n_traits, rng = count(500) * 1000, 5000, 8, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        genotypes = write_chromosome(Path(name, "window"), n, p)
        effects = [rng.choice(p, 2 * (t % 4 == 0), replace=False) for t in range(n_traits)]
        index = pd.Index(genotypes.samples, name="IID")
        traits = pd.DataFrame(
            {f"y{t}": trait(rng, genotypes[:, own], 10) for t, own in enumerate(effects)}, index
        )
        fixed = pd.DataFrame(rng.normal(size=(n, N_COVARIATES)), index).add_prefix("c")
        rows = []
        for gaps, table in {
            "None": traits,
            "2%, different in each trait": traits.mask(rng.random(traits.shape) < 0.02),
        }.items():
            marks: list[float] = []
            out = Path(name, str(len(rows)))
            slabwise.scan(
                genotypes,
                table,
                fixed,
                out=out,
                n_threads=1,
                progress=lambda *_, marks=marks: marks.append(time.process_time()),
            )
            size = (out / "variants.tsv.gz").stat().st_size / (n_traits * p)
            seconds = (marks[-1] - marks[0]) / n_traits
            rows.append(
                {
                    "Missing values": gaps,
                    "Seconds per task": f"{seconds:.2f}",
                    "Core hours for a biobank": f"{seconds * PEOPLE / n * TASKS / 3600:,.0f}",
                    "GB of its `variants.tsv.gz`": f"{size * p * TASKS / 1e9:.0f}",
                }
            )
        digest = cpu_timed(
            lambda: [hashlib.sha256(b).digest() for b in genotypes._stored_blocks()]
        )[0]
    print_table(
        f"{n_traits} traits, {n:,} people, {p} variants and {N_COVARIATES} covariates", rows
    )
    print_note(f"The checksum of the genotypes reads {n * p / 4e6 / digest:.0f} MB per second.")


def dispatch(count: Count) -> None:
    """The cost to the client, which also holds the scheduler, of tasks that travel one by one."""
    from distributed import Client, LocalCluster

    n_traits, rng = count(600), np.random.default_rng(0)
    local = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(**local) as cluster,
        Client(cluster) as client,
    ):
        genotypes = write_chromosome(Path(name, "window"), 100, 5000)
        traits = pd.DataFrame(
            rng.normal(size=(100, n_traits)), pd.Index(genotypes.samples, name="IID")
        )
        marks: list[float] = []
        with patch("slabwise.runner.run._BATCH_TASKS", 1):
            slabwise.scan(
                genotypes,
                traits.add_prefix("y"),
                out=Path(name, "out"),
                client=client,
                progress=lambda *_: marks.append(time.process_time()),
            )
        ending = time.process_time() - marks[-1]
    seconds = (marks[-1] - marks[0]) / n_traits
    row = {"Tasks": n_traits, "ms per task, while they run": f"{1000 * seconds:.1f}"}
    row |= {"ms per task, for the tables and the report": f"{1000 * ending / n_traits:.1f}"}
    row |= {"Hours of dispatch for a biobank": f"{seconds * TASKS / 3600:.0f}"}
    print_table("The client and the scheduler, for tasks of 5000 variants", [row])


STUDIES = {
    "biobank-region": region,
    "biobank-qtl": qtl,
    "biobank-parts": parts,
    "biobank-dispatch": dispatch,
}
