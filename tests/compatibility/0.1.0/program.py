"""A user's program, written for this release. It runs in a copy of its folder, and never changes.

It keeps only what the model decides: a sampler's noise may differ between machines and releases.
"""

import contextlib
import io

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import slabwise
from slabwise.cli import main

STUDY = "genotypes", "traits.tsv"
SCANS = {
    "finished": {"relatedness": True, "covariate_names": ["age"], "window": 100},
    "interrupted": {"estimator": slabwise.VariationalSpikeSlab(), "window": 100},
}


def table():
    frame = pd.read_csv("table.csv")
    return frame[["a", "b", "c", "d"]], frame["y"], frame[["age"]]


def estimators():
    return {
        "posterior": slabwise.SpikeSlab(expected_size=2, coverage=0.9, random_state=0),
        "variational": slabwise.VariationalSpikeSlab(noise="laplace"),
        "em": slabwise.SpikeSlabEM(criterion="bic"),
        "ensemble": slabwise.EnsembleEM(n_replicates=20, random_state=0),
        "rescaled": slabwise.RescaledSpikeSlab(significance=0.01, n_draws=200, random_state=0),
        "region": slabwise.CredibleRegion(shape="marginal"),
        "heteroscedastic": slabwise.HeteroscedasticRegression(search="forward"),
    }


def library():
    X, y, age = table()
    fits = {name: model.fit(X, y, covariates=age).result_ for name, model in estimators().items()}
    found = {f"{name} selects": fit.selected for name, fit in fits.items()}
    for name in fits.keys() - {"ensemble", "rescaled"}:
        found[name] = fits[name].to_frame()
        found[f"{name} predicts"] = fits[name].predict(X[:3], age[:3])
    stats, genotypes = slabwise.SummaryStats.from_data(X, y), slabwise.read_plink("genotypes")
    scan = slabwise.scan(*STUDY, out="scanned", **SCANS["finished"])
    return found | {
        "sets": [(s.names, s.lead, s.purity) for s in fits["posterior"].credible_sets],
        "ranking": [fits["region"].ranking, fits["region"].path.ranking],
        "entry order": fits["heteroscedastic"].entry_order,
        "with rule": fits["rescaled"].with_rule("ols_hard").coef,
        "interval": fits["variational"].coef_interval(0.8),
        "from stats": slabwise.SpikeSlab().fit_stats(stats).pip_,
        "pipeline": make_pipeline(StandardScaler(), slabwise.SpikeSlabEM()).fit(X, y).score(X, y),
        "agreed": slabwise.compare(X, y, age, methods=["em", "region"]).agreed,
        "frequencies": genotypes.select(region="2", min_maf=0.3).allele_frequency,
        "scan variants": scan.variants,
        "scan tasks": scan.tasks.drop(columns="time"),
    }


def commands():
    lines = [
        "fit table.csv --response y --covariates age --drop c..d --format tsv --save fit.npz",
        "predict fit.npz table.csv --level 0.9",
        "fit table.csv --response y --method region --set size=3 --threads 1 --format tsv",
        "compare table.csv --response y --methods em,variational --seed 1 --format tsv",
        "finemap --sumstats sumstats.tsv --ld genotypes --n 60 --method em --format tsv",
        "scan --bfile genotypes --pheno traits.tsv --traits one --window 100 --out o --format tsv",
    ]
    found = {}
    for line in lines:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main(line.split())
        found[line] = pd.read_csv(io.StringIO(printed.getvalue()), sep="\t")
    found["variants.tsv.gz"] = pd.read_csv("o/variants.tsv.gz", sep="\t")
    return found


def read_back(result):
    """What a user takes from a fit that was stored."""
    X, _, age = table()
    return {"frame": result.to_frame(), "predictions": result.predict(X[:3], age[:3])}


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
