"""The child's side: it takes calls from standard input, and answers on standard output."""

import os
import pickle
import runpy
import sys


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
            for item in getattr(records, method)(*call):
                pickle.dump(("item", item), answers, pickle.HIGHEST_PROTOCOL)
            pickle.dump(("end", None), answers)
        except Exception as error:
            kind = "fault" if type(error) is ValueError else "failure"
            pickle.dump((kind, " ".join(str(error).split()) or type(error).__name__), answers)
        answers.flush()


if __name__ == "__main__":
    serve()
