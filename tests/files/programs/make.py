"""Simulates one small study, and keeps what real association programs write about it.

    python -m tests.files.programs.make

It needs Debian's plink1.9, plink2, gemma, bolt-lmm, qtltools and tabix. With tensorqtl on
the path it runs that too.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed

HERE = Path(__file__).parent
N, LOCUS, OTHERS = 600, 30, 40
PLINK = "plink1.9 --memory 1000 --bfile study --allow-no-sex"
PLINK2 = "plink2 --memory 1000 --bfile study"
TRAIT, DISEASE = (f"--pheno traits.txt --pheno-name {name}" for name in ("height", "disease"))
BOLT = "bolt --bfile study --phenoFile traits.txt --phenoCol height --LDscoresUseChip"
COMMANDS = [
    f"{PLINK} --chr 7 {DISEASE} --logistic --ci 0.95 --out plink",
    f"{PLINK} --chr 7 {DISEASE} --assoc --out plink",
    f"{PLINK2} --chr 7 {TRAIT} --glm allow-no-covars --out plink2",
    f"{PLINK2} --chr 7 {TRAIT} --glm allow-no-covars log10 zs cols=+ax,+ci --ci 0.95 --out plink2",
    f"{PLINK2} --chr 7 {DISEASE} --glm allow-no-covars firth --out plink2",
    "gemma -bfile study -lm 4 -outdir . -o gemma-lm",
    "gemma -bfile study -snps others.txt -gk 1 -outdir . -o kinship",
    "gemma -bfile study -snps locus.txt -k kinship.cXX.txt -lmm 4 -outdir . -o gemma-lmm",
    f"{BOLT} --lmmInfOnly --verboseStats --statsFile bolt.stats",
    f"{PLINK2} --chr 7 --export vcf bgz id-paste=iid --out study",
    "tabix study.vcf.gz",
    "bgzip genes.bed",
    "tabix -p bed genes.bed.gz",
    "QTLtools cis --vcf study.vcf.gz --bed genes.bed.gz --nominal 1 --std-err --out qtltools.txt",
    "bgzip --keep plink2.height.glm.linear",
    "tabix -s 1 -b 2 -e 2 plink2.height.glm.linear.gz",
    "tabix -s 1 -b 2 -e 2 --csi plink2.height.glm.linear.gz",
]
TENSORQTL = "tensorqtl study expression.bed tensorqtl --mode cis_nominal"
KEPT = """study.bed study.bim study.fam traits.txt plink.assoc.logistic plink.assoc
plink2.height.glm.linear.zst plink2.disease.glm.firth gemma-lm.assoc.txt gemma-lmm.assoc.txt
bolt.stats qtltools.txt plink2.height.glm.linear.gz plink2.height.glm.linear.gz.tbi
plink2.height.glm.linear.gz.csi tensorqtl.cis_qtl_pairs.7.parquet"""


def write_study(folder):
    """A locus on chromosome 7 with effects at rs8 and rs21, and a polygenic chromosome 8."""
    rng = np.random.default_rng(5)
    latent = rng.normal(size=(2 * N, LOCUS + OTHERS))
    for j in range(1, LOCUS):
        latent[:, j] = 0.9 * latent[:, j - 1] + np.sqrt(1 - 0.9**2) * latent[:, j]
    X = (latent < rng.uniform(-0.9, 0.9, latent.shape[1])).reshape(N, 2, -1).sum(axis=1)
    y = 0.55 * X[:, 8] - 0.55 * X[:, 21] + X[:, LOCUS:] @ rng.normal(0, 0.06, OTHERS)
    y += rng.normal(size=N)
    ids, names = [f"s{i}" for i in range(N)], [f"rs{j}" for j in range(X.shape[1])]
    alleles = rng.choice(["AG", "GA", "CT", "TC", "AC", "TG"], len(names))
    properties = {
        "fid": ids,
        "iid": ids,
        "pheno": [f"{value:.4f}" for value in y],
        "sid": names,
        "chromosome": ["7"] * LOCUS + ["8"] * OTHERS,
        "bp_position": 5_000_000 + 9_000 * np.arange(len(names)),
        "allele_1": [pair[0] for pair in alleles],
        "allele_2": [pair[1] for pair in alleles],
    }
    to_bed(folder / "study.bed", X.astype(float), properties)
    traits = {"FID": ids, "IID": ids, "height": y.round(4), "disease": 1 + (y > np.median(y))}
    pd.DataFrame(traits).to_csv(folder / "traits.txt", sep=" ", index=False)
    (folder / "locus.txt").write_text("\n".join(names[:LOCUS]) + "\n")
    (folder / "others.txt").write_text("\n".join(names[LOCUS:]) + "\n")
    values = pd.DataFrame([y, rng.normal(size=N)], columns=ids).round(4)
    genes = pd.DataFrame(
        {"#chr": 7, "start": 5_100_000, "end": 5_100_001, "id": ["GENE1", "GENE2"]}
    )
    genes.join(values).to_csv(folder / "expression.bed", sep="\t", index=False)
    genes = genes.assign(gid=genes["id"], strand="+").join(values)
    genes.to_csv(folder / "genes.bed", sep="\t", index=False)


def main():
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name))
        for command in [*COMMANDS, *[TENSORQTL] * bool(shutil.which("tensorqtl"))]:
            subprocess.run(command.split(), cwd=folder, check=True)
        for kept in KEPT.split():
            if (folder / kept).exists():
                shutil.copy(folder / kept, HERE)


if __name__ == "__main__":
    main()
