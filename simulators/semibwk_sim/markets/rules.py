"""Who wins an auction and what they pay: for one round's auctions, and on average for a whole grid.

A bid that equals the reserve, or the best rival bid, wins. Bidders do not react to reserves or to the rule.
"""

from typing import Literal, NamedTuple

import numpy as np

from semibwk import Floats

Rule = Literal["second-price", "first-price"]


class Weighted(NamedTuple):
    """Values, and the probability of each."""

    values: Floats
    chances: Floats

    def times(self, factor: float) -> "Weighted":
        return Weighted(self.values * factor, self.chances)


def top_two(bids: Floats) -> tuple[Floats, Floats]:
    """The highest and second-highest bid of each row. A lone bidder's runner-up is 0."""
    ranked = np.sort(bids, axis=1)
    return ranked[:, -1], ranked[:, -2] if bids.shape[1] > 1 else np.zeros(len(bids))


def sales(auctions: list[tuple[int, float, float]], reserves: list[float], rule: Rule) -> list[tuple[int, float]]:
    """From (listing, top bid, second bid) and each listing's reserve, the (listing, price) of every sale."""
    if rule == "first-price":
        return [(at, top) for at, top, _ in auctions if top >= reserves[at]]
    return [
        (at, second if second > reserves[at] else reserves[at]) for at, top, second in auctions if top >= reserves[at]
    ]


def payment(bid: float, rival: float, rule: Rule) -> float | None:
    """What a buyer pays against the best rival bid, or None for a loss."""
    if bid < rival:
        return None
    return rival if rule == "second-price" else bid


def order_statistics(values: Floats, bidders: int) -> tuple[Weighted, Weighted]:
    """The distributions of the top and second bid among independent draws from a sorted table."""
    below = np.linspace(0, 1, len(values) + 1)
    top = below**bidders
    second = top + bidders * below ** (bidders - 1) * (1 - below)
    return Weighted(values, np.diff(top)), Weighted(values, np.diff(second))


def sum_up_to(keys: Floats, weights: Floats, grid: Floats) -> Floats:
    """For each point of a rising grid, the total weight of the keys that are at most that point."""
    return np.bincount(np.searchsorted(grid, keys), weights, len(grid) + 1)[:-1].cumsum()


def _sum_from(keys: Floats, weights: Floats, grid: Floats) -> Floats:
    return sum_up_to(-keys, weights, -grid[::-1])[::-1]


def seller_means(top: Weighted, second: Weighted, reserves: Floats, rule: Rule) -> tuple[Floats, Floats]:
    """The expected revenue and units sold of one auction, for each reserve."""
    sold = _sum_from(*top, reserves)
    if rule == "first-price":
        return _sum_from(top.values, top.values * top.chances, reserves), sold
    contested = _sum_from(*second, reserves)
    return _sum_from(second.values, second.values * second.chances, reserves) + reserves * (sold - contested), sold


def buyer_sums(rivals: Floats, values: Floats, gains: Floats, bids: Floats, rule: Rule) -> tuple[Floats, Floats]:
    """What bidding `bid * value` gains and pays over these auctions, for each bid."""
    needed = needed_bids(rivals, values)
    paid = sum_up_to(needed, rivals, bids) if rule == "second-price" else bids * sum_up_to(needed, values, bids)
    return sum_up_to(needed, gains, bids), paid


def needed_bids(rivals: Floats, values: Floats) -> Floats:
    """The least multiple of its value that wins each auction."""
    return np.divide(rivals, values, out=np.where(rivals > 0, np.inf, 0.0), where=values > 0)
