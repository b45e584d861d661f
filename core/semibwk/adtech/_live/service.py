"""What a campaign and a publisher share: the lock, the clock, the planning thread, and the file."""

import copy
import dataclasses
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from typing import ClassVar, Self

import numpy as np

from semibwk import _checks
from semibwk._errors import FeedbackError, SemiBwKError, SemiBwKWarning, StateError, warn
from semibwk._interfaces import Floats, State
from semibwk.adtech._live import recipes
from semibwk.adtech._live.books import Standing
from semibwk.adtech._live.desk import Desk
from semibwk.adtech._live.explanation import Overview, overview
from semibwk.adtech._live.messages import Briefing
from semibwk.adtech._live.recipes import LearnerSource, LearnerSupply
from semibwk.adtech._live.roster import Key
from semibwk.adtech._live.strategist import Parts, Strategist
from semibwk.adtech._live.terms import Terms
from semibwk.adtech._live.timeline import Schedule
from semibwk.adtech._live.traders import AnyTrader

Clock = Callable[[], float]
Id = int | str
_REAL_CLOCKS = (time.time, time.monotonic, time.perf_counter)
_KEY = "live"
"""Where the trader's `metadata` holds the rest of the state while it is saved."""


def read_clock(clock: Clock) -> float:
    if not callable(clock):
        raise SemiBwKError(f"clock must be a function that returns seconds, not {clock!r}")
    return _checks.amount(clock(), "the time on the clock", signed=True)


class Service:
    _trader_class: ClassVar[type[AnyTrader]]

    def _start(self, terms: Terms, schedule: Schedule, clock: Clock, parts: Parts, seed: int | None) -> None:
        rng = np.random.default_rng(None if seed is None else _checks.count(seed, "seed", least=0, most=2**128))
        # Ids begin at a random number, so that one from elsewhere is refused. JavaScript holds them exactly.
        desk = Desk(terms, schedule, first_serial=int(rng.integers(2**30, 2**39)))
        strategist = Strategist(terms, schedule.length, parts, seed=int(rng.integers(2**62)))
        desk.install(strategist.plan(desk.brief(first=True)), first=True)
        self._assemble(terms, schedule, clock, desk, strategist)

    def _assemble(self, terms: Terms, schedule: Schedule, clock: Clock, desk: Desk, strategist: Strategist) -> None:
        self._terms = terms
        self._schedule = schedule
        self._clock = clock
        self._desk = desk
        self._strategist = strategist
        self._lock = threading.Lock()
        """Guards the desk."""
        self._planning = threading.Lock()
        """Guards the strategist, from a briefing until its plan is installed."""
        self._failure: str | None = None
        self._closed = False

    def _quote(self, key: Key, value: float | None) -> tuple[int, float, float]:
        desk = self._desk
        with self._lock:
            timeline = desk.timeline
            now = self._clock() + timeline.set_back
            if timeline.now <= now < desk.round_ends and desk.requests_to_go > 0:
                timeline.now = now
                return desk.quote(key, value)
        self._plan_if_due()
        with self._lock:
            return desk.quote(key, value)

    def _plan_if_due(self) -> None:
        """On a real clock, plan in a thread. On another, plan in this call, so that a simulation can be repeated."""
        desk = self._desk
        with self._lock:
            if self._closed:
                raise SemiBwKError(f"this {type(self).__name__} is closed: build or load another")
            self._advance()
            if desk.timeline.now < desk.round_ends and desk.requests_to_go > 0:
                return
            if not self._planning.acquire(blocking=False):
                desk.postpone()
                return
            try:
                briefing = desk.brief()
            except BaseException:
                self._planning.release()
                raise
        if self._clock not in _REAL_CLOCKS:
            self._plan(briefing)
            return
        try:
            threading.Thread(target=self._plan, args=(briefing,), name="semibwk planning").start()
        except RuntimeError:  # No thread can be started.
            self._plan(briefing)

    def _plan(self, briefing: Briefing) -> None:
        """A fault in a plugin must not take a server down, so the last prices stay until a plan succeeds."""
        try:
            plan = self._strategist.plan(briefing)
            with self._lock:
                self._desk.install(plan)
            self._failure = None
        except SemiBwKWarning:  # The user has turned warnings into errors.
            raise
        except Exception as error:
            self._failure = f"planning failed, so the last prices stay: {error}"
            warn(self._failure)
        finally:
            self._planning.release()

    def _advance(self) -> None:
        self._desk.advance(read_clock(self._clock))

    def _read_id(self, id: object) -> int:
        """Call this with the lock held."""
        if type(id) is not int:
            is_text = isinstance(id, str) and id.isascii() and id.isdecimal() and len(id) < 20
            if not (is_text or isinstance(id, np.integer)):
                raise FeedbackError(f"an id is a whole number, or that number as text, not {id!r}")
            id = int(id)  # type: ignore[call-overload]
        assert isinstance(id, int)
        self._desk.notices.check(id)
        return id

    def _won(self, ids: Iterable[object], prices: Iterable[float]) -> None:
        with self._lock:
            checked = [self._read_id(id) for id in ids]
            self._advance()
            messages = {self._desk.won(id, price) for id, price in zip(checked, prices, strict=True)}
        for message in messages:
            warn(message, depth=2)

    def _lost(self, ids: Iterable[object], prices: Iterable[float]) -> None:
        with self._lock:
            checked = [self._read_id(id) for id in ids]
            for id, price in zip(checked, prices, strict=True):
                self._desk.lost(id, price)

    def _standing(self, *, in_period: bool) -> Standing:
        with self._lock:
            self._advance()
            return self._desk.standing(in_period=in_period)

    def _remaining(self) -> Floats:
        with self._lock:
            self._advance()
            return np.minimum(self._desk.standing(in_period=True).left, self._desk.standing(in_period=False).left)

    def _reserved(self) -> Floats:
        """The part of what remains that is not free, under whichever budget is the tighter."""
        with self._lock:
            self._advance()
            period, life = self._desk.standing(in_period=True), self._desk.standing(in_period=False)
        return np.where(life.left < period.left, life.reserved, period.reserved)

    def explain(self) -> Overview:
        """Return a table by keyword, and the reason for underspending if there is any. Print it to read it."""
        with self._lock:
            self._advance()
            return overview(self._desk, self._terms, self._failure)

    def pause(self, names: str | Iterable[str] | None = None) -> None:
        """Stop giving prices for the keywords or channels with these `names`, or for all. Notices are still taken.

        Raises:
            SemiBwKError: A name is no string. One that has not come yet is fine.
        """
        listed = None if names is None else _checks.names(names, "names")
        with self._lock:
            self._desk.pause(listed)

    def resume(self, names: str | Iterable[str] | None = None) -> None:
        """Undo a `pause` with these `names`. Without any, undo every pause.

        Raises:
            SemiBwKError: A name is no string.
        """
        listed = None if names is None else _checks.names(names, "names")
        with self._lock:
            self._desk.resume(listed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to `path`, with all that is in flight. The file is replaced in one step.

        Requests wait only while the books are copied.

        Raises:
            StateError: The file cannot be written, or the learner cannot be saved.
        """
        with self._planning:
            with self._lock:
                desk = copy.deepcopy(self._desk.get_state())
            trader = self._strategist.trader
            trader.agent.metadata[_KEY] = {
                "terms": dataclasses.asdict(self._terms),
                "schedule": dataclasses.asdict(self._schedule),
                "desk": desk,
                "strategist": self._strategist.get_state(slots_in_use=len(desk["roster"]["keys"])),
            }
            try:
                trader.save(path)
            finally:
                del trader.agent.metadata[_KEY]

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, clock: Clock = time.time, learner: LearnerSource | None = None
    ) -> Self:
        """Restore what `save` wrote. Notices for its earlier requests are taken as before.

        Args:
            path: The file.
            clock: The same clock as before, if that was your own.
            learner: Needed where it was no registered plugin. It gets the saved state.

        Returns:
            An object that decides as the saved one would have.

        Raises:
            StateError: The file is missing, damaged or newer, or another class saved it.
        """
        read_clock(clock)
        supply = None if learner is None else LearnerSupply(learner)
        trader = cls._trader_class.load(path, learner=supply and supply.new())
        try:
            return cls._from_state(trader.agent.metadata.pop(_KEY), trader, clock, supply)
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise StateError(f"{path} is damaged ({error!r}): restore it from a copy") from error

    @classmethod
    def _from_state(cls, state: State, trader: AnyTrader, clock: Clock, supply: LearnerSupply | None) -> Self:
        terms, schedule = Terms(**state["terms"]), Schedule(**state["schedule"])
        saved = state["strategist"]
        if supply is None and saved["learner"] is None:
            raise StateError("a file cannot describe a function that builds learners: pass it again as learner=")
        supply = supply or LearnerSupply(recipes.from_recipe(saved["learner"]))
        strategist = Strategist(terms, schedule.length, Parts(supply, saved["solver"], saved["rounding"]), seed=0)
        strategist.set_state(saved, trader)
        desk = Desk(terms, schedule, first_serial=0)
        desk.set_state(state["desk"])
        service: Self = cls.__new__(cls)
        service._assemble(terms, schedule, clock, desk, strategist)
        return service

    def close(self) -> None:
        """Refuse further requests, and wait for planning to end. Notices and `save` still work. Nothing is saved."""
        with self._planning, self._lock:
            self._closed = True
            self._desk.round_ends = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
