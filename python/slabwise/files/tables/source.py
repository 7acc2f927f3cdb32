"""From a path to its bytes, and from those to UTF-8 with one kind of line end."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from slabwise._core.errors import import_extra
from slabwise._core.memory import require_memory
from slabwise.files.tables.form import Form

# A table's text, its cells and its numbers are in memory together. Short cells are bounded by
# their count, and long ones by their size.
MEMORY_PER_BYTE = 10
_MEMORY_PER_CELL = 40
_BLOCK_BYTES = 1 << 24
_DETECTED_BYTES = 1 << 16


@contextmanager
def _decompressed(opener: Any, fault: type[Exception], file: Any) -> Iterator[Any]:
    try:
        with opener(file) as opened:
            yield opened
    except fault as error:
        raise OSError(str(error)) from None


def _open_zstd(file: Any) -> Any:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    zstd = import_extra(module, "genomics", "reading a Zstandard file")
    return _decompressed(zstd.open, zstd.ZstdError, file)


def open_gzip(file: Any) -> Any:
    """ISA-L inflates several times as fast as zlib, but is not made for every processor."""
    if find_spec("isal") is None:
        return _decompressed(gzip.open, zlib.error, file)
    return _decompressed(
        import_module("isal.igzip").open, import_module("isal.isal_zlib").error, file
    )


_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": open_gzip,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"\x28\xb5\x2f\xfd": _open_zstd,
}
# UTF-32's mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as plain .xlsx or CSV",
}


@contextmanager
def open_bytes(path: str, source: str) -> Iterator[Any]:
    """A file or standard input (-), which is decompressed as it is read."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as raw:
            file: Any = raw if hasattr(raw, "peek") else io.BufferedReader(raw)
            start = file.peek(16)
            opener = next((v for magic, v in _COMPRESSIONS.items() if re.match(magic, start)), None)
            with (opener or nullcontext)(file) as opened:
                yield opened
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot read {source}: {reason}") from None


def read_bytes(path: str, source: str) -> bytes:
    with open_bytes(path, source) as file:
        if path != "-" and Path(path).is_file():
            _require_room(Path(path).stat().st_size, source)
        return read_all(file, source)


def as_utf8(raw: bytes, source: str, form: Form, notes: list[str]) -> bytes:
    for magic, description in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise ValueError(f"{source} is {description}")
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    encoding = form.encoding or marked or _detect(raw, source, form, notes)
    if encoding:
        try:
            raw = raw.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"--encoding: there is no encoding {encoding!r}") from None
        except UnicodeError as error:
            raise ValueError(f"{source} is not valid {encoding}: {error}") from None
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Parsers disagree on whether a page break or a vertical tab is a space.
    raw = raw.replace(b"\f", b" ").replace(b"\v", b" ")
    if b"\0" in raw:
        line = _line_at(raw, raw.index(b"\0"))
        raise ValueError(f"{source} is not a text table: line {line} holds a NUL byte")
    return raw


def require_room_for_cells(n_rows: int, n_columns: int, source: str) -> None:
    what = f"the {n_rows:,} rows by {n_columns:,} columns of {source}"
    require_memory(_MEMORY_PER_CELL * n_rows * n_columns, what, "keep fewer rows or columns")


def read_all(file: Any, source: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK_BYTES):
        content.write(block)
        _require_room(content.tell(), f"the start of {source} alone")
    return content.getvalue()


def _require_room(n_bytes: int, what: str) -> None:
    require_memory(MEMORY_PER_BYTE * n_bytes, f"reading {what}", "keep fewer rows or columns")


def _line_at(raw: bytes, offset: int) -> int:
    return 1 + (raw.count(b"\n", 0, offset) or raw.count(b"\r", 0, offset))


def _detect(raw: bytes, source: str, form: Form, notes: list[str]) -> str | None:
    """The encoding of text that has no byte-order mark, or None for UTF-8."""
    start = raw[:_DETECTED_BYTES]
    if start.count(b"\0") > len(start) / 4:
        match = from_bytes(start, cp_isolation=["utf_16_le", "utf_16_be"]).best()
    else:
        try:
            if not raw.isascii():
                raw.decode()
            return None
        except UnicodeDecodeError as error:
            first_fault = error.start
        if b"\0" in raw:
            raise ValueError(f"{source} is not a text table: save it as CSV")
        lines = b"\n".join([line for line in raw.splitlines() if not line.isascii()][:200])
        lenient = lines.decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
            raise ValueError(
                f"{source}, line {_line_at(raw, first_fault)}: a character is not UTF-8, though "
                f"others are: retype it{form.hint('--encoding names another encoding')}"
            )
        # Code pages cannot be told apart by a few names, so the commonest is tried first. Western
        # words have no long runs of accented letters.
        western = not re.search(rb"[\x80-\xff]{4}", lines)
        match = from_bytes(lines, cp_isolation=["cp1252"], threshold=1).best() if western else None
        match = match or from_bytes(lines).best()
    if match is None:
        hint = form.hint("or name its encoding with --encoding")
        raise ValueError(f"{source} is not a text table: save it as CSV in UTF-8{hint}")
    hint = form.hint("if that is wrong, set --encoding")
    notes.append(f"{source} is not UTF-8, and is read as {match.encoding}{hint}")
    return match.encoding
