import numpy as np
import pandas as pd

import slabwise
from slabwise.data.calls import BED_MAGIC, PackedCalls


class Gwas:
    """The simulated files, and their contents."""

    def __init__(self, folder):
        self.folder, self.path, self.panel = folder, folder / "gwas.tsv.gz", folder / "panel"
        self.table = pd.read_csv(self.path, sep="\t")
        self.first = self.table[self.table["CHR"] == 1]
        self.effects = pd.read_csv(folder / "gwas_effects.tsv", sep="\t")
        self.genotypes = slabwise.read_plink(self.panel)

    def command(self, out, *options):
        files = ["--sumstats", self.path, "--ld", self.panel, "--out", out]
        return list(map(str, ["finemap", *files, *options]))


def contents(result):
    """The bytes of the tables, less the times."""
    folder = getattr(result, "folder", result)
    loci = pd.read_csv(folder / "loci.tsv", sep="\t", dtype=str).drop(columns="time").to_csv()
    others = "variants.tsv", "sets.tsv", "signals.tsv"
    return *((folder / name).read_bytes() for name in others), loci


def swapped(table, rows):
    """The same results, given for the other allele in some rows."""
    alleles = {"EFFECT_ALLELE": "OTHER_ALLELE", "OTHER_ALLELE": "EFFECT_ALLELE"}
    changed = {one: table[one].where(~rows, table[other]) for one, other in alleles.items()}
    return table.assign(BETA=table["BETA"].where(~rows, -table["BETA"]), **changed)


def write_panel(prefix, calls, chrom, pos):
    """Returns the columns that name its variants in an association file."""
    names = [f"rs{j}" for j in range(calls.shape[1])]
    bim = pd.DataFrame({"CHR": chrom, "ID": names, "CM": 0, "POS": pos, "A1": "A", "A2": "G"})
    bim.to_csv(f"{prefix}.bim", sep="\t", header=False, index=False)
    prefix.with_suffix(".fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in range(len(calls))))
    packed = PackedCalls.pack(calls, None, None).packed
    prefix.with_suffix(".bed").write_bytes(BED_MAGIC + packed.tobytes())
    return bim.drop(columns="CM")


def blocks(rng, sizes, n=1500, change=0.03):
    """Genotypes in independent blocks. Within one, each variant is nearly a copy of the last."""
    columns = []
    for size in sizes:
        for j in range(size):
            fresh = rng.binomial(2, 0.4, n)
            columns.append(np.where(rng.random(n) < change, fresh, columns[-1]) if j else fresh)
    return np.transpose(columns)


def z_scores(rng, calls, effects):
    """Of a study with the LD of `calls`. `effects` maps columns to their own z."""
    root = (calls - calls.mean(axis=0)) / (calls.std(axis=0) * np.sqrt(len(calls)))
    signal = root[:, list(effects)] @ np.array(list(effects.values()), dtype=float)
    return root.T @ (signal + rng.normal(size=len(calls)))
