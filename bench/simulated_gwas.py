"""A GWAS of any length, with its panel, tiled from a few coalescent blocks."""

import gzip
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bench.common import UnavailableError
from slabwise.data.calls import BED_MAGIC, PackedCalls

N, PANEL, CHROMOSOMES = 200_000, 5000, 20
BLOCK_VARIANTS, BLOCK_LENGTH, DISTINCT_BLOCKS = 500, 500_000, 20
# These people's LD stands for the study's. The panel's people are others.
_STUDY = 25_000
_BLOCKS_A_LOCUS = 10
ANNOTATED, ENRICHMENT = 0.05, 15


@dataclass(frozen=True)
class Block:
    positions: np.ndarray
    frequency: np.ndarray
    ld: np.ndarray
    root: np.ndarray
    packed: np.ndarray


@cache
def block(number: int) -> Block:
    """A population of 10,000, with 1 cM a megabase. The rarer allele's frequency is over 1%."""
    try:
        import msprime
    except ImportError:
        raise UnavailableError("install msprime from PyPI") from None
    trees = msprime.sim_ancestry(
        _STUDY + PANEL,
        population_size=10_000,
        sequence_length=BLOCK_LENGTH,
        recombination_rate=1e-8,
        random_seed=number + 1,
    )
    trees = msprime.sim_mutations(trees, rate=1e-8, model="binary", random_seed=number + 1)
    common = {
        int(site.site.position) + 1: (site.genotypes[::2] + site.genotypes[1::2]).astype(np.int8)
        for site in trees.variants(copy=False)
        if 0.01 < site.genotypes.mean() < 0.99
    }
    rng = np.random.default_rng(number)
    positions = np.sort(rng.choice(list(common), BLOCK_VARIANTS, replace=False))
    calls = np.array([common[position] for position in positions])
    ld = np.corrcoef(calls[:, :_STUDY])
    values, vectors = np.linalg.eigh(ld)
    packed = PackedCalls.pack(calls[:, _STUDY:].T, None, None).packed
    return Block(positions, calls.mean(axis=1) / 2, ld, vectors * np.sqrt(values.clip(0)), packed)


def write(folder: Path, n_loci: int, seed: int = 0) -> None:
    """panel.bed, .bim and .fam, gwas.tsv.gz, effects.txt, and enriched.bed and useless.bed.

    There are 5000 variants for each locus. A locus has one to three effects, whose z is 7 to 14 for
    the first and 4 to 10 for the others.
    """
    rng = np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "panel.fam").write_text("".join(f"p{i} p{i} 0 0 0 -9\n" for i in range(PANEL)))
    n_blocks, effects = max(1, n_loci // CHROMOSOMES) * _BLOCKS_A_LOCUS, []
    with (
        (folder / "panel.bed").open("wb") as bed,
        (folder / "panel.bim").open("w") as bim,
        gzip.open(folder / "gwas.tsv.gz", "wt", compresslevel=1) as gwas,
        (folder / "enriched.bed").open("w") as enriched,
        (folder / "useless.bed").open("w") as useless,
    ):
        bed.write(BED_MAGIC)
        for chrom in range(1, CHROMOSOMES + 1):
            blocks = [block(int(k)) for k in rng.integers(DISTINCT_BLOCKS, size=n_blocks)]
            # With its people in another order, each copy of a block is unlinked to the others.
            bed.writelines(b.packed.take(rng.permutation(PANEL // 4), axis=1) for b in blocks)
            rows = pd.DataFrame(_chromosome(blocks, rng)).assign(CHR=chrom)
            rows["ID"] = "rs" + (rows.index + (chrom - 1) * len(rows) + 1).astype(str)
            plain = {"sep": "\t", "index": False, "header": False}
            rows[["CHR", "ID"]].assign(cm=0, pos=rows["POS"], a1="A", a2="G").to_csv(bim, **plain)
            _results(rows, rng).to_csv(gwas, **plain | {"header": chrom == 1}, float_format="%.6g")
            for file, marked in ((enriched, "annotated"), (useless, "decoy")):
                pos = rows["POS"][rows[marked]]
                pd.DataFrame({"chrom": chrom, "start": pos - 1, "end": pos}).to_csv(file, **plain)
            effects += list(rows["ID"][rows["causal"]])
    (folder / "effects.txt").write_text("\n".join(effects) + "\n")


def _chromosome(blocks: list[Block], rng: np.random.Generator) -> dict[str, np.ndarray]:
    shape = len(blocks), BLOCK_VARIANTS
    annotated, true_z = rng.random(shape) < ANNOTATED, np.zeros(shape)
    for k in range(_BLOCKS_A_LOCUS // 2, len(blocks), _BLOCKS_A_LOCUS):
        weights = np.where(annotated[k], ENRICHMENT, 1)
        causal = rng.choice(BLOCK_VARIANTS, rng.integers(1, 4), False, weights / weights.sum())
        sizes = np.r_[rng.uniform(7, 14), rng.uniform(4, 10, len(causal) - 1)]
        true_z[k, causal] = sizes * rng.choice([-1, 1], len(causal))
    z = [
        each.ld @ effects + each.root @ rng.normal(size=BLOCK_VARIANTS)
        for each, effects in zip(blocks, true_z, strict=True)
    ]
    return {
        "POS": np.concatenate([each.positions + k * BLOCK_LENGTH for k, each in enumerate(blocks)]),
        "frequency": np.concatenate([each.frequency for each in blocks]),
        "z": np.concatenate(z),
        "causal": true_z.ravel() != 0,
        "annotated": annotated.ravel(),
        "decoy": rng.random(true_z.size) < ANNOTATED,
    }


def _results(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A third of the effects are given for the panel's other allele."""
    swapped = rng.random(len(rows)) < 1 / 3
    error = 1 / np.sqrt(2 * rows["frequency"] * (1 - rows["frequency"]) * N)
    return rows[["CHR", "POS", "ID"]].assign(
        EFFECT_ALLELE=np.where(swapped, "G", "A"),
        OTHER_ALLELE=np.where(swapped, "A", "G"),
        BETA=np.where(swapped, -1, 1) * rows["z"] * error,
        SE=error,
        P=2 * ndtr(-rows["z"].abs()),
        N=N,
    )
