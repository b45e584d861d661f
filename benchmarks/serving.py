"""What a `Campaign` and a `Publisher` earn, how fast they answer, and how much memory they need.

Earnings are shares of the optimum that knows all prices and rates, over a week from a cold start. The markets are seeds
1000 to 1003; tuning used seeds below 400.

    python -m benchmarks.serving [earnings] [limited] [speed] [memory]
"""

import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import linprog

from benchmarks.workload import hardware
from semibwk.adtech import Campaign
from testbed.request_market import DAY, Clock, Exchange

SEEDS = range(1000, 1004)
PROFIT = {"rate": 0.01, "worth": 60.0, "budget_share": 1.0}
CASES = {
    "pay by impression": ({}, "buy", {}),
    "pay by click": ({}, "buy", {"pay_per": "click"}),
    "pay by click, and a fifth of the clicks earn": ({"conversion": 0.2}, "buy", {"pay_per": "click"}),
    "first prices": ({}, "buy", {"rule": "first-price"}),
    "prices of 1/10,000 of max_bid": ({"level": 0.002}, "buy", {}),
    "traffic for 12 hours a day": ({"open_hours": 12}, "buy", {}),
    "2,000 requests a day": ({"requests": 2000}, "buy", {}),
    "a value with each request": ({"value_spread": 1.0}, "buy", {"reward_is_value": True}),
    "profit from sales 30 minutes late": (PROFIT, "buy", {"objective": "profit"}),
    "profit from sales 2 days late": (PROFIT | {"lag": 2 * DAY}, "buy", {"objective": "profit"}),
    "publisher, 30 channels": ({"keywords": 30}, "sell", {}),
    "publisher, 200 channels and 3 products": ({}, "sell", {"products": 3}),
}


def play(case, seed):
    market, side, options = case
    result = getattr(Exchange(seed, **market), side)(**options)
    return result.share, result.days.max()


def earnings():
    print("| case | mean (worst) | highest day |\n|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, case in CASES.items():
            shares, days = np.transpose(list(pool.map(play, [case] * len(SEEDS), SEEDS)))
            print(f"| {name} | {shares.mean():.3f} ({shares.min():.3f}) | {days.max():.1%} |", flush=True)


def play_limited(seed):
    exchange = Exchange(seed, days=21, rate=0.01, lag=2 * DAY, budget_share=1 / 4)
    limit = exchange.cost_per_reward_at(1 / 8)
    result = exchange.buy(max_cost_per_reward=limit)
    return result.share, result.cost_per_reward / limit


def limited():
    """Three weeks of sales that come two days late. The limit on their cost binds, and the budget does not."""
    with ProcessPoolExecutor() as pool:
        shares, costs = np.transpose(list(pool.map(play_limited, SEEDS)))
    print(f"share {shares.mean():.3f} (worst {shares.min():.3f}), cost {costs.mean():.3f} (highest {costs.max():.3f})")


def time_linprog():
    """One call on 55 atoms in 5 groups, with 3 resources."""
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.random((3, 55)), np.kron(np.eye(5), np.ones(11))])
    rewards = rng.random(55)
    start = time.perf_counter()
    linprog(-rewards, A_ub=rows, b_ub=np.ones(8), bounds=(0, 1))
    return time.perf_counter() - start


def speed():
    """On the real clock, with all defaults. A third of the bids win, and plans are made meanwhile."""
    print(hardware())
    print("| keywords | call | µs for a bid: median / mean / p99 / p99.9 | linprog µs | times faster, median / mean |")
    print("|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    for count in (10, 100_000):
        names = np.array([f"keyword {at}" for at in range(count)], dtype=object)
        for call, batch in (("bid", 1), ("bid_many", 1000)):
            ours, theirs = [], []
            with Campaign(budget=1e10, period=DAY, max_bid=5.0, seed=0) as campaign:
                for _ in range(50):
                    keywords = rng.choice(names, 20_000).tolist()
                    seconds, ids, prices = time_bids(campaign, keywords, batch)
                    won = (prices > 0) & (rng.random(len(ids)) < 1 / 3)
                    campaign.won_many(ids[won], prices[won] * rng.random(won.sum()))
                    assert (prices > 0).mean() > 0.9, "a refusal would be timed, and not a bid"
                    ours += seconds
                    theirs.append(time_linprog())
            median, p99, p999 = np.quantile(ours, [0.5, 0.99, 0.999]) * 1e6
            mean, general = np.mean(ours) * 1e6, np.median(theirs) * 1e6
            times = f"{median:.2f} / {mean:.2f} / {p99:.2f} / {p999:.1f} | {general:,.0f}"
            print(f"| {count:,} | `{call}` | {times} | {general / median:,.0f} / {general / mean:,.0f} |")


def time_bids(campaign, keywords, batch):
    seconds, answers = [], []
    call = campaign.bid if batch == 1 else campaign.bid_many
    for request in keywords if batch == 1 else (keywords[at : at + batch] for at in range(0, len(keywords), batch)):
        start = time.perf_counter()
        answer = call(request)
        seconds.append((time.perf_counter() - start) / batch)
        answers.append(answer)
    ids, prices, _ = (np.hstack(column) if batch > 1 else np.array(column) for column in zip(*answers, strict=True))
    return seconds, ids, prices


def memory():
    """Four weeks in which every keyword is new, every bid wins, and no win is ever clicked or rewarded."""
    print("| MB after so many keywords and wins | 1 million | 2 million | 4 million |\n|---|---|---|---|")
    for pay_per in ("impression", "click"):
        clock, sizes = Clock(), []
        Campaign(1e9, DAY, 5.0).close()  # So that imports are not counted.
        tracemalloc.start()
        campaign = Campaign(1e9, DAY, 5.0, pay_per=pay_per, clock=clock, seed=0)
        for step in range(1, 401):
            clock.now += 28 * DAY / 400
            bids = campaign.bid_many([f"keyword {step} {at}" for at in range(10_000)])
            campaign.won_many(bids.ids, bids.prices / 2)
            if step in (100, 200, 400):
                sizes.append(f"{tracemalloc.get_traced_memory()[0] / 1e6:.1f}")
        tracemalloc.stop()
        print(f"| pay by {pay_per} | {' | '.join(sizes)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (earnings, limited, speed, memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
