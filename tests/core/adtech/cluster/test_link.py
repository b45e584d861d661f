"""A worker's line to its store: shared writes, interruptions, distance, and how a store is named."""

import contextlib
import os
import signal
import socket
import sqlite3
import subprocess
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import pytest

from semibwk import SemiBwKError, SemiBwKWarning, StoreError
from semibwk.adtech import Campaign, status
from semibwk.adtech._cluster import joining, link, replica, worker
from semibwk.adtech._cluster.group_commit import GroupCommit
from semibwk.adtech._serving import spending
from testbed.fleet import RedisServer

DEADLINE = 30.0
pytestmark = pytest.mark.filterwarnings("ignore:.*spends only its lease")


def join(store, clock):
    return Campaign(1e6, 3600, 1.0, clock=clock, store=store, seed=0)


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_notices_that_come_during_a_write_share_the_next_and_are_stored_when_they_return(store, clock, monkeypatch):
    campaign = join(store, clock)
    ids = campaign.bid_many(["k"] * 32).ids.tolist()
    campaign.explain()
    opened, stored = campaign._worker._ticket.address.store, []
    exchange = opened.exchange

    def slow_exchange(name, after, record, patience):
        if not stored:
            wait_until(lambda: record.count(b'"won"') + len(campaign._worker._notices._open.items) == len(ids))
        unread = exchange(name, after, record, patience)
        stored.append(record)
        return unread

    def tell(id):
        campaign.won(id, 0.0078125)
        return any(str(id).encode() in record for record in stored)

    with monkeypatch.context() as patch, ThreadPoolExecutor(len(ids)) as threads:
        patch.setattr(opened, "exchange", slow_exchange)
        assert all(threads.map(tell, ids))
    assert len(stored) <= 2 and campaign.metrics()["wins"] == 32 and status(store)["default"].spent == {"money": 0.25}


@pytest.mark.parametrize("fault", [None, StoreError("full"), KeyboardInterrupt()], ids=repr)
def test_each_of_a_group_gets_its_own_result_or_an_error(fault):
    def write(take):
        wait_until(lambda: len(commit._open.items) == 8)
        items = take()
        if fault:
            raise fault
        return [-item for item in items]

    commit = GroupCommit(write)
    with ThreadPoolExecutor(8) as threads:
        calls = [threads.submit(commit.submit, item) for item in range(8)]
    if fault is None:
        assert [call.result() for call in calls] == [-item for item in range(8)]
    else:
        kinds = sorted(type(call.exception()).__name__ for call in calls)
        assert kinds == [type(fault).__name__] + ["StoreError"] * 7


class Alarm(Exception):
    pass


def test_an_exception_in_the_middle_of_booking_loses_no_win(store, clock, monkeypatch):
    campaign, other = join(store, clock), join(store, clock)
    bids = [campaign.bid("k") for _ in range(3)]
    campaign.explain()
    other.won(bids[0].id, 0.015625)

    def interrupted(*_):
        raise Alarm

    with monkeypatch.context() as patch, pytest.raises(Alarm):
        patch.setattr(spending.Spending, "spend", interrupted)
        campaign.won(bids[1].id, 0.015625)
    campaign.won(bids[1].id, 0.015625)
    assert campaign.spent == other.spent == 0.03125


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no such timer")
@pytest.mark.timeout(method="thread")  # The usual deadline needs the same timer.
def test_signals_at_any_moment_of_a_notice_lose_no_win(store, clock):
    campaign, is_armed = join(store, clock), [False]
    ids = campaign.bid_many(["k"] * 60).ids.tolist()

    def ring(*_):
        if is_armed[0]:
            raise Alarm

    usual = signal.signal(signal.SIGALRM, ring)
    try:
        for at, id in enumerate(ids):
            with contextlib.suppress(Alarm):
                is_armed[0] = True
                signal.setitimer(signal.ITIMER_REAL, 2e-5 * 1.09**at)
                campaign.won(id, 0.0078125)
                is_armed[0] = False
            is_armed[0] = False
            campaign.won(id, 0.0078125)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    assert campaign.spent == status(store)["default"].spent["money"] == 60 * 0.0078125


@contextlib.contextmanager
def locked(path, monkeypatch):
    with monkeypatch.context() as patch, contextlib.closing(sqlite3.connect(path)) as db:
        for module in (link, worker):
            patch.setattr(module, "PATIENCE", 0.01)
        db.execute("BEGIN EXCLUSIVE")
        yield


@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_pause_that_failed_is_sent_later_unless_there_was_a_resume(tmp_path, clock, monkeypatch, is_resumed):
    one, two = join(tmp_path / "ads", clock), join(tmp_path / "ads", clock)
    with locked(tmp_path / "ads", monkeypatch), pytest.raises(StoreError):
        one.pause()
    if is_resumed:
        two.resume()
    for _ in range(2):
        clock.now += 30
        reasons = [one.bid("k").reason, two.bid("k").reason]
    assert reasons == [None if is_resumed else "paused"] * 2


def test_a_resume_takes_only_its_own_keywords_off_a_pause_that_failed(tmp_path, clock, monkeypatch):
    one, two = join(tmp_path / "ads", clock), join(tmp_path / "ads", clock)
    with locked(tmp_path / "ads", monkeypatch), pytest.raises(StoreError):
        one.pause(["hats", "shoes"])
    two.resume("shoes")
    clock.now += 30
    assert [each.bid(name).reason for each in (one, two) for name in ("hats", "shoes")] == ["paused", None] * 2


@contextlib.contextmanager
def far_away(server, seconds):
    """A relay on loopback that holds back each of the server's answers."""

    def pass_on(source, sink, delay):
        with contextlib.suppress(OSError), sink:
            while data := source.recv(2**20):
                time.sleep(delay)
                sink.sendall(data)

    def relay():
        with contextlib.suppress(OSError):
            while True:
                near = listener.accept()[0]
                try:
                    far = socket.create_connection(("127.0.0.1", server.port))
                except OSError:
                    near.close()
                    continue
                for ends in ((near, far, 0.0), (far, near, seconds)):
                    threading.Thread(target=pass_on, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield server.url.replace(f":{server.port}", f":{listener.getsockname()[1]}")


@pytest.mark.slow
@pytest.mark.parametrize("call", ["bid", "won"])
def test_an_outage_ends_though_redis_is_far_away(redis_server, clock, call):
    with far_away(redis_server, 0.06) as url:
        campaign = join(url, clock)
        bid = campaign.bid("k")
        redis_server.kill()
        with pytest.raises(StoreError):
            campaign.won(bid.id, 0.015625)
        redis_server.start()

        def is_back():
            clock.now += 5
            with contextlib.suppress(StoreError):
                campaign.bid("k") if call == "bid" else campaign.won(bid.id, 0.015625)
            return campaign._worker.trouble is None

        wait_until(is_back)
        assert campaign.spent == 0.015625


@pytest.mark.parametrize("gap", [1.0, 200.0])
@pytest.mark.filterwarnings("ignore:notices come later")
@pytest.mark.slow
def test_workers_that_only_open_report_and_close_keep_the_log_short(tmp_path, clock, monkeypatch, gap):
    monkeypatch.setattr(replica, "_JOINS_FOR_A_SNAPSHOT", 5)
    path = tmp_path / "ads"
    with Campaign(1e6, 1e5, 1.0, clock=clock, store=path) as campaign:
        ids = campaign.bid_many(["k"] * 30).ids.tolist()
    clock.now = 100
    for id in ids:
        clock.now += gap
        with Campaign.open(path, clock=clock) as brief:
            brief.won(id, 0.0078125)
    log = joining.Address.read(path, "default", create=False).log()
    log.open(5.0)
    assert len(log.exchange([], 5.0)) < 30 and log.mark.position > 120
    assert status(path)["default"].spent == {"money": 30 * 0.0078125}
    assert Campaign.open(path, clock=clock).bid("k").price > 0


def test_the_background_thread_outlives_an_unexpected_exception(tmp_path, monkeypatch, caplog):
    with Campaign(100.0, 3600, 1.0, store=tmp_path / "ads", timeout=0.05) as campaign:
        with monkeypatch.context() as patch:
            patch.setattr(campaign._worker._ticket.address.store, "exchange", lambda *_: 1 / 0)
            wait_until(lambda: "ZeroDivisionError" in caplog.text)
        with Campaign.open(tmp_path / "ads") as other:
            other.pause()
        wait_until(lambda: campaign.bid("k").reason == "paused")


def test_sqlite_syncs_all_the_way_to_the_disk(tmp_path, clock):
    db = join(tmp_path / "ads", clock)._worker._ticket.address.store._connection
    assert [db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("synchronous", "fullfsync")] == [2, 1]


@pytest.mark.parametrize(
    "location",
    [
        "localhost:6379",
        "127.0.0.1:6379/0",
        "127.0.0.1",
        "[::1]:6379",
        ":sesame@localhost",
        "user:ses/ame@localhost:6379/0",
        "'localhost:6379'",
        '"redis://:sesame@127.0.0.1:6379/0"',
        " redis://:sesame@127.0.0.1",
        "REDIS://:sesame@127.0.0.1",
        "redis-sentinel://:sesame@127.0.0.1",
        "URL=redis://:sesame@127.0.0.1",
    ],
)
def test_a_server_that_is_named_wrongly_makes_no_file_and_shows_no_password(location, tmp_path, monkeypatch, clock):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SemiBwKError, match="redis://") as raised:
        join(location, clock)
    assert "ame" not in "".join(traceback.format_exception_only(raised.value)).replace("name", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="a name cannot hold a colon")
def test_a_file_that_is_named_like_a_server_still_opens(tmp_path, monkeypatch, clock):
    monkeypatch.chdir(tmp_path)
    for name in ("./ads:2030", "ads-1.2.3.sqlite", "me@shop.sqlite"):
        join(name, clock).close()
    with pytest.warns(SemiBwKWarning, match="no other machine shares"):
        assert Campaign.open("ads:2030", clock=clock).settings["budget"] == 1e6


def test_a_url_that_asks_for_text_works(redis_server, clock):
    url = f"{redis_server.url}?decode_responses=True"
    campaign = join(url, clock)
    campaign.won(campaign.bid("k").id, 0.015625)
    assert status(url)["default"].spent == {"money": 0.015625}


@pytest.mark.parametrize(("named", "is_accepted"), [("IP:127.0.0.1", True), ("DNS:another.example", False)])
def test_tls_checks_the_name_of_the_host(tmp_path, clock, named, is_accepted):
    key, certificate, server = tmp_path / "key", tmp_path / "certificate", RedisServer(tmp_path)
    making = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    try:
        files = ["-keyout", key, "-out", certificate]
        subprocess.run([*making.split(), f"subjectAltName={named}", *files], check=True, capture_output=True)
        server.start(f"--tls-port {port} --tls-auth-clients no --tls-cert-file {certificate} --tls-key-file {key}")
    except (FileNotFoundError, RuntimeError):
        pytest.skip("this needs openssl, and a redis-server with TLS")
    with contextlib.ExitStack() as stack:
        stack.callback(server.kill)
        if not is_accepted:
            stack.enter_context(pytest.raises(StoreError, match="mismatch"))
        url = f"rediss://:{server.PASSWORD}@127.0.0.1:{port}/0?ssl_ca_certs={certificate}"
        assert join(url, clock).bid("k").price > 0
