"""The page around the report's data. Scripts draw it, and put names in only as text."""

import base64
import hashlib
import json
import os
from importlib.resources import files
from itertools import chain
from string import Template
from typing import Any

from slabwise._core.native import core
from slabwise.files.folders.scan import ScanResult
from slabwise.files.output import atomic_write
from slabwise.plot.report.contents import MOST_DECIMALS, contents

_SCRIPTS = ("elements.js", "charts.js", "report.js")


def write_report(
    folder: ScanResult,
    path: str | os.PathLike[str],
    trait: str | None = None,
    region: str | None = None,
) -> None:
    data = _as_json(contents(folder, trait, region))
    style, script = _part("report.css"), "\n".join(map(_part, _SCRIPTS))
    page = Template(_part("report.html")).substitute(
        # The browser then refuses any other code, and any request.
        policy=f"default-src 'none'; style-src '{_hash(style)}'; script-src '{_hash(script)}'",
        style=style,
        script=script,
        # No name can then close the element that holds the data.
        data=data.replace("<", "\\u003c"),
    )
    with atomic_write(path) as file:
        file.write(page.encode())


def _as_json(data: dict[str, Any]) -> str:
    """The core writes the arrays, in a tenth of the time."""
    lists: list[str] = []

    def stand_in(numbers: Any) -> dict[str, None]:
        lists.append(core.json_numbers(numbers, MOST_DECIMALS * (numbers.dtype.kind == "f")))
        return {"": None}

    text = json.dumps(data, allow_nan=False, separators=(",", ":"), default=stand_in)
    # Within a string these quotation marks would be escaped.
    parts = text.split('{"":null}')
    return "".join(chain.from_iterable(zip(parts, [*lists, ""], strict=True)))


def _part(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
