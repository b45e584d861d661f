"""The buyer's market: keywords bring auctions, and one purse pays for the wins."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from semibwk import Floats, Problem
from semibwk.adtech import Bidder, Offer
from semibwk_sim._contracts import Venue
from semibwk_sim._record import Party
from semibwk_sim.markets import bound
from semibwk_sim.markets.bound import Means
from semibwk_sim.markets.buyer.sources import Auction, Replay, Source
from semibwk_sim.markets.reporting import Wins, report
from semibwk_sim.markets.rivals import Rivalry, Rivals, RivalWin, market_totals, no_optimum
from semibwk_sim.markets.rules import NO_BID, Award, Mechanism
from semibwk_sim.markets.traffic import start_arrivals


@dataclass(frozen=True, kw_only=True)
class BuyerMarket:
    """A `Bidder` buys from a source of auctions, round by round."""

    description: str
    source: Source
    rounds: int
    surplus: bool
    """Whether the price comes off the gain."""
    counted: tuple[str, ...] = ("auctions", "wins", "clicks")
    log: Mapping[str, object] = field(default_factory=dict)
    rivalry: Rivalry | None = None
    click_values: list[float] | None = None
    """What each keyword's click adds to the welfare, also where the reward only counts it."""

    # What the `Bidder` is told.
    bids: dict[str, list[float]]
    budget: float
    horizon: int
    mechanism: Mechanism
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
            rule=self.mechanism.bidders_rule,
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
        phases = self.source.phases(list(self.bids.values()))
        return [Means(gained - paid if self.surplus else gained, paid[None, :]) for gained, paid in phases]

    def means(self) -> Means:
        return bound.overall(self._phases())

    def optimum(self) -> tuple[float, Floats]:
        if self.rivalry is not None:
            return no_optimum(len(self.problem.atoms))
        most, x = bound.phased_optimum(self.problem, self.rounds, self._phases())
        if isinstance(self.source, Replay) and "bid_per_reward" in self.problem.features:
            # Where each auction's reward is known beforehand, no grid limits what could have been won.
            most = self.source.hindsight(bound.total_budgets(self.problem, self.rounds)[0], self.max_cost_per_reward)
        return most, x

    def open(self, venue: Venue) -> "BuyerSession":
        return BuyerSession(self, venue)


class BuyerSession:
    """One run. In each auction the learner is bidder 0, and rival i is bidder i + 1."""

    def __init__(self, market: BuyerMarket, venue: Venue) -> None:
        self._market = market
        self._venue = venue
        self._bidder = market.bidder(**venue.agent_options)
        self.agent = self._bidder.agent
        self._keywords = list(market.bids)
        self._totals = {"auctions": 0.0, "wins": 0.0, "clicks": 0.0, "value": 0.0}
        self._own: Party = {"wins": 0.0, "spend": 0.0, "value": 0.0}
        self._arrived = start_arrivals(venue, market.source.streams(venue.rng))
        self._rivals = None if market.rivalry is None else Rivals(market.rivalry, venue)

    @property
    def totals(self) -> dict[str, float]:
        totals = {name: self._totals[name] for name in self._market.counted}
        return totals | market_totals(parties) if (parties := self.party_results()) else totals

    def party_results(self) -> dict[str, Party] | None:
        return None if self._rivals is None else self._rivals.parties(self._own)

    def new_period(self) -> None:
        self._arrived.clear()
        if self._rivals is not None:
            self._rivals.new_period()

    def decide(self) -> Offer:
        return self._bidder.decide()

    def observe(self, id: int, wins: Wins) -> None:
        report(self._bidder, id, wins, self._market.mechanism, with_values=self._market.max_value is not None)

    def clear(self, offer: Offer) -> tuple[float, Wins] | None:
        """Settle the round's auctions in the order of their arrival. Return the reward and the wins."""
        mechanism, rivals = self._market.mechanism, self._rivals
        bids = [offer.get(name) for name in self._keywords]
        auctions = self._arrived.copy()
        self._arrived.clear()
        money = self._venue.stock["money"].level
        paid = 0.0
        won: list[tuple[Auction, float]] = []
        rival_wins: list[RivalWin] = []
        for auction in auctions:
            keyword, others, depth, value, _, _ = auction
            bid = NO_BID if (multiple := bids[keyword]) is None else multiple * value
            if rivals is None and bid < min(others):
                continue
            their_bids = others if rivals is None else rivals.bids(keyword, others)
            awards = mechanism.awards([bid, *their_bids], 0.0, depth)
            price = _price_of_learner(awards)
            if price is not None and paid + price > money:
                if self._venue.run_dry():
                    return None
                awards = mechanism.awards([NO_BID, *their_bids], 0.0, depth)
            elif price is not None:
                won.append((auction, price))
                paid += price
            if rivals is not None:
                rival_wins += rivals.hold(keyword, others, [Award(at - 1, due) for at, due in awards if at > 0])

        if rivals is not None:
            rivals.settle(rival_wins)
        if paid > 0:
            self._venue.stock["money"].get(paid)
        self._totals["auctions"] += len(auctions)
        return self._book(won)

    def _book(self, won: list[tuple[Auction, float]]) -> tuple[float, Wins]:
        click_values = self._market.click_values
        wins: Wins = []
        reward = 0.0
        for (keyword, _, _, value, click, gain), price in won:
            wins.append((self._keywords[keyword], price, gain, value))
            reward += gain - price if self._market.surplus else gain
            self._totals["clicks"] += click
            self._totals["value"] += value
            self._own["spend"] += price
            self._own["value"] += click * click_values[keyword] if click_values else gain
        self._totals["wins"] += len(wins)
        self._own["wins"] += len(wins)
        return reward, wins


def _price_of_learner(awards: list[Award]) -> float | None:
    for bidder, price in awards:
        if bidder == 0:
            return price
    return None
