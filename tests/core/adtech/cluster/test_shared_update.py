"""Settings that change while several workers share a store. Each test runs on SQLite and on Redis."""

import time
from datetime import timedelta

import pytest

import semibwk
from semibwk import SemiBwKError, SemiBwKWarning, StoreError
from semibwk.adtech import Campaign, Publisher, status
from testbed.request_market import DAY

pytestmark = pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")


@pytest.fixture
def join(store, clock):
    return lambda **options: Campaign(
        **{"budget": 100.0, "period": 3600, "max_bid": 1.0, "clock": clock, "store": store, "seed": 0} | options
    )


def buy(workers, clock, seconds, gap=4.0):
    """Each bid above 0.25 wins at that price, and the next worker hears of it. Returns the bill."""
    bill = 0.0
    for step in range(round(seconds / gap)):
        bid = workers[step % len(workers)].bid("k")
        if bid.price >= 0.25:
            bill += 0.25
            workers[(step + 1) % len(workers)].won(bid.id, 0.25)
        clock.now += gap
    return bill


@pytest.mark.parametrize("budget", [50.0, 150.0])
@pytest.mark.slow
def test_all_workers_spend_the_new_budget_and_no_more(budget, join, store, clock):
    workers = [join() for _ in range(3)]
    bill = buy(workers, clock, 600)
    with Campaign.open(store, clock=clock) as operator:
        operator.update(budget=budget)
    bill += buy(workers, clock, 2996)
    assert 0.95 * budget < bill <= budget and status(store)["default"].budget == {"money": budget}


def test_a_worker_with_its_own_clock_follows_after_a_second_of_that(join, clock):
    one, two = join(period=DAY), join(period=DAY)
    assert two.bid("k").price > 0
    one.update(budget=0)
    clock.now += 1
    assert one.bid("k").price == two.bid("k").price == 0


def test_a_worker_on_the_real_clock_follows_without_being_asked(store):
    """Its next errand is 30 seconds away, and `bid` itself never reads the store."""

    def comes_true(condition):
        deadline = time.monotonic() + 15
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.25)
        return condition()

    with Campaign(1e6, DAY, 1.0, store=store, seed=0) as worker, Campaign.open(store) as operator:
        assert worker.bid("k").price > 0
        operator.update(budget=0)
        assert comes_true(lambda: worker.bid("k").price == 0)
        operator.update(budget=1e6, max_bid=0.001)
        assert comes_true(lambda: worker.bid("k").price == 0.001)


def test_leases_are_cut_to_a_lower_budget(join, clock):
    """No bid is answered, and the workers do not know of each other's latest ones."""

    class Highest(semibwk.EstimatingLearner):
        def plan(self, situation):
            return self.setting.best(self.setting.max_consumption.toarray()[0])

    workers = [join(budget=10_000.0, timeout=DAY, period=DAY, learner=Highest) for _ in range(4)]
    for worker in workers:
        worker.won(worker.bid("k").id, 0.25)
    workers[0].update(budget=11.0)
    clock.now += 1
    in_flight = 0.0
    for worker in workers * 10:
        in_flight += worker.bid_many(["k"] * 50).prices.sum()
        clock.now += 0.2
    assert 5 < in_flight <= 10


@pytest.mark.parametrize("seconds", [0, 1200], ids=["in the log", "in a snapshot"])
def test_a_worker_with_earlier_settings_takes_the_store_s_and_warns(seconds, join, clock):
    first = join(ends=timedelta(days=1))
    first.update(budget=80.0)
    first.update(budget=60.0, ends=2 * DAY)
    bill = buy([first], clock, seconds, gap=10)
    for budget in (100.0, 80.0):
        with pytest.warns(SemiBwKWarning, match=f"budget=60.0, not {budget}.*ends=172800") as caught:
            restarted = join(budget=budget, ends=timedelta(days=1))
        assert caught[0].filename == __file__
        assert (restarted.settings["budget"], restarted.remaining) == (60, 60 - bill)
    assert join(budget=60.0, ends=2 * DAY).settings == first.settings
    with pytest.raises(SemiBwKError, match=r"budget=60.0, not 70.0.*update\(\)"):
        join(budget=70.0, ends=2 * DAY)


@pytest.mark.parametrize("ends", [500.0, timedelta(seconds=500)], ids=str)
def test_a_worker_that_restarts_after_the_end_takes_late_notices(ends, join, store, clock):
    bid = join(ends=ends).bid("k")
    clock.now = 1000
    for restart in (lambda: join(ends=ends), lambda: Campaign.open(store, clock=clock)):
        with pytest.warns(SemiBwKWarning, match="has ended"):
            restarted = restart()
        restarted.won(bid.id, 0.015625)
        assert restarted.total_spent == 0.015625 and restarted.bid("k").price == 0
    with pytest.raises(SemiBwKError, match="has passed"):
        join(name="new", ends=500.0)
    assert list(status(store)) == ["default"]


def test_other_options_of_the_learner_are_refused(join, store, clock):
    join(learner=semibwk.learner("paced-ucb", explore=0.35))
    join()
    with pytest.raises(SemiBwKError, match=r"options \{\}, not \{'explore': 2.0\}"):
        join(learner=semibwk.learner("paced-ucb", explore=2))
    join(name="bold", learner=semibwk.learner("paced-ucb", explore=2))
    with pytest.raises(SemiBwKError, match="explore"):
        join(name="bold")
    Campaign.open(store, "bold", clock=clock).close()


@pytest.mark.slow
def test_an_account_s_budget_changes_for_all_its_campaigns(join, clock):
    account = {"account": "shop", "account_budget": 160.0}
    shoes, hats = join(name="shoes", **account), join(name="hats", **account)
    bill = sum(buy([one], clock, 16) for _ in range(15) for one in (shoes, hats))
    shoes.update(account_budget=50.0)
    assert hats.settings["account_budget"] == 50
    bill += sum(buy([one], clock, 16) for _ in range(97) for one in (shoes, hats))
    assert 47 < bill <= 50
    with pytest.warns(SemiBwKWarning, match="account_budget=50.0, not 160.0"):
        join(name="caps", **account)


def test_a_shorter_timeout_does_not_free_the_lease_of_a_worker_that_has_not_heard_of_it(join, clock):
    """The second worker is silent from the start, and may bid from its lease for 90 seconds."""
    heard, _ = (join(budget=10.0, period=DAY, max_bid=5.0) for _ in range(2))
    heard.update(timeout=1)
    clock.now = 80
    assert heard.explain() and heard._worker._member.replica.leases.workers == 2


def test_open_makes_nothing_and_says_what_there_is(join, store, clock, tmp_path):
    with pytest.raises(StoreError):
        Campaign.open(tmp_path / "missing")
    assert not (tmp_path / "missing").exists()
    join(name="shoes").close()
    with pytest.raises(StoreError, match="did you mean 'shoes'"):
        Campaign.open(store, "shoe")
    with pytest.raises(StoreError, match=r"use Campaign\.open"):
        Publisher.open(store, "shoes")
    assert list(status(store)) == ["shoes"]


def test_open_needs_a_learner_of_your_own_again(join, store, clock):
    class Mine(semibwk.plugin("learner", "paced-ucb").factory):
        pass

    join(learner=Mine).close()
    with pytest.raises(StoreError, match="pass learner="):
        Campaign.open(store, clock=clock)
    assert Campaign.open(store, clock=clock, learner=Mine).bid("k").price > 0


def test_a_publisher_s_stock_changes_for_all_workers(store, clock):
    worker = Publisher({"ad": 500}, 3600, 10.0, clock=clock, store=store, seed=0)
    Publisher.open(store, clock=clock).update(stock={"ad": 20})
    for _ in range(890):
        clock.now += 4
        if (floor := worker.floor("web")).price <= 10:
            worker.sold(floor.id, floor.price)
    assert 17 <= worker.spent["ad"] <= 20
