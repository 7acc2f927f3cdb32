"""python -m tests.fuzz TARGET SECONDS fuzzes a parser, and needs atheris.

It goes on past a fault, and keeps one input for each place of failure in found/, for the tests.
"""

import hashlib
import sys
import tempfile
import traceback
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["slabwise"], enable_loader_override=False):
    from tests.fuzz import targets


def fuzz(target, seconds, folder):
    def attempt(data):
        try:
            targets.run(target, data, folder)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            place = f"{type(error).__name__} at {Path(ours.filename).name}:{ours.lineno}"
            name = f"{target}-{hashlib.sha256(place.encode()).hexdigest()[:8]}"
            if not (path := Path(__file__).parent / "found" / name).exists():
                print(f"Found {name}: {place}: {error}", flush=True)
                path.write_bytes(data)

    corpus = folder / "corpus"
    corpus.mkdir()
    for number, seed in enumerate(targets.SEEDS[target]):
        (corpus / str(number)).write_bytes(seed)
    limits = [f"-max_total_time={seconds}", "-max_len=400", "-timeout=60"]
    atheris.Setup([sys.argv[0], str(corpus), *limits], attempt)
    atheris.Fuzz()


with tempfile.TemporaryDirectory() as scratch:
    fuzz(sys.argv[1], sys.argv[2], Path(scratch))
