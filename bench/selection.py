"""F1 and time beside the peers, on the three designs of Ormerod et al."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from bench import peers
from bench.common import Count, mean_and_error, print_table, print_target
from tests.reference import simulations

VARIATIONAL, SAMPLER = "VariationalSpikeSlab", "SpikeSlab"


def compare(
    title: str, design: Callable[..., Any], count: int, max_effects: int, tall: bool = False
) -> tuple[dict[str, float], dict[str, float]]:
    """Prints the table, and returns each contender's mean F1 and mean time."""
    makers = {
        VARIATIONAL: lambda: peers.ours(peers.estimator("variational")),
        SAMPLER: lambda: peers.ours(peers.estimator("posterior")),
        "susieR": lambda: peers.r_peer("susieR", max_effects),
        "glmnet": lambda: peers.r_peer("glmnet"),
        "abess": peers.abess,
        "scikit-learn lasso": lambda: peers.lasso_ebic,
    }
    if tall:
        makers["BMS"] = lambda: peers.r_peer("BMS")
    print(f"\nPeer scikit-learn {version('scikit-learn')}")
    outcomes, truths = peers.race(
        peers.available(makers), lambda seed: design(np.random.default_rng(seed)), count
    )
    scores = {
        name: [simulations.f1(o.selected, beta) for o, beta in zip(found, truths, strict=True)]
        for name, found in outcomes.items()
    }
    seconds = {name: peers.mean_seconds(found) for name, found in outcomes.items()}
    rows = [
        {
            "Method": name,
            "F1 (s.e.)": mean_and_error(scores[name]),
            "ms": f"{1000 * seconds[name]:.1f}",
            "Time over VariationalSpikeSlab's": f"{seconds[name] / seconds[VARIATIONAL]:.3g}",
            "Time over SpikeSlab's": f"{seconds[name] / seconds[SAMPLER]:.3g}",
        }
        for name in outcomes
    ]
    print_table(f"{title}, {count} data sets", rows)
    print()
    return {name: float(np.mean(values)) for name, values in scores.items()}, seconds


def check_speed(seconds: dict[str, float], ours: str, factors: dict[str, float]) -> None:
    for peer in (name for name in factors if name in seconds):
        ratio = seconds[peer] / seconds[ours]
        claim = f"{ours} {factors[peer]}x faster than {peer}"
        print_target(claim, f"{ratio:.1f}x", ratio >= factors[peer])


def check_f1(f1: dict[str, float], ours: str, rivals: list[str], allowance: float) -> None:
    if present := [name for name in rivals if name in f1]:
        best = max(present, key=f1.__getitem__)
        claim = f"{ours}'s F1 at most {allowance} below {best}'s"
        print_target(claim, f"{f1[ours] - f1[best]:+.3f}", f1[ours] >= f1[best] - allowance)


def check_variational(f1: dict[str, float], seconds: dict[str, float]) -> None:
    factors = {"abess": 5, "glmnet": 5, "susieR": 50}
    check_speed(seconds, VARIATIONAL, factors)
    check_f1(f1, VARIATIONAL, list(factors), 0.01)


def check_sampler(f1: dict[str, float], seconds: dict[str, float]) -> None:
    check_speed(seconds, SAMPLER, {"susieR": 10})
    check_f1(f1, SAMPLER, ["susieR"], 0)


def diet(count: Count) -> None:
    design = partial(simulations.diet, kappa=7)
    f1, seconds = compare("Diet, kappa = 7, 80 x 41", design, count(50), 10, tall=True)
    check_speed(seconds, VARIATIONAL, {"abess": 1})
    check_sampler(f1, seconds)


def snp(count: Count) -> None:
    figures = compare("SNP, 500 x 1000", simulations.snp, count(30), 30)
    check_variational(*figures)
    check_sampler(*figures)


def qtl(count: Count) -> None:
    figures = compare("QTL, 600 x 7381", simulations.qtl, count(10), 30)
    check_variational(*figures)
    check_sampler(*figures)
