"""What a kind of folder holds, and how the lines of its tables are written."""

import json
import re
import zlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from slabwise.files.output import inert
from slabwise.files.versions import require_readable

MANIFEST, REPORT = "manifest.json", "report.html"
_SECTIONS = {"written_by": str, "settings": dict, "inputs": dict, "notes": list}
_SPECIAL = re.compile('"| [=+@-]')


class Layout(NamedTuple):
    """A kind of folder. Within one `version`, keys, columns and tables may only be added.

    `noun` names it in messages. `tables` has each file's columns with their types, in the order of
    writing, so a folder that has the last is finished. That one has a row for each task, with the
    columns status and error. The pieces of a table whose name ends in .gz are each `gzipped`.
    Folders of earlier releases may lack the columns and tables in `added`.
    """

    noun: str
    format: str
    version: int
    tables: dict[str, dict[str, type]]
    added: tuple[str, ...] = ()

    def of_folder(self, manifest: dict[str, Any]) -> "Layout":
        """Without the tables that the release which began this folder did not write."""
        lacking = set(self.added).difference(manifest.get("tables", ()))
        return self._replace(tables={k: v for k, v in self.tables.items() if k not in lacking})

    def header(self, table: str) -> bytes:
        text = line(*self.tables[table])
        return gzipped(text) if table.endswith(".gz") else text


def without(columns: dict[str, type], *names: str) -> dict[str, type]:
    return {name: kind for name, kind in columns.items() if name not in names}


def read_manifest(folder: Path, *layouts: Layout) -> dict[str, Any]:
    """Of a folder that has one of the layouts."""
    path, noun = folder / MANIFEST, " or ".join(layout.noun for layout in layouts)
    if not path.is_file():
        raise ValueError(f"{folder} is not the folder of a {noun}: it has no {MANIFEST}")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    stated = document.get("format") if isinstance(document, dict) else None
    if (layout := next((each for each in layouts if each.format == stated), None)) is None:
        raise ValueError(f"{path} is not the manifest of a {noun} by slabwise")
    require_readable(str(path), document.get("version"), layout.version)
    for key, kind in _SECTIONS.items():
        if not isinstance(document.get(key), kind):
            raise ValueError(f"{path} is damaged: it lacks {key!r}")
    tables = document.get("tables", [])
    if not isinstance(tables, list) or not all(isinstance(name, str) for name in tables):
        raise ValueError(f"{path} is damaged: its 'tables' are not a list of names")
    return dict(document)


def line(*values: Any) -> bytes:
    return ("\t".join(map(_cell, values)) + "\n").encode()


def text_cells(texts: Sequence[str]) -> Sequence[str]:
    """As `line` writes them. One look at them all shows that most need no change."""
    joined = " ".join(texts)
    plain = joined.isprintable() and not _SPECIAL.search(f" {joined}")
    return texts if plain else list(map(_cell, texts))


def _cell(value: Any) -> str:
    """Not by `to_tsv`, which takes a hundred times longer over one row."""
    if not isinstance(value, str):
        return "NA" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    text: str = inert(value)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def gzipped(text: bytes) -> bytes:
    """One member of a gzip file, with no time stamp. Members can be joined in any order."""
    return _compressor()(text)


@cache
def _compressor() -> Callable[[bytes], bytes]:
    """ISA-L is twice as fast as zlib and writes less, but is not made for every processor."""
    if find_spec("isal") is None:
        return partial(zlib.compress, level=1, wbits=31)
    return partial(import_module("isal.isal_zlib").compress, level=3, wbits=31)
