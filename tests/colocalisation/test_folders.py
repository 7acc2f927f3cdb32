import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from slabwise.files.folders import result as folder_result
from tests.colocalisation.support import HYPOTHESES

RELEASES = Path(__file__).parents[1] / "compatibility"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A scan of three traits, and a GWAS of `up` that counts the other alleles.

    `up` and `down` share snp100, `up` also has snp400, and `apart` has snp160.
    """
    # Not the seed of `simulate`, or the noise would repeat the normals behind its first variants.
    root, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(1)
    slabwise.simulate(root)
    genotypes = slabwise.read_plink(root / "genotypes")[:, :500]
    X = genotypes.to_numpy()
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    traits = pd.read_csv(root / "traits.tsv", sep="\t")[["FID", "IID"]]
    effects = {"up": {99: 0.7, 399: 0.7}, "down": {99: -0.7}, "apart": {159: 0.7}}
    for name, own in effects.items():
        traits[name] = standard[:, list(own)] @ list(own.values()) + rng.normal(size=len(X))
    traits.to_csv(root / "three.tsv", sep="\t", index=False)
    (root / "regions.bed").write_text("1\t0\t2500000\tleft\n1\t2500000\t5000000\tright\n")
    inputs = root / "genotypes", root / "three.tsv"
    slabwise.scan(*inputs, regions=root / "regions.bed", out=root / "scan", n_threads=1)

    r = np.corrcoef(X.T, traits["up"])[-1, :-1]
    gwas = {"CHR": "chr1", "POS": genotypes.variants.pos, "ID": genotypes.names, "N": len(X)}
    gwas |= {"EFFECT_ALLELE": "G", "OTHER_ALLELE": "A", "Z": -r * np.sqrt(598 / (1 - r**2))}
    pd.DataFrame(gwas).to_csv(root / "gwas.tsv", sep="\t", index=False)
    slabwise.finemap(root / "gwas.tsv", root / "genotypes", out=root / "finemap", n_threads=1)
    for name in effects:
        model = slabwise.SpikeSlab(random_state=0, n_threads=1)
        model.fit(genotypes[:, :250], traits[name]).result_.save(root / f"{name}.npz")
    return root


def shared(result):
    rows = result.to_frame().query("shared > 0.9")
    return sorted(rows[["trait_a", "trait_b", "variant", "direction"]].itertuples(False, None))


def test_a_gwas_against_a_scan_with_other_bounds(study):
    result = slabwise.colocalise(study / "finemap", slabwise.load(study / "scan"))
    assert shared(result) == [
        ("gwas", "down", "snp100", "opposite"),
        ("gwas", "up", "snp100", "same"),
        ("gwas", "up", "snp400", "same"),
    ]
    loci = result.loci.set_index(["trait_b", "region_b"])
    assert loci.loc[("down", "right"), "H1"] > 0.8
    turned = slabwise.colocalise(study / "scan", study / "finemap")
    assert_allclose(np.sort(turned.loci["H4"]), np.sort(result.loci["H4"]), atol=1e-9)


def test_one_folder_compares_each_two_traits_once_and_as_their_fits_do(study):
    result = slabwise.colocalise(study / "scan", study / "scan")
    assert len(result.loci) == 6
    assert shared(result) == [("up", "down", "snp100", "opposite")]
    for locus in result.loci.query("region_a == 'left'").to_dict("records"):
        fits = slabwise.colocalise(*(study / f"{locus[key]}.npz" for key in ("trait_a", "trait_b")))
        assert_allclose(fits.loci[HYPOTHESES].iloc[0], [locus[h] for h in HYPOTHESES], atol=0.03)


def test_a_fit_against_a_folder(study):
    result = slabwise.colocalise(study / "down.npz", study / "finemap")
    assert shared(result) == [("down", "gwas", "snp100", "opposite")]
    assert result.notes == ("left out 1 task of b where no other trait was fitted",)


def test_a_task_may_span_the_chunks_that_are_read(study, monkeypatch):
    whole = slabwise.colocalise(study / "scan", study / "finemap").loci
    monkeypatch.setattr(folder_result, "_CHUNK_ROWS", 170)
    pd.testing.assert_frame_equal(
        slabwise.colocalise(study / "scan", study / "finemap").loci, whole
    )


def test_a_table_without_its_small_pips(study, tmp_path):
    short = shutil.copytree(study / "scan", tmp_path / "short")
    table = pd.read_csv(short / "variants.tsv.gz", sep="\t")
    table[table["score"] > 1e-3].to_csv(short / "variants.tsv.gz", sep="\t", index=False)
    found, whole = (slabwise.colocalise(study / "finemap", b) for b in (short, study / "scan"))
    assert not found.warnings
    assert_allclose(found.loci[HYPOTHESES], whole.loci[HYPOTHESES], atol=0.05)


def test_a_damaged_folder_is_named(study, tmp_path):
    damaged = shutil.copytree(study / "finemap", tmp_path / "damaged")
    (damaged / "sets.tsv").write_text((damaged / "sets.tsv").read_text().splitlines()[0] + "\n")
    with pytest.raises(ValueError, match=r"cannot compare gwas in .* set that is not listed"):
        slabwise.colocalise(damaged, study / "scan")


@pytest.mark.filterwarnings("ignore:colocalisation is unreliable")
@pytest.mark.parametrize(
    "path",
    ["0.1.0/fits/posterior.npz", "0.1.0/finished"]
    + [f"0.2.0/{name}" for name in ("fits/posterior.npz", "fits/locus.npz", "finemap")],
)
def test_what_a_release_saved_shares_its_signals_with_a_copy(path, tmp_path):
    copy = shutil.copytree if (RELEASES / path).is_dir() else shutil.copy
    pairs = slabwise.colocalise(RELEASES / path, copy(RELEASES / path, tmp_path / "b")).to_frame()
    own = pairs.query("trait_a == trait_b or trait_b == 'b'").query("set_a == set_b > 0")
    own = own.query("region_a == region_b")
    assert len(own)
    assert own["shared"].min() > 0.9
    assert set(own["direction"]) == {"same"}


def test_a_folder_of_another_method_is_refused(study):
    with pytest.raises(ValueError, match="scan was made by the em method"):
        slabwise.colocalise(study / "scan", RELEASES / "0.2.0" / "scan")


def test_the_command(study, tmp_path, capsys):
    paths = [str(study / "up.npz"), str(study / "down.npz")]
    main(["colocalise", *paths, "--plot", str(tmp_path / "pair.svg")])
    assert "snp100   opposite" in capsys.readouterr().out
    assert (tmp_path / "pair.svg").stat().st_size
    expected = slabwise.colocalise(*paths, p12=1e-7)
    for options, table in (("--format tsv", expected.to_frame()), ("--table loci", expected.loci)):
        main(["colocalise", *paths, "--p12", "1e-7", *options.split()])
        printed = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")
        assert list(printed) == list(table)
        assert_allclose(printed[list(table.select_dtypes(float))], table.select_dtypes(float))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("up.npz nothing.npz", "nothing.npz"),
        ("up.npz gwas.tsv", "gwas.tsv"),
        ("up.npz .", "no manifest.json"),
        ("up.npz scan --p12 2", "p12 is a probability"),
        ("up.npz scan --locus 1", "needs --plot"),
    ],
)
def test_a_mistake_gives_one_line(study, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(study)
    with pytest.raises(SystemExit, match="2"):
        main(["colocalise", *arguments.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_strict_exits_if_the_overlap_loses_a_set(study, tmp_path, capsys):
    genotypes = slabwise.read_plink(study / "genotypes")[:, np.r_[:90, 110:250]]
    y = pd.read_csv(study / "three.tsv", sep="\t")["down"]
    slabwise.SpikeSlab(random_state=0).fit(genotypes, y).result_.save(tmp_path / "gap.npz")
    with pytest.raises(SystemExit, match="3"):
        main(["colocalise", str(study / "up.npz"), str(tmp_path / "gap.npz"), "--strict"])
    assert "Warning: 100% of the probability" in capsys.readouterr().out
