"""Fills a release's folder, which must hold its program.py. Run it once, with that release.

python -m tests.compatibility.make tests/compatibility/VERSION
"""

import contextlib
import json
import pickle
import runpy
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed

import slabwise
from tests.compatibility import surface
from tests.scan.support import StopAfter


def write_inputs():
    rng, n = np.random.default_rng(0), 60
    table = pd.DataFrame(rng.normal(size=(n, 5)), columns=[*"abcd", "age"])
    table["y"] = table @ [3, -2, 0, 0, 1] + rng.normal(size=n)
    table.round(3).to_csv("table.csv", index=False)

    calls, names = rng.binomial(2, 0.35, size=(n, 24)).astype(float), [f"v{j}" for j in range(24)]
    places = {"chromosome": np.repeat(["1", "2"], 12), "bp_position": [*range(10, 190, 15)] * 2}
    to_bed(
        "genotypes.bed",
        calls,
        {"sid": names, "allele_1": ["A"] * 24, "allele_2": ["G"] * 24} | places,
    )
    polygenic = 0.3 * calls @ rng.normal(size=24)
    traits = {"one": 3 * calls[:, 2] + polygenic, "two": -3 * calls[:, 20] + polygenic, "age": 0}
    traits = pd.DataFrame({name: mean + rng.normal(size=n) for name, mean in traits.items()})
    traits.index = pd.Index(slabwise.read_plink("genotypes").samples, name="IID")
    traits.round(3).to_csv("traits.tsv", sep="\t")
    r = np.corrcoef(calls.T, traits["one"])[-1, :12]
    z = (r * np.sqrt((n - 2) / (1 - r**2))).round(3)
    sumstats = pd.DataFrame({"SNP": names[:12], "A1": "A", "A2": "G", "Z": z})
    sumstats.to_csv("sumstats.tsv", sep="\t", index=False)


def write_stored(program):
    X, y, age = program["table"]()
    models = {name: model.fit(X, y, age) for name, model in program["estimators"]().items()}
    Path("fits").mkdir()
    for name, model in models.items():
        model.result_.save(f"fits/{name}.npz")
    scan = slabwise.scan(*program["STUDY"], out="finished", **program["SCANS"]["finished"])
    with contextlib.suppress(KeyboardInterrupt):
        options = program["SCANS"]["interrupted"] | {"progress": StopAfter(3), "n_threads": 1}
        slabwise.scan(*program["STUDY"], out="interrupted", **options)
    # The pickles must hold no path of the machine that made them.
    scan.folder, genotypes = Path("finished"), slabwise.read_plink("genotypes")
    mapped = replace(genotypes, _store=replace(genotypes._store, path=Path("genotypes.bed")))
    objects = {
        "estimators": models,
        "public": {name: getattr(slabwise, name) for name in slabwise.__all__},
        "scan": scan,
        "comparison": slabwise.compare(X, y, methods=["em", "region"]),
        "stats": slabwise.SummaryStats.from_data(X, y),
        "z": slabwise.SummaryStats.from_z(np.array([7.0, 0.5, -1]), np.eye(3), 500),
        "mapped": mapped[:9, 3:],
        "packed": slabwise.Genotypes.from_array(genotypes.to_numpy()[:9, 3:]),
        "dosages": slabwise.Genotypes.from_dosages(genotypes.to_numpy()[:9, 3:] / 2),
    }
    Path("pickles").mkdir()
    for name, value in objects.items():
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
