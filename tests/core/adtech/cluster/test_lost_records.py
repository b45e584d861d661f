"""A store that goes backward, vanishes or is replaced under running workers. The exchange's bill is the judge."""

import contextlib
import math
import os
import shutil
import sqlite3

import numpy as np
import pytest

from semibwk import SemiBwKWarning, StoreError
from semibwk.adtech import Campaign, Publisher, backup, restore, status
from semibwk.adtech._cluster import bookings
from testbed.request_market import Clock

PRICE = 0.125
pytestmark = pytest.mark.filterwarnings("ignore:.*(has gone backward|spends only its lease)")


@pytest.fixture
def join(store, clock):
    settings = {"budget": 100.0, "period": 3600, "max_bid": 1.0, "clock": clock, "store": store, "seed": 0}
    return lambda **options: Campaign(**settings | options)


def buy(workers, clock, until, burst=16):
    """A request in every two seconds, in bursts. Returns the ids that won."""
    won = []
    while clock.now + 2 * burst <= until:
        clock.now += 2 * burst
        for step in range(burst):
            worker = workers[step % len(workers)]
            if (bid := worker.bid(f"k{step % 3}")).price >= PRICE:
                won.append(bid.id)
                with contextlib.suppress(StoreError):
                    worker.won(bid.id, PRICE)
    return won


class Disk:
    """Where a store keeps its data. Redis is killed for each change, and starts again from what it finds."""

    def __init__(self, store, server):
        self.store, self.server = store, server

    def copy(self):
        files = (self.server.folder / "appendonlydir").iterdir() if self.server else [self.store]
        return {path: path.read_bytes() for path in files}

    @contextlib.contextmanager
    def _changing(self):
        if self.server:
            self.server.kill()
        yield
        if self.server:
            self.server.start()

    def go_back_to(self, copy):
        with self._changing():
            for path, data in copy.items():
                path.with_name("incoming").write_bytes(data)
                os.replace(path.with_name("incoming"), path)

    def wipe(self):
        with self._changing():
            shutil.rmtree(self.server.folder / "appendonlydir") if self.server else self.store.unlink()


@pytest.fixture
def disk(store, request):
    return Disk(store, request.getfixturevalue("redis_server") if isinstance(store, str) else None)


def settled(*workers):
    """What each has booked, once all have found the store again and heard the others."""
    for worker in workers * 3:
        worker.explain()
    return [worker.spent for worker in workers]


@pytest.mark.slow
def test_a_store_that_goes_back_to_an_old_copy_gets_its_money_back(join, clock, disk, store):
    workers = [join(), join()]
    won = buy(workers, clock, 300)
    copy = disk.copy()
    won += buy(workers, clock, 1800)
    disk.go_back_to(copy)
    with pytest.warns(SemiBwKWarning, match="has gone backward"):
        won += buy(workers, clock, 3599)
    bill = PRICE * len(won)
    assert 95 < bill <= 100 and settled(*workers, join()) == [bill] * 3
    assert sum(row.wins for row in status(store)["default"].overview.keywords.values()) == len(won)
    workers[0].won_many(won, [PRICE] * len(won))
    assert workers[1].spent == bill, "a repeat of a win that was lost still counts once"


def test_the_last_second_is_lost_and_no_id_is_given_out_twice(join, clock, disk):
    old = join()
    copy = disk.copy()
    newer = join()
    booked, in_flight, unreported = old.bid("a"), newer.bid("b"), newer.bid("b")
    newer.won(booked.id, 0.015625)
    disk.go_back_to(copy)
    newest = join()
    fresh = newest.bid("c")
    newest.won(fresh.id, 0.03125)
    assert settled(newer, old, newest) == [0.046875] * 3
    assert newest.reserved > 0 and len({booked.id, in_flight.id, unreported.id, fresh.id}) == 4
    newest.won_many([in_flight.id, unreported.id, booked.id], [0.0078125] * 3)
    assert settled(newer, old) == [0.0625] * 2


@pytest.mark.slow
def test_a_campaign_that_was_begun_anew_takes_the_books_of_an_old_worker(join, clock, disk):
    old = join(total_budget=150.0)
    won = buy([old], clock, 800)
    stranded = [old.bid("k0").id]
    disk.wipe()
    with pytest.warns(SemiBwKWarning, match="vanished|cannot be used"), pytest.raises(StoreError):
        old.won(stranded[0], PRICE)
    stranded += buy([old], clock, 900, burst=1)
    assert len(stranded) < 24 and old.spent == PRICE * len(won)
    new = join(total_budget=150.0)
    won += stranded + buy([old, new], clock, 3599)
    assert PRICE * len(won) <= 100 and settled(old, new) == [PRICE * len(won)] * 2


def test_redis_with_its_default_settings_is_warned_of_and_its_loss_repaired(tmp_path, clock, redis_server):
    with redis_server.client() as client:
        client.config_set("appendonly", "no", "appendfsync", "everysec", "maxmemory-policy", "allkeys-lru")
    settings = {"clock": clock, "store": redis_server.url}
    with pytest.warns(SemiBwKWarning, match="set appendonly yes, appendfsync always, maxmemory-policy noeviction"):
        old = Campaign(100.0, 3600, 1.0, **settings)
    won = buy([old], clock, 600)
    redis_server.kill()
    redis_server.start()
    new = Campaign(100.0, 3600, 1.0, **settings)
    assert settled(old, new) == [PRICE * len(won)] * 2


@pytest.mark.parametrize(("forbidden", "warned"), [(["-config"], True), (["-config", "-info", "-time"], False)])
def test_a_server_that_does_not_tell_its_settings_still_serves(redis_server, recwarn, forbidden, warned):
    with redis_server.client() as client:
        client.config_set("appendonly", "no")
        client.execute_command("ACL", "SETUSER", "default", *forbidden)
    with Campaign(100.0, 3600, 1.0, store=redis_server.url) as campaign:
        assert campaign.bid("k").price > 0
    assert [str(one.message).endswith("set appendonly yes") for one in recwarn] == [True] * warned


@pytest.mark.parametrize("way", ["moved", "written"])
def test_a_copy_of_the_live_file_is_whole_and_may_be_put_over_it(tmp_path, clock, way):
    path = tmp_path / "ads"
    running = Campaign(100.0, 3600, 1.0, clock=clock, store=path)
    early = buy([running], clock, 400)
    shutil.copy(path, tmp_path / "copy")
    assert status(tmp_path / "copy")["default"].spent == {"money": PRICE * len(early)} and early
    late = buy([running], clock, 800)
    (os.replace if way == "moved" else shutil.copy)(tmp_path / "copy", path)
    new = Campaign.open(path, clock=clock)
    assert new.spent == PRICE * len(early)
    assert settled(running, new) == [PRICE * len(early + late)] * 2


def test_the_write_ahead_log_of_an_older_store_ends_when_its_last_old_worker_has_gone(tmp_path, clock):
    path = tmp_path / "ads"
    Campaign(100.0, 3600, 1.0, clock=clock, store=path).close()
    with contextlib.closing(sqlite3.connect(path)) as older_worker:
        older_worker.execute("PRAGMA journal_mode = WAL")
        older_worker.execute("SELECT * FROM events").fetchall()
        workers = [Campaign.open(path, clock=clock) for _ in range(2)]
        won = buy(workers, clock, 100)
    won += buy(workers, clock, 200)
    shutil.copy(path, tmp_path / "copy")
    assert not (tmp_path / "ads-wal").exists()
    assert status(tmp_path / "copy")["default"].spent == {"money": PRICE * len(won)}


@pytest.mark.slow
def test_a_loss_is_found_even_after_new_workers_have_compacted_the_log(join, clock, disk):
    sleeper = join()
    copy = disk.copy()
    lost = buy([sleeper], clock, 300)
    disk.go_back_to(copy)
    new = join()
    since = buy([new], clock, 2400)
    with pytest.warns(SemiBwKWarning, match="has gone backward"):
        assert settled(sleeper, new) == [PRICE * len(lost + since)] * 2


@pytest.mark.filterwarnings("error:.*has gone backward")
def test_a_compaction_is_no_loss(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(bookings, "_MOST_WORKERS", 1)
    sleeper, busy = (Campaign(100.0, 3600, 1.0, clock=clock, store=tmp_path / "ads") for _ in range(2))
    won = buy([sleeper], clock, 100)
    busy.correct(won.pop(), 0.0)
    first = sleeper._worker._member
    won += buy([busy], clock, 2400)
    assert sleeper.spent == PRICE * len(won) and sleeper._worker._member is not first


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_workers_that_know_more_or_less_put_each_cost_back_once(tmp_path, clock, seed):
    """They take wins, corrections and repeats at random, and the store goes back to any earlier copy."""
    rng, disk = np.random.default_rng(seed), Disk(tmp_path / "ads", None)
    workers = [Campaign(1000.0, 3600, 1.0, clock=clock, store=disk.store, seed=0) for _ in range(3)]
    prices, copies = {}, [disk.copy()]
    for _ in range(4):
        for step in range(30):
            clock.now += 1
            bidder, taker = rng.choice(workers, 2)
            if (bid := bidder.bid(f"k{rng.integers(4)}")).price:
                prices[bid.id] = float(rng.uniform(0, bid.price))
                taker.won(bid.id, prices[bid.id])
                if step % 7 == 0:
                    prices[bid.id] *= 2
                    taker.correct(bid.id, prices[bid.id])
            if step % 10 == 0:
                copies.append(disk.copy())
        disk.go_back_to(copies[rng.integers(len(copies))])
        newcomer = Campaign.open(disk.store, clock=clock)
        for worker in rng.permutation(workers):
            if (bid := newcomer.bid("new")).price:
                prices[bid.id] = bid.price
                newcomer.won(bid.id, bid.price)
            worker.explain()
        workers.append(newcomer)
        assert settled(*workers) == [pytest.approx(sum(prices.values()))] * len(workers)
        copies = [disk.copy()]
    workers[0].won_many(list(prices), list(prices.values()))
    assert workers[1].total_spent == pytest.approx(sum(prices.values()))


def test_earlier_periods_bills_updates_and_pauses_come_back(join, clock, disk):
    running = join(total_budget=1000.0)
    copy = disk.copy()
    by_period = []
    for period in range(3):
        clock.now = 3600 * period
        by_period.append(PRICE * len(buy([running], clock, clock.now + 200)))
    running.reconcile(by_period[2] + 5, until=clock.now)
    running.update(budget=40.0)
    running.pause("k1")
    disk.go_back_to(copy)
    settled(running)
    new = Campaign.open(disk.store, clock=clock)
    assert (new.spent, new.total_spent) == pytest.approx((by_period[2] + 5, sum(by_period) + 5))
    assert new.settings["budget"] == 40 and new.bid("k1").reason == "paused"
    clock.now += 10
    new.reconcile(by_period[1] + 1, until=7200)
    new.reconcile(by_period[2] + 7, until=clock.now)
    assert (new.spent, new.total_spent) == pytest.approx((by_period[2] + 7, sum(by_period) + 8))


def test_by_click_a_lost_win_keeps_its_price_and_a_lost_click_its_cost(join, disk):
    running = join(pay_per="click")
    copy = disk.copy()
    first, second = running.bid("k"), running.bid("k")
    running.won_many([first.id, second.id], [0.015625, 0.0078125])
    running.clicked(first.id)
    disk.go_back_to(copy)
    assert settled(running) == [0.015625] and running.reserved > 0
    running.clicked(first.id)
    running.clicked(second.id)
    assert running.spent == 0.0234375


@pytest.mark.parametrize("lost", ["win", "click"])
def test_by_click_a_win_and_its_click_are_booked_from_either_side_of_a_loss(join, disk, lost):
    old = join(pay_per="click")
    bid = old.bid("k")
    settled(old)
    copy = disk.copy()
    notices = {"win": lambda worker: worker.won(bid.id, 0.015625), "click": lambda worker: worker.clicked(bid.id)}
    notices.pop(lost)(old)
    disk.go_back_to(copy)
    new = join(pay_per="click")
    notices.popitem()[1](new)
    assert settled(old, new) == [0.015625] * 2 and new.reserved == 0


def test_the_old_periods_of_a_campaign_that_was_begun_anew_stop_no_newcomer(join, clock, disk):
    survivor, *_ = (join() for _ in range(5))
    settled(survivor)
    disk.wipe()
    clock.now += 5
    settled(join(), survivor)
    assert join().bid("k").price > 0


def test_an_account_hears_a_campaign_whose_log_alone_was_lost(redis_server, clock):
    def join(name):
        return Campaign(100.0, 3600, 1.0, clock=clock, store=redis_server.url, name=name, **account)

    account = {"account": "shop", "account_budget": 120.0}
    shoes, hats = join("shoes"), join("hats")
    won = buy([shoes], clock, 1000)
    with redis_server.client() as client:
        client.delete("semibwk:{campaign shoes}:state", "semibwk:{campaign shoes}:log")
    won += buy([join("shoes"), shoes], clock, 1200)
    settled(shoes)
    assert hats.remaining == 120 - PRICE * len(won) < 100


@pytest.mark.filterwarnings("ignore:.*restored from a backup")
def test_after_a_restore_only_this_periods_bill_counts_and_an_account_waits_for_all(tmp_path, clock):
    account = {"account": "shop", "account_budget": 100.0, "store": tmp_path / "ads", "clock": clock}
    workers = [Campaign(100.0, 3600, 1.0, name=name, **account) for name in ("shoes", "hats")]
    clock.now = 3700
    settled(*workers)
    backup(tmp_path / "ads", tmp_path / "backup")
    restore(tmp_path / "backup", tmp_path / "new")
    shoes, hats = (Campaign.open(tmp_path / "new", name, clock=clock) for name in ("shoes", "hats"))
    hats.reconcile(50.0, until=3600)
    shoes.reconcile(10.0, until=3700)
    assert not buy([shoes, hats], clock, 3800)
    hats.reconcile(20.0, until=clock.now)
    assert buy([shoes, hats], clock, 4000)


def test_a_publisher_gets_each_product_back_though_its_channels_came_in_another_order(store, clock, disk):
    def build(stock):
        return Publisher(stock, 3600, 10.0, clock=clock, store=store, seed=0)

    old = build({"banner": 900, "video": 900})
    for _ in range(2):
        floors = [old.floor("web", "banner"), old.floor("web", "video"), old.floor("web", "video")]
        old.explain()
    old.sold(floors[0].id, 5.0)
    old.sold(floors[1].id, 5.0)
    disk.wipe()
    new = build({"banner": 900, "video": 900})
    new.sold(new.floor("web", "video").id, 5.0)
    new.floor("app", "banner")
    settled(new, old)
    new.sold(floors[2].id, 5.0)
    assert settled(old, new) == [{"banner": 1, "video": 3}] * 2

    disk.wipe()
    build({"audio": 5})
    clock.now += 200
    assert "other products" in old.explain().underspending and old.floor("web", "video").price == math.inf


def test_an_account_remembers_a_campaign_that_has_no_worker_left(join, clock, disk):
    account = {"account": "shop", "account_budget": 120.0}
    shoes, hats = join(name="shoes", **account), join(name="hats", **account)
    copy = disk.copy()
    bill = PRICE * len(buy([hats], clock, 1800))
    hats.close()
    assert shoes.remaining == 120 - bill < 100
    disk.go_back_to(copy)
    settled(shoes)
    assert join(name="shoes", **account).remaining == 120 - bill


@pytest.mark.slow
def test_a_backup_moves_to_a_new_store_and_waits_for_its_bill(join, clock, store, tmp_path, sim):
    running = join(account="shop", account_budget=500.0)
    early = PRICE * len(buy([running], clock, 600))
    assert "Copied" in sim("backup", store, tmp_path / "backup").out
    bill = early + PRICE * len(buy([running], clock, 1200))
    assert status(tmp_path / "backup")["default"].spent == {"money": early}

    assert "reconcile" in sim("restore", tmp_path / "backup", tmp_path / "new").out
    assert "reconcile" in status(tmp_path / "new")["default"].overview.underspending
    with pytest.warns(SemiBwKWarning, match="restored from a backup"):
        restored = Campaign.open(tmp_path / "new", clock=clock)
    assert restored.bid("k").reason == "store" and not buy([restored], clock, 1300)
    restored.reconcile(1.0, until=10)
    assert not buy([restored], clock, 1400), "a bill from before the backup says too little"
    restored.reconcile(bill, until=clock.now)
    bill += PRICE * len(buy([restored], clock, 3599))
    assert 95 < bill <= 100 and restored.spent == pytest.approx(bill)


@pytest.mark.filterwarnings("ignore:.*restored from a backup")
def test_a_restore_overwrites_only_when_told_and_running_workers_put_back_the_rest(join, clock, store, tmp_path):
    running = join()
    won = buy([running], clock, 200)
    assert backup(store, tmp_path / "backup") == ["default"]
    won += buy([running], clock, 400)
    with pytest.raises(StoreError, match="already has campaign default"):
        restore(tmp_path / "backup", store)
    assert status(store)["default"].spent == {"money": PRICE * len(won)}
    restore(tmp_path / "backup", store, replace=True)
    assert settled(running) == [PRICE * len(won)] and running.bid("k").reason == "store"


def test_a_backup_replaces_nothing_and_leaves_nothing_behind(tmp_path):
    for name in ("ads", "other"):
        Campaign(1.0, 60, 1.0, store=tmp_path / name, clock=Clock()).close()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for store, path in [("ads", "other"), ("ads", "ads"), ("missing", "new"), ("ads", "no/folder")]:
        with pytest.raises(StoreError):
            backup(tmp_path / store, tmp_path / path)
    with pytest.raises(StoreError):
        restore(tmp_path / "missing", tmp_path / "new")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
