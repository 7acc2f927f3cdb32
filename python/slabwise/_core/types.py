from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Saved fits are read by these annotations, and what NDArray expands to depends on NumPy's version.
Floats = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
Indices = np.ndarray[tuple[Any, ...], np.dtype[np.int64]]
Mask = np.ndarray[tuple[Any, ...], np.dtype[np.bool_]]
Texts = np.ndarray[tuple[Any, ...], np.dtype[np.object_]]
# float32 or float64.
Matrix = NDArray[np.floating[Any]]
Names = tuple[str, ...]
ProgressCallback = Callable[[str, int, int], object]
Progress = bool | ProgressCallback | None
RandomState = int | np.random.Generator | np.random.RandomState | None
