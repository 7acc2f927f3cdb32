"""The examples in the README, the docs and the docstrings run as written."""

import doctest
import re
from pathlib import Path

import pytest

import slabwise
from slabwise.estimators.registry import ESTIMATORS

ROOT = Path(__file__).parent.parent
EXAMPLES = {
    str(page.relative_to(ROOT)): blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_page(page):
    source = "\n".join(EXAMPLES[page])
    assert "assert " in source, "each page's examples check their own result"
    exec(compile(source, page, "exec"), {})


@pytest.mark.parametrize("estimator", ESTIMATORS.values())
def test_docstring(estimator):
    example = doctest.DocTestParser().get_doctest(estimator.__doc__, {**vars(slabwise)}, "", "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0
