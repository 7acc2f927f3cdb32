"""Files that the real PLINK writes give the sets that the individual data give."""

import io

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose

from slabwise import SpikeSlab
from slabwise.cli import main
from tests import plink
from tests.reference.marginal import linked_genotypes

N, P = 803, 120


def write_study(folder, missing=0.0):
    """Two chromosomes. The first has a constant variant, a duplicate, and effects at 20 and 70."""
    rng = np.random.default_rng(3)
    X = np.c_[linked_genotypes(rng, N, P, 0.03), linked_genotypes(rng, N, 10)]
    X[:, 5], X[:, 71] = 0, 2 - X[:, 70]
    age = rng.normal(size=N)
    y = 5 + 0.7 * X[:, 20] - 0.7 * X[:, 70] + 0.3 * age + rng.normal(size=N)
    X[rng.random(X.shape) < missing] = np.nan
    ids = [f"s{i}" for i in range(N)]
    alleles = np.array(["AG", "CT", "TG", "AT"])[rng.integers(4, size=P + 10)]
    properties = {
        "fid": ids,
        "iid": ids,
        "sid": [f"rs{j}" for j in range(P + 10)],
        "chromosome": ["1"] * P + ["2"] * 10,
        "bp_position": 1000 * np.arange(1, P + 11),
        "allele_1": [pair[0] for pair in alleles],
        "allele_2": [pair[1] for pair in alleles],
    }
    to_bed(folder / "g.bed", X, properties)
    table = pd.DataFrame({"FID": ids, "IID": ids, "y": y, "age": age})
    table.drop(columns="age").to_csv(folder / "y.txt", sep=" ", index=False)
    table.drop(columns="y").to_csv(folder / "age.txt", sep=" ", index=False)
    X = pd.DataFrame(X[:, :P], columns=properties["sid"][:P]).drop(columns="rs5")
    return X.fillna(X.mean()), y, age, pd.Series(properties["allele_1"], properties["sid"])


def finemap(capsys, *arguments):
    main(["finemap", *arguments, "--region", "chr1", "--format", "tsv"])
    printed = capsys.readouterr()
    assert "warning" not in printed.err
    return pd.read_csv(io.StringIO(printed.out), sep="\t", index_col="variable"), printed.err


def sets(frame):
    return sorted(sorted(group.index) for number, group in frame.groupby("set") if number)


def individual(X, y, covariates=None, **settings):
    model = SpikeSlab(random_state=0, **settings).fit(X, y, covariates)
    return model.result_.to_frame().set_index("variable")


TESTS = {
    "assoc.linear": ("plink1.9", "--linear"),
    "assoc.linear ci": ("plink1.9", "--linear", "--ci", "0.95", "--keep-allele-order"),
    "qassoc": ("plink1.9", "--assoc"),
    "qassoc ordered": ("plink1.9", "--assoc", "--keep-allele-order"),
    "y.glm.linear": ("plink2", "--glm", "allow-no-covars"),
    "y.glm.linear alt": ("plink2", "--glm", "allow-no-covars", "omit-ref", "cols=+a1freq"),
}
STUDY = ("--bfile", "g", "--pheno", "y.txt", "--allow-no-sex", "--out", "out")


@pytest.mark.parametrize("ld", ["bed", "matrix", "ordered matrix"])
@pytest.mark.parametrize("test", TESTS)
def test_the_sets_are_those_of_the_individual_data(capsys, monkeypatch, tmp_path, test, ld):
    monkeypatch.chdir(tmp_path)
    X, y, _, first_allele = write_study(tmp_path)
    plink.run(*TESTS[test], *STUDY)
    order = [flag for flag in TESTS[test] if flag == "--keep-allele-order"]
    source = ["--ld", "g.bed"]
    if ld != "bed":
        plink.run(
            "plink1.9", "--bfile", "g", "--chr", 1, "--r", "square", "--make-just-bim", *order
        )
        source = ["--ld", "plink.ld", *(["--ld-variants", "plink.bim"] * (ld == "matrix"))]
    # The PIP of rs20 is 0.95, so at that coverage chance would decide its set.
    source += ["--set", "coverage=0.9"]
    found, notes = finemap(capsys, "--sumstats", f"out.{test.split()[0]}", *source)

    expected = individual(X, y, coverage=0.9)
    assert len(sets(expected)) == 2
    assert sets(found) == sets(expected)
    assert "dropped 1 variant without a result: rs5" in notes
    assert_allclose(found["score"], expected["score"], atol=0.03)
    if "." not in {*found["counted_allele"]}:
        signs = np.where(found["counted_allele"] == first_allele[found.index], 1, -1)
        assert_allclose(found["coef"] * signs, expected["coef"], atol=0.015)


@pytest.mark.parametrize("missing", [0, 0.01])
@pytest.mark.parametrize("test", ["assoc.linear", "y.glm.linear"])
def test_with_a_covariate_and_missing_calls(capsys, monkeypatch, tmp_path, test, missing):
    monkeypatch.chdir(tmp_path)
    X, y, age, _ = write_study(tmp_path, missing)
    plink.run(*TESTS[test], *STUDY, "--covar", "age.txt")
    found, notes = finemap(capsys, "--sumstats", f"out.{test}", "--ld", "g")
    assert "tests other than ADD: age" in notes
    expected = sets(individual(X, y, age))
    if missing:
        # PLINK leaves a missing call out, where the individual fit imputes it.
        assert [{"rs20", "rs70"} & {*names} for names in sets(found)] == [{"rs20"}, {"rs70"}]
    else:
        assert sets(found) == expected
