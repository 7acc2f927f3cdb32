"""PLINK 2's .pgen through pgenlib."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from pgenlib import PgenReader

_MISSING = -9


class Records:
    def __init__(
        self, path: str, source: str, n_samples: int, n_alleles: Any, described: str
    ) -> None:
        self.source, self.n_samples = source, n_samples
        offsets = np.cumsum(np.r_[0, n_alleles]).astype(np.uintp) if n_alleles.max() > 2 else None
        try:
            self.reader = PgenReader(
                os.fsencode(path), n_samples, len(n_alleles), allele_idx_offsets=offsets
            )
        except RuntimeError as error:
            raise ValueError(f"{self._reason(error)} (there are {described})") from None

    def columns(self, query: None, _: Any, numbers: list[int], alleles: list[int]) -> Iterator[Any]:
        for number, allele in zip(numbers, alleles, strict=True):
            column = np.empty(self.n_samples, dtype=np.float32)
            try:
                self.reader.read_dosages(number, column, allele)
            except RuntimeError as error:
                place = f"it is cut short or damaged at variant {number + 1}"
                raise ValueError(f"{self._reason(error)}: {place}") from None
            column[column == _MISSING] = np.nan
            if (column > 2).any():
                raise ValueError(f"variant {number + 1} has a dosage above 2")
            yield column

    def _reason(self, error: RuntimeError) -> str:
        reason = error.args[0]
        text = reason.decode(errors="replace") if isinstance(reason, bytes) else str(reason)
        return f"cannot read {self.source}: {text.strip().rstrip('.')}"
