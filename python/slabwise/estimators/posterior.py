from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar

from slabwise._core.native import core
from slabwise._core.types import Floats, Progress, RandomState
from slabwise.data.locus import remarks
from slabwise.data.problem import Problem
from slabwise.estimators.base import Selector, UncertainEstimator
from slabwise.estimators.joint import joint_result
from slabwise.results.diagnostics import Diagnostics
from slabwise.results.draws import Draws
from slabwise.results.locus import LDCheck
from slabwise.results.posterior import Background, CredibleSet, DroppedSet, Model, PosteriorResult
from slabwise.results.record import name_of
from slabwise.results.signals import Prior, Signal
from slabwise.results.uncertain import Adjustment

PosteriorT = TypeVar("PosteriorT", bound=PosteriorResult)
_AT_BOUND = "sampling reached max_sweeps before the Monte Carlo error was within the tolerance"


def result_fields(fields: dict[str, Any], problem: Problem, options: Any) -> dict[str, Any]:
    """The arguments of a `PosteriorResult`, from what the core's sampler returns."""

    def named(record: Callable[..., Any], key: str) -> tuple[Any, ...]:
        return tuple(
            record(
                names=tuple(name_of(problem.column_names, j) for j in e["indices"].tolist()),
                **e,
            )
            for e in fields[key]
        )

    report, background, prior = fields.pop("report"), fields.pop("background"), fields["prior"]
    said = remarks(report["findings"] if report else ())
    said["warnings"] += fields.pop("warnings")
    if fields.pop("reached_bound") and fields["diagnostics"]["converged"]:
        said["notes"] += (_AT_BOUND,)
    fields.update(said)
    adjustment, draws = Adjustment(**fields.pop("adjustment")), Draws(**fields.pop("draws"))
    return (
        fields
        | problem.names()
        | {
            "ld_check": LDCheck._from_report(problem.locus.z, report) if problem.locus else None,
            "background": Background(**background) if background else None,
            "signals": named(partial(_signal, options), "signals"),
            "prior": Prior(**prior | {"weights": _unless_empty(prior["weights"])}),
            "credible_sets": named(CredibleSet, "credible_sets"),
            "dropped_sets": named(DroppedSet, "dropped_sets"),
            "top_models": named(Model, "top_models"),
            "diagnostics": Diagnostics(**fields["diagnostics"]),
            "_adjustment": adjustment,
            "_draws": draws,
        }
    )


def _signal(options: Any, *, credible_set: int, acts: Floats, **fields: Any) -> Signal:
    if credible_set >= 0:
        reason = ""
    elif fields["presence"] < options.coverage:
        reason = f"its presence is below {options.coverage:g}"
    elif fields["purity"] < options.min_purity:
        reason = f"its purity is below {options.min_purity:g}"
    else:
        reason = f"no pure set of its own reaches a probability of {options.coverage:g}"
    return Signal(set=credible_set + 1, reason=reason, acts=_unless_empty(acts), **fields)


def _unless_empty(values: Floats) -> Floats | None:
    return values if len(values) else None


class PosteriorSelector(Selector[PosteriorT]):
    """What the estimators of the exact sampler have in common."""

    @property
    def pip_(self) -> Floats:
        """The posterior inclusion probabilities."""
        return self.scores_

    @property
    def credible_sets_(self) -> list[CredibleSet]:
        """The credible sets, in order of the PIP of their most probable column."""
        return list(self._result().credible_sets)


class SpikeSlab(PosteriorSelector[PosteriorResult], UncertainEstimator[PosteriorResult]):
    """Bayesian variable selection and fine-mapping, with the exact spike and slab posterior.

    Each coefficient is either exactly zero (the spike) or normally distributed (the slab). The fit
    gives each column a posterior inclusion probability (PIP), and groups correlated columns that
    the data cannot tell apart into credible sets.

    Markov chains run until the PIPs are precise, and the fit warns if they do not converge. The
    default prior is the same for any number of columns.

    Parameters
    ----------
    expected_size : float, optional
        The prior mean of the number of columns in the model; about 1 by default. The prior is wide,
        and the data can move it far.
    prior_weights : array-like of shape (p,), optional
        Each multiplies its column's prior odds, after scaling to mean 1. Zero rules a column out.
        A series is matched to a data frame's columns by name.
    coverage : float, default 0.95
        The minimum probability that a credible set contains a column with an effect, such as a
        causal variant.
    min_purity : float, default 0.5
        The minimum absolute correlation between any two columns of a credible set.
    slab : {"auto", "each", "shared"}, default "auto"
        With "auto", each effect has its own slab variance, whose prior has a tail heavy enough for
        any ratio of signal to noise. "each" is that prior without the tail. With "shared", all
        effects have one variance, and there is no background.
    background : {"auto", "on", "off"}, default "auto"
        Whether to allow for a polygenic background, in which every column has a small effect too.
        "auto" does so where the columns are correlated as in a genetic locus.
    algorithm : {"auto", "sample", "enumerate"}, default "auto"
        "enumerate" takes up to 20 columns, and implies a shared slab. "auto" samples, unless `slab`
        is "shared" and there are at most 12 columns.
    n_chains : int, default 4
        The number of Markov chains.
    tolerance : float, default 0.02
        Sampling ends once the chains agree and no PIP has a larger Monte Carlo standard error.
    max_sweeps : int, default 2000
        The maximum number of iterations (sweeps) of each chain, after the warm-up. Iterations of a
        large model count as more than one, so that this also limits the time.
    max_size : int, default 500
        The maximum number of columns in the model. A fit that reaches this size warns.
    random_state : int or NumPy generator, optional
        The random seed. The same seed gives the same result on any number of threads.
    n_threads : int, optional
        The number of threads. By default all cores are used, within any OpenMP limit.
    progress : bool or callable, optional
        By default a long fit shows a progress bar on a terminal. True always shows one, and False
        never. A function is called with the stage's name, the steps done and their total (0 if
        unknown).

    Attributes
    ----------
    pip_, scores_ : ndarray of shape (p,)
        The posterior inclusion probabilities.
    credible_sets_ : list of CredibleSet
        Each has `indices`, `names`, `lead`, `probability` and `purity`.
    support_ : ndarray of bool, shape (p,)
        The columns with a PIP above 0.5, and the most probable column of each credible set.
    coef_, intercept_
        Posterior means, averaged over the models, in the units of the data.
    result_ : PosteriorResult
        All of the above, with the signals, intervals, the top models, a Bayes factor, the prior
        and the diagnostics.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 500))
    >>> X[:, 4] = -X[:, 3]
    >>> y = 2 * X[:, 3] - X[:, 7] + rng.normal(size=100)
    >>> [found.names for found in SpikeSlab(random_state=0).fit(X, y).credible_sets_]
    [('x7',), ('x3', 'x4')]
    """

    _fits_loci = True

    def __init__(
        self,
        *,
        expected_size: float | None = None,
        prior_weights: Any = None,
        coverage: float = 0.95,
        min_purity: float = 0.5,
        slab: Literal["auto", "each", "shared"] = "auto",
        background: Literal["auto", "on", "off"] = "auto",
        algorithm: Literal["auto", "sample", "enumerate"] = "auto",
        n_chains: int = 4,
        tolerance: float = 0.02,
        max_sweeps: int = 2000,
        max_size: int = 500,
        random_state: RandomState = None,
        n_threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self._store_settings(locals())

    def _solve(self, problem: Problem) -> PosteriorResult:
        options = self._options(core.posterior.Options(), problem)
        fields = self._call(core.posterior.fit, problem, options, random_state=self.random_state)
        joint = fields.pop("joint", None)
        result = PosteriorResult(**result_fields(fields, problem, options))
        return result if problem.joint is None else joint_result(result, problem.joint, joint)
