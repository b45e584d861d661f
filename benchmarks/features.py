"""What a `Campaign` earns with features and floors, how fast it answers, and how much memory it needs.

Earnings are shares of the optimum that knows all rates and price curves, from a cold start. The markets are seeds 1000
to 1002; tuning used seeds below 20. `speed` needs `pip install vowpalwabbit`.

    python -m benchmarks.features [earnings] [speed] [memory]
"""

import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.workload import hardware
from semibwk.adtech import Bids, Campaign
from testbed.feature_market import Market
from testbed.request_market import DAY, Clock

SEEDS = range(1000, 1003)
FIRST, SMALL = {"rule": "first-price"}, {"sites": 12, "effect": 0.3, "requests": 15_000}
CASES = {
    "second prices": ({}, {}),
    "without the browser and the id": ({}, {"given": ["site", "device", "topics", "visibility"]}),
    "with the site as a keyword, and no features": ({}, {"given": "keyword"}),
    "first prices": ({}, FIRST),
    "first prices, with the site as a keyword": ({}, FIRST | {"given": "keyword"}),
    "pay by click, and a third of the clicks earn": ({"conversion": 1 / 3}, {"pay_per": "click"}),
    "first prices, and 1 request in 100 is won": ({"budget_share": 0.002}, FIRST),
    "first prices, and the best of 12 sites has a high floor": (SMALL | {"best_floor": 1.2}, FIRST),
}
FIELDS = {"site": 2000, "slot": 8, "device": 3, "region": 30, "segment": 20, "browser": 12}


def play(case, seed):
    market, options = case
    result = Market(seed, **market).buy(**options)
    return result.share, result.days.max()


def earnings():
    print("| case | mean (worst) | highest day |\n|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, case in CASES.items():
            shares, days = np.transpose(list(pool.map(play, [case] * len(SEEDS), SEEDS)))
            print(f"| {name} | {shares.mean():.3f} ({shares.min():.3f}) | {days.max():.1%} |", flush=True)


def draw(rng, count):
    return {name: [f"{name}{at}" for at in rng.integers(size, size=count)] for name, size in FIELDS.items()}


def report(campaign, rng, bids):
    won = bids.prices >= rng.lognormal(0, 0.5, len(bids.ids))
    campaign.won_many(bids.ids[won], bids.prices[won])
    for id in bids.ids[won & (rng.random(len(won)) < 0.03)]:
        campaign.reward(id)


def timed(call, arguments):
    start = time.perf_counter()
    answers = list(map(call, arguments))
    return (time.perf_counter() - start) / len(arguments), answers


def speed():
    """Both have learned first. Each gets the same features in the form that it takes: a dict, or a line of text."""
    import vowpalwabbit

    print(hardware())
    print("| µs a request (times faster) | Vowpal Wabbit | `bid` | `bid_many`, 1,000 rows | 10,000 rows |")
    print("|---" * 5 + "|")
    for rule in ("second-price", "first-price"):
        rng, clock, rounds = np.random.default_rng(0), Clock(), []
        campaign = Campaign(1e6, DAY, 20.0, rule=rule, clock=clock, seed=0)
        rival = vowpalwabbit.Workspace("--quiet --loss_function logistic --link logistic")
        for _ in range(48):
            clock.now += DAY / 96
            report(campaign, rng, campaign.bid_many(features=draw(rng, 10)))  # This makes the plan that is due.
            rows = pd.DataFrame(draw(rng, 1000)).to_dict("records")
            lines = ["| " + " ".join(f"{name}={value}" for name, value in row.items()) for row in rows]
            theirs, _ = timed(rival.predict, lines)
            one, singles = timed(lambda row, ask=campaign.bid: ask(features=row, floor=0.05), rows)
            report(campaign, rng, Bids(*map(np.array, zip(*singles, strict=True))))
            rounds.append([theirs, one, *(time_batch(campaign, rng, size) for size in (1000, 10_000))])
            for line in lines[:100]:
                rival.learn(f"{rng.choice([-1, 1])} {line}")
        counts = campaign.metrics()
        assert counts["bids"] > 0.8 * counts["requests"], f"refusals would be timed: {counts}"
        theirs, *ours = np.transpose(rounds[12:])
        cells = [f"{np.median(seconds) * 1e6:.1f} ({np.median(theirs / seconds):.1f})" for seconds in ours]
        print(f"| {rule} | {np.median(theirs) * 1e6:.1f} | {' | '.join(cells)} |", flush=True)


def time_batch(campaign, rng, size):
    frame, floors = pd.DataFrame(draw(rng, size)), np.full(size, 0.05)
    seconds, (bids,) = timed(lambda frame: campaign.bid_many(features=frame, floors=floors), [frame])
    report(campaign, rng, bids)
    return seconds / size


def memory():
    """Ten days of 100,000 requests at first prices. Each has six usual features, and ten brand-new values."""
    print("| distinct values | MB now | MB at the peak | MB saved |\n|---|---|---|---|")
    rng, clock = np.random.default_rng(0), Clock()
    Campaign(1.0, DAY, 1.0).close()  # So that imports are not counted.
    tracemalloc.start()
    campaign = Campaign(30_000.0, DAY, 20.0, rule="first-price", clock=clock, seed=0)
    for step in range(1, 201):
        clock.now += DAY / 20
        unique = {f"id{field}": [f"{step} {at}" for at in range(5000)] for field in range(10)}
        report(campaign, rng, campaign.bid_many(features=draw(rng, 5000) | unique))
        if step in (50, 100, 200):
            sizes = (*tracemalloc.get_traced_memory(), len(campaign.to_bytes()))
            print(f"| {step * 50_000:,} | {' | '.join(f'{size / 1e6:.0f}' for size in sizes)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (earnings, speed, memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
