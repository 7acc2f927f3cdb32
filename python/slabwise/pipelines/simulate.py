"""A small simulated study, in the files that a scan reads."""

import os
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from slabwise._core.lazy import pd
from slabwise._core.types import Floats, RandomState
from slabwise.data import settings as _settings
from slabwise.data.calls import BED_MAGIC, PackedCalls
from slabwise.files.output import atomic_write, to_tsv

_FAMILIES, _SIBLINGS = 150, 4
_CHROMOSOMES, _VARIANTS, _SPACING = 4, 500, 10_000
_TRAITS, _EFFECTS = 5, 2
_NEIGHBOUR_CORRELATION = 0.98
# Variances, beside noise of variance 1: of each effect, and of all the tiny ones together.
_EFFECT_VARIANCE, _POLYGENIC_VARIANCE = 0.2, 0.4


def simulate(folder: str | os.PathLike[str], *, random_state: RandomState = 0) -> "pd.DataFrame":
    """Write a study to try `scan` on, and return its true effects.

    600 siblings in 150 families have 2000 variants on 4 chromosomes, and 5 traits with 2 effects
    each. The files are genotypes.bed, .bim and .fam, traits.tsv, covariates.tsv and effects.tsv.
    A file of one of these names that holds something else is never overwritten.
    """
    rng = np.random.default_rng(_settings.seed(random_state))
    X = np.hstack([_chromosome(rng) for _ in range(_CHROMOSOMES)])
    n, p = X.shape
    ids = pd.DataFrame({"FID": [f"family{i // _SIBLINGS + 1}" for i in range(n)]})
    ids["IID"] = [f"sample{i + 1}" for i in range(n)]
    bim = pd.DataFrame({"chrom": np.arange(p) // _VARIANTS + 1})
    bim["variant"] = [f"snp{j + 1}" for j in range(p)]
    bim = bim.assign(cm=0, pos=(np.arange(p) % _VARIANTS + 1) * _SPACING, counted="A", other="G")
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

    fam = ids.assign(father=0, mother=0, sex=sex + 1, phenotype=-9)
    files = {
        "genotypes.bed": BED_MAGIC + PackedCalls.pack(X, None, None).packed.tobytes(),
        "genotypes.bim": to_tsv(bim, header=False).encode(),
        "genotypes.fam": to_tsv(fam, header=False).encode(),
        "traits.tsv": to_tsv(traits).encode(),
        "covariates.tsv": to_tsv(covariates).encode(),
        "effects.tsv": to_tsv(truth).encode(),
    }
    _write(Path(folder), files)
    return truth


def _chromosome(rng: np.random.Generator) -> Floats:
    """Parents' haplotypes are thresholded autoregressions. Each meiosis has one crossover."""
    latent = rng.normal(size=(_VARIANTS, _FAMILIES, 2, 2))
    for j in range(1, _VARIANTS):
        latent[j] *= np.sqrt(1 - _NEIGHBOUR_CORRELATION**2)
        latent[j] += _NEIGHBOUR_CORRELATION * latent[j - 1]
    haplotypes = latent < ndtri(rng.uniform(0.15, 0.5, size=(_VARIANTS, 1, 1, 1)))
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
