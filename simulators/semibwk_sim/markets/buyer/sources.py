"""Where a buyer's auctions come from: simulated keywords, or a log."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from semibwk import Floats, Ints
from semibwk_sim.markets import expectations
from semibwk_sim.markets.rules import Mechanism
from semibwk_sim.markets.traffic import Phase, Traffic

Auction = tuple[int, list[float], int, float, float, float]
"""(keyword, the other bids or the rivals' values, slots seen, what the bid is multiplied by, click, gain if won).

Plain tuples are the fastest.
"""
Grids = list[list[float]]


class Source(Protocol):
    """Supplies a buyer's auctions, and their means for the bound."""

    def streams(self, rng: np.random.Generator) -> list[Iterator[list[Auction]]]:
        """For each SimPy process, its auctions round by round."""

    def phases(self, grids: Grids) -> list[tuple[Floats, Floats]]:
        """For each phase, what every bid adds to the average round's gain and payment."""


@dataclass(frozen=True)
class Keyword:
    """The prices and the clicks of one simulated keyword."""

    number: int
    prices: Floats
    """Equally likely values of another bidder's bid, or of a rival's value."""
    click_rate: float
    click_value: float


@dataclass(frozen=True)
class Simulated:
    """A source that draws its auctions from simulated keywords."""

    keywords: list[Keyword]
    traffic: Traffic
    mechanism: Mechanism
    others: int
    """The other bidders in each auction: the rivals, or else one for each slot."""

    def streams(self, rng: np.random.Generator) -> list[Iterator[list[Auction]]]:
        pairs = zip(rng.spawn(len(self.keywords)), self.keywords, strict=True)
        return [self.traffic.stream(own, functools.partial(self._draw, keyword)) for own, keyword in pairs]

    def _draw(self, keyword: Keyword, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        """An auction for each factor, by which its prices are multiplied."""
        count = len(factors)
        clicks = (rng.random(count) < keyword.click_rate).astype(float)
        others = rng.choice(keyword.prices, (count, self.others)) * factors[:, None]
        depths = self.mechanism.draw_depths(rng, count)
        gains = clicks * keyword.click_value
        columns = ([keyword.number] * count, others.tolist(), depths, [1.0] * count, clicks.tolist(), gains.tolist())
        return list(zip(*columns, strict=True))

    def phases(self, grids: Grids) -> list[tuple[Floats, Floats]]:
        found = []
        for phase in self.traffic.phases():
            means = [self._means(keyword, grid, phase) for keyword, grid in zip(self.keywords, grids, strict=True)]
            gained, paid = np.hstack(means)
            found.append((gained, paid))
        return found

    def _means(self, keyword: Keyword, grid: list[float], phase: Phase) -> Floats:
        """Two rows: the gain and the payment of each bid."""
        views, paid = expectations.buyer_means(keyword.prices * phase.price_factor, np.array(grid), self.mechanism)
        return np.array([views * keyword.click_rate * keyword.click_value, paid]) * phase.auctions


@dataclass(frozen=True)
class Replay:
    """A log in file order. Its keywords share one process, since that order decides who meets an empty purse."""

    keyword: Ints
    rival: Floats
    value: Floats
    click: Floats
    gain: Floats
    edges: Ints
    """The first row of each round, and the end."""
    first_price: bool

    def streams(self, rng: np.random.Generator) -> list[Iterator[list[Auction]]]:
        return [itertools.starmap(self._rows, itertools.pairwise(self.edges))]

    def _rows(self, start: int, end: int) -> list[Auction]:
        depths = np.broadcast_to(1, len(self.keyword))
        columns = (self.keyword, self.rival[:, None], depths, self.value, self.click, self.gain)
        return list(zip(*(column[start:end].tolist() for column in columns), strict=True))

    def phases(self, grids: Grids) -> list[tuple[Floats, Floats]]:
        sums = []
        for number, grid in enumerate(grids):
            own = self.keyword == number
            auctions = (self.rival[own], self.value[own], self.gain[own])
            sums.append(expectations.logged_sums(*auctions, np.array(grid), self.first_price))
        gained, paid = np.hstack(sums) / (len(self.edges) - 1)
        return [(gained, paid)]

    def hindsight(self, budget: float, max_cost_per_reward: float | None) -> float:
        """The most gain that the budget buys, taking the best gain for the price first."""
        order = np.argsort(expectations.needed_bids(self.rival, self.gain), kind="stable")
        paid = np.append(0.0, self.rival[order].cumsum())
        gained = np.append(0.0, self.gain[order].cumsum())
        if max_cost_per_reward is not None:
            excess = paid - max_cost_per_reward * gained  # It falls, and then only rises.
            lowest = len(excess) - 1 - int(excess[::-1].argmin())
            budget = min(budget, float(np.interp(0.0, excess[lowest:], paid[lowest:])))
        return float(np.interp(budget, paid, gained))
