"""What a fit from z-scores and LD learnt about them."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from slabwise._core.types import Floats, Indices
from slabwise.results.record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LDCheck(Record):
    """The test of z against LD.

    Attributes
    ----------
    z, expected_z : ndarray of shape (p,)
        The z-scores as given, and what each should be, given the others and the LD.
    set_aside : ndarray of int
        The variants whose z-scores the fit did not use, the worst first. They stay candidates.
    set_aside_reasons : tuple of str
        One for each of those.
    unexplained : ndarray of int
        From `SpikeSlab`: the genome-wide significant variants that no credible set holds or
        explains. The notes say why.
    statistic : {"t", "score"}
        How z was read. The two differ only for large z, and "t" stands where the data cannot tell.
    inflation, noise, relative_noise : float
        The covariance of z was multiplied by `inflation`, and each z-score was given noise of the
        variance `noise + relative_noise * z**2`. With the study's own LD they are 1, 0 and 0.
    """

    z: Floats
    expected_z: Floats
    set_aside: Indices
    set_aside_reasons: tuple[str, ...]
    unexplained: Indices
    statistic: Literal["t", "score"]
    inflation: float
    noise: float
    relative_noise: float

    @classmethod
    def _from_report(cls, z: Floats, report: dict[str, Any]) -> Self:
        return cls(z=z, **{k: v for k, v in report.items() if k not in ("findings", "n")})

    def __repr__(self) -> str:
        return (
            f"LDCheck(set_aside={self.set_aside.tolist()}, statistic={self.statistic!r}, "
            f"inflation={self.inflation:.3g}, noise={self.noise:.2g})"
        )
