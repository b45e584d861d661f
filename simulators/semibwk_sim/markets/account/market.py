"""The account as a market. As on the platform, a bidder sets bids for a click, and hears only each round's totals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semibwk import Floats, Ints, Problem
from semibwk.adtech import Bidder, Offer
from semibwk_sim._advice import Advice
from semibwk_sim._contracts import Venue
from semibwk_sim.markets.bound import Means

Totals = dict[str, tuple[float, ...]]


@dataclass(frozen=True, kw_only=True)
class AccountMarket:
    """An array has an entry for each keyword. A table has a row for each keyword and a column for each of its bids."""

    description: str
    advice: Advice
    rounds: int
    budget: float
    max_cost_per_reward: float | None
    keywords: list[str]
    bids: Floats
    mean_clicks: Floats
    """In one round."""
    click_costs: Floats
    rates: Floats
    """The chance that a click earns its keyword's `worth`."""
    worth: Floats

    @cached_property
    def searches(self) -> Ints:
        """The chances of a click in one round. There are enough for clicks to vary much as Poisson counts do."""
        busiest = self.mean_clicks.max(axis=1)
        searches: Ints = np.ceil(2 * busiest + 2 * np.sqrt(busiest)).astype(np.int64)
        return searches

    def bidder(self, **agent_options: Any) -> Bidder:
        """To the bidder, a click is a win. The purse refuses what it cannot pay, so the agent needs no guard."""

        def by_keyword(values: Floats | Ints) -> dict[str, Any]:
            return dict(zip(self.keywords, values.tolist(), strict=True))

        return Bidder(
            keywords=self.keywords,
            bids=by_keyword(self.bids),
            budget=self.budget,
            horizon=self.rounds,
            auctions_per_round=by_keyword(self.searches),
            max_reward=by_keyword(self.worth),
            max_cost_per_reward=self.max_cost_per_reward,
            guard=False,
            **agent_options,
        )

    @cached_property
    def problem(self) -> Problem:
        return self.bidder(learner="omm").agent.problem  # That learner is the quickest to build.

    def means(self) -> Means:
        rewards = self.mean_clicks * (self.rates * self.worth)[:, None]
        return Means(rewards.ravel(), (self.mean_clicks * self.click_costs).reshape(1, -1))

    def open(self, venue: Venue) -> "AccountSession":
        return AccountSession(self, venue)


class AccountSession:
    """One run of a bidder in an account's market."""

    def __init__(self, market: AccountMarket, venue: Venue) -> None:
        self._market = market
        self._venue = venue
        self._bidder = market.bidder(**venue.agent_options)
        self.agent = self._bidder.agent
        self.totals = {"clicks": 0.0}

    def decide(self) -> Offer:
        return self._bidder.decide()

    def observe(self, id: int, totals: Totals) -> None:
        self._bidder.observe_totals(id, totals)

    def clear(self, offer: Offer) -> tuple[float, Totals] | None:
        market, rng, purse = self._market, self._venue.rng, self._venue.stock["money"]
        keywords, bids = np.divmod(offer.decision.indices, market.bids.shape[1])
        searches = market.searches[keywords]
        clicks = rng.binomial(searches, market.mean_clicks[keywords, bids] / searches)
        click_costs = market.click_costs[keywords, bids]
        if clicks @ click_costs > purse.level:
            if self._venue.run_dry():
                return None
            clicks = _affordable(clicks, click_costs, purse.level, rng)
        costs = clicks * click_costs
        if costs.sum() > 0:
            purse.get(min(float(costs.sum()), purse.level))
        rewards = rng.binomial(clicks, market.rates[keywords]) * market.worth[keywords]
        self.totals["clicks"] += float(clicks.sum())
        totals: Totals = {
            market.keywords[keywords[at]]: (clicks[at], costs[at], rewards[at]) for at in clicks.nonzero()[0]
        }
        return float(rewards.sum()), totals


def _affordable(clicks: Ints, click_costs: Floats, money: float, rng: np.random.Generator) -> Ints:
    """The clicks that come before the money is gone, with the keywords in a random order."""
    kept = np.zeros_like(clicks)
    for at in rng.permutation(np.flatnonzero(clicks)):
        kept[at] = clicks[at] if click_costs[at] == 0 else min(clicks[at], max(money, 0.0) // click_costs[at])
        money -= float(kept[at] * click_costs[at])
    return kept
