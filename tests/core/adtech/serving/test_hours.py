"""`starts` and `schedule`."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from semibwk import SemiBwKError
from semibwk.adtech import Campaign, Publisher
from testbed.mishaps import Mishap
from testbed.request_market import DAY, Clock

PARIS = ZoneInfo("Europe/Paris")
SMALL = {"keywords": 8, "requests": 6000}


def paris(month, day, hour=0):
    return datetime(2026, month, day, hour, tzinfo=PARIS)


def build(clock, **options):
    return Campaign(1000.0, "day", 1.0, **{"timezone": "Europe/Paris", "clock": clock, "seed": 0} | options)


def office_and_night(wall):
    return (wall.weekday() < 5 and 9 <= wall.hour < 17) or (wall.weekday() == 6 and 1 <= wall.hour < 3)


def through_midnight(wall):
    return (wall.weekday() == 5 and wall.hour >= 22) or (wall.weekday() == 6 and wall.hour < 4)


@pytest.mark.filterwarnings("ignore:no win is reported")
@pytest.mark.parametrize("friday", [paris(3, 27), paris(10, 23)], ids=["clocks go forward", "clocks go back"])
@pytest.mark.parametrize(
    ("schedule", "is_open"),
    [
        ("Mon-Fri 09:00-17:00, sun 1:00-3:00", office_and_night),
        ("sat 22:00-04:00", through_midnight),
        ("sun-mon 00:00-24:00", lambda at: at.weekday() in (6, 0)),
    ],
)
def test_it_is_open_when_the_wall_clock_says_so(friday, schedule, is_open):
    clock = Clock(friday.timestamp())
    campaign = build(clock, schedule=schedule)
    for _ in range(4 * 24):
        wall = datetime.fromtimestamp(clock.now, PARIS)
        assert (campaign.bid("k").reason != "schedule") == is_open(wall), wall
        clock.now += 3600


@pytest.mark.slow
def test_office_hours_get_the_whole_budget():
    run = Mishap(500, market=SMALL, options={"schedule": "09:00-17:00"}).play()
    by_hour = run.bill.reshape(2, 24)
    assert not by_hour[:, :9].any() and not by_hour[:, 17:].any() and by_hour.max() < 0.25
    assert by_hour.sum(axis=1) == pytest.approx(0.975, abs=0.025) and not run.alarms


def test_a_short_flight_gets_the_whole_budget():
    run = Mishap(500, days=1, market=SMALL | {"budget_share": 0.02}, options={"starts": 36_000, "ends": 46_800}).play()
    assert 0.93 < run.bill[10:13].sum() == pytest.approx(run.day(0)) and run.day(0) <= 1


@pytest.mark.parametrize("starts", [paris(6, 1, 9), datetime(2026, 6, 1, 9), timedelta(hours=9)])
def test_it_starts_in_its_own_time_zone(starts):
    clock = Clock(paris(6, 1).timestamp())
    campaign = build(clock, starts=starts)
    assert "has not started: it opens in 9 hours" in campaign.explain().underspending
    clock.now += 9 * 3600 - 1
    assert campaign.bid("k").reason == "schedule"
    clock.now += 1
    assert campaign.bid("k").price > 0 and campaign.settings["starts"] == clock.now


def test_the_hours_can_be_updated_and_are_saved():
    clock = Clock(paris(6, 1, 8).timestamp())
    publisher = Publisher({"ad": 900}, DAY, 5.0, timezone="Europe/Paris", schedule="09:00-17:00", clock=clock)
    assert "outside its schedule of 09:00-17:00" in publisher.explain().underspending
    publisher.update(schedule=None)
    assert publisher.floor("web").reason != "schedule"
    publisher.update(schedule="tue 00:00-24:00")
    assert Publisher.load(publisher.to_bytes(), clock=clock).floor("web").reason == "schedule"


def test_notices_are_taken_out_of_hours():
    clock = Clock(paris(6, 1, 17).timestamp() - 1)
    campaign = build(clock, schedule="09:00-17:00")
    bid = campaign.bid("k")
    clock.now += 5
    campaign.won(bid.id, bid.price)
    assert campaign.spent == bid.price > 0


@pytest.mark.parametrize(
    "options",
    [
        *({"schedule": text} for text in ("", "9-17", "mon", "25:00-26:00", "09:00-09:00", "mo 09:00-17:00", 9)),
        {"schedule": "mon 09:00-12:00, 14:00-17:00"},
        {"starts": timedelta(days=2), "ends": timedelta(days=1)},
        {"starts": "monday"},
    ],
)
def test_bad_hours_are_refused(options):
    campaign = build(Clock())
    for call in (lambda **given: build(Clock(), **given), campaign.update):
        with pytest.raises(SemiBwKError, match=r"schedule|starts"):
            call(**options)
    assert campaign.bid("k").price > 0


def test_a_schedule_needs_a_time_zone():
    with pytest.raises(SemiBwKError, match="timezone"):
        Campaign(1.0, DAY, 1.0, schedule="09:00-17:00")
