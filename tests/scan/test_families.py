"""Scans of binary traits and of counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise import SpikeSlabClassifier, SpikeSlabCountRegressor
from slabwise.cli import main
from slabwise.pipelines.method import task_seed
from tests.scan.support import contents

CAUSAL = 20


@pytest.fixture(scope="module")
def traits(study):
    rng = np.random.default_rng(0)
    x = study.genotypes[:, [CAUSAL]].to_numpy()[:, 0]
    x, years = (x - x.mean()) / x.std(), rng.uniform(1, 20, len(x))
    ill = (x + rng.logistic(size=len(x)) > 1).astype(int)
    columns = {"ill": ill, "visits": rng.poisson(years * np.exp(x / 4)), "years": years}
    return (
        study.traits[["FID", "IID"]]
        .assign(IID=study.genotypes.samples, **columns)
        .drop(columns="FID")
    )


def test_each_coding_of_a_binary_trait_gives_one_scan(run, traits):
    ill, known = traits["ill"], np.arange(len(traits)) >= 5
    codings = {
        "the case is 1, and the control is 0": ill.where(known),
        "0 is treated as missing, as in PLINK's 1/2 coding": (ill + 1).where(known, 0),
        "the case is 2": (ill + 1).where(known, -9),
        "the case is case": ill.map({0: "control", 1: "case"}).where(known, "NA"),
    }
    scans = []
    for said, column in codings.items():
        scans.append(run(traits[["IID"]].assign(ill=column), estimator=SpikeSlabClassifier()))
        assert said in " ".join(scans[-1].manifest["notes"])
        assert contents(scans[-1]) == contents(scans[0])
    assert list(scans[0].tasks["n"]) == [known.sum()]


def test_a_count_with_an_exposure_is_the_estimators_fit(run, study, traits):
    scan = run(traits, traits=["visits"], exposure="years", estimator=SpikeSlabCountRegressor())
    X = study.genotypes[:, np.isin(study.genotypes.names, scan.variants["variant"])]
    model = SpikeSlabCountRegressor(random_state=task_seed(0, "visits", scan.tasks["region"][0]))
    model.fit(X, traits["visits"].to_numpy(), offset=np.log(traits["years"].to_numpy()))
    assert_allclose(scan.variants["coef"], model.coef_, rtol=1e-3, atol=1e-6)
    assert study.genotypes.names[CAUSAL] in scan.sets["variants"][0]


def test_the_command_with_relatedness(study, traits, tmp_path, capsys):
    traits.to_csv(tmp_path / "traits.tsv", sep="\t", index=False)
    command = study.command(tmp_path / "out", "--traits", "ill", "--region", "1:1-3000000")
    command[command.index("--pheno") + 1] = str(tmp_path / "traits.tsv")
    main([*command, "--family", "binomial", "--relatedness"])
    scan = slabwise.load(tmp_path / "out")
    assert scan.manifest["settings"]["relatedness"] == "ridge"
    assert study.genotypes.names[CAUSAL] in scan.sets["variants"][0]
    with pytest.raises(SystemExit):
        main([*command, "--relatedness", "ridge"])
    assert "method was" in capsys.readouterr().err


def test_two_values_get_a_note_from_the_linear_model(run, traits):
    assert "--family binomial" in " ".join(run(traits, traits=["ill"]).manifest["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"traits": ["visits"], "estimator": SpikeSlabClassifier()}, r"'visits' has \d+ classes"),
        ({"estimator": SpikeSlabCountRegressor()}, "'years' is .* for the sample .* whole number"),
        ({"offset": "years"}, "offset needs family binomial or count"),
        ({"relatedness": "exact", "estimator": SpikeSlabClassifier()}, 'needs "ridge"'),
    ],
)
def test_mistakes_are_refused_before_any_work(run, traits, options, message):
    with pytest.raises(ValueError, match=message):
        run(traits, **options)
