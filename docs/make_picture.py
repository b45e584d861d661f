"""Draws docs/pacing.svg, the README's picture, from the run that the README's command makes."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import semibwk_sim

LABELS = {
    "paced-ucb": ("paced-ucb (the default): makes the stock last", "#0072B2"),
    "semibwk-rrs": ("semibwk-rrs (the paper's): sells out early", "#D55E00"),
    "omm": ("omm: ignores the stock", "#777777"),
}


def main() -> None:
    curves = semibwk_sim.run("auctions", channels=5).curves
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "semibwk"})
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    for learner, (label, colour) in LABELS.items():
        revenue = curves[curves.learner == learner].groupby("round").reward.mean()
        axes.plot(revenue.index, revenue, label=label, color=colour, linewidth=2)
    axes.set(xlabel="round", ylabel="revenue so far", xlim=(0, None), ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(Path(__file__).with_name("pacing.svg"), metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
