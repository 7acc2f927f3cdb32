"""Colocalisation on simulated pairs of traits: its calibration, and its precision beside coloc."""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import slabwise
from bench.common import Count, UnavailableError, print_table, print_target
from bench.loci import region, timed_fit
from slabwise.pipelines.colocalise import traits
from slabwise.pipelines.colocalise.api import USUAL, colocalise_quietly
from slabwise.pipelines.colocalise.locus import compare
from slabwise.pipelines.colocalise.matching import match
from slabwise.results.colocalisation import FACTORS, HYPOTHESES, LocusPair, Priors, varying
from tests.reference import colocalisation as reference
from tests.reference import loci

_SEEDS = range(201, 209)
_EDGES = np.array([0, 0.05, 0.2, 0.5, 0.8, 0.95, 1])
# Far from the fits' own prior, and common enough to give shared variants.
_DRAWN_FROM = Priors(3e-4, 3e-4, 3e-4)
_CALIBRATION = "Mean stated probability, and the share that is true (count)"
_STRICTER = "fits, p12 / 10"
_SCRIPT = Path(__file__).with_suffix(".R")
# Debian has no coloc, so it may come with another R than the other peers.
_RSCRIPT = os.environ.get("SLABWISE_COLOC_RSCRIPT", "Rscript")


@dataclass
class Answer:
    """`pairs` has the two leads and the probability that they are shared."""

    locus: float
    pairs: list[tuple[int, int, float]]
    seconds: float = 0
    is_reliable: bool = True


@dataclass
class Case:
    seed: int
    a: loci.Trait
    b: loci.Trait

    @property
    def shared(self) -> set[int]:
        return set(self.a.causal) & set(self.b.causal)

    def shared_by(self, lead_a: int, lead_b: int) -> int | None:
        """A signal stands for its trait's causal variant in the strongest LD with its lead."""
        found = set()
        for trait, lead in ((self.a, lead_a), (self.b, lead_b)):
            r = np.abs(region(self.seed).ld()[lead, trait.causal])
            found.add(int(trait.causal[r.argmax()]) if r.max(initial=0) >= 0.5 else None)
        return found.pop() if len(found) == 1 else None


def cases(condition: str, count: int) -> list[Case]:
    rng, drawn = np.random.default_rng(list(f"pairs {condition}".encode())), []
    for seed in np.resize(_SEEDS, count).tolist():
        if condition == "prior":
            drawn.append(
                Case(seed, *reference.draw_pair_from_prior(region(seed), _DRAWN_FROM, rng))
            )
        else:
            drawn.append(Case(seed, *reference.draw_pair(region(seed), condition, rng)))
    return drawn


def fits(case: Case) -> tuple[float, list[Any]]:
    seconds, results = zip(*(timed_fit(t.z, t.ld, t.n) for t in (case.a, case.b)), strict=True)
    return sum(seconds), list(results)


def _as_in_folder(result: Any) -> traits.Trait:
    whole, nothing = traits.of_fit(result, {}, ""), np.empty(0)
    return replace(
        whole,
        coef=result.coef,
        group=result.set_numbers - 1,
        group_probability=whole.group_probability[: whole.n_sets],
        lists_dropped_sets=False,
        draw_offsets=nothing,
        draw_indices=nothing,
        draw_coef=nothing,
        size_probabilities=nothing,
    )


def ours(seconds: float, results: list[Any], priors: Priors) -> dict[str, Answer]:
    start = time.process_time()
    (found,) = colocalise_quietly(*results, priors)._loci
    seconds += time.process_time() - start
    a, b = map(_as_in_folder, results)
    kept = compare(a, b, match(a, b), priors, tiled=True)
    return {
        "fits": _answer(found, seconds),
        "folders": _answer(kept, seconds),
        _STRICTER: _answer(found, seconds, 0.1),
    }


def _answer(found: LocusPair, seconds: float, p12_factor: float = 1) -> Answer:
    def stated(values: np.ndarray) -> float:
        return float(varying("p12", values)[FACTORS.index(p12_factor)])

    pairs = [(int(x.leads[0][1:]), int(x.leads[1][1:]), stated(x.shared)) for x in found.pairs]
    return Answer(stated(found.hypotheses[:, 4]), pairs, seconds, not found.warnings)


def _r(*arguments: object) -> str:
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [_RSCRIPT, _SCRIPT, *map(str, arguments)]
    return subprocess.check_output(command, text=True, env=os.environ | threads)


@cache
def _require_coloc() -> None:
    if not (found := shutil.which(_RSCRIPT) and _r()):
        raise UnavailableError("install the R package coloc (r-coloc on conda-forge)")
    print(f"Peer {found}")


def coloc(drawn: list[Case]) -> list[Answer]:
    """A locus has its largest H4, or that of coloc.abf if a trait has no credible set."""
    answers = {}
    for seed in {case.seed for case in drawn}:
        own = [i for i, case in enumerate(drawn) if case.seed == seed]
        ld, z = drawn[own[0]].a.ld, [trait.z for i in own for trait in (drawn[i].a, drawn[i].b)]
        with tempfile.NamedTemporaryFile() as file:
            np.vstack([ld, *z]).tofile(file.name)
            lines = _r(file.name, len(ld), len(own), loci.N).splitlines()
        for i, line in zip(own, lines, strict=True):
            _, seconds, single, *rest = map(float, line.split())
            pairs = [(int(a), int(b), h4) for a, b, h4 in np.reshape(rest, (-1, 3))]
            answers[i] = Answer(max((h4 for *_, h4 in pairs), default=single), pairs, seconds)
    return [answers[i] for i in range(len(drawn))]


def outcomes(drawn: list[Case], answers: list[Answer], level: str) -> np.ndarray:
    """Rows of: stated, true, and true for the first time."""
    rows: list[tuple[float, bool, bool]] = []
    for case, answer in zip(drawn, answers, strict=True):
        if level == "loci":
            rows.append((answer.locus, bool(case.shared), bool(case.shared)))
            continue
        credited = {None}
        for lead_a, lead_b, stated in sorted(answer.pairs, key=lambda pair: -pair[2]):
            variant = case.shared_by(lead_a, lead_b)
            rows.append((stated, variant is not None, variant not in credited))
            credited.add(variant)
    return np.reshape(rows, (-1, 3))


def average_precision(drawn: list[Case], answers: list[Answer], level: str) -> float:
    """A shared variant that no pair of signals stands for counts as missed."""
    stated, _, is_new = outcomes(drawn, answers, level).T
    wanted = sum(bool(c.shared) if level == "loci" else len(c.shared) for c in drawn)
    hits = is_new[np.argsort(-stated, kind="stable")]
    return float(hits @ (hits.cumsum() / np.arange(1, len(hits) + 1)) / max(wanted, 1))


def calibration_cells(drawn: list[Case], answers: list[Answer], level: str) -> dict[str, str]:
    kept = [i for i, answer in enumerate(answers) if answer.is_reliable]
    stated, true, _ = outcomes([drawn[i] for i in kept], [answers[i] for i in kept], level).T
    bins, cells = np.digitize(stated, _EDGES[1:-1]), {}
    for i in range(len(_EDGES) - 1):
        n = np.count_nonzero(own := bins == i)
        figures = f"{stated[own].mean():.2f}, {true[own].mean():.2f} ({n})" if n else ""
        cells[f"{_EDGES[i]:g} to {_EDGES[i + 1]:g}"] = figures
    return cells


def _all_ours(drawn: list[Case], priors: Priors) -> dict[str, list[Answer]]:
    each = [ours(*fits(case), priors) for case in drawn]
    return {name: [answers[name] for answers in each] for name in each[0]}


def _calibration_rows(
    condition: str, drawn: list[Case], answers: dict[str, list[Answer]]
) -> list[dict[str, str]]:
    return [
        {"Condition": f"`{condition}`", "Of": level, "From": name}
        | calibration_cells(drawn, own, level)
        for level in ("pairs", "loci")
        for name, own in answers.items()
    ]


def calibration(count: Count) -> None:
    rows = []
    for condition, full in (("prior", 1000), ("apart", 400), ("weak", 120), ("p500", 80)):
        drawn = cases(condition, count(full))
        answers = _all_ours(drawn, _DRAWN_FROM if condition == "prior" else USUAL)
        del answers[_STRICTER]
        rows += _calibration_rows(condition, drawn, answers)
    print_table(_CALIBRATION, rows)


def beside_coloc(count: Count) -> None:
    _require_coloc()
    rows, calibrated, margins = [], [], []
    for condition, full in (("base", 240), ("weak", 40)):
        drawn = cases(condition, count(full))
        answers = _all_ours(drawn, USUAL) | {"coloc": coloc(drawn)}
        calibrated += _calibration_rows(condition, drawn, answers)
        del answers[_STRICTER]
        row = {"Condition": f"`{condition}`", "Pairs of traits": str(len(drawn))}
        for level in ("pairs", "loci"):
            found = {name: average_precision(drawn, own, level) for name, own in answers.items()}
            row |= {f"{level.capitalize()}: {name}": f"{ap:.3f}" for name, ap in found.items()}
            margins.append(min(found["fits"], found["folders"]) - found["coloc"])
        seconds = (np.mean([each.seconds for each in answers[name]]) for name in ("fits", "coloc"))
        rows.append(row | {"Seconds, ours and coloc's": "{:.3f}, {:.2f}".format(*seconds)})
    print_table("Average precision", rows)
    print_table(_CALIBRATION, calibrated)
    print_target("average precision at least coloc's", f"{min(margins):+.3f}", min(margins) >= 0)


def enumeration(count: Count) -> None:
    rows = []
    for priors in (Priors(0.05, 0.05, 0.02), Priors(1e-3, 1e-3, 1e-4), USUAL):
        rng, errors = np.random.default_rng(0), []
        for _ in range(count(200)):
            X, *responses = reference.small_pair(rng)
            models = [slabwise.SpikeSlab(random_state=0, n_threads=1).fit(X, y) for y in responses]
            found = slabwise.colocalise(*models, **priors._asdict()).loci[list(HYPOTHESES)]
            exact = reference.enumerate_pairs(X, *responses, *priors).hypotheses
            errors.append(np.abs(found.to_numpy() - exact).max())
        figures = {"Median": 0.5, "90%": 0.9, "99%": 0.99, "Largest": 1}
        cells = {name: f"{np.quantile(errors, level):.4f}" for name, level in figures.items()}
        rows.append({"p1, p2, p12": "{:g}, {:g}, {:g}".format(*priors), **cells})
    print_table(f"The largest error in H0 to H4, for {count(200)} pairs on 8 variants", rows)


STUDIES = {
    "colocalisation-enumeration": enumeration,
    "colocalisation-calibration": calibration,
    "colocalisation-coloc": beside_coloc,
}
