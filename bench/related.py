"""Scans with `--relatedness`: a simulated study of families, GEMMA's heritabilities, and scale."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import slabwise
from bench.common import Count, UnavailableError, data_file, print_table, print_target
from bench.peers import cpu_timed
from bench.scan import measured_command
from slabwise.data.calls import BED_MAGIC, PackedCalls

SIBLINGS = 4
BLOCK = 50


def chromosomes(
    n: int, n_variants: int, n_chromosomes: int, seed: int, siblings: int = SIBLINGS
) -> Iterator[np.ndarray]:
    """Blocks of calls, samples by variants, for sibships from two populations (F_ST about 0.02).

    A block's haplotypes are drawn from 200 that descend from 12. Each meiosis crosses over about
    once on a chromosome, between blocks.
    """
    rng = np.random.default_rng(seed)
    family, n_blocks = np.arange(n) // siblings, n_variants // n_chromosomes // BLOCK
    n_families = family[-1] + 1
    for _ in range(n_chromosomes):
        strand = rng.integers(2, size=(2, n))
        for _ in range(n_blocks):
            founders = rng.random((12, BLOCK)) < rng.uniform(0.1, 0.5, BLOCK)
            descent = rng.integers(12, size=200)
            pool = (founders[descent] ^ (rng.random((200, BLOCK)) < 0.02)).astype(np.int8)
            parents = np.empty((2, 2, n_families), dtype=np.int64)
            for population in range(2):
                shares = rng.dirichlet(np.full(12, 4.0))[descent]
                own = parents[:, :, population::2]
                own[...] = rng.choice(200, own.shape, p=shares / shares.sum())
            strand ^= rng.random((2, n)) < 1 / n_blocks
            yield pool[parents[0, strand[0], family]] + pool[parents[1, strand[1], family]]


def write_families(folder: Path, n: int, p: int, n_chromosomes: int, n_traits: int) -> pd.DataFrame:
    """Returns the effects to be found: three for each trait, each with an expected z of about 7.

    They lie on the first third of the chromosomes. On the rest, all variants have small effects,
    which explain 40% of the variance. The population explains 5%, and the family's home 10%.
    """
    rng = np.random.default_rng(1)
    length = p // n_chromosomes
    tested = n_chromosomes // 3 * length
    causal = np.array([rng.choice(tested, 3, replace=False) for _ in range(n_traits)])
    large, small = np.zeros((2, n, n_traits))
    with (folder / "families.bed").open("wb") as file:
        file.write(BED_MAGIC)
        for number, calls in enumerate(chromosomes(n, p, n_chromosomes, 0)):
            file.write(PackedCalls.pack(calls, None, None).packed.data)
            if number * BLOCK >= tested:
                small += calls.astype(np.float32) @ rng.normal(size=(BLOCK, n_traits)).astype("f")
            for trait, k in np.argwhere(causal // BLOCK == number):
                x = calls[:, causal[trait, k] % BLOCK]
                large[:, trait] += rng.choice([-7, 7]) / np.sqrt(n) * x / x.std()
    family = np.arange(n) // SIBLINGS
    home = rng.normal(size=(family[-1] + 1, n_traits))[family]
    traits = large + np.sqrt(0.4) * small / small.std(axis=0) + np.sqrt(0.1) * home
    traits += np.sqrt(0.2) * (family % 2)[:, None] + np.sqrt(0.45) * rng.normal(size=traits.shape)
    traits[rng.random(traits.shape) < 0.02] = np.nan
    lines = (f"{j // length + 1} v{j} 0 {1000 * (j % length) + 1} A G\n" for j in range(p))
    (folder / "families.bim").write_text("".join(lines))
    (folder / "families.fam").write_text(
        "".join(f"{f} s{i} 0 0 0 -9\n" for i, f in enumerate(family))
    )
    table = pd.DataFrame(traits, pd.Index([f"s{i}" for i in range(n)], name="IID"))
    table.add_prefix("trait").to_csv(
        folder / "traits.tsv", sep="\t", float_format="%.5g", na_rep="NA"
    )
    names = [[f"v{j}" for j in row] for row in causal]
    return pd.DataFrame(names, [f"trait{t}" for t in range(n_traits)])


def judged(result: Any, effects: pd.DataFrame) -> dict[str, Any]:
    sets, variants = result.sets, result.variants
    held = [
        not set(members.split(",")).isdisjoint(effects.loc[trait])
        for trait, members in zip(sets["trait"], sets["variants"], strict=True)
    ]
    causal = effects.stack()
    busy = variants[variants["variant"].isin(causal)]
    busy = busy.merge(causal.rename("variant").rename_axis(["trait", "k"]).reset_index())
    quiet = variants.merge(busy[["trait", "chrom"]].drop_duplicates(), how="left", indicator=True)
    heritability = result.tasks["heritability"].mean()
    return {
        "Sets": len(held),
        "Coverage": f"{np.mean(held):.1%}",
        "Power": f"{sum(held) / effects.size:.0%}",
        "Mean z² without an effect": f"{(quiet['z'][quiet['_merge'] != 'both'] ** 2).mean():.2f}",
        "Mean heritability": "" if np.isnan(heritability) else f"{heritability:.2f}",
    }


def families(count: Count) -> None:
    rows, n_traits = [], count(100)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        effects = write_families(folder, 2000, 12_000, 12, n_traits)
        for route in (False, "exact", "ridge"):
            seconds, result = cpu_timed(
                lambda route=route: slabwise.scan(
                    folder / "families",
                    folder / "traits.tsv",
                    regions=["1", "2", "3", "4"],
                    relatedness=route,
                    out=folder / str(route),
                    n_threads=1,
                    progress=False,
                )
            )
            figures = judged(result, effects) | {"Seconds": f"{seconds:.0f}"}
            rows.append({"Relatedness": route or "ignored", **figures})
    print_table(f"{n_traits} traits of 500 sibships, with 3 effects each", rows)
    print()
    for row in rows[1:]:
        share = row["Coverage"]
        claim = f"93% of the sets hold a causal variant, {row['Relatedness']}"
        print_target(claim, share, float(share[:-1]) >= 93)


def large(count: Count) -> None:
    """The command chooses the ridge prediction by itself."""
    n, p = count(100) * 1000, 44_000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        effects = write_families(folder, n, p, 22, 1)
        regions = [part for c in range(1, 8) for part in ("--region", str(c))]
        inputs = ["--bfile", folder / "families", "--pheno", folder / "traits.tsv", *regions]
        seconds, peak = measured_command([*inputs, "--relatedness", "--out", folder / "out"])
        result = slabwise.load(folder / "out")
        row = {
            "Samples": f"{n:,}",
            "Variants": f"{p:,}",
            "Route": result.manifest["settings"]["relatedness"],
        }
        row |= {"Seconds": f"{seconds:.0f}", "Peak MB": f"{peak:.0f}"}
        row |= {"MB of the .bed": f"{n * p / 4e6:.0f}", **judged(result, effects)}
    print_table("One trait of sibships, fitted on 7 of 22 chromosomes", [row])


def gemma(count: Count) -> None:
    """GEMMA makes its own standardised kinship from the other chromosomes."""
    if not shutil.which("gemma"):
        raise UnavailableError("install GEMMA (Debian's gemma)")
    prefix, phenotypes = data_file("mice.bed").with_suffix(""), data_file("mice.pheno.tsv")
    table = pd.read_csv(phenotypes, sep="\t").iloc[:, 2:]
    covariates = data_file("mice.covar.tsv")
    male = pd.read_csv(covariates, sep="\t")["male"]
    names, genotypes = list(table)[:: -(-22 // count(22))], slabwise.read_plink(prefix)
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*options: Any) -> None:
            command = ["gemma", "-outdir", folder, "-o", "gemma", *options]
            subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, check=True)

        options = {"traits": names, "covariate_names": ["male"], "regions": ["1"]}
        tasks = slabwise.scan(
            genotypes, phenotypes, covariates, relatedness=True, out=folder / "out", **options
        ).tasks
        np.savetxt(
            folder / "others", np.array(genotypes.names)[genotypes.variants.chrom != "1"], "%s"
        )
        np.savetxt(folder / "covariates", np.c_[np.ones(len(male)), male])
        table[names].assign(all=0).to_csv(
            folder / "traits", sep=" ", header=False, index=False, na_rep="NA"
        )
        run("-bfile", prefix, "-p", "traits", "-n", len(names) + 1, "-snps", "others", "-gk", 2)
        (folder / "one").write_text(genotypes.names[0] + "\n")
        for number, task in enumerate(tasks.itertuples(), 1):
            model = ["-k", "gemma.sXX.txt", "-c", "covariates", "-snps", "one", "-lmm", 1]
            run("-bfile", prefix, "-p", "traits", "-n", number, *model)
            log = (folder / "gemma.log.txt").read_text()
            theirs = float(log.split("pve estimate in the null model =")[1].split()[0])
            rows.append(
                {"Trait": task.trait, "Mice": task.n}
                | {"slabwise": round(task.heritability, 4), "GEMMA": round(theirs, 4)}
            )
    print("Peer GEMMA", log.split("GEMMA Version")[1].split()[1])
    print_table("Heritabilities of the mice without chromosome 1", rows)
    print()
    worst = max(abs(row["slabwise"] - row["GEMMA"]) for row in rows)
    print_target("heritabilities within 0.01 of GEMMA's", f"{worst:.4f}", worst <= 0.01)


STUDIES = {"related-families": families, "related-large": large, "related-gemma": gemma}
