"""Where a seller's auctions come from. A *listing* is one product in one channel, with a reserve price of its own."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from semibwk import Floats, Ints
from semibwk_sim import checks
from semibwk_sim.markets.expectations import Weighted
from semibwk_sim.markets.rules import Mechanism

Auction = tuple[int, list[float], int]
"""(listing, the bids or the rivals' values, slots seen). Plain tuples are the fastest."""
MOST_CHANNELS = 10_000


def reserve_count(reserves: int | list[float]) -> int:
    return checks.whole("reserves", reserves, 1, 10_000) if isinstance(reserves, int) else len(reserves)


@dataclass(frozen=True)
class Listing:
    """One product in one channel."""

    name: str
    product: str
    reserves: list[float]
    ranked: list[Weighted]
    """The highest bid, the second, and so on. The weights add up to the product's share of the channel's auctions."""

    @property
    def highest_bid(self) -> float:
        return float(self.ranked[0].values.max())


class Channel(Protocol):
    """Draws the auctions of one of a seller's channels."""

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
    mechanism: Mechanism

    def draw(self, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        count = len(factors)
        bids = self.bids[rng.integers(len(self.bids), size=(count, self.bidders))] * factors[:, None]
        return _auctions(rng.choice(self.listings, count), bids, self.mechanism.draw_depths(rng, count))


@dataclass(frozen=True)
class LoggedChannel:
    """Whole auctions from a log, drawn with replacement."""

    listings: Ints
    top: Floats
    second: Floats

    def draw(self, rng: np.random.Generator, factors: Floats) -> list[Auction]:
        rows = rng.integers(len(self.top), size=len(factors))
        bids = np.column_stack([self.top[rows], self.second[rows]]) * factors[:, None]
        return _auctions(self.listings[rows], bids, [1] * len(rows))


def _auctions(listings: Ints, bids: Floats, depths: list[int]) -> list[Auction]:
    return list(zip(listings.tolist(), bids.tolist(), depths, strict=True))
