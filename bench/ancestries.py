"""Fine-mapping three simulated ancestries together, beside one ancestry and beside SuShiE."""

import os
import subprocess
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import slabwise
from bench.common import Count, UnavailableError, print_table, print_target
from bench.loci import region
from bench.peers import cpu_timed
from tests.reference import ancestries, loci

_EFFECTS = ("same", "differ", "absent")
CONDITIONS = [
    *_EFFECTS,
    *("unrelated", "differ+z", "absent+z", "strong+differ"),
    *(f"differ+{fault}" for fault in ("p2000", "p500", "untyped", "missing", "dense")),
    *("strong+differ+p2000", "strong+differ+missing"),
    *("null", "null+p500", "null+missing", "null+dense"),
]
# SuShiE takes 15 to 45 s for a whole region.
_PEER_VARIANTS = 400


def _stats(study: Any, with_errors: bool) -> slabwise.SummaryStats:
    shared: dict[str, Any] = {"names": study.variants.astype(str).tolist(), "n_threads": 1}
    if not with_errors:
        return slabwise.SummaryStats.from_z(study.z, study.ld, study.n, **shared)
    effects = study.z * study.se
    return slabwise.SummaryStats.from_effects(effects, study.se, study.ld, study.n, **shared)


def fit(studies: Sequence[Any], p: int, with_errors: bool = True) -> dict[str, Any]:
    """From z and LD to sets. The PIPs and sets have the region's numbers."""
    model = slabwise.SpikeSlab(random_state=0, n_threads=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, result = cpu_timed(
            lambda: model.fit_stats([_stats(study, with_errors) for study in studies]).result_
        )
    numbers, pip = np.array(result.names).astype(int), np.zeros(p)
    pip[numbers] = result.pip
    sets = [numbers[found.indices] for found in result.credible_sets]
    return {"seconds": seconds, "pip": pip, "sets": sets, "result": result}


def _score(traits: Sequence[Any], fits: Sequence[dict[str, Any]]) -> dict[str, Any]:
    figures: dict[str, Any] = loci.score(
        traits, [each["pip"] for each in fits], [each["sets"] for each in fits]
    )
    return figures | {"ms": 1000 * np.median([each["seconds"] for each in fits])}


def _activity(traits: Sequence[Any], fits: Sequence[dict[str, Any]]) -> str:
    """The mean probability of acting, where a set's one causal variant does and does not."""
    said: dict[bool, list[float]] = {True: [], False: []}
    for trait, each in zip(traits, fits, strict=True):
        for members, found in zip(each["sets"], each["result"].credible_sets, strict=True):
            if (held := np.isin(trait.causal, members)).sum() == 1:
                for truth, probability in zip(trait.acts[:, held][:, 0], found.acts, strict=True):
                    said[bool(truth)].append(probability)
    return " / ".join(f"{np.mean(values):.2f}" if values else "none" for values in said.values())


def measure(condition: str, count: int, sizes: list[list[int]]) -> dict[str, Any]:
    """`sizes` gathers those of the joint sets, and of the sets from one ancestry."""
    rng, with_errors = np.random.default_rng(list(condition.encode())), "+z" not in condition
    traits, fits, alone = [], [], []
    for i in range(count):
        trait = ancestries.draw(region(201 + i % 8), condition, rng)
        together = fit(trait.studies, len(trait.z), with_errors)
        if together["result"].verdict != "unreliable":
            fits.append(together)
            traits.append(trait)
            alone += [fit([trait.alone], len(trait.z))] if condition in _EFFECTS else []
        trait.studies = trait.alone = None
    figures, single = _score(traits, fits), _score(traits, alone) if alone else None
    for kept, results in zip(sizes, (fits, alone), strict=True) if alone else ():
        kept += [len(members) for each in results for members in each["sets"]]
    some = figures["sets"] > 0
    correlations = [each["result"].correlation for each in fits]
    return {
        "Condition": f"`{condition}`",
        "Traits": count,
        "Unreliable": f"{1 - len(fits) / count:.0%}",
        "Sets": figures["sets"],
        "Coverage": f"{figures['coverage']:.3f}" if some else "",
        "Power": f"{figures['power']:.2f}" if some else "",
        "Median size": f"{figures['median_size']:g}" if some else "",
        "Median size in one ancestry": f"{single['median_size']:g}" if single else "",
        "Causal, of PIP > 0.9": f"{figures['sure_right']} of {figures['sure']}" if some else "",
        "Mean `acts`, if true / false": _activity(traits, fits) if some else "",
        "Correlation": f"{np.mean(correlations):.2f}",
        "Median ms": f"{figures['ms']:.0f}",
    }


def conditions(count: Count) -> None:
    sizes: list[list[int]] = [[], []]
    few = ("null", "strong")
    counts = [
        120 if name in _EFFECTS else 24 if name.startswith(few) else 40 for name in CONDITIONS
    ]
    rows = [measure(name, count(n), sizes) for name, n in zip(CONDITIONS, counts, strict=True)]
    print_table("Three ancestries", rows)
    least = min(float(row["Coverage"] or 0) for row in rows[: len(_EFFECTS)])
    print_target("at least 93% of the sets hold an effect", f"{least:.1%}", least >= 0.93)
    joint, single = map(np.median, sizes)
    claim = "the median set is at most 60% of that from one ancestry"
    print_target(claim, f"{joint:g} against {single:g}", joint <= 0.6 * single)


@cache
def _cut(seed: int) -> Any:
    return loci.Region(np.vstack([*region(seed).people.values()])[:, :_PEER_VARIANTS])


def _sushie(traits: Sequence[Any]) -> list[dict[str, Any]]:
    """For traits of one region. Where a variant does not vary, it gets a z of 0."""
    if not (python := os.environ.get("SLABWISE_SUSHIE_PYTHON")):
        raise UnavailableError("set SLABWISE_SUSHIE_PYTHON to a Python that has sushie from PyPI")
    version = "from importlib.metadata import version; print(version('sushie'))"
    print("Peer SuShiE", subprocess.check_output([python, "-c", version], text=True).strip())
    first, core = traits[0].studies, min(os.sched_getaffinity(0))
    zs = np.nan_to_num([[study.z for study in trait.studies] for trait in traits])
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(source, lds=[s.ld for s in first], zs=zs, ns=[s.n for s in first])
        script = Path(__file__).with_name("sushie_peer.py")
        command = ["taskset", "-c", str(core), python, "-P", script, source, target]
        subprocess.run(command, check=True)
        with np.load(target) as file:
            pips, seconds, members = file["pips"], file["seconds"], file["members"]
    fits = []
    for number, pip in enumerate(pips):
        _, labels, variants = members[members[:, 0] == number].T
        sets = [variants[labels == label] for label in np.unique(labels)]
        fits.append({"seconds": seconds[number], "pip": pip, "sets": sets})
    return fits


def beside_sushie(count: Count) -> None:
    rng, traits = np.random.default_rng(0), list[Any]()
    fits: dict[str, list[dict[str, Any]]] = {"SuShiE": [], "`SpikeSlab`": [], "From z alone": []}
    for seed in range(201, 201 + min(count(8), 8)):
        drawn = [ancestries.draw(_cut(seed), _EFFECTS[i % 3], rng) for i in range(count(9))]
        traits += drawn
        fits["SuShiE"] += _sushie(drawn)
        fits["`SpikeSlab`"] += [fit(trait.studies, _PEER_VARIANTS) for trait in drawn]
        fits["From z alone"] += [fit(trait.studies, _PEER_VARIANTS, False) for trait in drawn]
    scores = {name: _score(traits, each) for name, each in fits.items()}
    rows = [
        {
            "Method": name,
            "Average precision": f"{figures['precision']:.3f}",
            "Sets": figures["sets"],
            "Coverage": f"{figures['coverage']:.3f}",
            "Power": f"{figures['power']:.2f}",
            "Median size": f"{figures['median_size']:g}",
            "Median ms": f"{figures['ms']:.0f}",
        }
        for name, figures in scores.items()
    ]
    print_table(f"{len(traits)} traits on {_PEER_VARIANTS} variants", rows)
    theirs, ours = scores["SuShiE"], scores["`SpikeSlab`"]
    gain, ratio = ours["precision"] - theirs["precision"], theirs["ms"] / ours["ms"]
    print_target("average precision at least SuShiE's", f"{gain:+.3f}", gain >= 0)
    print_target("at least 20 times as fast", f"{ratio:.0f} times", ratio >= 20)


STUDIES = {"ancestries": conditions, "ancestries-sushie": beside_sushie}
