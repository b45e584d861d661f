"""An exchange whose requests have features and floors, and its optimum. It shares no code with the product."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from semibwk.adtech import Campaign
from testbed.request_market import DAY, Clock, best_within

_SLICES = 96
_BIDS = np.geomspace(0.01, 50, 120)


class Requests(NamedTuple):
    features: dict
    sites: np.ndarray
    rates: np.ndarray
    medians: np.ndarray
    floors: np.ndarray
    prices: np.ndarray
    """The least that wins: the floor, or the best rival bid."""


class Result(NamedTuple):
    share: float
    """Of the optimum that knows all rates and price curves."""
    days: np.ndarray
    """What each day was billed, as a share of the budget."""
    won_share: float
    """Of the requests."""
    cost_per_reward: float
    campaign: Campaign


@dataclass
class Market:
    """A request is a site, a device, some topics and a visibility. Its `browser` means nothing, and its `id` is unique.

    Each adds to the logarithms of the click rate and of the rivals' median. Half of the sites set a floor.
    """

    seed: int
    sites: int = 300
    requests: int = 30_000
    days: int = 5
    rate: float = 0.02
    effect: float = 0.5
    spread: float = 0.6
    lag: float = 600.0
    budget_share: float = 0.08
    """Of the price of everything."""
    best_floor: float = 0.0
    """With this, the second busiest site earns five times the usual, and has this floor."""
    conversion: float = 1.0
    """The share of the clicks that earn."""
    batch: int = 40

    def __post_init__(self):
        rng = self.rng = np.random.default_rng(self.seed)
        self.shares = 1 / np.arange(1, self.sites + 1) / (1 / np.arange(1, self.sites + 1)).sum()
        self.site_rates, self.topic_rates = (
            self.effect * rng.normal(size=self.sites),
            rng.normal(0, self.effect / 2, 12),
        )
        self.site_prices = 0.3 * self.site_rates + rng.normal(0, 0.45, self.sites)
        self.floors = np.exp(self.site_prices - 0.6).round(2) * (rng.random(self.sites) < 0.5)
        if self.best_floor:
            self.site_rates[1], self.site_prices[1], self.floors[1] = np.log(5), 0.0, self.best_floor
        self.traffic = 1 + 0.7 * np.cos(2 * np.pi * (np.arange(_SLICES) / _SLICES - rng.uniform(0.4, 0.9)))
        self.clock, self._drawn = Clock(), 0

    def draw(self, count):
        rng = self.rng
        sites, is_phone = rng.choice(self.sites, count, p=self.shares), rng.random(count) < 0.5
        has_topics, visibility = rng.random((count, 12)) < 0.15, rng.uniform(0.2, 1.0, count)
        effects = has_topics @ self.topic_rates + self.effect * (is_phone - 0.5 + 2 * np.log(visibility / 0.6))
        rates = np.minimum(self.rate * np.exp(self.site_rates[sites] + effects), 1.0)
        medians = np.exp(self.site_prices[sites] + 0.3 * (is_phone - 0.5))
        features = {
            "site": [f"site{site}" for site in sites],
            "device": ["phone" if one else "desktop" for one in is_phone],
            "topics": [[f"topic{at}" for at in np.flatnonzero(row)] for row in has_topics],
            "visibility": visibility,
            "browser": rng.integers(10, size=count),
            "id": [f"request{self._drawn + at}" for at in range(count)],
        }
        self._drawn += count
        prices = np.maximum(medians * rng.lognormal(0, self.spread, count), self.floors[sites])
        return Requests(features, sites, rates, medians, self.floors[sites], prices)

    def optimum(self, rule, per_click):
        """A day's budget, and the most that it can earn."""
        sample = self.draw(5000)
        bids, log_medians = np.maximum(_BIDS, sample.floors[:, None]), np.log(sample.medians)[:, None]
        wins = ndtr((np.log(bids) - log_medians) / self.spread)
        paid = (np.diff(wins, prepend=0) * np.sqrt(bids * np.hstack([bids[:, :1], bids[:, :-1]]))).cumsum(axis=1)
        each = self.requests / 5000
        charged = each * (sample.rates[:, None] if per_click else 1)
        budget = self.budget_share * (charged * paid)[:, -1].sum()
        costs = charged * (wins * bids if rule == "first-price" else paid)
        return budget, best_within(each * wins * sample.rates[:, None] * self.conversion, costs, budget)

    def buy(self, rule="second-price", *, given=None, workers=1, build=Campaign, hears=lambda now: True, **options):
        """`given` names the features that are passed, or is "keyword" for the site as that. Workers take turns."""
        clock, per_click = self.clock, options.get("pay_per") == "click"
        budget, best = self.optimum(rule, per_click)
        settings = {"max_bid": 50.0, "rule": rule, "clock": clock, "seed": self.seed} | options
        campaigns = [build(budget, DAY, **settings) for _ in range(workers)]
        billed, earned, wins = np.zeros(self.days), 0.0, 0
        for turn, (day, requests) in enumerate(self._batches()):
            campaign, listener = campaigns[turn % workers], campaigns[(turn + 1) % workers]
            if given == "keyword":
                bids = campaign.bid_many(requests.features["site"], floors=requests.floors)
            else:
                features = {name: requests.features[name] for name in given or requests.features}
                bids = campaign.bid_many(features=features, floors=requests.floors)
            assert ((bids.prices == 0) | (bids.prices >= requests.floors)).all()
            won = bids.prices >= requests.prices
            paid = (bids.prices if rule == "first-price" else requests.prices)[won]
            is_clicked = self.rng.random(won.sum()) < requests.rates[won]
            billed[day] += paid[is_clicked].sum() if per_click else paid.sum()
            earned, wins = earned + requests.rates[won].sum() * self.conversion, wins + won.sum()
            if won.any() and hears(clock.now):
                clock.later(2, listener.won_many, bids.ids[won], paid)
            for id in bids.ids[won][is_clicked].tolist():
                delay = 5 + self.rng.exponential(self.lag)
                if per_click:
                    clock.later(delay, listener.clicked, id)
                if self.rng.random() < self.conversion:
                    clock.later(delay, listener.reward, id)
        clock.run_to(clock.now + 5)
        share, won_share = earned / self.days / best, wins / self.days / self.requests
        return Result(share, billed / budget, won_share, billed.sum() / max(earned, 1e-9), campaigns[0])

    def _batches(self):
        for number, weight in enumerate(np.tile(self.traffic, self.days)):
            count = self.rng.poisson(self.requests / _SLICES * weight)
            parts = max(count // (self.batch if number > 3 else 5), 1)
            for part in range(parts):
                self.clock.run_to((number + part / parts) * DAY / _SLICES)
                yield number // _SLICES, self.draw((count + part) // parts)
