"""Joining samples, reading traits and covariates, and choosing regions."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from slabwise.pipelines.regions import Genome, Span, base_pairs
from tests.scan.support import contents


def tsv(frame, **options):
    return frame.to_csv(**{"sep": "\t", "index": False, "na_rep": "NA", **options})


def as_bed(traits, ends):
    genes = traits.drop(columns="FID").set_index("IID").T.rename_axis("gene_id").reset_index()
    places = pd.DataFrame({"#chr": "chr1", "start": np.array(ends) - 1, "end": ends})
    return pd.concat([places, genes], axis=1)


LAYOUTS = {
    "shuffled": lambda t: tsv(t.sample(frac=1, random_state=0)),
    "#FID": lambda t: "#" + tsv(t),
    "#IID": lambda t: "#" + tsv(t.drop(columns="FID")),
    "no families": lambda t: tsv(t.assign(FID=0)),
    "-9 and spaces": lambda t: tsv(t, sep=" ", na_rep="-9"),
    "-9.0": lambda t: tsv(t.fillna(-9)),
    "CSV from Windows": lambda t: "\ufeff" + tsv(t, sep=",", na_rep="", lineterminator="\r\n"),
    "another heading": lambda t: tsv(t.drop(columns="FID").rename(columns={"IID": "mouse"})),
    "row names": lambda t: tsv(t.drop(columns="FID").rename(columns={"IID": ""})),
    "strangers": lambda t: tsv(pd.concat([t.head(9).assign(IID=list("abcdefghi")), t])),
    "samples across": lambda t: tsv(as_bed(t, [1] * 5).iloc[::1, 3:]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_the_phenotypes(run, study, tmp_path, layout):
    (tmp_path / "traits.txt").write_bytes(LAYOUTS[layout](study.traits).encode())
    assert contents(run(tmp_path / "traits.txt")) == contents(run())


@pytest.mark.parametrize("missing", ["NA", "-9"])
def test_a_file_without_a_header_loses_no_sample(run, study, tmp_path, missing):
    study.traits.to_csv(tmp_path / "bare", sep=" ", index=False, header=False, na_rep=missing)
    named = study.traits.rename(columns=lambda name: name.replace("trait", "PHENO"))
    assert contents(run(tmp_path / "bare")) == contents(run(named))


def test_a_series_with_ids_in_its_index(run, study):
    series = study.traits.set_index("IID")["trait1"].rename_axis(None)
    assert contents(run(series)) == contents(run(traits=["trait1"]))


def test_each_task_is_the_fit_of_its_own_rows(run, study):
    covariates = study.covariates.iloc[20:].copy()
    covariates.loc[30:34, "site"] = None
    covariates.loc[40, "age"] = -9
    result = run(study.traits.iloc[:-10], covariates.iloc[::-1], traits="trait3,TRAIT1")
    assert "phenotypes has 590 samples, of which 590 are among the 600 genotyped" in result.notes
    assert any(note.startswith("564 samples with phenotypes have all") for note in result.notes)
    assert list(result.tasks["trait"]) == ["trait1", "trait3"]
    for trait, n in zip(result.tasks["trait"], result.tasks["n"], strict=True):
        rows = study.traits.iloc[:-10].merge(covariates.replace(-9, np.nan))
        rows = rows.dropna(subset=[trait, "age", "site"])
        X = study.genotypes.select(samples=list(rows["IID"]), region="1:1-3000000").to_numpy()
        fixed = pd.get_dummies(rows[["age", "sex", "site"]], drop_first=True, dtype=float)
        alone = slabwise.VariationalSpikeSlab().fit(X, rows[trait], fixed)
        found = result.select(trait=trait)
        assert n == len(rows)
        assert found["selected"].any()
        assert list(found["selected"]) == list(alone.support_)
        assert_allclose(found["coef"], alone.coef_, atol=1e-5)


def test_forms_of_the_covariates(run, study, tmp_path):
    expected = contents(run(covariates=study.covariates))
    names = ["age", "sex", "site"]
    assert contents(run(study.traits.merge(study.covariates), covariate_names=names)) == expected
    coded = study.covariates.replace({"site": {"A": 1, "B": 2, "C": 3}})
    assert contents(run(covariates=coded, categories=["site"])) == expected
    assert contents(run(covariates=coded)) != expected
    across = study.covariates.drop(columns="FID").set_index("IID").T
    across.to_csv(tmp_path / "across.txt", sep="\t")
    assert contents(run(covariates=tmp_path / "across.txt")) == expected


def test_families_tell_equal_iids_apart(run, study):
    g = study.genotypes
    ids = np.tile(list("abcd"), 150)
    labels = {"names": g.names, "variants": g.variants, "families": g.families}
    genotypes = slabwise.Genotypes.from_array(g.to_numpy(), samples=ids, **labels)
    traits = study.traits.assign(IID=ids).iloc[::-1]
    assert contents(run(traits, genotypes=genotypes)) == contents(run())
    with pytest.raises(ValueError, match="in more than one family, so phenotypes needs an FID"):
        run(traits.drop(columns="FID").head(4), genotypes=genotypes)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.iloc[:, 2:], {}, "no column 'IID'.* joined by ID"),
        (lambda t: t.assign(IID="x" + t["IID"]), {}, "shares no sample.* 'family1 xsample1'"),
        (lambda t: t.assign(FID="f"), {}, "remove its FID column"),
        (lambda t: pd.concat([t, t.head(1)]), {}, "'sample1' on rows 0 and 600"),
        (lambda t: t.assign(trait2="high"), {}, "row 0, column 'trait2': 'high'"),
        (lambda t: t.assign(trait2=np.inf), {}, "row 0, column 'trait2'"),
        (lambda t: t.iloc[:, :2], {}, "no trait, only IDs"),
        (lambda t: t.assign(trait2=-9), {"traits": ["trait2"]}, "every value of trait2 is missing"),
        (lambda t: as_bed(t, [9] * 5).iloc[:, ::-1], {}, "start, end, an ID and samples, in that"),
        (None, {"traits": ["trat1"]}, "did you mean 'trait1'"),
        (None, {"traits": []}, "list of traits is empty"),
        (None, {"covariate_names": ["weight"]}, "no covariate 'weight'"),
        (None, {"categories": ["site"]}, "there are no covariates"),
        (None, {"regions": ["7"]}, "no chromosome '7', only 1, 2, 3, 4"),
        (None, {"regions": ["1:1-5"]}, "no region holds a variant.* 1:10000-5000000"),
        (None, {"regions": ["1"], "window": 5}, "only one of"),
        (None, {"window": "0.5"}, "whole number of base pairs"),
        (None, {"cis_window": "1Mb"}, "needs the phenotypes as a BED file"),
        (None, {"estimator": slabwise.SpikeSlab(coverage=2)}, "coverage"),
        (None, {"estimator": slabwise.SpikeSlab(prior_weights=[1, 2])}, "2000 variants"),
        (None, {"n_threads": 0}, "n_threads"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(
    run, study, tmp_path, change, options, message
):
    with pytest.raises(ValueError, match=message):
        run(change(study.traits) if change else study.traits, **options)
    assert not list(tmp_path.iterdir())


def test_bed_regions_count_from_zero_and_leave_the_end_out(run, tmp_path):
    bed = tmp_path / "regions.bed"
    lines = [
        "track name=x",
        "chr1\t10000\t30000\tNA",
        "2\t9999\t29999\t.",
        "1\t5\t5\tnil",
        "9\t0\t9\tfar",
    ]
    bed.write_text("\n".join(lines))
    result = run(regions=bed, traits=["trait1"])
    assert result.variants.groupby("region")["pos"].agg(list).to_dict() == {
        "NA": [20_000, 30_000],
        "2:10000-29999": [10_000, 20_000],
    }
    assert list(result.tasks["status"]) == ["ok", "ok", "empty", "empty"]
    assert "no variant lies in 2 regions: nil, far" in result.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t0\t9\n1\t9\t2\n", "line 2, column '3': the end precedes the start"),
        ("1\t-1\t9\n", "line 1, column '2': -1 is not a position"),
        ("1\t0\t9\n1\tx\t9\n", "line 2, column '2'"),
        ("1\t9\n", "needs three columns"),
        ("1\t0\t90000\ta\n2\t0\t90000\ta\n", "two regions have the name 'a'"),
    ],
)
def test_bad_bed_files(run, tmp_path, text, message):
    (tmp_path / "regions.bed").write_text(text)
    with pytest.raises(ValueError, match=message):
        run(regions=tmp_path / "regions.bed")


@pytest.mark.parametrize("relatedness", [False, True])
def test_cis_windows(run, study, tmp_path, relatedness):
    traits = study.traits.head(200)
    bed = as_bed(traits, [2_850_000, 50_000, 9_000_000, 2_850_001, 1_000_000])
    bed.to_csv(tmp_path / "genes.bed.gz", sep="\t", index=False, na_rep="NA")
    result = run(tmp_path / "genes.bed.gz", cis_window="100kb", relatedness=relatedness)
    assert list(result.tasks["n_variants"]) == [21, 15, 0, 20, 21]
    alone = run(traits, traits=["trait4"], regions=["1:2750001-2950001"], relatedness=relatedness)
    pd.testing.assert_frame_equal(result.select(trait="trait4"), alone.variants)
    default = run(bed, regions=None, traits=["trait5"])
    assert list(default.tasks["region"]) == ["1:1-2000000"]


@given(
    st.lists(st.tuples(st.sampled_from(["1", "chr1", "X"]), st.integers(1, 40)), min_size=1),
    st.integers(1, 15),
    st.integers(0, 40),
)
def test_windows_and_spans_over_unsorted_variants(places, size, first):
    chrom, pos = (np.array(each) for each in zip(*places, strict=True))
    genome = Genome(
        slabwise.Variants(chrom=chrom, pos=pos, counted_allele=chrom, other_allele=chrom)
    )
    windows = [genome.columns(region) for region in genome.windows(size)]
    assert sorted(np.concatenate(windows)) == list(range(len(pos)))
    keys = [{(chrom[j] == "X", (pos[j] - 1) // size) for j in columns} for columns in windows]
    assert len(set.union(*keys)) == sum(map(len, keys)) == len(keys)
    inside = (chrom != "X") & (pos >= first) & (pos <= first + size)
    found = genome.columns(genome.region(Span("01", first, first + size)))
    assert sorted(found) == list(np.flatnonzero(inside))


@pytest.mark.parametrize(
    "size", [1_100_000, 1.1e6, "1.1Mb", "1100 kb", "1,100,000", "1.1e6", "1.1m"]
)
def test_sizes(size):
    assert base_pairs(size, "the window", 1) == 1_100_000


def test_prior_weights_go_to_their_own_variants(run, study):
    weights = pd.Series(0.0, study.genotypes.names)
    weights[["snp949", "snp951"]] = 1
    for given_weights in (weights.to_numpy(), weights.iloc[::-1]):
        model = slabwise.SpikeSlab(prior_weights=given_weights)
        found = run(traits=["trait2"], regions="2", estimator=model).select(min_score=1e-300)
        assert list(found["variant"]) == ["snp949", "snp951"]


@pytest.mark.parametrize(
    ("flag", "library", "conversion", "name"),
    [
        ("--pfile", "pgenlib", ["--make-pgen"], "copy"),
        ("--vcf", "cyvcf2", ["--export", "vcf", "bgz", "id-paste=iid"], "copy.vcf.gz"),
    ],
)
def test_other_genotype_formats(run, study, tmp_path, flag, library, conversion, name):
    pytest.importorskip(library)
    if not shutil.which("plink2"):
        pytest.skip("install plink2")
    files = ["--bfile", study.folder / "genotypes", "--out", tmp_path / "copy"]
    subprocess.run(["plink2", *files, "--chr", "1", *conversion], check=True, capture_output=True)
    assert contents(run(genotypes=tmp_path / name)) == contents(run())

    options = ["--pheno", study.folder / "traits.tsv", "--method", "variational", "--min-maf", 0.3]
    main(list(map(str, ["scan", flag, tmp_path / name, *options, "--out", tmp_path / "common"])))
    common = run(genotypes=study.genotypes.select(min_maf=0.3), regions=["1"])
    assert contents(tmp_path / "common") == contents(common)


def test_traits_and_covariates_take_ranges(run, study):
    lists = {"traits": ["TRAIT4..trait3,trait1"], "covariate_names": ["age..sex"]}
    settings = run(study.traits, study.covariates, **lists).manifest["settings"]
    assert settings["traits"] == ["trait1", "trait3", "trait4"]
    assert settings["covariates"] == ["age", "sex=female"]
    with pytest.raises(ValueError, match="has no trait 'trait9'"):
        run(traits=["trait1..trait9"])
