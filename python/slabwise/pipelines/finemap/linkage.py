"""LD beyond a locus: signals that only echo another, and the best place for a cut."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices, Mask, Matrix, Texts
from slabwise.files.ld.reading import LD
from slabwise.files.sumstats.associations import Associations
from slabwise.pipelines.finemap.locus import usable, with_ld
from slabwise.pipelines.finemap.remarks import SIGNIFICANT_Z

# In standard errors: a correlation that is no accident of the panel, and an echo that is no noise.
_REAL_LD, _REAL_ECHO = 4, 2
# A variant whose chi-square is within this of another's has at least a twentieth of its odds.
_RIVAL = 6
# A cut is judged on this many evenly spread variants, on the strongest, and then on its neighbours.
_SPREAD, _STRONGEST, _NEIGHBOURS = 500, 150, 150
# A matrix does not tell its samples, and is taken to be exact.
_UNKNOWN_SAMPLES = 10**9


class Probe(NamedTuple):
    """Those of some variants that the LD has. `rows` are the study's, in the order of position."""

    rows: Indices
    names: Texts
    z: Floats
    ld: Matrix
    n_samples: int

    def echoes(self) -> Mask:
        """Entry i, j tells whether an effect of j could be what makes i look significant."""
        size = np.abs(self.z)[:, None]
        echo = np.sign(self.z)[:, None] * self.ld * self.z
        rest_is_noise = size - echo < SIGNIFICANT_Z * np.sqrt(1 - self.ld**2)
        found: Mask = (
            (np.abs(self.ld) * np.sqrt(self.n_samples) > _REAL_LD)
            & (self.z**2 > size**2 - _RIVAL)
            & (echo > _REAL_ECHO)
            & (rest_is_noise | (2 * echo > size))
        )
        return found


@dataclass(frozen=True)
class Linkage:
    ld: LD
    drop_ambiguous: bool

    def probe(self, study: Associations, rows: Indices) -> Probe | None:
        """None if the LD cannot serve them. The fit of their locus then says why."""
        rows = np.unique(rows[~np.isnan(study.z[rows])])
        few = replace(study._take(rows), _trait=None, n=None)
        try:
            found, matrix = with_ld(usable(few, self.ld, None, self.drop_ambiguous), 1, 1)
        except ValueError:
            return None
        n_samples = found.n_samples or _UNKNOWN_SAMPLES
        return Probe(rows[found.kept], found.names, found.z, matrix.clip(-1, 1), n_samples)

    def weakest_cut(self, study: Associations, around: range, allowed: range) -> int:
        """The row that starts the next piece, in a study that is sorted by position.

        Each pair that a cut parts costs r^2 (2 + z1^2 + z2^2): about the evidence that crosses.
        """
        stretch = np.arange(around.start, around.stop)
        strongest = stretch[np.argsort(-np.abs(study.z[stretch]), kind="stable")[:_STRONGEST]]
        sample = np.r_[stretch[:: len(stretch) // _SPREAD + 1], strongest]
        allowed = self._best_gap(study, sample, allowed)
        if len(allowed) > 1:
            close = np.abs(stretch - (allowed.start + allowed.stop) // 2) <= _NEIGHBOURS
            allowed = self._best_gap(study, np.r_[sample, stretch[close]], allowed)
        distances = np.diff(study._listing.pos[allowed.start - 1 : allowed.stop])
        return allowed[int(distances.argmax())]

    def _best_gap(self, study: Associations, sample: Indices, allowed: range) -> range:
        """The allowed cuts between those two neighbours in the sample that part it best."""
        if (probe := self.probe(study, sample)) is None or len(probe.rows) < 2:
            return allowed
        ld = np.ascontiguousarray(probe.ld, np.float64)
        costs = core.ld_across_cuts(ld, 1 + probe.z**2, probe.n_samples)
        starts = np.maximum(probe.rows[:-1] + 1, allowed.start)
        stops = np.minimum(probe.rows[1:] + 1, allowed.stop)
        best = np.where(starts < stops, costs, np.inf).argmin()
        return range(starts[best], stops[best]) or allowed
