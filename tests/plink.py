"""Running the real PLINK."""

import shutil
import subprocess

import pytest


def run(program, *arguments):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    command = [program, "--threads", "1", "--memory", "1000", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
