"""The examples in the README, the docs and the docstrings run as written."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import slabwise
from slabwise.cli import main
from slabwise.estimators.registry import ESTIMATORS

ROOT = Path(__file__).parent.parent
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
EXAMPLES = {
    str(page.relative_to(ROOT)): blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    and page not in TUTORIALS
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_page(page):
    source = "\n".join(EXAMPLES[page])
    assert "assert " in source, "each page's examples check their own result"
    exec(compile(source, page, "exec"), {})


def run_command(line, capsys):
    """In this process, which saves seconds of imports for each command."""
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command)
    assert program == "slabwise"
    capsys.readouterr()
    main(arguments)
    printed = capsys.readouterr().out
    if target:
        Path(target).write_text(printed, "utf-8")
    return printed


def wording(text):
    """The lines without their numbers, whose last digits depend on the processor."""
    return {" ".join(re.sub(r"-?[\d.]+", "0", line).split()) for line in text.splitlines() if line}


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_tutorial(page, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    text, names, printed = page.read_text("utf-8"), {}, ""
    assert "assert " in text, "each tutorial checks its own result"
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            lines = block.replace("\\\n", "").splitlines()
            printed = "".join(run_command(line, capsys) for line in lines)
        else:
            assert wording(block) <= wording(printed)
    shown = re.findall(r"images/tutorial-(.+?)\)", text)
    assert shown
    assert {path.name for path in tmp_path.glob("*.png")} == set(shown)


@pytest.mark.parametrize("estimator", ESTIMATORS.values())
def test_docstring(estimator):
    example = doctest.DocTestParser().get_doctest(estimator.__doc__, {**vars(slabwise)}, "", "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0
