"""A result's report, for a terminal or a notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

from slabwise.results import text

_MOST_ROWS = 30
_NONE_SELECTED = "No column was selected."


@dataclass(frozen=True, kw_only=True)
class Report:
    headline: str
    variables: Mapping[str, Sequence[str]]
    sections: Sequence[Sequence[str]]
    notes: Sequence[str]
    warnings: Sequence[str]

    def as_text(self) -> str:
        lines = text.table(self.variables) if self._n_rows() else [_NONE_SELECTED]
        table = text.shortened(lines, 1 + _MOST_ROWS)
        sections = [[self.headline], table, *self.sections, *self._remarks()]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def as_html(self) -> str:
        hidden = self._n_rows() - _MOST_ROWS
        parts = [
            _element("strong", self.headline),
            self._html_table() if self._n_rows() else _element("p", _NONE_SELECTED),
            _element("p", f"... and {hidden} more") if hidden > 0 else "",
            *(_element("pre", "\n".join(lines)) for lines in self.sections if lines),
            *(_element("p", remark) for remarks in self._remarks() for remark in remarks),
        ]
        # The classes keep MathJax from reading the $ in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _n_rows(self) -> int:
        return len(self.variables["variable"])

    def _remarks(self) -> list[list[str]]:
        return [
            [f"Note: {note}" for note in self.notes],
            [f"Warning: {warning}" for warning in self.warnings],
        ]

    def _html_table(self) -> str:
        head = "".join(_element("th", heading) for heading in self.variables)
        rows = zip(*(cells[:_MOST_ROWS] for cells in self.variables.values()), strict=True)
        body = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>" for row in rows)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _element(tag: str, content: str) -> str:
    return f"<{tag}>{escape(content)}</{tag}>"
