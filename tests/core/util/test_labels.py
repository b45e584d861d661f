"""The labels of pandas objects are read as labels, or refused. They are never ignored in silence."""

import numpy as np
import pandas as pd
import pytest

import semibwk
from semibwk import SemiBwKError, SemiBwKWarning
from semibwk.adtech import Bidder, Campaign, Seller

NAMES = ["mug", "sofa"]
BY_NAME = pd.Series({"sofa": 5.0, "mug": 0.2})
TABLE = pd.DataFrame([[0.1, 0.2, 0.3], [3, 4, 5]], index=NAMES)
pytestmark = pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")


def bidder(bids=(1.0,), **options):
    return Bidder(NAMES, bids, 1000, 2, seed=0, **options)


def test_a_series_by_name_is_read_by_name():
    problem = bidder(pd.Series({"sofa": [4, 5], "mug": [0.2]}), max_reward=BY_NAME).agent.problem
    assert dict(zip(problem.atoms, problem.max_reward, strict=True)) == {"mug@0.2": 0.2, "sofa@4": 5, "sofa@5": 5}


def test_a_plain_column_is_a_list():
    assert len(Bidder(pd.Series(NAMES), pd.Series([0.5, 0.2], index=[7, 3]), 10, 2).agent.problem.atoms) == 4
    with pytest.warns(SemiBwKWarning, match="'Mug'"):
        bidder(pd.Series({"Mug": 0.2, "Sofa": 5}))


@pytest.mark.parametrize(
    "build",
    [
        lambda: bidder(BY_NAME),
        lambda: bidder(TABLE),
        lambda: bidder({"mug": TABLE, "sofa": [1]}),
        lambda: bidder(pd.Series([[1], [2], [3]], index=["mug", "mug", "sofa"])),
        lambda: bidder(pd.Series({"mug": [1]})),
        lambda: bidder(traffic=pd.Series({1: 30, 0: 10})),
        lambda: bidder(traffic=pd.DataFrame([[3, 4]])),
        lambda: Bidder(pd.DataFrame({"keyword": NAMES}), [1], 10, 2),
        lambda: Seller(dict.fromkeys(NAMES, "ad"), TABLE, {"ad": 9}, 2, max_price=9),
        lambda: Campaign(10, 100, 1.0, traffic=pd.Series({1: 30, 0: 10})),
        lambda: Campaign(10, 100, 1.0).pause(pd.DataFrame({"keyword": NAMES})),
        lambda: semibwk.polytope("uniform", atoms=pd.DataFrame({"name": NAMES}), k=1),
        lambda: semibwk.Problem(semibwk.polytope("uniform", atoms=NAMES, k=1), {}, 2, max_reward=BY_NAME),
    ],
)
def test_arguments_that_would_be_misread_are_refused(build):
    with pytest.raises(SemiBwKError):
        build()


def test_feedback_in_another_order_is_refused():
    buyer = bidder()
    offer = buyer.decide()
    wins = pd.DataFrame({"keyword": ["mug"], "reward": [1.0], "price": [0.5]})
    totals = pd.Series({"cost": 0.5, "wins": 1, "reward": 1})
    past = {"keyword": NAMES, "price": BY_NAME, "reward": [0, 1]}
    for report in (
        lambda: buyer.observe(offer.id, wins),
        lambda: buyer.observe(offer.id, wins.to_records(index=False)),
        lambda: buyer.observe(offer.id, wins.itertuples(index=False)),
        lambda: buyer.observe(offer.id, [row for _, row in wins.iterrows()]),
        lambda: buyer.observe_totals(offer.id, {"mug": totals}),
        lambda: buyer.agent.observe_array(offer.id, pd.Series({"sofa@1": 1, "mug@1": 0}), np.zeros((1, 2))),
        lambda: buyer.warm_start(past, rounds=1),
    ):
        with pytest.raises(semibwk.FeedbackError, match=r"order|labels|rows"):
            report()
    buyer.observe(offer.id, wins[["keyword", "price", "reward"]].itertuples(index=False))
    assert buyer.agent.spent == {"money": 0.5}


def test_columns_are_paired_only_where_their_labels_agree():
    campaign = Campaign(1000, 100, 1.0, seed=0)
    with pytest.raises(SemiBwKError, match="labels differ"):
        campaign.bid_many(NAMES, BY_NAME)
    bids = campaign.bid_many(NAMES, BY_NAME[NAMES])
    frame = pd.DataFrame({"id": bids.ids, "price": bids.prices})
    for ids, prices in ((frame.id, frame.price[::-1]), (bids.ids, frame.set_index("id").price[::-1])):
        with pytest.raises(semibwk.FeedbackError, match="labels differ"):
            campaign.won_many(ids, prices)
    campaign.won_many(frame.id, frame.price)
    assert campaign.spent == pytest.approx(bids.prices.sum())
