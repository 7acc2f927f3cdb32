"""The table of signals, which both kinds of folder have."""

from collections.abc import Sequence
from typing import Any

from slabwise._core.native import core
from slabwise._core.types import Floats, Indices
from slabwise.data.variants import Variants
from slabwise.files.folders.layout import line
from slabwise.results.signals import Signal

SIGNALS = "signals.tsv"
COLUMNS: dict[str, type] = {
    **{"trait": str, "region": str, "signal": int, "set": int},
    **{"lead": str, "chrom": str, "pos": int, "presence": float, "size": int, "purity": float},
    **{"basis": str, "reason": str, "variants": str},
    **{"acts": str, "rows": str, "shares": str, "log_bayes_factors": str},
}


def signal_lines(
    task: tuple[str, str],
    signals: Sequence[Signal],
    names: Sequence[str],
    variants: Variants,
    columns: Indices,
    *more: Any,
) -> bytes:
    """`columns` has the places of the task's variants among `names` and `variants`."""
    lines = []
    for number, signal in enumerate(signals, 1):
        rows, size, j = signal._notable(), len(signal.indices), columns[signal.lead]
        lead = names[j], variants.chrom[j], variants.pos[j]
        evidence = signal.presence, size, signal.purity, signal.basis, signal.reason
        listed = ",".join([names[k] for k in columns[rows[:size]].tolist()])
        # Not by `line`, which would take a list that starts with a minus for a formula.
        cells = [
            line(*task, number, signal.set, *lead, *evidence, listed)[:-1],
            b"" if signal.acts is None else _numbers(signal.acts),
            ",".join(map(str, rows.tolist())).encode(),
            _numbers(signal.shares[rows]),
            _numbers(signal.log_bayes_factors[rows]),
            *(line(cell)[:-1] for cell in more),
        ]
        lines.append(b"\t".join(cells) + b"\n")
    return b"".join(lines)


def _numbers(values: Floats) -> bytes:
    return core.table_lines(b"", b"\n", values[None, :])[:-1].replace(b"\t", b",")
