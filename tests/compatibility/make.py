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
    panel = people(200)
    alleles = {"allele_1": ["A"] * 24, "allele_2": ["G"] * 24}
    to_bed("panel.bed", panel, {"sid": names} | alleles | places)

    trait = panel[:, [3, 20]] @ [2, -2] + rng.normal(size=200)
    traits = {"IID": slabwise.read_plink("panel").samples, "one": trait, "ill": 1 + (trait > 0)}
    pd.DataFrame(traits).round(2).to_csv("traits.tsv", sep="\t", index=False)

    rows = pd.DataFrame(people(500)[:, [0, 7, 12, 3, 20]].astype(int)).add_prefix("v")
    risk = rows["v3"] - rows["v4"]
    rows["status"] = np.where(3 * risk + rng.logistic(size=500) > 1.5, "ill", "well")
    rows["years"] = rng.integers(1, 5, size=500)
    rows["stays"] = rng.poisson(rows["years"] * np.exp(0.5 * risk))
    rows.to_csv("patients.csv", index=False)

    for name in ("north", "south"):
        study = people(5000)
        y = study[:, [3, 20]] @ [0.3, -0.3] + rng.normal(size=5000)
        r, scale = np.corrcoef(study.T, y)[-1, :24], y.std() / study.std(axis=0)
        gwas = {"SNP": names, "CHR": places["chromosome"], "BP": places["bp_position"], "N": 5000}
        gwas |= {"A1": "A", "A2": "G", "BETA": r * scale, "SE": scale * np.sqrt((1 - r**2) / 4998)}
        pd.DataFrame(gwas).round(5).to_csv(f"{name}.tsv", sep="\t", index=False)


def write_stored(program):
    models = {
        name: model.fit(*program["table"]()) for name, model in program["estimators"]().items()
    }
    Path("fits").mkdir()
    for name, model in models.items():
        model.result_.save(f"fits/{name}.npz")
    joint = program["joint"]()
    joint.save("fits/joint.npz")
    folder = slabwise.finemap(program["STUDIES"], out="finemap", **program["FINEMAP"])
    # The pickles must hold no path of the machine that made them.
    folder.folder = Path("finemap")
    objects = {
        "estimators": models,
        "public": {name: getattr(slabwise, name) for name in slabwise.__all__},
        "finemap": folder,
        "joint": joint,
        "colocalisation": slabwise.colocalise(joint, joint),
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
