import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from slabwise._core.types import Progress, ProgressCallback

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_WITH_TOTAL = "{l_bar}{bar}| {n}/{total} [{elapsed}<{remaining}]"


class _Bar:
    """One bar for each stage in turn, on standard error."""

    def __init__(self, delay: float) -> None:
        self._show_from = time.monotonic() + delay
        self._stage = ("", 0)
        self._bar: Any = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() < self._show_from:
            return
        if (stage, total) != self._stage:
            from tqdm.auto import tqdm

            self.close()
            self._stage = stage, total
            self._bar = tqdm(
                desc=stage,
                total=total or None,
                initial=done,
                leave=False,
                bar_format=_layout(done, total),
                mininterval=_REDRAW_SECONDS,
                # Redrawn even when no step has finished, so that its clock shows a live fit.
                miniters=0,
                **_fallback_size(),
            )
        self._bar.bar_format = _layout(done, total)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _layout(done: int, total: int) -> str:
    return _WITH_TOTAL if total else "{desc}: {n} [{elapsed}]" if done else "{desc} [{elapsed}]"


def _fallback_size() -> dict[str, Any]:
    """A terminal that nobody has sized, as in many containers, says 0 by 0, which hides a bar."""
    with suppress(AttributeError, ValueError, OSError):
        if 0 in os.get_terminal_size(sys.stderr.fileno()):
            return {"ncols": 79, "nrows": 24}
    return {}


def _on_terminal() -> bool:
    # Standard error may be absent, closed, or replaced by a logger.
    with suppress(AttributeError, ValueError):
        return sys.stderr.isatty()
    return False


@contextmanager
def progress_callback(progress: Progress) -> Iterator[ProgressCallback | None]:
    """What the core should call for the `progress` setting, if anything."""
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise TypeError(f"progress must be True, False, None or a function, got {progress!r}")
    elif progress or (progress is None and _on_terminal()):
        bar = _Bar(0 if progress else _QUIET_SECONDS)
        try:
            yield bar
        finally:
            bar.close()
    else:
        yield None
