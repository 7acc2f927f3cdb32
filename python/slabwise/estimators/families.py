"""The exact sampler for a binary outcome and for a count."""

from dataclasses import replace
from typing import Any, Literal, NoReturn, Self

import numpy as np
from scipy.special import logit
from sklearn.base import ClassifierMixin, RegressorMixin

from slabwise._core.native import core
from slabwise._core.types import Floats, Progress, RandomState
from slabwise.data.arrays import as_vector
from slabwise.data.classes import coded, likely_case
from slabwise.data.problem import Problem
from slabwise.estimators.posterior import PosteriorSelector, PosteriorT, result_fields
from slabwise.results.families import BinomialResult, CountResult


class _FamilySelector(PosteriorSelector[PosteriorT]):
    random_state: RandomState

    def fit_stats(self, stats: Any) -> NoReturn:
        """Raise an error. Use `SpikeSlab` for the summary statistics of any kind of trait."""
        raise ValueError(
            f"{type(self).__name__} needs individual-level data (X and y). For summary "
            "statistics, even of a binary trait, use SpikeSlab"
        )

    def _settings_for(self, options: Any) -> dict[str, Any]:
        return {name: value for name, value in self.get_params().items() if hasattr(options, name)}

    def _sampled(self, problem: Problem, family: Any) -> dict[str, Any]:
        options = self._options(core.posterior.Options(), problem)
        arguments = (options, family, problem.offset)
        fields = self._call(
            core.posterior.fit_family, problem, *arguments, random_state=self.random_state
        )
        fields["_fixed_draws"] = fields.pop("fixed_draws")
        return result_fields(fields, problem, options)


class SpikeSlabClassifier(ClassifierMixin, _FamilySelector[BinomialResult]):
    """Bayesian variable selection for a binary outcome, by spike and slab logistic regression.

    Like `SpikeSlab`, it gives posterior inclusion probabilities (PIPs) and credible sets. The
    coefficients are log odds ratios.

    Parameters
    ----------
    case : label, optional
        The class whose odds the coefficients describe. By default it is `classes_[1]`, the one
        that sorts last.
    algorithm : {"auto", "sample", "enumerate"}, default "auto"
        "auto" enumerates every model of up to 8 columns, and "enumerate" of up to 20.
    expected_size, prior_weights, coverage, min_purity, background
        As for `SpikeSlab`.
    n_chains, tolerance, max_sweeps, max_size, random_state, n_threads, progress
        As for `SpikeSlab`.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The two labels, in the order of the columns of `predict_proba`.
    pip_, scores_, credible_sets_, support_, coef_, intercept_
        As for `SpikeSlab`.
    result_ : BinomialResult
        All of the above, with odds ratios, intervals and the diagnostics.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(400, 100))
    >>> y = np.where(X[:, 3] - X[:, 7] + rng.logistic(size=400) > 0, "yes", "no")
    >>> SpikeSlabClassifier(random_state=0).fit(X, y).result_.selected
    ('x3', 'x7')
    """

    case: Any

    def __init__(
        self,
        *,
        case: Any = None,
        expected_size: float | None = None,
        prior_weights: Any = None,
        coverage: float = 0.95,
        min_purity: float = 0.5,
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

    def fit(
        self, X: Any, y: Any, covariates: Any = None, weights: Any = None, *, offset: Any = None
    ) -> Self:
        """Select columns of X to tell the classes of y apart. An intercept is always fitted.

        Parameters
        ----------
        X, covariates
            As for `SpikeSlab.fit`.
        y : array-like of shape (n,)
            Two labels of any kind, such as 0 and 1, PLINK's 1 and 2, or words.
        weights : array-like of shape (n,), optional
            They are scaled to mean 1, and multiply the rows' log likelihoods. Zero removes a row.
        offset : array-like of shape (n,), optional
            Added to each row's log odds of being a case.
        """
        response, classes = coded(y, self.case, weights)
        if hasattr(y, "iloc") and y.ndim == 1:
            # Its labels let genotypes check the order of the samples.
            response = type(y)(response, index=y.index)
        problem = Problem.from_rows(X, response, covariates, weights, offset=offset)
        self._fit(replace(problem, classes=classes))
        self.classes_ = np.sort(classes)
        return self

    def predict_proba(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The probability of each of `classes_`, averaged over the posterior."""
        return self._result().predict_proba(X, covariates, offset=offset)

    def decision_function(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The log odds of `classes_[1]`."""
        first, second = self.predict_proba(X, covariates, offset=offset).T
        return np.asarray(np.where(second < first, logit(second), -logit(first)))

    def predict(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Any:
        """The more probable class. Pass covariates if the fit had them."""
        likelier = self.predict_proba(X, covariates, offset=offset).argmax(axis=1)
        return self.classes_[likelier]

    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """The accuracy: the proportion of rows whose class is predicted correctly."""
        right = self.predict(X, covariates) == np.asarray(y).ravel()
        return float(np.average(right, weights=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _solve(self, problem: Problem) -> BinomialResult:
        fields = self._sampled(problem, core.posterior.Family.binomial)
        del fields["dispersion_draws"]
        classes = list(problem.classes)
        if self.case is None and (likely := likely_case(classes)) != classes[1]:
            fields["notes"] += (
                f"{str(classes[1])!r} is treated as the case because it sorts last; pass "
                f"case={str(likely)!r} to reverse this",
            )
        return BinomialResult(**BinomialResult._class_fields(classes), **fields)


class SpikeSlabCountRegressor(RegressorMixin, _FamilySelector[CountResult]):
    """Bayesian variable selection for counts, by spike and slab negative binomial regression.

    Like `SpikeSlab`, it gives posterior inclusion probabilities (PIPs) and credible sets. The
    coefficients are log rate ratios. The dispersion is inferred, with the Poisson distribution as
    its limit.

    Parameters
    ----------
    round_counts : bool, default False
        Round y to whole numbers, as estimated counts need. Otherwise a fraction is an error.
    algorithm : {"auto", "sample", "enumerate"}, default "auto"
        "auto" enumerates every model of up to 8 columns, and "enumerate" of up to 20.
    expected_size, prior_weights, coverage, min_purity, background
        As for `SpikeSlab`.
    n_chains, tolerance, max_sweeps, max_size, random_state, n_threads, progress
        As for `SpikeSlab`.

    Attributes
    ----------
    pip_, scores_, credible_sets_, support_, coef_, intercept_
        As for `SpikeSlab`.
    result_ : CountResult
        All of the above, with rate ratios, the dispersion, intervals and the diagnostics.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, years = rng.normal(size=(300, 100)), rng.uniform(1, 10, size=300)
    >>> y = rng.poisson(years * np.exp(0.3 * X[:, 3]))
    >>> SpikeSlabCountRegressor(random_state=0).fit(X, y, offset=np.log(years)).result_.selected
    ('x3',)
    """

    round_counts: bool

    def __init__(
        self,
        *,
        round_counts: bool = False,
        expected_size: float | None = None,
        prior_weights: Any = None,
        coverage: float = 0.95,
        min_purity: float = 0.5,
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

    def fit(
        self, X: Any, y: Any, covariates: Any = None, weights: Any = None, *, offset: Any = None
    ) -> Self:
        """Select columns of X to explain the counts y. An intercept is always fitted.

        Parameters
        ----------
        X, covariates
            As for `SpikeSlab.fit`.
        y : array-like of shape (n,)
            The counts, which must be non-negative whole numbers.
        weights : array-like of shape (n,), optional
            They are scaled to mean 1, and multiply the rows' log likelihoods. Zero removes a row.
        offset : array-like of shape (n,), optional
            Added to each row's log mean: the log of its exposure, such as a time or a library size.
        """
        problem = Problem.from_rows(X, y, covariates, weights, offset=offset)
        if self.round_counts:
            problem = problem.with_response(as_vector(np.asarray(y).ravel(), "y").round())
        return self._fit(problem)

    def predict(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """The expected count, averaged over the posterior. With no offset the exposure is 1."""
        return self._result().predict(X, covariates, offset=offset)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None, offset: Any = None
    ) -> float:
        """The R^2 of the predictions for X."""
        from sklearn.metrics import r2_score

        predicted = self.predict(X, covariates, offset=offset)
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _solve(self, problem: Problem) -> CountResult:
        fields = self._sampled(problem, core.posterior.Family.count)
        return CountResult(_dispersion_draws=fields.pop("dispersion_draws"), **fields)
