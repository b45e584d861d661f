"""A worker that shares its campaign or publisher with others, and goes on when the store fails."""

import contextlib
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import TypeVar

from semibwk._state.saving import dump
from semibwk._util.errors import FeedbackError, SemiBwKError, SemiBwKWarning, StateError, StoreError
from semibwk._util.types import State
from semibwk.adtech._cluster.entries import CampaignEvent, Planned
from semibwk.adtech._cluster.event_log import PATIENCE, Entry, Gap, Snapshot
from semibwk.adtech._cluster.member import Member, Ticket
from semibwk.adtech._serving.alerts import Alert, announce
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.counters import Receipt
from semibwk.adtech._serving.engine import Engine, ServerCopy
from semibwk.adtech._serving.events import Clicked, Event, Lost, Paused, Won
from semibwk.adtech._serving.price_table import PriceTable
from semibwk.adtech._serving.series import random_start
from semibwk.adtech._serving.worker import Worker

_Result = TypeVar("_Result")
_PATIENCE_IN_A_REQUEST, _PATIENCE_IN_AN_OUTAGE = 0.25, 0.002
"""Seconds. A request asks the store itself only under a clock of the user's own."""
_READ_EVERY = 1.0
"""Between its errands, a worker reads the log after so many seconds, for tables, pauses, updates and notices."""
_KEPT_KINDS = (Won, Clicked, Paused)
"""Events that may be sent twice. If the store refuses one, it is also kept and sent when the store is back."""
_MOST_KEPT = 100_000
_LATE_TABLE = 1 / 4
"""A worker takes over from a silent leader once a table is late by this share of an interval."""
_MEANWHILE = "Until it is back, this worker spends only its lease, and notices raise StoreError"
_FORKED = "this was built before the process forked: build it in each worker, after the fork (no preload)"


class SharedWorker(Worker):
    """On a real clock, a thread of its own, the *courier*, reports and renews the lease."""

    def __init__(self, ticket: Ticket) -> None:
        self._ticket = ticket
        self._store = ticket.address.store
        lock = threading.Lock()
        self._member = Member(ticket, lock, replaces=None, patience=PATIENCE)
        super().__init__(self._member.engine, ticket.clock)
        self._lock = lock
        self._talking = threading.Lock()
        """Guards the member. It is taken before the bid server's lock, and after that for planning."""
        self._outbox: list[Entry[CampaignEvent]] = []
        self._outage: str | None = None
        self._forked = False
        self._label = f"{self.config.class_name} {ticket.address.name!r}"
        self._news_at = math.inf
        """When a request is next to read what other workers have written."""
        self._talk(lambda: self._renew(PATIENCE), PATIENCE)
        self._wake = threading.Event()
        if self._uses_threads:
            work = (weakref.ref(self), self._wake, self.nap)
            threading.Thread(target=_courier, args=work, name="semibwk courier", daemon=True).start()
        else:
            self._news_at = self._server.timeline.now + _READ_EVERY
        _workers.add(self)
        self._announce()

    @property
    def trouble(self) -> str | None:
        return f"{self._outage}. {_MEANWHILE}." if self._outage else self._failure

    @property
    def _patience(self) -> float:
        return _PATIENCE_IN_AN_OUTAGE if self._outage else PATIENCE

    @property
    def nap(self) -> float:
        """The seconds for which the courier sleeps, unless it is woken."""
        return min(self._member.replica.leases.timing.interval, _READ_EVERY)

    def _apply(self, event: Event) -> Receipt:
        self._refuse_if_forked()
        patience = self._patience
        try:
            with self._lock:
                self._check(event)
        except FeedbackError:  # Its worker may have joined since the log was last read.
            self._talk(lambda: self._member.refresh(patience), patience)
            with self._lock:
                self._check(event)
        if isinstance(event, Lost):  # Silence would mean the same, so this need not wait for the store.
            with self._lock:
                self._member.note_losses(event)
                return self._server.take(event, self._server.timeline.now)

        entry = self._member.entry(event)
        try:
            return self._talk(lambda: self._send([entry], patience), patience)
        except StoreError as error:
            with self._lock:
                if isinstance(event, _KEPT_KINDS) and len(self._outbox) < _MOST_KEPT:
                    self._outbox.append(entry)
                if isinstance(event, Paused):
                    self._server.take(event, self._server.timeline.now)
            raise StoreError(f"{error}. Make this call again later") from None

    def settings(self) -> State:
        described, member = super().settings(), self._member
        if member.account is None:
            return described
        return described | {"account": member.replica.account, "account_budget": member.account.budget}

    def update(self, given: State) -> None:
        super().update(given)
        self._wake.set()

    def _update_account(self, budget: float) -> None:
        if self._member.account is None:
            super()._update_account(budget)
        patience = self._patience
        self._talk(lambda: self._member.update_account(budget, patience), patience)

    @contextlib.contextmanager
    def reading(self, *, in_full: bool = False) -> Iterator[BidServer]:
        self._refuse_if_forked()
        patience = self._patience
        with contextlib.suppress(StoreError):
            self._talk(lambda: self._renew(patience) if in_full else self._member.refresh(patience), patience)
        with super().reading() as server:
            yield server

    def to_bytes(self) -> bytes:
        self._refuse_if_forked()
        self._talk(lambda: self._renew(PATIENCE), PATIENCE)
        engine, _ = self._ticket.catch_up([], PATIENCE)
        engine.controller.take_over(engine.server.table.number)
        engine.server.adopt(engine.server.register.open(random_start()))
        return engine.to_bytes(ServerCopy.of(engine.server))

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
        with contextlib.suppress(StoreError):  # The lease then ends like that of a worker that has died.
            self._talk(lambda: self._renew(PATIENCE), PATIENCE)
        with self._talking:
            self._server.gate.errand_at = -math.inf  # A renewal that was under way may have put it off.
            self._store.close()

    def note_fork(self) -> None:
        self._forked = True
        self._lock = threading.Lock()
        self._server.gate.errand_at = -math.inf

    def _refuse_if_forked(self) -> None:
        if self._forked:
            raise SemiBwKError(_FORKED)

    def _attend(self, requests: int) -> None:
        self._refuse_if_forked()
        with self._lock:
            self._refuse_if_closed()
            self._advance()
            now = self._server.timeline.now
            wants_news = now >= self._news_at
            if wants_news:
                self._news_at = now + _READ_EVERY
            self._look_at = min(self._news_at, self._server.watch.next_review)
            has_errand = self._claim_errand(requests)
        if wants_news and not has_errand and self._outage is None:
            self._read_news(_PATIENCE_IN_A_REQUEST)
            with self._lock:
                has_errand = self._claim_errand(requests)
        if has_errand and self._uses_threads:
            self._wake.set()
        elif has_errand:
            self._run_errand(_PATIENCE_IN_AN_OUTAGE if self._outage else _PATIENCE_IN_A_REQUEST)

    def _claim_errand(self, requests: int) -> bool:
        """Say whether the store must be asked before so many requests. If so, the next ones do not ask again."""
        server, lease, replica = self._server, self._member.lease, self._member.replica
        gate, now = server.gate, server.timeline.now
        if requests > 1 and lease.expect(gate.lease_left(lease), requests * server.typical_amount):
            gate.ask_store_soon()
        if server.intervals.is_over:
            replica.due_since = min(replica.due_since, now)
            server.intervals.postpone(server.config)
        elif now < gate.errand_at:
            return False
        gate.errand_at = lease.next_renewal = now + replica.leases.timing.interval / 10
        if now < lease.until:
            gate.errand_at = min(gate.errand_at, lease.until)
        server.quoter.is_cut_off = now >= lease.until and self._outage is not None
        gate.void_room()
        return True

    def take_turn(self, *, woken: bool) -> bool:
        """Do the courier's work, and return whether to go on."""
        if not (woken or self._closed or self._errand_is_due()):
            self._read_news(PATIENCE)
        if woken or self._errand_is_due():  # The news may have been an update.
            self._run_errand(PATIENCE)
        self._announce()
        return not self._closed

    def _errand_is_due(self) -> bool:
        with self._lock:
            self._advance()
            return self._outage is not None or self._server.timeline.now >= self._server.gate.errand_at

    def _read_news(self, patience: float) -> None:
        with contextlib.suppress(StoreError):
            self._talk(lambda: self._member.refresh(patience), patience)

    def _run_errand(self, patience: float) -> None:
        """Report and renew the lease, and see to a table if one is due."""
        with contextlib.suppress(StoreError):
            if not self._closed and self._talk(lambda: self._look_after(patience), patience):
                self._start_planning()

    def _look_after(self, patience: float) -> bool:
        """Return whether this worker is to make a table."""
        self._renew(patience)
        server, replica = self._server, self._member.replica
        with self._lock:
            now = server.timeline.now
            if (server.intervals.is_over and server.intervals.has_requests) or replica.log.is_long:
                replica.due_since = min(replica.due_since, now)
            lateness = 0.0 if replica.leader is None else _LATE_TABLE * server.config.interval
            takes_over = now >= replica.due_since + lateness and not replica.leases.is_alive(replica.leader)
            needs_ids = server.register.own.is_running_out
        if self._closed:
            return False
        if takes_over or needs_ids:
            self._rejoin(replica.leader if takes_over else self._member.number, patience)
        return self._member.replica.leads and replica.due_since <= now

    def _talk(self, work: Callable[[], _Result], patience: float) -> _Result:
        """Do some work with the store, and keep track of whether that can be reached."""
        if not self._talking.acquire(timeout=patience):
            self._server.quoter.counters.store_errors += 1
            raise StoreError(self._outage or f"the store {self._store.label} is slow to answer")
        try:
            try:
                result = work()
            except Gap:
                self._rejoin(self._member.number, patience)
                result = work()
        except (StoreError, Gap) as error:
            is_new, self._outage = self._outage is None, str(error) or "the store changes faster than it can be read"
            self._member.hears_all_from = math.inf
            self._server.quoter.counters.store_errors += 1
            if is_new:
                announce(self._label, [Alert(self.trouble or "", is_warning=True)])
            raise StoreError(self._outage) from None
        else:
            if self._outage is not None:
                self._member.hears_all_from = self._server.timeline.now + self._server.config.timeout
                self._server.gate.errand_at = -math.inf
                self._outage = None
                announce(self._label, [Alert("the store is back")])
            return result
        finally:
            self._talking.release()

    def _send(self, entries: list[Entry[CampaignEvent]], patience: float) -> Receipt:
        keywords = self._server.keywords
        if keywords.unreported and not keywords.is_full:  # A new keyword should have its slot before its notice counts.
            return self._renew(patience, entries)
        with self._emptying_outbox() as kept:
            return self._member.exchange([*kept, *entries], patience)

    def _renew(self, patience: float, entries: list[Entry[CampaignEvent]] | None = None) -> Receipt:
        with self._emptying_outbox() as kept:
            return self._member.renew([*kept, *(entries or [])], patience, leaving=self._closed)

    @contextlib.contextmanager
    def _emptying_outbox(self) -> Iterator[list[Entry[CampaignEvent]]]:
        kept = self._outbox.copy()
        yield kept
        del self._outbox[: len(kept)]

    def _rejoin(self, replaces: int | None, patience: float) -> None:
        """Go on as a new member, from the store's snapshot. Requests are answered meanwhile."""
        old = self._member
        new = Member(self._ticket, self._lock, replaces, patience)
        new.hears_all_from = old.hears_all_from
        new.renew([], patience, leaving=self._closed)
        with self._lock:
            new.engine.server.quoter.counters = self._server.quoter.counters
            self._member, self._engine, self._server = new, new.engine, new.engine.server
        self._outbox.append(old.last_report())
        self._renew(patience)

    def _put_to_use(self, engine: Engine, table: PriceTable) -> None:
        member = self._member
        if member.engine is not engine:
            return
        with_snapshot = member.replica.wants_snapshot
        with self._lock:
            self._outbox.append(member.entry(Planned(member.number, table, with_snapshot)))
        with contextlib.suppress(StoreError):
            self._talk(lambda: self._send([], PATIENCE), PATIENCE)
            if with_snapshot and self._member is member:
                self._write_snapshot(member)

    def _write_snapshot(self, member: Member) -> None:
        log = member.replica.log
        with self._talking, self._lock:
            mark, server, head = log.mark, ServerCopy.of(member.engine.server), dump(member.replica)
        log.compact(Snapshot(head, member.engine.to_bytes(server)), mark, PATIENCE)


def _courier(reference: "weakref.ref[SharedWorker]", wake: threading.Event, nap: float) -> None:
    """It holds its worker only while it works, so that one that was never closed can be collected."""
    while True:
        woken = wake.wait(nap)
        wake.clear()
        worker = reference()
        with contextlib.suppress(SemiBwKWarning):  # The user has turned warnings into errors.
            if worker is None or not worker.take_turn(woken=woken):
                return
        nap = worker.nap if worker else nap
        del worker


_workers: weakref.WeakSet[SharedWorker] = weakref.WeakSet()


def _note_fork() -> None:
    for worker in _workers:
        worker.note_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
