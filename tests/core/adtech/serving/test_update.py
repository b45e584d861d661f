"""Settings that change while a campaign or publisher runs."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import semibwk
from semibwk import SemiBwKError
from semibwk.adtech import Campaign, Publisher
from testbed.request_market import DAY, Clock

HOUR = 3600
pytestmark = pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning", "error::RuntimeWarning")


@pytest.fixture
def clock():
    return Clock()


def campaign_on(clock, **options):
    return Campaign(**{"budget": 240.0, "period": DAY, "max_bid": 5.0, "clock": clock, "seed": 0} | options)


def buy(campaign, clock, hours, *, rate=120, level=0.5, clicks=None):
    """Even traffic for two keywords, at log-normal prices. Returns the bill, the rewards, and the highest bid."""
    rng, clicks = np.random.default_rng(int(clock.now)), clicks or {"shoes": 0.3, "hats": 0.3}
    start, bill, earned, highest = clock.now, 0.0, 0.0, 0.0
    for step in range(round(hours * rate)):
        clock.now = start + step * HOUR / rate
        keyword, price = list(clicks)[step % 2], level * rng.lognormal(0, 0.6)
        bid = campaign.bid(keyword)
        highest = max(highest, bid.price)
        if bid.price >= price:
            bill += price
            campaign.won(bid.id, price)
            if rng.random() < clicks[keyword]:
                earned += 1
                campaign.reward(bid.id)
    clock.now = start + hours * HOUR
    return bill, earned, highest


@pytest.mark.parametrize("budget", [120.0, 600.0])
def test_a_new_budget_holds_for_this_period_and_the_next(budget, clock):
    campaign = campaign_on(clock)
    before, *_ = buy(campaign, clock, 6)
    campaign.update(budget=budget)
    assert (campaign.spent, campaign.remaining) == pytest.approx((before, budget - before))
    assert 0.97 * budget < before + buy(campaign, clock, 18)[0] <= budget
    halves = [buy(campaign, clock, 12)[0] / budget for _ in range(2)]
    assert halves == pytest.approx([0.5, 0.5], abs=0.08) and sum(halves) <= 1


@pytest.mark.parametrize("guard", [True, "likely", False])
@pytest.mark.parametrize("setting", ["budget", "total_budget"])
def test_a_budget_below_what_is_spent_stops_the_bidding_until_it_is_raised(setting, guard, clock):
    campaign = campaign_on(clock, guard=guard)
    spent, *_ = buy(campaign, clock, 6)
    campaign.update(**{setting: spent / 2})
    assert campaign.bid("shoes").price == 0 and not campaign.bid_many(["shoes", "new"]).prices.any()
    assert buy(campaign, clock, 3)[0] == 0 and campaign.remaining == pytest.approx(-spent / 2)
    campaign.update(**{setting: 240.0})
    assert 0.97 * 240 < spent + buy(campaign, clock, 15)[0] <= (240 if guard is True else 1.02 * 240)


def test_what_was_spent_without_a_limit_counts_against_a_new_one(clock):
    campaign = campaign_on(clock, budget=math.inf)
    campaign.won(campaign.bid("shoes").id, 0.25)
    campaign.update(budget=1.0, total_budget=0.75)
    assert (campaign.spent, campaign.remaining) == (0.25, 0.5)
    campaign.update(budget=math.inf, total_budget=None)
    assert (campaign.spent, campaign.remaining) == (0.25, math.inf)


def test_what_is_left_of_a_total_is_spread_until_a_new_end(clock):
    campaign = campaign_on(clock, budget=math.inf, total_budget=1000.0, ends=10 * DAY)
    first, *_ = buy(campaign, clock, 24)
    campaign.update(ends=timedelta(days=1), total_budget=700.0)
    halves = [buy(campaign, clock, 12)[0] for _ in range(3)]
    assert first == pytest.approx(100, rel=0.15) and first + sum(halves) <= 700
    assert halves == pytest.approx([(700 - first) / 2, (700 - first) / 2, 0], rel=0.1)


def test_an_end_can_be_now_and_can_be_moved_after_it_has_passed(clock):
    campaign = campaign_on(clock)
    buy(campaign, clock, 1)
    campaign.update(ends=datetime.fromtimestamp(clock.now, UTC))
    assert buy(campaign, clock, 1)[2] == 0 and campaign.explain().underspending == "it has ended."
    campaign.update(ends=None)
    assert campaign.bid("shoes").price > 0 and campaign.settings["ends"] is None


@pytest.mark.parametrize("max_bid", [0.6, 500.0])
def test_a_new_highest_bid_keeps_what_was_learned(max_bid, clock):
    """A new campaign would bid alike on both keywords, and far from the right level."""
    campaign, clicks = campaign_on(clock), {"shoes": 0.6, "hats": 0.15}
    buy(campaign, clock, 30, clicks=clicks)
    before = campaign.explain().keywords
    campaign.update(max_bid=max_bid)
    buy(campaign, clock, 0.5, clicks=clicks)
    after = campaign.explain().keywords
    assert after["shoes"].price == pytest.approx(min(before["shoes"].price, max_bid), rel=0.25)
    assert after["shoes"].price > 2 * after["hats"].price


def test_a_lower_highest_bid_holds_at_once(clock):
    campaign = campaign_on(clock, budget=5000.0)
    assert buy(campaign, clock, 2)[2] > 1
    campaign.update(max_bid=0.25)
    assert campaign.bid("shoes").price == campaign.bid_many(["shoes"]).prices[0] == buy(campaign, clock, 2)[2] == 0.25


def test_a_far_higher_highest_bid_reaches_prices_that_the_old_ladder_lacked(clock):
    campaign = campaign_on(clock, budget=4800.0, max_bid=0.1)
    assert buy(campaign, clock, 3, level=10.0)[0] == 0
    campaign.update(max_bid=100.0)
    assert buy(campaign, clock, 21, level=10.0)[0] > 0.95 * 4800


def test_a_learner_that_cannot_inherit_is_kept_through_an_update(clock):
    started = []

    class Forgetful:
        accepts_limits = True

        def start(self, setting):
            self.setting = setting
            started.append(clock.now)

        def plan(self, situation):
            return self.setting.best(self.setting.rng.random(len(self.setting.max_reward)))

        def update(self, feedback):
            pass

    campaign = campaign_on(clock, learner=Forgetful)
    buy(campaign, clock, 2)
    campaign.update(budget=100.0, max_bid=2.0, max_cost_per_reward=3.0, timeout=10)
    buy(campaign, clock, 2)
    assert max(started) < 2 * HOUR


@pytest.mark.parametrize("learner", ["paced-ucb", "dual-pacing"])
def test_a_limit_on_cost_can_come_and_go(learner, clock):
    campaign = campaign_on(clock, learner=learner)
    for limit in (2.0, 1.5, None, 2.5):
        buy(campaign, clock, 1)
        campaign.update(max_cost_per_reward=limit)
        campaign = Campaign.load(campaign.to_bytes(), clock=clock)
        assert campaign.settings["max_cost_per_reward"] == limit
    assert buy(campaign, clock, 1)[2] > 0


@pytest.mark.parametrize("before", [None, 100.0])
@pytest.mark.slow
def test_a_new_limit_on_cost_counts_from_now_on(before, clock):
    """Under a limit of 100 much was saved, which must not be spent now. Without one, nothing is owed."""
    campaign = campaign_on(clock, budget=1200.0, max_cost_per_reward=before)
    cost, earned, _ = buy(campaign, clock, 24)
    campaign.update(max_cost_per_reward=1.1)
    later_cost, later_earned, _ = buy(campaign, clock, 72)
    assert cost / earned > 1.5 and later_cost / later_earned == pytest.approx(1.1, rel=0.1) and later_earned > 500


def test_a_new_timeout_holds_for_the_bids_in_flight(clock):
    campaign = campaign_on(clock)
    bid = campaign.bid("shoes")
    campaign.update(timeout=timedelta(minutes=10))
    clock.now = 599
    assert campaign.reserved == bid.price
    campaign.update(timeout=5)
    assert campaign.reserved == 0


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"budget": -1}, "0 or more"),
        ({"budget": None}, "math.inf"),
        ({"max_bid": 0}, "more than 0"),
        ({"timeout": "long"}, "must be a number"),
        ({"max_cost_per_reward": math.nan}, "finite"),
        ({"ends": -60}, "has passed"),
        ({"ends": datetime(2030, 1, 1)}, "time zone"),
        ({"account_budget": 5}, "in no account"),
        ({"period": 60}, "period is fixed"),
        ({"budgte": 5}, "did you mean 'budget'"),
        ({"stock": {"ad": 5}}, "unknown setting"),
    ],
    ids=str,
)
def test_a_bad_update_changes_nothing(changes, complaint, clock):
    campaign = campaign_on(clock)
    before = campaign.to_bytes()
    with pytest.raises(SemiBwKError, match=complaint):
        campaign.update(**{"total_budget": 5.0} | changes)
    assert campaign.to_bytes() == before


def test_a_limit_is_refused_for_a_learner_that_cannot_keep_it(clock):
    class Plain(semibwk.plugin("learner", "paced-ucb").factory):
        accepts_limits = False

    with pytest.raises(SemiBwKError, match="learner 'Plain' cannot keep"):
        campaign_on(clock, learner=Plain).update(max_cost_per_reward=2.0)


def test_settings_are_read_only_and_build_the_same_campaign(clock):
    campaign = campaign_on(clock, period="day", timezone="Europe/Paris", traffic=[1, 2], ends=timedelta(days=2))
    campaign.update(budget=7)
    shown = campaign.settings
    assert (shown["budget"], shown.period, shown["ends"], shown["total_budget"]) == (7, "day", 2 * DAY, None)
    assert Campaign(**shown, clock=clock).settings == shown
    with pytest.raises(TypeError):
        shown["budget"] = 0
    for owner, name in ((campaign, "budget"), (campaign, "rule"), (shown, "max_bid")):
        with pytest.raises(SemiBwKError, match=r"update\("):
            setattr(owner, name, 0)
    campaign.note = "one of the user's own"
    assert campaign.settings == shown


def sell(publisher, clock, hours):
    """One buyer values each request at 0 to 2. Returns the highest floor that was open."""
    highest = 0.0
    for step, value in enumerate(np.random.default_rng(0).uniform(0, 2, hours * 120).tolist()):
        floor = publisher.floor("web", ["banner", "video"][step % 2])
        highest = max(highest, floor.price if floor.price < math.inf else 0.0)
        if value >= floor.price:
            publisher.sold(floor.id, floor.price)
        clock.now += 30
    return highest


def test_a_publisher_follows_a_new_stock_and_a_new_highest_price(clock):
    publisher = Publisher({"banner": 200, "video": 200}, DAY, 10.0, guaranteed={"video": 20}, clock=clock, seed=0)
    sell(publisher, clock, 6)
    videos = publisher.spent["video"]
    publisher.update(stock={"video": 0}, total_stock={"banner": 150}, max_price=1.875)
    assert publisher.settings["stock"] == {"banner": 200, "video": 0}
    assert 1 < sell(publisher, clock, 17) <= 1.875
    assert publisher.spent["video"] == videos and 135 <= publisher.spent["banner"] <= 150
    with pytest.raises(SemiBwKError, match="unknown product 'audio'"):
        publisher.update(stock={"audio": 5})
    with pytest.raises(SemiBwKError, match=r"update\(stock="):
        publisher.stock = {}
