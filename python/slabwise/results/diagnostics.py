from dataclasses import dataclass

from slabwise._core.types import Floats
from slabwise.results.record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnostics(Record):
    """Convergence diagnostics. After enumeration there are no chains, and no Monte Carlo error.

    Attributes
    ----------
    converged : bool
        False when `r_hat` is above 1.1, or `score_error` is too large for the method.
    n_chains, n_warmup, n_sweeps : int
        The number of chains, and each chain's iterations during and after the warm-up.
    score_error : float
        The largest Monte Carlo standard error of a score.
    chain_spread : float
        The largest difference between two chains' estimates of a score.
    r_hat, effective_sample_size : float
        The worse of the values for `trace` and for the number of columns in the slab.
    trace : ndarray of shape (n_chains, n_sweeps)
        The log posterior or log likelihood, up to a constant.
    """

    converged: bool
    n_chains: int
    n_warmup: int
    n_sweeps: int
    score_error: float
    chain_spread: float
    r_hat: float
    effective_sample_size: float
    trace: Floats

    def __repr__(self) -> str:
        if self.n_chains == 0:
            return "Every model was enumerated, so the probabilities are exact"
        return (
            f"{self.n_chains} chains of {self.n_sweeps} iterations: Monte Carlo error at most "
            f"{self.score_error:.3f}, chains agree within {self.chain_spread:.3f}, R-hat "
            f"{self.r_hat:.3f}, effective sample size {self.effective_sample_size:.0f}"
        )
