"""An exchange with one request at a time and late news, and its exact optimum. It shares no code with the product."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

from semibwk.adtech import Campaign, Publisher

DAY = 86_400
_QUANTILES = norm.ppf((np.arange(200) + 0.5) / 200)


class Clock:
    """A simulated clock, with the calls that are due later."""

    def __init__(self, now=0.0):
        self.now = now
        self._due = []
        self._order = itertools.count()

    def __call__(self):
        return self.now

    def later(self, delay, call, *arguments):
        heapq.heappush(self._due, (self.now + delay, next(self._order), call, arguments))

    def run_to(self, time):
        while self._due and self._due[0][0] <= time:
            self.now, _, call, arguments = heapq.heappop(self._due)
            call(*arguments)
        self.now = time


class Result(NamedTuple):
    share: float
    """Of the optimum that knows all prices and rates."""
    days: np.ndarray
    """What each day used of each budget, as a share of it."""
    trader: Campaign | Publisher
    cost_per_reward: float = 0.0
    """By the rewards that were to be expected."""


def best_within(gains, costs, budget):
    """The most gain from one column in each row, or none, within a budget: by duality, a minimum over prices."""

    def bound(log_price):
        return np.exp(log_price) * budget + np.maximum(gains - np.exp(log_price) * costs, 0).max(axis=1).sum()

    return minimize_scalar(bound, bounds=(-25, 25), method="bounded").fun


def _spend_within(gains, costs, budget, limit):
    """The most that the optimum can spend within a budget, and within a limit on the cost of a reward."""

    def surplus(spend):
        return limit * best_within(gains, costs, spend) - spend

    if limit is None or surplus(budget) >= 0:
        return budget
    return brentq(surplus, budget / 1e4, budget) if surplus(budget / 1e4) > 0 else budget / 1e4


@dataclass
class Exchange:
    """Zipf traffic on a daily curve, log-normal prices around `level`, and log-normal click rates around `rate`.

    Win notices take 2 seconds, and one in fifty comes twice. A loss is silence.
    """

    seed: int
    keywords: int = 200
    requests: int = 30_000
    days: int = 7
    level: float = 1.0
    spread: float = 0.6
    rate: float = 0.03
    lag: float = 1800.0
    """The mean delay of a click."""
    fixed_lag: bool = False
    conversion: float = 1.0
    """The share of clicks that earn, on average over the keywords."""
    worth: float = 1.0
    value_spread: float = 0.0
    """With this, each request comes with its true chance of a click, which varies by such a log-normal factor."""
    budget_share: float = 1 / 8
    """Of the price of everything."""
    open_hours: int = 24
    build: Callable | None = None
    """What to call in place of `Campaign` or `Publisher`."""

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.names = [f"k{at}" for at in range(self.keywords)]
        self.shares = 1 / np.arange(1, self.keywords + 1) / (1 / np.arange(1, self.keywords + 1)).sum()
        self.prices = self.level * np.exp(rng.normal(0, 0.5, (self.keywords, 1)) + self.spread * _QUANTILES)
        self.rates = self.rate * rng.lognormal(0, 0.6, self.keywords)
        self.conversions = np.minimum(self.conversion * rng.lognormal(0, 0.5 * (self.conversion < 1), self.keywords), 1)
        self.factors = np.exp(self.value_spread * _QUANTILES[10::20]) if self.value_spread else np.ones(1)
        self.peak = rng.uniform(0.4, 0.9)
        self.clock = Clock()

    def arrivals(self):
        """Each request's day and keyword, once the clock has reached it."""
        hours = np.arange(96) / 4
        weights = (1 + 0.8 * np.cos(2 * np.pi * (hours / 24 - self.peak))) * (abs(hours - 12) <= self.open_hours / 2)
        for quarter, weight in enumerate(np.tile(weights / weights.sum(), self.days)):
            keywords = self.rng.choice(self.keywords, self.rng.poisson(self.requests * weight), p=self.shares)
            times = (quarter + np.sort(self.rng.random(len(keywords)))) * DAY / 96
            for time, keyword in zip(times.tolist(), keywords.tolist(), strict=True):
                self.clock.run_to(time)
                yield quarter // 96, keyword

    def notify(self, call, *arguments):
        for delay in (2, 5)[: 1 + (self.rng.random() < 0.02)]:
            self.clock.later(delay, call, *arguments)

    def _outcomes(self, rule, pay_per):
        """A day's gain and cost for each keyword and value (rows), when the bid just meets each price (columns)."""
        rates = np.minimum(self.rates[:, None] * self.factors, 1).reshape(-1, 1)
        prices, shares, conversions = (
            np.repeat(column, len(self.factors), axis=0) for column in (self.prices, self.shares, self.conversions)
        )
        each = self.requests * shares[:, None] / len(self.factors) / len(_QUANTILES)
        wins = each * np.arange(1, len(_QUANTILES) + 1)
        costs = wins * prices if rule == "first-price" else each * prices.cumsum(axis=1)
        return wins * rates * conversions[:, None] * self.worth, costs * (rates if pay_per == "click" else 1)

    def buy(self, rule="second-price", pay_per="impression", objective="reward", tells_losses=False, **options):
        rng, clock = self.rng, self.clock
        budget = self.budget_share * self._outcomes("second-price", pay_per)[1][:, -1].sum()
        settings = {"rule": rule, "pay_per": pay_per, "objective": objective, "clock": clock, "seed": self.seed}
        campaign = (self.build or Campaign)(budget, DAY, **{"max_bid": 20.0} | settings | options)
        spend, earned = np.zeros(self.days), 0.0
        for day, keyword in self.arrivals():
            rate = min(self.rates[keyword] * self.factors[int(rng.random() * len(self.factors))], 1.0)
            bid = campaign.bid(self.names[keyword], rate if self.value_spread else None)
            rival = self.prices[keyword, int(rng.random() * len(_QUANTILES))]
            if bid.price < rival:
                if tells_losses:
                    clock.later(2, campaign.lost, bid.id, rival)
                continue
            price = bid.price if rule == "first-price" else rival
            is_clicked = rng.random() < rate
            spend[day] += price * (is_clicked or pay_per == "impression")
            earned += rate * self.conversions[keyword] * self.worth
            self.notify(campaign.won, bid.id, price)
            if is_clicked:
                delay = self.lag if self.fixed_lag else rng.exponential(self.lag)
                clock.later(delay, campaign.clicked, bid.id)
                if rng.random() < self.conversions[keyword] and not options.get("reward_is_value"):
                    clock.later(delay, campaign.reward, bid.id, self.worth)

        gains, costs = self._outcomes(rule, pay_per)
        cost_per_reward = spend.sum() / earned if earned else np.inf
        best_spend = _spend_within(gains, costs, budget, options.get("max_cost_per_reward"))
        if objective == "profit":
            gains, earned = gains - costs, earned - spend.sum()
        share = earned / self.days / best_within(gains, costs, best_spend)
        return Result(share, spend / budget, campaign, cost_per_reward)

    def cost_per_reward_at(self, budget_share, pay_per="impression"):
        """What a reward costs the optimum that spends this share of the price of everything."""
        gains, costs = self._outcomes("second-price", pay_per)
        budget = budget_share * costs[:, -1].sum()
        return budget / best_within(gains, costs, budget)

    def sell(self, products=1, stock_share=1 / 4, **options):
        """The keywords are channels with three bidders each, and sell the products in turn."""
        bids = np.sort(self.prices[:, self.rng.integers(len(_QUANTILES), size=(2000, 3))])
        second, top = bids[..., 1], bids[..., 2]
        floors = self.prices[:, ::2, None]
        sells = top[:, None] >= floors
        volumes = self.requests * self.shares[:, None]
        units, revenue = volumes * sells.mean(-1), volumes * (sells * np.maximum(second[:, None], floors)).mean(-1)
        stock = [np.floor(stock_share * volumes[at::products].sum()) for at in range(products)]
        best = sum(best_within(revenue[at::products], units[at::products], stock[at]) for at in range(products))

        settings = {"max_price": 50.0, "clock": self.clock, "seed": self.seed}
        publisher = (self.build or Publisher)(
            {f"p{at}": units for at, units in enumerate(stock)}, DAY, **settings | options
        )
        sold, earned = np.zeros((self.days, products)), 0.0
        for day, channel in self.arrivals():
            floor = publisher.floor(self.names[channel], f"p{channel % products}")
            drawn = int(self.rng.random() * top.shape[1])
            if top[channel, drawn] >= floor.price:
                price = max(second[channel, drawn], floor.price)
                sold[day, channel % products] += 1
                earned += price
                self.notify(publisher.sold, floor.id, price)
        return Result(earned / self.days / best, sold / stock, publisher)
