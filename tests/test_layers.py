"""The checks of the layers that `make lint` runs fail on a copy that breaks them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def append(path, line):
    with path.open("a") as file:
        file.write(f"{line}\n")


@pytest.mark.parametrize(
    ("module", "imported", "broken"),
    [
        ("results/base", "results.text", None),
        ("results/base", "plot.kinds", "Each layer imports only from those below it"),
        ("runner/run", "plot.kinds", "Each layer imports only from those below it"),
        ("results/record", "results.base", "No import cycle within a layer"),
        ("runner/pools", "data.genotypes", "The runner knows no genetics"),
    ],
)
def test_python_imports(tmp_path, module, imported, broken):
    pytest.importorskip("importlinter")
    shutil.copytree(ROOT / "python/slabwise", tmp_path / "slabwise")
    append(tmp_path / f"slabwise/{module}.py", f"import slabwise.{imported}")
    # Without site's hooks, an editable installation cannot hide the copy.
    program = "from importlinter.cli import lint_imports_command as lint; lint()"
    done = subprocess.run(
        [sys.executable, "-S", "-c", program, "--no-cache", "--config", ROOT / "pyproject.toml"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [tmp_path, *sys.path]))},
        capture_output=True,
        text=True,
    )
    assert done.returncode == (broken is not None), done.stdout + done.stderr
    assert (f"{broken} BROKEN" if broken else " 0 broken") in done.stdout


@pytest.mark.parametrize(
    ("file", "header", "allowed"),
    [
        ("src/em/single.cpp", '"ascent/start.hpp"', True),
        ("src/em/single.cpp", '"region/paths.hpp"', False),
        ("src/em/single.cpp", '"../region/paths.hpp"', False),
        ("src/core/dense.cpp", '"design/design.hpp"', False),
        ("src/core/dense.cpp", "<pybind11/numpy.h>", False),
        ("include/slabwise/em.hpp", "<Eigen/Core>", False),
        ("bindings/em.cpp", '"core/types.hpp"', False),
    ],
)
def test_cpp_includes(tmp_path, file, header, allowed):
    copy = shutil.copytree(ROOT / "cpp", tmp_path / "cpp")
    append(copy / file, f"#include {header}")
    command = [sys.executable, ROOT / ".ci/check_includes.py", copy]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode == 0) == allowed == (file not in done.stderr)
