"""Runs a bid server and a controller in one process: the lock, the clock, and the planning thread."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from semibwk._util import checks
from semibwk._util.errors import SemiBwKError, SemiBwKWarning, warn
from semibwk._util.types import Floats, Ints, State
from semibwk.adtech._serving import settings
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.engine import Engine, ServerCopy
from semibwk.adtech._serving.events import Event, Updated, ids_in
from semibwk.adtech._serving.interval_stats import IntervalStats
from semibwk.adtech._serving.keyword_index import Key
from semibwk.adtech._serving.price_table import PriceTable

Clock = Callable[[], float]
_REAL_CLOCKS = (time.time, time.monotonic, time.perf_counter)
NO_ACCOUNT = "this campaign is in no account, so it has no account_budget: account= is given when it is first built"


def read_clock(clock: Clock) -> float:
    if not callable(clock):
        raise SemiBwKError(f"clock must be a function that returns seconds, not {clock!r}")
    return checks.amount(clock(), "the time on the clock", signed=True)


class Worker:
    """On a real clock, slow work is done in a thread. On another it is done in the call, so that runs repeat."""

    def __init__(self, engine: Engine, clock: Clock) -> None:
        self._engine = engine
        self._server = engine.server
        self._clock = clock
        self._uses_threads = clock in _REAL_CLOCKS
        self._lock = threading.Lock()
        """Guards the bid server."""
        self._planning = threading.Lock()
        """Guards the controller, from the end of an interval until the next table is installed."""
        self.saving = threading.Lock()
        """Saves queue up, so that an older state never replaces a newer one."""
        self._failure: str | None = None
        self._closed = False
        self._news_at = math.inf
        """When a request is next to read what other workers have written."""

    @property
    def trouble(self) -> str | None:
        """What keeps it from working as it should."""
        return self._failure

    @property
    def config(self) -> Config:
        return self._server.config

    def quote(self, key: Key, value: float | None) -> tuple[int, float, float]:
        with self._lock:
            server = self._server
            timeline, intervals = server.timeline, server.intervals
            now = self._clock() + timeline.set_back
            is_in_interval = timeline.now <= now < intervals.ends and intervals.requests_to_go > 0
            if is_in_interval and now < server.gate.errand_at and now < self._news_at:
                timeline.now = now
                return server.quote(key, value)
        self._attend(requests=1)
        with self._lock:
            return self._server.quote(key, value)

    def quote_many(self, keywords: Sequence[str], values: Floats | None) -> tuple[Ints, Floats, Floats]:
        self._attend(len(keywords))
        with self._lock:
            return self._server.quote_many(keywords, values)

    def tell(self, event: Event) -> set[str | None]:
        """Check an event's ids and apply it. Return the warnings for the user."""
        with self._lock:
            self._check(event)
            self._advance()
            return self._server.take(event)

    def settings(self) -> State:
        with self.reading() as server:
            return settings.describe(server.config)

    def update(self, given: State) -> None:
        """Check the arguments of `update`, and then apply all."""
        with self.reading() as server:
            changes = settings.read_changes(given, server.config, server.timeline.reading)
        if changes.get("max_cost_per_reward") is not None:
            self._engine.controller.pricer.policy.parts.require_limits()
        if "account_budget" in changes:
            self._update_account(changes.pop("account_budget"))
        if changes:
            self.tell(Updated(changes))

    def _update_account(self, budget: float) -> None:
        raise SemiBwKError(NO_ACCOUNT)

    @contextlib.contextmanager
    def reading(self, *, in_full: bool = False) -> Iterator[BidServer]:
        """The bid server as of now. `in_full` asks for its table of keywords to be up to date too."""
        with self._lock:
            self._advance()
            yield self._server

    def to_bytes(self) -> bytes:
        with self._planning:
            with self._lock:
                server = ServerCopy.of(self._server)
            return self._engine.to_bytes(server)

    def for_twin(self) -> State:
        """The arguments of `load` for a copy with books of its own."""
        return {"path": self.to_bytes(), "clock": self._clock, "learner": self._engine.controller.learners.for_twin()}

    def close(self) -> None:
        with self._planning, self._lock:
            self._closed = True
            self._server.gate.errand_at = -math.inf

    def _check(self, event: Event) -> None:
        for id in ids_in(event):
            self._server.attribution.check(id)

    def _advance(self) -> None:
        self._server.advance(read_clock(self._clock))

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise SemiBwKError(f"this {self.config.class_name} is closed: build or load another")

    def _attend(self, requests: int) -> None:
        """Do what is due before so many requests are answered."""
        with self._lock:
            self._refuse_if_closed()
            self._advance()
            if not self._server.intervals.is_over:
                return
        self._start_planning()

    def _start_planning(self) -> None:
        with self._lock:
            if not self._planning.acquire(blocking=False):
                self._server.intervals.postpone(self.config)
                return
            try:
                work = (self._engine, self._server.end_interval())
            except BaseException:
                self._planning.release()
                raise
        if not self._uses_threads:
            self._plan(*work)
            return
        try:
            threading.Thread(target=self._plan, args=work, name="semibwk planning").start()
        except RuntimeError:  # No thread can be started.
            self._plan(*work)

    def _plan(self, engine: Engine, stats: IntervalStats) -> None:
        """A fault in a plugin must not take a server down, so the last prices stay until a plan succeeds."""
        try:
            table = engine.plan(stats, self._lock)
            with self._lock:
                warning = engine.server.spending.budget.limits.first_new(table.unmet_limits)
            self._put_to_use(engine, table)
            self._failure = None
            warn(warning)
        except SemiBwKWarning:  # The user has turned warnings into errors.
            raise
        except Exception as error:
            self._failure = f"planning failed, so the last prices stay: {error}"
            warn(self._failure)
        finally:
            self._planning.release()

    def _put_to_use(self, engine: Engine, table: PriceTable) -> None:
        with self._lock:
            engine.server.install(table)
