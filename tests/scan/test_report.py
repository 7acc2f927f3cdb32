"""report.html, in a real browser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.plot.report import contents


@pytest.fixture(scope="module")
def scanned(study, tmp_path_factory):
    traits = study.traits.assign(flat=1)
    with pytest.warns(RuntimeWarning, match="4 of 24 tasks failed"):
        return slabwise.scan(study.genotypes, traits, out=tmp_path_factory.mktemp("scan"))


def test_z_is_each_variants_own_t_statistic(run, study):
    found = run(covariates=study.covariates, covariate_names=["age"], traits=["trait1"]).variants
    rows = study.traits["trait1"].notna().to_numpy()
    X, y = study.genotypes.to_numpy()[rows], study.traits["trait1"][rows]
    for j in (0, 150, 284):
        design = np.c_[X[:, j], np.ones(len(y)), study.covariates["age"][rows]]
        coef, (rss,), *_ = np.linalg.lstsq(design, y, rcond=None)
        error = np.sqrt(rss / (len(y) - 3) * np.linalg.inv(design.T @ design)[0, 0])
        assert found["z"][j] == pytest.approx(coef[0] / error, rel=1e-5)


def test_the_table_of_sets_sorts_and_opens_a_locus(page, scanned):
    page.open(scanned.folder / "report.html")
    sets = scanned.sets
    assert page.column("sets", "Lead") == list(sets["lead"][:20])
    page.press("#sets th button", "Position")
    by_place = sets.sort_values(["chrom", "pos"], kind="stable")
    assert page.column("sets", "Lead") == list(by_place["lead"][:20])
    for _ in range(2):
        page.press("#sets th button", "Size")
    assert page.column("sets", "Size") == list(map(str, sorted(sets["size"], reverse=True)[:20]))

    largest = sets.loc[sets["size"].idxmax()]
    page.all("#sets tbody tr")[0].click()
    assert page.texts("#locus h2") == [f"{largest['trait']} in {largest['region']}"]
    members = scanned.select(trait=largest["trait"], region=largest["region"]).query("set > 0")
    drawn = [words.split()[0] for words in page.texts("#locus .tracks .member title")]
    assert drawn == 2 * list(members["variant"])
    colours = {each.get_attribute("fill") for each in page.all("#locus .tracks .member")}
    assert len(colours) == members["set"].nunique()
    assert page.complaints() == []


def test_the_overview_the_filter_and_links_lead_to_loci(page, scanned):
    page.open(scanned.folder / "report.html", "#locus-2")
    assert page.texts("#locus h2") == ["trait1 in 2"]
    page.all("#filter")[0].send_keys("TRAIT2")
    assert page.column("loci", "Trait") == ["trait2"] * 4
    (lead,) = scanned.sets.query("trait == 'trait2' and lead == 'snp950'")["region"]
    page.all("#overview title")[
        page.texts("#overview title").index("snp950, for trait2")
    ].find_element("xpath", "..").click()
    assert page.texts("#locus h2") == [f"trait2 in {lead}"]

    page.open(scanned.folder / "report.html").press("#loci .bar button", "Next")
    page.all("#loci tbody tr")[-1].click()
    assert page.texts("#locus .badge") == ["failed"]
    assert page.texts("#locus li") == ["the trait is 1 in all of its 600 samples"]
    page.all("#filter")[0].send_keys("no such thing")
    assert page.texts("#locus p") == ["There is no locus to show."]
    assert page.complaints() == []


def test_names_stay_text(page, study, tmp_path):
    trait, region = "</script><b>R&D $data", '<i title="x">é &amp; <!--'
    g = study.genotypes[:, :300]
    names = [f"<u>{name}</u>" for name in g.names]
    genotypes = slabwise.Genotypes.from_array(
        g.to_numpy(), names=names, variants=g.variants, samples=g.samples
    )
    traits = study.traits[["IID", "trait1"]].set_axis(["IID", trait], axis=1)
    regions = pd.DataFrame([["1", 0, 3_000_000, region]])
    slabwise.scan(genotypes, traits, regions=regions, out=tmp_path / "<s>")
    page.open(tmp_path / "<s>" / "report.html")
    assert page.texts("h1") == ["slabwise: <s>"]
    assert page.texts("#locus h2") == [f"{trait} in {region}"]
    assert "<u>snp285</u>" in page.column("sets", "Lead")
    assert page.all("b, i, u, s, [src], [href]") == []
    assert page.complaints() == []


def test_a_large_folder_is_thinned_and_says_so(page, scanned, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "_MOST_LOCI", 3)
    monkeypatch.setattr(contents, "_PLAIN_POINTS", 150)
    monkeypatch.setattr("slabwise.files.folders.result._BATCH_ROWS", 700)
    shown = contents.contents(scanned, None, None)["loci"]
    best = scanned.tasks.nlargest(3, "log_bayes_factor").sort_index()
    assert [locus["trait"] for locus in shown] == list(best["trait"])
    for locus in shown:
        points = locus["points"]
        rows = scanned.select(trait=locus["trait"], region=locus["region"]).set_index("pos")
        assert_allclose(points["z"], rows["z"][points["pos"]], atol=0.0051)
        assert set(rows["variant"][rows["set"] > 0]) <= set(points["names"])
        assert 40 < len(points["pos"]) - len(points["names"]) <= 50
    scanned.report(tmp_path / "few.html")
    assert (
        "3 most notable loci, and leaves out 21"
        in page.open(tmp_path / "few.html").texts("header")[0]
    )
    assert "1 in 10 is drawn" in page.texts("#locus")[0]


def test_a_report_of_one_trait_of_a_folder_without_z(page, tmp_path):
    old = slabwise.load(Path(__file__).with_name("v1"))
    old.report(tmp_path / "old.html", trait="trait1")
    page.open(tmp_path / "old.html")
    assert page.column("loci", "Status") == ["ok", "empty"]
    assert len(page.all("#locus .tracks svg")) == 1
    assert page.complaints() == []
    with pytest.raises(ValueError, match="did you mean 'trait1'"):
        old.report(tmp_path / "old.html", trait="trait")


def test_a_run_that_ends_before_its_report_is_resumed(run, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(slabwise.ScanResult, "report", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(out=tmp_path)
    assert not (tmp_path / "report.html").exists()
    run(out=tmp_path)
    assert (tmp_path / "report.html").exists()
