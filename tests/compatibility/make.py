"""Fills a release's folder, which must hold its program.py. Run it once, with that release.

python -m tests.compatibility.make tests/compatibility/VERSION

`write_inputs` and `write_stored` serve the newest release's program.
"""

import contextlib
import json
import os
import pickle
import runpy
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from bed_reader import to_bed

import slabwise
from tests.compatibility import surface


def write_inputs():
    """Two chromosomes of 12 variants in LD, with one effect on each."""
    rng, names = np.random.default_rng(0), [f"v{j}" for j in range(24)]

    def people(n):
        steps = np.abs(np.subtract.outer(range(12), range(12)))
        latent = rng.normal(size=(2, n, 2, 12)) @ np.linalg.cholesky(0.9**steps).T
        latent[..., 7] *= -1
        return (latent > 0.3).sum(axis=0).reshape(n, 24).astype(float)

    places = {
        "chromosome": np.repeat(["1", "2"], 12),
        "bp_position": [*range(6000, 6600, 50)] * 2,
    }
    panel, study = people(400), people(5000)
    alleles = {"allele_1": ["A"] * 24, "allele_2": ["G"] * 24}
    to_bed("panel.bed", panel, {"sid": names} | alleles | places)
    np.savetxt("one.ld", np.corrcoef(panel[:, :12].T), fmt="%.4f")
    Path("one.bim").write_text("".join(Path("panel.bim").read_text().splitlines(True)[:12]))

    trait = panel[:, [3, 20]] @ [2, -2] + rng.normal(size=400)
    traits = pd.DataFrame({"IID": slabwise.read_plink("panel").samples, "one": trait})
    traits.round(3).to_csv("traits.tsv", sep="\t", index=False)

    y = study[:, [3, 20]] @ [0.3, -0.3] + rng.normal(size=5000)
    r = np.corrcoef(study.T, y)[-1, :24]
    se = y.std() / study.std(axis=0) * np.sqrt((1 - r**2) / 4998)
    gwas = {"SNP": names, "CHR": places["chromosome"], "BP": places["bp_position"]}
    gwas |= {"A1": "A", "A2": "G", "BETA": r * y.std() / study.std(axis=0), "SE": se, "N": 5000}
    pd.DataFrame(gwas).round(5).to_csv("gwas.tsv", sep="\t", index=False)
    weights = pd.DataFrame({"SNP": names, "weight": [1, 2] * 12})
    weights.to_csv("weights.tsv", sep="\t", index=False)
    Path("marks.bed").write_text("1\t6100\t6220\n2\t6380\t6480\n")


def write_stored(program):
    models = {
        name: model.fit(*program["table"]()) for name, model in program["estimators"]().items()
    }
    Path("fits").mkdir()
    for name, model in models.items():
        model.result_.save(f"fits/{name}.npz")
    stats = program["loci"]()["flipped"]
    locus = slabwise.SpikeSlab().fit_stats(stats).result_
    locus.save("fits/locus.npz")
    slabwise.scan("panel", "traits.tsv", out="scan", **program["SCAN"])
    folder = slabwise.finemap({"height": "gwas.tsv"}, "panel", out="finemap", **program["FINEMAP"])
    # The pickles must hold no path of the machine that made them.
    folder.folder = Path("finemap")
    objects = {
        "estimators": models,
        "public": {name: getattr(slabwise, name) for name in slabwise.__all__},
        "finemap": folder,
        "stats": stats,
        "locus": locus,
        "associations": slabwise.read_sumstats("gwas.tsv"),
        "panel": slabwise.read_ld("panel", region="2"),
        "matrix": slabwise.LDMatrix(np.loadtxt("one.ld")),
    }
    Path("pickles").mkdir()
    for name, value in objects.items():
        with mock.patch("os.path.abspath", os.fspath):
            Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(value))
    return {name: program["read_back"](model.result_) for name, model in models.items()}


def main():
    program = runpy.run_path("program.py")
    write_inputs()
    with tempfile.TemporaryDirectory() as copy, contextlib.chdir(shutil.copytree(".", f"{copy}/a")):
        expected = {part: program[part]() for part in ("library", "commands")}
    expected["stored"] = write_stored(program)
    Path("expected.json").write_text(json.dumps(program["plain"](expected)) + "\n")
    names = {"callables": surface.callables(), "options": surface.options()}
    Path("surface.json").write_text(json.dumps(names, indent=0) + "\n")


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        main()
