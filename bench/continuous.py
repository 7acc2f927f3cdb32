"""The speed of the two methods that select from a continuous posterior, beside NumPy."""

import warnings
from functools import partial

import numpy as np

from bench.common import Count, print_table, print_target
from bench.machine import megabytes, reset_peak_memory
from bench.peers import Outcome, mean_seconds, ours, race, timed
from slabwise import CredibleRegion, RescaledSpikeSlab
from tests.reference import region as region_reference
from tests.reference import rescaled as rescaled_reference
from tests.reference import simulations


def least_effective_size(chains: np.ndarray) -> float:
    """Over the columns of chains x draws x columns, by Geyer's initial positive sequence."""
    count, length, _ = chains.shape
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(axis=(0, 1)), 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(spectrum, axis=1)[:, :length].mean(axis=0)
    pairs = (covariance[0::2] + covariance[1::2]) / covariance[0]
    time = 2 * np.sum(pairs * np.cumprod(pairs > 0, axis=0), axis=0) - 1
    return count * length / time.max()


def rescaled(count: Count) -> None:
    figures: dict[str, list[tuple[float, float]]] = {}
    for seed in range(count(2)):
        rng = np.random.default_rng(seed)
        X, y = simulations.standardize(*simulations.breiman(rng, "B", 0.9)[:2], scale_y=False)
        settings = {"n_chains": 2, "n_warmup": 300, "n_draws": 2000, "keep_draws": True}
        for sampler in ("auto", "blocked"):
            model = RescaledSpikeSlab(sampler=sampler, random_state=seed, n_threads=1, **settings)
            with warnings.catch_warnings(action="ignore"):
                seconds, result = timed(lambda m=model, X=X, y=y: m.fit(X, y).result_)
            figures.setdefault(sampler, []).append((least_effective_size(result.draws), seconds))
        chain = partial(rescaled_reference.blocked_sampler, X, y, result.noise_sd, rng, 300, 2000)
        seconds, draws = timed(lambda chain=chain: np.array([chain(), chain()]))
        figures.setdefault("NumPy, blocks of 20", []).append((least_effective_size(draws), seconds))
    means = {name: np.mean(values, axis=0) for name, values in figures.items()}
    rows = [
        {"Sampler": name, "Least effective size": f"{size:.0f}", "Seconds": f"{seconds:.2f}"}
        | {"Effective draws per second": f"{size / seconds:.0f}"}
        for name, (size, seconds) in means.items()
    ]
    print_table(f"Breiman B, rho 0.9, 2 chains of 2000 draws, {count(2)} data sets", rows)
    ratio = np.divide(*means["auto"]) / np.divide(*means["NumPy, blocks of 20"])
    print()
    print_target("10x NumPy's effective samples a second", f"{ratio:.1f}x", ratio >= 10)


def numpy_region(X: np.ndarray, y: np.ndarray) -> Outcome:
    seconds, selected = timed(lambda: region_reference.select(*simulations.standardize(X, y)))
    return Outcome(seconds, selected, selected)


def region(count: Count) -> None:
    def design(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return simulations.sparse_normal(np.random.default_rng(seed), 100, 100_000, (3, -3, 2))

    model = CredibleRegion(screen_size=0, n_threads=1)
    X, y, _ = design(0)
    before = reset_peak_memory()
    model.fit(X, y)
    memory = 1 + (megabytes("VmHWM") - before) * 1e6 / X.nbytes
    outcomes, _ = race({"CredibleRegion": ours(model), "NumPy": numpy_region}, design, count(4))
    seconds = {name: mean_seconds(found) for name, found in outcomes.items()}
    rows = [{"Method": name, "Seconds": f"{value:.2f}"} for name, value in seconds.items()]
    print_table(f"Joint regions at 100 x 100,000, {count(4)} data sets", rows)
    ratio = seconds["NumPy"] / seconds["CredibleRegion"]
    print()
    print_target("2x faster than NumPy", f"{ratio:.2f}x", ratio >= 2)
    print_target("at most 3x the memory of X, X included", f"{memory:.2f}x", memory <= 3)
