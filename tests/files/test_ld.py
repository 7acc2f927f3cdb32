"""`read_ld`: every form of LD gives NumPy's correlations."""

import gzip
import pickle
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from slabwise import read_ld
from slabwise.data.correlations import as_signed_correlations
from tests import plink
from tests.files.locus import LD, PUBLISHED, STUDY, X, assert_clean, joined, said
from tests.reference.dialects import CLEAN, N, P, write, write_panel
from tests.reference.marginal import linked_genotypes

PLINK = ("plink1.9", "--bfile", "panel")
ALL_PAIRS = ("--ld-window", 9999, "--ld-window-kb", 9999, "--ld-window-r2", 0)
# For the major alleles, as PLINK 2 counts them.
MAJOR = np.where(STUDY["freq"] > 0.5, 1, -1)
OF_MAJOR = LD * np.outer(MAJOR, MAJOR)


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write_panel(X, STUDY)
    write(PUBLISHED, f"{CLEAN} EAF=freq")


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode()


def saved(save, *arguments, **keywords):
    with Path("ld").open("wb") as file:
        save(file, *arguments, **keywords)


LOWER = [LD[j, : j + 1] for j in range(P)]
MATRICES = {
    "lower": lambda: Path("ld").write_bytes(gzip.compress(lines(LOWER))),
    "upper": lambda: Path("ld").write_bytes(lines((LD[j, j:] for j in range(P)), ",")),
    "zeros above": lambda: np.savetxt("ld", np.tril(LD)),
    "NaN below": lambda: np.savetxt("ld", np.where(np.tri(P, k=-1), np.nan, LD)),
    "covariances": lambda: np.savetxt("ld", np.cov(X.T)),
    "npy": lambda: saved(np.save, LD.astype(">f4")),
    "npy, one triangle": lambda: saved(np.save, np.triu(LD)),
    "npy, lower rows": lambda: saved(np.save, LD[np.tril_indices(P)]),
    "npy, upper rows": lambda: saved(np.save, LD[np.triu_indices(P)]),
    "npz": lambda: saved(np.savez_compressed, R=LD, ids=STUDY["id"].to_numpy(str)),
    "sparse": lambda: saved(sparse.save_npz, sparse.csc_array(LD)),
    "sparse, no diagonal": lambda: saved(sparse.save_npz, sparse.coo_array(np.triu(LD, 1))),
    "sparse, half": lambda: saved(sparse.save_npz, sparse.csr_array(np.tril(LD) - np.eye(P) / 2)),
    "floats": lambda: LD.astype("f4").tofile("ld"),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(form):
    MATRICES[form]()
    ld = read_ld("ld", variants="panel.bim")
    assert_allclose(ld, LD, atol=1e-6)
    assert ld.names == tuple(STUDY["id"])
    assert_allclose(ld.region(f"chr7:{STUDY['pos'][5]}-9Mb"), LD[5:, 5:], atol=1e-6)
    assert_clean(found := joined(ld="ld", variants="panel.bim"))
    assert ("holds covariances" in said(found)) == (form == "covariances")


@pytest.mark.parametrize(
    "flags",
    ["square", "square0", "triangle", "triangle gz", "bin", "bin4", "triangle bin", "square0 bin4"],
)
def test_the_matrices_of_real_plink(flags):
    plink.run(*PLINK, "--r", *flags.split(), "--make-just-bim")
    (path,) = Path().glob("plink.ld*")
    assert_clean(joined(ld=path, variants="plink.bim"))


@pytest.mark.parametrize("flags", [[], ["gz", "with-freqs"]])
def test_the_pairs_of_real_plink(flags):
    plink.run(*PLINK, "--r", *flags, *ALL_PAIRS, "--make-just-bim")
    (path,) = Path().glob("plink.ld*")
    assert_allclose(read_ld(path), OF_MAJOR, atol=1e-5)
    assert_clean(joined(ld=path, variants="plink.bim"))
    # Neither of these says that PLINK counted minor alleles.
    for variants in (None, "panel.bim"):
        assert_clean(found := joined(ld=path, variants=variants))
        assert "assumed to count each variant's minor allele" in said(found)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--r"], "have PLINK write them all with --ld-window 999999"),
        (["--r2", *ALL_PAIRS], "plink.ld holds r²"),
        (["--r2", "square"], "plink.ld has no negative value, even among unlinked variants"),
        (["--r2", "triangle", "bin4"], "holds r²"),
    ],
)
def test_what_plink_writes_that_cannot_serve(flags, message):
    plink.run(*PLINK, *flags)
    with pytest.raises(ValueError, match=re.escape(message)):
        joined(ld=next(Path().glob("plink.ld*")))


def test_the_forms_of_plink_2():
    major = STUDY["ea"].where(MAJOR > 0, STUDY["oa"])
    ends = [
        f"7 {v.pos} {v.id} {allele}" for v, allele in zip(STUDY.itertuples(), major, strict=True)
    ]
    rows = [["#CHROM_A POS_A ID_A MAJ_A CHROM_B POS_B ID_B MAJ_B UNPHASED_R"]]
    rows += [
        [ends[i], ends[j], OF_MAJOR[i, j]] for i, j in zip(*np.triu_indices(P, 1), strict=True)
    ]
    Path("p.vcor").write_bytes(lines(rows).replace(b" ", b"\t"))
    np.savetxt("p.unphased.vcor1", OF_MAJOR, delimiter="\t")
    OF_MAJOR.tofile("p.unphased.vcor1.bin")
    for name in ("p.vcor", "p.unphased.vcor1", "p.unphased.vcor1.bin"):
        Path(f"{name}.vars").write_bytes(lines(STUDY[["id"]].to_numpy()))
        assert_clean(joined(ld=name))
    with pytest.raises(ValueError, match="holds r²"):
        read_ld(Path("p.unphased.vcor1").rename("p.unphased.vcor2"))


def test_the_variants_beside_a_matrix_of_polyfun():
    sparse.save_npz("chr7_1_3.npz", sparse.coo_array(np.tril(LD) - np.eye(P) / 2))
    write(STUDY, "rsid=id chromosome=chrom position=pos allele1=oa allele2=ea", "chr7_1_3.gz")
    assert_clean(joined(ld="chr7_1_3.npz"))


def test_r_squared_is_told_from_correlations_that_are_all_positive(rng):
    for n, p, switch in [(100, 60, 0.1), (500, 40, 0.1), (2000, 200, 0.03), (300, 1000, 0.02)]:
        r = np.corrcoef(linked_genotypes(rng, n, p, switch).T)
        for unsigned in (r**2, (r**2).round(6), np.abs(r)):
            with pytest.raises(ValueError, match="holds r²"):
                as_signed_correlations(unsigned)
        assert as_signed_correlations(r)[0] is r
    gaps = np.abs(np.subtract.outer(*[rng.uniform(0, 100, 300)] * 2))
    common = rng.normal(size=(500, 1)) + rng.normal(size=(500, 50))
    blocks = np.kron(np.eye(20), np.full((5, 5), 0.8)) + 0.2 * np.eye(100)
    for r in (0.8**gaps, np.exp(-(gaps**2) / 50), np.corrcoef(common.T), blocks, np.eye(9)):
        assert as_signed_correlations(r) == (r, [])


def test_a_few_squares_are_given_away_by_the_signs_of_z():
    rows = list(range(6, 12))
    np.savetxt("ld", LD[np.ix_(rows, rows)] ** 2)
    write(STUDY.loc[rows], CLEAN)
    assert "warning: ld has no negative value, which suggests" in said(joined(ld="ld"))


def test_squares_whose_noise_is_rounded_away_are_a_warning_and_a_smooth_model_is_not():
    write(STUDY.assign(beta=STUDY["beta"].abs()), CLEAN)
    np.savetxt("ld", LD**2, "%.2f")
    assert said(joined(ld="ld")).count("which suggests that it holds r²") == 1
    np.savetxt("ld", 0.8 ** np.abs(np.subtract.outer(range(P), range(P))))
    assert "suggests" not in said(joined(ld="ld"))


EXPORTS = {
    "g.pgen": ["--make-pgen", "vzs"],
    "g.vcf": ["--export", "vcf"],
    "g.vcf.gz": ["--export", "vcf", "bgz"],
    "g.bcf": ["--export", "bcf"],
    "g.bgen": ["--export", "bgen-1.2", "bits=8"],
}


@pytest.mark.parametrize("name", EXPORTS)
def test_panels(name):
    plink.run("plink2", "--bfile", "panel", *EXPORTS[name], "--out", "g")
    if name == "g.vcf.gz" and shutil.which("tabix"):
        subprocess.run(["tabix", name], check=True)
    assert_clean(joined(ld=name))
    # On another build, with the region's ends elsewhere.
    write(PUBLISHED.assign(pos=STUDY["pos"] - 1_000_000), CLEAN)
    assert_clean(joined(ld="g", region="7:4Mb-4.5Mb"))
    ld = pickle.loads(pickle.dumps(read_ld(name)))
    regions = [f"7:{first}-6Mb" for first in STUDY["pos"][:6]]
    with ThreadPoolExecutor(3) as pool:
        for j, found in enumerate(pool.map(lambda region: ld.region(region).to_numpy(), regions)):
            assert_allclose(found, LD[j:, j:], atol=1e-12)
    assert ld.n_samples == N


@pytest.mark.parametrize(
    "path",
    ["d/k1.chr{chrom}.bed", "d/k1.chr@", "d/k1.*", "d/k1.", "d", ["d/k1.chr1", "d/k1.chr7.bim"]],
)
def test_a_file_for_each_chromosome(path):
    Path("d").mkdir()
    write_panel(X, STUDY, "d/k1.chr7")
    for chrom in ("1", "17", "X"):
        write_panel(
            X[:, ::-1].copy(), STUDY.assign(chrom=chrom, id=chrom + STUDY["id"]), f"d/k1.chr{chrom}"
        )
    assert_clean(joined(ld=path))
    assert_allclose(read_ld(path, "chr1"), LD[::-1, ::-1], atol=1e-12)
    write(PUBLISHED, "SNP=id A1=ea A2=oa Z=z")
    assert_clean(joined(ld=path))
    assert_clean(joined(ld=path, region=f"7:1-{STUDY['pos'][19]}"), PUBLISHED[:20])
    with pytest.raises(ValueError, match="has the chromosome '9'"):
        read_ld(path, "9").to_numpy()
    write(STUDY.assign(chrom=9, id="."), CLEAN)
    with pytest.raises(ValueError, match=r"has a variant of study\.txt, on chromosome 9"):
        joined(ld=path)


def bad_indices():
    members = {"format": "csr", "shape": (2, 2), "data": [1.0, 1], "indptr": [0, 1, 2]}
    saved(np.savez, indices=[0, 99], **members)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: Path("ld").write_bytes(b""), "ld is empty"),
        (
            lambda: Path("ld").write_bytes(LD.tobytes()[:-8]),
            "ld is cut short, or is not a correlation",
        ),
        (lambda: Path("ld").write_bytes(lines(LOWER)[:-60]), "row 40 of a triangle must have 40"),
        (lambda: Path("ld").write_bytes(b"bcor1.1" + bytes(99)), "LDstore's .bcor"),
        (lambda: Path("ld").write_text("SNP_A SNP_B R\na b 1\nb c x\n"), "line 3, column 'R'"),
        (lambda: saved(np.savez, a=LD, b=LD), "expected one matrix, found the arrays a, b"),
        (lambda: saved(np.savez, a=np.array([[None]])), "ld is not a complete .npz file"),
        (lambda: saved(np.save, LD[0]), "expected a square LD matrix, found the shape (40,)"),
        (lambda: pd.DataFrame(LD).replace(1.0, "1-Jan").to_csv("ld"), "is not a finite number"),
        (bad_indices, "ld is not a complete .npz file"),
        (lambda: Path("ld").mkdir(), "nor a folder that holds a panel"),
    ],
)
def test_refusals(spoil, message):
    spoil()
    with pytest.raises(ValueError, match=re.escape(message)):
        read_ld("ld")
