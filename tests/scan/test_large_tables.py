"""A large table of traits stays on disk, and gives what reading it whole gives."""

import gzip

import numpy as np
import pandas as pd
import pytest

from slabwise.files.tables import large
from slabwise.files.tables.form import Form
from slabwise.files.tables.outcomes import Outcome
from slabwise.pipelines.scan.traits import read_traits
from tests.scan.support import contents


@pytest.fixture(autouse=True)
def all_tables_are_large(monkeypatch):
    monkeypatch.setattr(large, "LEAST_BYTES", 0)
    monkeypatch.setattr(large, "_BLOCK_CELLS", 500)


@pytest.fixture
def frame(study, rng):
    """In another order than the genotypes, with a stranger, gaps, and a sample without values."""
    values = rng.normal(size=(150, 7)) * 10.0 ** rng.integers(-8, 8, 7)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[3], values[5, 2], values[:, 6] = np.nan, -9, rng.integers(3, size=150)
    ids = study.traits[["FID", "IID"]].sample(150, random_state=0).reset_index(drop=True)
    ids.loc[9, "IID"] = "stranger"
    return ids.join(pd.DataFrame(values).add_prefix("t"))


def across(frame):
    return frame.drop(columns="FID").set_index("IID").T.rename_axis("gene")


def as_bed(frame):
    genes = pd.DataFrame({"#chr": "chr1", "start": np.arange(7) * 10**5, "end": 10**6})
    return genes.join(across(frame).reset_index())


def plain(frame):
    return frame.to_csv(sep="\t", index=False, na_rep="NA")


REGULAR = {
    "tabs": plain,
    "commas and empty cells": lambda f: f.drop(columns="FID").to_csv(index=False),
    "spaces and Windows": lambda f: "\ufeff#" + plain(f).replace("\t", "  ").replace("\n", " \r\n"),
    "quotes": lambda f: f.to_csv(index=False, quoting=2, na_rep="NA"),
    "blank lines": lambda f: plain(f[:70]) + "\n" + plain(f[70:]).split("\n", 1)[1] + "\n\n",
    "across": lambda f: across(f).to_csv(sep="\t", na_rep="."),
    "bed": lambda f: plain(as_bed(f)),
}
IRREGULAR = {
    "a word": lambda f: plain(f.assign(t1=[*range(149), "high"])),
    "infinity": lambda f: plain(f.assign(t1=[*range(149), np.inf])),
    "a short line": lambda f: plain(f) + "a\tb\t1\n",
    "decimal commas": lambda f: plain(f).replace(".", ","),
    "only a header": lambda f: plain(f[:0]),
    "a title": lambda f: "Traits\n\n" + plain(f),
    "a total": lambda f: plain(f) + "\t".join(["Total"] * 2 + ["1"] * 7),
    "no header": lambda f: plain(f.fillna(0)).split("\n", 1)[1],
    "IDs last": lambda f: plain(f.iloc[:, ::-1]),
    "a repeated sample": lambda f: plain(pd.concat([f, f[:1]])),
}


def outcome(study, path, traits=None):
    notes = []
    options = {"covariate_names": None, "categories": (), "form": Form(), "notes": notes}
    options["outcome"] = Outcome()
    try:
        found = read_traits(study.genotypes, path, study.covariates, traits=traits, **options)
    except ValueError as error:
        return False, str(error)
    values = np.array(list(found.values)).tobytes()
    stored = isinstance(found.values.matrix, large.StoredMatrix)
    return stored, (found.names, values, found.samples.tolist(), found.genes, notes)


@pytest.mark.parametrize("kind", [*REGULAR, *IRREGULAR])
def test_both_readers_agree(study, frame, tmp_path, monkeypatch, kind):
    text, path = (REGULAR | IRREGULAR)[kind](frame).encode(), tmp_path / "traits"
    path.write_bytes(gzip.compress(text) if kind == "bed" else text)
    stored, found = zip(outcome(study, path), outcome(study, path, ["t5", "t1"]), strict=True)
    assert stored[0] == (kind in REGULAR)
    monkeypatch.setattr(large, "LEAST_BYTES", 1 << 40)
    assert found == (outcome(study, path)[1], outcome(study, path, ["t5", "t1"])[1])


def test_a_cluster_reads_the_stored_traits(run, study, client, tmp_path):
    options = {"traits": ["trait1", "trait2"], "relatedness": "ridge"}
    path = study.folder / "traits.tsv"
    assert contents(run(path, client=client, **options)) == contents(run(path, **options))
