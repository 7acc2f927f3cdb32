"""Kinship from all chromosomes but one. Each chromosome's share is computed once, into a file."""

from pathlib import Path
from typing import Any

import numpy as np

from slabwise._core.memory import require_memory
from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.genotypes import Genotypes
from slabwise.files.output import atomic_write, require_disk
from slabwise.pipelines.regions import Genome

MOST_SAMPLES = 10_000
# The matrix and a copy of its rows; and in single precision, its reduction, and one in use.
MATRICES_AT_ONCE = 3
# The share of a small contig is computed again sooner than it is read.
_LEAST_SAVED_VARIANTS = 50
_ADVICE = 'use the ridge prediction (--relatedness ridge, or relatedness="ridge")'


def require_practical(n_samples: int) -> None:
    if n_samples > MOST_SAMPLES:
        raise ValueError(
            f"the exact mixed model is practical up to {MOST_SAMPLES:,} samples, and there are "
            f"{n_samples:,}: {_ADVICE}"
        )
    what = f"the mixed model of {n_samples:,} samples"
    require_memory(MATRICES_AT_ONCE * 8 * n_samples**2, what, _ADVICE)


class Kinship:
    """Sums over variants of z z', where z is standardised over all genotyped samples."""

    def __init__(
        self,
        genotypes: Genotypes,
        genome: Genome,
        samples: Indices,
        folder: Path,
        control: Any,
    ) -> None:
        self._genotypes, self._genome, self._samples = genotypes, genome, samples
        self._folder, self._control = folder, control

    def unsaved(self) -> list[int]:
        """The chromosomes that `save` has yet to be called for, the largest first."""
        wholes = sorted(self._genome.whole_chromosomes(), key=len, reverse=True)
        large = [whole.chromosome for whole in wholes if len(whole) >= _LEAST_SAVED_VARIANTS]
        left = [number for number in large if not self._path(number).exists()]
        needed = 4 * len(self._samples) ** 2 * (len(left) + 2)
        require_disk(needed if left else 0, "kinship needs", self._folder)
        return left

    def save(self, chromosome: int) -> None:
        self._write(chromosome, self._computed(chromosome))

    def save_total(self) -> None:
        if not self._path("total").exists():
            total = np.zeros((len(self._samples),) * 2)
            for chromosome in range(len(self._genome.chromosomes)):
                total += self._share(chromosome)
            self._write("total", total)

    def without(self, chromosome: int, samples: Indices) -> Floats:
        """For some of the samples. Its scale is arbitrary."""
        total, share = np.load(self._path("total"), mmap_mode="r"), self._share(chromosome)
        if len(samples) < len(self._samples):
            rows = self._samples.searchsorted(samples)
            total, share = (
                np.asarray(m).take(rows, axis=0).take(rows, axis=1) for m in (total, share)
            )
        others: Floats = np.asarray(total) - share
        return others

    def _path(self, part: int | str) -> Path:
        return self._folder / f"kinship-{len(self._samples)}-{part}.npy"

    def _write(self, part: int | str, matrix: Any) -> None:
        with atomic_write(self._path(part)) as file:
            # np.save would report a full disk without its cause.
            header = np.lib.format.header_data_from_array_1_0(matrix)
            np.lib.format.write_array_header_1_0(file, header)
            file.write(matrix.data)

    def _share(self, chromosome: int) -> Any:
        if self._path(chromosome).exists():
            return np.asarray(np.load(self._path(chromosome), mmap_mode="r"))
        return self._computed(chromosome)

    def _computed(self, chromosome: int) -> Any:
        columns = self._genome.columns(self._genome.whole(chromosome))
        part = self._genotypes[:, columns]
        calls = part._store.predictors(part._rows, part._columns)
        # Symmetric, so the transpose has the same values in the order of the files.
        return core.kinship.sum_products(calls, self._samples, self._control).T.astype(np.float32)
