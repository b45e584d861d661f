"""What sharing a store costs: in earnings, under kills, and in speed. It needs redis-server on the PATH.

python benchmarks/stores.py [earnings] [kills] [speed]
"""

import contextlib
import functools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from fleet import Fleet, RedisServer, survive
from request_market import DAY, Exchange
from serving import time_bids
from workload import hardware

from semibwk.adtech import Campaign, Publisher

SEEDS = range(1000, 1004)
MARKET = {"keywords": 50, "requests": 15_000, "days": 2}


@contextlib.contextmanager
def new_store(kind):
    with tempfile.TemporaryDirectory() as folder:
        if kind == "Redis":
            with RedisServer(folder) as server:
                yield server.url, server
        else:
            yield (Path(folder) / "store.sqlite" if kind == "SQLite" else None), None


def play(kind, side, seed):
    with new_store(kind) as (store, _):
        build = store and functools.partial(Fleet, Campaign if side == "buy" else Publisher, 4, store=store)
        result = getattr(Exchange(seed, **MARKET, build=build), side)()
        if store:
            result.trader.stop()
    return result.share, result.days.max()


def earnings():
    """One process without a store, against four with one. Each call goes to any of the four."""
    print("| | store | mean (worst) | highest day |\n|---|---|---|---|")
    for side, name in (("buy", "Campaign"), ("sell", "Publisher")):
        for kind in ("none", "SQLite", "Redis"):
            shares, days = np.transpose([play(kind, side, seed) for seed in SEEDS])
            print(f"| {name} | {kind} | {shares.mean():.3f} ({shares.min():.3f}) | {days.max():.1%} |", flush=True)


def kills():
    print("| store | billed, of the budget | booked | wins | wins booked |\n|---|---|---|---|---|")
    for kind in ("SQLite", "Redis"):
        with new_store(kind) as (store, server):
            bill = survive(store, seconds=60, kills=100, server=server)
        print(f"| {kind} | {bill.billed:.4%} | {bill.booked:.4%} | {bill.wins:,} | {bill.wins_booked:,} |", flush=True)


def speed():
    """Bids as fast as one thread can ask, on the real clock. The stores take turns, five times over."""
    print(hardware())
    print("| keywords | store | µs for a bid: median / mean / p99 | times as slow | no bid | µs for a win |")
    print("|---|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    for count in (10, 100_000):
        names = np.array([f"keyword {at}" for at in range(count)], dtype=object)
        runs = {kind: [] for kind in ("none", "SQLite", "Redis")}
        for kind in [*runs] * 5:
            with new_store(kind) as (store, _), Campaign(1e10, DAY, 5.0, store=store, seed=0) as campaign:
                runs[kind] += [time_batch(campaign, rng.choice(names, 20_000).tolist()) for _ in range(10)]
        alone = None
        for kind, batches in runs.items():
            seconds, refused, wins = (np.hstack(column) for column in zip(*batches, strict=True))
            times = np.array([np.median(seconds), seconds.mean(), np.quantile(seconds, 0.99)]) * 1e6
            alone = alone if alone is not None else times
            figures = " / ".join(f"{one:.2f}" for one in times)
            ratios = " / ".join(f"{one:.2f}" for one in (times / alone)[:2])
            print(
                f"| {count:,} | {kind} | {figures} | {ratios} | {refused.mean():.1%} | {np.median(wins) * 1e6:,.0f} |"
            )


def time_batch(campaign, keywords):
    seconds, ids, prices = time_bids(campaign, keywords, 1)
    ids, won = ids[prices > 0][::3], prices[prices > 0][::3] / 2
    campaign.won_many(ids[1:], won[1:])
    start = time.perf_counter()
    campaign.won(ids[0], won[0])
    return seconds, prices == 0, time.perf_counter() - start


if __name__ == "__main__":
    parts = {part.__name__: part for part in (earnings, kills, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
