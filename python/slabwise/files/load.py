import os
from pathlib import Path

from slabwise.files.fits.saved import load_fit
from slabwise.files.folders.finemap import FinemapResult
from slabwise.files.folders.layout import read_manifest
from slabwise.files.folders.scan import ScanResult
from slabwise.results.base import Result

_FOLDERS = (ScanResult, FinemapResult)


def load(path: str | os.PathLike[str]) -> Result | ScanResult:
    """Read a fit that `Result.save` or `--save` wrote, or a folder of results.

    Unlike a pickle, the file cannot run code. Raises `OSError` if the file cannot be opened, and
    `ValueError` if it is neither, is damaged, or needs a later release.
    """
    if not Path(path).is_dir():
        return load_fit(path)
    stated = read_manifest(Path(path), *(kind._layout for kind in _FOLDERS))["format"]
    return next(kind for kind in _FOLDERS if kind._layout.format == stated)(path)
