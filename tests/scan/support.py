from pathlib import Path

import numpy as np
import pandas as pd

import slabwise


class Study:
    """The simulated files, and their contents."""

    def __init__(self, folder, effects):
        self.folder, self.effects = folder, effects
        self.genotypes = slabwise.read_plink(folder / "genotypes")
        self.traits = pd.read_csv(folder / "traits.tsv", sep="\t")
        self.covariates = pd.read_csv(folder / "covariates.tsv", sep="\t")

    def command(self, out, *options):
        files = {"--bfile": "genotypes", "--pheno": "traits.tsv", "--covar": "covariates.tsv"}
        inputs = [part for flag, name in files.items() for part in (flag, self.folder / name)]
        return list(map(str, ["scan", *inputs, "--out", out, *options]))


def contents(result):
    """The bytes of the tables, less the tasks' times."""
    folder = Path(getattr(result, "folder", result))
    lines = [line.split(b"\t") for line in (folder / "tasks.tsv").read_bytes().splitlines()]
    time = lines[0].index(b"time")
    tasks = [cells[:time] + cells[time + 1 :] for cells in lines]
    others = "variants.tsv.gz", "sets.tsv", "signals.tsv"
    return *((folder / name).read_bytes() for name in others), tasks


def numbers(cell):
    """Of a cell of signals.tsv."""
    return np.array(cell.split(","), dtype=float)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class StopAfter:
    """A progress callback that presses Ctrl-C."""

    def __init__(self, n_tasks):
        self.n_tasks = n_tasks

    def __call__(self, stage, done, total):
        if stage == "tasks" and done >= self.n_tasks:
            raise KeyboardInterrupt


class Recorder(list):
    """A progress callback that keeps the counts of finished tasks."""

    def __call__(self, stage, done, total):
        if stage == "tasks":
            self.append(done)
