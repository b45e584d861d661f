"""Small ladders for the tests of the estimator's parts."""

import numpy as np

from semibwk._estimation.rungs import Rungs
from semibwk._model.layout import Layout
from semibwk.adtech import Bidder, Seller


def names(groups):
    return [f"k{at}" for at in range(groups)]


def buyer_layout(bids, groups=1, **options):
    return Layout.of(Bidder(names(groups), bids, 1000.0, 100, **options).agent.problem)


def rungs_of(layout):
    return Rungs.of(layout.problem.ladders, layout)


def buyer_rungs(bids, groups=1, **options):
    return rungs_of(buyer_layout(bids, groups, **options))


def seller_rungs(reserves, groups=1):
    seller = Seller(dict.fromkeys(names(groups), "ads"), reserves, {"ads": 1000}, 100, max_price=np.max(reserves) * 2)
    return rungs_of(Layout.of(seller.agent.problem))
