import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from tests.genome.support import blocks, contents, write_panel, z_scores
from tests.scan.support import numbers

N = 100_000
# Three loci of 40 variants. The first acts in both studies, the second is significant only in both
# together, and the third, on a chromosome of its own, acts in the first alone.
CHROM, POS = np.repeat([1, 1, 2], 40), 1000 * np.arange(1, 121) + 3_000_000 * (np.arange(120) // 40)
EFFECTS = {"eur": {20: 9, 60: 4.7, 100: 14}, "afr": {20: 8, 60: 4.7}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("ancestries"), np.random.default_rng(0)
    for (name, effects), change in zip(EFFECTS.items(), (0.08, 0.2), strict=True):
        calls = blocks(rng, [40] * 3, change=change)
        calls[:, 5] *= name == "eur"
        table = write_panel(folder / f"{name}_panel", calls, CHROM, POS)
        calls[0, 5] = 1
        z = z_scores(rng, calls, effects)
        standard = (calls - calls.mean(axis=0)) / calls.std(axis=0)
        z[40:80] += (4.7 - z[60]) * (standard[:, 60] @ standard[:, 40:80]) / len(calls)
        se = 1 / (np.sqrt(N) * calls.std(axis=0))
        table = table.assign(BETA=z * se, SE=se, N=N)
        if name == "afr":
            odd = table.index % 2 == 0
            table.loc[odd, ["A1", "A2"]] = ["G", "A"]
            table.loc[odd, "BETA"] *= -1
            table = table.drop([5, 21]).sample(frac=1, random_state=0)
        table.to_csv(folder / f"{name}.tsv", sep="\t", index=False)
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


FILES, PANELS = ["eur.tsv", "afr.tsv"], ["eur_panel", "afr_panel"]
COMMAND = ["finemap", "--sumstats", *FILES, "--ld", *PANELS, "--joint"]


def command(capsys, *words):
    try:
        main(list(map(str, words)))
    except SystemExit as stop:
        return stop.code or 0, capsys.readouterr()
    return 0, capsys.readouterr()


def test_one_locus_from_the_command_line(capsys, tmp_path):
    status, shown = command(capsys, *COMMAND, "--region", "1:0-1Mb", "--save", tmp_path / "fit.npz")
    assert status == 0, shown.err
    assert "2 studies, 200000 samples, 40 variants" in shown.out
    result = slabwise.load(tmp_path / "fit.npz")
    (found,) = result.credible_sets
    assert found.names[0] == "rs20"
    assert not result.warnings
    # The second study counts the other allele, and each effect is about z over root(N var x).
    assert_allclose(found.effects, 8.5 / np.sqrt(N * 0.48), rtol=0.25)
    # Its panel has rs21, and shows that rs5 does not vary.
    assert result.studies[1].carriers[[5, 21]].tolist() == [-1, 21]
    assert np.sign(result.studies[1].ld_check.expected_z[21]) == 1


def test_z_scores_take_their_frequencies_from_the_panels(capsys, tmp_path):
    for name in FILES:
        table = pd.read_csv(name, sep="\t")
        table = table.assign(Z=table["BETA"] / table["SE"]).drop(columns=["BETA", "SE"])
        table.drop(columns=["N"] * (name == "afr.tsv")).to_csv(
            tmp_path / name, sep="\t", index=False
        )
    words = ["finemap", "--sumstats", *(tmp_path / name for name in FILES), "--ld", *PANELS]
    status, shown = command(capsys, *words, "--joint", "--region", "1:0-1Mb", "--n", "auto", 90_000)
    assert status == 0, shown.err
    assert "190000 samples" in shown.out
    assert "Correlation between studies of the effects per allele" in shown.out


def test_every_locus(capsys, tmp_path):
    result = slabwise.finemap(FILES, PANELS, out=tmp_path / "one", joint=True, n_threads=1)
    assert list(result.loci["warnings"] + result.loci["error"]) == [""] * 3
    assert set(result.loci["trait"]) == {"eur+afr"}
    for members, causal in zip(result.sets["variants"], ("rs20", "rs60", "rs100"), strict=True):
        assert causal in members.split(",")
    assert list(result.effects["study"]) == list(result.studies["study"]) == ["eur", "afr"] * 3
    assert list(result.effects["acts"] > 0.5) == [True] * 5 + [False]
    signals = result.signals.query("set > 0")
    acts = np.concatenate([numbers(cell) for cell in signals["acts"]])
    assert_allclose(acts, result.effects["acts"], atol=0.05)
    assert list(result.studies["n_variants"]) == [40, 38, 40, 40, 40, 40]
    assert result.variants.set_index("variant")["z"]["rs60"] == pytest.approx(
        4.7 * 2**0.5, abs=0.01
    )
    assert slabwise.load(result.folder).effects.equals(result.effects)
    assert "Fitted together: eur, afr" in (result.folder / "report.html").read_text()

    status, shown = command(capsys, *COMMAND, "--out", tmp_path / "two", "--threads", 2)
    assert status == 0, shown.err
    assert contents(tmp_path / "two") == contents(result)
    with pytest.raises(ValueError, match=r"another|differ"):
        slabwise.finemap(FILES, PANELS[::-1], out=tmp_path / "one", joint=True)

    apart = slabwise.finemap(FILES[0], PANELS[0], out=tmp_path / "apart")
    assert len(apart.loci) == 2
    assert apart.effects is None
    alone = slabwise.finemap(FILES[:1], PANELS[:1], out=tmp_path / "alone", joint=True)
    assert contents(alone) == contents(apart)


def test_a_study_that_lacks_a_locus_is_left_out_of_it(tmp_path):
    table = pd.read_csv("afr.tsv", sep="\t")
    table[table["CHR"] == 1].to_csv(tmp_path / "afr.tsv", sep="\t", index=False)
    weights = pd.DataFrame({"ID": [f"rs{j}" for j in range(120)], "weight": 1 + np.arange(120) % 2})
    weights.to_csv(tmp_path / "weights.tsv", sep="\t", index=False)
    result = slabwise.finemap(
        {"Europe": "eur.tsv", "Africa": tmp_path / "afr.tsv"},
        {"Africa": "afr_panel", "Europe": "eur_panel"},
        out=tmp_path / "out",
        joint=True,
        prior_weights=tmp_path / "weights.tsv",
    )
    assert list(result.loci["status"]) == ["ok"] * 3
    assert "Africa: left out" in result.loci["notes"][2]
    assert list(result.studies["study"]) == ["Europe", "Africa"] * 2 + ["Europe"]
    assert_allclose(result.variants["prior_weight"], np.tile([2 / 3, 4 / 3], 60), rtol=1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            COMMAND[:6] + COMMAND[7:],
            "one ld for each file of sumstats, in their order: got 1 for 2",
        ),
        ([*COMMAND, "--n", 5000], "one n for each file"),
        ([*COMMAND, "--ld-variants", "a.bim"], "one --ld-variants for each --ld"),
        ([*COMMAND, "--method", "em"], "the posterior method"),
        (COMMAND[:6], "need --out DIR, or --joint"),
    ],
)
def test_mistakes_are_named(capsys, words, message):
    status, shown = command(capsys, *words, "--region", "1:0-1Mb")
    assert status == 2
    assert message in shown.err
