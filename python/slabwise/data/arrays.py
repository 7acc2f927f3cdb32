"""Array-likes and data frames to NumPy arrays, with no copy where the core can read the original.

Shapes and types are checked here. Values are checked by the core, in the pass it makes anyway.
Some messages hold the phrases that scikit-learn's estimator checks look for.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.exceptions import DataConversionWarning

from slabwise._core.types import Floats, Matrix, Names


def column_names(values: Any, argument: str) -> Names | None:
    """The names of a data frame's columns, or of a series, if they are text."""
    labels = getattr(values, "columns", None)
    labels = [getattr(values, "name", None)] if labels is None else list(labels)
    if not any(isinstance(label, str) for label in labels):
        return None
    return unique_names(labels, argument)


def unique_names(labels: Any, argument: str) -> Names:
    names = tuple(map(str, labels))
    if len(set(names)) < len(names):
        repeated, count = Counter(names).most_common(1)[0]
        raise ValueError(f"{argument} has {count} columns named {repeated!r}")
    return names


def in_column(index: int, names: Names | None) -> str:
    return f"in column {index}" + (f" ({names[index]!r})" if names else "")


def as_matrix(values: Any, argument: str) -> Matrix:
    """A float32 or float64 matrix that is contiguous along its rows or its columns."""
    array = as_numbers(values, argument)
    require_matrix_shape(array.shape, argument)
    if array.flags.aligned and array.itemsize in array.strides:
        return array
    return array.copy()


def require_matrix_shape(shape: tuple[int, ...], argument: str) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"{argument} must have two dimensions, but its shape is {shape}. Reshape your "
            "data: .reshape(-1, 1) makes one column, and .reshape(1, -1) one row"
        )
    if 0 in shape:
        missing = "sample(s)" if shape[0] == 0 else "feature(s)"
        raise ValueError(
            f"{argument} has 0 {missing} (shape={shape}) while a minimum of 1 is required."
        )


def as_vector(values: Any, argument: str) -> Floats:
    array = as_numbers(values, argument)
    if array.ndim == 2 and array.shape[1] == 1:
        warnings.warn(
            f"A column-vector {argument} was passed when a 1d array was expected; it is flattened",
            DataConversionWarning,
            stacklevel=4,
        )
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{argument} must have one dimension, but its shape is {array.shape}")
    if array.size == 0:
        raise ValueError(f"{argument} is empty")
    return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])


def as_covariates(values: Any, n_rows: int) -> Floats:
    """A float64 matrix. None has no columns, and a vector is one column."""
    array = np.empty((n_rows, 0)) if values is None else as_numbers(values, "covariates")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or len(array) != n_rows:
        raise ValueError(f"covariates has the shape {array.shape}, but X has {n_rows} rows")
    return np.require(array, np.float64, ["ALIGNED"])


def require_finite(array: Matrix, argument: str, names: Names | None, first_row: int = 0) -> None:
    """For a matrix that does not pass through the core."""
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise not_finite(array[row, column], argument, first_row + row, column, names)


def not_finite(
    value: float, argument: str, row: int, column: int, names: Names | None
) -> ValueError:
    fault = "a missing value (NaN)" if np.isnan(value) else "an infinity"
    return ValueError(f"{argument} has {fault} at row {row} {in_column(column, names)}")


def as_numbers(values: Any, argument: str) -> Matrix:
    if issparse(values):
        raise TypeError(f"{argument} cannot be sparse: pass {argument}.toarray()")
    if np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{argument} is not a rectangular array: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {argument} must hold real numbers")
    if array.dtype in (np.float32, np.float64):
        return array
    if array.dtype.kind in "biuf":
        # float32 holds every value of two bytes, in half the memory.
        return array.astype(np.float32 if array.itemsize <= 2 else np.float64)
    if hasattr(values, "isna"):
        # pandas.NA has no float value of its own.
        array = np.where(np.asarray(values.isna()), np.nan, array.astype(object))
    if array.dtype.kind in "mMV" or getattr(getattr(values, "dtype", None), "kind", "O") in "mM":
        raise TypeError(f"{argument} must hold plain numbers, not dates, durations or records")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        where = _first_non_number(array, column_names(values, argument))
        raise type(error)(f"{argument} must hold numbers, but has {where}: {error}") from None


def _first_non_number(array: Any, names: Names | None) -> str:
    for place, value in np.ndenumerate(array):
        try:
            float(np.nan if value is None else value)
        except (TypeError, ValueError):
            row = f" at row {place[0]}" if place else ""
            return f"{str(value)!r}{row}" + (f" {in_column(place[1], names)}" if place[1:] else "")
    return "other values"
