"""Worker processes that share a store, a Redis server for them, and an exchange that kills them at random."""

import multiprocessing
import socket
import subprocess
import time
import warnings
from collections import deque
from typing import NamedTuple

import numpy as np

from semibwk import SemiBwKError, StoreError
from semibwk.adtech import Campaign, status


class RedisServer:
    """A server of our own on loopback, with the settings that the docs name."""

    PASSWORD = "open-sesame"

    def __init__(self, folder):
        self.folder = folder
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"redis://:{self.PASSWORD}@127.0.0.1:{self.port}/0"

    def client(self):
        import redis

        return redis.Redis.from_url(self.url)

    def start(self, more_settings=""):
        import redis

        settings = f"--bind 127.0.0.1 --port {self.port} --requirepass {self.PASSWORD} --loglevel warning"
        settings += " --appendonly yes --appendfsync always --maxmemory-policy noeviction " + more_settings
        self.process = subprocess.Popen(
            ["redis-server", *settings.split(), "--dir", self.folder], stdout=subprocess.DEVNULL
        )
        while self.process.poll() is None:
            try:
                with self.client() as client:
                    client.ping()
                return
            except redis.ConnectionError:
                time.sleep(0.02)
        raise RuntimeError("redis-server did not start")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


def _serve(pipe, kind, arguments, options, now):
    """Make the calls that come through a pipe. With a time, each call also sets a simulated clock."""
    warnings.simplefilter("ignore")
    times = [now]
    clock = {} if now is None else {"clock": lambda: times[0]}
    while True:
        try:
            trader = kind(*arguments, **options | clock)
            break
        except StoreError:
            time.sleep(0.05)
    pipe.send("ready")
    while True:
        times[0], method, given, named = pipe.recv()
        try:
            pipe.send(getattr(trader, method)(*given, **named))
        except SemiBwKError as error:
            pipe.send(error)


class Fleet:
    """Looks like one `Campaign` or `Publisher`, and hands each call to a worker process at random."""

    def __init__(self, kind, size, *arguments, clock=None, **options):
        self.recipe, self.clock = (kind, arguments, options), clock or (lambda: None)
        self.rng = np.random.default_rng(0)
        self.ready, self.starting = [], []
        for _ in range(size):
            self.start_one()
        while self.starting:
            self.collect(wait=0.01)

    def start_one(self):
        ours, theirs = multiprocessing.Pipe()
        forking = multiprocessing.get_context("fork")
        process = forking.Process(target=_serve, args=(theirs, *self.recipe, self.clock()), daemon=True)
        process.start()
        theirs.close()
        self.starting.append((process, ours))

    def collect(self, wait=0.0):
        for worker in [worker for worker in self.starting if worker[1].poll(wait)]:
            worker[1].recv()
            self.starting.remove(worker)
            self.ready.append(worker)

    def call(self, method, *given, kill_after=None, **named):
        """With `kill_after`, the worker is killed so many seconds into the call, and another one is started."""
        self.collect(wait=0.0 if self.ready else 0.01)
        if not self.ready:
            raise ConnectionError("no worker is running")
        process, pipe = worker = self.ready[self.rng.integers(len(self.ready))]
        pipe.send((self.clock(), method, given, named))
        if kill_after is not None:
            time.sleep(kill_after)
            process.kill()
            process.join()
            self.ready.remove(worker)
            self.start_one()
        try:
            answer = pipe.recv()
        except (EOFError, OSError):
            raise ConnectionError("the worker has died") from None
        if isinstance(answer, SemiBwKError):
            raise answer
        return answer

    def __getattr__(self, method):
        return lambda *given, **named: self.call(method, *given, **named)

    def stop(self):
        for process, _ in self.ready + self.starting:
            process.kill()
            process.join()


class Bill(NamedTuple):
    billed: float
    booked: float
    """As shares of the budget."""
    wins: int
    wins_booked: int
    kills: int


def survive(store, seconds, kills, server=None, seed=0):
    """Bid on the real clock until a period is nearly over, with random kills, and two of the server if there is one.

    The exchange sends each win notice until a worker has acknowledged it, and one in five once more.
    """
    rng, budget = np.random.default_rng(seed), 15.0 * seconds
    Campaign(budget, seconds, 1.0).close()  # The workers are forked with all that this has loaded.
    # Told that the traffic ends half way, it hurries, and the guard alone must hold the budget after that.
    options = {"total_budget": budget, "traffic": [1, 0.001], "timeout": min(seconds / 10, 4.0), "store": store}
    fleet = Fleet(Campaign, 4, budget, seconds, 1.0, **options)
    start = time.monotonic()
    kill_times = deque(start + np.sort(rng.uniform(0, 0.9 * seconds, kills)))
    restarts = deque(start + np.array([0.4, 0.8]) * seconds if server else ())
    notices, prices = deque(), []

    def call(*arguments):
        is_due = fleet.ready and kill_times and kill_times[0] < time.monotonic() and kill_times.popleft()
        try:
            return fleet.call(*arguments, kill_after=rng.uniform(0, 0.001) if is_due else None), True
        except (ConnectionError, StoreError):
            return None, False

    try:
        # It goes on into the next period, in which only total_budget stands against further spending.
        while (is_open := time.monotonic() < start + 1.2 * seconds) or notices or kill_times:
            if restarts and restarts[0] < time.monotonic():
                restarts.popleft()
                server.kill()
                restart_at = time.monotonic() + 0.3
            if server and server.process.poll() is not None and restart_at < time.monotonic():
                server.start()
            bid, answered = call("bid", f"k{rng.integers(20)}") if is_open or kill_times else (None, False)
            if answered and bid.price >= (price := rng.uniform(0.02, 0.4)):
                prices.append(price)
                notices.extend([(bid.id, price)] * (1 + (rng.random() < 0.2)))
            for _ in range(min(len(notices), 3)):
                notice = notices.popleft()
                if not call("won", *notice)[1]:
                    notices.append(notice)
    finally:
        fleet.stop()
    books = status(store)["default"]
    wins_booked = sum(row.wins for row in books.overview.keywords.values())
    return Bill(sum(prices) / budget, books.total_spent["money"] / budget, len(prices), wins_booked, kills)
