import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import slabwise
from slabwise.cli import main
from slabwise.estimators.registry import METHODS


@pytest.fixture
def people(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(rng.normal(size=(90, 3)), columns=["dose", "=noise", "age"])
    frame["group"] = ["red", "red", "blue", "green", "red", "blue"] * 15
    frame["site"] = ["01", "01", "02", "01", "02"] * 18
    frame["who"] = [f"{i:03}" for i in range(89)] + ["=last"]
    frame["y"] = 2 * frame["dose"] + 3 * (frame["group"] == "blue") + rng.normal(size=90)
    frame.loc[5, "dose"] = frame.loc[7, "group"] = np.nan
    frame.to_csv("people.csv", index=False)
    return frame


@pytest.fixture
def run(capsys):
    def run(command):
        main(command.split())
        return capsys.readouterr()

    return run


def as_frame(printed):
    return pd.read_csv(io.StringIO(printed.out), sep="\t", dtype={"who": str})


FIT = "fit people.csv --response Y --covariates age,site --categories site --drop who --save f.npz"


@pytest.mark.parametrize("method", METHODS)
def test_new_rows_are_matched_by_name_and_prepared_alike(people, run, method):
    assert "group=blue" in run(f"{FIT} --method {method}").out
    new = pd.DataFrame(
        {"site": ["02", "01"], "group": ["green", None], "who": ["007", "=x"], "age": [1.5, 2]}
    ).assign(**{"=noise": 0.5, "DOSE": [np.nan, -1.5]})
    new.to_csv("new.csv", index=False, sep=";", decimal=",")
    printed = run("predict f.npz new.csv --id who --level 0.8")

    result, found = slabwise.load("f.npz"), as_frame(printed)
    X = np.array([[people["dose"].mean(), 0.5, 0, 1], [-1.5, 0.5, 30 / 89, 15 / 89]])
    fixed = np.array([[1.5, 1], [2, 0]])
    expected = result.intercept + X @ result.coef + fixed @ result.covariate_coef
    assert list(found["who"]) == ["007", "'=x"]
    assert "filled 2 missing values" in printed.err
    assert_allclose(found["prediction"], expected)
    assert_allclose(result.predict(new), expected)
    assert_allclose(result.predict(new.drop(columns="age"), new["age"]), expected)
    assert ("sd" in found) == hasattr(result, "predict_sd")
    if "sd" in found:
        assert_allclose(found["sd"], result.predict_sd(X, fixed))
        assert_allclose(found["sd"], result.predict_sd(new))
    if hasattr(result, "predict_interval"):
        assert_allclose(found[["lower", "upper"]], result.predict_interval(X, fixed, level=0.8))


def test_steps_go_to_standard_error_once_and_stay_with_the_fit(people, run):
    printed = run(f"{FIT} --format tsv")
    assert printed.err.count("filled 2 missing values") == 1
    assert list(as_frame(printed)["variable"]) == ["dose", "'=noise", "group=blue", "group=green"]
    assert "Note: filled 2 missing values" in repr(slabwise.load("f.npz"))


def test_an_interval_that_rests_on_a_filled_value_is_warned_of(people, run):
    run(FIT)
    new = people[10:14].copy()
    new.loc[10, "=noise"] = np.nan
    new.to_csv("new.csv", index=False)
    assert "too narrow" not in run("predict f.npz new.csv").err
    new.loc[11, "dose"] = new.loc[13, "age"] = np.nan
    new.to_csv("new.csv", index=False)
    printed = run("predict f.npz new.csv").err
    assert "too narrow in 2 rows" in printed
    assert "first in line 3" in printed


def test_a_new_level_gets_the_average_and_a_warning(people, run):
    run(FIT)
    new = people.iloc[[0, 0]].assign(group=["purple", None])
    new.to_csv("new.csv", index=False)
    printed = run("predict f.npz new.csv")
    assert "line 2, column 'group': the fit has no level 'purple'" in printed.err
    assert as_frame(printed)["prediction"].nunique() == 1
    with pytest.warns(UserWarning, match="no level 'purple'"):
        slabwise.load("f.npz").predict(new)


@pytest.mark.parametrize("named", [True, False])
def test_a_fit_from_python(people, run, named):
    X = people[["age", "=noise"]]
    model = slabwise.SpikeSlabEM().fit(X if named else X.to_numpy(), people["y"] + 5 * X["age"])
    model.result_.save("f.npz")
    (X.iloc[:, ::-1] if named else X).to_csv("new.csv", index=False)
    found = as_frame(run("predict f.npz new.csv"))
    assert_allclose(found["prediction"], model.intercept_ + X.to_numpy() @ model.coef_)


def test_a_fit_to_genotypes_fills_missing_calls(people, run, rng):
    calls = rng.integers(0, 3, (90, 2))
    genotypes = slabwise.Genotypes.from_array(calls)
    model = slabwise.SpikeSlabEM().fit(genotypes, 3 * calls[:, 0] + rng.normal(size=90))
    model.result_.save("f.npz")
    pd.DataFrame([[np.nan, 1]], columns=model.result_.names).to_csv("new.csv", index=False)
    expected = model.intercept_ + model.coef_ @ [calls[:, 0].mean(), 1]
    assert_allclose(as_frame(run("predict f.npz new.csv"))["prediction"], [expected])


def test_separate_variance_predictors_are_found_by_name(people, run, rng):
    X, Z = people[["=noise"]], people[["age"]]
    y = X["=noise"] + np.exp(Z["age"]) * rng.normal(size=90)
    model = slabwise.HeteroscedasticRegression().fit(X, y, variance_predictors=Z)
    model.result_.save("f.npz")
    mean, sd = model.predict(X, return_std=True, variance_predictors=Z)
    assert sd.max() > 5 * sd.min()
    assert_allclose(as_frame(run("predict f.npz people.csv"))["sd"], sd)
    X.to_csv("new.csv", index=False)
    printed = run("predict f.npz new.csv")
    assert_allclose(as_frame(printed), mean[:, None])
    assert "without the variance predictors: new.csv lacks 'age'" in printed.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predict absent.npz people.csv", "cannot read absent.npz"),
        ("predict people.csv f.npz", "people.csv is not a fit"),
        ("predict f.npz renamed.csv", "lacks 1 of the fit's 5 columns: 'dose'; did you mean 'dos'"),
        ("predict f.npz stray.csv", "line 2, column 'dose': 'high' is not"),
        ("predict strict.npz people.csv", "line 7, column 'dose': a value is missing"),
        ("fit people.csv --response y --save no/f.npz", "there is no folder no"),
        ("fit people.csv --response y --save ./people.csv", "would be overwritten"),
        ("fit people.csv --response group", "line 2, column 'group': 'red' is not"),
        ("fit people.csv --response y --drop dose..who", "no column left"),
        ("fit people.csv --response y --decimal dot", "--decimal takes point or comma"),
        ("fit people.csv --response y --separator ab", "--separator takes"),
        ("fit people.csv --response y --encoding klingon", "no encoding 'klingon'"),
    ],
)
def test_mistakes(people, run, capsys, command, message):
    run(f"{FIT} --method em")
    people.rename(columns={"dose": "dos"}).to_csv("renamed.csv", index=False)
    people.assign(dose="high").to_csv("stray.csv", index=False)
    people.dropna().drop(columns="who").to_csv("whole.csv", index=False)
    run("fit whole.csv --response y --missing error --method em --save strict.npz")
    with pytest.raises(SystemExit) as stop:
        run(command)
    printed = capsys.readouterr()
    assert (stop.value.code, printed.out, printed.err.count("\n")) == (2, "", 1)
    assert message in printed.err


def test_every_form_gives_the_same_fit(people, run):
    people = people.round(6).drop(columns="=noise").assign(who="x")
    people.to_csv("a.csv", index=False)
    people.to_csv("b.txt.gz", sep=";", decimal=",", encoding="utf-16", na_rep="?")
    people.to_csv("c.txt", sep=" ", index=False, na_rep="NA")
    people.to_excel("d.xlsx", index=False, startrow=2)
    people.to_parquet("e.parquet")
    files = ["a.csv", "b.txt.gz", "c.txt", "d.xlsx", "e.parquet"]
    assert len({run(f"{FIT} --format tsv".replace("people.csv", f)).out for f in files}) == 1


def test_communities_and_crime_as_it_is(run, data_file):
    command = f"fit {data_file('communities_crime.csv.gz')} --response violentcrimesperpop"
    printed = run(command)
    assert "dropped 221 of 2215 rows" in printed.err
    assert "identifiers: 'communityname'" in printed.err
    # The response is the sum of four other outcomes in the file.
    assert "; 4 selected" in printed.out
    assert "almost exactly" in printed.out
    report = run(f"{command} --drop murders..nonViolPerPop --method variational").out
    assert "1994 rows, 148 columns" in report
    assert "\nPctKidsBornNeverMar " in report
    assert "almost exactly" not in report
