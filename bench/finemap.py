"""Fine-mapping beside susieR: simulated traits on real genotypes."""

import warnings

import numpy as np
from sklearn.metrics import average_precision_score

from bench import peers
from bench.common import Count, data_file, print_note, print_table, print_target
from tests.reference import simulations


def summarise(outcomes: list[peers.Outcome], truths: list[np.ndarray]) -> dict[str, float]:
    """Average precision and the share of confident columns are over all traits' columns pooled."""
    causal = [beta != 0 for beta in truths]
    sets = [(s, truth) for o, truth in zip(outcomes, causal, strict=True) for s in o.sets]
    pips, truth = np.concatenate([o.scores for o in outcomes]), np.concatenate(causal)
    found = sum(
        is_causal[np.unique(np.concatenate(o.sets))].sum()
        for o, is_causal in zip(outcomes, causal, strict=True)
        if o.sets
    )
    return {
        "Average precision": average_precision_score(truth, pips),
        "95% sets": len(sets),
        "Coverage": np.mean([is_causal[s].any() for s, is_causal in sets]),
        "Causal variants found": found,
        "Median size": np.median([len(s) for s, _ in sets]),
        "Causal, of PIP > 0.9": truth[pips > 0.9].mean(),
        "ms per trait": 1000 * peers.mean_seconds(outcomes),
    }


def check(ours: dict[str, float], susie: dict[str, float]) -> None:
    speed = susie["ms per trait"] / ours["ms per trait"]
    print_note(f"`SpikeSlab` is {speed:.0f} times as fast as susieR.")
    print_target("25x faster than susieR", f"{speed:.1f}x", speed >= 25)
    gain = ours["Average precision"] - susie["Average precision"]
    print_target("average precision at least susieR's", f"{gain:+.3f}", gain >= 0)
    power = ours["Causal variants found"] / susie["Causal variants found"]
    print_target("97% as many causal columns as susieR's sets", f"{power:.1%}", power >= 0.97)
    sizes = ours["Median size"], susie["Median size"]
    print_target("no larger median size", "{:g} against {:g}".format(*sizes), sizes[0] <= sizes[1])


def finemap(count: Count) -> None:
    X = np.load(data_file("finemap_n3.npz"))["X"].astype(np.float64)
    model = peers.estimator("posterior")
    print()
    contenders = peers.available(
        {"SpikeSlab": lambda: peers.ours(model), "susieR": lambda: peers.r_peer("susieR", 10)}
    )
    traits = count(300)
    with warnings.catch_warnings(record=True) as unsettled:
        warnings.simplefilter("always")
        outcomes, truths = peers.race(
            contenders, lambda i: simulations.trait(np.random.default_rng(i), X, i), traits
        )
    figures = {name: summarise(found, truths) for name, found in outcomes.items()}
    rows = [
        {"Method": name} | {key: f"{value:.3g}" for key, value in row.items()}
        for name, row in figures.items()
    ]
    print_table(f"{traits} traits on 574 x 1001 genotypes", rows)
    print(f"\nSpikeSlab warned of unsettled chains for {len(unsettled)} traits")
    if "susieR" in figures:
        check(figures["SpikeSlab"], figures["susieR"])
    coverage = figures["SpikeSlab"]["Coverage"]
    print_target("94% of the sets hold a causal column", f"{coverage:.1%}", coverage >= 0.94)

    noise = np.random.default_rng(0).normal(size=(traits, len(X)))
    false_alarms = np.mean([len(model.fit(X, y).credible_sets_) > 0 for y in noise])
    print_note(f"Of {traits} traits of pure noise, {false_alarms:.1%} get a set from `SpikeSlab`.")
    print_target(
        "a set for at most 5% of noise traits", f"{false_alarms:.1%}", false_alarms <= 0.05
    )
