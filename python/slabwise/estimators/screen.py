from typing import Any

from slabwise.results import text


def with_screen_note(fields: dict[str, Any]) -> dict[str, Any]:
    """The core's fields, with its count of the columns that a screen left out put into words."""
    fields = dict(fields)
    if count := fields.pop("n_screened_out"):
        fields["notes"] = (
            f"screening left out {text.counted(count, 'column')}, with score 0; set screen_size=0 "
            "to fit all columns",
        )
    return fields
