"""The options that say how a table is written, and that name its columns."""

from collections.abc import Callable, Collection
from functools import partial, wraps
from typing import Any

import click

from slabwise.cli.run import with_options
from slabwise.files.tables.form import Form
from slabwise.files.tables.lists import listed_names
from slabwise.files.tables.table import Table

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_OPTIONS = [
    click.option(
        "--separator",
        metavar="S",
        help="The table's separator: comma, semicolon, tab, space or any one character.",
    ),
    click.option("--decimal", metavar="MARK", help="The table's decimal mark: point or comma."),
    click.option(
        "--encoding", metavar="NAME", help="The table's text encoding, such as cp1250 or shift-jis."
    ),
    click.option(
        "--header-line",
        type=click.IntRange(1, 10**9),
        metavar="N",
        help="The number of the line that has the column names.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet to read from an Excel workbook."),
]


def form_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that overrule what is detected, and passes them on as `form`."""

    @wraps(command)
    def with_form(separator: str | None, decimal: str | None, **others: Any) -> None:
        if separator is not None:
            separator = _SEPARATORS.get(separator, separator)
            if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
                raise ValueError(
                    "--separator takes comma, semicolon, tab, space or one ASCII character, got "
                    f"{separator!r}"
                )
        if decimal is not None and decimal not in _DECIMALS:
            raise ValueError(f"--decimal takes point or comma, got {decimal!r}")
        given = {name: others.pop(name) for name in ("encoding", "header_line", "sheet")}
        mark = _DECIMALS.get(decimal or "")
        command(form=Form(separator=separator, decimal=mark, has_flags=True, **given), **others)

    return with_options(_OPTIONS, with_form)


def named_columns(
    table: Table, values: tuple[str, ...], option: str, taken: Collection[str] = ()
) -> list[str]:
    return listed_names(values, table.names, table.get, partial(table.find, option=option), taken)
