import io
import os
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest

import slabwise
from slabwise.cli.run import METHODS


def python(simd, *arguments):
    environment = os.environ | {"SLABWISE_SIMD": simd}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=False
    )


def test_build_info():
    info = slabwise.build_info()
    assert list(info) == ["version", "simd", "openmp", "eigen"]
    assert info["version"] == slabwise.__version__ == version("slabwise")


def test_the_environment_chooses_the_vector_code():
    program = "import slabwise; print(slabwise.build_info()['simd'])"
    assert python("baseline", "-c", program).stdout == "baseline\n"
    assert "ImportError: SLABWISE_SIMD is 'mmx'" in python("mmx", "-c", program).stderr


@pytest.mark.parametrize("method", METHODS)
def test_the_baseline_and_the_best_vector_code_agree(method):
    command = ["-m", "slabwise", "demo", "--method", method, "--format", "tsv"]
    baseline, best = (
        pd.read_csv(io.StringIO(python(simd, *command).stdout), sep="\t")
        for simd in ("baseline", "")
    )
    pd.testing.assert_frame_equal(baseline, best, rtol=1e-5, atol=1e-7)
