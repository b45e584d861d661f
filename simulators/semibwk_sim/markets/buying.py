"""The buyer's market: keywords bring auctions, and one purse pays for the wins.

An auction is a row (keyword, best rival bid, value that the bid is multiplied by, click, gain if won).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from semibwk import Floats, Ints, Matrix, Problem
from semibwk.adtech import Bidder, Offer
from semibwk_sim.markets import phased, rules
from semibwk_sim.markets.traffic import Lot, Traffic, start_arrivals

Means = tuple[Floats, Floats]


class Source(Protocol):
    """Where the auctions come from."""

    def streams(self, rng: np.random.Generator) -> list[Iterator[Lot]]: ...

    def phases(self, grids: list[list[float]], rule: rules.Rule) -> list[Means]:
        """For each phase, what every bid adds to the average round's gain and payment."""


@dataclass(frozen=True)
class Keyword:
    number: int
    prices: Floats
    click_rate: float
    click_value: float

    def draw(self, rng: np.random.Generator, factors: Floats) -> tuple[Any, ...]:
        count = len(factors)
        clicks = (rng.random(count) < self.click_rate).astype(float)
        rivals = rng.choice(self.prices, count) * factors
        return np.full(count, self.number), rivals, np.ones(count), clicks, clicks * self.click_value


@dataclass(frozen=True)
class Simulated:
    keywords: list[Keyword]
    traffic: Traffic

    def streams(self, rng: np.random.Generator) -> list[Iterator[Lot]]:
        generators = rng.spawn(len(self.keywords))
        return [self.traffic.lots(own, keyword.draw) for own, keyword in zip(generators, self.keywords, strict=True)]

    def phases(self, grids: list[list[float]], rule: rules.Rule) -> list[Means]:
        def means(keyword: Keyword, grid: list[float], volume: float, factor: float) -> Floats:
            ones = np.ones(len(keyword.prices))
            gains = ones * keyword.click_rate * keyword.click_value
            sums = rules.buyer_sums(keyword.prices * factor, ones, gains, np.array(grid), rule)
            return np.array(sums) * volume / len(ones)

        pairs = list(zip(self.keywords, grids, strict=True))
        tables = [np.hstack([means(*pair, *phase) for pair in pairs]) for phase in self.traffic.phases()]
        return [(table[0], table[1]) for table in tables]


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

    def streams(self, rng: np.random.Generator) -> list[Iterator[Lot]]:
        columns = (self.keyword, self.rival, self.value, self.click, self.gain)
        spans = zip(self.edges[:-1], self.edges[1:], strict=True)
        return [(list(zip(*(column[a:b].tolist() for column in columns), strict=True)) for a, b in spans)]

    def phases(self, grids: list[list[float]], rule: rules.Rule) -> list[Means]:
        sums = []
        for number, grid in enumerate(grids):
            own = self.keyword == number
            sums.append(
                np.array(rules.buyer_sums(self.rival[own], self.value[own], self.gain[own], np.array(grid), rule))
            )
        table = np.hstack(sums) / (len(self.edges) - 1)
        return [(table[0], table[1])]

    def hindsight(self, budget: float) -> float:
        """The most gain that the budget buys, taking the best gain for the price first."""
        order = np.argsort(rules.needed_bids(self.rival, self.gain), kind="stable")
        paid, gained = np.append(0.0, self.rival[order].cumsum()), np.append(0.0, self.gain[order].cumsum())
        return float(np.interp(budget, paid, gained))


@dataclass(frozen=True)
class BuyerMarket:
    description: str
    source: Source
    grids: dict[str, list[float]]
    rounds: int
    rule: rules.Rule
    surplus: bool
    """Whether the price comes off the gain."""
    arguments: dict[str, Any]
    """The other arguments of the `Bidder`."""
    counted: tuple[str, ...] = ("auctions", "wins", "clicks")
    log: dict[str, Any] = field(default_factory=dict)

    def bidder(self, **options: Any) -> Bidder:
        objective: Literal["profit", "reward"] = "profit" if self.surplus else "reward"
        return Bidder(self.grids, self.grids, rule=self.rule, objective=objective, **self.arguments, **options)

    @cached_property
    def problem(self) -> Problem:
        return self.bidder(learner="omm", guard=False).agent.problem

    def _phases(self) -> list[tuple[Floats, Matrix]]:
        phases = self.source.phases(list(self.grids.values()), self.rule)
        return [(gained - self.surplus * paid, paid[None, :]) for gained, paid in phases]

    def means(self) -> tuple[Floats, Matrix]:
        rewards, consumption = zip(*self._phases(), strict=True)
        return np.sum(rewards, axis=0), np.sum(consumption, axis=0)

    def optimum(self) -> tuple[float, Floats]:
        bound, x = phased.optimum(self.problem, self.rounds, self._phases())
        if isinstance(self.source, Replay) and "bid_per_reward" in self.problem.features:
            bound = self.source.hindsight(phased.total_budgets(self.problem, self.rounds)[0])
        return bound, x

    def open(self, floor: Any) -> "Buying":
        return Buying(self, floor)


class Buying:
    """One run. The purse itself refuses what it cannot pay, so the agent reserves nothing."""

    def __init__(self, market: BuyerMarket, floor: Any) -> None:
        bidder = market.bidder(guard=False, **floor.agent_options)
        self.agent, self.decide, self.observe = bidder.agent, bidder.decide, bidder.observe
        self._floor, self._market, self._names = floor, market, list(market.grids)
        self._totals = dict.fromkeys(("auctions", "wins", "clicks", "value"), 0.0)
        self._book = start_arrivals(floor, market.source.streams(floor.rng))

    @property
    def totals(self) -> dict[str, float]:
        return {name: self._totals[name] for name in self._market.counted}

    def new_period(self) -> None:
        self._book.clear()

    def clear(self, offer: Offer) -> tuple[float, list[tuple[str, float, float, float]]] | None:
        """Settle the round's auctions in the order of their arrival. Return the reward and the wins."""
        names, rule, surplus = self._names, self._market.rule, self._market.surplus
        purse, bids = self._floor.stock["money"], [offer.get(name) for name in names]
        auctions = self._book[:]
        self._book.clear()
        money, wins = purse.level, []
        paid = reward = clicks = values = 0.0
        for keyword, rival, value, click, gain in auctions:
            if (bid := bids[keyword]) is None or (price := rules.payment(bid * value, rival, rule)) is None:
                continue
            if paid + price > money:
                if self._floor.run_dry():
                    return None
                continue
            paid += price
            earned = gain - price if surplus else gain
            wins.append((names[keyword], price, gain, value))
            reward, clicks, values = reward + earned, clicks + click, values + value
        if paid > 0:
            purse.get(paid)
        for name, amount in zip(self._totals, (len(auctions), len(wins), clicks, values), strict=True):
            self._totals[name] += amount
        return reward, wins
