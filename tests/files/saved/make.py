"""Writes the fixtures that the current format version lacks: `python -m tests.files.saved.make`.

Existing fixtures stand for users' files, so they are never written again.
"""

import json
from dataclasses import is_dataclass
from pathlib import Path
from typing import get_args, get_origin

import numpy as np
import pandas as pd

from slabwise import Variants
from slabwise.estimators.registry import ESTIMATORS, with_defaults
from slabwise.files.fits import records, saved
from slabwise.files.tables.prepare import prepare
from slabwise.files.tables.table import Table

FOLDER = Path(__file__).parent
NEW_ROWS = pd.DataFrame({"a": [0.5, None], "b": [1, -1], "group": ["x", "y"], "age": [30, 60]})


def example(method):
    """A small result that has a preparation, notes and variants."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(40, 3)), columns=["a", "b", "age"])
    noise = np.exp(frame["b"] - 1) * rng.normal(size=40)
    frame = frame.assign(group=["x", "y"] * 20, y=3 * frame["a"] + noise)
    data = prepare(Table.from_frame(frame, "example"), "y", ["a", "b", "group"], ["age"])
    model = with_defaults(ESTIMATORS[method](), random_state=0)
    y = {"binomial": data.y > 0, "count": np.exp(data.y / 3).round()}.get(method, data.y)
    result = model.fit(data.X, y, data.covariates).result_
    variants = Variants(
        chrom=["1", "1", "X"], pos=[5, 9, 2], counted_allele=[*"ACT"], other_allele=[*"GTA"]
    )
    described = {"variants": variants, "allele_frequency": np.array([0.1, 0.2, 0.3])}
    return result._with_data(notes=data.notes, _preparation=data.preparation, **described)


def describe(hint):
    """A field's type in words that depend on no module's path."""
    if is_dataclass(hint):
        return records.TAGS[hint]
    if get_origin(hint) is np.ndarray:
        return f"array of {records.array_type(hint)}"
    parts = [describe(part) for part in get_args(hint) if part is not ...]
    if get_origin(hint) is tuple:
        return f"list of {parts[0]}"
    return " or ".join(parts) or getattr(hint, "__name__", repr(hint)).replace("NoneType", "null")


def schema():
    return {
        tag: {name: describe(hint) for name, (_, hint) in records.stored_fields(kind).items()}
        for tag, kind in records.TYPES.items()
    }


def add_to(path, entries):
    known = json.loads(path.read_text()) if path.exists() else {}
    path.write_text(json.dumps(entries | known, indent=1) + "\n")


def main():
    folder = FOLDER / f"v{saved.current_version()}"
    folder.mkdir(exist_ok=True)
    add_to(folder / "schema.json", schema())
    for method in ESTIMATORS:
        if not (path := folder / f"{method}.npz").exists():
            result = example(method)
            result.save(path)
            add_to(folder / "predictions.json", {method: result.predict(NEW_ROWS).tolist()})


if __name__ == "__main__":
    main()
