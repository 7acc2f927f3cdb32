"""Tables that are not text: Excel workbooks and Parquet files."""

import csv
import io
import warnings
import zipfile
from typing import Any

import pandas as pd

from slabwise._core.errors import abridged, import_extra, suggestion
from slabwise._core.memory import require_memory
from slabwise.files.tables.form import Form
from slabwise.files.tables.source import MEMORY_PER_BYTE, require_room_for_cells
from slabwise.files.tables.spelling import decimal_mark

WORKBOOK_MAGIC = b"PK\x03\x04"
PARQUET_MAGIC = b"PAR1"


def workbook_as_tsv(raw: bytes, source: str, form: Form, notes: list[str]) -> tuple[bytes, str]:
    """One sheet with a line for each row, to be read as any text is; and its decimal mark."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise ValueError(f"{source} is a damaged workbook or zip archive") from None
    if not any(name.startswith("xl/") for name in sizes):
        raise ValueError(
            f"{source} is a zip archive but not an .xlsx workbook: unpack it, or save it as CSV"
        )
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
            title, rows = _first_table({title: sheets[title] for title in titles})
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise ValueError(f"{source} is a damaged workbook: {error}") from None
    if form.sheet and not titles:
        hint = suggestion(form.sheet, list(sheets))
        raise ValueError(f"--sheet: {source} has no sheet {form.sheet!r}; {hint}")
    if len(titles) > 1 and rows:
        others = abridged([repr(other) for other in titles if other != title])
        hint = form.hint("choose another with --sheet")
        notes.append(f"read the sheet {title!r} of {source}, which also has {others}{hint}")
    width = max(map(len, rows), default=0)
    require_room_for_cells(len(rows), width, source)
    # Only the numbers that were typed as text can have another mark.
    typed = (cell for row in rows[:200] for cell in row if isinstance(cell, str))
    decimal = form.decimal or decimal_mark(typed) or "."
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [_cell_text(cell, decimal) for cell in row] + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode(), decimal


def parquet_as_frame(raw: bytes, source: str) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "parquet", "reading a Parquet file")
    pyarrow = import_extra("pyarrow", "parquet", "reading a Parquet file")
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(raw))
        require_room_for_cells(file.metadata.num_rows, file.metadata.num_columns, source)
        frame: pd.DataFrame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise ValueError(f"{source} is a damaged Parquet file: {error}") from None
    return frame


def parquet_as_tsv(raw: bytes, source: str) -> bytes:
    frame = parquet_as_frame(raw, source)
    return frame.to_csv(sep="\t", index=any(frame.index.names), lineterminator="\n").encode()


def _first_table(sheets: dict[str, Any]) -> tuple[str, list[list[Any]]]:
    """The first sheet that is more than a cover's few lines, or else the first with any cells."""
    cover: tuple[str, list[list[Any]]] = ("", [])
    for title, sheet in sheets.items():
        rows = _rows(sheet)
        if sum(len(row) > 1 for row in rows) > 1:
            return title, rows
        if rows and not cover[1]:
            cover = title, rows
    return cover


def _rows(sheet: Any) -> list[list[Any]]:
    # Some programs record a wrong size for the sheet.
    sheet.reset_dimensions()
    rows = [list(row) for row in sheet.iter_rows(values_only=True)]
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    return rows if any(rows) else []


def _cell_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", decimal)
    return "" if cell is None else " ".join(str(cell).splitlines())
