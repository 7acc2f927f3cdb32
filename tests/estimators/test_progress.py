"""The progress bar, on a real pseudo-terminal and in a pipe."""

import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, suppress

import pytest

import slabwise
from slabwise._core import progress
from slabwise.cli import main
from slabwise.estimators.registry import METHODS

termios = pytest.importorskip("termios")


@contextmanager
def stderr_to(reader, writer):
    """Yields a list that holds, at the end, the text that reached the reader."""

    def drain():
        received = b""
        # A pseudo-terminal ends with an error, not with an empty read.
        with suppress(OSError):
            while chunk := os.read(reader, 4096):
                received += chunk
        os.close(reader)
        return received.decode()

    seen = []
    with ThreadPoolExecutor(1) as pool:
        text = pool.submit(drain)
        with os.fdopen(writer, "w", encoding="utf-8") as file, redirect_stderr(file):
            yield seen
        seen.append(text.result())


def terminal(size=(24, 80)):
    reader, writer = os.openpty()
    termios.tcsetwinsize(writer, size)
    return stderr_to(reader, writer)


def last_line(text):
    """What a terminal is left showing."""
    line = ""
    for frame in text.split("\r"):
        line = frame + line[len(frame) :]
    return line.strip()


@pytest.fixture
def all_work_is_long(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)


@pytest.fixture
def arguments(frame, tmp_path):
    frame[0].assign(y=frame[1]).to_csv(tmp_path / "table.csv", index=False)
    return [str(tmp_path / "table.csv"), "--response", "y"]


@pytest.mark.usefixtures("all_work_is_long")
@pytest.mark.parametrize("size", [(24, 80), (0, 0)], ids=["sized", "of unknown size"])
@pytest.mark.parametrize(
    ("command", "stage"),
    [("fit", "\rsampling"), ("compare", f"rescaled (5 of {len(METHODS)}): sampling")],
)
def test_a_terminal_gets_a_bar_that_is_wiped(capsys, arguments, size, command, stage):
    with terminal(size) as seen:
        main([command, *arguments])
    assert stage in seen[0]
    assert "%|" in seen[0]
    assert "\n" not in seen[0]
    assert last_line(seen[0]) == ""
    assert "\r" not in capsys.readouterr().out


@pytest.mark.usefixtures("all_work_is_long")
@pytest.mark.parametrize("command", ["fit", "compare"])
def test_a_pipe_gets_nothing(arguments, command):
    with stderr_to(*os.pipe()) as seen:
        main([command, *arguments])
    assert seen == [""]


def test_a_terminal_gets_nothing_for_short_work_or_when_told(data, monkeypatch):
    with terminal() as seen:
        monkeypatch.setattr(progress, "_QUIET_SECONDS", 3600)
        slabwise.compare(*data)
        monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
        slabwise.compare(*data, progress=False)
    assert seen == [""]


def test_the_bar_follows_its_stage(monkeypatch):
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    with terminal() as seen, progress.progress_callback(True) as report:
        for step in [("waiting", 0, 0), ("counting", 7, 0), ("again", 9, 10), ("again", 1, 4)]:
            report(*step)
        for done in (500, 1000, 1000, 1000):
            report("stalled", done, 2000)
    frames = [frame.strip() for frame in seen[0].split("\r") if frame.strip()]
    assert frames[0].startswith("waiting [")
    assert any(frame.startswith("counting: 7 [") for frame in frames)
    assert any("1/4" in frame for frame in frames)
    # Its clock keeps running while no step is finished.
    assert sum("1000/2000" in frame for frame in frames) == 3


def test_an_interrupt_wipes_the_bar():
    def interrupted():
        with progress.progress_callback(True) as report:
            report("sampling", 1, 10)
            raise KeyboardInterrupt

    with terminal() as seen, pytest.raises(KeyboardInterrupt):
        interrupted()
    assert "sampling" in seen[0]
    assert last_line(seen[0]) == ""


def test_a_fit_needs_no_standard_error(data, monkeypatch):
    closed = io.StringIO()
    closed.close()
    for stream in (None, closed, object()):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            assert slabwise.VariationalSpikeSlab().fit(*data).support_.sum() == 3
