"""A user's program, written for this release. It runs in a copy of its folder, and never changes.

It uses what the release added, and keeps only what the model decides: a sampler's noise may differ
between machines and releases.
"""

import contextlib
import io

import numpy as np
import pandas as pd

import slabwise
from slabwise.cli import main

STUDIES = {"north": "north.tsv", "south": "south.tsv"}
FINEMAP = {"ld": ["panel", "panel"], "joint": True, "window": "5kb"}
# Of a table, the columns that hold no sampler's noise.
VARIANTS = ["trait", "region", "variant", "chrom", "pos", "z"]
SETS = ["trait", "region", "lead", "size"]
PAIRS = ["lead_a", "lead_b", "variant", "direction", "verdict"]


def table():
    """The outcome is 0 or 1, which is a count too."""
    rows = pd.read_csv("patients.csv")
    return rows.filter(like="v"), (rows["status"] == "ill").astype(int)


def estimators():
    brief = {"algorithm": "sample", "n_chains": 2, "tolerance": 0.05, "random_state": 0}
    return {
        "binomial": slabwise.SpikeSlabClassifier(case=1, **brief),
        "count": slabwise.SpikeSlabCountRegressor(round_counts=True, **brief),
    }


def joint():
    ld = slabwise.read_ld("panel", region="1")
    studies = {
        name: slabwise.SummaryStats.from_z(
            slabwise.read_sumstats(path, region="1").z, ld.to_numpy(), 5000, n_reference=200
        )
        for name, path in STUDIES.items()
    }
    return slabwise.SpikeSlab(random_state=0).fit_stats(studies).result_


def shared(result):
    """What a user takes from a joint fit."""
    return {
        "sets": [(s.names, s.acts > 0.9, s.effects > 0) for s in result.credible_sets],
        "z": [study.ld_check.z for study in result.studies],
        "per allele": result.per_allele,
        "rows": len(result.effects_to_frame()),
    }


def tables(folder):
    return {
        "variants": folder.variants[VARIANTS],
        "sets": folder.sets[SETS],
        "effects": folder.effects[["region", "study", "z"]],
        "studies": folder.studies[["region", "study", "n"]],
    }


def library():
    (X, _), rows = table(), pd.read_csv("patients.csv")
    ill = slabwise.SpikeSlabClassifier(case="ill", random_state=0).fit(X, rows["status"])
    offset = np.log(rows["years"])
    stays = slabwise.SpikeSlabCountRegressor(random_state=0).fit(X, rows["stays"], offset=offset)
    folder = slabwise.finemap(STUDIES, out="mapped", **FINEMAP)
    scan = slabwise.scan("panel", "traits.tsv", traits=["one"], relatedness="ridge", out="scanned")
    both = slabwise.colocalise(folder, scan, p12=1e-5)
    return {
        "ill": [ill.result_.selected, ill.classes_, ill.predict_proba(X).shape],
        "odds": ill.result_.odds_ratio_interval()[3] > 1,
        "stays": [stays.result_.selected, stays.predict(X, offset=offset).shape],
        "rates": [stays.result_.rate_ratio[3] > 1, stays.result_.dispersion < 0.5],
        "joint": shared(joint()),
        "finemap": tables(folder),
        "ridge": scan.sets[SETS],
        "pairs": both.to_frame()[PAIRS],
        "H4": both.loci["H4"].to_numpy() > 0.9,
    }


def run(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(line.split())
    return pd.read_csv(io.StringIO(printed.getvalue()), sep="\t")


def commands():
    fit = "fit patients.csv --format tsv --response"
    studies = "finemap --sumstats north.tsv south.tsv --ld panel panel --joint --format tsv"
    lines = [
        f"{fit} status --drop stays,years --family binomial --case ill --save ill.npz",
        f"{fit} stays --drop status --family count --exposure years",
        f"{studies} --region 1",
    ]
    scan = "scan --bfile panel --pheno traits.tsv --traits ill --family binomial --format tsv"
    return {line: run(line)[["variable", "selected"]] for line in lines} | {
        "predict": list(run("predict ill.npz patients.csv"))[:5],
        "scan": run(f"{scan} --relatedness ridge --out a")[SETS],
        "finemap": run(f"{studies} --window 5kb --out b")[SETS],
        "colocalise": run("colocalise a b --format tsv")[PAIRS],
    }


def read_back(result):
    """What a user takes from a fit that was stored."""
    X = table()[0][:3]
    return {"frame": result.to_frame(), "predictions": result.predict(X), "verdict": result.verdict}


def plain(value):
    """As JSON holds it."""
    if isinstance(value, pd.DataFrame):
        return {name: plain(column.to_numpy()) for name, column in value.items()}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return None if value != value else value
