"""Draws accuracy against time from the tables in docs/benchmarks.md, so the two cannot differ."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"
# Each table's first words, its panel's title, and its columns of accuracy and of time.
PANELS = [
    ("Diet, kappa = 7", "Diet, 80 x 41", "F1 (s.e.)", "ms"),
    ("SNP, 500 x 1000", "SNP, 500 x 1000", "F1 (s.e.)", "ms"),
    ("QTL, 600 x 7381", "QTL, 600 x 7381", "F1 (s.e.)", "ms"),
    ("300 traits on 574", "Fine-mapping, 574 x 1001", "Average precision", "ms a trait"),
]
OURS = {"VariationalSpikeSlab": ("#0072b2", "o"), "SpikeSlab": ("#d55e00", "o")}
PEERS = {"susieR": "s", "glmnet": "^", "abess": "D", "scikit-learn lasso": "v", "BMS": "P"}


def table_after(words: str) -> pd.DataFrame:
    text = (DOCS / "benchmarks.md").read_text()
    lines = text[text.index(f"\n{words}") :].split("\n\n")[1].splitlines()
    headings, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return pd.DataFrame(rows, columns=headings).set_index("Method")


def draw() -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    styles = OURS | {name: ("0.35", marker) for name, marker in PEERS.items()}
    for axes, (words, title, accuracy, time) in zip(figure.subplots(1, 4), PANELS, strict=True):
        for method, row in table_after(words).iterrows():
            colour, marker = styles[method]
            x, y = float(row[time]), float(row[accuracy].split()[0])
            axes.plot(x, y, marker, color=colour, markersize=8, label=method)
        axes.set(title=title, xscale="log", xlabel="Milliseconds, one thread", ylim=(0, 1.05))
        axes.set(ylabel=accuracy.split(" (")[0], xlim=(1, 1e5))
        axes.grid(alpha=0.25)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(DOCS / "images" / "accuracy-and-time.png", dpi=110)
