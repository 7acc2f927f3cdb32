from typing import Literal

from slabwise._core.native import core
from slabwise._core.types import Progress, RandomState
from slabwise.data.problem import Problem
from slabwise.estimators.base import Estimator
from slabwise.estimators.screen import with_screen_note
from slabwise.results.diagnostics import Diagnostics
from slabwise.results.rescaled import NestedFits, RescaledResult, Rule


class RescaledSpikeSlab(Estimator[RescaledResult]):
    """The rescaled spike and slab model of Ishwaran and Rao (2005).

    Its posterior means are on the scale of Z statistics, but shrunk toward 0 only for the columns
    that look null. A rule then selects by them. It suits many weak effects and fewer columns than
    rows.

    Parameters
    ----------
    rule : {"zcut", "forward", "backward", "ols_hard", "ols_forward"}, default "zcut"
        "zcut" tests each posterior mean. "forward" (svsForwd) and "backward" test nested
        least-squares fits in the order of those means. "ols_hard" and "ols_forward" do the same by
        the full model's Z statistics. `result_.with_rule` changes it without sampling again.
    significance : float, default 0.1
        The significance level alpha of each two-sided test.
    keep_above : float, default 3
        C of the paper's Remark 11: a forward rule never stops at a column whose score is above
        this.
    noise_sd : float, optional
        The residual standard deviation, in the units of y. It is estimated by default.
    spike_ratio : float, default 0.005
        v0, the spike's variance divided by the slab's.
    slab_variance_prior : pair of float, default (5, 50)
        a1 and a2: the shape and rate of the gamma prior on each slab's precision.
    sampler : {"auto", "collapsed", "blocked", "full", "dual"}, default "auto"
        How the coefficients are drawn. All give the same posterior. "dual" cannot use summary
        statistics.
    block_size : int, default 10
        The number of coefficients that the "blocked" sampler draws at a time.
    n_chains : int, default 4
        The number of Markov chains.
    n_warmup : int, optional
        The number of warm-up iterations in each chain; by default 300, or 1000 for "dual".
    n_draws : int, default 1000
        The number of draws from each chain.
    keep_draws : bool, default False
        Store the posterior draws in `result_.draws`.
    screen_size : int, optional
        The number of columns to keep in a screening step before the fit; 0 keeps all. By default
        screening keeps 100, or four for each effect that it finds, for "zcut" with more than n - 2
        columns. The others get the score 0.
    random_state, n_threads, progress
        As for `SpikeSlab`.

    Attributes
    ----------
    support_ : ndarray of bool, shape (p,)
        The selected columns.
    scores_ : ndarray of shape (p,)
        The absolute posterior means on the Z scale.
    coef_, intercept_
        Least squares on the selected columns, in the units of the data.
    result_ : RescaledResult
        All of the above, with the null intervals, the shrinkage plots' data and the diagnostics.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 40))
    >>> y = 2 * X[:, 3] - X[:, 7] + rng.normal(size=200)
    >>> RescaledSpikeSlab(significance=0.05, random_state=0).fit(X, y).result_.selected
    ('x3', 'x7')
    """

    def __init__(
        self,
        *,
        rule: Rule = "zcut",
        significance: float = 0.1,
        keep_above: float = 3.0,
        noise_sd: float | None = None,
        spike_ratio: float = 0.005,
        slab_variance_prior: tuple[float, float] = (5.0, 50.0),
        sampler: Literal["auto", "collapsed", "blocked", "full", "dual"] = "auto",
        block_size: int = 10,
        n_chains: int = 4,
        n_warmup: int | None = None,
        n_draws: int = 1000,
        keep_draws: bool = False,
        screen_size: int | None = None,
        random_state: RandomState = None,
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def _solve(self, problem: Problem) -> RescaledResult:
        options = self._options(core.rescaled.Options(), problem)
        fields = self._call(core.rescaled.fit, problem, options, random_state=self.random_state)
        draws = fields.pop("draws")
        return RescaledResult(
            rule=self.rule,
            significance=options.significance,
            keep_above=options.keep_above,
            diagnostics=Diagnostics(**fields.pop("diagnostics")),
            draws=draws.reshape(self.n_chains, self.n_draws, -1) if self.keep_draws else None,
            _by_posterior=NestedFits(**fields.pop("by_posterior")),
            _by_ols=NestedFits(**fields.pop("by_ols")),
            **problem.names(),
            **with_screen_note(fields),
        )
