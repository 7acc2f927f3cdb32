"""`--family` on `fit` and `predict`, and the probabilities of categories."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import slabwise
from slabwise.cli import main

CANDIDATES = ["a", "b", "c"]


@pytest.fixture
def patients(rng):
    frame = pd.DataFrame(rng.normal(size=(300, 3)), columns=CANDIDATES)
    frame["ill"] = (1.5 * frame["a"] + rng.logistic(size=300) > 0).astype(int)
    frame["years"] = rng.uniform(1, 10, 300)
    frame["visits"] = rng.poisson(frame["years"] * np.exp(frame["b"] / 2))
    return frame


@pytest.fixture
def run(tmp_path, capsys):
    def command(name, frame, *options):
        frame.to_csv(tmp_path / "table.csv", index=False)
        saved = [str(tmp_path / "fit.npz")]
        where = [*saved, str(tmp_path / "table.csv")]
        main([name, *(where if name == "predict" else [where[1], "--save", *saved]), *options])
        return capsys.readouterr()

    return command


def read(printed):
    return pd.read_csv(io.StringIO(printed.out), sep="\t")


@pytest.mark.parametrize(
    ("control", "case", "options", "said"),
    [
        (0, 1, [], "The case is 1, and the control is 0"),
        (1, 2, [], "The case is 2, and the control is 1"),
        ("control", "case", [], "The case is 'case', and the control is 'control'"),
        ("Healthy", "AD", [], "The case is 'AD'"),
        ("no", "yes", [], "The case is 'yes'"),
        ("pear", "apple", ["--case", "apple"], "The case is 'apple'"),
        (2, 1, ["--case", "1"], "The case is 1, and the control is 2"),
    ],
)
def test_the_case_is_found_and_named(run, patients, tmp_path, control, case, options, said):
    table = patients[CANDIDATES].assign(ill=np.where(patients["ill"], case, control))
    assert said in run("fit", table, "--response", "ill", "--family", "binomial", *options).out
    model = slabwise.SpikeSlabClassifier(random_state=0).fit(patients[CANDIDATES], patients["ill"])
    assert_allclose(slabwise.load(tmp_path / "fit.npz").coef, model.coef_, atol=1e-5)
    predicted = read(run("predict", table))
    probability = model.predict_proba(patients[CANDIDATES])[:, 1]
    assert_allclose(predicted["probability"], probability, atol=1e-4)
    assert_array_equal(predicted["prediction"], np.where(probability > 0.5, case, control))
    assert (predicted["lower"] < probability).all() & (probability < predicted["upper"]).all()


def test_gaps_and_capitals_in_the_labels(run, patients):
    words = np.where(patients["ill"], "yes", "no").astype(object)
    words[:3] = "YES", None, "NA"
    codes = np.r_[-9, patients["ill"][1:] + 1]
    for labels, rows in ((words, 298), (codes, 299)):
        table = patients[CANDIDATES].assign(ill=labels)
        assert f"{rows} rows" in run("fit", table, "--response", "ill", "--family", "binomial").out


def test_two_values_without_the_flag_get_the_linear_fit_and_a_note(run, patients):
    printed = run("fit", patients[[*CANDIDATES, "ill"]], "--response", "ill")
    assert "noise sd" in printed.out
    assert "--family binomial" in printed.err
    assert "SpikeSlabClassifier" not in printed.out
    fits = [slabwise.SpikeSlab().fit(patients[CANDIDATES], patients[y]) for y in ("ill", "visits")]
    assert ["SpikeSlabClassifier" in repr(model.result_) for model in fits] == [True, False]


def test_an_exposure_serves_the_fit_and_its_predictions(run, patients, tmp_path):
    options = ["--response", "visits", "--family", "count", "--drop", "ill", "--format", "tsv"]
    printed = read(run("fit", patients, *options, "--exposure", "years"))
    X, offset = patients[CANDIDATES], np.log(patients["years"])
    model = slabwise.SpikeSlabCountRegressor(random_state=0).fit(
        X, patients["visits"], offset=offset
    )
    assert_allclose(printed["rate_ratio"], model.result_.rate_ratio, rtol=1e-4)
    expected = model.predict(X, offset=offset)
    assert_allclose(read(run("predict", patients))["prediction"], expected, rtol=1e-4)
    assert_allclose(slabwise.load(tmp_path / "fit.npz").predict(patients), expected, rtol=1e-4)
    logged = read(run("fit", patients.assign(years=offset), *options, "--offset", "years"))
    assert_allclose(logged["coef"], printed["coef"], atol=1e-5)


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("ill", 2, "ill --family binomial", "'ill' has 3 classes: 0, 1, 2"),
        ("ill", 1, "ill --family binomial --case 2", "the case is '2', but 'ill' holds 0, 1"),
        ("visits", -1, "visits --family count", "line 7, column 'visits': a count cannot be neg"),
        (
            "visits",
            0.5,
            "visits --family count",
            "line 7, column 'visits': a count must be a whole",
        ),
        ("years", 0, "visits --family count --exposure years", "line 7, .* must be positive"),
        ("ill", 1, "ill --exposure years", "--exposure needs --family count"),
        ("ill", 1, "ill --family binomial --method em", "--method em is for the linear model"),
    ],
)
def test_mistakes_are_named(run, patients, capsys, column, value, options, message):
    table = patients.astype(float)
    table.loc[5, column] = value
    with pytest.raises(SystemExit, match="2"):
        run("fit", table, "--response", *options.split())
    assert pd.Series([capsys.readouterr().err]).str.contains(message)[0]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_category_matters_whichever_level_is_the_reference(run, rng, tmp_path, family):
    site = np.arange(400) % 5
    noise = rng.logistic(size=400)
    y = 1.1 * (site == 0) + noise
    frame = pd.DataFrame({"x": rng.normal(size=400), "y": y if family == "gaussian" else y > 0})
    frame["idle"] = rng.choice([*"uvw"], 400)
    found = []
    # Of equally common levels, the first by name is the reference.
    for names in ("abcde", "zbcde"):
        table = frame.assign(site=np.array([*names])[site])
        printed = read(run("fit", table, "--response", "y", "--family", family, "--format", "tsv"))
        idle, matters = slabwise.load(tmp_path / "fit.npz").categories
        assert (idle.name, matters.name) == ("idle", "site")
        assert_allclose(printed["column_pip"][matters.indices], matters.probability, rtol=1e-4)
        found.append(
            (idle.probability, matters.probability, printed["score"][matters.indices].max())
        )
    first, second = np.array(found)
    assert first[2] < second[2] - 0.2
    assert_allclose(first[:2], second[:2], atol=0.03)
    assert first[0] < 0.2 < 0.7 < first[1]
