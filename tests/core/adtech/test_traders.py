import math

import numpy as np
import pandas as pd
import pytest

import semibwk
from semibwk import SemiBwKWarning
from semibwk.adtech import Bidder, Seller, Win


def top_bidder(**options):
    bidder = Bidder(["shoes@home", "hats"], [1, 2, 3], budget=1000, horizon=50, auctions_per_round=2, seed=0, **options)
    bidder.agent.pause(["shoes@home@1", "shoes@home@2"])
    bidder.pause("hats")
    return bidder


def means(bidder):
    known = bidder.agent.explain()
    atoms = bidder.agent.problem.atoms[:3]
    return [(known.observations[a], known.rewards[a].mean, known.consumption["money"][a].mean) for a in atoms]


def test_lower_bids_are_inferred_from_second_prices():
    bidder = top_bidder()
    offer = bidder.decide()
    assert (offer, offer.probabilities) == ({"shoes@home": 3}, {"shoes@home": 1})
    bidder.observe(offer.id, [Win("shoes@home", 2.0, reward=1), ("shoes@home", 2.5)])
    assert np.allclose(means(bidder), [(1, 0, 0), (1, 1, 2), (1, 1, 4.5)])
    assert bidder.agent.remaining == {"money": 995.5}


def test_first_prices_reveal_nothing():
    bidder = top_bidder(rule="first-price")
    bidder.observe(bidder.decide().id, [("shoes@home", 3, 1)])
    assert np.allclose(means(bidder), [(0, 0, 0), (0, 0, 0), (1, 1, 3)])


def test_bids_as_multiples_of_a_value():
    bidder = top_bidder(max_value=10)
    offer = bidder.decide()
    assert bidder.agent.reserved == {"money": 60}
    bidder.observe(offer.id, [Win("shoes@home", price=15, reward=1, value=10)])
    assert np.allclose(means(bidder), [(1, 0, 0), (1, 1, 15), (1, 1, 15)])


@pytest.mark.parametrize(
    ("wins", "complaint"),
    [
        ([("shoes@home", 1), ("hats", 1)], "not part of offer"),
        ([("hat", 1)], "did you mean 'hats'"),
        ([("shoes@home", -1)], "0 or more"),
        ([("shoes@home",)], "wins must be"),
        ({"shoes@home": 1}, "wins must be"),
        ({"hats": 1}, "wins must be"),
    ],
)
def test_bad_wins_change_nothing(wins, complaint):
    bidder = top_bidder()
    offer = bidder.decide()
    with pytest.raises(semibwk.FeedbackError, match=complaint):
        bidder.observe(offer.id, wins)
    assert (bidder.outstanding, bidder.agent.remaining) == ((offer,), {"money": 1000})


def test_seller_books_each_channel_to_its_product_across_a_restart(tmp_path):
    channels = {"web": "shoes", "app": "shoes", "shop": "hats"}
    seller = Seller(channels, [1, 2], {"hats": 50, "shoes": 60}, horizon=10, max_price=3, seed=0)
    offer = seller.decide()
    seller.save(tmp_path / "state")
    with pytest.raises(semibwk.StateError, match="not saved by a Bidder"):
        Bidder.load(tmp_path / "state")
    loaded = Seller.load(tmp_path / "state")
    assert loaded.outstanding == (offer,) and set(offer) == set(channels)
    for each in (seller, loaded):
        each.observe(offer.id, {"web": (1, 2.0), "app": (1, 1.5)})
    assert loaded.agent.remaining == {"hats": 50, "shoes": 58}
    assert loaded.decide() == seller.decide()


def test_keywords_can_be_added_and_dropped():
    old = top_bidder()
    old.observe(old.decide().id, [("shoes@home", 2.0, 1)])
    new = Bidder(["shoes@home", "socks"], [1, 2, 3], budget=10, horizon=5, start_from=old)
    assert np.allclose(means(new), means(old))


def test_a_guarded_bidder_learns_with_late_notices():
    """Prices are uniform, so bidding 0.5 on both keywords wins 1 a round for exactly the budget."""
    bidder, rng, late, wins = (
        Bidder(["a", "b"], np.arange(1, 11) / 10, 1000, 4000, seed=0),
        np.random.default_rng(0),
        [],
        0,
    )
    while not bidder.done:
        offer = bidder.decide()
        late.append((offer.id, [(name, p, 1.0) for name, bid in offer.items() if (p := rng.random()) <= bid]))
        wins += len(late[-1][1])
        if len(late) > 20:
            bidder.observe(*late.pop(0))
    assert wins > 0.96 * 4000


def test_a_paused_keyword_stays_paused_with_a_new_grid():
    new = Bidder(["shoes@home", "hats"], [1, 2, 3, 4], budget=1000, horizon=50, start_from=top_bidder())
    assert all("hats" not in new.decide() for _ in range(20))


def test_multiples_need_the_value_of_each_win():
    bidder = top_bidder(max_value=10)
    with pytest.raises(semibwk.FeedbackError, match="reward, value"):
        bidder.observe(bidder.decide().id, [("shoes@home", 2.0, 1)])
    with pytest.raises(semibwk.SemiBwKError, match="did you mean 'learner'"):
        top_bidder(lerner="omm")


def test_an_edited_offer_keeps_its_probabilities():
    offer = top_bidder().decide()
    offer.clear()
    assert offer.probabilities == {"shoes@home": 1}


def test_dual_pacing_bids_lower_when_its_bid_cannot_be_reserved_and_hands_on_its_price():
    options = {"auctions_per_round": 50, "max_value": 1, "reward_is_value": True, "learner": "dual-pacing"}
    bidder = Bidder(["a"], [0.25, 0.5, 1, 2, 4, 8], 200, 300, **options)
    while not bidder.done:
        bidder.observe((offer := bidder.decide()).id, [("a", 0.01, 0.5, 0.5)] * 50 if offer else [])
    assert bidder.agent.spent["money"] == pytest.approx(150)
    heir = Bidder(["a"], [0.25, 0.5, 1, 2, 4, 16], 2000, 300, start_from=bidder, **options)
    assert heir.agent.explain().prices == pytest.approx(bidder.agent.explain().prices)


def test_totals_are_booked_like_the_wins_that_they_sum():
    bidder = top_bidder(objective="profit", max_reward=5)
    offer = bidder.decide()
    bidder.observe_totals(offer.id, {"shoes@home": (2, 4.5, 5), "hats": (0, 0, 0)})
    assert bidder.agent.remaining == {"money": 995.5} and means(bidder)[2] == pytest.approx((1, 0.5, 4.5))


@pytest.mark.parametrize(
    ("totals", "complaint"),
    [
        ({"hats": (1, 1, 0)}, "not part of offer"),
        ({"hat": (0, 0, 0)}, "did you mean 'hats'"),
        ({"shoes@home": (1, 1)}, r"must be \(wins, cost, reward\)"),
        ({"shoes@home": 3}, "must be"),
        ({"shoes@home": (-1, 1, 0)}, "wins .* 0 or more"),
        ({"shoes@home": (1, "2", 0)}, "cost .* must be a number"),
        ({"shoes@home": (1, 1, np.nan)}, "reward .* finite"),
        ([("shoes@home", 1, 1, 0)], "must be a dict"),
    ],
)
def test_bad_totals_change_nothing(totals, complaint):
    bidder = top_bidder()
    offer = bidder.decide()
    with pytest.raises(semibwk.FeedbackError, match=complaint):
        bidder.observe_totals(offer.id, totals)
    assert (bidder.outstanding, bidder.agent.remaining) == ((offer,), {"money": 1000})


@pytest.mark.parametrize("learner", ["paced-ucb", "semibwk-rrs"])
def test_a_late_reward_goes_to_the_bid_that_won_it(learner, tmp_path):
    bidder = top_bidder(learner=learner)
    offer, cancelled = bidder.decide(), bidder.decide()
    with pytest.raises(semibwk.FeedbackError, match="report its cost first"):
        bidder.add_reward(offer.id, "shoes@home", 1.0)
    bidder.observe(offer.id, [("shoes@home", 2.5)])
    bidder.cancel(cancelled.id)
    bidder.save(tmp_path / "state")
    bidder = Bidder.load(tmp_path / "state")
    for id, keyword, reward in [
        (cancelled.id, "shoes@home", 1),
        (9, "shoes@home", 1),
        (0, "hats", 1),
        (0, "shoes@home", "1"),
    ]:
        with pytest.raises(semibwk.FeedbackError):
            bidder.add_reward(id, keyword, reward)
    bidder.add_reward(offer.id, "shoes@home", 0.25)
    bidder.add_reward(offer.id, "shoes@home", 0.5)
    assert means(bidder)[2] == pytest.approx((1, 0.75, 2.5)) and bidder.agent.spent == {"money": 2.5}


def test_a_reward_still_counts_once_its_offer_is_forgotten():
    bidder = Bidder(["a"], [1], math.inf, 2000, seed=0)
    for _ in range(1250):
        bidder.observe(bidder.decide().id, [("a", 0.5)])
    assert bidder.agent.played(0) is None
    bidder.add_reward(0, "a", 1.0)
    assert bidder.agent.explain().rewards["a@1"].mean == pytest.approx(1 / 1250)


def test_a_learner_that_cannot_use_late_rewards_says_so():
    bidder = Bidder(["a"], [1], 100, 10, learner="pd-bwk")
    bidder.observe(bidder.decide().id)
    with pytest.warns(semibwk.SemiBwKWarning, match="late rewards"):
        bidder.add_reward(0, "a", 1.0)


@pytest.mark.parametrize(
    "results",
    [
        [("shoes@home", 2.0, 1), Win("shoes@home", 2.5)],
        [{"keyword": "shoes@home", "price": 2.0, "reward": 1}, {"keyword": "shoes@home", "price": 2.5, "reward": 0}],
        {"keyword": ["shoes@home"] * 2, "bid": [2.7, 3], "wins": [1, 1], "cost": [2, 2.5], "reward": [1, 0]},
        pd.DataFrame({"Keyword": ["shoes@home"], "Bid": 3, "Wins": 2, "Cost": 4.5, "Reward": 1}),
    ],
)
def test_past_results_in_any_form(results):
    bidder = top_bidder()
    bidder.warm_start(results, rounds=2)
    assert means(bidder)[2] == pytest.approx((2, 0.5, 2.25))
    assert (bidder.agent.remaining, bidder.agent.rounds_left) == ({"money": 1000}, 50)


@pytest.mark.parametrize(
    ("results", "complaint"),
    [
        ({"keyword": ["hats"], "bid": [1], "wins": [1]}, "lack cost, reward"),
        ({"keyword": ["hats", "hat"], "price": [1, 1], "reward": [0, 0]}, "did you mean 'hats'"),
        ({"keyword": ["hats", "hats"], "price": [1], "reward": [0]}, "differ in length"),
        (pd.DataFrame({"keyword": "hats", "bid": [1, 2], "wins": 1, "cost": [1, None], "reward": 0}), "finite"),
        (7, "wins must be"),
    ],
)
def test_bad_past_results_change_nothing(results, complaint):
    bidder = top_bidder()
    with pytest.raises(semibwk.FeedbackError, match=complaint):
        bidder.warm_start(results, rounds=1)
    assert not any(bidder.agent.explain().observations.values())


def test_stock_can_be_unlimited_lasting_or_refilled():
    stock = {"free": math.inf, "once": 100, "daily": 10}
    seller = Seller({name: name for name in stock}, [1], stock, 1, max_price=2, lasting={"once": 5}, seed=0)
    seller.observe(seller.decide().id, dict.fromkeys(stock, (1, 1.5)))
    seller.new_period({"daily": 20})
    assert seller.agent.remaining == {"free": math.inf, "once": 99, "daily": 20}


@pytest.mark.parametrize("as_totals", [False, True])
def test_a_price_above_its_bid_is_booked_with_a_warning(as_totals):
    bidder = Bidder(["mug"], [0.004], budget=5000, horizon=10, auctions_per_round=1000, seed=0)
    offer = bidder.decide()
    with pytest.warns(SemiBwKWarning, match="above its bid.*CPM") as caught:
        if as_totals:
            bidder.observe_totals(offer.id, {"mug": (1, 1.5, 0)})
        else:
            bidder.observe(offer.id, [("mug", 1.5, 0)])
    assert bidder.agent.spent == {"money": 1.5} and caught[0].filename == __file__


def test_a_sale_above_the_highest_price_gives_a_warning():
    seller = Seller({"web": "ad"}, [0.001], {"ad": 50_000}, 10, max_price=0.004, auctions_per_round=1000, seed=0)
    with pytest.warns(SemiBwKWarning, match="above max_price.*CPM"):
        seller.observe(seller.decide().id, {"web": (1, 1.5)})


@pytest.mark.filterwarnings("error")
def test_each_price_is_compared_with_the_bid_of_its_own_keyword_times_its_value():
    bids = {"paused": [9], "cheap": [1], "dear": [3]}
    bidder = Bidder(list(bids), bids, budget=math.inf, horizon=10, auctions_per_round=9, max_value=2, seed=0)
    bidder.pause("paused")
    bidder.observe(bidder.decide().id, [("dear", 6.0, 1, 2.0), ("cheap", 1.0, 1, 1.0)])
    with pytest.warns(SemiBwKWarning, match="above its bid"):
        bidder.observe(bidder.decide().id, [("dear", 1.0, 1, 1.0), ("cheap", 0.75, 1, 0.5)])


def test_a_sale_above_the_highest_price_is_noticed_among_others():
    seller = Seller({"web": "ad", "app": "ad"}, [1], {"ad": math.inf}, 10, max_price=2, auctions_per_round=9, seed=0)
    with pytest.warns(SemiBwKWarning, match="above max_price"):
        seller.observe(seller.decide().id, {"app": (1, 3.0), "web": (2, 3.0)})


def test_a_likely_guard_says_when_late_feedback_starves_it():
    rng = np.random.default_rng(0)
    bidder = Bidder(["a", "b", "c"], [0.5, 1, 2], 300, 24, auctions_per_round=50, guard="likely", seed=0)
    with pytest.warns(SemiBwKWarning, match='guard="likely" keeps much'):
        for hour in range(24 * 6):
            bidder.decide()
            for offer in bidder.outstanding[:-24]:
                wins = {keyword: min(rng.poisson(20 * bid * rng.exponential()), 50) for keyword, bid in offer.items()}
                bidder.observe_totals(offer.id, {name: (n, 0.7 * n * offer[name], n / 9) for name, n in wins.items()})
            if hour % 24 == 23:
                bidder.new_period()
