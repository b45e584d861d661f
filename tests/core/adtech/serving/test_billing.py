"""`correct` and `reconcile`, without a store and with each kind."""

import math
from datetime import UTC, datetime

import pytest

from semibwk import FeedbackError, SemiBwKWarning
from semibwk.adtech import Campaign, Publisher
from testbed.request_market import DAY, Clock

pytestmark = pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def campaign(clock):
    return Campaign(1000.0, DAY, 1.0, clock=clock, seed=0)


def bid_at(campaign, clock, time):
    clock.now = time
    bid = campaign.bid("k")
    assert bid.price > 0
    return bid


def win_at(campaign, clock, time):
    bid = bid_at(campaign, clock, time)
    campaign.won(bid.id, bid.price)
    return bid


def test_the_latest_correction_holds_whatever_is_repeated(campaign, clock):
    bid = win_at(campaign, clock, 10)
    for price in (0.15, 0.15, 0.25, 0.25):
        campaign.correct(bid.id, price)
        campaign.won(bid.id, bid.price)
        assert campaign.spent == campaign.total_spent == pytest.approx(price)
    assert campaign.explain().keywords["k"][1:3] == pytest.approx((1, 0.25))


def test_a_corrected_win_that_awaits_its_click_holds_its_new_price(clock):
    campaign = Campaign(1000.0, DAY, 1.0, pay_per="click", guard=True, clock=clock, seed=0)
    bid = bid_at(campaign, clock, 10)
    campaign.won(bid.id, bid.price / 4)
    campaign.correct(bid.id, bid.price)
    assert (campaign.spent, campaign.reserved) == (0, pytest.approx(bid.price))


def test_a_price_of_zero_voids_the_win(campaign, clock):
    bid = win_at(campaign, clock, 10)
    campaign.correct(str(bid.id), 0.0)
    campaign.correct(bid.id, 0.0)
    assert campaign.remaining == 1000 and campaign.explain().keywords["k"].wins == 0


def test_correcting_a_price_per_thousand_lets_the_bidding_go_on(campaign, clock):
    bid = bid_at(campaign, clock, 10)
    with pytest.warns(SemiBwKWarning, match="above"):
        campaign.won(bid.id, 2000.0)
    clock.now = 1000
    assert campaign.bid("k").reason == "budget"
    campaign.correct(bid.id, 2.0)
    clock.now += 1
    assert campaign.bid("k").price > 0


def test_a_correction_belongs_to_the_period_of_its_bid(campaign, clock):
    bid = win_at(campaign, clock, 10)
    clock.now = DAY + 10
    campaign.correct(bid.id, 0.5)
    assert (campaign.spent, campaign.total_spent) == pytest.approx((0, 0.5))


def test_by_click_a_corrected_price_is_booked_with_the_click(clock):
    campaign = Campaign(1000.0, DAY, 1.0, pay_per="click", clock=clock, seed=0)
    bid = win_at(campaign, clock, 10)
    campaign.correct(bid.id, 0.3)
    assert campaign.spent == 0
    campaign.clicked(bid.id)
    assert campaign.spent == pytest.approx(0.3)
    campaign.correct(bid.id, 0.2)
    assert campaign.spent == pytest.approx(0.2)


def test_bad_input_changes_nothing(campaign, clock):
    won, silent = win_at(campaign, clock, 10), bid_at(campaign, clock, 20)
    for id, price in [(silent.id, 0.1), (5, 0.1), (won.id, -1), (won.id, math.nan), (won.id, "1")]:
        with pytest.raises(FeedbackError):
            campaign.correct(id, price)
    for billed, until in [(-1, 15), (math.inf, 15), (1, 5000), (1, -DAY), (1, "noon"), (1, None)]:
        with pytest.raises(FeedbackError):
            campaign.reconcile(billed, until=until)
    assert campaign.spent == won.price


def test_a_bill_takes_the_place_of_the_notices_up_to_its_time(campaign, clock):
    win_at(campaign, clock, 10)
    later = win_at(campaign, clock, 200)
    for billed, until in [(5.0, 100), (5.0, datetime.fromtimestamp(100, UTC)), (4.0, 50)]:  # The last is older.
        campaign.reconcile(billed, until=until)
        assert campaign.spent == campaign.total_spent == pytest.approx(5 + later.price)


def test_a_late_notice_that_the_bill_covers_is_not_counted_twice(campaign, clock):
    first, unheard = win_at(campaign, clock, 10), bid_at(campaign, clock, 20)
    clock.now = 200
    campaign.reconcile(first.price + unheard.price, until=100)
    campaign.won(unheard.id, unheard.price)
    assert campaign.spent == pytest.approx(first.price + unheard.price)


def test_a_correction_that_the_bill_covers_is_not_taken_off_twice(campaign, clock):
    bid = win_at(campaign, clock, 10)
    clock.now = 200
    campaign.reconcile(2.5, until=100)
    campaign.correct(bid.id, bid.price / 2)
    assert campaign.spent == pytest.approx(2.5)


def test_a_click_after_midnight_is_on_the_bill_of_its_bids_day(clock):
    campaign = Campaign(1000.0, DAY, 1.0, pay_per="click", clock=clock, seed=0)
    bid = win_at(campaign, clock, DAY - 10)
    clock.now = DAY + 100
    campaign.clicked(bid.id)
    campaign.reconcile(bid.price, until=DAY)
    assert campaign.total_spent == pytest.approx(bid.price)


def test_bills_bring_back_what_a_crash_forgot_and_teach_nothing(campaign, clock):
    win_at(campaign, clock, 10)
    saved, clock.now = campaign.to_bytes(), 2.5 * DAY
    loaded = Campaign.load(saved, clock=clock)
    for day, billed in [(1, 900.0), (2, 800.0), (2.5, 400.0)]:
        loaded.reconcile(billed, until=day * DAY)
    assert (loaded.spent, loaded.total_spent, loaded.metrics()["unheard_share"]) == pytest.approx((400, 2100, 0))


def test_a_datetime_that_is_rounded_up_still_ends_its_period():
    clock = Clock(1_000_000.0000007)
    campaign = Campaign(1000.0, DAY, 1.0, clock=clock, seed=0)
    clock.now += DAY
    campaign.reconcile(7.0, until=datetime.fromtimestamp(clock.now, UTC))
    assert (campaign.spent, campaign.total_spent) == (0, 7)


def test_yesterdays_bill_leaves_todays_budget_alone(campaign, clock):
    win_at(campaign, clock, 10)
    clock.now = DAY + 100
    campaign.reconcile(7.0, until=DAY)
    assert (campaign.spent, campaign.total_spent) == pytest.approx((0, 7))


def test_a_bill_above_the_budget_stops_the_bidding(campaign, clock):
    win_at(campaign, clock, 10)
    clock.now = 100
    campaign.reconcile(1000.0, until=100)
    assert campaign.bid("k").reason == "budget"


def test_a_bill_far_below_the_notices_warns(campaign, clock):
    win_at(campaign, clock, 10)
    clock.now = 100
    with pytest.warns(SemiBwKWarning, match="is below"):
        campaign.reconcile(0.0, until=100)


def test_a_publisher_counts_units(clock):
    publisher = Publisher({"a": 500, "b": 500}, DAY, 5.0, clock=clock, seed=0)
    floors = [publisher.floor("web", product) for product in "ab"]
    for floor in floors:
        publisher.sold(floor.id, 5.0)
    clock.now = 100
    publisher.correct(floors[0].id, 0.0)
    publisher.reconcile({"b": 4}, until=50)
    assert publisher.remaining == {"a": 500, "b": 496}
    for sold in (4, {"c": 4}):
        with pytest.raises(FeedbackError, match="product"):
            publisher.reconcile(sold, until=50)


def test_both_survive_saving(campaign, clock):
    bid = win_at(campaign, clock, 10)
    campaign.correct(bid.id, 0.2)
    clock.now = 100
    campaign.reconcile(3.0, until=50)
    loaded = Campaign.load(campaign.to_bytes(), clock=clock)
    loaded.correct(bid.id, 0.2)
    loaded.reconcile(3.0, until=50)
    assert loaded.spent == pytest.approx(3)


def test_both_are_on_disk_when_they_return_and_count_once_from_any_worker(store, clock):
    one, two = (Campaign(1000.0, DAY, 1.0, clock=clock, store=store) for _ in range(2))
    win_at(one, clock, 10)
    bid = win_at(one, clock, 200)
    for worker in (two, one, two):
        worker.correct(bid.id, 0.25)
        worker.reconcile(3.0, until=100)
    with Campaign.open(store, clock=clock) as restarted:
        assert restarted.spent == pytest.approx(3.25)
