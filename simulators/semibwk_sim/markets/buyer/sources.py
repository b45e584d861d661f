"""Where a buyer's auctions come from: simulated keywords, or a log."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from semibwk import Floats, Ints
from semibwk_sim.markets import rules
from semibwk_sim.markets.traffic import Phase, Traffic

Auction = tuple[int, float, float, float, float]
"""(keyword, best rival bid, value that the bid is multiplied by, click, gain if won). Plain tuples are the fastest."""
Grids = list[list[float]]


class Source(Protocol):
    def streams(self, rng: np.random.Generator) -> list[Iterator[list[Auction]]]:
        """For each SimPy process, its auctions round by round."""

    def phases(self, grids: Grids, rule: rules.Rule) -> list[tuple[Floats, Floats]]:
        """For each phase, what every bid adds to the average round's gain and payment."""


@dataclass(frozen=True)
class Keyword:
    number: int
    prices: Floats
    """Equally likely values of the best rival bid."""
    click_rate: float
    click_value: float

    def draw(self, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        """An auction for each factor, by which its price is multiplied."""
        count = len(factors)
        clicks = (rng.random(count) < self.click_rate).astype(float)
        rivals = rng.choice(self.prices, count) * factors
        gains = clicks * self.click_value
        return list(
            zip([self.number] * count, rivals.tolist(), [1.0] * count, clicks.tolist(), gains.tolist(), strict=True)
        )

    def means(self, grid: list[float], rule: rules.Rule, phase: Phase) -> Floats:
        """Two rows: the gain and the payment of each bid."""
        values = np.ones(len(self.prices))
        gains = values * self.click_rate * self.click_value
        sums = rules.buyer_sums(self.prices * phase.price_factor, values, gains, np.array(grid), rule)
        return np.array(sums) * phase.auctions / len(self.prices)


@dataclass(frozen=True)
class Simulated:
    keywords: list[Keyword]
    traffic: Traffic

    def streams(self, rng: np.random.Generator) -> list[Iterator[list[Auction]]]:
        generators = rng.spawn(len(self.keywords))
        return [self.traffic.stream(own, keyword.draw) for own, keyword in zip(generators, self.keywords, strict=True)]

    def phases(self, grids: Grids, rule: rules.Rule) -> list[tuple[Floats, Floats]]:
        found = []
        for phase in self.traffic.phases():
            means = [keyword.means(grid, rule, phase) for keyword, grid in zip(self.keywords, grids, strict=True)]
            gained, paid = np.hstack(means)
            found.append((gained, paid))
        return found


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

    def streams(self, rng: np.random.Generator) -> list[Iterator[list[Auction]]]:
        return [itertools.starmap(self._rows, itertools.pairwise(self.edges))]

    def _rows(self, start: int, end: int) -> list[Auction]:
        columns = (self.keyword, self.rival, self.value, self.click, self.gain)
        return list(zip(*(column[start:end].tolist() for column in columns), strict=True))

    def phases(self, grids: Grids, rule: rules.Rule) -> list[tuple[Floats, Floats]]:
        sums = []
        for number, grid in enumerate(grids):
            own = self.keyword == number
            sums.append(rules.buyer_sums(self.rival[own], self.value[own], self.gain[own], np.array(grid), rule))
        gained, paid = np.hstack(sums) / (len(self.edges) - 1)
        return [(gained, paid)]

    def hindsight(self, budget: float, max_cost_per_reward: float | None) -> float:
        """The most gain that the budget buys, taking the best gain for the price first."""
        order = np.argsort(rules.needed_bids(self.rival, self.gain), kind="stable")
        paid = np.append(0.0, self.rival[order].cumsum())
        gained = np.append(0.0, self.gain[order].cumsum())
        if max_cost_per_reward is not None:
            excess = paid - max_cost_per_reward * gained  # It falls, and then only rises.
            lowest = len(excess) - 1 - int(excess[::-1].argmin())
            budget = min(budget, float(np.interp(0.0, excess[lowest:], paid[lowest:])))
        return float(np.interp(budget, paid, gained))
