"""The built-in scenarios, by whose side the agent is on: `buyer`, `campaign` (a live buyer), `seller` and `shop`.

In each, the scenario function turns options into a market. The files beside them are what the markets share.
"""

from collections.abc import Callable

import semibwk
from semibwk_sim.markets.buyer.scenario import bidding
from semibwk_sim.markets.campaign.scenario import campaign
from semibwk_sim.markets.seller.scenario import auctions
from semibwk_sim.markets.shop.scenarios import assortment, pricing


@semibwk.hookimpl
def semibwk_scenarios() -> dict[str, Callable[..., semibwk.Market]]:
    return {scenario.__name__: scenario for scenario in (auctions, bidding, campaign, pricing, assortment)}
