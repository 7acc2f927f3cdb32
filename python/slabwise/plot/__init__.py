"""Pictures of results. Only the modules below this one import matplotlib."""

from typing import TYPE_CHECKING, Any

from slabwise._core.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_matplotlib(purpose: str) -> None:
    import_extra("matplotlib.figure", "plot", purpose)


def draw(subject: object, kind: str | None, ax: Any, **choice: str | None) -> "Figure":
    """What the `plot` methods do. `choice` picks a part of a scan."""
    require_matplotlib("plot()")
    from slabwise.plot.figure import render
    from slabwise.plot.kinds import picture

    return render(picture(subject, kind, **choice), ax)
