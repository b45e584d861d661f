"""What an operator sees: ids, reasons, metrics, the log and explanations."""

import logging
import math
import pickle

import pytest

from semibwk import FeedbackError
from semibwk.adtech import Campaign, Publisher
from testbed.request_market import DAY, Clock

pytestmark = pytest.mark.filterwarnings("ignore::semibwk.SemiBwKWarning")


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def build(clock):
    return lambda **options: Campaign(
        **{"budget": 100.0, "period": DAY, "max_bid": 1.0, "clock": clock, "seed": 0} | options
    )


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "semibwk")
    return lambda words: [record.levelname for record in caplog.records if words in record.getMessage()]


def trade(campaign, clock, seconds, *, is_heard=True):
    """Every bid wins, at a thousandth of its price."""
    for _ in range(seconds // 10):
        clock.now += 10
        bid = campaign.bid("k")
        if bid.price and is_heard:
            campaign.won(bid.id, bid.price / 1000)


def test_two_campaigns_with_one_seed_refuse_each_others_notices(build):
    one, two = build(), build()
    first, second = one.bid("k"), two.bid("k")
    assert first.price == second.price and max(first.id, second.id) < 2**53
    with pytest.raises(FeedbackError):
        two.won(first.id, first.price)
    assert two.spent == 0 and two.metrics()["unknown_notices"] == 1


def test_a_notice_from_after_the_last_save_is_not_taken_for_a_new_bid(build, clock):
    crashed = build()
    before, saved, after = crashed.bid("k"), crashed.to_bytes(), crashed.bid("k")
    loaded = Campaign.load(saved, clock=clock)
    new = loaded.bid("k")
    with pytest.raises(FeedbackError):
        loaded.won(after.id, after.price)
    loaded.won_many([before.id, new.id], [before.price, new.price])
    assert loaded.spent == pytest.approx(before.price + new.price)


def paused(campaign, clock):
    campaign.pause("k")


def in_a_burst(campaign, clock):
    campaign.bid_many(["k"] * 50_000)


def silenced(campaign, clock):
    trade(campaign, clock, 3600)
    trade(campaign, clock, 1800, is_heard=False)
    campaign.bid_many(["k"] * 5000)


@pytest.mark.parametrize(
    ("reason", "prepare"),
    [
        ("paused", paused),
        ("paused", lambda campaign, clock: campaign.pause()),
        ("budget", lambda campaign, clock: campaign.update(budget=0)),
        ("schedule", lambda campaign, clock: campaign.update(starts=500)),
        ("schedule", lambda campaign, clock: campaign.update(ends=0)),
        ("throttle", in_a_burst),
        ("no-notices", silenced),
    ],
)
def test_every_bid_of_zero_says_why(reason, prepare, build, clock):
    campaign = build()
    assert campaign.bid("k").reason is None
    prepare(campaign, clock)
    key = f"no_bids_{reason.replace('-', '_')}"
    before = campaign.metrics()[key]
    bids, bid = campaign.bid_many(["k"] * 3), campaign.bid("k")
    assert (bid.price, bid.reason) == (0, reason) and bids.reasons.tolist() == [reason] * 3
    assert campaign.metrics()[key] == before + 4


def test_a_batch_has_a_reason_for_each_request(build):
    campaign = build()
    campaign.pause("hats")
    _, prices, _ = bids = campaign.bid_many(["k", "hats", "k"], [1.0, 1.0, 0.0])
    assert bids.reasons.tolist() == [None, "paused", "value"] and (prices > 0).tolist() == [True, False, False]
    _, _, _ = bid = campaign.bid("k", 0.0)
    assert pickle.loads(pickle.dumps(bid)).reason == "value" and "reason='value'" in repr(bid)


def test_a_closed_floor_says_why(clock):
    floor = Publisher({"ad": 0}, DAY, 5.0, clock=clock).floor("web")
    assert (floor.price, floor.reason) == (math.inf, "budget")


def test_a_bid_above_the_money_left_is_lowered(build):
    campaign = build()
    bid = campaign.bid("k")
    campaign.won(bid.id, bid.price)
    campaign.update(budget=1.25 * bid.price)
    last = campaign.bid("k", 1.0)
    assert 0 < last.price <= campaign.remaining


def test_metrics_count_what_happened(build, clock):
    campaign = build()
    first, second = campaign.bid("k"), campaign.bid("k")
    campaign.bid_many(["k", "k"], [1.0, 0.0])
    campaign.won_many([first.id, first.id], [first.price] * 2)
    clock.now = 90
    campaign.won(second.id, second.price)
    numbers = campaign.metrics()
    counts = {"requests": 4, "bids": 3, "no_bids_value": 1, "wins": 2, "late_notices": 1, "repeated_notices": 1}
    assert numbers.items() >= (counts | {"budget": 100, "store_errors": 0, "plan_age_seconds": 90}).items()
    assert numbers["spent"] == campaign.spent and numbers["due"] == pytest.approx(100 * 90 / DAY)
    unlimited = build(budget=math.inf).metrics()
    assert all(type(value) in (int, float) and math.isfinite(value) for value in (numbers | unlimited).values())


def test_each_change_of_state_is_logged_each_time(build, clock, log):
    campaign = build()
    for _ in range(2):
        trade(campaign, clock, 7200)
        trade(campaign, clock, 1800, is_heard=False)
        assert "notices may have stopped" in str(campaign.explain()) and campaign.metrics()["silence"] == 1
    trade(campaign, clock, 7200)
    for _ in range(2):
        campaign.update(budget=0)
        trade(campaign, clock, 100)
        campaign.update(budget=100)
        trade(campaign, clock, 100)
    assert log("notices may have stopped") == ["WARNING"] * 2 and log("the silence is over") == ["INFO"] * 2
    assert len(log("were updated")) == 4 and len(log("the budget is used up")) == 2


def test_a_new_leader_is_logged(build, clock, log, tmp_path):
    first, second = (build(store=tmp_path / "store") for _ in range(2))
    trade(first, clock, 100)
    first.close()
    before = len(log("the leader now"))
    trade(second, clock, 1800)
    assert len(log("the leader now")) == before + 1


def test_explain_names_the_throttle(build, clock):
    campaign = build()
    in_a_burst(campaign, clock)
    assert "The throttle held back" in campaign.explain().underspending


def test_explain_speaks_up_when_nothing_is_won(build, clock):
    campaign = build(budget=math.inf)
    trade(campaign, clock, 1500, is_heard=False)
    assert "call won()" in campaign.explain().underspending


def test_status_names_the_silence_and_the_schedule(build, clock, sim, tmp_path):
    store = tmp_path / "store"
    with build(store=store, name="quiet") as campaign:
        silenced(campaign, clock)
        build(store=store, name="shut", timezone="UTC", schedule="09:00-17:00").close()
    shown = " ".join(sim("status", store).out.split())
    assert "notices may have stopped" in shown and "outside its schedule" in shown
    assert [bool(one["warnings"]) for one in sim("status --json", store).json["campaigns"]] == [True, False]
