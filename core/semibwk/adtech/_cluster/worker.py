"""A worker that shares its campaign or publisher with others, and goes on when the store fails."""

import contextlib
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import TypeVar

from semibwk._util.errors import FeedbackError, SemiBwKError, SemiBwKWarning, StateError, StoreError, warn
from semibwk._util.types import State
from semibwk.adtech._cluster import joining
from semibwk.adtech._cluster.event_log import PATIENCE, Gap, Snapshot
from semibwk.adtech._cluster.joining import Sharing, Wishes
from semibwk.adtech._cluster.member import Member, catch_up
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import INTERVALS
from semibwk.adtech._serving.engine import Engine
from semibwk.adtech._serving.interval_stats import Notice, PriceTable
from semibwk.adtech._serving.series import BLOCK
from semibwk.adtech._serving.worker import Worker

_Result = TypeVar("_Result")
_PATIENCE_IN_A_REQUEST, _PATIENCE_IN_AN_OUTAGE = 0.25, 0.002
"""Seconds. A request asks the store itself only under a clock of the user's own."""
_READ_EVERY = 1.0
"""Between its errands, the courier reads the log after so many seconds, for plans, pauses and notices."""
_KEPT_KINDS = ("won", "clicked", "paused")
"""Notices that may be sent twice. If the store refuses one, it is also kept and sent when the store is back."""
_MOST_KEPT = 100_000
_LATE_PLAN = 1 / 4
"""A worker takes over from a silent leader once a plan is late by this share of a round."""
_MEANWHILE = "Until it is back, this worker spends only what it has borrowed, and notices raise StoreError"
_FORKED = "this was built before the process forked: build it in each worker, after the fork (no preload)"


class SharedWorker(Worker):
    """On a real clock, a thread of its own, the *courier*, reports and borrows."""

    def __init__(self, wishes: Wishes, sharing: Sharing) -> None:
        self._wishes, self._sharing = wishes, sharing
        self._account = joining.settle_in(wishes, sharing)
        lock = threading.Lock()
        self._member = Member(wishes, sharing, self._account, lock, replaces=None, patience=PATIENCE)
        super().__init__(self._member.engine, wishes.clock)
        self._lock = lock
        self._talking = threading.Lock()
        """Guards the member. It is taken before the desk's lock, and after that for planning."""
        self._outbox: list[State] = []
        self._outage: str | None = None
        self._forked = False
        self._talk(lambda: self._renew(PATIENCE), PATIENCE)
        self._wake = threading.Event()
        if self._uses_threads:
            work = (weakref.ref(self), self._wake, min(self._member.replica.timing.interval, _READ_EVERY))
            threading.Thread(target=_courier, args=work, name="semibwk courier", daemon=True).start()
        _workers.add(self)

    @property
    def trouble(self) -> str | None:
        return f"{self._outage}. {_MEANWHILE}." if self._outage else self._failure

    def tell(self, notice: Notice) -> set[str | None]:
        self._refuse_if_forked()
        patience = _PATIENCE_IN_AN_OUTAGE if self._outage else PATIENCE
        try:
            with self._lock:
                self._check(notice)
        except FeedbackError:  # Its worker may have joined since the log was last read.
            self._talk(lambda: self._member.refresh(patience), patience)
            with self._lock:
                self._check(notice)
        if notice[0] == "lost":  # Silence would mean the same, so this need not wait for the store.
            with self._lock:
                self._member.note_losses(*notice[1:])
                return self._desk.take(notice)

        entry = self._member.entry("notice", notice=notice)
        try:
            return self._talk(lambda: self._send([entry], patience), patience)
        except StoreError as error:
            with self._lock:
                if notice[0] in _KEPT_KINDS and len(self._outbox) < _MOST_KEPT:
                    self._outbox.append(entry)
                if notice[0] == "paused":
                    self._desk.take(notice)
            raise StoreError(f"{error}. Make this call again later") from None

    @contextlib.contextmanager
    def reading(self, *, in_full: bool = False) -> Iterator[BidServer]:
        self._refuse_if_forked()
        patience = _PATIENCE_IN_AN_OUTAGE if self._outage else PATIENCE
        with contextlib.suppress(StoreError):
            self._talk(lambda: self._renew(patience) if in_full else self._member.refresh(patience), patience)
        with super().reading() as desk:
            yield desk

    def to_bytes(self) -> bytes:
        self._refuse_if_forked()
        self._talk(lambda: self._renew(PATIENCE), PATIENCE)
        engine, _ = catch_up(self._wishes, self._sharing, [], PATIENCE)
        engine.strategist.take_over(engine.desk.plan.offer)
        engine.desk.adopt(engine.desk.register.open())
        return engine.to_bytes(engine.copy_desk())

    def for_twin(self) -> State:
        raise StateError(
            "a copy would spend the budget again, outside the store: build one in each worker with the same store=, "
            "or use load(to_bytes()) for a copy that you only experiment with"
        )

    def close(self) -> None:
        if self._forked or self._closed:
            return
        super().close()
        self._wake.set()
        with contextlib.suppress(StoreError):  # The loan then ends like that of a worker that has died.
            self._talk(lambda: self._renew(PATIENCE), PATIENCE)
        with self._talking:
            self._desk.errand_at = -math.inf  # A renewal that was under way may have put it off.
            self._sharing.store.close()

    def note_fork(self) -> None:
        self._forked = True
        self._lock = threading.Lock()
        self._desk.errand_at = -math.inf

    def _refuse_if_forked(self) -> None:
        if self._forked:
            raise SemiBwKError(_FORKED)

    def _attend(self, requests: int) -> None:
        self._refuse_if_forked()
        with self._lock:
            self._refuse_if_closed()
            self._advance()
            desk, loan, replica = self._desk, self._member.loan, self._member.replica
            now = desk.timeline.now
            if requests > 1 and loan.expect(desk.loan_left(loan), requests * desk.typical_amount):
                desk.errand_at = min(desk.errand_at, loan.next_renewal)
            if desk.plan_is_due:
                replica.due_since = min(replica.due_since, now)
                desk.postpone()
            elif now < desk.errand_at:
                return
            desk.errand_at = loan.next_renewal = now + replica.timing.interval / 10
            if now < loan.until:
                desk.errand_at = min(desk.errand_at, loan.until)
            desk.is_cut_off = now >= loan.until and self._outage is not None
            desk.recheck()
        if self._uses_threads:
            self._wake.set()
        else:
            self._run_errand(_PATIENCE_IN_AN_OUTAGE if self._outage else _PATIENCE_IN_A_REQUEST)

    def take_turn(self, *, woken: bool) -> bool:
        """Do the courier's work, and return whether to go on."""
        with self._lock:
            self._advance()
            is_due = woken or self._outage is not None or self._desk.timeline.now >= self._desk.errand_at
        if is_due:
            self._run_errand(PATIENCE)
        elif not self._closed:
            with contextlib.suppress(StoreError):
                self._talk(lambda: self._member.refresh(PATIENCE), PATIENCE)
        return not self._closed

    def _run_errand(self, patience: float) -> None:
        """Report and borrow, and see to a plan if one is due."""
        with contextlib.suppress(StoreError):
            if not self._closed and self._talk(lambda: self._look_after(patience), patience):
                self._start_planning()

    def _look_after(self, patience: float) -> bool:
        """Return whether this worker is to make a plan."""
        self._renew(patience)
        desk, replica = self._desk, self._member.replica
        with self._lock:
            now = desk.timeline.now
            if (desk.plan_is_due and desk.has_new_requests) or replica.feed.is_long:
                replica.due_since = min(replica.due_since, now)
            lateness = 0.0 if replica.leader is None else _LATE_PLAN * self._engine.schedule.length / INTERVALS
            takes_over = now >= replica.due_since + lateness and not replica.bank.is_alive(replica.leader)
            own = desk.register.own
            needs_ids = own.journal.next_serial - own.first > BLOCK / 2
        if self._closed:
            return False
        if takes_over or needs_ids:
            self._rejoin(replica.leader if takes_over else self._member.number, patience)
        return self._member.replica.leads and replica.due_since <= now

    def _talk(self, work: Callable[[], _Result], patience: float) -> _Result:
        """Do some work with the store, and keep track of whether that can be reached."""
        if not self._talking.acquire(timeout=patience):
            raise StoreError(self._outage or f"the store {self._sharing.store.label} is slow to answer")
        try:
            try:
                result = work()
            except Gap:
                self._rejoin(self._member.number, patience)
                result = work()
        except (StoreError, Gap) as error:
            is_new, self._outage = self._outage is None, str(error) or "the store changes faster than it can be read"
            self._member.hears_all_from = math.inf
            if is_new:
                warn(self.trouble)
            raise StoreError(self._outage) from None
        else:
            if self._outage is not None:
                self._member.hears_all_from = self._desk.timeline.now + self.terms.timeout
                self._desk.errand_at = -math.inf
                self._outage = None
            return result
        finally:
            self._talking.release()

    def _send(self, entries: list[State], patience: float) -> set[str | None]:
        roster = self._desk.roster
        if roster.unreported and not roster.is_full:  # A new keyword should have its slot before its notice counts.
            return self._renew(patience, entries)
        with self._emptying_outbox() as kept:
            return self._member.exchange([*kept, *entries], patience)

    def _renew(self, patience: float, entries: list[State] | None = None) -> set[str | None]:
        with self._emptying_outbox() as kept:
            return self._member.renew([*kept, *(entries or [])], patience, leaving=self._closed)

    @contextlib.contextmanager
    def _emptying_outbox(self) -> Iterator[list[State]]:
        kept = self._outbox.copy()
        yield kept
        del self._outbox[: len(kept)]

    def _rejoin(self, replaces: int | None, patience: float) -> None:
        """Go on as a new member, from the store's snapshot. Requests are answered meanwhile."""
        old = self._member
        new = Member(self._wishes, self._sharing, self._account, self._lock, replaces, patience)
        new.hears_all_from = old.hears_all_from
        new.renew([], patience, leaving=self._closed)
        with self._lock:
            self._member, self._engine, self._desk = new, new.engine, new.engine.desk
        self._outbox.append(old.last_report())
        self._renew(patience)

    def _put_to_use(self, engine: Engine, plan: PriceTable) -> None:
        member = self._member
        if member.engine is not engine:
            return
        with_snapshot = member.replica.wants_snapshot
        with self._lock:
            self._outbox.append(
                member.entry("plan", series=member.number, plan=plan.get_state(), snapshot=with_snapshot)
            )
        with contextlib.suppress(StoreError):
            self._talk(lambda: self._send([], PATIENCE), PATIENCE)
            if with_snapshot and self._member is member:
                self._write_snapshot(member)

    def _write_snapshot(self, member: Member) -> None:
        feed = member.replica.feed
        with self._talking, self._lock:
            mark, desk = feed.mark, member.engine.copy_desk()
            head = joining.head(member.replica, self._wishes, self._sharing)
        feed.compact(Snapshot(head, member.engine.to_bytes(desk)), mark, PATIENCE)


def _courier(reference: "weakref.ref[SharedWorker]", wake: threading.Event, interval: float) -> None:
    """It holds its worker only while it works, so that one that was never closed can be collected."""
    while True:
        woken = wake.wait(interval)
        wake.clear()
        worker = reference()
        with contextlib.suppress(SemiBwKWarning):  # The user has turned warnings into errors.
            if worker is None or not worker.take_turn(woken=woken):
                return
        del worker


_workers: weakref.WeakSet[SharedWorker] = weakref.WeakSet()


def _note_fork() -> None:
    for worker in _workers:
        worker.note_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
