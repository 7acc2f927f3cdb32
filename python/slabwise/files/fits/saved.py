"""The file of a saved fit: a zip archive of one JSON document and NumPy arrays."""

import io
import json
import os
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.memory import require_memory
from slabwise.files.fits.records import UnknownTypeError, from_json, to_json
from slabwise.files.output import atomic_write
from slabwise.files.versions import release, require_readable
from slabwise.results.base import Result
from slabwise.results.posterior import PosteriorResult
from slabwise.results.uncertain import UncertainResult

FORMAT = "slabwise result"


def _adding(defaults: dict[str, dict[str, Any]]) -> Callable[[Any], Any]:
    """A migration that gives each record with one of these fields the further ones listed by it."""

    def migrate(value: Any) -> Any:
        if isinstance(value, dict):
            for mark, added in defaults.items():
                if mark in value.get("fields", ()):
                    value["fields"] |= added
            for inner in value.values():
                migrate(inner)
        return value

    return migrate


# Entry i turns the document of version i + 1 into that of the next. A change to any saved record's
# fields needs a new entry, since every version that was ever written must load.
MIGRATIONS: list[Callable[[dict[str, Any]], dict[str, Any]]] = [
    _adding({"warnings": {"repairs": [], "ld_check": None}, "top_models": {"background": None}}),
    _adding({"top_models": {"categories": []}, "response": {"offset": None, "exposure": None}}),
    # A result without a prior makes its signals from its sets.
    _adding({"top_models": {"signals": [], "prior": None}}),
]
# With more columns, the signals would be most of the file if it kept all their small values.
_MOST_EXACT_COLUMNS = 10_000
_DOCUMENT = "slabwise.json"


class _RefusalError(ValueError):
    """A file that is whole, but that this release or this machine cannot load."""


def current_version() -> int:
    return 1 + len(MIGRATIONS)


def save(result: Result, path: str | os.PathLike[str]) -> None:
    if isinstance(result, PosteriorResult) and len(result.coef) > _MOST_EXACT_COLUMNS:
        result = replace(result, signals=tuple(signal._levelled() for signal in result.signals))
    arrays: dict[str, Any] = {}
    document = {
        "format": FORMAT,
        "version": current_version(),
        "written_by": release(),
        "result": to_json(result, "result", arrays),
    }
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open(_DOCUMENT, "w") as member:
            member.write(json.dumps(document, allow_nan=False).encode())
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=array.nbytes > 2**30) as member:
                np.save(member, array, allow_pickle=False)


def load_fit(path: str | os.PathLike[str]) -> Result:
    source = os.fspath(path)
    with Path(path).open("rb") as opened:
        file = opened if opened.seekable() else io.BytesIO(opened.read())
        if file.read(2) != b"PK":
            raise ValueError(f"{source} is not a fit that slabwise saved")
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, source)
        except _RefusalError as error:
            raise ValueError(str(error)) from None
        except UnknownTypeError as error:
            raise ValueError(
                f"{source} holds a record of type {str(error)!r}, which this release does not "
                "know: upgrade slabwise"
            ) from None
        except Exception as error:  # Damage surfaces as nearly any error of zipfile, zlib or NumPy.
            reason = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{source} is damaged or incomplete: {reason}") from None


def _read(archive: zipfile.ZipFile, source: str) -> Result:
    size = sum(member.file_size for member in archive.infolist())
    try:
        require_memory(2 * size, f"loading {source}", "it may be damaged")
    except ValueError as error:
        raise _RefusalError(error) from None
    document = json.loads(archive.read(_DOCUMENT)) if _DOCUMENT in archive.namelist() else {}
    if document.get("format") != FORMAT:
        raise _RefusalError(f"{source} is not a fit that slabwise saved")
    version = document["version"]
    try:
        require_readable(source, version, current_version())
    except ValueError as error:
        raise _RefusalError(error) from None
    for migrate in MIGRATIONS[version - 1 :]:
        document = migrate(document)

    def read_array(name: str) -> Any:
        # Reading the member whole verifies its checksum before NumPy trusts its header.
        return np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)

    result: Result = from_json(document["result"], Result, "result", read_array)
    _require_consistent(result)
    return result


def _require_consistent(result: Result) -> None:
    """Checksums catch accidents. This catches a file that was edited, or written elsewhere."""
    if not np.isfinite([result.intercept, *result.coef, *result.covariate_coef]).all():
        raise ValueError("a coefficient is not finite")
    if result.n_rows < 1:
        raise ValueError(f"it has {result.n_rows} rows")
    if isinstance(result, PosteriorResult):
        # SciPy's products trust the offsets.
        offsets = result._draws.offsets
        if (np.diff(offsets) < 0).any() or offsets[-1] != len(result._draws.coef):
            raise ValueError("its draws are out of order")
        _require_consistent_signals(result)
    if result._preparation is not None:
        encodings = (result._preparation.candidates, result._preparation.covariates)
        for encoding, names in zip(encodings, (result.names, result.covariate_names), strict=True):
            filled = encoding.fill is None or encoding.fill.shape == (len(encoding.names),)
            if encoding.names != (names or ()) or not filled:
                raise ValueError("its preparation does not give its columns")
    # Between them, these use every array against the others.
    result.to_frame()
    repr(result)
    if isinstance(result, UncertainResult):
        plain = replace(result, _preparation=None)
        plain.predict_sd(np.zeros((1, len(result.coef))), np.zeros((1, len(result.covariate_coef))))


def _require_consistent_signals(result: PosteriorResult) -> None:
    p, weights = len(result.coef), None if result.prior is None else result.prior.weights
    if weights is not None and weights.shape != (p,):
        raise ValueError("its prior weights do not match its columns")
    for signal in result.signals:
        if not (
            signal.shares.shape == signal.log_bayes_factors.shape == (p,)
            and np.isfinite([signal.shares, signal.log_bayes_factors]).all()
            and signal.indices.shape == (len(signal.names),)
            and 0 <= signal.indices.min() <= signal.indices.max() < p
            and 0 <= signal.set <= len(result.credible_sets)
        ):
            raise ValueError("a signal does not match its columns or its sets")
