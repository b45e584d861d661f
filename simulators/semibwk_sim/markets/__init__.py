"""The built-in scenarios, by whose side the agent is on: `buyer`, `seller` and `shop`.

In each, the scenario function turns options into a market. The files beside them are what the markets share.
"""

from collections.abc import Callable

import semibwk
from semibwk_sim.markets.buyer.scenario import bidding
from semibwk_sim.markets.seller.scenario import auctions
from semibwk_sim.markets.shop.scenarios import assortment, pricing


@semibwk.hookimpl
def semibwk_scenarios() -> dict[str, Callable[..., semibwk.Market]]:
    return {"auctions": auctions, "bidding": bidding, "pricing": pricing, "assortment": assortment}
