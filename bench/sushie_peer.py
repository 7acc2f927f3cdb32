"""Runs SuShiE with its defaults, in an environment of its own: `python sushie_peer.py IN OUT`."""

import logging
import sys
import time
from typing import Any

import jax
import numpy as np
from sushie.infer_ss import infer_sushie_ss


def fit(lds: np.ndarray, zs: np.ndarray, ns: np.ndarray, **settings: int) -> Any:
    return infer_sushie_ss(list(lds), ns[:, None], list(zs), **settings)


def main(source: str, target: str) -> None:
    # As its command line does.
    jax.config.update("jax_enable_x64", True)
    logging.disable(logging.WARNING)
    with np.load(source) as file:
        lds, traits, ns = file["lds"], file["zs"], file["ns"]
    fit(lds, traits[0], ns, max_iter=2)  # Compiles it for this size, outside the timing.
    pips, seconds, members = [], [], []
    for number, zs in enumerate(traits):
        start = time.process_time()
        result = fit(lds, zs, ns)
        pips.append(np.asarray(result.pip_all))
        seconds.append(time.process_time() - start)
        members += [(number, *row) for row in result.cs[["CSIndex", "SNPIndex"]].to_numpy()]
    np.savez(target, pips=pips, seconds=seconds, members=np.array(members, int).reshape(-1, 3))


if __name__ == "__main__":
    main(*sys.argv[1:])
