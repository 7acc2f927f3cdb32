"""The command line, data access and tables that the benchmarks share."""

import argparse
import os
import platform
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import slabwise

Count = Callable[[int], int]
Study = Callable[[Count], None]


class UnavailableError(Exception):
    """A data set or a peer is not on this machine."""


def data_file(name: str) -> Path:
    path = Path(os.environ.get("SLABWISE_DATA", ""), name)
    if not path.is_file():
        raise UnavailableError(f"set SLABWISE_DATA to the folder that holds {name}")
    return path


def mean_and_error(values: Sequence[float], digits: int = 3) -> str:
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):.{digits}f} ({error:.{digits}f})"


def markdown_table(rows: Sequence[dict[str, Any]]) -> str:
    headings = list(rows[0])
    lines = [headings, ["---"] * len(headings), *([row[h] for h in headings] for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def print_table(title: str, rows: Sequence[dict[str, Any]]) -> None:
    print(f"\n{title}\n\n{markdown_table(rows)}", flush=True)


def print_target(claim: str, figure: str, met: bool) -> None:
    print(f"Target, {claim}: {figure}: {'met' if met else 'MISSED'}", flush=True)


def print_note(sentence: str) -> None:
    """A figure that stands under the table in the docs. Other loose lines stay out of them."""
    print(f"\nNote: {sentence}", flush=True)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def machine() -> str:
    build = slabwise.build_info()
    return (
        f"Machine: {processor()}, {os.cpu_count()} cores, {platform.system()}; slabwise "
        f"{build['version']} ({build['simd']}), Python {platform.python_version()}"
    )


def run_studies(description: str, studies: dict[str, Study]) -> None:
    run_chosen(study_parser(description, studies), studies)


def study_parser(description: str, studies: Collection[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; all by default")
    parser.add_argument("--share", type=float, default=1, help="of each study's data sets to run")
    return parser


def run_chosen(parser: argparse.ArgumentParser, studies: dict[str, Study]) -> None:
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(studies):
        parser.error(f"there is no study {unknown.pop()!r}")
    print(machine())
    for name in arguments.studies or studies:
        try:
            with threadpool_limits(1):
                studies[name](lambda full: max(2, round(full * arguments.share)))
        except UnavailableError as reason:
            print(f"\nSkipped {name}: {reason}")
