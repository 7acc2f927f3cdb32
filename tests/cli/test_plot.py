import errno
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from slabwise.cli import main

COMMANDS = [
    "demo",
    "fit missing.csv --response y",
    "finemap --sumstats missing.tsv --ld missing.txt",
    "scan --bfile missing --pheno missing.tsv --out results",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, frame):
    monkeypatch.chdir(tmp_path)
    frame[0].assign(y=frame[1]).to_csv("table.csv", index=False)
    return tmp_path


def refusal(capsys, command):
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    return capsys.readouterr()


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.b.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(capsys, name, start):
    main(["demo", "--plot", name])
    assert Path(name).read_bytes().startswith(start)
    with_plot = capsys.readouterr()
    main(["demo"])
    assert capsys.readouterr() == with_plot


def test_fit_draws_its_own_method(folder):
    main(["fit", "table.csv", "--response", "y", "--method", "em", "--plot", "a.svg"])
    picture = Path("a.svg").read_text("utf-8")
    assert "spike variance" in picture
    assert "gene2" in picture
    assert sorted(file.name for file in folder.iterdir()) == ["a.svg", "table.csv"]


def test_finemap_draws_by_position():
    study = {"SNP": ["rs1", "rs2", "rs3"], "CHR": 7, "BP": [100, 200, 300], "A1": "A", "A2": "G"}
    pd.DataFrame(study | {"Z": [0.1, 7, -0.3]}).to_csv("study.tsv", sep="\t", index=False)
    np.savetxt("ld.txt", np.eye(3))
    main(["finemap", "--sumstats", "study.tsv", "--ld", "ld.txt", "--n=500", "--plot", "a.svg"])
    picture = Path("a.svg").read_text("utf-8")
    assert "position on chromosome 7" in picture
    assert "set 1: rs2" in picture


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.doc", "--plot: the name must end in .png, .svg or .pdf, got 'a.doc'"),
        ("nowhere/a.png", "--plot: there is no folder nowhere"),
        ("a.png", "--plot needs matplotlib"),
    ],
)
def test_a_mistake_is_found_before_the_work(capsys, monkeypatch, command, name, message):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    printed = refusal(capsys, f"{command} --plot {name}")
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert message in printed.err


def test_no_other_file_is_overwritten(capsys):
    assert "both name" in refusal(capsys, "demo --save a.png --plot ./a.png").err
    Path("table.csv").rename("table.pdf")
    assert "is the input" in refusal(capsys, "fit table.pdf --response y --plot table.pdf").err


def test_a_full_disk_loses_neither_the_old_picture_nor_the_result(capsys, monkeypatch, folder):
    def fail(self, file, **_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", fail)
    Path("a.png").write_bytes(b"old")
    printed = refusal(capsys, "demo --plot a.png --save a.npz")
    assert "--plot: cannot write a.png: No space left on device" in printed.err
    assert "442 rows" in printed.out
    assert Path("a.png").read_bytes() == b"old"
    assert sorted(file.name for file in folder.iterdir()) == ["a.npz", "a.png", "table.csv"]
