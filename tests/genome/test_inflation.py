"""A confounded GWAS, whose loci each agree with their LD."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import slabwise
from slabwise.pipelines.finemap.inflation import inflation_doubts
from tests import plink
from tests.genome.support import write_panel

P = 4000


def study(rng, factor, n=2000):
    """Independent variants on four chromosomes, of which one has an effect."""
    z = np.sqrt(factor) * rng.normal(size=P).clip(-2.2, 2.2)
    z[500] = 12
    places = {"CHR": np.arange(P) // 1000 + 1, "POS": 100_000 * (np.arange(P) % 1000 + 1)}
    alleles = {"ID": [f"rs{j}" for j in range(P)], "EFFECT_ALLELE": "A", "OTHER_ALLELE": "G"}
    return pd.DataFrame(places | alleles).assign(Z=z, N=n)


@pytest.fixture
def doubts(tmp_path):
    def of(table):
        table.to_csv(tmp_path / "gwas.tsv", sep="\t", index=False)
        return inflation_doubts(slabwise.read_sumstats(tmp_path / "gwas.tsv"), None)

    return of


def test_the_factor_is_that_of_the_median(rng, doubts):
    table = study(rng, 4)
    expected = np.median(table["Z"] ** 2) / chi2.median(1)
    (doubt,) = doubts(table)
    assert float(doubt.split("factor is ")[1].split()[0]) == pytest.approx(expected, abs=0.1)


def test_what_is_not_confounding(rng, doubts):
    inflated = study(rng, 4)
    strong_loci = study(rng, 1).assign(Z=lambda t: np.where(t["POS"] < 6e7, 8, t["Z"]))
    for table in (
        study(rng, 1.5),
        study(rng, 4, n=500_000),
        inflated[inflated["CHR"] <= 2],
        inflated[inflated["Z"].abs() > 1],
        strong_loci,
    ):
        assert doubts(table) == [""]


def test_each_trait_of_a_file_is_judged_alone(rng, doubts):
    both = pd.concat({"a": study(rng, 1), "b": study(rng, 4)}, names=["phenotype_id"])
    alternating = both.reset_index(level=0).sort_index(kind="stable")
    assert [bool(doubt) for doubt in doubts(alternating)] == [False, True]


@pytest.mark.parametrize("joint", [False, True])
def test_its_loci_are_unreliable(rng, run, tmp_path, joint):
    tables = {"clean": study(rng, 1), "confounded": study(rng, 4)}
    places = tables["clean"]
    write_panel(tmp_path / "panel", rng.binomial(2, 0.4, (2000, P)), places["CHR"], places["POS"])
    ld = [tmp_path / "panel"] * 2 if joint else tmp_path / "panel"
    with pytest.warns(RuntimeWarning, match="genomic inflation factor"):
        found = run(tables, ld, joint=joint)
    assert list(found.sets["lead"]) == ["rs500"] * len(found.loci)
    assert list(found.loci["verdict"] == "unreliable") == [False, True][joint:]


def test_related_mice_without_a_mixed_model(data_file, tmp_path):
    mice = data_file("mice.bed").with_suffix("")
    traits = ["--pheno", data_file("mice.pheno.tsv"), "--pheno-name", "HDL"]
    plink.run(
        "plink2", "--bfile", mice, *traits, "--glm", "allow-no-covars", "--out", tmp_path / "g"
    )
    (doubt,) = inflation_doubts(slabwise.read_sumstats(tmp_path / "g.HDL.glm.linear"), None)
    assert "Relatedness or population structure" in doubt
