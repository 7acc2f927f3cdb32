"""The settings of a genome-wide run."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import ndtri

from slabwise.pipelines.regions import base_pairs

GENOME_WIDE = 5e-8
WINDOW = 500_000
# One window at the density of imputed data fits whole, and a fit takes seconds and under 1 GB.
MAX_VARIANTS = 6000
_LEAST_MAX_VARIANTS = 10


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Where regions are given, there is no `window`, and there may be no `p_value`."""

    p_value: float | None
    window: int | None
    max_variants: int
    include_mhc: bool
    n: int | None
    n_reference: int | None
    drop_ambiguous: bool

    @property
    def least_z(self) -> float:
        return 0 if self.p_value is None else float(-ndtri(self.p_value / 2))


def checked(
    has_regions: bool,
    p_value: Any = None,
    window: Any = None,
    max_variants: Any = None,
    include_mhc: Any = False,
    n: Any = None,
    n_reference: Any = None,
    drop_ambiguous: Any = False,
) -> Choices:
    if has_regions and window is not None:
        raise ValueError("give either regions or a window")
    if p_value is not None and not (isinstance(p_value, Real) and 1e-300 <= float(p_value) < 1):
        raise ValueError(f"the p-value must be at least 1e-300 and below 1, got {p_value!r}")
    counts = [("max_variants", max_variants, _LEAST_MAX_VARIANTS), ("n", n, 4)]
    for name, value, least in [*counts, ("n_reference", n_reference, 3)]:
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise ValueError(f"{name} must be a whole number from {least}, got {value!r}")
    for name, value in (("include_mhc", include_mhc), ("drop_ambiguous", drop_ambiguous)):
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, got {type(value).__name__}")
    if not has_regions:
        p_value = p_value or GENOME_WIDE
        window = WINDOW if window is None else base_pairs(window, "the window", 1)
    return Choices(
        p_value=p_value and float(p_value),
        window=window,
        max_variants=int(max_variants or MAX_VARIANTS),
        include_mhc=bool(include_mhc),
        n=n and int(n),
        n_reference=n_reference and int(n_reference),
        drop_ambiguous=bool(drop_ambiguous),
    )
