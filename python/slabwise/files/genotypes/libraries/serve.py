"""The child's side: it takes calls from standard input, and answers on standard output."""

import os
import pickle
import runpy
import sys
from collections.abc import Iterator
from itertools import islice
from typing import Any

_BATCH_VALUES = 100_000


def serve() -> None:
    calls, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    # What a library prints must not mix with the answers.
    os.dup2(2, 1)
    sys.path[:], script, arguments = pickle.load(calls)
    records = None
    while calls.peek(1):
        method, call = pickle.load(calls)
        try:
            records = records or runpy.run_path(script)["Records"](*arguments)
            for batch in _batches(getattr(records, method)(*call)):
                pickle.dump(("items", batch), answers, pickle.HIGHEST_PROTOCOL)
            pickle.dump(("end", None), answers)
        except Exception as error:
            kind = "fault" if type(error) is ValueError else "failure"
            pickle.dump((kind, " ".join(str(error).split()) or type(error).__name__), answers)
        answers.flush()


def _batches(items: Iterator[Any]) -> Iterator[Any]:
    """Arrays, which must be alike, are stacked: pickling each costs more than reading it."""
    import numpy as np

    for first in items:
        size = first.size if isinstance(first, np.ndarray) else None
        batch = [first, *islice(items, _BATCH_VALUES // (size or 100))]
        yield batch if size is None else np.array(batch)


if __name__ == "__main__":
    serve()
