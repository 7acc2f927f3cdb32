"""One adapter for each contender. Each times its whole call in its own process, on one thread.

The time is the processor's.
"""

import atexit
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import lars_path

from bench.common import UnavailableError
from tests.reference.simulations import standardize


@dataclass
class Outcome:
    seconds: float
    selected: np.ndarray
    scores: np.ndarray
    sets: Sequence[np.ndarray] = ()
    predict: Callable[[np.ndarray], np.ndarray] | None = None


Contender = Callable[[np.ndarray, np.ndarray], Outcome]


def timed(
    call: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    start = clock()
    value = call()
    return clock() - start, value


def cpu_timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """For work on one thread. Other load on the machine does not count."""
    return timed(call, time.process_time)


def estimator(method: str, n_threads: int = 1) -> Any:
    """With default settings, and a fixed seed if it takes one."""
    # bench.quick imports this module under other releases, whose private parts may differ.
    from slabwise.estimators.registry import METHODS, with_defaults

    return with_defaults(METHODS[method](n_threads=n_threads), random_state=0)


def ours(model: Any) -> Contender:
    def run(X: np.ndarray, y: np.ndarray) -> Outcome:
        seconds, _ = cpu_timed(lambda: model.fit(X, y))
        sets = [found.indices for found in getattr(model, "credible_sets_", [])]
        return Outcome(seconds, model.support_, model.scores_, sets, model.predict)

    return run


def abess() -> Contender:
    try:
        print(f"Peer abess {version('abess')}")
    except PackageNotFoundError:
        raise UnavailableError("install abess from PyPI") from None
    from abess import LinearRegression

    def run(X: np.ndarray, y: np.ndarray) -> Outcome:
        seconds, model = cpu_timed(lambda: LinearRegression(thread=1).fit(X, y))
        return Outcome(seconds, model.coef_ != 0, np.abs(model.coef_), predict=model.predict)

    return run


def lasso_ebic(X: np.ndarray, y: np.ndarray) -> Outcome:
    """scikit-learn's LARS path for up to 100 steps, and the extended BIC."""

    def choose() -> np.ndarray:
        (n, p), (x, response) = X.shape, standardize(X, y)
        path = lars_path(x, response, method="lasso", max_iter=100)[2]
        used = path.any(axis=1)
        rss = np.square(response[:, None] - x[:, used] @ path[used]).sum(axis=0)
        ebic = n * np.log(rss / n) + (path != 0).sum(axis=0) * (np.log(n) + 2 * np.log(p))
        return path[:, ebic.argmin()]

    seconds, coef = cpu_timed(choose)
    return Outcome(seconds, coef != 0, np.abs(coef))


@cache
def _r_process() -> subprocess.Popen[str]:
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen(
        ["Rscript", Path(__file__).with_suffix(".R")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | one_thread,
    )
    atexit.register(process.communicate)
    return process


def _ask_r(*request: object) -> str:
    process = _r_process()
    print(*request, sep="\t", file=process.stdin, flush=True)
    if not (answer := process.stdout.readline()):
        raise RuntimeError(f"R stopped while running {request[0]}")
    return answer.strip()


def r_peer(package: str, setting: int = 10, call: str | None = None) -> Contender:
    """A `call` in peers.R, by default the package's own. `setting` is its third argument."""
    if not (found := shutil.which("Rscript") and _ask_r(package)):
        raise UnavailableError(f"install the R package {package} (r-cran-{package.lower()})")
    print(f"Peer {package} {found}")

    def run(X: np.ndarray, y: np.ndarray) -> Outcome:
        with tempfile.NamedTemporaryFile() as file:
            np.column_stack([X, y]).T.astype(np.float64).tofile(file.name)
            answer = _ask_r(call or package, *X.shape, setting, file.name)
        seconds, score_text, coef_text, *set_texts = answer.split(";")
        scores = np.array(score_text.split(), dtype=float)
        sets = [np.array(text.split(), dtype=int) for text in set_texts if text]
        coef = np.array(coef_text.split(), dtype=float)
        return Outcome(
            float(seconds), scores > 0.5, scores, sets, lambda new: coef[0] + new @ coef[1:]
        )

    return run


def available(makers: dict[str, Callable[[], Contender]]) -> dict[str, Contender]:
    contenders = {}
    for name, make in makers.items():
        try:
            contenders[name] = make()
        except UnavailableError as reason:
            print(f"Skipped {name}: {reason}")
    return contenders


def race(
    contenders: dict[str, Contender], data: Callable[[int], tuple[Any, Any, Any]], count: int
) -> tuple[dict[str, list[Outcome]], list[np.ndarray]]:
    """Every contender on each data set in turn, so that drift in the machine's speed hits all.

    Returns the outcomes and the true effects. An untimed small fit first loads each one's code.
    """
    X, y, _ = data(0)
    for contender in contenders.values():
        contender(X[:, :30], y)
    outcomes: dict[str, list[Outcome]] = {name: [] for name in contenders}
    truths = []
    for replicate in range(count):
        X, y, beta = data(replicate)
        truths.append(beta)
        for name, contender in contenders.items():
            outcomes[name].append(contender(X, y))
    return outcomes, truths


def mean_seconds(outcomes: Sequence[Outcome]) -> float:
    return float(np.mean([outcome.seconds for outcome in outcomes]))
