"""What real programs wrote about one study gives what its genotypes give.

`programs/make.py` makes the files.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from slabwise import SpikeSlab, read_plink, read_sumstats
from slabwise.cli import main
from tests.reference.marginal import regressions

FOLDER = Path(__file__).with_name("programs")
GENOTYPES = read_plink(FOLDER / "study", region="7")
TRAITS = pd.read_csv(FOLDER / "traits.txt", sep=" ")
# The dialect, the trait, and how far z may be from that of least squares: other models differ.
FILES = {
    "plink.assoc": ("PLINK 1.9", "disease", 0.3),
    "plink.assoc.logistic": ("PLINK 1.9", "disease", 0.3),
    "plink2.disease.glm.firth": ("PLINK 2", "disease", 0.3),
    "plink2.height.glm.linear.gz": ("PLINK 2", "height", 1e-3),
    "plink2.height.glm.linear.zst": ("PLINK 2", "height", 1e-3),
    "gemma-lm.assoc.txt": ("GEMMA", "height", 1e-3),
    "gemma-lmm.assoc.txt": ("GEMMA", "height", 0.6),
    "bolt.stats": ("BOLT-LMM", "height", 0.9),
    "qtltools.txt": ("QTLtools", "height", 1e-3),
    "tensorqtl.cis_qtl_pairs.7.parquet": ("tensorQTL", "height", 1e-3),
}


@pytest.mark.parametrize("name", FILES)
def test_z_scores_and_fits(capsys, name):
    dialect, trait, tolerance = FILES[name]
    gene = "GENE1" if "QTL" in dialect else None
    study = read_sumstats(FOLDER / name, trait=gene)
    rows = study.to_frame()[: GENOTYPES.shape[1]]
    assert (study.dialect, study.warnings, set(rows["remark"])) == (dialect, (), {""})
    signs = np.where(rows["counted_allele"] == GENOTYPES.variants.other_allele, -1, 1)
    slopes, errors = regressions(GENOTYPES.to_numpy(), TRAITS[trait].to_numpy())
    assert_allclose(signs * rows["z"], slopes / errors, atol=tolerance)

    options = ["--ld", FOLDER / "study", "--region", "7:4Mb-6Mb", "--n", 600, "--format", "tsv"]
    options += ["--trait", gene] * bool(gene)
    main(["finemap", "--sumstats", str(FOLDER / name), *map(str, options)])
    found = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")
    expected = SpikeSlab(random_state=0).fit(GENOTYPES, TRAITS[trait])
    assert list(np.sign(signs * found["coef"])[[8, 21]]) == [1, -1]
    assert_allclose(found["score"], expected.pip_, atol=0.03 if tolerance < 0.1 else 0.25)
