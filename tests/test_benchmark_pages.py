"""The benchmark pages are written from one run's record, and from nothing else."""

from datetime import date

import pytest

pytest.importorskip("matplotlib")

from bench import pages, papers, record, speed
from bench.common import print_note, print_table, print_target

PAGE = """Before.

<!-- run -->
<!-- end -->

<!-- study: snp --share 0.5 -->
An earlier table.
<!-- end -->

After.
"""


@pytest.fixture
def printed(capsys):
    print("Machine: A processor\nPeer susieR 1.0")
    print_table("Two rows", [{"Method": name, "F1": 0.5, "Median ms": ""} for name in "ab"])
    print_target("faster", "2x", met=False)
    print_note("It is twice as fast.")
    return capsys.readouterr().out


def test_a_page_gets_the_tables_and_notes_but_no_target(printed):
    records = {"snp --share 0.5": record.parse(printed, date(2026, 1, 2))}
    assert pages.commands(PAGE) == list(records)
    text = pages.filled(PAGE, records, with_times=True)
    for part in ("2026-01-02", "A processor", "susieR 1.0", "| b | 0.5 |  |", "twice as fast."):
        assert part in text
    assert text.startswith("Before.\n")
    assert text.endswith("<!-- end -->\n\nAfter.\n")
    assert "earlier" not in text
    assert "MISSED" not in text
    assert pages.filled(text, records, with_times=True) == text
    assert "| Method | F1 |\n" in pages.filled(PAGE, records, with_times=False)


def test_figures_from_two_machines_are_refused(printed):
    records = {
        "snp --share 0.5": record.parse(printed, date.min),
        "qtl": record.parse(printed.replace("A processor", "Another"), date.min),
    }
    with pytest.raises(ValueError, match="mixes runs on A processor and on Another"):
        pages.filled(PAGE, records, with_times=True)


def test_a_study_without_its_peer_is_refused(printed):
    with pytest.raises(ValueError, match="Skipped abess: install it"):
        record.parse(printed + "Skipped abess: install it\n", date.min)


@pytest.mark.parametrize("page", pages.PAGES)
def test_a_page_holds_a_table_for_each_study_that_it_names(page):
    text = (pages.DOCS / page).read_text("utf-8")
    commands = pages.commands(text)
    assert commands
    for command in commands:
        assert command.split()[0] in speed.STUDIES | papers.STUDIES
        assert f"(study `{command}`):\n\n|" in text
