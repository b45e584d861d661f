"""What the exchange bills on a bad day, and how often a healthy day raises a false alarm.

The markets are seeds from 1000 on; tuning used seeds below 400.

    python -m benchmarks.mishaps [alone] [workers] [alarms]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from testbed.mishaps import Mishap, failures, listening
from testbed.request_market import Exchange

SEEDS = range(1000, 1004)


def play_failure(name, workers, seed):
    """Unless it is there all along, it begins on the second day, between 02:00 and 17:00."""
    start = 26 + 15 * np.random.default_rng(seed).random()
    mishap = Mishap(seed, workers=workers, **failures(start)[name]).play()
    first_alarm = min(mishap.alarms, default=np.nan)
    return mishap.day(0), mishap.day(1), first_alarm - start * (first_alarm >= start)


def print_failures(names, workers, seeds):
    print("| what happens | billed on day 1 | on day 2 | minutes until a warning |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name in names:
            first, second, hours = np.transpose(list(pool.map(partial(play_failure, name, workers), seeds)))
            warned = "" if np.isnan(hours).all() else f"{60 * np.nanmin(hours):.0f} to {60 * np.nanmax(hours):.0f}"
            billed = " | ".join(f"{day.min():.2f} to {day.max():.2f}" for day in (first, second))
            print(f"| {name} | {billed} | {warned} |", flush=True)


def alone():
    print_failures(failures(0), 0, SEEDS)


def workers():
    """Four share a SQLite file."""
    names = ["notices stop for 4 hours", "they never come", "they always take half an hour", "prices triple"]
    print_failures(names, 4, SEEDS[:2])


HEALTHY = {
    "30,000 requests a day": ({}, "buy", {}),
    "2,000 a day": ({"requests": 2000}, "buy", {}),
    "300 a day": ({"requests": 300}, "buy", {}),
    "none at night": ({"requests": 10_000, "open_hours": 12}, "buy", {}),
    "first prices": ({"requests": 5000}, "buy", {"rule": "first-price"}),
    "pay by click": ({"requests": 5000}, "buy", {"pay_per": "click"}),
    "one bid in fifty wins": ({"requests": 10_000, "budget_share": 1 / 200}, "buy", {}),
    "profit": ({"requests": 5000, "rate": 0.01, "worth": 60.0, "budget_share": 1.0}, "buy", {"objective": "profit"}),
    "publisher": ({"requests": 5000, "keywords": 30}, "sell", {}),
}


def play_healthy(case, seed):
    market, side, options = case
    exchange = Exchange(seed, **market)
    with listening(exchange.clock) as hours:
        result = getattr(exchange, side)(**options)
    return len(hours), result.trader.metrics()["no_bids_no_notices"] / exchange.requests


def alarms():
    """A week in each market. A reward is lost at most for the requests that a silence or a check held back."""
    print("| market | days | warnings | most held back in a week, of one day's requests |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, case in HEALTHY.items():
            warned, held_back = np.transpose(list(pool.map(partial(play_healthy, case), SEEDS)))
            print(f"| {name} | {7 * len(SEEDS)} | {warned.sum():.0f} | {held_back.max():.2%} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (alone, workers, alarms)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
