"""Tables that are not text: Excel workbooks and Parquet files."""

import csv
import io
import warnings
import zipfile
from typing import Any

import pandas as pd

from slabwise._errors import abridged, import_extra, suggestion
from slabwise._memory import require_memory
from slabwise.io.form import Form
from slabwise.io.source import MEMORY_PER_BYTE

WORKBOOK_MAGIC = b"PK\x03\x04"
PARQUET_MAGIC = b"PAR1"


def workbook_as_tsv(raw: bytes, source: str, form: Form, notes: list[str]) -> bytes:
    """One sheet with a line for each row, so that it is then read as any text is."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise ValueError(f"{source} is a damaged workbook or zip archive") from None
    if not any(name.startswith("xl/") for name in sizes):
        raise ValueError(f"{source} is a zip archive but no .xlsx workbook: unpack it, or save CSV")
    require_memory(MEMORY_PER_BYTE * sum(sizes.values()), f"reading {source}", "save it as CSV")
    openpyxl = import_extra("openpyxl", "excel", "reading an Excel workbook")
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, which do not change a value.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            shown = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
            titles = [title for title in sheets if title == form.sheet] if form.sheet else shown
            title, rows = next(((t, r) for t in titles if (r := _rows(sheets[t]))), ("", []))
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise ValueError(f"{source} is a damaged workbook: {error}") from None
    if form.sheet and not titles:
        hint = suggestion(form.sheet, list(sheets))
        raise ValueError(f"--sheet: {source} has no sheet {form.sheet!r}; {hint}")
    if len(titles) > 1 and rows:
        others = abridged([repr(other) for other in titles if other != title])
        hint = form.hint("--sheet chooses")
        notes.append(f"read the sheet {title!r} of {source}, which also has {others}{hint}")
    width = max(map(len, rows), default=0)
    require_memory(MEMORY_PER_BYTE * width * len(rows), f"reading {source}", "save it as CSV")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [_cell_text(cell, form) for cell in row] + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode()


def parquet_as_frame(raw: bytes, source: str) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "parquet", "reading a Parquet file")
    pyarrow = import_extra("pyarrow", "parquet", "reading a Parquet file")
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(raw))
        n_rows, n_columns = file.metadata.num_rows, file.metadata.num_columns
        what = f"the {n_rows:,} rows by {n_columns:,} columns of {source}"
        require_memory(24 * n_rows * n_columns, what, "keep fewer rows or columns")
        frame: pd.DataFrame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise ValueError(f"{source} is a damaged Parquet file: {error}") from None
    return frame


def _rows(sheet: Any) -> list[list[Any]]:
    # Some programs record a wrong size for the sheet.
    sheet.reset_dimensions()
    rows = [list(row) for row in sheet.iter_rows(values_only=True)]
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    return rows if any(rows) else []


def _cell_text(cell: Any, form: Form) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", form.decimal or ".")
    return "" if cell is None else " ".join(str(cell).splitlines())
