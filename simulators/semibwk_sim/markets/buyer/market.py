"""The buyer's market: keywords bring auctions, and one purse pays for the wins."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from semibwk import Floats, Problem
from semibwk.adtech import Bidder, Offer
from semibwk_sim._contracts import Venue
from semibwk_sim.markets import bound, rules
from semibwk_sim.markets.bound import Means
from semibwk_sim.markets.buyer.sources import Replay, Source
from semibwk_sim.markets.traffic import start_arrivals

Wins = list[tuple[str, float, float, float]]
"""(keyword, price, reward, value), as `Bidder.observe` takes them."""


@dataclass(frozen=True, kw_only=True)
class BuyerMarket:
    description: str
    source: Source
    rounds: int
    surplus: bool
    """Whether the price comes off the gain."""
    counted: tuple[str, ...] = ("auctions", "wins", "clicks")
    log: Mapping[str, object] = field(default_factory=dict)

    # What the `Bidder` is told.
    bids: dict[str, list[float]]
    budget: float
    horizon: int
    rule: rules.Rule
    auctions_per_round: int | Mapping[str, int]
    max_reward: float | Mapping[str, float]
    max_value: float | None = None
    reward_is_value: bool = False
    max_cost_per_reward: float | None = None

    def limited_to(self, limit: float | None) -> "BuyerMarket":
        if limit is None:
            return self
        description = (
            f"{self.description} A unit of {'value' if self.surplus else 'reward'} should cost at most {limit:,.10g}."
        )
        return dataclasses.replace(self, description=description, max_cost_per_reward=limit)

    def bidder(self, **agent_options: Any) -> Bidder:
        """The purse itself refuses what it cannot pay, so the agent needs no guard."""
        return Bidder(
            keywords=self.bids,
            bids=self.bids,
            budget=self.budget,
            horizon=self.horizon,
            rule=self.rule,
            auctions_per_round=self.auctions_per_round,
            max_reward=self.max_reward,
            max_value=self.max_value,
            reward_is_value=self.reward_is_value,
            objective="profit" if self.surplus else "reward",
            max_cost_per_reward=self.max_cost_per_reward,
            guard=False,
            **agent_options,
        )

    @cached_property
    def problem(self) -> Problem:
        return self.bidder(learner="omm").agent.problem  # That learner is the quickest to build.

    def _phases(self) -> list[Means]:
        phases = self.source.phases(list(self.bids.values()), self.rule)
        return [Means(gained - paid if self.surplus else gained, paid[None, :]) for gained, paid in phases]

    def means(self) -> Means:
        return bound.overall(self._phases())

    def optimum(self) -> tuple[float, Floats]:
        most, x = bound.phased_optimum(self.problem, self.rounds, self._phases())
        if isinstance(self.source, Replay) and "bid_per_reward" in self.problem.features:
            # Where each auction's reward is known beforehand, no grid limits what could have been won.
            most = self.source.hindsight(bound.total_budgets(self.problem, self.rounds)[0], self.max_cost_per_reward)
        return most, x

    def open(self, venue: Venue) -> "BuyerSession":
        return BuyerSession(self, venue)


class BuyerSession:
    """One run."""

    def __init__(self, market: BuyerMarket, venue: Venue) -> None:
        self._market = market
        self._venue = venue
        self._bidder = market.bidder(**venue.agent_options)
        self.agent = self._bidder.agent
        self._keywords = list(market.bids)
        self._totals = {"auctions": 0.0, "wins": 0.0, "clicks": 0.0, "value": 0.0}
        self._arrived = start_arrivals(venue, market.source.streams(venue.rng))

    @property
    def totals(self) -> dict[str, float]:
        return {name: self._totals[name] for name in self._market.counted}

    def new_period(self) -> None:
        self._arrived.clear()

    def decide(self) -> Offer:
        return self._bidder.decide()

    def observe(self, id: int, wins: Wins) -> None:
        self._bidder.observe(id, wins)

    def clear(self, offer: Offer) -> tuple[float, Wins] | None:
        """Settle the round's auctions in the order of their arrival. Return the reward and the wins."""
        rule, surplus = self._market.rule, self._market.surplus
        bids = [offer.get(name) for name in self._keywords]
        auctions = self._arrived.copy()
        self._arrived.clear()
        purse = self._venue.stock["money"]
        money = purse.level
        wins: Wins = []
        paid = reward = clicks = values = 0.0
        for keyword, rival, value, click, gain in auctions:
            bid = bids[keyword]
            price = None if bid is None else rules.payment(bid * value, rival, rule)
            if price is None:
                continue
            if paid + price > money:
                if self._venue.run_dry():
                    return None
                continue
            wins.append((self._keywords[keyword], price, gain, value))
            paid += price
            reward += gain - price if surplus else gain
            clicks += click
            values += value

        if paid > 0:
            purse.get(paid)
        self._totals["auctions"] += len(auctions)
        self._totals["wins"] += len(wins)
        self._totals["clicks"] += clicks
        self._totals["value"] += values
        return reward, wins
