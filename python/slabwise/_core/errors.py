from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional library is not installed."""


class ColumnError(ValueError):
    """The core's report of a fault in one column. Its message ends with the column's index."""

    def __init__(self, message: str, column: int = -1, argument: str = "X") -> None:
        super().__init__(message)
        self.column = column
        self.argument = argument


def suggestion(word: str, known: Sequence[str]) -> str:
    """The end of a message about an unknown name."""
    by_lower_case = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), by_lower_case):
        return f"did you mean {' or '.join(repr(by_lower_case[name]) for name in close)}?"
    return f"the choices are {abridged([repr(name) for name in known])}"


def abridged(items: Sequence[str], limit: int = 8) -> str:
    shown = ", ".join(items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """A library that only an extra installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which did not import ({error}): install "
            f"slabwise with its '{extra}' extra"
        ) from None
