"""A reader in a process of its own, so that a damaged file cannot crash the interpreter."""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_LIBRARIES = Path(__file__).with_name("libraries")


class IsolatedReader:
    """The `Records` of a module in `libraries`. Threads may share it, and take turns."""

    def __init__(self, module: str, source: str, *arguments: Any) -> None:
        self._source = source
        self._opening = str(_LIBRARIES / f"{module}.py"), arguments
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._owner = os.getpid()

    def call(self, method: str, *arguments: Any) -> Iterator[Any]:
        """What the method yields. Use it up or close it, as other calls wait for it."""
        with self._lock:
            kind, value = "", None
            try:
                # After a fork the pipes are the parent's.
                is_ours = self._child is not None and self._owner == os.getpid()
                child: Any = self._child if is_ours else self._start()
                pickle.dump((method, arguments), child.stdin)
                child.stdin.flush()
                while (answer := pickle.load(child.stdout))[0] == "items":
                    yield from answer[1]
                kind, value = answer
            except (EOFError, OSError, pickle.UnpicklingError):
                kind, value = "failure", "the library that reads it crashed"
            finally:
                # After a fault the library's memory cannot be trusted.
                if kind != "end":
                    self.close()
        if kind == "fault" and self._source in str(value):
            raise ValueError(value)
        if kind != "end":
            raise ValueError(f"{self._source} is damaged or cut short: {value}")

    def close(self) -> None:
        if self._child is not None:
            self._child = None
            self._stop()

    def _start(self) -> "subprocess.Popen[bytes]":
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", _LIBRARIES / "serve.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._owner = os.getpid()
        self._stop = weakref.finalize(self, _stop, child, self._owner)
        assert child.stdin is not None
        pickle.dump((sys.path, *self._opening), child.stdin)
        return child


def _stop(child: "subprocess.Popen[bytes]", owner: int) -> None:
    if owner == os.getpid():
        with suppress(OSError), child:
            child.kill()
