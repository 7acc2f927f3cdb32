"""`read_sumstats`: each program's layout, the faults of real files, and large files."""

import bz2
import gzip
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from slabwise import read_sumstats
from slabwise.data.variants import parse_region
from slabwise.files.columns import table as long_tables
from tests.files.locus import PUBLISHED, STUDY, X, assert_clean, joined, said
from tests.reference.dialects import CLEAN, DIALECTS, FAULTS, KEY, N, table, write, write_panel


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write_panel(X, STUDY)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(long_tables, "_BLOCK_BYTES", 2000)


def text(content):
    Path("study.txt").write_text(content)
    return "study.txt"


@pytest.mark.parametrize(("name", "layout"), DIALECTS, ids=[name for name, _ in DIALECTS])
@pytest.mark.parametrize("separator", ["\t", " "])
def test_dialects(name, layout, separator):
    study = read_sumstats(write(PUBLISHED, layout, sep=separator))
    assert (study.dialect, study.warnings) == (name, ())
    assert study.n is None or (study.n == N).all()
    assert_clean(found := joined())
    assert f"as {name}: id=" in said(found)
    assert "from the p-value" not in said(found)


@pytest.mark.parametrize("fault", FAULTS)
def test_faults(fault):
    write(PUBLISHED, FAULTS[fault])
    # A p-value overrules a standard error only where the two differ clearly.
    assert_clean(found := joined(), tolerance=2e-3 if "too small" in fault else 1e-5)
    assert ("took z from the p-value" in said(found)) == fault.startswith("error")
    assert ("warning" in said(found)) == (fault in ("errors all too small", "p as a placeholder"))


def test_a_file_without_a_header():
    write(STUDY, "a=id b=z", header=False)
    assert read_sumstats("study.txt").dialect == "CAVIAR's input"
    assert_clean(joined(), STUDY)
    assert "as p-values would" in read_sumstats(write(STUDY, "a=id b=p", header=False)).warnings[0]
    write(STUDY, "a=id b=p c=z", header=False)
    with pytest.raises(ValueError, match="has no header: add one, or give its 3 columns by number"):
        read_sumstats("study.txt")
    assert_allclose(read_sumstats("study.txt", columns={"id": "1", "z": "3"}).z, STUDY["z"])


def test_gwas_vcf():
    lines = ["##fileformat=VCFv4.2", "##SAMPLE=<ID=b,TotalCases=500,TotalControls=1000>"]
    lines += [f"##FORMAT=<ID={key},Number=A,Type=Float>" for key in ("ES", "SE", "LP", "AF", "SS")]
    lines += ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT 1 b".replace(" ", "\t")]
    for j, v in enumerate(PUBLISHED.itertuples()):
        keys, entry = [
            ("ES:SE:LP:ID", f"{v.beta}:{v.se}:{v.mlog}:{v.id}"),
            ("AF:LP:ES:SE", f"{v.freq}:{v.mlog}:{v.beta}"),
        ][j % 2]
        cells = [7, v.pos, v.id, v.oa, v.ea, ".", "PASS", ".", keys, ".", entry]
        lines.append("\t".join(map(str, cells)))
    Path("study.txt").write_bytes(gzip.compress("\n".join(lines).encode()))
    assert read_sumstats("study.txt").traits == ["1", "b"]
    found = read_sumstats("study.txt", "7:1-9Mb", trait="b")
    assert_allclose(found.z, PUBLISHED["z"])
    assert (found.dialect, set(found.n)) == ("GWAS-VCF", {N})
    assert list(found["counted_allele"]) == list(PUBLISHED["ea"])


def test_p_values_beyond_a_float():
    rows = ["a 1 1e-400", "b -1 2.5E-1000", "c 1 4.9e-320", "d 1 0", "e 1 <1e-300", "f 0 1e-9"]
    study = read_sumstats(text("\n".join(["SNP BETA P", *rows])))
    logs = np.log(10) * np.array([-400, np.log10(2.5) - 1000, np.log10(4.9) - 320])
    assert_allclose(stats.norm.logsf(np.abs(study.z[:3])) + np.log(2), logs)
    assert list(np.sign(study.z[:3])) == [1, -1, 1]
    assert np.isnan(study.z[3:]).all()
    assert ["printed as 0" in remark for remark in study["remark"]] == [False] * 3 + [True] * 3


@pytest.mark.parametrize("floor", ["2.2e-16", "1e-300", "3.2717e-310", "4.94e-324"])
def test_a_floor_is_not_taken_for_a_p_value(floor):
    rows = ["SNP BETA SE P", f"a 50 1 {floor}", f"b 60 NA {floor}", "c 1 1 0.3173", "d 0 NA 1"]
    assert_allclose(read_sumstats(text("\n".join(rows))).z, [50, np.nan, 1, np.nan])


def test_a_top_variant_without_a_usable_p_value_is_a_warning():
    write(STUDY, f"{KEY} BETA=beta P=np.where(p==p.min(),0,p)")
    assert "warning: the credible sets may be wrong: 1 variant had a p-value too small" in said(
        joined()
    )


@pytest.mark.parametrize("freedom", [25, 200, 3000])
def test_p_values_of_a_t_test_agree_and_give_t_back(rng, freedom):
    t = np.r_[12, rng.normal(0, 3, 80)]
    frame = pd.DataFrame({"BETA": t, "SE": 1.0, "P": 2 * stats.t.sf(np.abs(t), freedom)})
    frame.loc[0, "SE"] = 0
    frame.to_csv("study.txt", index=False, float_format="%.6g")
    study = read_sumstats("study.txt")
    assert_allclose(study.z, t, rtol=5e-3)
    assert list(np.flatnonzero(study["remark"] != "")) == [0]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("BETA", "big", "line 4, column 'BETA': 'big' is not a finite number"),
        ("BETA", "01-Mar", "'01-Mar' looks like a date"),
        ("BETA", "03. Jan", "'03. Jan' looks like a date"),
        ("SE", "2024-03-01", "'2024-03-01' looks like a date"),
        ("BETA", "45352", "'45352' looks like a date"),
        ("BP", "1.5", "line 4, column 'BP': a position must be whole"),
        ("N", "1\t2", "line 4: it has 9 cells, but the header has 8"),
    ],
)
def test_one_bad_row_is_a_warning_and_many_are_an_error(column, cell, message):
    for rows in ([2], [2, 5, 6]):
        cells = table(STUDY, CLEAN).astype(str)
        cells.loc[rows, column] = cell
        text("\n".join(map("\t".join, [cells.columns, *cells.to_numpy()])))
        if len(rows) == 1:
            (warning,) = read_sumstats("study.txt").warnings
            assert message in warning
            assert warning in joined().warnings
    with pytest.raises(ValueError, match=re.escape(message) + r".*\(2 more like it\)"):
        read_sumstats("study.txt")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "study.txt has no data"),
        ("SNP Z\n", "study.txt has no data"),
        ("SNP P\na 0.1\n", "a p-value alone has no sign"),
        ("SNP ZSCORE.P1 ZSCORE.P2\na 1 2\n", "choose one with --column z=NAME"),
        ("SNP BETA SE BETA\na 1 2 3\n", "several columns that could be the effect"),
        ("SNP OR SE\na -0.1 2\nb 0.1 1\n", "add --column effect=OR"),
        ("SNP Z\na NA\nb inf\n", "no row has a usable result in Z"),
        (
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts\n" + "1\t" * 8 + "GT\t1\n",
            "--ld",
        ),
    ],
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_sumstats(text(content))


def test_named_statistics_are_not_mixed_with_those_of_another_test():
    write(STUDY, f"{KEY} BETA=se SE=1 P=p**3 my_b=beta my_se=se my_z=z")
    for columns in [{"effect": "my_b", "se": "MY_SE"}, {"z": "my_z"}]:
        assert_allclose(read_sumstats("study.txt", columns=columns).z, STUDY["z"], rtol=1e-6)
    assert_allclose(read_sumstats("study.txt", columns={"p": ""}).z, STUDY["se"], rtol=1e-6)


def test_traits(small_blocks):
    both = pd.concat([PUBLISHED.assign(g="A"), STUDY.assign(g="B")], ignore_index=True)
    study = read_sumstats(write(both, f"{CLEAN} gene_id=g"))
    assert study.traits == ["A", "B"]
    for found in (study.trait("B"), read_sumstats("study.txt", trait="B")):
        assert_allclose(found.z, STUDY["z"], rtol=1e-6)
    with pytest.raises(ValueError, match="has 2 traits, A, B: choose one with --trait"):
        joined()
    with pytest.raises(ValueError, match="has no trait 'b'; did you mean 'B'"):
        read_sumstats("study.txt", trait="b")


FORMS = {
    "gzip": lambda frame: frame.to_csv("s", index=False, compression="gzip"),
    "bzip2": lambda frame: Path("s").write_bytes(bz2.compress(frame.to_csv().encode())),
    "R": lambda frame: frame.to_csv("s", sep=" ", index_label=False, quoting=2),
    "Windows": lambda frame: frame.to_csv("s", lineterminator="\r\n", encoding="utf-8-sig"),
    "UTF-16": lambda frame: frame.to_csv("s", sep="\t", encoding="utf-16"),
    "decimal comma": lambda frame: frame.to_csv("s", sep=";", decimal=",", index=False),
    "joined": lambda frame: Path("s").write_text(
        "".join(f"# run {j}\n{frame[j::2].to_csv(index=False)}\n# done\n" for j in (0, 1))
    ),
    "floats": lambda frame: frame.astype({"CHR": float, "BP": float}).to_csv("s", index=False),
    "workbook": lambda frame: (frame.to_excel("s.xlsx"), Path("s.xlsx").rename("s")),
    "Parquet": lambda frame: frame.set_index("SNP").to_parquet("s"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block", [2000, 1 << 22])
def test_forms_of_a_table(monkeypatch, form, block):
    monkeypatch.setattr(long_tables, "_BLOCK_BYTES", block)
    FORMS[form](table(PUBLISHED, CLEAN))
    assert_clean(found := joined("s", region="7:5Mb-6Mb"))
    assert not found.warnings
    assert len(read_sumstats("s", "7:5.02-6Mb")) == (STUDY["pos"] >= 5_020_000).sum()


def test_alleles_under_unknown_headings_are_a_warning():
    (warning,) = read_sumstats(write(STUDY, "SNP=id first=ea second=oa Z=z")).warnings
    assert "though there are alleles in 'first', 'second'" in warning


def test_a_row_of_totals_is_no_variant():
    study = read_sumstats(text("SNP Z\na 1\nb 2\nTotal 3\n"))
    assert (list(study.z), study.notes[0]) == ([1, 2], "skipped line 4, which is labelled 'Total'")


def genome(layout):
    names = {"1": "chr1", "2": "chr2", "X": "chrX"}
    parts = [
        STUDY.assign(chrom=name, pos=STUDY["pos"] + 400_000 * k)
        for name in names.values()
        for k in range(60)
    ]
    whole = pd.concat(parts, ignore_index=True)
    write(whole, layout)
    return whole


@pytest.mark.parametrize("layout", [CLEAN, "SNP=chrom+':'+pos.astype(str) BETA=beta SE=se"])
def test_a_region_of_a_long_file(small_blocks, layout):
    whole = genome(layout)
    first, last = whole["pos"][[70, 170]]
    expected = whole[(whole["chrom"] == "chrX") & whole["pos"].between(first, last)]
    region = f"23:{first:,}-{last}"
    for found in (read_sumstats("study.txt", region), read_sumstats("study.txt").region(region)):
        assert list(found["pos"]) == list(expected["pos"])
        assert_allclose(found.z, expected["z"], rtol=1e-6)
    with pytest.raises(ValueError, match="there is no chromosome '9', only chr1, chr2, chrX"):
        read_sumstats("study.txt", "9")


@pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
@pytest.mark.parametrize("flags", [[], ["--csi"], ["--csi", "-m", "10"]])
def test_an_index_finds_any_region_and_a_stale_one_is_not_used(small_blocks, rng, flags):
    whole = genome(CLEAN)
    subprocess.run(["bgzip", "study.txt"], check=True)
    subprocess.run(["tabix", "-s2", "-b3", "-e3", "-S1", *flags, "study.txt.gz"], check=True)
    for chrom in ["chr1", "chr2", "chrX"] * 4:
        first, last = np.sort(rng.choice(whole["pos"], 2))
        found = read_sumstats("study.txt.gz", f"{chrom[3:]}:{first}-{last}")
        expected = whole[(whole["chrom"] == chrom) & whole["pos"].between(first, last)]
        assert (list(found["pos"]), len(found.notes)) == (list(expected["pos"]), 1)

    # Damage far from the region shows that the rest is not read.
    content = bytearray(Path("study.txt.gz").read_bytes())
    content[-200:-100] = bytes(100)
    Path("study.txt.gz").write_bytes(content)
    assert len(read_sumstats("study.txt.gz", "1:1-5.2Mb")) == len(STUDY)
    with pytest.raises(ValueError, match=r"cannot read study\.txt\.gz"):
        read_sumstats("study.txt.gz")

    write(whole[500:], CLEAN)
    subprocess.run(["bgzip", "-f", "study.txt"], check=True)
    found = read_sumstats("study.txt.gz", "2")
    assert len(found) == len(whole) / 3
    assert "made for another version of the file" in found.notes[0]


def test_a_file_that_is_cut_short_is_refused(small_blocks):
    genome(CLEAN)
    Path("s.gz").write_bytes(gzip.compress(Path("study.txt").read_bytes())[:-50])
    with pytest.raises(ValueError, match=r"cannot read s\.gz: Compressed file ended"):
        read_sumstats("s.gz", "1")


@pytest.mark.parametrize(
    "region",
    ["1:165Mb-185Mb", "1:165-185Mb", "1:165,000kb - 0.185Gb", "1:1.65e8-185,000,000"],
)
def test_units_of_a_region(region):
    assert parse_region(region) == ("1", 165_000_000, 185_000_000)
    assert parse_region("1:5000-2Mb") == ("1", 5000, 2_000_000)
