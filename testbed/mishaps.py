"""An exchange on which notices fail or prices jump, and which keeps its own account of what it bills."""

import contextlib
import logging
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from semibwk.adtech import Campaign, Publisher
from testbed.request_market import Exchange

HOUR = 3600


class Alarms(logging.Handler):
    """The hours at which a warning was logged."""

    def __init__(self, clock):
        super().__init__(logging.WARNING)
        self.clock, self.hours = clock, []

    def emit(self, record):
        self.hours.append(self.clock() / HOUR)


@contextlib.contextmanager
def listening(clock):
    alarms, logger = Alarms(clock), logging.getLogger("semibwk")
    logger.addHandler(alarms)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield alarms.hours
    finally:
        logger.removeHandler(alarms)


@dataclass
class Mishap:
    """A market of `request_market`, with what goes wrong in it. Times are in hours."""

    seed: int
    days: int = 2
    lag: Callable = lambda hour, luck: 2.0
    """The seconds that a win's notice takes, or None if it is lost. `luck` is uniform from 0 to 1."""
    level: Callable = lambda hour: 1.0
    """What prices are multiplied by."""
    reach: float = 1.0
    """The share of the requests that can be won at all."""
    hourly: Callable = lambda mishap, hour: None
    workers: int = 0
    """With any, they share a store, and each call goes to one at random."""
    sells: bool = False
    market: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)

    def play(self):
        """Fill in `bill`, which has each hour's share of a day's budget, and `reward`, `alarms` and `trader`."""
        self.exchange = exchange = Exchange(self.seed, **{"keywords": 50, "days": self.days} | self.market)
        self.bill, self.reward = np.zeros(24 * self.days), np.zeros(self.days)
        with tempfile.TemporaryDirectory() as folder, listening(exchange.clock) as self.alarms:
            traders = [self._build(Path(folder)) for _ in range(self.workers or 1)]
            self.trader, hour = traders[0], 0
            for _, keyword in exchange.arrivals():
                while hour + 1 <= exchange.clock.now / HOUR:
                    hour += 1
                    self.hourly(self, hour)
                self._auction(keyword, *(traders[at] for at in exchange.rng.integers(len(traders), size=2)))
            self.spent = self.trader.metrics()["spent"] / self.budget
            for trader in traders:
                trader.close()
        return self

    def _build(self, folder):
        exchange = self.exchange
        per_click = self.options.get("pay_per") == "click"
        all_prices = (exchange.shares * exchange.rates**per_click) @ exchange.prices.mean(axis=1)
        self.budget = exchange.requests * self.reach * (1 / 4 if self.sells else all_prices * exchange.budget_share)
        settings = {"period": "day", "timezone": "UTC", "clock": exchange.clock, "seed": self.seed}
        settings |= {"store": folder / "store"} if self.workers else {}
        if self.sells:
            return Publisher(**settings | {"stock": {"ad": self.budget}, "max_price": 50.0} | self.options)
        return Campaign(**settings | {"budget": self.budget, "max_bid": 20.0} | self.options)

    def _auction(self, keyword, asked, told):
        exchange, clock, rng = self.exchange, self.exchange.clock, self.exchange.rng
        hour = clock.now / HOUR
        rival = exchange.prices[keyword, rng.integers(exchange.prices.shape[1])] * self.level(hour)
        in_reach, is_clicked, luck = rng.random() < self.reach, rng.random() < exchange.rates[keyword], rng.random()
        answer = (asked.floor if self.sells else asked.bid)(exchange.names[keyword])
        if not in_reach or (rival < answer.price if self.sells else answer.price < rival):
            return
        price = answer.price if self.sells or self.options.get("rule") == "first-price" else rival
        is_billed = is_clicked or self.options.get("pay_per") != "click"
        self.bill[int(hour)] += (1.0 if self.sells else price * is_billed) / self.budget
        self.reward[int(hour) // 24] += price if self.sells else exchange.rates[keyword]
        if (seconds := self.lag(hour, luck)) is not None:
            clock.later(seconds, told.sold if self.sells else told.won, answer.id, price)
            if is_clicked and not self.sells:
                clock.later(seconds, told.clicked, answer.id)
                clock.later(seconds, told.reward, answer.id)

    def day(self, number):
        return self.bill[24 * number : 24 * (number + 1)].sum()


def stops(start, hours, share=1.0):
    return lambda hour, luck: None if start <= hour < start + hours and luck < share else 2.0


def reconcile_hourly(mishap, hour):
    """The exchange's figure for today is an hour old."""
    if hour % 24 > 1:
        billed = mishap.bill[hour // 24 * 24 : hour - 1].sum() * mishap.budget
        mishap.trader.reconcile(billed, until=(hour - 1) * HOUR)


def failures(start):
    """The arguments of each `Mishap`, if it begins at this hour."""

    def held_up(hour, luck):
        return 2.0 + HOUR * (start + 4 - hour) * (start <= hour < start + 4)

    def comes_back(hour, luck):
        return 2.0 if 3 <= hour - start < 3.25 else stops(start, 8)(hour, luck)

    def prices_times(factor):
        return {"level": lambda hour: factor if hour > start else 1.0}

    outage, never = {"lag": stops(start, 4)}, {"lag": stops(0, np.inf)}
    thin, first_prices = {"market": {"requests": 2000}}, {"options": {"rule": "first-price"}}
    return {
        "notices stop for 4 hours": outage,
        "the same, at first prices": outage | first_prices,
        "the same, paying by click": outage | {"options": {"pay_per": "click"}},
        "the same, with 2,000 requests a day": outage | thin,
        "the same, for a publisher": outage | {"sells": True},
        "they stop for 20 minutes": {"lag": stops(start, 1 / 3)},
        "they stop for 12 hours": {"lag": stops(start, 12)},
        "nine in ten stop for 4 hours": {"lag": stops(start, 4, 0.9)},
        "they stop for 8 hours, but for 15 minutes": {"lag": comes_back},
        "they are held up for 4 hours": {"lag": held_up},
        "they never come": never,
        "they never come, at first prices": never | first_prices,
        "they always take half an hour": {"lag": lambda hour, luck: 1800.0},
        "they take 2 hours on average": {"lag": lambda hour, luck: -2 * HOUR * np.log(1 - luck)},
        "a third is lost": {"lag": stops(0, np.inf, 1 / 3)},
        "a third is lost, with hourly `reconcile`": {"lag": stops(0, np.inf, 1 / 3), "hourly": reconcile_hourly},
        "prices triple": prices_times(3.0),
        "prices triple, with 2,000 requests a day": prices_times(3.0) | thin,
        "prices rise tenfold": prices_times(10.0),
        "a publisher's prices fall to a third": prices_times(1 / 3) | {"sells": True},
    }
