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

N, N_PANEL = 5000, 400
SCAN = {"estimator": slabwise.SpikeSlabEM(screen_size=6), "window": 1000}
FINEMAP = {"window": "5kb", "prior_weights": "weights.tsv", "estimator": slabwise.SpikeSlab()}
# Of a table, the columns that hold no sampler's noise.
VARIANTS = ["trait", "region", "variant", "chrom", "pos", "z", "set_aside", "prior_weight"]
SETS = ["trait", "region", "lead", "size"]
LOCI = ["trait", "region", "status", "mhc"]


def table():
    """More than 20 columns, so that SpikeSlab has a slab for each effect."""
    X = pd.DataFrame(slabwise.read_plink("panel").to_numpy()[:100]).add_prefix("v")
    return X, pd.read_csv("traits.tsv", sep="\t")["one"][:100]


def estimators():
    return {
        "posterior": slabwise.SpikeSlab(background="on", tolerance=0.05, random_state=0),
        "variational": slabwise.VariationalSpikeSlab(max_work=1e9),
        "em": slabwise.SpikeSlabEM(screen_size=6),
        "ensemble": slabwise.EnsembleEM(screen_size=6, n_replicates=20, random_state=0),
        "rescaled": slabwise.RescaledSpikeSlab(screen_size=2, n_draws=200, random_state=0),
        "region": slabwise.CredibleRegion(screen_size=0),
        "heteroscedastic": slabwise.HeteroscedasticRegression(beam_width=0, max_work=1e9),
    }


def loci():
    """Statistics that agree with the LD, that have one wrong sign, and that have a gap."""
    found = slabwise.read_sumstats("gwas.tsv", region="1:0.001Mb-0.02Mb")
    panel = slabwise.read_ld("panel", region="1")
    ld = slabwise.LDMatrix(panel.to_numpy(), names=panel.names)
    flipped, gapped = found.z.copy(), found.z.copy()
    flipped[4], gapped[9] = -flipped[4], np.nan
    from_z = slabwise.SummaryStats.from_z
    return {
        "sound": from_z(found.z, ld, N, n_reference=N_PANEL),
        "flipped": from_z(flipped, ld, N, n_reference=panel.n_samples),
        "gapped": from_z(gapped, ld, found.n, n_reference=N_PANEL, cohorts=np.ones((12, 2), bool)),
        "effects": slabwise.SummaryStats.from_effects(
            found.z * found.se, found.se, ld, N, n_reference=N_PANEL
        ),
    }


def checked(result):
    """What a user takes from a fit of z-scores."""
    return {
        "selected": result.selected,
        "usable": result.verdict in ("sound", "repaired"),
        "z": result.ld_check.z,
        "set aside": result.ld_check.set_aside,
        "sets": sorted((s.names, s.purity) for s in result.credible_sets),
    }


def tables(folder):
    return {
        "variants": folder.variants[VARIANTS],
        "sets": folder.sets[SETS],
        "loci": folder.loci[LOCI],
        "usable": folder.loci["verdict"].isin(["sound", "repaired"]).tolist(),
    }


def library():
    fits = {name: model.fit(*table()).result_ for name, model in estimators().items()}
    found = {name: [fit.selected, fit.verdict, fit.reasons] for name, fit in fits.items()}
    for name, stats in loci().items():
        found[name] = checked(slabwise.SpikeSlab().fit_stats(stats).result_)
    panel, matrix = slabwise.read_ld("panel"), slabwise.read_ld("one.ld", variants="one.bim")
    folder = slabwise.finemap({"height": "gwas.tsv"}, panel, out="mapped", **FINEMAP)
    scan = slabwise.scan("panel", "traits.tsv", out="scanned", **SCAN)
    annotated = slabwise.finemap("gwas.tsv", "panel", out="annotated", annotations="marks.bed")
    return found | {
        "screened": np.count_nonzero(fits["em"].scores),
        "entry order": fits["region"].entry_order[:2],
        "background": fits["posterior"].background.coef.shape,
        "associations": slabwise.read_sumstats("gwas.tsv").to_frame(),
        "panel": [panel.shape, panel.n_samples, panel.region("2").to_numpy()[0]],
        "matrix": [matrix.names, np.asarray(matrix)[3]],
        "finemap": tables(folder),
        "enrichment": annotated.enrichment[["annotation", "share"]],
        "scan variants": scan.variants[["trait", "variant", "selected", "z"]],
    }


def commands():
    locus = "finemap --sumstats gwas.tsv --region 1 --format tsv-numeric"
    lines = [
        f"{locus} --ld panel --strict",
        f"{locus} --ld one.ld --ld-variants one.bim --n-reference 400 --method em",
    ]
    found = {}
    for line in lines:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main(line.split())
        frame = pd.read_csv(io.StringIO(printed.getvalue()), sep="\t")
        found[line] = frame[["variable", "selected"]]
    main(["finemap", "--sumstats", "gwas.tsv", "--ld", "panel", "--window", "5kb", "--out", "o"])
    return found | {"sets.tsv": pd.read_csv("o/sets.tsv", sep="\t")[SETS]}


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
