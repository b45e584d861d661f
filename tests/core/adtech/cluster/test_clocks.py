"""Workers whose clocks or time zone data disagree. The bill is for the true day."""

import contextlib
import time
from datetime import UTC, datetime

import pytest

from semibwk import SemiBwKWarning, StoreError
from semibwk.adtech import Campaign, status
from semibwk.adtech._serving import timeline
from testbed.request_market import DAY, Clock

PRICE = 0.125
MIDNIGHT = datetime(2030, 6, 1, tzinfo=UTC).timestamp()


class Skewed:
    def __init__(self, clock, lead):
        self.clock, self.lead = clock, lead

    def __call__(self):
        return self.clock() + self.lead


def buy(workers, clock, until, gap=16.0, burst=4, within=lambda worker: contextlib.nullcontext()):
    """Returns each worker's bill."""
    bills = [0.0] * len(workers)
    while clock.now + gap <= until:
        clock.now += gap
        for at, worker in list(enumerate(workers)) * burst:
            with within(worker):
                if (bid := worker.bid("k")).price >= PRICE:
                    worker.won(bid.id, PRICE)
                    bills[at] += PRICE
    return bills


def join(store, clock, **options):
    return Campaign(100.0, 3600, 1.0, clock=clock, store=store, seed=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize("account", [{}, {"account": "shop", "account_budget": 60.0}], ids=["alone", "in an account"])
def test_a_worker_that_is_a_day_ahead_stops_and_moves_nobody_to_tomorrow(store, clock, account):
    healthy = join(store, clock, **account)
    bill = sum(buy([healthy], clock, 1000))
    with pytest.warns(SemiBwKWarning, match="clock is 24 hours ahead of the other workers'"):
        ahead = join(store, Skewed(clock, DAY), **account)
        bill += sum(buy([healthy, ahead], clock, 1100))
    assert ahead.bid("k").reason == "store" and "24 hours ahead" in ahead.explain().underspending
    later = buy([healthy, ahead, join(store, clock, **account)], clock, 3599)
    bill += sum(later)
    cap = account.get("account_budget", 100)
    assert later[1] == 0 < min(later[::2]) and 0.9 * cap < bill <= cap
    assert healthy.spent == join(store, clock, **account).spent == bill == status(store)["default"].spent["money"]


@pytest.mark.slow
@pytest.mark.parametrize("lead", [DAY, -DAY, 600, -600])
def test_a_worker_whose_clock_jumps_stops_alone_and_goes_on_when_that_is_put_right(tmp_path, clock, lead):
    faulty = Skewed(clock, 0.0)
    workers = [join(tmp_path / "ads", faulty), join(tmp_path / "ads", clock)]
    bill = sum(buy(workers, clock, 500))
    faulty.lead = lead
    with pytest.warns(SemiBwKWarning, match="ahead of" if lead > 0 else "behind"):
        bill += sum(buy(workers, clock, 600))
    during = buy(workers, clock, 1200)
    faulty.lead = 0.0
    bill += sum(during) + sum(buy(workers, clock, 1300))
    after = buy(workers, clock, 3599)
    bill += sum(after)
    assert during[0] == 0 < during[1] and min(after) > 10
    assert 95 < bill <= 100 and [worker.spent for worker in workers] == [bill] * 2


def test_a_newcomer_that_is_behind_stops_at_once_and_still_takes_notices(tmp_path, clock):
    healthy = join(tmp_path / "ads", clock)
    bill = sum(buy([healthy], clock, 1000))
    with pytest.warns(SemiBwKWarning, match="10 minutes behind"):
        behind = join(tmp_path / "ads", Skewed(clock, -600))
    behind.won(healthy.bid("k").id, 0.015625)
    assert healthy.spent == bill + 0.015625
    ours, theirs = buy([healthy, behind], clock, 1500)
    assert theirs == 0 < ours


@pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")
@pytest.mark.slow
def test_clocks_that_differ_by_seconds_and_a_fleet_that_was_down_stop_nobody(tmp_path, clock):
    workers = [join(tmp_path / "ads", Skewed(clock, lead)) for lead in (0, 25, -25)]
    buy(workers, clock, 300)
    clock.now += DAY
    assert min(buy([*workers, join(tmp_path / "ads", clock)], clock, DAY + 900)) > 0


def test_a_store_that_a_wrong_clock_took_into_tomorrow_gives_no_second_budget_today(tmp_path, clock):
    with join(tmp_path / "ads", clock) as healthy:
        buy([healthy], clock, 1000)
    with join(tmp_path / "ads", Skewed(clock, DAY)) as alone_and_ahead:
        buy([alone_and_ahead], clock, 2000)
    with pytest.warns(SemiBwKWarning, match="present period begins in 23 hours"):
        assert buy([join(tmp_path / "ads", clock)], clock, 3000) == [0]


def test_on_the_wall_clock_the_store_stops_a_wrong_worker_before_its_first_bid(store):
    Campaign(100.0, DAY, 1.0, store=store).close()
    with pytest.warns(SemiBwKWarning, match="24 hours ahead of the store's"):
        ahead = Campaign.open(store, clock=Skewed(time.time, DAY))
    with ahead, Campaign.open(store) as healthy:
        assert ahead.bid("k").reason == "store" and healthy.bid("k").price > 0


def test_a_wrong_wall_clock_begins_no_campaign(store, monkeypatch):
    monkeypatch.setattr(time, "time", Skewed(time.time, DAY))
    with pytest.raises(StoreError, match="24 hours apart"):
        Campaign(100.0, "day", 1.0, timezone="UTC", store=store, clock=time.time)


@pytest.mark.slow
def test_a_clock_far_ahead_evicts_nothing_from_an_account(tmp_path, clock):
    account = {"account": "shop", "account_budget": 120.0}
    shoes, hats = (join(tmp_path / "ads", clock, name=name, **account) for name in ("shoes", "hats"))
    bill = sum(buy([hats], clock, 1800))
    hats.close()
    for days in range(1, 9):
        join(tmp_path / "ads", Skewed(clock, days * DAY), name="caps", **account).close()
        assert shoes.explain() and shoes.remaining == 120 - bill < 100


@pytest.fixture
def in_zone(monkeypatch):
    """Within it, Europe/Lisbon has the rules of another zone."""
    around = timeline.Periods.around

    @contextlib.contextmanager
    def context(zone):
        def by_other_data(periods, reading):
            return around(timeline.Periods(periods.origin, periods.length, zone, periods.anchor), reading)

        with monkeypatch.context() as patch:
            patch.setattr(timeline.Periods, "around", by_other_data)
            yield

    return context


@pytest.mark.parametrize("other_zone", ["Etc/GMT-1", "Etc/GMT+1"])
@pytest.mark.slow
def test_a_worker_with_other_time_zone_data_stops(tmp_path, in_zone, other_zone):
    clock = Clock(MIDNIGHT + DAY - 5400)
    settings = {"timezone": "Europe/Lisbon", "clock": clock, "store": tmp_path / "ads", "seed": 0}
    with in_zone("UTC"):
        usual = Campaign(100.0, "day", 1.0, **settings)
    with in_zone(other_zone), pytest.warns(SemiBwKWarning, match="60 minutes off the other workers'"):
        odd = Campaign(100.0, "day", 1.0, **settings)
    zones = {usual: "UTC", odd: other_zone}
    bills = buy([usual, odd], clock, MIDNIGHT + DAY + 5400, gap=60, burst=1, within=lambda one: in_zone(zones[one]))
    assert bills[1] == 0 < bills[0]


@pytest.mark.parametrize("new_zone", ["Etc/GMT-1", "Etc/GMT+1"])
@pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")
@pytest.mark.slow
def test_new_time_zone_data_for_all_workers_refill_no_budget(tmp_path, in_zone, new_zone):
    clock = Clock(MIDNIGHT + DAY - 9000)
    settings = {"timezone": "Europe/Lisbon", "clock": clock, "store": tmp_path / "ads", "seed": 0}
    with in_zone("UTC"), Campaign(100.0, "day", 1.0, **settings) as before:
        (bill,) = buy([before], clock, clock.now + 1800, gap=60)
    with in_zone(new_zone):
        workers = [Campaign(100.0, "day", 1.0, **settings) for _ in range(2)]
        ends = MIDNIGHT + DAY + 3600 * (new_zone == "Etc/GMT+1")
        bill += sum(buy(workers, clock, ends - 1, gap=60, burst=1))
        assert 0 < workers[0].spent == bill <= 100
        clock.now = ends + 1
        assert workers[1].spent == 0
