"""A store that is locked, full, out of reach, foreign, damaged, newer or old."""

import contextlib
import os
import pickle
import signal
import sqlite3
import threading
import time
import traceback

import pytest

from semibwk import SemiBwKError, SemiBwKWarning, StoreError
from semibwk.adtech import Campaign
from semibwk.adtech._cluster import event_log, joining, link, worker
from testbed.request_market import Clock


def join(store, clock, **options):
    return Campaign(100.0, 3600, 1.0, clock=clock, store=store, seed=0, **options)


def buy(campaign, clock, seconds, unheard=None, gap=2.0, price=0.1):
    """Each bid that meets the price wins. Returns the bill, and lists the notices that were refused."""
    bill = 0.0
    for _ in range(round(seconds / gap)):
        clock.now += gap
        bid = campaign.bid("k")
        if bid.price >= price:
            bill += price
            try:
                campaign.won(bid.id, price)
            except StoreError:
                unheard.append(bid.id)
    return bill


@pytest.fixture(params=["locked", "full", "Redis full", "Redis down", "Redis frozen"])
def faulty(request, tmp_path, monkeypatch):
    """A store, and a context within which it fails."""
    for module in (link, worker):
        monkeypatch.setattr(module, "PATIENCE", 0.5)
    server = request.getfixturevalue("redis_server") if "Redis" in request.param else None
    path = tmp_path / "store"

    @contextlib.contextmanager
    def failing():
        with contextlib.ExitStack() as undo:
            if request.param == "locked":
                undo.enter_context(contextlib.closing(sqlite3.connect(path))).execute("BEGIN EXCLUSIVE")
            elif request.param == "full":
                resource = pytest.importorskip("resource")
                limits = resource.getrlimit(resource.RLIMIT_FSIZE)
                undo.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
                resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
            elif request.param == "Redis full":
                client = undo.enter_context(server.client())
                client.config_set("maxmemory", 1)
                undo.callback(client.config_set, "maxmemory", 0)
            elif request.param == "Redis down":
                server.kill()
                undo.callback(server.start)
            else:
                server.process.send_signal(signal.SIGSTOP)
                undo.callback(server.process.send_signal, signal.SIGCONT)
            yield

    return server.url if server else path, failing


@pytest.mark.slow
def test_in_an_outage_a_worker_spends_only_its_loan_and_then_recovers(faulty):
    (store, failing), clock, unheard = faulty, Clock(), []
    campaign, other = join(store, clock), join(store, clock)
    before = buy(campaign, clock, 600)
    with pytest.warns(SemiBwKWarning, match="spends only its lease") as caught, failing():
        during = buy(campaign, clock, 100, unheard, gap=0.5, price=0.05)
        assert "cannot be used" in campaign.explain().underspending
    assert len(caught) == 1 and "sesame" not in str(caught[0].message)
    assert 0 < during < 3 and len(unheard) == round(during / 0.05)
    other.won(unheard[0], 0.05)  # The exchange repeats only one. The worker sends the rest by itself.
    bill = before + during + buy(campaign, clock, 2890)
    assert 97 < bill <= 100 and other.spent == pytest.approx(bill) and campaign.explain().underspending is None


def test_a_bid_on_the_real_clock_does_not_wait_for_the_store(tmp_path, monkeypatch):
    asked_from = set()
    with Campaign(100.0, 3600, 1.0, store=tmp_path / "store", timeout=0.05) as campaign:
        exchange = event_log.EventLog.exchange

        def spy(*arguments):
            asked_from.add(threading.current_thread())
            return exchange(*arguments)

        monkeypatch.setattr(event_log.EventLog, "exchange", spy)
        deadline = time.monotonic() + 60
        while len(asked_from) < 2:  # The courier, and the thread that plans.
            assert time.monotonic() < deadline
            campaign.bid("k")
            campaign.bid_many(["a", "b"])
        assert threading.current_thread() not in asked_from


def test_a_redis_that_lost_its_data_is_not_taken_for_a_fresh_budget(redis_server):
    clock = Clock()
    campaign = join(redis_server.url, clock)
    buy(campaign, clock, 100)
    with redis_server.client() as client:
        client.flushall()
    with pytest.warns(SemiBwKWarning, match="vanished"):
        assert buy(campaign, clock, 1000, unheard=[]) < 3


@pytest.mark.slow
def test_the_store_does_not_grow(store):
    clock, opened, sizes = Clock(), joining.open_store(store, create=True), []
    campaign, sleeper = join(store, clock), join(store, clock)
    for _ in range(3):
        bill = buy(campaign, clock, 3600, gap=8.0)
        log = joining.Address(opened, "default").log()
        log.open(5.0)
        assert len(log.exchange([], 5.0)) < 250
        if isinstance(store, str):
            sizes.append(opened._client(5.0).llen("semibwk:{campaign default}:log"))
        else:
            with contextlib.closing(sqlite3.connect(store)) as db:
                sizes.append(db.execute("SELECT count(*) FROM events").fetchone()[0])
    assert max(sizes) < 500 and log.mark.position > 2000 and bill > 30
    assert sleeper.total_spent == pytest.approx(campaign.total_spent), "it has fallen behind, and begins again"


@pytest.mark.parametrize(
    "url",
    [
        "redis://:sesame@127.0.0.1:{closed}/0",
        "redis://user:wrong-sesame@127.0.0.1:{port}",
        "redis://127.0.0.1:{port}/0?password=sesame",
        "redis://:ses/ame@127.0.0.1:{port}/0",
        "redis://:ses?ame@127.0.0.1:{port}/0",
        "redis://:12#sesame@127.0.0.1:{port}/0",
        "redis://:sesame@127.0.0.1:{port}/0?sesame=1",
        "postgres://user:sesame@127.0.0.1/ads",
        "redis:/:sesame@127.0.0.1",
    ],
)
def test_a_password_is_in_no_message(url, redis_server, sim):
    if "{closed}" in url:
        redis_server.kill()
    url = url.format(port=redis_server.port, closed=redis_server.port)
    with pytest.raises(SemiBwKError) as raised:
        join(url, Clock())
    shown = "".join(traceback.format_exception(raised.value)) + sim("status", url, code=2).err
    assert "sesame" not in shown and "ses'" not in shown and "ame@" not in shown


def test_files_that_are_no_stores_are_refused_and_left_alone(tmp_path):
    (tmp_path / "text").write_text("keyword,bid\n" * 100)
    with contextlib.closing(sqlite3.connect(tmp_path / "theirs")) as db:
        db.execute("CREATE TABLE orders (id)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in (*before, tmp_path, tmp_path / "no" / "folder"):
        with pytest.raises(StoreError):
            join(path, Clock())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "options",
    [
        {"store": 5},
        {"store": ":memory:"},
        {"name": ""},
        {"account": "a"},
        {"store": None, "account": "a", "account_budget": 1},
    ],
    ids=str,
)
def test_bad_arguments_are_refused(options, tmp_path):
    with pytest.raises(SemiBwKError):
        Campaign(1.0, 60, 1.0, **{"store": tmp_path / "store"} | options)


def test_a_newer_store_is_refused(store, request):
    join(store, Clock()).close()
    if isinstance(store, str):
        with request.getfixturevalue("redis_server").client() as client:
            client.hset("semibwk:{campaign default}:state", "format", 5)
    else:
        with contextlib.closing(sqlite3.connect(store)) as db:
            db.execute("PRAGMA user_version = 5")
    with pytest.raises(StoreError, match="upgrade semibwk"):
        join(store, Clock())


def test_joining_upgrades_a_store_of_format_2_which_locks_its_workers_out(store, request):
    join(store, Clock()).close()
    if isinstance(store, str):
        with request.getfixturevalue("redis_server").client() as client:
            client.hset("semibwk:{campaign default}:state", "format", 2)
            join(store, Clock()).close()
            assert client.hget("semibwk:{campaign default}:state", "format") == b"4"
    else:
        with contextlib.closing(sqlite3.connect(store)) as db:
            db.execute("PRAGMA user_version = 2")
            join(store, Clock()).close()
            assert db.execute("PRAGMA user_version").fetchone() == (4,)


@pytest.mark.parametrize("table", ["snapshots", "events"])
def test_a_damaged_store_gives_an_error_and_runs_no_code(tmp_path, table):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    join(tmp_path / "store", Clock()).close()
    with contextlib.closing(sqlite3.connect(tmp_path / "store")) as db, db:
        db.execute(f"UPDATE {table} SET body = ? WHERE position > 0 OR ?", (pickle.dumps(Trap()), table == "snapshots"))
    with pytest.raises(StoreError, match="damaged"):
        join(tmp_path / "store", Clock())
    assert not (tmp_path / "ran").exists()
