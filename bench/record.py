"""One run's record: what each study printed, kept in build/bench so that a run can be resumed."""

import subprocess
import sys
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from bench import papers

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "build" / "bench"


@dataclass
class Record:
    machine: str
    day: date
    peers: set[str] = field(default_factory=set)
    tables: list[tuple[str, pd.DataFrame]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def path_of(command: str) -> Path:
    """`command` is a study's name, and then any options."""
    return FOLDER / f"{command.replace(' ', '')}.txt"


def measure(command: str) -> None:
    """In a process of its own, so that one study's memory and caches do not touch another's."""
    module = "bench.papers" if command.split()[0] in papers.STUDIES else "bench.speed"
    program = [sys.executable, "-m", module, *command.split()]
    printed = subprocess.run(
        program, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    parse(printed, date.min)
    FOLDER.mkdir(parents=True, exist_ok=True)
    path_of(command).write_text(printed, "utf-8")


def read(command: str) -> Record:
    path = path_of(command)
    return parse(path.read_text("utf-8"), datetime.fromtimestamp(path.stat().st_mtime, UTC).date())


def parse(printed: str, day: date) -> Record:
    """Refuses a study that left out a peer, since its table would hide a comparison."""
    lines = [line for line in printed.splitlines() if line]
    record = Record(lines[0].removeprefix("Machine: "), day)
    for number, line in enumerate(lines):
        if line.startswith("Skipped "):
            raise ValueError(line)
        if line.startswith("Peer "):
            record.peers.add(line.removeprefix("Peer "))
        elif line.startswith("Note: "):
            record.notes.append(line.removeprefix("Note: "))
        elif line.startswith("| --- "):
            record.tables.append((lines[number - 2], _table(lines[number - 1 :])))
    return record


def _table(lines: list[str]) -> pd.DataFrame:
    rows = []
    for line in lines:
        if not line.startswith("|"):
            break
        rows.append([cell.strip() for cell in line[1:-1].split("|")])
    return pd.DataFrame(rows[2:], columns=rows[0])
