"""What auctions bring on average, exactly, for a whole grid of reserves or bids. The LP bound is built on these."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semibwk import Floats
from semibwk_sim.markets.rules import Mechanism


class Weighted(NamedTuple):
    """Values, and the probability of each."""

    values: Floats
    chances: Floats

    def times(self, factor: float) -> "Weighted":
        return Weighted(self.values * factor, self.chances)


def order_statistics(values: Floats, bidders: int, ranks: int) -> list[Weighted]:
    """The distributions of the highest bid, the second, and so on, among independent draws from a sorted table.

    A rank that no bidder has gets no weight.
    """
    below = np.linspace(0, 1, len(values) + 1)
    at_most = np.zeros(len(below))  # The chance that at most `above` bids exceed a value.
    found = []
    for above in range(ranks):
        if above < bidders:
            at_most = at_most + math.comb(bidders, above) * below ** (bidders - above) * (1 - below) ** above
        found.append(Weighted(values, np.diff(at_most) * (above < bidders)))
    return found


def top_worth(ranked: Sequence[Weighted], mechanism: Mechanism) -> float:
    """The expected welfare of one auction, if the slots go to those with the highest values."""
    return float(sum(views * (one.values @ one.chances) for views, one in zip(mechanism.views, ranked, strict=False)))


def sum_up_to(keys: Floats, weights: Floats, grid: Floats) -> Floats:
    """For each point of a rising grid, the total weight of the keys that are at most that point."""
    return np.bincount(np.searchsorted(grid, keys), weights, len(grid) + 1)[:-1].cumsum()


def _sum_from(keys: Floats, weights: Floats, grid: Floats) -> Floats:
    return sum_up_to(-keys, weights, -grid[::-1])[::-1]


def seller_means(ranked: Sequence[Weighted], reserves: Floats, mechanism: Mechanism) -> tuple[Floats, Floats]:
    """The expected revenue and units sold of one auction, for each reserve. `ranked` has one more rank than slots."""
    clears = [_sum_from(bid.values, bid.chances, reserves) for bid in ranked]
    cleared_bid = [_sum_from(bid.values, bid.values * bid.chances, reserves) for bid in ranked]
    revenue, sold = np.zeros(len(reserves)), np.zeros(len(reserves))
    for slot, views in enumerate(mechanism.views):
        sold += views * clears[slot]
        for rank, weight in mechanism.price_weights[slot]:
            # Where the slot is filled but the bid of this rank is too low, the reserve stands in for it.
            revenue += views * weight * (cleared_bid[rank] + reserves * (clears[slot] - clears[rank]))
    return revenue, sold


def buyer_means(prices: Floats, bids: Floats, mechanism: Mechanism) -> tuple[Floats, Floats]:
    """The expected views and payment of each bid, against one independent draw from `prices` for each slot."""
    others = mechanism.slots
    beaten = np.searchsorted(prices, bids, side="right") / len(prices)
    views, paid = np.zeros(len(bids)), np.zeros(len(bids))
    for slot, seen in enumerate(mechanism.views):
        # The bid takes this slot if exactly so many others are higher.
        higher = math.comb(others, slot) * (1 - beaten) ** slot
        views += seen * higher * beaten ** (others - slot)
        if mechanism.rule == "first-price":
            continue
        for rank, weight in mechanism.price_weights[slot]:
            paid += seen * weight * higher * _mean_if_all_beaten(prices, bids, others - slot, rank - slot - 1)
    return views, bids * views if mechanism.rule == "first-price" else paid


def _mean_if_all_beaten(prices: Floats, bids: Floats, draws: int, rank: int) -> Floats:
    """E[the draw of this rank, counted from the highest, and 0 unless all draws are at most the bid].

    With F the share of prices that the bid beats, and G that up to some price, all draws are beaten and at most `rank`
    of them exceed that price with the chance  sum over i <= rank of  C(draws, i) (F - G)^i G^(draws - i).
    """
    up_to = np.linspace(0, 1, len(prices) + 1)
    counts, of_bid = np.unique(np.searchsorted(prices, bids, side="right"), return_inverse=True)
    beaten = up_to[counts, None]
    below = np.minimum(up_to, beaten)
    chances = sum(math.comb(draws, i) * (beaten - below) ** i * below ** (draws - i) for i in range(rank + 1))
    means: Floats = (np.diff(chances) @ prices)[of_bid]
    return means


def logged_sums(
    rivals: Floats, values: Floats, gains: Floats, bids: Floats, first_price: bool
) -> tuple[Floats, Floats]:
    """What bidding `bid * value` gains and pays over these auctions of one slot, for each bid."""
    needed = needed_bids(rivals, values)
    paid = bids * sum_up_to(needed, values, bids) if first_price else sum_up_to(needed, rivals, bids)
    return sum_up_to(needed, gains, bids), paid


def needed_bids(rivals: Floats, values: Floats) -> Floats:
    """The least multiple of its value that wins each auction."""
    return np.divide(rivals, values, out=np.where(rivals > 0, np.inf, 0.0), where=values > 0)
