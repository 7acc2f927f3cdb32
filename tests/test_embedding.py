"""Another CMake project links the installed library, and gets Python's results."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from bed_reader import to_bed

import slabwise
from slabwise.estimators.registry import METHODS, with_defaults
from tests.helpers import imputed
from tests.reference import simulations

EXAMPLES = Path(__file__).parent.parent / "cpp/examples"

# Each release's example, which must go on building.
RELEASED = sorted(Path(__file__).parent.glob("compatibility/*/CMakeLists.txt"))


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The folder that holds the installation and the data, and the example's output."""
    if "SLABWISE_BUILD" not in os.environ or not shutil.which("cmake"):
        pytest.skip("make test sets SLABWISE_BUILD to a CMake build of the library")
    folder = tmp_path_factory.mktemp("embedding")
    run(
        "cmake", "--install", os.environ["SLABWISE_BUILD"], "--component", "cpp", "--prefix", folder
    )
    # The library is optimised, position-independent and not tuned to this processor.
    flags = "-DCMAKE_CXX_FLAGS=-O0 -march=native -D_GLIBCXX_ASSERTIONS -Wall -Wextra -Werror"
    run("cmake", "-S", EXAMPLES, "-B", folder / "app", f"-DCMAKE_PREFIX_PATH={folder}", flags)
    run("cmake", "--build", folder / "app")

    rng = np.random.default_rng(0)
    calls = simulations.genotypes(rng, 203, 40, 0.02)
    to_bed(folder / "data.bed", calls)
    y = imputed(calls)[:, [3, 20]] @ [1, -1] + rng.normal(0, 0.7, 203)
    np.savetxt(folder / "trait.txt", y)
    return folder, run(folder / "app/every_method", folder / "data.bed", folder / "trait.txt")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["packed", "dense", "summary"])
def test_the_example_prints_what_python_finds(example, form, method):
    folder, done = example
    (line,) = (line for line in done.stdout.splitlines() if line.startswith(f"{form} {method} "))
    if (form, method) == ("summary", "ensemble"):
        assert "refused: the ensemble needs the rows" in line
        return
    X, y = slabwise.read_plink(folder / "data"), np.loadtxt(folder / "trait.txt")
    model = with_defaults(METHODS[method](), random_state=0)
    if form == "summary":
        if method == "heteroscedastic":
            model.set_params(variance_model="constant")
        model.fit_stats(slabwise.SummaryStats.from_data(X, y))
    else:
        model.fit(X if form == "packed" else X.to_numpy(), y)
    printed = {int(j): float(coef) for j, coef in (pair.split("=") for pair in line.split()[2:])}
    assert {3, 20} <= set(printed)
    assert printed == pytest.approx({j: model.coef_[j] for j in np.flatnonzero(model.support_)})


@pytest.mark.parametrize("project", RELEASED, ids=lambda path: path.parent.name)
def test_the_example_of_a_release_builds_and_finds_the_effects(example, project, tmp_path):
    folder = example[0]
    flags = "-DCMAKE_CXX_FLAGS=-Wall -Werror"
    run("cmake", "-S", project.parent, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={folder}", flags)
    run("cmake", "--build", tmp_path)
    (source,) = project.parent.glob("*.cpp")
    done = run(tmp_path / source.stem, folder / "data.bed", folder / "trait.txt")
    fits = [line for line in done.stdout.splitlines() if "summary ensemble refused" not in line]
    assert sum(" 3=" in line and " 20=" in line for line in fits) == len(fits)
    assert len(fits) == {"0.1.0": 20, "0.2.0": 4, "0.3.0": 3}[project.parent.name]


def test_the_loader_picks_the_vector_code_that_python_does(example):
    if not list(example[0].glob("lib*/glibc-hwcaps")) or os.environ.get("SLABWISE_SIMD"):
        pytest.skip("only one level is in use")
    assert f", {slabwise.build_info()['simd']}," in example[1].stderr


def test_the_library_exports_nothing_of_eigen(example):
    libraries = list(example[0].glob("lib*/**/libslabwise.so.*.*.*"))
    if not libraries or not shutil.which("nm"):
        pytest.skip("needs an ELF library and nm")
    for library in libraries:
        symbols = run("nm", "--dynamic", "--defined-only", "--demangle", library).stdout
        assert "slabwise::posterior::fit" in symbols
        assert "Eigen::" not in symbols
