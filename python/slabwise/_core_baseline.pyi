"""The extension module, which is internal. Each method's submodule is shown as a class."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]
_Fields = dict[str, Any]

def build_info() -> dict[str, str | bool]: ...
def marginal_z(problem: Problem, control: Control, /) -> _Array: ...
def ld_across_cuts(ld: _Array, weights: _Array, n_samples: int, /) -> _Array: ...
def colocalise(
    a: Any, b: Any, matches: Any, priors: Sequence[tuple[float, float, float]], /
) -> dict[str, Any]: ...
def learn_enrichment(
    loci: Sequence[tuple[_Array, _Array, _Array, _Array, float, int]],
    n_annotations: int,
    n_chromosomes: int,
    control: Control,
    /,
) -> tuple[_Array, _Array, _Array]: ...
def json_numbers(numbers: _Array, places: int, /) -> str: ...
def table_lines(start: bytes, labels: bytes, numbers: _Array, /) -> bytes: ...

class Control:
    def __init__(
        self, threads: int, seed: int, progress: Callable[..., object] | None, /
    ) -> None: ...

class Predictors:
    @staticmethod
    def dense(x: _Array, /) -> Predictors: ...
    @staticmethod
    def sparse(
        rows: int, values: _Array, row_indices: _Array, column_starts: _Array, /
    ) -> Predictors: ...
    @staticmethod
    def packed(
        rows: int,
        columns: int,
        calls: _Array,
        stored_rows: int,
        row_index: _Array,
        column_index: _Array,
        /,
    ) -> Predictors: ...
    @staticmethod
    def coded(
        rows: int,
        columns: int,
        codes: _Array,
        steps: int,
        row_index: _Array,
        column_index: _Array,
        /,
    ) -> Predictors: ...
    def correlations(self, control: Control, /) -> _Array: ...
    def count_calls(self, control: Control, /) -> tuple[_Array, _Array]: ...
    def decode(self, missing: _Array, control: Control, /) -> _Array: ...

class Problem:
    @staticmethod
    def observations(
        x: Predictors, y: _Array, covariates: _Array, weights: _Array, shared: bool, /
    ) -> Problem: ...
    @staticmethod
    def summary_stats(
        xtx: _Array, xty: _Array, yty: float, n: int, x_mean: _Array, y_mean: float, /
    ) -> Problem: ...
    def with_response(self, y: _Array, /) -> Problem: ...

class cells:
    class Kind(Enum):
        number = 0
        category = 1
        text = 2

    class Column:
        def __init__(self, place: int, kind: cells.Kind, /) -> None: ...

    class Sieve:
        def __init__(
            self, chromosome: int, position: int, names: list[str], first: float, last: float, /
        ) -> None: ...

    class Layout:
        def __init__(
            self,
            separator: str,
            width: int,
            ignore_rest: bool,
            header: bytes,
            columns: list[cells.Column],
            sieve: cells.Sieve,
            /,
        ) -> None: ...

    @staticmethod
    def split(lines: bytes, layout: cells.Layout, /) -> _Fields: ...
    @staticmethod
    def take(texts: bytes, starts: _Array, rows: _Array, /) -> tuple[bytes, _Array]: ...
    @staticmethod
    def hashes(texts: bytes, starts: _Array, stems: bool, /) -> _Array: ...
    @staticmethod
    def places(texts: bytes, starts: _Array, /) -> bytes: ...

class kinship:
    most_heritability: float
    most_ridge_steps: int

    class Reduction:
        def __init__(self, diagonal: _Array, beside: _Array, vectors: _Array, /) -> None: ...
        def arrays(self) -> tuple[_Array, _Array, _Array]: ...
        def rotate(self, columns: _Array, control: Control, /) -> _Array: ...
        def whiten(
            self,
            rows: _Array,
            y: _Array,
            covariates: _Array,
            heritability: float | None,
            rotated: _Array,
            control: Control,
            /,
        ) -> tuple[_Array, _Array, float]: ...

    @staticmethod
    def sum_products(genotypes: Predictors, samples: _Array, control: Control, /) -> _Array: ...
    @staticmethod
    def reduce(kinship: _Array, lapack: dict[str, Any], /) -> kinship.Reduction: ...
    @staticmethod
    def predict_from_others(
        genotypes: Predictors, starts: _Array, y: _Array, covariates: _Array, control: Control, /
    ) -> tuple[_Array, _Array]: ...

class posterior:
    class Algorithm(Enum):
        auto = 0
        sample = 1
        enumerate = 2

    class Slab(Enum):
        auto = 0
        each = 1
        shared = 2

    class Polygenic(Enum):
        auto = 0
        on = 1
        off = 2

    class Family(Enum):
        binomial = 0
        count = 1

    class Options:
        expected_size: float | None
        prior_weights: list[float]
        coverage: float
        min_purity: float
        algorithm: posterior.Algorithm
        n_chains: int
        tolerance: float
        max_sweeps: int
        max_size: int
        slab: posterior.Slab
        background: posterior.Polygenic

    class Study:
        def __init__(
            self,
            locus: summary.Locus,
            variants: list[int],
            swapped: list[bool],
            frequencies: list[float],
            monomorphic: list[int],
            /,
        ) -> None: ...

    most_studies: int

    # Both fits give the fields of a `PosteriorResult`. Each of their "signals" has a `credible_set`
    # that counts from 0, and an array that does not apply, there or in the "prior", is empty.
    @staticmethod
    def fit(
        problem: Problem | summary.Locus | list[posterior.Study],
        options: posterior.Options,
        control: Control,
        /,
    ) -> _Fields: ...
    @staticmethod
    def fit_family(
        problem: Problem,
        options: posterior.Options,
        family: posterior.Family,
        offset: _Array,
        control: Control,
        /,
    ) -> _Fields: ...

class summary:
    class LD:
        def __init__(self, values: _Array, labels: list[str], control: Control, /) -> None: ...

    class Locus:
        def __init__(
            self,
            ld: summary.LD,
            z: _Array,
            n: _Array,
            standard_errors: _Array,
            y_sd: float,
            n_reference: int,
            cohorts: _Array,
            labels: list[str],
            control: Control,
            /,
        ) -> None: ...
        def report(self) -> _Fields: ...
        def fill_cross_products(self, xtx: _Array, xty: _Array, control: Control, /) -> float: ...

class variational:
    class Noise(Enum):
        gaussian = 0
        laplace = 1

    class Search(Enum):
        lookahead = 0
        stepwise = 1
        none = 2

    class GibbsOptions:
        n_draws: int
        n_warmup: int

    class Options:
        search: variational.Search
        noise: variational.Noise
        slab_variance: float | None
        log_prior_odds: float | None
        start: list[float]
        scale_response: bool
        robust_intercept: bool
        patience: int
        tolerance: float
        max_iterations: int
        max_work: float | None

    @staticmethod
    def fit(problem: Problem, options: variational.Options, control: Control, /) -> _Fields: ...
    @staticmethod
    def gibbs_check(
        problem: Problem,
        options: variational.Options,
        gibbs: variational.GibbsOptions,
        control: Control,
        /,
    ) -> _Fields: ...
    @staticmethod
    def path(
        problem: Problem,
        options: variational.Options,
        log_prior_odds: Sequence[float],
        control: Control,
        /,
    ) -> _Fields: ...

class em:
    class Criterion(Enum):
        ebic = 0
        bic = 1
        cv = 2

    class CommonOptions:
        spike_variance: list[float]
        slab_variance: float
        criterion: em.Criterion
        n_folds: int
        standardize: bool
        inclusion_prior: list[float]
        noise_prior: list[float]
        patience: int
        max_iterations: int
        screen_size: int | None

    class Options(em.CommonOptions):
        start: list[float]
        woodbury: bool

    @staticmethod
    def fit(problem: Problem, options: em.Options, control: Control, /) -> _Fields: ...

class ensemble:
    class Options(em.CommonOptions):
        n_replicates: int
        replicate_size: int | None
        weight_power: float | None
        min_frequency: float

    @staticmethod
    def fit(problem: Problem, options: ensemble.Options, control: Control, /) -> _Fields: ...

class rescaled:
    class Rule(Enum):
        zcut = 0
        forward = 1
        backward = 2
        ols_hard = 3
        ols_forward = 4

    class Sampler(Enum):
        auto = 0
        collapsed = 1
        blocked = 2
        full = 3
        dual = 4

    class RuleOptions:
        rule: rescaled.Rule
        significance: float
        keep_above: float

    class Options(rescaled.RuleOptions):
        noise_sd: float | None
        spike_ratio: float
        slab_variance_prior: list[float]
        sampler: rescaled.Sampler
        block_size: int
        n_chains: int
        n_warmup: int | None
        n_draws: int
        keep_draws: bool
        screen_size: int | None

    @staticmethod
    def fit(problem: Problem, options: rescaled.Options, control: Control, /) -> _Fields: ...
    @staticmethod
    def selected_count(
        options: rescaled.RuleOptions, scores: Sequence[float], nested_z: Sequence[float], /
    ) -> int: ...
    @staticmethod
    def uses_ols(rule: rescaled.Rule, /) -> bool: ...

class region:
    class Criterion(Enum):
        ebic = 0
        bic = 1

    class Shape(Enum):
        joint = 0
        marginal = 1

    class Background(Enum):
        auto = 0
        on = 1
        off = 2

    class Options:
        background: region.Background
        criterion: region.Criterion
        shape: region.Shape
        credible_level: float | None
        size: int | None
        max_size: int | None
        prior_precision: float | None
        precision_prior: list[float]
        noise_prior: list[float]
        standardize: bool
        screen_size: int | None

    @staticmethod
    def fit(problem: Problem, options: region.Options, control: Control, /) -> _Fields: ...

class heteroscedastic:
    class ModelPrior(Enum):
        ebic = 0
        uniform = 1

    class Search(Enum):
        forward_backward = 0
        forward = 1
        none = 2

    class VarianceModel(Enum):
        free = 0
        restricted = 1
        constant = 2

    class Options:
        search: heteroscedastic.Search
        variance_model: heteroscedastic.VarianceModel
        model_prior: heteroscedastic.ModelPrior
        inclusion_probability: list[float]
        variance_inclusion_probability: list[float]
        slab_variance: float
        variance_slab_variance: float
        slab_variance_prior: list[float]
        standardize: bool
        patience: int
        beam_width: int | None
        max_size: int | None
        tolerance: float
        max_iterations: int
        max_work: float | None

    @staticmethod
    def fit(
        problem: Problem,
        variance_predictors: Predictors | None,
        options: heteroscedastic.Options,
        control: Control,
        /,
    ) -> _Fields: ...
    @staticmethod
    def set_normal_prior(
        options: heteroscedastic.Options,
        of_variance: bool,
        mean: Sequence[float],
        rows: int,
        columns: int,
        covariance: Sequence[float],
        /,
    ) -> None: ...
