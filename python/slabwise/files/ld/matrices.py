"""LD as a matrix or one triangle of it, in text or in binary."""

import io
import math
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from slabwise._core.errors import abridged
from slabwise._core.memory import require_memory
from slabwise._core.types import Indices, Matrix
from slabwise.data.correlations import as_signed_correlations
from slabwise.data.ld import require_room
from slabwise.data.listing import Listing
from slabwise.files.ld.source import Source
from slabwise.files.ld.text import read_text_matrix
from slabwise.files.tables.source import read_bytes

_NPY_MAGIC = b"\x93NUMPY"
_ONES = tuple(
    np.array(value, kind).tobytes() for kind in ("<f8", "<f4") for value in (1, np.nan, -np.nan)
)


@dataclass(frozen=True)
class Stored:
    """`pick` copies the rows and columns that it is given, which rise."""

    size: int
    pick: Callable[[Indices], Any]
    names: list[str] | None = None


class MatrixSource(Source):
    def __init__(self, name: str, stored: Stored, listing: Listing | None) -> None:
        self.name, self.size, self.listing, self._stored = name, stored.size, listing, stored

    def among(self, rows: Indices, n_threads: int | None) -> tuple[Matrix, list[str]]:
        require_room(len(rows), self.name)
        rising, order = np.unique(rows, return_inverse=True)
        values = _completed(np.asarray(self._stored.pick(rising), dtype=np.float64))
        if not np.array_equal(rising, rows):
            values = values[np.ix_(order, order)]
        return as_signed_correlations(values, self.name)


def read_matrix(path: str, start: bytes) -> Stored:
    """`start` is that of the file's content, once decompressed."""
    if start.startswith(_NPY_MAGIC):
        return _of_array(_read_npy(path), path)
    if start.startswith(b"PK\x03\x04") and b".npy" in start[:300]:
        return _read_npz(path)
    if start.startswith(b"bcor"):
        raise ValueError(
            f"{path} is LDstore's .bcor format: convert it with LDstore's --bcor-to-text"
        )
    if path.endswith((".npy", ".npz")):
        raise ValueError(
            f"{path}: expected the start of a .npy or .npz file, {_NPY_MAGIC!r} or b'PK', found "
            f"{start[:6]!r}"
        )
    if start.startswith(_ONES) or re.search(r"\.bin4?(\.\w+)?$", path):
        return _read_binary(path)
    values, names = read_text_matrix(path)
    stored = _of_array(values, path)
    return Stored(stored.size, stored.pick, names)


def _completed(values: Any) -> Any:
    """One triangle is mirrored. If it was to be added to its transpose, its diagonal is a half."""
    is_given = np.nan_to_num(values) != 0
    upper, lower = np.triu(is_given, 1).any(), np.tril(is_given, -1).any()
    if upper != lower:
        keeps = np.tri(len(values), dtype=bool)
        values = np.where(keeps if lower else keeps.T, values, values.T)
    diagonal = np.nan_to_num(values.diagonal())
    if (upper or lower) and (
        not diagonal.any() or (upper != lower and np.allclose(diagonal, 0.5, atol=0.005))
    ):
        np.fill_diagonal(values, 1)
    return values


def _of_array(values: Any, path: str) -> Stored:
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{path}: expected real numbers, found the type {values.dtype}")
    if values.ndim == 2 and values.shape[0] == values.shape[1] > 0:
        return Stored(len(values), lambda rows: values[np.ix_(rows, rows)])
    if values.ndim == 1 and (stored := _of_flat(values)):
        return stored
    raise ValueError(f"{path}: expected a square LD matrix, found the shape {values.shape}")


def _of_flat(values: Any) -> Stored | None:
    """A square or either triangle, row after row: whichever puts ones on the diagonal."""
    p, side = (math.isqrt(8 * len(values) + 1) - 1) // 2, math.isqrt(len(values))
    layouts: list[tuple[int, int, Callable[[Any, Any], Any]]] = [
        (side, side * side, lambda i, j: i * side + j),
        (p, p * (p + 1) // 2, lambda i, j: _lower(np.maximum(i, j), np.minimum(i, j))),
        (p, p * (p + 1) // 2, lambda i, j: _upper(np.minimum(i, j), np.maximum(i, j), p)),
    ]
    for size, count, place in layouts:
        if count == len(values) > 0:
            with np.errstate(invalid="ignore"):
                diagonal = values[place(np.arange(size), np.arange(size))].astype(np.float64)
            ones = np.abs(diagonal - 1) < 0.011
            if ones.any() and (ones | np.isnan(diagonal) | (diagonal == 0)).all():
                return Stored(size, partial(_pick_flat, values, place))
    return None


def _pick_flat(values: Any, place: Callable[[Any, Any], Any], rows: Indices) -> Any:
    return np.array([values[place(row, rows)] for row in rows])


def _lower(row: Any, column: Any) -> Any:
    return row * (row + 1) // 2 + column


def _upper(row: Any, column: Any, p: int) -> Any:
    return row * p - row * (row + 1) // 2 + column


def _read_binary(path: str) -> Stored:
    """As PLINK's `bin` and `bin4` write it. Only its size and its diagonal tell its form."""
    compressed = path.endswith((".gz", ".zst", ".bz2", ".xz"))
    raw = (
        np.frombuffer(read_bytes(path, path), np.uint8) if compressed else np.memmap(path, mode="r")
    )
    for kind in map(np.dtype, ("<f8", "<f4")):
        if len(raw) % kind.itemsize == 0 and (stored := _of_flat(np.asarray(raw).view(kind))):
            return stored
    raise ValueError(
        f"{path} is cut short, or is not a correlation matrix: its {len(raw):,} bytes form "
        "neither a square nor a triangle of 4-byte or 8-byte numbers with 1 on the diagonal"
    )


def _read_npy(path: str) -> Any:
    try:
        if path.endswith((".gz", ".zst", ".bz2", ".xz")):
            return np.load(io.BytesIO(read_bytes(path, path)))
        return np.lib.format.open_memmap(Path(path), mode="r")
    except Exception as error:
        # NumPy lets the errors of Python's own parser through.
        raise ValueError(f"{path} is not a complete .npy file of numbers: {error}") from None


def _read_npz(path: str) -> Stored:
    try:
        with zipfile.ZipFile(path) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
        require_memory(3 * n_bytes, "its arrays", "save one region")
        with Path(path).open("rb") as file, np.load(file) as members:
            is_sparse = {"format", "shape", "data"} <= {*members}
            arrays = {} if is_sparse else dict(members)
        matrix = _checked(sparse.load_npz(path)) if is_sparse else None
    except Exception as error:
        raise ValueError(f"{path} is not a complete .npz file of numbers: {error}") from None
    if matrix is not None:
        return Stored(matrix.shape[0], lambda rows: matrix[rows][:, rows].toarray())
    squares = [name for name, array in arrays.items() if array.ndim == 2 or len(arrays) == 1]
    if len(squares) != 1:
        raise ValueError(f"{path}: expected one matrix, found the arrays {abridged(list(arrays))}")
    stored = _of_array(arrays[squares[0]], path)
    labels = [a for a in arrays.values() if a.dtype.kind in "US" and a.shape == (stored.size,)]
    names = labels[0].astype(str).tolist() if len(labels) == 1 else None
    return Stored(stored.size, stored.pick, names)


def _checked(matrix: Any) -> Any:
    """SciPy's own conversions trust the indices."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "fiu":
        raise ValueError(f"expected a square of real numbers, found {matrix.shape} {matrix.dtype}")
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return sparse.csr_array(matrix)
