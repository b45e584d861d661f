"""Checks the paper's claims against a run of its experiments, and copies that run's plots into docs/.

semibwk-sim paper --out FOLDER
python -m benchmarks.paper FOLDER
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

from semibwk_sim.experiments import paper
from semibwk_sim.experiments.summary import interval

DOCS = Path(__file__).parents[1] / "docs"
PLOTS = {"sweep.svg": "paper-rewards.svg", "step-times.svg": "paper-step-times.svg"}
OURS, RIVALS = "semibwk-rrs", ["omm", "pd-bwk", "lin-cbwk"]
SHOP = ["instance", "matroid", "n"]
SETTING = [*SHOP, "rounds"]


def print_shares(means):
    longest = means.xs(means.index.get_level_values("rounds").max(), level="rounds")
    print(f"| {' | '.join([*SHOP, *longest])} |\n" + "|---" * (len(SHOP) + longest.shape[1]) + "|")
    for shop, shares in longest.iterrows():
        print(f"| {' | '.join([*map(str, shop), *(f'{share:.3f}' for share in shares)])} |")


def print_leads(runs):
    """A lead counts if it exceeds its 95% interval, over runs with the same luck."""
    for rival in RIVALS:
        leads = (runs[OURS] - runs[rival]).groupby(SETTING, sort=False)
        lead, margin = leads.mean(), leads.agg(lambda differences: interval(differences.tolist()))
        behind = lead[lead < -margin]
        print(f"\nagainst {rival}: ahead {(lead > margin).sum()}, level {(lead.abs() <= margin).sum()}, behind:")
        print(behind.groupby(SHOP).size().to_string())


def print_growth(means):
    is_best = means[[OURS, *RIVALS]].idxmax(axis=1) == OURS
    print(f"\n{OURS} has the highest mean of the paper's four in {is_best.sum()} of {len(is_best)} settings:")
    print(is_best.groupby(SHOP, sort=False).sum().to_string())
    print("\nits mean share by horizon:")
    print(means[OURS].unstack("rounds").groupby("instance").mean().round(3).to_string())
    print(means[OURS].groupby("rounds").mean().round(3).to_string())


def print_tightness(bounds):
    """The bound without budgets is that of playing the best set in every round."""
    unlimited = {}
    for experiment in paper.rewards(quick=False):
        market = experiment.market()
        rewards, _ = market.means()
        best = rewards[market.problem.polytope.best(rewards)].sum()
        unlimited[tuple(experiment.point.values())] = best * experiment.rounds
    gains = pd.Series(unlimited).rename_axis(SETTING) / bounds - 1
    print("\nhow much higher the bound would be without budgets:")
    print(gains.groupby("instance").agg(["min", "max"]).round(3).to_string())


def main(folder):
    table = pd.read_csv(folder / "results.csv")
    runs = table.pivot_table("share_of_bound", [*SETTING, "run"], "learner", sort=False)
    means = runs.groupby(SETTING, sort=False).mean()[[OURS, *RIVALS, "paced-ucb"]]
    print_shares(means)
    print_leads(runs)
    print_growth(means)
    print_tightness(table.groupby(SETTING).lp_bound.first())
    for name, copy in PLOTS.items():
        shutil.copy(folder / name, DOCS / copy)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
