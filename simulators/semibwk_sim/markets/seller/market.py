"""The seller's market: channels hold auctions for products from one inventory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from semibwk import Floats, Problem
from semibwk.adtech import Offer, Seller
from semibwk_sim._contracts import Venue
from semibwk_sim._record import Party
from semibwk_sim.markets import bound, expectations
from semibwk_sim.markets.bound import Means
from semibwk_sim.markets.rivals import Rivalry, Rivals, RivalWin, market_totals, no_optimum
from semibwk_sim.markets.rules import Mechanism
from semibwk_sim.markets.seller.channels import Channel, Listing
from semibwk_sim.markets.traffic import Phase, Traffic, start_arrivals

Sales = list[tuple[int, float, RivalWin | None]]
"""(listing, price, its buyer if that is a rival) for each unit."""
SalesByListing = dict[str, tuple[int, float]]
"""{listing: (units, revenue)}, as `Seller.observe` takes them."""


@dataclass(frozen=True)
class SellerMarket:
    """A `Seller` sets the reserves of all listings, round by round."""

    description: str
    channels: list[Channel]
    listings: list[Listing]
    stock: dict[str, float]
    horizon: int
    traffic: Traffic
    mechanism: Mechanism
    rivalry: Rivalry | None
    log: Mapping[str, object] = field(default_factory=dict)
    guaranteed: Mapping[str, float] = field(default_factory=dict)

    @property
    def rounds(self) -> int:
        return self.traffic.rounds

    def seller(self, **agent_options: Any) -> Seller:
        """The inventory itself refuses what it does not hold, so the agent needs no guard."""
        return Seller(
            {listing.name: listing.product for listing in self.listings},
            {listing.name: listing.reserves for listing in self.listings},
            self.stock,
            self.horizon,
            auctions_per_round=self.traffic.auctions * self.mechanism.slots,
            max_price={one.name: one.highest_bid * self.traffic.highest_factor for one in self.listings},
            guaranteed=self.guaranteed,
            guard=False,
            **agent_options,
        )

    @cached_property
    def problem(self) -> Problem:
        return self.seller(learner="omm").agent.problem  # That learner is the quickest to build.

    def _means(self, phase: Phase) -> Means:
        from scipy import sparse

        by_listing = [
            expectations.seller_means(
                [bid.times(phase.price_factor) for bid in one.ranked], np.array(one.reserves), self.mechanism
            )
            for one in self.listings
        ]
        revenue, sold = np.hstack(by_listing) * phase.auctions
        row_of = {product: row for row, product in enumerate(self.stock)}
        rows = [row_of[one.product] for one in self.listings for _ in one.reserves]
        return Means(
            revenue, sparse.csc_array((sold, (rows, np.arange(len(sold)))), shape=(len(self.stock), len(sold)))
        )

    def _phases(self) -> list[Means]:
        return [self._means(phase) for phase in self.traffic.phases()]

    def means(self) -> Means:
        return bound.overall(self._phases())

    def optimum(self) -> tuple[float, Floats]:
        if self.rivalry is not None:
            return no_optimum(len(self.problem.atoms))
        return bound.phased_optimum(self.problem, self.rounds, self._phases())

    def open(self, venue: Venue) -> "SellerSession":
        return SellerSession(self, venue)


class SellerSession:
    """One run."""

    def __init__(self, market: SellerMarket, venue: Venue) -> None:
        self._market = market
        self._venue = venue
        self._seller = market.seller(**venue.agent_options)
        self.agent = self._seller.agent
        self._totals = {"auctions": 0.0, "sold": 0.0, "revenue": 0.0}
        self._names = [listing.name for listing in market.listings]
        self._products = [listing.product for listing in market.listings]
        self._sold_out: list[str] = []
        generators = venue.rng.spawn(len(market.channels))
        streams = [market.traffic.stream(rng, one.draw) for rng, one in zip(generators, market.channels, strict=True)]
        self._arrived = start_arrivals(venue, streams)
        self._rivals = None if market.rivalry is None else Rivals(market.rivalry, venue)

    @property
    def totals(self) -> dict[str, float]:
        return market_totals(parties) | self._totals if (parties := self.party_results()) else self._totals

    def party_results(self) -> dict[str, Party] | None:
        return None if self._rivals is None else self._rivals.parties()

    def new_period(self) -> None:
        self._arrived.clear()
        self._seller.resume(self._sold_out)
        self._sold_out = []
        if self._rivals is not None:
            self._rivals.new_period()

    def decide(self) -> Offer:
        return self._seller.decide()

    def observe(self, id: int, sales: SalesByListing) -> None:
        self._seller.observe(id, sales)

    def clear(self, offer: Offer) -> tuple[float, SalesByListing] | None:
        """Clear all of the round's auctions together. Return the revenue and each listing's sales."""
        stock = self._venue.stock
        auctions = len(self._arrived)
        sales = self._sales([offer.get(name, math.inf) for name in self._names])
        self._arrived.clear()
        demand = self._demand(sales)
        if any(units > stock[product].level for product, units in demand.items()):
            if self._venue.run_dry():
                return None
            sales = self._ration(sales)
            demand = self._demand(sales)
        for product, units in demand.items():
            stock[product].get(units)
        if self._rivals is not None:
            self._rivals.settle(win for _, _, win in sales if win is not None)

        by_listing: SalesByListing = {}
        revenue = 0.0
        for at, price, _ in sales:
            units, earned = by_listing.get(self._names[at], (0, 0.0))
            by_listing[self._names[at]] = (units + 1, earned + price)
            revenue += price
        self._totals["auctions"] += auctions
        self._totals["sold"] += len(sales)
        self._totals["revenue"] += revenue
        return revenue, by_listing

    def _sales(self, reserves: list[float]) -> Sales:
        """What the auctions would sell if the stock had no end."""
        mechanism, rivals = self._market.mechanism, self._rivals
        sales: Sales = []
        for listing, bids, depth in self._arrived:
            if rivals is not None:
                awards = mechanism.awards(rivals.bids(listing, values=bids), reserves[listing], depth)
                sales += [(listing, win.price, win) for win in rivals.hold(listing, bids, awards)]
            elif max(bids) >= reserves[listing]:
                sales += [(listing, price, None) for _, price in mechanism.awards(bids, reserves[listing], depth)]
        return sales

    def _demand(self, sales: Sales) -> dict[str, int]:
        demand: dict[str, int] = {}
        for at, _, _ in sales:
            demand[self._products[at]] = demand.get(self._products[at], 0) + 1
        return demand

    def _ration(self, sales: Sales) -> Sales:
        """Hand out the last units by a seeded draw, and close the listings of what is sold out."""
        left = {product: container.level for product, container in self._venue.stock.items()}
        granted = []
        for turn in self._venue.rng.permutation(len(sales)).tolist():
            listing = sales[turn][0]
            if left[self._products[listing]] >= 1:
                left[self._products[listing]] -= 1
                granted.append(sales[turn])
        self._sold_out = [one.name for one in self._market.listings if left[one.product] < 1]
        self._seller.pause(self._sold_out)
        return granted
