"""The `Bidder` or `Seller` behind a campaign or publisher, and what it is told.

To it, a round is a fixed number of requests. Its books only pace: the desk's keep the budgets.
"""

from typing import Any

import numpy as np

from semibwk._interfaces import Floats, Ints
from semibwk.adtech._bidder import Bidder
from semibwk.adtech._live.messages import Outcome
from semibwk.adtech._live.terms import Terms
from semibwk.adtech._seller import Seller

ROUND_SIZE = 1000
"""The requests in the trader's round."""
_HEADROOM = 1.5
"""A group's share of the requests may grow by this factor before it is above its declared maximum."""


class CampaignBidder(Bidder):
    _class_name = "Campaign"


class PublisherSeller(Seller):
    _class_name = "Publisher"


AnyTrader = CampaignBidder | PublisherSeller


def ladder(terms: Terms) -> list[float]:
    """The prices to choose from, as powers of 2 times the highest. They are closest where prices are likeliest."""
    if terms.sells:
        powers = [*np.arange(-16, -8, 1 / 2), *np.arange(-8, 0, 1 / 6)]
    else:  # Those above the highest are for requests of low value.
        powers = [*np.arange(-20, -10, 1 / 2), *np.arange(-10, 0, 1 / 4), *np.arange(1 / 2, 3.1, 1 / 2)]
    return sorted({terms.highest_price, *(float(f"{terms.highest_price * 2**power:.4g}") for power in powers)})


def build(
    terms: Terms, names: list[str], shares: Floats, resources: Ints, max_reward: float, **options: Any
) -> AnyTrader:
    """A trader for groups with these names, shares of the requests, and resources."""
    auctions = dict(zip(names, (_HEADROOM * ROUND_SIZE * shares).tolist(), strict=True))
    # The horizon is 1 because the shape of the traffic is known from the requests. Each plan sets its own.
    common: dict[str, Any] = {"horizon": 1, "auctions_per_round": auctions, "guard": False, **options}
    if terms.sells:
        channels = {name: terms.resources[row] for name, row in zip(names, resources.tolist(), strict=True)}
        stock = dict.fromkeys(terms.resources, float(ROUND_SIZE))
        return PublisherSeller(channels, ladder(terms), stock, max_price=terms.highest_price, **common)
    return CampaignBidder(
        names,
        ladder(terms),
        budget=ROUND_SIZE * terms.highest_price,
        rule="first-price" if terms.kind == "first-price" else "second-price",
        max_reward=max_reward,
        max_value=1.0,
        objective="profit" if terms.profit else "reward",
        **common,
    )


def report(
    trader: AnyTrader,
    id: int,
    outcome: Outcome,
    names: list[str],
    groups: Ints,
    resources: Ints,
    rewards: Floats | None,
) -> None:
    """Tell the trader of an outcome. `groups`, `resources` and `rewards` are of its wins. Without rewards, they are
    still to come.
    """
    granted = np.divide(outcome.granted, outcome.asked, out=np.ones(len(outcome.asked)), where=outcome.asked > 0)
    rounds = outcome.requests * float(granted.max()) / ROUND_SIZE
    if rounds == 0 or granted.min() < granted.max() / 4:  # Too little was offered of some product to tell its demand.
        trader.cancel(id)
        return
    offered = {atom.rpartition("@")[0] for atom in trader.agent.decision(id).atoms}
    kept = np.array([name in offered for name in names])[groups]
    if isinstance(trader, Seller):
        units = kept * granted.max() / granted[resources]
        sold, revenue = (np.bincount(groups, values, len(names)) for values in (units, units * outcome.prices))
        sales = {names[group]: (sold[group], revenue[group]) for group in np.flatnonzero(sold)}
        trader.observe(id, sales, rounds=rounds)
        return
    earned = np.zeros(len(groups)) if rewards is None else rewards
    columns = (values[kept].tolist() for values in (outcome.prices, earned, outcome.factors))
    wins = zip(map(names.__getitem__, groups[kept].tolist()), *columns, strict=True)
    trader.observe(id, wins, rounds=rounds, ripe=rewards is not None)
