from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Form:
    """What the user has said about a file's form. What is None is detected.

    `has_flags` tells whether the command has these as options, for messages to point to.
    """

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    has_flags: bool = False

    def hint(self, advice: str) -> str:
        return f"; {advice}" if self.has_flags else ""
