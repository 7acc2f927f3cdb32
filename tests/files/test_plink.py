import pickle
import re

import numpy as np
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_array_equal

from slabwise import read_plink
from tests.reference import simulations


@pytest.fixture
def prefix(tmp_path, rng):
    properties = {
        "iid": [f"{i:03}" for i in range(37)],
        "sid": [f"rs{j}" for j in range(12)],
        "chromosome": ["1"] * 6 + ["2"] * 6,
        "bp_position": 100 * np.arange(1, 13),
        "allele_1": ["T"] * 12,
        "allele_2": ["F"] * 12,
    }
    to_bed(tmp_path / "a.b.bed", simulations.genotypes(rng, 37, 12, 0.1), properties=properties)
    return tmp_path / "a.b"


def edit(prefix, suffix, change):
    path = prefix.with_name(prefix.name + suffix)
    path.write_bytes(change(path.read_bytes()))


def assert_as_bed_reader(prefix):
    genotypes = read_plink(prefix)
    with open_bed(f"{prefix}.bed") as bed:
        assert_array_equal(genotypes.to_numpy(np.nan), bed.read(dtype="float64"))
        assert_array_equal(genotypes.names, bed.sid)
        assert_array_equal(genotypes.samples, bed.iid)
        assert_array_equal(genotypes.families, bed.fid)
        assert_array_equal(genotypes.variants.chrom, bed.chromosome)
        assert_array_equal(genotypes.variants.pos, bed.bp_position)
        assert_array_equal(genotypes.variants.counted_allele, bed.allele_1)
        assert_array_equal(genotypes.variants.other_allele, bed.allele_2)


def test_decodes_as_bed_reader_does(prefix):
    assert_as_bed_reader(prefix)


def test_decodes_the_mice_as_bed_reader_does(data_file):
    assert_as_bed_reader(data_file("mice.bed").with_suffix(""))


def test_subsets_while_reading(prefix):
    whole = read_plink(f"{prefix}.bed").to_numpy(np.nan)
    part = read_plink(prefix, samples=["007", "002"], region="chr2:700-900")
    assert_array_equal(part.to_numpy(np.nan), whole[[7, 2], 6:9])
    assert read_plink(prefix, max_missing=0.1).shape[1] == (np.isnan(whole).mean(0) <= 0.1).sum()


def test_pickles_as_its_path(prefix):
    stored = pickle.dumps(read_plink(prefix)[5:, :3])
    assert_array_equal(pickle.loads(stored).to_numpy(), read_plink(prefix)[5:, :3].to_numpy())
    edit(prefix, ".bed", lambda data: data[:-1])
    with pytest.raises(ValueError, match="has 122 bytes"):
        pickle.loads(stored)


def test_absent_and_repeated_ids_are_replaced(prefix):
    lines = ["1 . 0 5 A G", "1 . 0 5 A G", "1 rs1 0 6 A G", "1 rs1 0 7 C G", "1 rs2 0 8 A G"]
    edit(prefix, ".bim", lambda _: "\n".join(lines).encode())
    edit(prefix, ".bed", lambda data: data[: 3 + 5 * 10])
    assert read_plink(prefix).names == ("1:5:G:A", "1:5:G:A#2", "1:6:G:A", "1:7:G:C", "rs2")


@pytest.mark.parametrize("suffix", [".bim", ".fam"])
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: re.sub(rb"[ \t]", b"  ", data) + b"\n\n",
        lambda data: b"\xef\xbb\xbf" + re.sub(rb"[ \t]", b"\t", data).rstrip(),
        lambda data: re.sub(rb"(?m)^(\S+)[ \t](\S+)[ \t]", rb"\1\t\2 ", data),
    ],
)
def test_any_white_space_serves(prefix, suffix, change):
    before = read_plink(prefix)
    edit(prefix, suffix, change)
    after = read_plink(prefix)
    assert (after.names, list(after.samples)) == (before.names, list(before.samples))


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda d: b"BED" + d[3:], "bytes 6c 1b 01, and this starts with 42 45 44"),
        (".bed", lambda d: b"", "this is empty"),
        (".bed", lambda d: d[:2] + b"\0" + d[3:], "sample-major order"),
        (".bed", lambda d: d[:-7], "has 116 bytes, but the 12 variants of its .bim and the 37"),
        (".bed", lambda d: d + d[3:], "need 123"),
        (".fam", lambda d: d.replace(b"009", b"004"), "the sample 0 004 on lines 5 and 10"),
        (".fam", lambda d: b"FID IID PAT MAT SEX PHE\n" + d, "starts with a header line"),
        (".fam", lambda d: b"", "has no data"),
        (".bim", lambda d: d.replace(b"\t300\t", b"\tabc\t"), "line 3"),
        (".bim", lambda d: d.replace(b"\t300\t", b"\t3.5\t"), "a position must be whole"),
        (".bim", lambda d: d.replace(b"\tF", b""), "has 5 columns, but 6 are expected"),
        (".bim", lambda d: d[:-3], "line 12"),
    ],
)
def test_bad_files_are_refused(prefix, suffix, change, message):
    edit(prefix, suffix, change)
    with pytest.raises(ValueError, match=re.escape(message)) as caught:
        read_plink(prefix)
    assert f"{prefix}{suffix}" in str(caught.value)


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_an_absent_file_is_named(prefix, suffix):
    prefix.with_name(prefix.name + suffix).unlink()
    with pytest.raises(ValueError, match=re.escape(f"{prefix}{suffix}")):
        read_plink(prefix)


def test_no_line_of_a_fam_is_taken_for_a_comment_or_split_at_commas(prefix):
    edit(prefix, ".fam", lambda data: re.sub(rb"^0\s+000", b"track a,b,c,d,e,f,g", data))
    genotypes = read_plink(prefix)
    assert (genotypes.families[0], genotypes.samples[0]) == ("track", "a,b,c,d,e,f,g")


def test_a_short_fam_that_fits_the_size_is_refused(tmp_path, rng):
    to_bed(tmp_path / "a.bed", simulations.genotypes(rng, 40, 12))
    edit(tmp_path / "a", ".fam", lambda data: b"".join(data.splitlines(True)[:-1]))
    with pytest.raises(ValueError, match="holds calls for more samples than the 39"):
        read_plink(tmp_path / "a")
