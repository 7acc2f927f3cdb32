import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose

from slabwise import SpikeSlab
from slabwise.cli import main
from slabwise.estimators.registry import METHODS
from tests.reference.marginal import linked_genotypes, regressions

# Enumeration is exact, so the order of the variants cannot matter.
N, P = 500, 12
_rng = np.random.default_rng(0)
X = linked_genotypes(_rng, N, P, 0.03)
Y = 0.8 * X[:, 4] + _rng.normal(size=N)
LD = np.corrcoef(X.T)
IDS = [f"rs{j}" for j in range(P)]
STUDY = pd.DataFrame(
    {"SNP": IDS, "CHR": 7, "BP": 100 * np.arange(1, P + 1), "A1": "A", "A2": "G", "N": N}
).assign(**dict(zip(["BETA", "SE"], regressions(X, Y), strict=True)))
EXPECTED = SpikeSlab(algorithm="enumerate").fit(X, Y)
LISTED = ("--ld", "ld.txt", "--ld-variants", "ld.tsv")


def write(frame, name="s.tsv", **options):
    frame.to_csv(name, **{"sep": "\t", "index": False, "na_rep": "NA"} | options)


def write_panel(counts, study=STUDY):
    columns = {"SNP": "sid", "CHR": "chromosome", "BP": "bp_position"}
    columns |= {"A1": "allele_1", "A2": "allele_2"}
    to_bed("panel.bed", counts, {new: study[old].to_numpy() for old, new in columns.items()})


@pytest.fixture(autouse=True)
def files(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write(STUDY)
    write(STUDY[["SNP", "CHR", "BP", "A1", "A2"]], "ld.tsv")
    np.savetxt("ld.txt", LD)


@pytest.fixture
def finemap(capsys):
    def run(*arguments):
        exact = [] if "--method" in arguments else ["--set", "algorithm=enumerate"]
        main(["finemap", "--sumstats", "s.tsv", *arguments, *exact, "--format", "tsv"])
        printed = capsys.readouterr()
        return pd.read_csv(io.StringIO(printed.out), sep="\t"), printed.err

    return run


@pytest.fixture
def refusal(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["finemap", "--sumstats", "s.tsv", *arguments])
        printed = capsys.readouterr()
        assert (stopped.value.code, printed.out, printed.err.count("\n")) == (2, "", 1)
        return printed.err

    return run


def assert_expected(found):
    assert_allclose(found["score"], EXPECTED.pip_, atol=1e-6)
    assert_allclose(found["coef"], EXPECTED.coef_, atol=1e-6)


def test_z_scores_alone_with_a_bare_matrix(finemap):
    write(pd.DataFrame({"z": STUDY["BETA"] / STUDY["SE"]}))
    found, notes = finemap("--ld", "ld.txt", "--n", str(N))
    assert_allclose(found["coef"], EXPECTED.coef_ * X.std(axis=0) / Y.std(), atol=1e-6)
    assert "assumed to have the same order and alleles" in notes


def test_columns_can_be_named(finemap):
    write(STUDY.rename(columns={"BETA": "slope", "SE": "sd"}).assign(BETA=1))
    assert_expected(finemap(*LISTED, "--column", "effect=slope", "--column", "se=sd")[0])


ORDER = np.random.default_rng(0).permutation(P)
FRAME = pd.DataFrame(LD, IDS, IDS).iloc[ORDER, ORDER]


@pytest.mark.parametrize(
    "save",
    [
        lambda: FRAME.to_csv("ld"),
        lambda: FRAME.to_csv("ld", index=False, sep="\t"),
        lambda: FRAME.to_csv("ld", index_label=False, sep=" "),
        lambda: FRAME.to_csv("ld", index_label="SNP", sep=";", decimal=","),
        lambda: FRAME.to_csv("ld", header=False),
        lambda: FRAME.iloc[::-1].to_csv("ld"),
        lambda: pd.DataFrame(LD).to_csv("ld"),
        lambda: pd.DataFrame(LD).to_csv("ld", index=False),
        lambda: (np.save("ld.npy", np.asfortranarray(LD)), Path("ld.npy").rename("ld")),
    ],
)
def test_forms_of_a_matrix(finemap, save):
    save()
    assert_expected(finemap("--ld", "ld")[0])


@pytest.mark.parametrize("header", [False, True])
def test_a_list_of_ids(finemap, header):
    np.save("ld.npy", FRAME.to_numpy())
    write(STUDY.loc[ORDER, ["SNP"]], "ids", header=header)
    found, notes = finemap("--ld", "ld.npy", "--ld-variants", "ids")
    assert_expected(found)
    assert "assumed that the alleles of 12 variants match the LD's" in notes


def test_alleles_are_aligned_and_everything_is_counted(finemap):
    extra = STUDY.iloc[[0] * 7].assign(SNP=list("abcddef"), BP=[5, 6, 7, 8, 8, 9, 10])
    extra = extra.assign(BETA=np.arange(7) / 100)
    study = pd.concat([STUDY, extra], ignore_index=True)
    panel = study.drop(index=[12, 16]).reset_index(drop=True)
    counts = np.c_[X, X[:, :3], np.ones((N, 2))]
    study.loc[18, "SE"] = np.nan
    study.loc[[13, 14], "A2"] = "C"
    panel.loc[[3, 4], ["A1", "A2"]] = "G", "A"
    panel.loc[5, ["A1", "A2"]] = "T", "C"
    panel.loc[6, ["A1", "A2", "SNP"]] = "C", "T", "7:700"
    counts[:, [3, 4, 6]] = 2 - counts[:, [3, 4, 6]]
    write(study.assign(CHR="chr7", A1="a"))
    write_panel(counts[:, ::-1].copy(), panel[::-1])
    found, notes = finemap("--ld", "panel.bed")
    assert_expected(found)
    for expected in [
        "dropped 1 variant absent from the LD: a",
        "dropped 2 variants with other alleles in the LD: b, c",
        "dropped 2 variants listed more than once",
        "dropped 1 variant constant in the LD's samples: e",
        "dropped 1 variant without a usable standard error or p-value: f",
        "matched 1 variant by position: rs6",
        "corrected 3 variants whose alleles are swapped in the LD: rs3, rs4, rs6",
        "corrected 2 variants whose alleles are on the other strand in the LD: rs5, rs6",
    ]:
        assert expected in notes
    assert "warning" not in notes


def test_ambiguous_pairs(finemap):
    study = STUDY.copy()
    study.loc[2, "A2"] = "T"
    write(study)
    write(study, "ld.tsv")
    notes = finemap(*LISTED)[1]
    assert "assumed that 1 variant with A/T or C/G alleles had the same strand" in notes
    assert "warning" not in notes
    study.loc[7, ["A1", "A2"]] = "T", "C"
    write(study)
    assert "warning: the study and the LD differ in strand" in finemap(*LISTED)[1]
    found, notes = finemap(*LISTED, "--drop-ambiguous")
    assert "dropped 1 variant strand-ambiguous: rs2" in notes
    assert "rs2" not in {*found["variable"]}


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"ensemble", "heteroscedastic"}))
def test_a_flipped_allele_is_reported(finemap, method):
    write(STUDY.assign(BETA=STUDY["BETA"] * np.where(STUDY.index == 5, -1, 1)))
    found, notes = finemap(*LISTED, "--method", method)
    assert np.isfinite(found[["score", "coef"]]).all(axis=None)
    assert "set aside the z-score of 1 variant that the LD contradicts: 'rs5'" in notes


def test_strict_gives_an_unreliable_result_its_own_status(finemap):
    assert {*finemap(*LISTED, "--strict")[0]["verdict"]} == {"sound"}
    write(STUDY.assign(A2=np.where(STUDY.index == 4, "C", "G")))
    with pytest.raises(SystemExit) as ended:
        finemap(*LISTED, "--strict")
    assert ended.value.code == 3


def test_losing_the_strongest_variant_is_a_warning(finemap):
    write(STUDY.assign(A2=np.where(STUDY.index == 4, "C", "G")))
    assert "warning: the credible sets may lack the causal variant" in finemap(*LISTED)[1]


def test_a_genome_wide_file_needs_a_region(finemap, refusal):
    study = pd.concat([STUDY, STUDY.assign(CHR=8, SNP=[f"other{j}" for j in range(P)])])
    write(study)
    write_panel(np.c_[X, X], study)
    assert "spans the chromosomes 7, 8: choose one locus" in refusal("--ld", "panel.bed")
    for source in (["--ld", "panel.bed"], ["--ld", "ld.txt"]):
        assert_expected(finemap(*source, "--region", "chr7:1-2,000")[0])
    assert_expected(finemap(*LISTED)[0])


def test_a_small_panel_is_known_not_to_be_the_study(finemap):
    write_panel(X[:200])
    assert "the covariance of the z-scores was multiplied by" in finemap("--ld", "panel")[1]


def cells(column, value):
    spoilt = STUDY[column].astype(object).mask(STUDY.index.isin([2, 7]), value)
    return lambda: write(STUDY.assign(**{column: spoilt}))


def truncated_npy():
    np.save("ld.npy", LD)
    Path("ld.txt").write_bytes(Path("ld.npy").read_bytes()[:-8])


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda: write(STUDY.assign(SE=0)), [], "s.tsv: no row has a usable result in BETA, SE"),
        (cells("BETA", "big"), [], "s.tsv, line 4, column 'BETA': 'big' is not a finite number"),
        (cells("BP", 1.5), [], "line 4, column 'BP': a position must be whole, but is 1.5"),
        (lambda: write(STUDY.drop(columns="SE")), [], "s.tsv: expected an effect and its standard"),
        (lambda: write(STUDY.drop(columns="N")), [], "give the study's with --n"),
        (lambda: write(STUDY.assign(TEST="DOM")), [], "expected additive tests (ADD)"),
        (lambda: write(STUDY.assign(SNP="x", CHR=1)), [], "12 absent from the LD"),
        (lambda: write(STUDY[:5], "ld.tsv"), [], "expected the 12 variants of ld.txt, found 5"),
        (lambda: np.savetxt("ld.txt", LD[:5]), [], "ld.txt: expected a square LD matrix"),
        (
            lambda: np.savetxt("ld.txt", LD + np.tri(P, k=-1) / 10),
            [],
            "ld.txt: ld is not symmetric",
        ),
        (lambda: Path("ld.txt").unlink(), [], "cannot read ld.txt"),
        (truncated_npy, [], "ld.txt is not a complete .npy file"),
        (list, ["--region", "9"], "there is no chromosome '9', only 7"),
        (list, ["--region", "7:1-5"], "s.tsv has no variant in 7:1-5"),
        (list, ["--column", "sd=SE"], "there is no role 'sd'"),
        (list, ["--method", "ensemble"], "summary statistics are not enough"),
        (list, ["--save", "ld.txt"], "would be overwritten"),
    ],
)
def test_bad_input_is_refused(refusal, spoil, options, message):
    spoil()
    assert message in refusal(*LISTED, *options)


def test_a_bare_matrix_must_have_the_size_of_the_study(refusal):
    write(STUDY[:7])
    assert "each of the 7 variants of s.tsv, found 12" in refusal("--ld", "ld.txt")


@pytest.mark.parametrize("ld", ["panel", "panel.bed", "panel.bim"])
@pytest.mark.parametrize("target", ["panel.bed", "panel.bim", "panel.fam"])
def test_no_file_of_a_panel_is_overwritten(refusal, ld, target):
    write_panel(X)
    assert "would be overwritten" in refusal("--ld", ld, "--save", target)


@pytest.mark.parametrize(
    ("counted", "other", "option"),
    [
        ("A2", "A1", "counted_allele=A2"),
        ("A2", "A1", "other_allele=A1"),
        ("REF", "ALT", "counted_allele=REF"),
        ("REF", "ALT", "other_allele=ALT"),
    ],
)
def test_naming_one_allele_gives_the_other_role_to_its_partner(finemap, counted, other, option):
    study = STUDY.rename(columns={"A1": counted, "A2": other})
    study.loc[4, [counted, other, "BETA"]] = "G", "A", -study["BETA"][4]
    write(study)
    found, notes = finemap(*LISTED, "--column", option)
    assert "corrected 1 variant whose alleles are swapped" in notes
    assert_allclose(found["score"], EXPECTED.pip_, atol=1e-6)
    assert list(found["counted_allele"] + found["other_allele"])[3:5] == ["AG", "GA"]


def test_a_sample_size_far_from_the_file_is_noted(finemap):
    assert "5000 as given, though the file's largest is 500" in finemap(*LISTED, "--n", "5000")[1]
    assert "as given" not in finemap(*LISTED, "--n", "498")[1]


@pytest.mark.parametrize(("chrom", "warned"), [("chr7", False), ("0", False), ("8", True)])
def test_ids_that_the_ld_has_on_another_chromosome_are_a_warning(finemap, chrom, warned):
    write(STUDY.assign(CHR=chrom))
    assert ("IDs of 12 variants on another chromosome" in finemap(*LISTED)[1]) == warned
