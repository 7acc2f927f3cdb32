"""The one exception to the layers: a result's methods that call on `plot` and `files`.

Each import waits for its call, so importing a result loads nothing from above.
"""

import os
from typing import TYPE_CHECKING, Any

from slabwise._core.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(subject: Any, kind: str | None, ax: Any, **choice: str | None) -> "Figure":
    """`choice` picks a part of a folder."""
    import_extra("matplotlib.figure", "plot", "plot()")
    from slabwise.plot import kinds

    return kinds.draw(subject, kind, ax, **choice)


def report(
    folder: Any, path: str | os.PathLike[str], trait: str | None, region: str | None
) -> None:
    from slabwise.plot.report import page

    page.write_report(folder, path, trait, region)


def save(result: Any, path: str | os.PathLike[str]) -> None:
    from slabwise.files.fits import saved

    saved.save(result, path)


def frame_rows(result: Any, frame: Any, covariates: Any) -> Any:
    from slabwise.files.tables import new_rows

    return new_rows.frame_rows(result, frame, covariates)
