"""Runs the studies that the benchmark pages name, and writes their tables and charts.

A page asks for a study by `<!-- study: NAME OPTIONS -->`, and all from there to `<!-- end -->` is
replaced. `<!-- run -->` stands for the machine, the date and the peers' versions.
"""

import re
import textwrap
from collections.abc import Mapping

import pandas as pd

from bench import chart, record
from bench.common import markdown_table
from bench.record import Record

DOCS = record.ROOT / "docs"
# Whether each page shows times. Those that do not are about accuracy alone.
PAGES = {
    "benchmarks.md": True,
    "benchmarks/scale.md": True,
    "benchmarks/accuracy.md": False,
    "benchmarks/papers.md": False,
}
_REGION = re.compile(r"(<!-- (?:study: (.+?)|run) -->\n)(?s:.*?)(?=<!-- end -->)")
_TIME = re.compile(r"\bms\b|[Ss]econds")


def commands(text: str) -> list[str]:
    return [command for _, command in _REGION.findall(text) if command]


def filled(text: str, records: Mapping[str, Record], with_times: bool) -> str:
    def region(match: re.Match[str]) -> str:
        command = match[2]
        blocks = _study(command, records[command], with_times) if command else [_run(records)]
        return match[1] + "".join(f"\n{block}\n" for block in blocks) + "\n"

    return _REGION.sub(region, text)


def _study(command: str, found: Record, with_times: bool) -> list[str]:
    blocks = []
    for title, table in found.tables:
        shown = table[[name for name in table if with_times or not _TIME.search(name)]]
        blocks += [f"{title} (study `{command}`):", markdown_table(shown.to_dict("records"))]
    return blocks + [textwrap.fill(note, 110) for note in found.notes]


def _run(records: Mapping[str, Record]) -> str:
    machines = sorted({found.machine for found in records.values()})
    if len(machines) > 1:
        raise ValueError(f"{record.FOLDER} mixes runs on {' and on '.join(machines)}; remove it")
    days = sorted({found.day.isoformat() for found in records.values()})
    peers = sorted(set().union(*(found.peers for found in records.values())), key=str.lower)
    rows = {
        "Date": " to ".join(dict.fromkeys([days[0], days[-1]])),
        "Machine and build": machines[0],
        "Peers": "; ".join(peers),
    }
    return markdown_table([{"The run": name, "": value} for name, value in rows.items()])


def main() -> None:
    texts = {name: (DOCS / name).read_text("utf-8") for name in PAGES}
    wanted = [command for text in texts.values() for command in commands(text)] + chart.STUDIES
    for number, command in enumerate(wanted, 1):
        if not record.path_of(command).exists():
            print(f"Study {number} of {len(wanted)}: {command}", flush=True)
            record.measure(command)
    records = {command: record.read(command) for command in wanted}
    pages = {name: filled(text, records, PAGES[name]) for name, text in texts.items()}
    for name, text in pages.items():
        (DOCS / name).write_text(text, "utf-8")
    tables: dict[str, pd.DataFrame] = {
        command.split()[0]: found.tables[0][1] for command, found in records.items()
    }
    chart.write(tables, DOCS / "images")
    # So that the next run starts afresh.
    done = record.FOLDER.with_name(f"bench-{pd.Timestamp.now():%Y%m%d-%H%M%S}")
    record.FOLDER.rename(done)
    print(f"Wrote the pages. All that the studies printed is in {done}.")


if __name__ == "__main__":
    main()
