"""What sharing a store costs: in earnings, under kills, and in speed. It needs redis-server on the PATH.

python -m benchmarks.stores [earnings] [kills] [speed] [notices] [server]
"""

import contextlib
import functools
import itertools
import multiprocessing
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.serving import time_bids
from benchmarks.workload import hardware
from semibwk.adtech import Campaign, Publisher
from testbed.fleet import Fleet, RedisServer, survive
from testbed.request_market import DAY, Exchange

SEEDS = range(1000, 1004)
MARKET = {"keywords": 50, "requests": 15_000, "days": 2}
NOTICES = {1: 4000, 32: 24_000}
"""In one run, by the number of threads."""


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
    print("| keywords | store | µs for a bid: median / mean / p99 | times as slow | no bid |")
    print("|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    for count in (10, 100_000):
        names = np.array([f"keyword {at}" for at in range(count)], dtype=object)
        runs = {kind: [] for kind in ("none", "SQLite", "Redis")}
        for kind in [*runs] * 5:
            with new_store(kind) as (store, _), Campaign(1e10, DAY, 5.0, store=store, seed=0) as campaign:
                runs[kind] += [time_batch(campaign, rng.choice(names, 20_000).tolist()) for _ in range(10)]
        alone = None
        for kind, batches in runs.items():
            seconds, refused = (np.hstack(column) for column in zip(*batches, strict=True))
            times = np.array([np.median(seconds), seconds.mean(), np.quantile(seconds, 0.99)]) * 1e6
            alone = alone if alone is not None else times
            figures = " / ".join(f"{one:.2f}" for one in times)
            ratios = " / ".join(f"{one:.2f}" for one in (times / alone)[:2])
            print(f"| {count:,} | {kind} | {figures} | {ratios} | {refused.mean():.1%} |")


def time_batch(campaign, keywords):
    seconds, ids, prices = time_bids(campaign, keywords, 1)
    ids, won = ids[prices > 0][::3], prices[prices > 0][::3] / 2
    campaign.won_many(ids, won)
    return seconds, prices == 0


def take_notices(store, threads, count, together, results):
    """One worker makes so many bids, and then reports each as a win, from so many threads at once."""
    with Campaign(1e10, DAY, 5.0, store=store, seed=0, timeout=600) as campaign:
        ids = []
        while len(ids) < count:
            ids += [bid.id for bid in map(campaign.bid, "abcdefghij") if bid.price]
        campaign.explain()

        def report(part):
            for id in part:
                campaign.won(id, 1e-4)

        pool = [threading.Thread(target=report, args=(ids[at:count:threads],)) for at in range(threads)]
        together.wait()
        started, used = time.perf_counter(), time.process_time()
        for thread in pool:
            thread.start()
        for thread in pool:
            thread.join()
        together.wait()
        spent = campaign.total_spent  # This applies the last of the others' notices.
        results.put((time.perf_counter() - started, time.process_time() - used, spent))
        together.wait()


def fleet_takes_notices(store, workers, threads):
    """Return the notices in a second, and the processor time for one, summed over the workers."""
    in_all = NOTICES[threads] if store else 200_000
    forking = multiprocessing.get_context("fork")
    work = (store, threads, in_all // workers, forking.Barrier(workers, timeout=300), results := forking.Queue())
    processes = [forking.Process(target=take_notices, args=work) for _ in range(workers)]
    for process in processes:
        process.start()
    seconds, used, spent = np.transpose([results.get(timeout=600) for _ in processes])
    for process in processes:
        process.join()
    assert np.allclose(spent, in_all * 1e-4), "every worker has booked every win once"
    return in_all / seconds.max(), used.sum() / in_all


def notices():
    """Calls of `won` in a loop, on the real clock. Each figure is the median of three turns."""
    print(hardware())
    print("| store | threads | a second, 1 worker | 8 workers | µs of processor, 1 worker | 8 workers | ratio |")
    print("|---|---|---|---|---|---|---|")
    Campaign(1.0, DAY, 1.0).close()  # The workers are forked with all that this has loaded.
    rate, seconds = np.median([fleet_takes_notices(None, 1, 1) for _ in range(3)], axis=0)
    print(f"| none | 1 | {rate:,.0f} | | {seconds * 1e6:.0f} | | |")
    for kind, threads in itertools.product(("SQLite", "Redis"), (1, 32)):
        runs = {1: [], 8: []}
        for workers in [*runs] * 3:
            with new_store(kind) as (store, _):
                runs[workers].append(fleet_takes_notices(store, workers, threads))
        rates, seconds = np.median(list(runs.values()), axis=1).T
        figures = " | ".join(f"{figure:,.0f}" for figure in (*rates, *seconds * 1e6))
        print(f"| {kind} | {threads} | {figures} | {seconds[1] / seconds[0]:.1f} |", flush=True)


def server():
    """What a notice costs Redis itself."""
    print("| workers | threads | µs of Redis's processor | bytes sent |\n|---|---|---|---|")
    Campaign(1.0, DAY, 1.0).close()
    for workers, threads in itertools.product((1, 8), (1, 32)):
        with new_store("Redis") as (store, redis), redis.client() as client:
            fleet_takes_notices(store, workers, threads)
            info, count = client.info(), NOTICES[threads]
        seconds, sent = info["used_cpu_sys"] + info["used_cpu_user"], info["total_net_output_bytes"]
        print(f"| {workers} | {threads} | {seconds / count * 1e6:.0f} | {sent / count:,.0f} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (earnings, kills, speed, notices, server)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
