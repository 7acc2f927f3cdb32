"""Binary outcomes and counts: fine-mapping beside the linear fit, prediction beside the lasso."""

import subprocess
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import slabwise
from bench import peers
from bench.common import Count, UnavailableError, data_file, mean_and_error, print_table
from bench.finemap import summarise
from bench.loci import region

_SETTINGS = {"random_state": 0, "n_threads": 1}
# R code that leaves samples by genes in X, and the classes in y.
_EXPRESSION = {
    "Leukaemia (Golub)": "data(golub, package='multtest'); X <- t(golub); y <- golub.cl",
    "BCR/ABL (Chiaretti)": (
        "suppressMessages(library(ALL)); data(ALL); "
        "kept <- grepl('^B', ALL$BT) & ALL$mol.biol %in% c('BCR/ABL', 'NEG'); "
        "X <- t(exprs(ALL))[kept, ]; y <- ALL$mol.biol[kept] == 'BCR/ABL'"
    ),
}


@cache
def _genotypes(name: str, replicate: int) -> np.ndarray:
    if name == "574":
        return np.load(data_file("finemap_n3.npz"))["X"].astype(np.float64)
    return np.asfortranarray(region(201 + replicate).people["study"][:20_000], dtype=np.float32)


def trait(name: str, kind: float | str, is_noise: bool, replicate: int) -> tuple[Any, Any, Any]:
    """One to three effects, each of a z-score near 4 to 9 if it is small on the log scale.

    `kind` is the share of cases, or "count": a negative binomial of mean 3 and dispersion 0.5.
    """
    rng = np.random.default_rng([replicate, is_noise])
    X = _genotypes(name, replicate // 25 % 4)
    n, beta = len(X), np.zeros(X.shape[1])
    causal = rng.choice(len(beta), 0 if is_noise else 1 + replicate % 3, replace=False)
    information = 3 / 2.5 if isinstance(kind, str) else kind * (1 - kind)
    sizes = rng.uniform(4, 9, len(causal)) / np.sqrt(n * information)
    beta[causal] = rng.choice([-1, 1], len(causal)) * sizes / X[:, causal].std(axis=0)
    predictor = (X[:, causal] - X[:, causal].mean(axis=0)) @ beta[causal]
    if isinstance(kind, str):
        return X, rng.poisson(3 * np.exp(predictor) * rng.gamma(2, 0.5, n)), beta
    intercept = brentq(lambda shift: expit(shift + predictor).mean() - kind, -60, 60)
    return X, (rng.random(n) < expit(intercept + predictor)).astype(float), beta


def _contenders(kind: float | str) -> dict[str, peers.Contender]:
    own = slabwise.SpikeSlabCountRegressor if kind == "count" else slabwise.SpikeSlabClassifier
    return {
        own.__name__: peers.ours(own(**_SETTINGS)),
        "SpikeSlab": peers.ours(slabwise.SpikeSlab(**_SETTINGS)),
    }


def _fine_mapping(name: str, traits: int, count: Count) -> None:
    rows = []
    for kind in (0.5, 0.02, "count"):
        contenders = _contenders(kind)
        with warnings.catch_warnings(record=True) as unsettled:
            warnings.simplefilter("always")
            outcomes, truths = peers.race(
                contenders, partial(trait, name, kind, False), count(traits)
            )
            noise, _ = peers.race(contenders, partial(trait, name, kind, True), count(traits))
        print(f"{kind}: {len(unsettled)} fits warned of unsettled chains")
        for method, found in outcomes.items():
            figures = summarise(found, truths)
            figures["Null traits with a set"] = np.mean([len(o.sets) > 0 for o in noise[method]])
            outcome = kind if isinstance(kind, str) else f"{kind:.0%} cases"
            rows.append(
                {"Outcome": outcome, "Method": method} | {k: f"{v:.3g}" for k, v in figures.items()}
            )
    print_table(f"{name} people, {count(traits)} traits with effects and as many without", rows)


def _from_r(code: str) -> tuple[np.ndarray, np.ndarray]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "table")
        write = f"write.table(cbind(y, X), '{path}', row.names=FALSE, col.names=FALSE)"
        try:
            subprocess.run(["Rscript", "-e", f"{code}; {write}"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise UnavailableError("install r-bioc-multtest and r-bioc-all") from None
        table = np.loadtxt(path)
    return table[:, 1:], table[:, 0]


def _lasso() -> Any:
    tuned = LogisticRegressionCV(
        Cs=np.logspace(-2, 3, 20),
        l1_ratios=(1,),
        solver="liblinear",
        scoring="neg_log_loss",
        intercept_scaling=10,
        random_state=0,
    )
    return make_pipeline(StandardScaler(), tuned)


def prediction(count: Count) -> None:
    sources: dict[str, Callable[[], Any]] = {
        "Breast cancer": partial(load_breast_cancer, return_X_y=True),
        **{name: partial(_from_r, code) for name, code in _EXPRESSION.items()},
    }
    models = {"SpikeSlabClassifier": slabwise.SpikeSlabClassifier(**_SETTINGS), "L1": _lasso()}
    rows = []
    for name, load in sources.items():
        X, y = load()
        folds = list(StratifiedKFold(10, shuffle=True, random_state=0).split(X, y))[: count(10)]
        for method, model in models.items():
            losses, seconds, warned = [], [], 0
            for train, test in folds:
                with warnings.catch_warnings(record=True):
                    seconds.append(peers.cpu_timed(partial(model.fit, X[train], y[train]))[0])
                losses.append(log_loss(y[test], model.predict_proba(X[test]), labels=[0, 1]))
                warned += hasattr(model, "result_") and model.result_.verdict == "unreliable"
            rows.append(
                {
                    "Data": f"{name}, {X.shape[0]} x {X.shape[1]}",
                    "Method": method,
                    "Log loss": mean_and_error(losses),
                    "Seconds per fit": f"{np.mean(seconds):.2f}",
                    "Not converged": warned,
                }
            )
    print_table(f"Log loss (s.e.) in {count(10)} of 10 stratified folds", rows)


STUDIES = {
    "families-small": partial(_fine_mapping, "574", 150),
    "families-large": partial(_fine_mapping, "20,000", 75),
    "families-prediction": prediction,
}
