"""The output folder: claiming it for one run, and writing the tables at the end."""

import errno
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from slabwise._core.errors import abridged
from slabwise.files.folders.layout import MANIFEST, REPORT, Layout, read_manifest
from slabwise.files.output import atomic_write
from slabwise.files.versions import release
from slabwise.runner.journal import Journal
from slabwise.runner.manifest import Manifest

SCRATCH = "work"
JOURNAL = "journal"
_LOCK = ".lock"
_PARTIAL = ".*.partial"


@contextmanager
def claimed(folder: Path, manifest: Manifest) -> Iterator[Layout | None]:
    """Make the folder, or check that it is this run's. Gives its layout if work is left."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, and the results need a folder")
    if folder.exists() and not (folder / MANIFEST).exists():
        found = [p.name for p in folder.iterdir() if p.name != _LOCK and not p.match(_PARTIAL)]
        if found and MANIFEST not in found:
            raise ValueError(
                f"{folder} holds other files ({abridged(sorted(found), 3)}): give a new or an "
                "empty folder"
            )
    elif folder.exists():
        _require_same(folder, manifest)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder, manifest.layout.noun):
        if not (folder / MANIFEST).exists():
            with atomic_write(folder / MANIFEST) as file:
                text = json.dumps(manifest.document, indent=1, allow_nan=False)
                file.write(f"{text}\n".encode())
        # Again, as another run may have come and gone since.
        existing = _require_same(folder, manifest)
        written_by, layout = existing["written_by"], manifest.layout.of_folder(existing)
        scratch = folder / SCRATCH
        has_tables = all((folder / name).exists() for name in layout.tables)
        unfinished = (scratch / JOURNAL).exists() or not has_tables
        if unfinished and written_by != release():
            raise ValueError(
                f"{written_by} began {folder}, and {release()} may give other results: "
                "finish it with that release, or give another folder"
            )
        for name in (MANIFEST, REPORT, *layout.tables):
            for partial in folder.glob(f".{name}.*.partial"):
                partial.unlink()
        if unfinished:
            scratch.mkdir(exist_ok=True)
            for partial in scratch.glob(_PARTIAL):
                partial.unlink(missing_ok=True)
        yield layout if unfinished else None


def finish(
    folder: Path, layout: Layout, journal: Journal, conclude: Callable[[Path], None]
) -> None:
    """The journal stays if a task failed, so that the next run can try only those again."""
    for path in (folder / SCRATCH).iterdir():
        if path.name != JOURNAL:
            # A worker on a network file system may still hold it.
            with suppress(OSError):
                path.unlink()
    (folder / list(layout.tables)[-1]).unlink(missing_ok=True)
    for which, name in enumerate(layout.tables):
        with atomic_write(folder / name) as file:
            file.write(layout.header(name))
            file.writelines(journal.parts(which))
    conclude(folder)
    journal.close()
    if journal.done.all():
        shutil.rmtree(folder / SCRATCH, ignore_errors=True)


def _require_same(folder: Path, manifest: Manifest) -> dict[str, Any]:
    existing = read_manifest(folder, manifest.layout)
    if changed := manifest.differences(existing):
        raise ValueError(
            f"{folder} holds another {manifest.layout.noun} ({abridged(changed, 3)}): give "
            "another folder, or remove this one"
        )
    return existing


@contextmanager
def _locked(folder: Path, noun: str) -> Iterator[None]:
    """The system lifts the lock when the process ends, however it ends."""
    import fcntl

    with (folder / _LOCK).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another {noun} is writing to {folder}") from None
        except OSError as error:
            # Some cluster file systems are mounted without locks.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        yield
