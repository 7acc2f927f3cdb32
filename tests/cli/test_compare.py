import io

import pandas as pd
import pytest

import slabwise
from slabwise.cli import main
from slabwise.estimators.registry import METHODS


@pytest.fixture
def command(frame, tmp_path):
    path = tmp_path / "table.csv"
    table = frame[0].assign(height=frame[1], id=[f"p{i}" for i in range(120)])
    table.to_csv(path, index=False, sep=";", decimal=",")
    return ["compare", str(path), "--response", "Height"]


def test_report(capsys, command):
    main(command)
    printed = capsys.readouterr()
    assert printed.out.startswith(
        f"Comparison of {len(METHODS)} methods: 120 rows, 30 columns; 3 selected by all"
    )
    assert "'id'" in printed.err


def test_tsv_holds_what_python_gives(capsys, command, frame):
    options = "--covariates gene8 --drop gene20..gene29 --seed 3 --format tsv --decimal comma"
    main([*command, *options.split(), "--methods", "region, posterior", "--methods", "ensemble"])
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")
    X, y = frame
    methods = ["region", "posterior", "ensemble"]
    candidates = X.iloc[:, :20].drop(columns="gene8")
    expected = slabwise.compare(candidates, y, X[["gene8"]], methods=methods, random_state=3)
    pd.testing.assert_frame_equal(printed, expected.to_frame(), atol=1e-8)


@pytest.mark.parametrize(("output_format", "stream"), [("text", "out"), ("tsv", "err")])
def test_a_method_that_cannot_run(capsys, command, monkeypatch, output_format, stream):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(slabwise.SpikeSlabEM, "_solve", exhaust)
    main([*command, "--methods", "em,region", "--format", output_format])
    printed = capsys.readouterr()
    assert "em could not run: there is too little memory" in getattr(printed, stream)
    assert "gene0" in printed.out


def test_a_response_made_from_the_columns_is_noted_once(capsys, frame, tmp_path):
    X = frame[0]
    X.assign(total=X["gene0"] + X["gene1"]).to_csv(tmp_path / "sum.csv", index=False)
    main(["compare", str(tmp_path / "sum.csv"), "--response", "total", "--methods", "region,em"])
    assert capsys.readouterr().out.count("predicts 'total' almost exactly") == 1


@pytest.mark.parametrize(
    ("methods", "message"), [("em,regoin", "did you mean 'region'?"), (",", "--methods is empty")]
)
def test_methods_are_checked_before_the_table_is_read(capsys, methods, message):
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "missing.csv", "--response", "y", "--methods", methods])
    assert message in capsys.readouterr().err
