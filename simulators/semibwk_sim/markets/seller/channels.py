"""Where a seller's auctions come from. A *listing* is one product in one channel, with a reserve price of its own."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from semibwk import Floats, Ints
from semibwk_sim import checks
from semibwk_sim.markets import rules

Auction = tuple[int, float, float]
"""(listing, top bid, second bid). Plain tuples are the fastest."""
MOST_CHANNELS = 10_000


def reserve_count(reserves: int | list[float]) -> int:
    return checks.whole("reserves", reserves, 1, 10_000) if isinstance(reserves, int) else len(reserves)


@dataclass(frozen=True)
class Listing:
    name: str
    product: str
    reserves: list[float]
    top: rules.Weighted
    second: rules.Weighted
    """The bids in the channel's auctions of this product. The weights add up to its share of those auctions."""


class Channel(Protocol):
    def draw(self, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        """An auction for each factor, by which its bids are multiplied."""


@dataclass
class Catalogue:
    """All that a seller offers. Channels know their listings by their positions in here."""

    channels: list[Channel] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)


@dataclass(frozen=True)
class SimulatedChannel:
    """So many independent bidders, for one of some listings at random."""

    listings: Ints
    bids: Floats
    bidders: int

    def draw(self, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        count = len(factors)
        top, second = rules.top_two(self.bids[rng.integers(len(self.bids), size=(count, self.bidders))])
        return _auctions(rng.choice(self.listings, count), top * factors, second * factors)


@dataclass(frozen=True)
class LoggedChannel:
    """Whole auctions from a log, drawn with replacement."""

    listings: Ints
    top: Floats
    second: Floats

    def draw(self, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        rows = rng.integers(len(self.top), size=len(factors))
        return _auctions(self.listings[rows], self.top[rows] * factors, self.second[rows] * factors)


def _auctions(listings: Ints, top: Floats, second: Floats) -> list[Auction]:
    return list(zip(listings.tolist(), top.tolist(), second.tolist(), strict=True))
