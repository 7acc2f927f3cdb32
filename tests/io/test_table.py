import gzip
import re

import pytest

from slabwise.io.table import read_table

TEXT = "größe,b c,y\n1.5,2,3\n-4,5e-1,0.1\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(str(path))
    return table.numbers(list(table.cells.columns))


FORMS = {
    "plain": TEXT,
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "spaces": TEXT.replace("b c", '"b c"').replace(",", "  "),
    "padded": TEXT.replace(",", " , "),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "blank rows": "\n" + TEXT.replace("\n", "\n,,\n\n"),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "row names": '"",größe,b c,y\nfirst,1.5,2,3\nsecond,-4,5e-1,0.1\n',
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "code page": TEXT.encode("cp1252"),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(tmp_path, form):
    expected = {"größe": [1.5, -4], "b c": [2, 0.5], "y": [3, 0.1]}
    assert read(tmp_path, FORMS[form]).to_dict("list") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no data"),
        ("a,b\n", "has no data"),
        ("a,b\n1,2\n\n3,oops\n", "line 4, column 'b': 'oops' is not a finite number"),
        ("a,b\n1,NA\n", "line 2, column 'b': a value is missing"),
        ("a,b\n1,inf\n", "line 2, column 'b': 'inf' is not a finite number"),
        ("a;b\n1,5;2\n", "line 2, column 'a': '1,5' is not a finite number"),
        ("a,b,c\n1,2,3\n1,2\n", "line 3: it has 2 cells, but the header (line 1) has 3"),
        ("a,b\n1,2,3\n", "line 2: it has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quotation mark is never closed"),
        ("a,a\n1,2\n", "has 2 columns named 'a'"),
        ("a,,b\n1,2,3\n", "column 2 has values but no name"),
        ("Title\na,b\n1,2\n", "the first line must name the columns"),
        (b"PK\x03\x04\0\0\x08\0\xff\xfe\x01", "is not a text table"),
        (gzip.compress(TEXT.encode())[:-9], "cannot read"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(tmp_path, content)
