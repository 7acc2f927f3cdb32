"""Two small simulated studies, in the files that `scan` and `finemap` read."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, Mask, RandomState
from slabwise.data import settings as _settings
from slabwise.data.calls import BED_MAGIC, PackedCalls
from slabwise.files.folders.layout import gzipped
from slabwise.files.output import atomic_write, to_tsv

_FAMILIES, _SIBLINGS = 150, 4
_CHROMOSOMES, _VARIANTS, _SPACING = 4, 500, 10_000
_TRAITS, _EFFECTS = 5, 2
_NEIGHBOUR_CORRELATION = 0.98
# Variances, beside noise of variance 1: of each effect, and of all the tiny ones together.
_EFFECT_VARIANCE, _POLYGENIC_VARIANCE = 0.2, 0.4

_GWAS_SAMPLES, _PANEL_SAMPLES, _GWAS_CHROMOSOMES = 100_000, 2000, 5
# A chromosome is a row of independent blocks, each with its own pool of haplotypes.
_BLOCKS, _BLOCK_VARIANTS, _HAPLOTYPES = 20, 50, 60
_BLOCKS_WITH_EFFECTS = (3, 10, 17)
_ANNOTATED_SHARE, _ENRICHMENT = 0.1, 20


def simulate(folder: str | os.PathLike[str], *, random_state: RandomState = 0) -> "pd.DataFrame":
    """Write files to try `scan` and `finemap` on, and return the true effects for the scan.

    600 siblings in 150 families have 2000 variants on 4 chromosomes, and 5 traits with 2 effects
    each. The files are genotypes.bed, .bim and .fam, traits.tsv, covariates.tsv and effects.tsv.

    A separate GWAS of 100,000 people has 5000 variants on 5 chromosomes, with 15 loci. Its files
    are gwas.tsv.gz, panel.bed, .bim and .fam, enhancers.bed and gwas_effects.tsv.

    An existing file with different contents is never overwritten.
    """
    rng = np.random.default_rng(_settings.seed(random_state))
    X = np.hstack([_chromosome(rng) for _ in range(_CHROMOSOMES)])
    n, p = X.shape
    ids = pd.DataFrame({"FID": [f"family{i // _SIBLINGS + 1}" for i in range(n)]})
    ids["IID"] = [f"sample{i + 1}" for i in range(n)]
    bim = _bim(_CHROMOSOMES, _VARIANTS)
    sex, site, age = rng.integers(2, size=n), rng.integers(3, size=n), rng.integers(20, 70, size=n)
    covariates = ids.assign(
        age=age, sex=np.array(["male", "female"])[sex], site=np.array(list("ABC"))[site]
    )

    traits, effects = ids.copy(), []
    for name in (f"trait{k + 1}" for k in range(_TRAITS)):
        chromosomes = np.sort(rng.choice(_CHROMOSOMES, _EFFECTS, replace=False))
        causal = _VARIANTS * chromosomes + rng.integers(_VARIANTS, size=_EFFECTS)
        coef = rng.choice([-1, 1], _EFFECTS) * np.sqrt(_EFFECT_VARIANCE) / X[:, causal].std(axis=0)
        polygenic = X @ rng.normal(size=p)
        y = X[:, causal] @ coef + 0.02 * age + 0.5 * sex + 0.3 * site + rng.normal(size=n)
        y += np.sqrt(_POLYGENIC_VARIANCE) * (polygenic - polygenic.mean()) / polygenic.std()
        traits[name] = np.where(rng.random(n) < 0.02, np.nan, y.round(4))
        places = bim.iloc[causal][["variant", "chrom", "pos"]].astype({"chrom": str})
        effects.append(places.assign(trait=name, coef=coef.round(4)))
    truth = pd.concat(effects, ignore_index=True)[["trait", "variant", "chrom", "pos", "coef"]]

    files = {
        **_plink("genotypes", X, bim, ids, sex + 1),
        "traits.tsv": to_tsv(traits).encode(),
        "covariates.tsv": to_tsv(covariates).encode(),
        "effects.tsv": to_tsv(truth).encode(),
        **_gwas(rng),
    }
    _write(Path(folder), files)
    return truth


def _gwas(rng: np.random.Generator) -> dict[str, bytes]:
    """The z-scores have the LD of the pools, and the panel is drawn from those."""
    bim = _bim(_GWAS_CHROMOSOMES, _BLOCKS * _BLOCK_VARIANTS)
    annotated = rng.random(len(bim)) < _ANNOTATED_SHARE
    calls, blocks = [], []
    for number, weights in enumerate(
        np.where(annotated, _ENRICHMENT, 1).reshape(-1, _BLOCK_VARIANTS)
    ):
        pool = _haplotypes(rng, _BLOCK_VARIANTS, _HAPLOTYPES).T.astype(np.int8)
        # So that every variant varies.
        pool[0], pool[1] = 0, 1
        calls.append(pool[rng.integers(_HAPLOTYPES, size=(2, _PANEL_SAMPLES))].sum(0, np.int8))
        true_z = np.zeros(_BLOCK_VARIANTS)
        if number % _BLOCKS in _BLOCKS_WITH_EFFECTS:
            causal = rng.choice(len(true_z), rng.integers(1, 3), False, weights / weights.sum())
            true_z[causal] = rng.choice([-1, 1], len(causal)) * rng.uniform(8, 14, len(causal))
        root = (pool - pool.mean(axis=0)) / (pool.std(axis=0) * np.sqrt(_HAPLOTYPES))
        z = root.T @ (root @ true_z + rng.normal(size=_HAPLOTYPES))
        blocks.append([z, true_z, pool.mean(axis=0)])
    z, true_z, frequency = np.hstack(blocks)
    error = 1 / np.sqrt(2 * frequency * (1 - frequency) * _GWAS_SAMPLES)
    results = {
        **{"CHR": bim["chrom"], "POS": bim["pos"], "ID": bim["variant"]},
        **{"EFFECT_ALLELE": bim["counted"], "OTHER_ALLELE": bim["other"]},
        **{"BETA": (z * error).round(7), "SE": error.round(7)},
        **{"P": [f"{p:.4g}" for p in 2 * ndtr(-np.abs(z))], "N": _GWAS_SAMPLES},
    }
    truth = bim[["variant", "chrom", "pos"]].assign(coef=(true_z * error).round(4))[true_z != 0]
    starts = (bim["pos"] - 500)[annotated]
    enhancers = bim.loc[annotated, ["chrom"]].assign(start=starts, end=starts + 1000)
    people = [f"person{i + 1}" for i in range(_PANEL_SAMPLES)]
    return {
        **_plink("panel", np.hstack(calls), bim, pd.DataFrame({"FID": people, "IID": people}), 0),
        "gwas.tsv.gz": gzipped(to_tsv(pd.DataFrame(results)).encode()),
        "gwas_effects.tsv": to_tsv(truth).encode(),
        "enhancers.bed": to_tsv(enhancers, header=False).encode(),
    }


def _bim(n_chromosomes: int, on_each: int) -> "pd.DataFrame":
    numbers = np.arange(n_chromosomes * on_each)
    bim = pd.DataFrame(
        {"chrom": numbers // on_each + 1, "variant": [f"snp{j + 1}" for j in numbers]}
    )
    return bim.assign(cm=0, pos=(numbers % on_each + 1) * _SPACING, counted="A", other="G")


def _plink(
    stem: str, X: Any, bim: "pd.DataFrame", ids: "pd.DataFrame", sex: Any
) -> dict[str, bytes]:
    fam = ids.assign(father=0, mother=0, sex=sex, phenotype=-9)
    return {
        f"{stem}.bed": BED_MAGIC + PackedCalls.pack(X, None, None).packed.tobytes(),
        f"{stem}.bim": to_tsv(bim, header=False).encode(),
        f"{stem}.fam": to_tsv(fam, header=False).encode(),
    }


def _haplotypes(rng: np.random.Generator, n_variants: int, count: int) -> Mask:
    """Thresholded autoregressions, as columns."""
    latent = rng.normal(size=(n_variants, count))
    for j in range(1, n_variants):
        latent[j] *= np.sqrt(1 - _NEIGHBOUR_CORRELATION**2)
        latent[j] += _NEIGHBOUR_CORRELATION * latent[j - 1]
    alleles: Mask = latent < ndtri(rng.uniform(0.15, 0.5, size=(n_variants, 1)))
    return alleles


def _chromosome(rng: np.random.Generator) -> Floats:
    """Each meiosis has one crossover."""
    haplotypes = _haplotypes(rng, _VARIANTS, 4 * _FAMILIES).reshape(_VARIANTS, _FAMILIES, 2, 2)
    parents = haplotypes.repeat(_SIBLINGS, axis=1)
    meioses = parents.shape[1:3]
    crossed = np.arange(_VARIANTS)[:, None, None] > rng.integers(_VARIANTS, size=meioses)
    passed_on = np.where(crossed ^ (rng.random(meioses) < 0.5), parents[..., 0], parents[..., 1])
    calls: Floats = passed_on.sum(axis=2, dtype=np.float64).T
    return calls


def _write(folder: Path, files: dict[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, and the study needs a folder")
    for name, content in files.items():
        if (path := folder / name).exists() and (
            path.stat().st_size != len(content) or path.read_bytes() != content
        ):
            raise ValueError(f"{path} exists, and would be overwritten: give another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)
