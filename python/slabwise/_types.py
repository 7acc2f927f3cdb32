from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
# float32 or float64.
Matrix = NDArray[np.floating[Any]]
Names = tuple[str, ...]
ProgressCallback = Callable[[str, int, int], object]
Progress = bool | ProgressCallback | None
RandomState = int | np.random.Generator | np.random.RandomState | None
