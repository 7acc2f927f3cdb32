import io
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from slabwise.cli import main
from slabwise.estimators.registry import METHODS, with_defaults


@pytest.fixture
def table(frame, tmp_path):
    path = tmp_path / "table.csv"
    frame[0].assign(height=frame[1]).to_csv(path, index=False)
    return str(path)


@pytest.mark.parametrize("method", METHODS)
def test_demo(capsys, method):
    main(["demo", "--method", method])
    report = capsys.readouterr().out
    assert "442 rows, 64 columns" in report
    assert all(f"\n{name} " in report for name in ("bmi", "ltg", "map"))


@pytest.mark.parametrize("method", METHODS)
def test_tsv_holds_what_python_gives(capsys, table, frame, method):
    options = ["--covariates", "gene8,gene9", "--drop", "gene7", "--seed", "3", "--format", "tsv"]
    main(["fit", table, "--response", "height", "--method", method, *options])
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")

    X, y = frame
    model = with_defaults(METHODS[method](), random_state=3)
    model.fit(X.drop(columns=["gene7", "gene8", "gene9"]), y, X[["gene8", "gene9"]])
    assert list(printed.columns[:4]) == ["variable", "selected", "score", "coef"]
    assert list(printed["variable"][printed["selected"]]) == ["gene0", "gene1", "gene2"]
    assert_allclose(printed["coef"], model.coef_, atol=1e-9)


@pytest.mark.parametrize(
    "command", [["fit", "--method=heteroscedastic"], ["compare", "--methods=em"]]
)
def test_a_numeric_table_spells_true_and_false_as_a_folder_does(capsys, table, command):
    printed = []
    for form in ("tsv", "tsv-numeric"):
        main([*command, table, "--response", "height", "--format", form])
        printed.append(capsys.readouterr().out)
    assert "\tTrue\t" in printed[0]
    assert printed[0].replace("True", "1").replace("False", "0") == printed[1]


def test_settings_reach_the_estimator(capsys, table):
    main(["fit", table, "--response", "height", "--method=variational", "--set", "noise=laplace"])
    assert "Outlying rows" in capsys.readouterr().out


def test_reads_standard_input_as_a_program(table):
    with io.FileIO(table) as file:
        command = [sys.executable, "-m", "slabwise", "fit", "-", "--response", "height"]
        run = subprocess.run(command, stdin=file, capture_output=True, text=True, check=True)
    assert "3 selected" in run.stdout
    assert run.stderr == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit missing.csv --response y", "cannot read missing.csv"),
        ("fit TABLE", "Missing option '--response'"),
        ("fit TABLE --response Heigth", "did you mean 'height'?"),
        ("fit TABLE --response height --covariates height", "'height' is named twice"),
        ("fit TABLE --response height --method lasso", "'lasso' is not"),
        ("fit TABLE --response height --set nois", "--set takes NAME=VALUE"),
        ("demo --method variational --set nois=laplace", "did you mean 'noise'?"),
        ("fit TABLE --response height --set n_threads=many", "n_threads must be a whole number"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(capsys, table, arguments, message):
    with pytest.raises(SystemExit) as stop:
        main([table if word == "TABLE" else word for word in arguments.split()])
    printed = capsys.readouterr()
    assert stop.value.code == 2
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert message in printed.err
