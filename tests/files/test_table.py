import bz2
import gzip
import io
import lzma
import re
import sys
import tracemalloc
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from slabwise._core import memory
from slabwise._core.errors import MissingExtraError
from slabwise.files.tables import delimited
from slabwise.files.tables.form import Form
from slabwise.files.tables.table import Table, read_table

TEXT = "größe,b c,y\n1.5,2000,3\n-4,5e-1,0.1\n"
EXPECTED = {"größe": [1.5, -4], "b c": [2000, 0.5], "y": [3, 0.1]}


@pytest.fixture
def read(tmp_path):
    def read(content, header=True, **form):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, header=header, form=Form(has_flags=True, **form))

    return read


def values(table, **options):
    return table.numbers(table.names, **options).to_dict("list")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]
GERMAN = TEXT.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": TEXT,
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "bars": TEXT.replace(",", "|"),
    "spaces": TEXT.replace("b c", '"b c"').replace(",", "  "),
    "aligned": ' größe  "b c"\ty \n   1.5   2000  3 \n    -4   5e-1  0.1 \n',
    "padded": TEXT.replace(",", " , "),
    "quoted": re.sub("([^,\n]+)", r'"\1"', TEXT),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.strip(),
    "blank rows": "\n" + TEXT.replace("\n", "\n,,\n  \n,,,,,\n"),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "trailing separator in the header": TEXT.replace("\n", ",\n", 1),
    "trailing separator in the rows": TEXT.replace("\n", ",\n").replace("y,", "y"),
    "row names": '"",größe,b c,y\nfirst,1.5,2000,3\nsecond,-4,5e-1,0.1\n',
    "R's write.table": '"größe" "b c" "y"\n"1" 1.5 2000 3\n"2" -4 5e-1 0.1\n',
    "title": "Results of 2024\n\n" + TEXT,
    "padded title": "Results,,\n,,\n" + TEXT,
    "export details": "Exported by,Ann\nVersion,3\n\n" + TEXT,
    "comments": "##a=1\n## b, c, d\n# one, two, three\n" + TEXT + "# the end\n",
    "marked header": "#" + TEXT,
    "declared separator": "sep=;\n" + GERMAN,
    "totals": TEXT + "Total,2000.5,3.1\n",
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace("b c", '"b c"').replace(";", " "),
    "quoted decimal commas": re.sub("([^;\n]+)", r'"\1"', GERMAN).replace(";", ","),
    "thousands commas": TEXT.replace("2000", '"2,000"'),
    "thousands points": GERMAN.replace("2000", "2.000"),
    "thousands spaces": GERMAN.replace("2000", "2\u202f000,0"),
    "thousands apostrophes": TEXT.replace("2000", "2'000"),
    "typographic minus": TEXT.replace("-4", "\u22124"),
    "separate accents": unicodedata.normalize("NFD", TEXT),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "unmarked utf-16": TEXT.encode("utf-16-le"),
    "code page": TEXT.encode("cp1252"),
    "gzip": gzip.compress(TEXT.encode()),
    "bgzip's blocks": b"".join(gzip.compress(part.encode()) for part in (TEXT[:15], TEXT[15:], "")),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "parquet": pd.DataFrame(EXPECTED).to_parquet(),
    "workbook": workbook(data=ROWS),
    "workbook with a cover": workbook(cover=[["Results"], ["2024"]], data=ROWS),
    "workbook of text": workbook(data=[ROWS[0], ["1,5", "2.000", 3], [-4, "0,5", 0.1]]),
    "workbook with a title": workbook(data=[["Results"], [], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(read, form):
    assert values(read(FORMS[form])) == EXPECTED


@given(
    st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e9, 1e9), min_size=width, max_size=width), min_size=1, max_size=6
        )
    ),
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.sampled_from([".", ","]),
    st.sampled_from(["", "A title\n", "## note\n\n"]),
)
def test_any_numbers_come_back_to_the_bit(tmp_path_factory, rows, separator, decimal, title):
    frame = pd.DataFrame([*rows, [0.5] * len(rows[0])]).add_prefix("v")
    path = tmp_path_factory.getbasetemp() / "numbers.txt"
    text = frame.to_csv(sep=separator, decimal=decimal, index=False)
    path.write_text(title.replace("A title", "Title") + text)
    assert values(read_table(path)) == frame.to_dict("list")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no data"),
        ("a,b\n", "has no data"),
        ("a,b\n1,2\n\n3,oops\n", "line 4, column 'b': 'oops' is not a finite number"),
        ('a,b\n"1\n",2\n3,oops\n', "line 4, column 'b': 'oops'"),
        ("a,b\n1,2\n3,TRUE\n", "line 3, column 'b': 'TRUE' is not a finite number"),
        ("a,b\n1,NA\n", "line 2, column 'b': a value is missing"),
        ("a,b\n1,inf\n", "line 2, column 'b': 'inf' is not a finite number"),
        ("a,b\n1,10²\n", "'10²' is not a finite number"),
        ("a;b\n1,500;2\n", "'1,500' could mark decimals or thousands; choose with --decimal"),
        ("a;b\n1.5;2.5\n1,5;2\n", "line 3, column 'a': '1,5' is not a number in a table with a"),
        ("a,b,c\n1,2,3\n1,2\n", "line 3: it has 2 cells, but the header (line 1) has 3"),
        ("a,b,c\n1,2\n3,4\n5,6\n", "line 2: it has 2 cells, but the header (line 1) has 3"),
        ("a,b\n1,2,3,4\n5,6,7,8\n", "line 2: it has 4 cells"),
        ("a,b\n1.5,2,3\n", "line 2: it has 3 cells"),
        ("a,b,c\n1,2,\n1,2,5,\n3,4,5\n", "line 3: it has 4 cells"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quotation mark is never closed"),
        ('a,b\n1,2\n"1,2\n3,4\n', "line 3: a quotation mark is never closed"),
        ('a,b\n"1,2\n' + f"3,{'4' * 999}\n" * 150, "line 2: a quotation mark is never closed"),
        ("Study one, wave two\na,b\n1,2\n", "if it holds the names, say so with --header-line"),
        ("a,a\n1,2\n", "has 2 columns named 'a'"),
        ("a,,b\n1,2,3\n", "column 2 has values but no name"),
        (
            "1.5,2\n3,4\n",
            "line 1: the header holds numbers, not names; "
            "give the header's line with --header-line",
        ),
        ("a,b\n1,2\0\n", "line 2 holds a NUL byte"),
        ("ä,ö\n1,2\n".encode() + b"\xe9,3\n", "line 3: a character is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\xff\xfe\x01", "is not a text table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an old or encrypted Excel workbook"),
        (FORMS["workbook"][:-40], "damaged workbook"),
        (FORMS["parquet"][:-40], "damaged Parquet file"),
        (workbook(data=[["a", "b"], [], [1, "#DIV/0!"]]), "row 3, column 'b': '#DIV/0!'"),
        (gzip.compress(TEXT.encode())[:-9], "cannot read"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        values(read(content))


def test_flags_settle_what_is_ambiguous(read):
    assert values(read("a;b\n1,500;2\n", decimal=","))["a"] == [1.5]
    assert values(read("a;b\n1,500;2\n", decimal="."))["a"] == [1500]
    assert "--decimal comma makes it" in read("a;b\n1.500;2\n").notes[0]
    assert values(read("a;b\n1.500;2\n", decimal=","))["a"] == [1500]
    assert read("łąka,b\n1,2\n".encode("cp1250"), encoding="cp1250").names == ["łąka", "b"]
    assert values(read("x,x\n450,500\n1,2\n", header_line=2)) == {"450": [1], "500": [2]}
    assert read("a:b\n1:2\n", separator=":").names == ["a", "b"]
    book = workbook(first=[["a", "b"], [1, 2]], second=ROWS)
    assert "'second'; choose another with --sheet" in read(book).notes[0]
    assert values(read(book, sheet="second")) == EXPECTED
    with pytest.raises(ValueError, match="did you mean 'second'"):
        read(book, sheet="secnd")


@pytest.mark.parametrize("first_row", ["a b NA", "a b -", "a b none"])
def test_a_first_row_without_numbers_is_no_header(read, first_row):
    assert read(f"#FID IID y\n{first_row}\nc d 1\ne f 2\n").names == ["FID", "IID", "y"]


@given(
    st.lists(st.lists(st.text('a1 ,;"\n#é', max_size=4), min_size=2, max_size=2), min_size=1),
    st.sampled_from([",", ";", "\t"]),
)
@example([[";", ""]], "\t")
@example([["", ";"]], "\t")
@example([[";", "a"], ["a", '";']], "\t")
@example([[";", "a"]], ",")
def test_any_text_comes_back(tmp_path_factory, rows, separator):
    frame = pd.DataFrame(rows, columns=["p", "q"]).assign(n=1.5)
    path = tmp_path_factory.getbasetemp() / "words.txt"
    frame.to_csv(path, sep=separator, index=False)
    table = read_table(path)
    assert {name: list(table.text(name)) for name in "pq"} == {
        name: [cell.strip() for cell in frame[name]] for name in "pq"
    }


def test_one_column(read):
    assert values(read("body mass\n1.5\n2\n3\n")) == {"body mass": [1.5, 2, 3]}
    assert values(read("x\n1,5\n2,5\n")) == {"x": [1.5, 2.5]}


@pytest.mark.parametrize("block_rows", [1, 100])
def test_text_is_exact(read, monkeypatch, block_rows):
    monkeypatch.setattr(delimited, "_BLOCK_CELLS", 0)
    monkeypatch.setattr(delimited, "_LEAST_BLOCK_ROWS", block_rows)
    table = read("##x\n#FID\tIID\tA1\tok\tz\n007\tNA\tT\tTRUE\t1\n\n1e3\tb \tF\tfalse\t\n")
    assert {name: list(table.text(name)) for name in table.names} == {
        "FID": ["007", "1e3"],
        "IID": ["NA", "b"],
        "A1": ["T", "F"],
        "ok": ["TRUE", "false"],
        "z": ["1", ""],
    }
    assert list(table.rows([1]).text("FID")) == ["1e3"]
    assert table.rows([1]).place(0, "z").endswith("line 5, column 'z'")
    assert list(table.numbers(["ok"])["ok"]) == [1, 0]


def test_missing_values(read):
    spellings = ["", "NA", "n/a", "NaN", ".", "?", "-", " NULL ", "#N/A", "None", "-9", "-9.0", "x"]
    table = read("a,b\n" + "".join(f"1,{cell}\n" for cell in [*spellings, "2"]))
    found = table.numbers(["b"], allow_missing=True, also_missing=["-9", "x"])
    assert_array_equal(found["b"], [np.nan] * len(spellings) + [2])


def test_without_a_header(read):
    table = read("track name=genes\n# note\nchr1\t10\t20\t\nchrX\t30\t40\t\n", header=False)
    assert table.names == ["1", "2", "3"]
    assert list(table.text("1")) == ["chr1", "chrX"]
    assert list(table.cells.index) == [3, 4]
    matrix = read("1 nan \nnan nan \n", header=False)
    assert_array_equal(matrix.numbers(matrix.names, allow_missing=True).isna(), [[0, 1], [1, 1]])


def test_names_forgive_case_where_that_is_safe(read):
    table = read("Height,ab,AB\n1,2,3\n")
    assert [table.find(name, "--x") for name in (" height", "ab", "AB")] == ["Height", "ab", "AB"]
    with pytest.raises(ValueError, match="did you mean 'ab' or 'AB'"):
        table.find("Ab", "--x")


def test_a_data_frame_is_treated_alike():
    frame = pd.DataFrame(
        {"a": pd.array([1, None], dtype="Int64"), "b": ["2.5", "NA"], "c": [3, "oops"]},
        index=pd.Index(["007", "x"], name="IID"),
    )
    table = Table.from_frame(frame, "phenotypes")
    assert list(table.text("IID")) == ["007", "x"]
    assert list(table.text("a")) == ["1", ""]
    assert_array_equal(table.numbers(["a", "b"], allow_missing=True), [[1, 2.5], [np.nan] * 2])
    with pytest.raises(ValueError, match="phenotypes, row 1, column 'c': 'oops'"):
        table.numbers(["c"])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_table_beyond_memory_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(memory, "machine_memory", lambda: 10**6)
    with pytest.raises(ValueError, match=r"would need 4\.0 MB of memory, and this machine has 1"):
        read(pack(b"a,b\n" + b"1,2\n" * 100_000))


@pytest.mark.parametrize("row", [b"1;2;0;1", b"0,1234;1,4321;2,5678;-1,0001"])
def test_the_memory_that_reading_takes_is_not_underrated(read, monkeypatch, row):
    monkeypatch.setattr("slabwise.files.tables.source._BLOCK_BYTES", 1 << 16)
    content = b"a;b;c;d\n" + (row + b"\n") * 20_000
    tracemalloc.start()
    try:
        read(content).numbers(list("abcd"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(memory, "machine_memory", lambda: peak)
    with pytest.raises(ValueError, match="would need"):
        read(content)


def test_a_sheet_is_not_ignored_in_a_file_that_has_none(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match=r"--sheet: .*t\.csv is not a workbook"):
        read_table(tmp_path / "t.csv", form=Form(sheet="2024"))


@pytest.mark.parametrize(("form", "module"), [("workbook", "openpyxl"), ("parquet", "pyarrow")])
def test_a_missing_library_names_its_extra(read, monkeypatch, form, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=r"'(excel|parquet)' extra"):
        read(FORMS[form])
