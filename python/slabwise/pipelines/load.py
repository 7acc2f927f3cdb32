import os
from pathlib import Path

from slabwise.files.fits.saved import load_fit
from slabwise.pipelines.scan.result import ScanResult
from slabwise.results.base import Result


def load(path: str | os.PathLike[str]) -> Result | ScanResult:
    """Read a fit that `Result.save` or `--save` wrote, or a scan's folder. No code in them is run.

    Raises `OSError` if the file cannot be opened, and `ValueError` if it is neither, is damaged,
    or needs a later release.
    """
    return ScanResult(path) if Path(path).is_dir() else load_fit(path)
