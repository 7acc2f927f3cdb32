"""The headline ratios and the accuracy in three conditions, in a few minutes.

It makes only public calls, so another release's Python can run it from this folder. The times are
the processor's, on one thread. Each ratio is of the statistic that the full study reports.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np

import slabwise
from bench import ancestries, families, loci, peers, scan_parts
from bench.common import Count, UnavailableError, data_file, print_table, run_chosen, study_parser
from tests.reference import simulations
from tests.reference.ancestries import draw as draw_ancestries
from tests.reference.loci import N, draw

# The full studies have eight. Simulating them takes a minute, the first time only.
_REGIONS = 4
_SETTINGS = {"random_state": 0, "n_threads": 1}
_OTHERS = {
    "susieR": partial(peers.r_peer, "susieR"),
    "susie_rss": partial(peers.r_peer, "susieR", N, "susie_rss"),
}
Row = dict[str, str]


def _row(task: str, ours: float, other: str, theirs: float | None) -> Row:
    """From the seconds that one trait takes."""
    return {
        "Task": task,
        "slabwise ms": f"{1000 * ours:.2f}",
        "Beside": other if theirs else "",
        "Its ms": f"{1000 * theirs:.1f}" if theirs else "",
        "Times as fast": f"{theirs / ours:.3g}" if theirs else "",
    }


def _genotypes(count: Count, others: dict[str, peers.Contender]) -> Row:
    X, traits = np.load(data_file("finemap_n3.npz"))["X"].astype(np.float64), count(60)
    contenders = {"ours": peers.ours(slabwise.SpikeSlab(**_SETTINGS))}
    contenders |= {name: peer for name, peer in others.items() if name == "susieR"}
    outcomes, _ = peers.race(
        contenders, lambda i: simulations.trait(np.random.default_rng(i), X, i), traits
    )
    means = {name: peers.mean_seconds(each) for name, each in outcomes.items()}
    task = f"574 x 1001 genotypes, mean of {traits}"
    return _row(task, means["ours"], "susieR", means.get("susieR"))


def _z_scores(condition: str, count: Count, others: dict[str, peers.Contender]) -> Row:
    cut, rng = loci.cut_regions(_REGIONS), np.random.default_rng(0)
    ours, theirs = [], []
    for i in range(count(30)):
        trait = draw(cut[i % len(cut)], condition, rng)
        ours.append(loci.timed_fit(trait.z, trait.ld, trait.n)[0])
        if susie := others.get("susie_rss"):
            theirs.append(susie(trait.ld, trait.z).seconds)
    task = f"z of 1000 variants, `{condition}`, median of {len(ours)}"
    return _row(task, np.median(ours), "`susie_rss`", np.median(theirs) if theirs else None)


def _scan(count: Count, others: dict[str, peers.Contender]) -> Row:
    """susieR fits a fifth of the traits. The scan's time includes its reading and writing."""
    inputs = scan_parts.region_inputs(count)
    X, traits = inputs["genotypes"].to_numpy(), inputs["phenotypes"].to_numpy().T
    ours = np.median([scan_parts.timed_scan(inputs, 1, by_processor=True)[0] for _ in range(3)])
    theirs = None
    if susie := others.get("susieR"):
        part = traits[: max(1, len(traits) // 5)]
        theirs = peers.mean_seconds([susie(*scan_parts.adjusted(X, y, X[:, :0])) for y in part])
    return _row(f"A scan of {len(traits)} traits, per trait", ours / len(traits), "susieR", theirs)


def _ancestries(count: Count, _: Any) -> Row:
    cut, rng = loci.cut_regions(_REGIONS)[0], np.random.default_rng(0)
    together, apart = [], []
    for _ in range(count(20)):
        studies = draw_ancestries(cut, "differ", rng).studies
        together.append(ancestries.fit(studies, cut.p)["seconds"])
        apart.append(sum(ancestries.fit([study], cut.p)["seconds"] for study in studies))
    task = f"Three ancestries, 1000 variants, median of {len(apart)}"
    return _row(task, np.median(together), "Three single fits", np.median(apart))


def _binary(count: Count, _: Any) -> Row:
    models = slabwise.SpikeSlabClassifier(**_SETTINGS), slabwise.SpikeSlab(**_SETTINGS)
    contenders = {type(model).__name__: peers.ours(model) for model in models}
    outcomes, _ = peers.race(contenders, partial(families.trait, "574", 0.5, False), count(20))
    binary, linear = map(peers.mean_seconds, outcomes.values())
    return _row(f"Binary, 574 x 1001, mean of {count(20)}", binary, "The linear fit", linear)


def speed(count: Count, with_peers: bool) -> None:
    others = peers.available(_OTHERS) if with_peers else {}
    z_scores = (partial(_z_scores, condition) for condition in ("base", "base+p500"))
    rows = []
    for measure in (_genotypes, *z_scores, _scan, _ancestries, _binary):
        try:
            rows.append(measure(count, others))
        except UnavailableError as reason:
            print(f"Skipped a task: {reason}")
    if rows:
        print_table("The processor's time for one trait, on one thread", rows)


def accuracy(count: Count) -> None:
    conditions = ("base", "base+dense", "base+p500")
    rows = [loci.measure(condition, count(100), _REGIONS) for condition in conditions]
    print_table(f"{count(100)} traits per row", rows)


def main() -> None:
    parser = study_parser(__doc__, ["speed", "accuracy"])
    parser.add_argument("--no-peers", action="store_true", help="leave susieR out")
    with_peers = not parser.parse_args().no_peers
    warnings.simplefilter("ignore")
    run_chosen(parser, {"speed": partial(speed, with_peers=with_peers), "accuracy": accuracy})


if __name__ == "__main__":
    main()
