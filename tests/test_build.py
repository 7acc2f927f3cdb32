import ast
import io
import os
import platform
import shutil
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import slabwise
from slabwise._core.native import core
from slabwise.estimators.registry import METHODS

needs_baseline = pytest.mark.skipif(
    not find_spec("slabwise._core_baseline"), reason="make test-all builds the baseline too"
)


def python(simd, *arguments):
    environment = os.environ | {"SLABWISE_SIMD": simd}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=False
    )


def test_build_info():
    info = slabwise.build_info()
    assert list(info) == ["version", "simd", "openmp", "eigen"]
    assert info["version"] == slabwise.__version__ == version("slabwise")


@needs_baseline
def test_the_environment_chooses_the_vector_code():
    program = "import slabwise; print(slabwise.build_info()['simd'])"
    assert python("baseline", "-c", program).stdout == "baseline\n"


def test_unknown_vector_code_is_refused():
    assert "ImportError: SLABWISE_SIMD is 'mmx'" in python("mmx", "-c", "import slabwise").stderr


@pytest.fixture(scope="module")
def demos():
    """Each method's table, on the baseline and on the best vector code."""
    program = f"""if True:
        from slabwise.cli import main
        for method in {list(METHODS)}:
            main(["demo", "--method", method, "--format", "tsv"])
            print()
    """
    tables = (python(simd, "-c", program).stdout.strip().split("\n\n") for simd in ("baseline", ""))
    return dict(zip(METHODS, zip(*tables, strict=True), strict=True))


@needs_baseline
@pytest.mark.parametrize("method", METHODS)
def test_the_baseline_and_the_best_vector_code_agree(demos, method):
    baseline, best = (pd.read_csv(io.StringIO(table), sep="\t") for table in demos[method])
    pd.testing.assert_frame_equal(baseline, best, rtol=1e-5, atol=1e-7)


def test_the_stubs_list_what_the_extension_holds():
    package = Path(slabwise.__file__).parent
    assert (package / "py.typed").exists()

    def compare(node, real):
        listed = {}
        for item in node.body:
            target = getattr(item, "target", None) or getattr(item, "targets", [None])[0]
            listed[getattr(item, "name", None) or getattr(target, "id", "_")] = item
        held = getattr(real, "__members__", None) or vars(real)
        assert {n for n in listed if n[0] != "_"} == {n for n in held if n[0] != "_"}
        for name, item in listed.items():
            if isinstance(item, ast.ClassDef):
                compare(item, held[name])

    compare(ast.parse((package / "_core_baseline.pyi").read_text()), core)


def test_importing_loads_no_optional_library():
    # pandas loads pyarrow if that is installed, and some versions of scikit-learn try for pandas.
    program = """if True:
        import sys
        sys.modules["pandas"] = sys.modules["pyarrow"] = None
        import sklearn.feature_selection
        del sys.modules["pyarrow"]
        before = set(sys.modules)
        import slabwise
        print(*{name.partition(".")[0] for name in set(sys.modules) - before})
    """
    loaded = set(python("", "-c", program).stdout.split())
    assert "slabwise" in loaded
    optional = "matplotlib dask distributed cyvcf2 pgenlib openpyxl pyarrow charset_normalizer"
    assert not loaded & set(optional.split())


@needs_baseline
@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-user"
)
def test_a_processor_without_avx_takes_the_baseline():
    # The emulator is slow, so this goes round the package and the libraries that it imports.
    program = f"""if True:
        import sys, types
        sys.modules["slabwise"] = package = types.ModuleType("slabwise")
        package.__path__ = {list(slabwise.__path__)}
        from slabwise._core.native import build_info
        print(build_info()["simd"])
    """
    command = ["qemu-x86_64", "-cpu", "Nehalem", sys.executable, "-c", program]
    assert subprocess.check_output(command, text=True, env={}) == "baseline\n"
