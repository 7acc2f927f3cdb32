"""The labels of a binary outcome.

Some messages hold the phrases that scikit-learn's estimator checks look for.
"""

import warnings
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.exceptions import DataConversionWarning

from slabwise._core.errors import abridged
from slabwise._core.lazy import pd
from slabwise._core.types import Floats
from slabwise.data.arrays import as_vector

# Words that say by themselves which side of an outcome they name.
_CASES = {"case", "cases", "yes", "y", "true", "t", "affected", "positive", "pos", "present"}
_CASES |= {"disease", "diseased", "patient", "malignant", "tumor", "tumour", "cancer", "sick"}
_CASES |= {"dead", "died", "death", "deceased", "event", "success", "responder", "+"}
_CONTROLS = {"control", "controls", "ctrl", "no", "n", "false", "f", "unaffected", "negative"}
_CONTROLS |= {"neg", "absent", "healthy", "normal", "benign", "alive", "censored", "none", "-"}
TWO_VALUES = (
    "y has only two values, but the model is linear; use SpikeSlabClassifier for logistic "
    "regression"
)


def has_two_values(y: Floats) -> bool:
    """A continuous response shows itself in its first few rows."""
    return len(y) > 2 and len(np.unique(y[:16])) <= 2 and len(np.unique(y)) == 2


def likely_case(labels: Any) -> Any:
    """Of two labels in order, the one that their words mark as the case, and otherwise the last."""
    words = [str(label).strip().lower() for label in labels]
    first, last = ((word in _CASES) - (word in _CONTROLS) for word in words)
    return labels[0] if first > last else labels[1]


def coded(y: Any, case: Any, weights: Any) -> tuple[Floats, Any]:
    """y as 1 for the case and 0 for the other class; and those classes, the case last.

    The case is the label that sorts last unless it is given. Rows of weight 0 do not count.
    """
    labels = _as_labels(y)
    in_use = np.ones(len(labels), dtype=bool)
    if weights is not None and len(given := as_vector(weights, "weights")) == len(labels):
        in_use = given != 0 if given.any() else in_use
    try:
        classes = np.unique(labels[in_use])
    except TypeError:
        kinds = sorted({type(label).__name__ for label in labels})
        raise TypeError(f"y mixes labels of the types {' and '.join(kinds)}") from None
    require_two_classes(classes, "y")
    if case is not None:
        classes = case_last(classes, case, "y")
    return (labels == classes[1]).astype(np.float64), classes


def case_last(classes: Any, case: Any, subject: str) -> Any:
    for place, label in enumerate(classes):
        if label_text(case) == label_text(label) or case == label:
            return classes[[1 - place, place]]
    raise ValueError(f"the case is {case!r}, but {subject} holds {_listed(classes)}")


def require_two_classes(classes: Any, subject: str) -> None:
    if len(classes) == 1:
        raise ValueError(
            f"{subject} has one class only, {_listed(classes)}, and a binary outcome needs two"
        )
    if len(classes) == 2:
        return
    if classes.dtype.kind == "f" and (classes % 1 != 0).any():
        raise ValueError(
            f"Unknown label type: {subject} is continuous, with {len(classes)} values such as "
            f"{_listed(classes)}. Use the linear model for a continuous response"
        )
    raise ValueError(
        f"Only binary classification is supported. {subject} has {len(classes)} classes: "
        f"{_listed(classes)}. Merge some, or leave out their rows"
    )


def label_text(label: Any) -> str:
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if is_whole else label)


def _listed(classes: Any) -> str:
    return abridged([repr(str(c)) if isinstance(c, str) else label_text(c) for c in classes])


def _as_labels(y: Any) -> Any:
    if y is None:
        raise ValueError("a fit requires y to be passed, but the target y is None")
    if issparse(y) or np.ma.isMaskedArray(y) or (labels := np.asarray(y)).dtype.kind == "c":
        labels = as_vector(y, "y")
    if labels.ndim == 2 and labels.shape[1] == 1:
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected; it is flattened",
            DataConversionWarning,
            stacklevel=4,
        )
        labels = labels[:, 0]
    if labels.ndim != 1 or not labels.size:
        raise ValueError(f"y must be a vector of labels, but its shape is {labels.shape}")
    if labels.dtype.kind in "fO":
        odd = ~np.isfinite(labels) if labels.dtype.kind == "f" else pd.isna(labels)
        if odd.any():
            raise ValueError(f"y has a missing value (NaN) or an infinity at row {odd.argmax()}")
    return labels
