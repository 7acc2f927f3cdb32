"""The output folder: claiming it for one run, and writing the tables at the end."""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from slabwise._core.errors import abridged
from slabwise.files.output import atomic_write
from slabwise.files.versions import release
from slabwise.pipelines.scan import tables
from slabwise.runner import manifest
from slabwise.runner.journal import Journal

SCRATCH = "work"
JOURNAL = "journal"
_LOCK = ".lock"
_PARTIAL = ".*.partial"


@contextmanager
def claimed(folder: Path, described: dict[str, Any]) -> Iterator[bool]:
    """Make the folder, or check that it is this scan's. Tells whether work is left."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, and the results need a folder")
    if folder.exists() and not (folder / manifest.NAME).exists():
        found = [p.name for p in folder.iterdir() if p.name != _LOCK and not p.match(_PARTIAL)]
        if found and manifest.NAME not in found:
            raise ValueError(
                f"{folder} holds other files ({abridged(sorted(found), 3)}): give a new or an "
                "empty folder"
            )
    elif folder.exists():
        _require_same(folder, described)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        if not (folder / manifest.NAME).exists():
            with atomic_write(folder / manifest.NAME) as file:
                file.write(json.dumps(described, indent=1, allow_nan=False).encode() + b"\n")
        # Again, as another run may have come and gone since.
        written_by = _require_same(folder, described)
        scratch = folder / SCRATCH
        has_tables = all((folder / name).exists() for name in tables.COLUMNS)
        unfinished = (scratch / JOURNAL).exists() or not has_tables
        if unfinished and written_by != release():
            raise ValueError(
                f"{written_by} began {folder}, and {release()} may give other results: "
                "finish it with that release, or give another folder"
            )
        for name in (manifest.NAME, *tables.COLUMNS):
            for partial in folder.glob(f".{name}.*.partial"):
                partial.unlink()
        if unfinished:
            scratch.mkdir(exist_ok=True)
            for partial in scratch.glob(_PARTIAL):
                partial.unlink(missing_ok=True)
        yield unfinished


def finish(folder: Path, journal: Journal) -> None:
    """The journal stays if a task failed, so that the next run can try only those again."""
    for path in (folder / SCRATCH).iterdir():
        if path.name != JOURNAL:
            # A worker on a network file system may still hold it.
            with suppress(OSError):
                path.unlink()
    (folder / tables.TASKS).unlink(missing_ok=True)
    for which, name in enumerate(tables.COLUMNS):
        with atomic_write(folder / name) as file:
            file.write(tables.header(name))
            file.writelines(journal.parts(which))
    journal.close()
    if journal.done.all():
        shutil.rmtree(folder / SCRATCH, ignore_errors=True)


def _require_same(folder: Path, described: dict[str, Any]) -> str:
    existing = manifest.read(folder)
    if changed := manifest.differences(existing, described):
        raise ValueError(
            f"{folder} holds another scan ({abridged(changed, 3)}): give another folder, or "
            "remove this one"
        )
    return str(existing["written_by"])


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lifts the lock when the process ends, however it ends."""
    import fcntl

    with (folder / _LOCK).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another scan is writing to {folder}") from None
        except OSError as error:
            # Some cluster file systems are mounted without locks.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        yield
