"""What each learner earns with default settings, as a share of the LP bound.

The markets are seeds 1000 to 1019, with one run each; the defaults were tuned on seeds below 300. A peer is *ahead*
where its mean lead over paced-ucb on the same markets is more than the 95% interval of that lead.

    python -m benchmarks.learning [simulated] [long] [crossed] [campaigns] [logs]

The real log is found through the variable SEMIBWK_DATA_DIR.
"""

import itertools
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from semibwk_sim.experiments.plan import Experiment
from semibwk_sim.experiments.runner import Execution, carry_out
from semibwk_sim.experiments.summary import interval
from testbed.campaign_market import HOURS, Campaign

SEEDS = range(1000, 1020)
LEARNERS = ("paced-ucb", "dual-pacing", "thompson", "semibwk-rrs", "omm")
CASES = [
    ("auctions", {}, {}),
    ("auctions", {}, {"delay": 50}),
    ("auctions", {"drift": "daily"}, {}),
    ("auctions", {"drift": "jump"}, {}),
    ("bidding", {}, {}),
    ("bidding", {}, {"delay": 50}),
    ("bidding", {"drift": "daily"}, {}),
    ("bidding", {"drift": "jump"}, {}),
    ("bidding", {"click_rates": [0.001, 0.01]}, {}),
    ("bidding", {"rule": "first-price"}, {}),
    ("bidding", {"objective": "surplus"}, {}),
    ("bidding", {"objective": "surplus", "click_rates": [0.004, 0.02]}, {}),
    ("bidding", {"objective": "surplus", "click_rates": [0.001, 0.01]}, {}),
    ("pricing", {}, {}),
    ("assortment", {}, {}),
]


def command(scenario, flags):
    words = (f" --{name.replace('_', '-')} {str(value).strip('[]').replace(' ', '')}" for name, value in flags.items())
    return f"`{scenario}{''.join(words)}`"


def table(cases, learners, seeds=SEEDS):
    print(f"| case | paced-ucb, mean (worst) | {' | '.join([*learners[1:], 'ahead'])} |")
    print("|---" * (len(learners) + 2) + "|")
    for scenario, options, settings in cases:
        experiments = [Experiment(scenario, options, learners, runs=1, seed=seed, **settings) for seed in seeds]
        outcomes = carry_out(experiments, Execution())
        ours, *peers = np.array([[r["share_of_bound"] for r in one.summary()["results"]] for one in outcomes]).T
        ahead = [n for n, peer in zip(learners[1:], peers, strict=True) if (peer - ours).mean() > interval(peer - ours)]
        cells = [f"{ours.mean():.3f} ({ours.min():.3f})", *(f"{peer.mean():.3f}" for peer in peers)]
        row = [command(scenario, options | settings), *cells, ", ".join(ahead) or "none"]
        print(f"| {' | '.join(row)} |", flush=True)


def simulated():
    table(CASES, LEARNERS)


def long():
    table([(scenario, {}, {"rounds": 50_000}) for scenario in ("auctions", "bidding")], LEARNERS[:3], SEEDS[:2])


def crossed():
    """Every combination of a buyer's options, each on a market of its own. A fault can hide between two rows."""
    choices = {
        "objective": ["clicks", "surplus"],
        "rule": ["second-price", "first-price"],
        "click_rates": [[0.05, 0.5], [0.004, 0.02]],
        "drift": ["none", "daily", "jump"],
        "auctions_per_round": [1, 100],
        "late": [False, True],
    }
    cases = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    experiments = []
    for seed, case in enumerate(cases, SEEDS[0]):
        options = {name: value for name, value in case.items() if name != "late"}
        rounds = 5000 if case["auctions_per_round"] == 1 else 200
        settings = {"rounds": rounds, "delay": case["late"] * rounds // 100, "seed": seed}
        experiments.append(Experiment("bidding", options, LEARNERS[:1], runs=1, **settings))
    shares = np.array([one.summary()["results"][0]["share_of_bound"] for one in carry_out(experiments, Execution())])
    print("| runs with | mean | worst |\n|---|---|---|")
    for name, values in choices.items():
        for value in values:
            own = shares[[case[name] == value for case in cases]]
            print(f"| {name} {value} | {own.mean():.3f} | {own.min():.3f} |")
    print(f"\nall {len(cases)}: mean {shares.mean():.3f}; the worst, {shares.min():.3f}, is {cases[shares.argmin()]}")


def campaigns():
    """A week of hourly rounds. Only under guard=False with prompt feedback does the market stop at the budget."""
    warnings.filterwarnings("ignore", "guard=True keeps")
    print("| case | mean (worst) | spent on the last day | highest day |\n|---|---|---|---|")
    cases = [(False, 0, Campaign.report_totals)]
    cases += [(guard, late, Campaign.report_wins) for late in (0, 2, HOURS) for guard in (False, "likely", True)]
    for guard, late, report in cases:
        markets = [Campaign(seed, keywords=100, requests=2000) for seed in SEEDS[:10]]
        runs = [one.run(one.bidder(guard=guard), 7, late, not (guard or late), report) for one in markets]
        shares, spend = np.array([run.share for run in runs]), np.array([run.spend for run in runs])
        case = f"`guard={guard!r}`, {report.__name__.removeprefix('report_')}, {late} hours late"
        print(f"| {case} | {shares.mean():.3f} ({shares.min():.3f}) | {spend[:, -1].mean():.0%} | {spend.max():.1%} |")
    for keywords, requests in ((100, 2000), (20, 200), (20, 30)):
        markets = [Campaign(seed, keywords, requests) for seed in SEEDS[:10]]
        runs = [one.run(one.bidder(guard="likely"), 14, HOURS, capped=False) for one in markets]
        shares, spend = np.array([run.shares[7:].mean() for run in runs]), np.array([run.spend for run in runs])
        case = f"`guard='likely'`, a day late, second week, {requests} auctions an hour"
        print(f"| {case} | {shares.mean():.3f} ({shares.min():.3f}) | {spend[:, -1].mean():.0%} | {spend.max():.1%} |")
    shares = [Campaign(seed, keywords=30, requests=2000).sell(days=7) for seed in SEEDS[:10]]
    print(f"| seller, `guard=False` | {np.mean(shares):.3f} ({min(shares):.3f}) | | |")


def replay(label, **options):
    summary = carry_out([Experiment("bidding", options, LEARNERS[:3], runs=5)], Execution())[0].summary()
    cells = (f"{r['totals']['value']:.1f} ({r['totals']['clicks']:.0f})" for r in summary["results"])
    print(f"| {label} | {' | '.join(cells)} | {summary['lp_bound']:.1f} |", flush=True)


def logs():
    print(f"| value won (clicks) | {' | '.join(LEARNERS[:3])} | hindsight |\n|---|---|---|---|---|")
    if folder := os.environ.get("SEMIBWK_DATA_DIR"):
        log = {"log": str(Path(folder, "ipinyou-2997.txt")), "column": ["click=1", "price=2", "value=3"]}
        replay("iPinYou 2997, budget 309,133", budget=309_133, **log)
        replay("the same, 1,969 for each 1,000 auctions", budget=1969, period=1000, **log)
    else:
        print("| iPinYou 2997: skipped, as SEMIBWK_DATA_DIR is not set |")
    for sigma in (1.0, 2.0):
        rng, phase = np.random.default_rng(SEEDS[0]), np.linspace(0, 1, 300_000)
        values = np.exp(rng.normal(-7 + 0.3 * np.sin(11 * phase), sigma)).clip(max=1)
        prices = np.exp(rng.normal(4 + 0.2 * np.log(values / 1e-3) + 0.2 * np.sin(17 * phase), 0.7)).clip(max=300)
        with tempfile.TemporaryDirectory() as folder:
            rows = np.column_stack([rng.random(len(phase)) < values, prices.round(), values])
            np.savetxt(path := Path(folder, "log.csv"), rows, "%.9g", ",", header="click,price,value", comments="")
            replay(f"generated, log-normal values with sigma {sigma:g}", log=str(path), budget=prices.sum() / 32)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, long, crossed, campaigns, logs)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
