"""What `Bidder` and `Seller` earn with their defaults, against optima that are worked out independently."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import semibwk
from semibwk.adtech import Bidder
from testbed.campaign_market import HOURS, Campaign

SEEDS = (101, 102, 103)


def mean_share(build=Campaign.bidder, level=1.0, **running):
    markets = [Campaign(seed, level=level) for seed in SEEDS]
    return np.mean([market.run(build(market), **running).share for market in markets])


@pytest.mark.parametrize("report", [Campaign.report_wins, Campaign.report_totals, Campaign.report_clicks_apart])
def test_an_hourly_buyer(report):
    assert mean_share(report=report) > 0.94


@pytest.mark.parametrize("level", [0.01, 300])
def test_a_grid_that_is_far_too_wide_costs_little(level):
    assert mean_share(lambda market: market.bidder(np.geomspace(2e-4, 2e4, 84)), level) > 0.93


def test_an_hourly_seller():
    assert np.mean([Campaign(seed, keywords=12).sell(days=7) for seed in SEEDS]) > 0.95


def test_bids_are_steady_through_the_day_once_traffic_is_learned_or_given():
    """Spending evenly would take bids about three times as high at night as at the peak."""
    market = Campaign(104)
    learned = market.run(market.bidder(), days=3).bids[2, :-2]
    given = market.run(market.bidder(traffic=7 * market.traffic), days=1).bids[0, 8:-2]
    assert learned.max() / learned.min() < 1.3 and given.max() / given.min() < 1.5


def test_outstanding_decisions_count_for_what_they_will_cost():
    market = Campaign(105)
    spend = market.run(market.bidder(), days=8, late=2 * HOURS, capped=False).spend
    assert spend.max() < 1.25 and spend[5:] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_likely_guard_spends_the_budget_and_no_more(seed):
    market = Campaign(seed)
    with warnings.catch_warnings(action="error"):
        result = market.run(market.bidder(guard="likely"), capped=False)
    assert result.spend.min() > 0.96 and result.spend.max() < 1.02 and result.share > 0.92


@pytest.mark.parametrize(("late", "learner"), [(3, "paced-ucb"), (HOURS, "paced-ucb"), (0, "omm")])
def test_the_likely_guard_holds_with_late_feedback_and_with_any_learner(late, learner):
    market = Campaign(106)
    spend = market.run(market.bidder(guard="likely", learner=learner), days=7, late=late, capped=False).spend
    assert spend.max() < 1.02 and spend[-1] > 0.5


def test_with_costs_a_day_late_the_likely_guard_earns_most_in_the_second_week():
    market = Campaign(109)
    result = market.run(market.bidder(guard="likely"), days=14, late=HOURS, capped=False)
    assert result.shares[7:].mean() > 0.85 and result.spend.max() < 1.02


@pytest.mark.parametrize(("late", "cause"), [(0, "one round's worst case"), (6, "awaits feedback")])
def test_the_exact_guard_says_once_that_it_starves_a_campaign(late, cause):
    market = Campaign(107)
    with pytest.warns(semibwk.SemiBwKWarning, match=f'{cause}.*guard="likely"') as caught:
        spend = market.run(market.bidder(guard=True), days=2, late=late, capped=False).spend
    assert len(caught) == 1 and spend.max() <= 1


def test_the_exact_guard_is_silent_where_it_costs_little():
    bidder, rng = Bidder(["a", "b"], [0.2, 0.4, 0.8], 200, 1000, seed=0), np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        while not bidder.done:
            offer = bidder.decide()
            bidder.observe(offer.id, [(name, p, 1.0) for name, bid in offer.items() if (p := rng.random()) <= bid])
    assert bidder.agent.spent["money"] > 195


def test_a_keyword_without_auctions_gets_a_bid_like_the_others():
    market = Campaign(108)
    market.volumes[-1] = 0.0
    market.run(bidder := market.bidder(), days=2)
    bidder.new_period()
    offer = bidder.decide()
    assert 0.8 < offer[market.names[-1]] / np.median(list(offer.values())) < 2.2  # Optimism puts it above them.


def profit_share(seed, click_rate, objective):
    """Five keywords have uniform prices, and a win is worth 0.8 on average. Bidding 0.8 earns 0.32 an auction."""
    names, rng, worth = list("abcde"), np.random.default_rng(seed), 0.8 / click_rate
    options = {"auctions_per_round": 10, "max_reward": worth, "objective": objective, "seed": seed}
    bidder, profit = Bidder(names, np.arange(1, 16) / 10, math.inf, 500, **options), 0.0
    while not bidder.done:
        offer = bidder.decide()
        won = [(name, price) for name, bid in offer.items() for price in rng.random(10) if price <= bid]
        gains = worth * (rng.random(len(won)) < click_rate) - (objective == "reward") * np.array([p for _, p in won])
        bidder.observe(offer.id, [(*win, gain) for win, gain in zip(won, gains, strict=True)])
        profit += sum(0.8 - price for _, price in won)
    return profit / (0.32 * 500 * 50)


@pytest.mark.parametrize("objective", ["profit", "reward"], ids=["gain apart", "as one number"])
@pytest.mark.parametrize(("click_rate", "least"), [(0.01, 0.88), (0.001, 0.6)])
@pytest.mark.slow
def test_profit_from_rare_rewards(click_rate, least, objective):
    assert min(profit_share(seed, click_rate, objective) for seed in SEEDS) > least


def past_results(market, totals):
    """Two days of bidding 0.6 on everything."""
    hours = [market.auctions(dict.fromkeys(market.names, 0.6), hour % HOURS) for hour in range(2 * HOURS)]
    keywords, prices, clicks = map(np.concatenate, zip(*hours, strict=True))
    wins = pd.DataFrame({"Keyword": np.array(market.names)[keywords], "price": prices, "reward": clicks})
    sums = wins.groupby("Keyword").agg(wins=("price", "size"), cost=("price", "sum"), reward=("reward", "sum"))
    return sums.assign(bid=0.6) if totals else wins


@pytest.mark.parametrize("totals", [False, True])
def test_a_warm_start_improves_the_first_day(totals):
    def warm(market):
        bidder = market.bidder(traffic=market.traffic)
        bidder.warm_start(past_results(market, totals), rounds=2 * HOURS)
        assert bidder.agent.spent == {"money": 0}
        return bidder

    cold = mean_share(lambda market: market.bidder(traffic=market.traffic), days=1)
    assert mean_share(warm, days=1) > max(cold, 0.94)


@pytest.mark.parametrize("guard", [True, "likely", False])
@pytest.mark.filterwarnings("ignore:guard=True keeps")
def test_a_restart_in_the_middle_of_a_campaign_changes_nothing(guard, tmp_path):
    def second_part(restart):
        market = Campaign(109, keywords=10)
        market.run(bidder := market.bidder(guard=guard), days=2, late=3, report=Campaign.report_clicks_apart)
        if restart:
            bidder.save(tmp_path / "state")
            bidder = Bidder.load(tmp_path / "state")
        bidder.new_period()
        return market.run(bidder, days=2).bids.tolist(), bidder.agent.reserved, bidder.agent.explain()

    assert second_part(restart=True) == second_part(restart=False)


def test_a_new_grid_starts_from_what_the_old_one_learned():
    def heir(market):
        market.run(old := market.bidder(), days=3)
        return market.bidder(np.geomspace(0.05, 5, 30), start_from=old, max_reward=10.0)

    assert mean_share(heir, days=1) > 0.92


def test_a_gain_that_rises_with_the_price_is_learned():
    """Wins above 0.5 are clicked ten times as often, so only they are worth their price."""
    bidder, rng = (
        Bidder(
            ["a"],
            np.arange(1, 11) / 10,
            math.inf,
            150,
            objective="profit",
            auctions_per_round=100,
            max_reward=3,
            seed=0,
        ),
        np.random.default_rng(0),
    )
    while not bidder.done:
        offer = bidder.decide()
        prices = [price for price in rng.random(100) if price <= offer.get("a", -1)]
        bidder.observe(offer.id, [("a", p, 3.0 * (rng.random() < (0.5 if p > 0.5 else 0.05))) for p in prices])
    assert offer == {"a": 1.0}
