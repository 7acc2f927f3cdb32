"""The --plot option."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from slabwise._core.errors import import_extra
from slabwise.files.output import atomic_write, require_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 150

plot_option = click.option(
    "--plot", metavar="FILE", help="Plot the result to this .png, .svg or .pdf file."
)


def require_plottable(
    path: str | None, inputs: Iterable[str] = (), makes: str | None = None
) -> None:
    """For a command to call before its work. It `makes` a folder, which may hold the picture."""
    if path is None:
        return
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--plot: the name must end in .png, .svg or .pdf, got {path!r}")
    folder = Path(path).resolve().parent
    if makes is None or folder.exists() or folder != Path(makes).resolve():
        require_writable(path, "--plot", inputs)
    import_extra("matplotlib.figure", "plot", "--plot")


def write_plot(draw: Callable[[], "Figure"], path: str | None) -> None:
    if path is None:
        return
    figure = draw()
    try:
        with atomic_write(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    except OSError as error:
        raise ValueError(f"--plot: {error.strerror}") from None
