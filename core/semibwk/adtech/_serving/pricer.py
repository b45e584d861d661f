"""The `Bidder` or `Seller` behind a campaign or publisher, and what it is told.

To it, a round is a fixed number of requests. Its books only pace: the desk's keep the budgets.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from semibwk._estimation.arrays import total
from semibwk._util.types import Floats, Ints
from semibwk.adtech._bidder import Bidder
from semibwk.adtech._seller import Seller
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.interval_stats import Auctions, Outcome
from semibwk.adtech._serving.values import OUTLIER

ROUND_SIZE = 1000
"""The requests in the trader's round."""
_HEADROOM = 1.5
"""A group's share of the requests may grow by this factor before it is above its declared maximum."""
_TOO_FEW = 0.02
"""A product's sales are scaled up for the requests that the books refused, unless it got under this share of them."""


class CampaignBidder(Bidder):
    _class_name = "Campaign"

    def _warn_of_price(self) -> None:
        """The desk has done so, and it knows the bid that was really made."""


class PublisherSeller(Seller):
    _class_name = "Publisher"

    def _warn_of_price(self) -> None:
        """The desk has done so."""


AnyTrader = CampaignBidder | PublisherSeller


class SlotGroups(NamedTuple):
    names: list[str]
    of_slots: Ints
    resource_of: Ints
    """The group and the resource of each slot."""


def ladder(terms: Config) -> list[float]:
    """The prices to choose from, as powers of 2 times the highest. They are closest where prices are likeliest."""
    if terms.sells:
        powers = [*np.arange(-16, -8, 1 / 2), *np.arange(-8, 0, 1 / 6)]
    else:  # Those above the highest are for requests of low value.
        powers = [*np.arange(-20, -10, 1 / 2), *np.arange(-10, 0, 1 / 4), *np.arange(1 / 2, 3.1, 1 / 2)]
    return sorted({terms.highest_price, *(float(f"{terms.highest_price * 2**power:.4g}") for power in powers)})


def build(
    terms: Config, names: list[str], shares: Floats, resources: Ints, max_reward: float, **options: Any
) -> AnyTrader:
    """A trader for groups with these names, shares of the requests, and resources."""
    auctions = dict(zip(names, (_HEADROOM * ROUND_SIZE * shares).tolist(), strict=True))
    # The horizon is 1 because the shape of the traffic is known from the requests. Each plan sets its own.
    common: dict[str, Any] = {"horizon": 1, "auctions_per_round": auctions, "guard": False, **options}
    if terms.sells:
        channels = {name: terms.resources[row] for name, row in zip(names, resources.tolist(), strict=True)}
        stock = dict.fromkeys(terms.resources, float(ROUND_SIZE))
        return PublisherSeller(
            channels,
            ladder(terms),
            stock,
            max_price=terms.highest_price,
            guaranteed=dict.fromkeys(terms.guaranteed, 0.0),
            **common,
        )
    return CampaignBidder(
        names,
        ladder(terms),
        budget=ROUND_SIZE * terms.highest_price,
        rule="first-price" if terms.kind == "first-price" else "second-price",
        max_reward=max_reward,
        max_value=1.0,
        objective="profit" if terms.profit else "reward",
        max_cost_per_reward=terms.max_cost_per_reward,
        **common,
    )


def report(
    trader: AnyTrader, id: int, outcome: Outcome, groups: SlotGroups, rewards: Floats | None, highest_price: float
) -> None:
    """Tell the trader of an outcome. `rewards` has what a win of typical value earns, by slot, or is None if they are
    still to come.
    """
    granted = np.divide(outcome.granted, outcome.asked, out=np.ones(len(outcome.asked)), where=outcome.asked > 0)
    rounds = outcome.requests * float(granted.max()) / ROUND_SIZE
    if rounds == 0 or granted.min() < _TOO_FEW * granted.max():
        trader.cancel(id)
        return
    (offer,) = (offer for offer in trader.outstanding if offer.id == id)
    offered = np.array([offer.get(name, np.nan) for name in groups.names])[groups.of_slots]
    was_offered = ~np.isnan(offered)

    def as_wins(auctions: Auctions) -> Iterator[tuple[str, float, float, float]]:
        slots, prices, factors = auctions.where(was_offered[auctions.slots] & (auctions.factors <= OUTLIER))
        earned = np.zeros(len(slots)) if rewards is None else factors * rewards[slots]
        names = map(groups.names.__getitem__, groups.of_slots[slots].tolist())
        return zip(names, prices.tolist(), earned.tolist(), factors.tolist(), strict=True)

    if isinstance(trader, Bidder):
        wins, losses = outcome.wins, outcome.losses
        if losses is not None:  # Where the desk bid less than the offer, the offer itself would have won some of them.
            in_reach = losses.prices <= highest_price
            would_have_won = in_reach & (losses.prices < offered[losses.slots] * losses.factors)
            wins = wins.and_also(losses.where(would_have_won))
            losses = losses.where(in_reach & ~would_have_won)
        trader.observe(
            id,
            as_wins(wins),
            losses=None if losses is None else as_wins(losses),
            rounds=rounds,
            ripe=rewards is not None,
        )
        return
    slots = outcome.wins.slots
    units = was_offered[slots] * granted.max() / granted[groups.resource_of[slots]]
    sold = total(groups.of_slots[slots], units, len(groups.names))
    revenue = total(groups.of_slots[slots], units * outcome.wins.prices, len(groups.names))
    trader.observe(id, {groups.names[at]: (sold[at], revenue[at]) for at in np.flatnonzero(sold)}, rounds=rounds)
