"""Workers that share a store, on cases worked out by hand. Each runs on SQLite and on Redis."""

import math
import os
import threading
import warnings

import numpy as np
import pytest

from semibwk import FeedbackError, SemiBwKError, StoreError
from semibwk.adtech import Campaign, Publisher, status
from semibwk.adtech._serving import series
from testbed.fleet import survive
from testbed.request_market import DAY, Clock, Exchange


@pytest.fixture
def join(store, clock):
    return lambda **options: Campaign(
        **{"budget": 100.0, "period": 3600, "max_bid": 1.0, "clock": clock, "store": store, "seed": 0} | options
    )


def steps(clock, count, gap, burst=1):
    """Number so many requests, a gap apart on average. In bursts, they take fewer renewals of a lease to serve."""
    for step in range(count):
        if step % burst == 0:
            clock.now += gap * min(burst, count - step)
        yield step


def buy(workers, clock, seconds, gap=1.0, burst=1):
    """Each bid above 0.1 wins at that price, and the next worker hears of it. Returns the bill."""
    bill = 0.0
    for step in steps(clock, round(seconds / gap), gap, burst):
        bid = workers[step % len(workers)].bid(f"k{step % 3}")
        if bid.price >= 0.1:
            bill += 0.1
            workers[(step + 1) % len(workers)].won(bid.id, 0.1)
    return bill


def test_any_worker_takes_any_notice_and_a_repeat_counts_once(join):
    one, two = join(), join()
    bid = one.bid("shoes")
    for taker in (two, one, join()):
        taker.won(str(bid.id), 0.015625)
        taker.reward(bid.id, 3.0, event="order")
    assert (one.spent, two.spent, two.remaining, one.reserved) == (0.015625, 0.015625, 100 - 0.015625, 0)
    assert sum(row.reward for row in two.explain().keywords.values()) == 3
    assert 0 < bid.id < 2**53 and two.bid("shoes").id != bid.id
    with pytest.raises(FeedbackError, match="unknown id"):
        two.won(12345, 0.1)


def test_a_click_at_one_worker_books_the_price_that_another_heard(join):
    one, two, three = (join(pay_per="click") for _ in range(3))
    first, second = one.bid("shoes"), one.bid("shoes")
    two.won(first.id, 0.01)
    three.clicked(first.id)
    three.clicked(second.id)
    assert one.spent == 0.01
    two.won(second.id, 0.02)
    one.clicked(second.id)
    assert three.spent == pytest.approx(0.03)


def test_a_win_that_outruns_the_report_of_its_bid_still_earns_its_value(join):
    one, two = join(reward_is_value=True), join(reward_is_value=True)
    for value in (2.0, 5.0, 0.5):
        two.won(one.bid("shoes", value).id, 0.0)
    one.close()
    assert {key: row[:4] for key, row in two.explain().keywords.items()} == {"shoes": (3, 3, 0, 7.5)}


@pytest.mark.slow
def test_workers_spend_one_budget_in_each_period(join, clock):
    workers = [join() for _ in range(3)]
    for period in (1, 2):
        bill = buy(workers, clock, 3598, gap=2.0, burst=15)
        assert 97 < bill <= 100 and [one.spent for one in workers] == pytest.approx([bill] * 3)
        clock.now = 3600 * period
    rows = workers[0].explain().keywords
    assert sum(row.wins for row in rows.values()) == round(10 * workers[1].total_spent) and "k2" in rows


def test_all_bids_in_flight_together_fit_the_budget(join, clock):
    workers, bids = [join(budget=5.0, timeout=DAY) for _ in range(4)], 0.0
    for step in steps(clock, 1700, gap=2, burst=20):
        bids += workers[step % 4].bid("k").price
    assert 4.5 < bids <= 5


def test_a_lease_that_has_run_out_is_held_until_its_bids_have_timed_out(join, clock):
    alive, dead = join(timeout=60), join(timeout=60)
    alive.bid("k")
    in_flight = dead.bid_many(["k"] * 1000).prices.sum()
    alive.update(budget=in_flight)
    first_bid = next(clock.now for _ in steps(clock, 200, gap=1.0) if alive.bid("k").price)
    assert 60 < first_bid < 100  # The lease has run out after 15 seconds.


@pytest.mark.slow
def test_a_dead_worker_s_money_waits_for_its_notices_and_is_then_used(join, clock):
    alive = join(budget=10.0, timeout=30)
    dead = join(budget=10.0, timeout=30)
    bids = dead.bid_many(["k"] * 1000)
    in_flight = bids.prices.sum()
    del dead
    bill = buy([alive], clock, 25, gap=0.1)
    alive.won_many(bids.ids[:10], bids.prices[:10])
    assert in_flight > 1 and bill + in_flight <= 10
    bill += bids.prices[:10].sum() + buy([alive], clock, 3570, gap=4.0)
    assert 9.5 < bill <= 10 and alive.spent == pytest.approx(bill)


@pytest.mark.slow
def test_another_worker_makes_the_plans_when_the_leader_has_died(join, clock):
    def spent_when(leader_dies):
        clock.now = 0.0
        leader, other = join(name=str(leader_dies)), join(name=str(leader_dies))
        prices = np.random.default_rng(0).uniform(0.4, 0.9, 1700).tolist()
        for step in steps(clock, len(prices), gap=2, burst=6):
            price = prices[step]
            bid = (other if leader_dies else leader).bid("k")
            if bid.price >= price:
                other.won(bid.id, price)
        return other.spent

    assert spent_when(True) > 0.9 * spent_when(False) > 75


def test_a_new_worker_knows_what_the_others_have_learned(join, clock):
    with join() as first:
        buy([first], clock, 2000, gap=2.0)
        known = first.explain()
    assert join().explain().keywords == known.keywords and known.keywords["k0"].requests > 300


def test_a_clock_that_is_ahead_books_its_wins_for_its_own_period(join, clock):
    ahead = Clock(0.0)
    slow, fast = join(), join(clock=ahead)
    clock.now, ahead.now = 3590, 3610
    slow.won(fast.bid("k").id, 0.015625)
    assert (slow.spent, fast.spent) == (0, 0.015625)
    clock.now = 3605
    assert slow.spent == 0.015625


def test_a_pause_reaches_all_workers(join, clock):
    one, two = join(), join()
    one.pause("hats")
    clock.now += 30
    assert two.bid("hats").price == 0 < two.bid("shoes").price and join().bid("hats").price == 0
    two.resume()
    clock.now += 30
    assert one.bid("hats").price > 0


@pytest.mark.slow
def test_publishers_never_oversell(store, clock):
    workers = [Publisher({"ad": 200, "rare": 3}, 3600, 10.0, clock=clock, store=store, seed=0) for _ in range(4)]
    sold = {"ad": 0, "rare": 0}
    for step in steps(clock, 1790, gap=2, burst=16):
        product = "rare" if step % 7 == 0 else "ad"
        floor = workers[step % 4].floor("web", product)
        if floor.price < math.inf:
            workers[step % 3].sold(floor.id, floor.price)
            sold[product] += 1
    assert sold == workers[0].spent and 180 <= sold["ad"] <= 200 and 1 <= sold["rare"] <= 3


@pytest.mark.slow
def test_campaigns_in_one_store_are_apart_and_share_their_account(join, clock):
    account = {"account": "shop", "account_budget": 120.0}
    shoes, alone = join(name="shoes", **account), join(name="alone", budget=50.0)
    clock.now = 10
    hats = [join(name="hats", **account) for _ in range(2)]
    bills = np.zeros(3)
    for _ in range(149):
        for at, workers in enumerate(([shoes], hats, [alone])):
            bills[at] += buy(workers, clock, 8, gap=1.0, burst=8)
    assert 115 < bills[:2].sum() <= 120 + 1e-9 and bills[:2].min() > 50 and 48 < bills[2] <= 50
    assert shoes.remaining < 5 and "account" in shoes.explain().underspending
    clock.now = 3601
    assert shoes.spent == hats[0].spent == 0
    with pytest.raises(SemiBwKError, match=r"account_budget=120\.0, not 99\.0"):
        join(name="caps", account="shop", account_budget=99.0)


@pytest.mark.parametrize(
    "other",
    [{"budget": 99.0}, {"period": 60}, {"rule": "first-price"}, {"learner": "thompson"}, {"ends": 1e6}],
    ids=str,
)
def test_other_settings_are_refused(join, other):
    join()
    with pytest.raises(SemiBwKError, match=f"has {next(iter(other))}="):
        join(**other)


def test_a_saved_copy_has_the_books_and_needs_no_store(join, clock, tmp_path):
    one, two = join(), join()
    bill = buy([one, two], clock, 300)
    late = next(bid for bid in map(two.bid, ["k0"] * 1000) if bid.price)
    two.save(tmp_path / "copy")
    copy = Campaign.load(tmp_path / "copy", clock=clock)
    copy.won(late.id, 0.0625)
    assert copy.spent == pytest.approx(bill + 0.0625) and one.spent == pytest.approx(bill)
    assert buy([copy], clock, 600) > 10 and b"sesame" not in (tmp_path / "copy").read_bytes()


def test_ids_and_old_workers_stay_bounded(join, clock, monkeypatch):
    monkeypatch.setattr(series, "MOST_RETIRED", 2)
    monkeypatch.setattr(series, "_MOST_REQUESTS", 100)
    campaign = join()
    first = campaign.bid("k")
    bill = buy([campaign], clock, 1500, gap=2.0)
    assert campaign.spent == pytest.approx(bill) and campaign.bid("k").id // 2**38 != first.id // 2**38
    with pytest.warns(UserWarning, match="too old"):
        campaign.won(first.id, 0.0625)
    assert campaign.total_spent == pytest.approx(bill + 0.0625)


def test_threads_on_the_real_clock_book_every_win(store):
    bills = []

    def work(bidder, taker):
        bids = [bid for bid in (bidder.bid("k") for _ in range(150)) if bid.price]
        for bid in bids:
            taker.won(bid.id, bid.price)
        bills.extend(bid.price for bid in bids)

    with Campaign(30.0, DAY, 1.0, store=store) as one, Campaign(30.0, DAY, 1.0, store=store) as two:
        threads = [threading.Thread(target=work, args=pair) for pair in [(one, two), (two, one)] * 2]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert 0 < sum(bills) <= 30 and one.total_spent == pytest.approx(sum(bills))
    with pytest.raises(SemiBwKError, match="closed"):
        one.bid("k")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_copy_is_refused_and_a_new_worker_in_the_child_works(join):
    parent = join()
    bid = parent.bid("k")
    with warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if child == 0:
        code = 1
        try:
            for call in (lambda: parent.bid("k"), lambda: parent.won(bid.id, 0.01), parent.explain):
                with pytest.raises(SemiBwKError, match="forked"):
                    call()
            join().won(bid.id, 0.015625)
            code = 0
        finally:
            os._exit(code)
    assert os.waitpid(child, 0)[1] == 0 and parent.spent == 0.015625


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.slow
def test_killed_workers_never_overspend_and_lose_no_acknowledged_win(store, request):
    server = request.getfixturevalue("redis_server") if isinstance(store, str) else None
    bill = survive(store, seconds=10, kills=12, server=server)
    assert 0 < bill.billed <= 1 and bill.booked == pytest.approx(bill.billed) and bill.wins == bill.wins_booked


class Team:
    """Four workers in this process, which take the calls in turn."""

    def __init__(self, *arguments, **options):
        self.workers, self.calls = [Publisher(*arguments, **options) for _ in range(4)], 0

    def __getattr__(self, method):
        self.calls += 1
        return getattr(self.workers[self.calls % 4], method)


@pytest.mark.slow
def test_four_workers_earn_what_one_does(tmp_path):
    """Both are told the daily curve: a guess at it moves a first day's share by more than the workers do."""
    market = {"keywords": 10, "requests": 4000, "days": 1}
    exchange = Exchange(300, **market)
    traffic = 1 + 0.8 * np.cos(2 * np.pi * (np.arange(96) / 96 - exchange.peak))
    alone = exchange.sell(traffic=traffic)
    team = Exchange(300, **market, build=Team).sell(traffic=traffic, store=tmp_path / "store")
    assert team.share > alone.share - 0.02 and team.days.max() <= 1


def test_status_shows_the_pace_and_the_keywords(join, clock, store, sim):
    campaign = join(name="[red]shoes")
    bill = buy([campaign], clock, 1800, gap=2.0)
    campaign.explain()
    Publisher({"ad": math.inf}, DAY, 5.0, store=store, name="site", clock=clock).close()
    shown = status(store)["[red]shoes"]
    assert shown.spent == {"money": pytest.approx(bill)} and shown.due["money"] == pytest.approx(50, abs=5)
    text = sim("status", store).out
    assert all(part in text for part in ("Campaign [red]shoes, with 1 worker", "of 100", "k1", "Publisher site"))
    (data,) = sim("status", store, "--name site --json").json["campaigns"]
    assert data["budget"] == {"ad": None} and data["workers"] == 0
    assert "unknown name" in sim("status", store, "--name shoe", code=2).err
    assert "sesame" not in text


def test_status_of_a_missing_file_makes_none(tmp_path):
    with pytest.raises(StoreError, match="cannot be used"):
        status(tmp_path / "missing")
    assert not list(tmp_path.iterdir())
