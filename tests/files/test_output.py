import csv
import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slabwise.files.output import atomic_write, to_tsv


def test_formulas_are_inert_and_numbers_stay():
    names = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "a=b", "-", "-9"]
    lines = to_tsv(pd.DataFrame({"=name": names, "coef": -1.5})).splitlines()
    expected = ["'=1+1", "'+cmd", "'-2+3", "'@SUM(A1)", "' =1", "a=b", "-", "-9"]
    assert lines == ["'=name\tcoef", *(f"{name}\t-1.5" for name in expected)]


@given(st.lists(st.text('=@a"\t\n\r\x1b ', max_size=5), min_size=1, max_size=5))
def test_any_name_keeps_to_its_cell(names):
    text = to_tsv(pd.DataFrame({"name": names, "value": 1}), header=False)
    rows = list(csv.reader(io.StringIO(text), delimiter="\t"))
    assert text.count("\n") == text.count("\t") == len(rows) == len(names)
    assert not any(name.lstrip().startswith(("=", "@")) for name, _ in rows)


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "fit"
    path.write_bytes(b"old")

    def fill_the_disk():
        with atomic_write(path) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(OSError, match=r"cannot write .*fit: No space left"):
        fill_the_disk()
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("fit", b"old")]


def test_a_write_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600
