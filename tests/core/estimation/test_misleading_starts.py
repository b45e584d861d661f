"""A rosy past, an unlucky start and a few dear hours must not mislead for long."""

import numpy as np
import pytest

from semibwk._budget.limits import LimitBooks, Returns
from semibwk.adtech import Bidder, Campaign
from testbed.campaign_market import HOURS
from testbed.campaign_market import Campaign as HourlyMarket
from testbed.request_market import Exchange

ROSINESS = 3.0


def bidders_cost_over_limit(seed):
    market = HourlyMarket(seed, keywords=20, requests=3000)
    limit = market.budget / market.optimum()
    market.budget *= 4
    bidder = market.bidder(max_cost_per_reward=limit, traffic=market.traffic)
    days = 30
    wins = days * HOURS * market.volumes * (market.prices <= 2).mean(axis=1)
    costs = days * HOURS * market.volumes * (market.prices * (market.prices <= 2)).mean(axis=1)
    past = {"keyword": market.names, "bid": np.full(20, 2.0), "wins": wins.round(), "cost": costs}
    bidder.warm_start(past | {"reward": ROSINESS * wins * market.rates}, rounds=days * HOURS)
    result = market.run(bidder, days=1)
    cost = result.spend[0] * market.budget
    return cost / (result.shares[0] * market.optimum()) / limit, result.spend[0] * 4


def campaigns_cost_over_limit(seed):
    def warm(*arguments, **options):
        campaign, wins = Campaign(*arguments, **options), (300_000 * market.shares).round()
        campaign.warm_start({"keyword": market.names, "impressions": wins, "reward": ROSINESS * wins * market.rates})
        return campaign

    market = Exchange(seed, keywords=12, requests=20_000, days=1, rate=0.1, budget_share=1 / 2, build=warm)
    limit = market.cost_per_reward_at(1 / 8)
    result = market.buy(max_cost_per_reward=limit)
    return result.cost_per_reward / limit, result.days[0] * 4


@pytest.mark.parametrize(("first_day", "markets"), [(bidders_cost_over_limit, 6), (campaigns_cost_over_limit, 1)])
@pytest.mark.filterwarnings("ignore:the limit max_cost_per_reward")
def test_a_rosy_warm_start_does_not_break_the_limit_on_cost(first_day, markets):
    cost_over_limit, share_of_best_spend = np.mean([first_day(seed) for seed in range(markets)], axis=0)
    assert cost_over_limit < 1.15 and share_of_best_spend > 0.5


def wins_by_day(seed, floor=0.35, rate=0.02, worth=50.0, auctions=20, days=6):
    """All prices are at the floor. A win is worth 1 on average, but the first 3 / rate wins sell nothing."""
    options = {"auctions_per_round": auctions, "max_reward": worth, "objective": "profit", "seed": seed}
    bidder = Bidder(["k"], np.geomspace(0.05, 3.2, 13), np.inf, HOURS, **options)
    rng, wins = np.random.default_rng(seed), np.zeros(days)
    for day in range(days):
        for _ in range(HOURS):
            offer = bidder.decide()
            won = auctions * (offer.get("k", 0.0) >= floor)
            sales = (rng.random(won) < rate) & (wins.sum() + np.arange(won) >= 3 / rate)
            bidder.observe(offer.id, [("k", floor, worth * sold) for sold in sales.tolist()])
            wins[day] += won
        bidder.new_period()
    return wins / (HOURS * auctions)


def test_an_unlucky_start_seldom_locks_a_bidder_out_below_a_floor():
    assert sum(wins_by_day(seed)[-2:].mean() > 0.5 for seed in range(10)) >= 8


def hours_until_warned(gain, spent=100.0, relief_at=None):
    """A reward may cost 2, and no plan can keep that, except in the hour of relief."""
    books = LimitBooks(["money"], {"money": 2.0}, {}, {})
    returns = Returns(np.array([spent]), np.array([spent]), gain, np.zeros(1), gain_to_come=0.0, unripe_share=0.0)
    for quarter in range(1, 4 * 96):
        books.note_plan(np.array([quarter / 4 != relief_at]))
        books.note_traffic(1 / 96)
        if messages := books.unmet(returns):
            assert "cannot be met now" in messages[0]
            return quarter / 4
    return None


@pytest.mark.parametrize("gain", [60.0, 50.0, 46.0])
def test_a_limit_that_was_kept_is_warned_of_only_after_two_periods_out_of_reach(gain):
    assert hours_until_warned(gain) == pytest.approx(48, abs=0.25)
    assert hours_until_warned(gain, relief_at=30) == pytest.approx(30 + 48, abs=0.25)


@pytest.mark.parametrize(("gain", "spent"), [(44.0, 100.0), (0.0, 100.0), (0.0, 0.0)])
def test_a_limit_that_is_broken_or_lets_nothing_be_bought_is_warned_of_after_half_a_period(gain, spent):
    assert hours_until_warned(gain, spent) == pytest.approx(12, abs=0.25)
