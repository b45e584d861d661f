"""Runs a desk and a strategist in one process: the lock, the clock, and the planning thread."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from semibwk._util import checks
from semibwk._util.errors import SemiBwKError, SemiBwKWarning, warn
from semibwk._util.types import Floats, Ints, State
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.engine import Engine
from semibwk.adtech._serving.interval_stats import IntervalStats, Notice, PriceTable
from semibwk.adtech._serving.keyword_index import Key

Clock = Callable[[], float]
_REAL_CLOCKS = (time.time, time.monotonic, time.perf_counter)


def read_clock(clock: Clock) -> float:
    if not callable(clock):
        raise SemiBwKError(f"clock must be a function that returns seconds, not {clock!r}")
    return checks.amount(clock(), "the time on the clock", signed=True)


class Worker:
    """On a real clock, slow work is done in a thread. On another it is done in the call, so that runs repeat."""

    def __init__(self, engine: Engine, clock: Clock) -> None:
        self.terms = engine.terms
        self._engine = engine
        self._desk = engine.desk
        self._clock = clock
        self._uses_threads = clock in _REAL_CLOCKS
        self._lock = threading.Lock()
        """Guards the desk."""
        self._planning = threading.Lock()
        """Guards the strategist, from a briefing until its plan is installed."""
        self.saving = threading.Lock()
        """Saves queue up, so that an older state never replaces a newer one."""
        self._failure: str | None = None
        self._closed = False

    @property
    def trouble(self) -> str | None:
        """What keeps it from working as it should."""
        return self._failure

    def quote(self, key: Key, value: float | None) -> tuple[int, float, float]:
        with self._lock:
            desk = self._desk
            timeline = desk.timeline
            now = self._clock() + timeline.set_back
            if timeline.now <= now < desk.round_ends and desk.requests_to_go > 0 and now < desk.errand_at:
                timeline.now = now
                return desk.quote(key, value)
        self._attend(requests=1)
        with self._lock:
            return self._desk.quote(key, value)

    def quote_many(self, keywords: Sequence[str], values: Floats | None) -> tuple[Ints, Floats, Floats]:
        self._attend(len(keywords))
        with self._lock:
            return self._desk.quote_many(keywords, values)

    def tell(self, notice: Notice) -> set[str | None]:
        """Check a notice's ids and book it. Return the warnings for the user."""
        with self._lock:
            self._check(notice)
            self._advance()
            return self._desk.take(notice)

    @contextlib.contextmanager
    def reading(self, *, in_full: bool = False) -> Iterator[BidServer]:
        """The desk as of now. `in_full` asks for its table of keywords to be up to date too."""
        with self._lock:
            self._advance()
            yield self._desk

    def to_bytes(self) -> bytes:
        with self._planning:
            with self._lock:
                desk = self._engine.copy_desk()
            return self._engine.to_bytes(desk)

    def for_twin(self) -> State:
        """The arguments of `load` for a copy with books of its own."""
        return {"path": self.to_bytes(), "clock": self._clock, "learner": self._engine.strategist.learners.for_twin()}

    def close(self) -> None:
        with self._planning, self._lock:
            self._closed = True
            self._desk.errand_at = -math.inf

    def _check(self, notice: Notice) -> None:
        for id in notice[1]:
            self._desk.notices.check(id)

    def _advance(self) -> None:
        self._desk.advance(read_clock(self._clock))

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise SemiBwKError(
                f"this {'Publisher' if self.terms.sells else 'Campaign'} is closed: build or load another"
            )

    def _attend(self, requests: int) -> None:
        """Do what is due before so many requests are answered."""
        with self._lock:
            self._refuse_if_closed()
            self._advance()
            if not self._desk.plan_is_due:
                return
        self._start_planning()

    def _start_planning(self) -> None:
        with self._lock:
            if not self._planning.acquire(blocking=False):
                self._desk.postpone()
                return
            try:
                work = (self._engine, self._desk.brief())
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

    def _plan(self, engine: Engine, briefing: IntervalStats) -> None:
        """A fault in a plugin must not take a server down, so the last prices stay until a plan succeeds."""
        try:
            self._put_to_use(engine, engine.strategist.plan(briefing))
            self._failure = None
        except SemiBwKWarning:  # The user has turned warnings into errors.
            raise
        except Exception as error:
            self._failure = f"planning failed, so the last prices stay: {error}"
            warn(self._failure)
        finally:
            self._planning.release()

    def _put_to_use(self, engine: Engine, plan: PriceTable) -> None:
        with self._lock:
            engine.desk.install(plan)
