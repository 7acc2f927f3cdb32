from dataclasses import dataclass
from typing import Any

import numpy as np

from slabwise._core.types import Indices, Names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """Plain data whose arrays cannot be written to."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def name_of(names: Names | None, index: int) -> str:
    return names[index] if names else f"x{index}"


def names_or_numbers(names: Names | None, count: int, prefix: str = "x") -> Names:
    return names or tuple(f"{prefix}{j}" for j in range(count))


def entry_numbers(order: Indices, count: int) -> Indices:
    """Each column's place in `order`, from 1; 0 if it has none."""
    numbers = np.zeros(count, dtype=np.int64)
    numbers[order] = 1 + np.arange(len(order))
    return numbers
