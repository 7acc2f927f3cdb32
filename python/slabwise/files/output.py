"""Writing files whole, and tables that are safe to open in a spreadsheet."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from slabwise._core.memory import size_text
from slabwise.results.text import printable

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]")
_HARMLESS = re.compile(r"[+-](\d+\.?\d*)?")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. A failure leaves the old one."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or a device must not be replaced.
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
        try:
            with partial.open("xb") as file:
                with suppress(OSError):
                    shutil.copymode(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        reason = f"cannot write {os.fspath(path)}: {error.strerror or error}"
        raise type(error)(error.errno, reason) from None


def require_writable(path: str, option: str, inputs: Iterable[str] = ()) -> None:
    """For a command to call before its work, so that neither the work nor its inputs are lost."""
    target = Path(os.path.realpath(path))
    if target.is_file() and any(Path(name).exists() and target.samefile(name) for name in inputs):
        raise ValueError(f"{option}: {path} is the input, which would be overwritten")
    if target.is_dir():
        raise ValueError(f"{option}: {path!r} is a folder, not a file")
    if not target.parent.is_dir():
        raise ValueError(f"{option}: there is no folder {Path(path).parent}")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ValueError(f"{option}: there is no permission to write {path}")


def require_disk(n_bytes: int, who_needs: str, folder: Path) -> None:
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise ValueError(
            f"{who_needs} {size_text(n_bytes)} of disk space in {folder}, and {size_text(free)} "
            "are free"
        )


def inert(cell: Any) -> Any:
    """Text that keeps to its line, and that a spreadsheet does not take for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = printable(cell)
    return f"'{cell}" if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell


def to_tsv(frame: "pd.DataFrame", *, header: bool = True) -> str:
    """The frame without its index. Its text is inert, and a missing value is written NA."""
    safe = frame.copy(deep=False)
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            safe[name] = frame[name].map({cell: inert(cell) for cell in frame[name].unique()})
    safe = safe.rename(columns=inert)
    return safe.to_csv(sep="\t", index=False, header=header, na_rep="NA", lineterminator="\n")
