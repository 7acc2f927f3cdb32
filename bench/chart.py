"""The two charts of the docs, from the studies' tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# These studies have no table on a page. Their figures, with standard errors, go to RESULTS.
STUDIES = ["grid", "real"]
RESULTS = Path(__file__).with_name("results")
# Each panel's study, its title, and its columns of accuracy and of time.
PANELS = [
    ("diet", "Diet, 80 x 41", "F1 (s.e.)", "ms"),
    ("snp", "SNP, 500 x 1000", "F1 (s.e.)", "ms"),
    ("qtl", "QTL, 600 x 7381", "F1 (s.e.)", "ms"),
    ("finemap", "Fine-mapping, 574 x 1001", "Average precision", "ms per trait"),
]
OURS = {"VariationalSpikeSlab": ("#0072b2", "o"), "SpikeSlab": ("#d55e00", "o")}
PEERS = {"susieR": "s", "glmnet": "^", "abess": "D", "scikit-learn lasso": "v", "BMS": "P"}


def draw_peers(tables: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    styles = OURS | {name: ("0.35", marker) for name, marker in PEERS.items()}
    for axes, (study, title, accuracy, time) in zip(figure.subplots(1, 4), PANELS, strict=True):
        for method, row in tables[study].set_index("Method").iterrows():
            colour, marker = styles[method]
            x, y = float(row[time]), float(row[accuracy].split()[0])
            axes.plot(x, y, marker, color=colour, markersize=8, label=method)
        axes.set(title=title, xscale="log", xlabel="Milliseconds, one thread", ylim=(0, 1.05))
        axes.set(ylabel=accuracy.split(" (")[0], xlim=(1, 1e5))
        axes.grid(alpha=0.25)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure


def draw_cells(axes: Axes, values: pd.DataFrame, labels: pd.DataFrame, title: str) -> None:
    """`values` are shortfalls, from 0 for the best in a row to 1."""
    axes.imshow(1 - values.clip(0, 1), cmap="Blues", vmin=0, vmax=1.15, aspect="auto")
    for (row, column), label in np.ndenumerate(labels):
        colour = "white" if values.iloc[row, column] < 0.3 else "black"
        axes.text(column, row, label, ha="center", va="center", color=colour, fontsize=9)
    axes.set_yticks(range(len(values)), values.index)
    axes.set_xticks([])
    axes.axvline(list(values.columns).index("susieR") - 0.5, color="white", linewidth=5)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def draw_choice() -> Figure:
    grid, real = (
        pd.read_csv(RESULTS / f"{name}.csv", index_col=[0, 1]).unstack(sort=False)
        for name in STUDIES
    )
    figure = Figure(figsize=(11, 10), layout="constrained")
    selection, prediction, cost = figure.subplots(3, height_ratios=[len(grid), len(real), 2])
    f1, r2 = grid["f1"], real["r2"]
    title = "Selection: F1. The base is 200 x 1000, correlation 0.5, 5 effects, R² 0.6"
    draw_cells(selection, f1.rsub(f1.max(axis=1), axis=0) / 0.3, f1.map("{:.2f}".format), title)
    labels = r2.map("{:.2f}".format) + real["size"].map(" ({:.0f})".format)
    title = "Prediction on real data: R² of held-out rows (columns selected)"
    draw_cells(prediction, r2.rsub(r2.max(axis=1), axis=0) / 0.3, labels, title)
    false, seconds = grid["false"].median(), grid["seconds"].median()
    names = ["False columns", "Milliseconds"]
    values = pd.DataFrame([false / 3, np.log10(seconds / seconds.min()) / 3], names)
    labels = pd.DataFrame([false.map("{:.1f}".format), (1000 * seconds).map("{:.0f}".format)])
    draw_cells(cost, values, labels, "Medians over the simulated conditions")
    headings = [re.sub(r"(?<=[a-z])(?=Spike|Reg)|(?<=,) ", "\n", name) for name in f1.columns]
    for axes in (selection, cost):
        axes.set_xticks(range(len(headings)), headings, fontsize=7)
    selection.xaxis.tick_top()
    return figure


def write(tables: dict[str, pd.DataFrame], images: Path) -> None:
    for name in STUDIES:
        tables[name].to_csv(RESULTS / f"{name}.csv", index=False)
    draw_peers(tables).savefig(images / "accuracy-and-time.png", dpi=110)
    draw_choice().savefig(images / "choosing.png", dpi=100)
