import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from slabwise._types import Progress, ProgressCallback

_QUIET_SECONDS = 1.0


class _Bar:
    """One bar for each stage in turn, on standard error."""

    def __init__(self, delay: float) -> None:
        self._show_from = time.monotonic() + delay
        self._stage = ""
        self._bar: Any = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() < self._show_from:
            return
        if stage != self._stage:
            from tqdm.auto import tqdm

            self.close()
            self._stage = stage
            self._bar = tqdm(desc=stage, total=total or None, initial=done, leave=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def progress_callback(progress: Progress) -> Iterator[ProgressCallback | None]:
    """What the core should call for the `progress` setting, if anything."""
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise TypeError(f"progress must be True, False, None or a function, got {progress!r}")
    elif progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
        bar = _Bar(0 if progress else _QUIET_SECONDS)
        try:
            yield bar
        finally:
            bar.close()
    else:
        yield None
