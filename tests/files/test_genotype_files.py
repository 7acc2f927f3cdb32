"""`read_pgen`, `read_vcf` and `read_bgen`, on files that the real PLINK 2 writes."""

import gzip
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from bgen import BgenWriter
from numpy.testing import assert_allclose, assert_array_equal

from slabwise import SpikeSlab, load, read_bgen, read_pgen, read_plink, read_vcf
from slabwise.cli import main
from slabwise.files.genotypes import loading
from slabwise.files.genotypes.vcf import VcfFile
from tests import plink
from tests.helpers import assert_same_fit, fitted

HEADER = """##fileformat=VCFv4.2
##contig=<ID=1>
##contig=<ID=X>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
"""
NAN = np.nan


def write_vcf(*records, samples="a b c"):
    """Each record is `CHROM POS ID REF ALT FORMAT` and the samples' entries."""
    lines = [f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}".split()]
    lines += [[*record.split()[:5], ".", ".", ".", *record.split()[5:]] for record in records]
    Path("t.vcf").write_text(HEADER + "".join("\t".join(line) + "\n" for line in lines))
    return "t.vcf"


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loading, "_BLOCK_VALUES", 200)


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("converted"), np.random.default_rng(0)
    X = rng.binomial(2, rng.uniform(0.05, 0.9, 30), (51, 30)).astype(float)
    X[rng.random(X.shape) < 0.05] = NAN
    properties = {"chromosome": ["1"] * 20 + ["2"] * 10, "bp_position": 10 * np.arange(1, 31)}
    to_bed(folder / "g.bed", X, properties | {"allele_1": ["A"] * 30, "allele_2": ["GT"] * 30})
    for name, *flags in [
        ("g", "--make-pgen"),
        ("z", "--make-pgen", "vzs"),
        ("g", "--export", "vcf", "id-paste=iid"),
        ("z", "--export", "vcf", "bgz", "id-paste=iid"),
        ("g", "--export", "bcf", "id-paste=iid"),
        ("g", "--export", "bgen-1.2", "ref-first", "bits=8"),
        ("v1", "--export", "bgen-1.1", "ref-first"),
        ("v3", "--export", "bgen-1.3", "ref-first"),
    ]:
        plink.run("plink2", "--bfile", folder / "g", *flags, "--out", folder / name)
    return folder


@pytest.mark.parametrize("name", ["g", "z.pgen", "g.vcf", "z.vcf.gz", "g.bcf", "g.bgen"])
@pytest.mark.parametrize(
    "selection",
    [
        {},
        {"region": "chr1:50-120", "samples": ["iid9", "iid2", "iid40"]},
        {"variants": ["sid25", "sid3", "sid25"], "samples": np.arange(51) % 2 == 0},
        {"variants": slice(5, 28), "region": "2", "min_maf": 0.2, "max_missing": 0.06},
        {"region": "1:1-2"},
    ],
)
def test_they_read_what_read_plink_reads(converted, name, selection):
    read = read_vcf if "cf" in name else read_bgen if "bgen" in name else read_pgen
    found, expected = read(converted / name, **selection), read_plink(converted / "g", **selection)
    assert repr(found) == repr(expected)
    assert_array_equal(found.to_numpy(NAN), expected.to_numpy(NAN))
    assert (found.names, list(found.samples)) == (expected.names, list(expected.samples))
    assert found.variants.to_frame().equals(expected.variants.to_frame())


def test_an_index_finds_a_region_without_reading_the_rest():
    # From bgzip and tabix. The record on chr1 is malformed, and one at 2:8 reaches into the region.
    path = Path(__file__).with_name("indexed.vcf.gz")
    found = read_vcf(path, region="2:10-20")
    assert found.names == ("u", "v")
    assert_array_equal(found.to_numpy(), [[1, 2], [2, 0]])
    assert read_vcf(path, region="2").shape == (2, 4)
    assert read_vcf(path, region="2:100-200").shape == (2, 0)
    with pytest.raises(ValueError, match="malformed at its first variant"):
        read_vcf(path)


def test_dosages(rng):
    dosages = rng.uniform(0, 2, (41, 12)).round(3)
    dosages[:, :9] = dosages[:, :9].round()
    dosages[3, [2, 10]] = NAN
    records = [
        f"1 {j + 1} v{j} A C DS " + " ".join(map(str, column)).replace("nan", ".")
        for j, column in enumerate(dosages.T)
    ]
    write_vcf(*records, samples=" ".join(f"s{i}" for i in range(41)))
    plink.run("plink2", "--vcf", "t.vcf", "dosage=DS", "--make-pgen", "--out", "d")
    plink.run("plink2", "--pfile", "d", "--export", "vcf", "vcf-dosage=DS", "--out", "d")
    plink.run("plink2", "--pfile", "d", "--export", "bgen-1.2", "ref-first", "--out", "d")
    for found in (read_vcf("t.vcf"), read_pgen("d"), read_bgen("d.bgen")):
        assert_allclose(found.to_numpy(NAN), dosages, atol=1e-4)
        assert found._store.codes.nbytes == 2 * dosages.size
    assert_allclose(read_vcf("d.vcf").to_numpy(NAN), dosages, atol=1e-4)
    imputed = np.where(np.isnan(dosages), np.nanmean(dosages, axis=0), dosages)
    y, model = 3 * imputed[:, 10] + rng.normal(size=41), SpikeSlab(slab="shared")
    assert_same_fit(fitted(model, read_pgen("d"), y), fitted(model, imputed, y), 1e-3)


def test_no_digit_of_a_dosage_is_lost(rng):
    dosages = np.hstack([rng.uniform(0, 2, (50, 6)).round(digits) for digits in (0, 4, 6)])
    records = [f"1 {j + 1} . A C DS " + " ".join(map(str, c)) for j, c in enumerate(dosages.T)]
    write_vcf(*records, samples=" ".join(f"s{i}" for i in range(50)))
    assert_allclose(read_vcf("t.vcf").to_numpy(), dosages, rtol=1e-7)
    # A scan's folder knows its genotypes by these bytes, whichever store holds them.
    stored = np.vstack(list(read_vcf("t.vcf", variants=slice(12))._stored_blocks()))
    assert stored.tobytes() == dosages[:, :12].T.astype(np.float32).tobytes()


@pytest.mark.parametrize("name", ["v1.bgen", "v3"])
def test_other_versions_of_bgen(converted, name):
    assert_array_equal(
        read_bgen(converted / name).to_numpy(NAN), read_plink(converted / "g").to_numpy(NAN)
    )


def test_bgen_with_phases_several_alleles_haploids_and_an_index():
    ploidy = np.array([2, 2, 1], dtype=np.uint8)
    with BgenWriter("t.bgen", 3, samples=["a", "b", "c"]) as file:
        for name, chrom, alleles, chances, options in [
            ("u", "01", "AC", [[1, 0, 0], [0, 0.2, 0.8], [NAN] * 3], {}),
            ("p", "01", "AC", [[1, 0, 0, 1], [0.2, 0.8, 0, 1], [1, 0, 1, 0]], {"phased": True}),
            ("m", "02", "ACG", np.eye(6)[[1, 4, 5]], {}),
            ("x", "X", "AC", [[0, 1, 0], [1, 0, 0], [0.2, 0.8, NAN]], {"ploidy": ploidy}),
        ]:
            file.add_variant(
                name, name, chrom, ord(name), list(alleles), np.array(chances, float), **options
            )
    expected = np.array([[0, 1.8, NAN], [1, 1.8, 0], [1, 1, 0], [0, 1, 2], [1, 0, 1.6]])
    for _ in range(2):
        found = read_bgen("t.bgen")
        assert (list(found.samples), "".join(found.variants.counted_allele)) == ([*"abc"], "CCCGC")
        assert_allclose(found.to_numpy(NAN).T, expected)
        assert_allclose(read_bgen("t.bgen", region="chr2:1-200").to_numpy().T, expected[2:4])
        Path("t.bgen.bgi").unlink(missing_ok=True)
    Path("other").write_text("ID_1 ID_2 missing\n0 0 0\nf 1 0\nf 2 0\nf 3 0\n")
    assert list(read_bgen("t.bgen", sample_file="other").samples) == [*"123"]
    Path("t.sample").write_text("ID\n0\n1\n2\n")
    with pytest.raises(ValueError, match=r"t\.sample has 2 samples, but t\.bgen has 3"):
        read_bgen("t.bgen")


@pytest.mark.parametrize("kept", [0, 30, 900, -3])
def test_a_bgen_file_that_is_cut_short(converted, kept):
    Path("t.bgen").write_bytes((converted / "g.bgen").read_bytes()[:kept])
    with pytest.raises(ValueError, match=r"t\.bgen is (not a BGEN file|damaged or cut short)"):
        read_bgen("t.bgen")


def test_a_crash_of_the_library_is_an_error_and_the_next_call_starts_afresh(converted):
    file = VcfFile(str(converted / "g.vcf"))
    file.reader._child.kill()
    with pytest.raises(
        ValueError, match="is damaged or cut short: the library that reads it crashed"
    ):
        file.sites()
    assert len(file.sites().listing) == 30
    file.close()


def test_a_scan_of_dosages_is_the_same_from_each_format(rng):
    dosages = (rng.binomial(2, 0.4, (80, 6)) * 0.75 + rng.integers(3, size=(80, 6)) / 4).T
    samples = [f"s{i}" for i in range(80)]
    records = [f"1 {j + 1} v{j} A C DS " + " ".join(map(str, c)) for j, c in enumerate(dosages)]
    write_vcf(*records, samples=" ".join(samples))
    export = ("--make-pgen", "--export", "bgen-1.2", "ref-first")
    plink.run("plink2", "--vcf", "t.vcf", "dosage=DS", *export, "--out", "t")
    y = 2 * dosages[2] + rng.normal(size=80)
    pd.DataFrame({"IID": samples, "y": y}).to_csv("y.csv", index=False)
    expected = SpikeSlab(slab="shared").fit(dosages.T, y)
    exact = ["--set", "slab=shared"]
    for option, path in {"vcf": "t.vcf", "pfile": "t", "bgen": "t.bgen"}.items():
        main(["scan", f"--{option}", path, "--pheno", "y.csv", "--out", option, *exact])
        found = load(option).select(min_score=0)
        assert_allclose(found["coef"], expected.coef_, atol=1e-3)


def test_each_alt_allele_gets_a_column_and_a_haploid_call_counts_twice():
    write_vcf("1 5 m A C,G GT 0/1 1|2 2/2", "1 7 . A . GT 0/0 ./. 0/0", "X 8 x A T GT 1 . 0/1")
    plink.run("plink2", "--vcf", "t.vcf", "--make-pgen", "--out", "t")
    for found in (read_vcf("t.vcf"), read_pgen("t")):
        assert found.names == ("1:5:A:C", "1:5:A:G", "1:7:A:.", "x")
        assert list(found.variants.counted_allele) == ["C", "G", ".", "T"]
        assert_array_equal(found.to_numpy(NAN).T, [[1, 1, 0], [0, 1, 2], [0, NAN, 0], [2, NAN, 1]])


def test_a_call_stands_in_for_a_missing_dosage():
    write_vcf(
        "1 5 m A C,G GT:DS 0/1:0.75,0.25 1/2 ./1",
        "X 8 x A T GT:DS 1:0.75 .:0.5 0/1:.",
    )
    expected = [[0.75, 1, NAN], [0.25, 1, NAN], [1.5, 0.5, 1]]
    assert_array_equal(read_vcf("t.vcf").to_numpy(NAN).T, expected)


GOOD = "1 5 v A C GT 0/0 0/1 1/1"


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([], "t.vcf has no variants"),
        ([GOOD, "1 6 w A C GT 0/0 0/1"], "cut short or malformed at the variant after 1:5"),
        (["1 six w A C GT 0/0 0/1 0/0"], "cut short or malformed at its first variant"),
        (["1 6 w A C GT 0/0 0/x 0/0"], "cut short or malformed"),
        (["1 6 w A C GT 0/0 0/2 0/0"], "at 1:6: expected one or two alleles from 0 to 1 for 'b'"),
        (["1 6 w A C GT 0/0 0/0 0/1/1"], "for 'c', found 0/1/1"),
        (["1 6 w A C DS 0 2.5 1"], "expected a dosage from 0 to 2 for 'b', found 2.5"),
        (["1 6 w A C,G DS 0 1 1"], "expected 2 dosages for each sample, found 1"),
        (["1 6 w A C DP 9 9 9"], "expected GT or DS, found the format 'DP'"),
    ],
)
def test_bad_records(records, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_vcf(write_vcf(*records))


@pytest.mark.parametrize(
    ("field", "declared", "message"),
    [
        ("GT", "Integer", "t.vcf, at 1:5: expected GT to be declared as String"),
        ("GT", "Float", "t.vcf, at 1:5: expected GT to be declared as String"),
        ("GT", "Flag", "t.vcf is cut short or malformed at its first variant"),
        ("DS", "Integer", "t.vcf, at 1:5: expected DS to be declared as Float"),
        ("DS", "String", "t.vcf, at 1:5: expected DS to be declared as Float"),
        ("DS", "Flag", "t.vcf is cut short or malformed at its first variant"),
    ],
)
def test_a_field_that_is_declared_with_the_wrong_type(field, declared, message):
    path = Path(write_vcf(f"1 5 v A C {field} 0 1 1"))
    path.write_text(re.sub(rf"(ID={field},.*Type=)\w+", rf"\g<1>{declared}", path.read_text()))
    with pytest.raises(ValueError, match=re.escape(message)):
        read_vcf(path)


@pytest.mark.parametrize("chrom", ["1", "undeclared"])
def test_a_line_that_is_cut_anywhere_is_refused(chrom):
    text = Path(write_vcf(GOOD, f"{chrom} 66 w AT C GT 0/0 0/1 1/1")).read_text()
    for end in range(text.rindex(f"{chrom}\t66") + 1, len(text) - len("\t1/1"), 3):
        Path("t.vcf").write_text(text[:end])
        with pytest.raises(ValueError, match=r"t\.vcf"):
            read_vcf("t.vcf")


def test_bad_vcf_files(converted):
    whole = (converted / "z.vcf.gz").read_bytes()
    for content, message in [
        (b"", "bad is not a valid VCF"),
        (b"a,b\n1,2\n", "bad is not a valid VCF"),
        (Path(write_vcf(GOOD, samples="a b a")).read_bytes(), "each sample once"),
        (whole[:-28], "bad is cut short"),
        (gzip.compress(gzip.decompress(whole))[:-100], "bad is"),
        (
            HEADER.encode()
            + b"#CHROM POS ID REF ALT QUAL FILTER INFO\n1 5 v A C . . .\n".replace(b" ", b"\t"),
            "bad has no samples",
        ),
    ]:
        Path("bad").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read_vcf("bad")
    with pytest.raises(ValueError, match="cannot read absent"):
        read_vcf("absent")


def without_last_line(content):
    return content[: content.rindex(b"\n", 0, -1) + 1]


@pytest.mark.parametrize(
    ("suffix", "spoil", "message"),
    [
        ("pgen", lambda content: b"xx" + content[2:], "g.pgen is not a .pgen file"),
        ("pgen", lambda content: content[:-5], "cut short or damaged at variant 30"),
        ("pgen", None, "cannot read g.pgen"),
        ("psam", without_last_line, "50 samples in g.psam"),
        ("pvar", without_last_line, "29 variants in g.pvar"),
        (
            "pvar",
            lambda content: content.replace(b"\t20\t", b"\tx\t"),
            "g.pvar, line 3, column 'POS'",
        ),
        ("psam", lambda content: content.replace(b"iid2\t", b"iid1\t"), "iid1 on lines 2 and 3"),
        ("psam", lambda content: content.replace(b"IID", b"NAME"), "expected a header with IID"),
    ],
)
def test_bad_pgen_files(converted, suffix, spoil, message):
    for end in ("pgen", "pvar", "psam"):
        content = (converted / f"g.{end}").read_bytes()
        if end != suffix or spoil:
            Path(f"g.{end}").write_bytes(spoil(content) if end == suffix else content)
    with pytest.raises(ValueError, match=re.escape(message)):
        read_pgen("g", region="1")


@pytest.mark.parametrize(
    ("read", "library"), [(read_pgen, "pgenlib"), (read_vcf, "cyvcf2"), (read_bgen, "bgen")]
)
def test_a_missing_library_names_the_extra(monkeypatch, read, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match="'genomics' extra"):
        read("g")
