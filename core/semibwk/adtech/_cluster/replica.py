"""One worker's copy of a shared campaign or publisher: a snapshot, with the later entries of the log applied to it."""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from semibwk._state.saving import Saved, stored
from semibwk._util.types import State
from semibwk.adtech._cluster import recovery, reports
from semibwk.adtech._cluster.bookings import Bookings
from semibwk.adtech._cluster.entries import CampaignEvent, Claim, Joined, Planned, Recovered, Reported, Restored
from semibwk.adtech._cluster.event_log import Entry, EventLog, Record
from semibwk.adtech._cluster.lease_manager import LeaseManager
from semibwk.adtech._cluster.settings_history import SettingsHistory, comparable
from semibwk.adtech._serving.alerts import Alert
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.counters import Receipt
from semibwk.adtech._serving.events import Clicked, Corrected, Lost, Paused, Reconciled, Resumed, Updated, Won
from semibwk.adtech._serving.series import BLOCK, Series
from semibwk.adtech._serving.timeline import CLOCK_TOLERANCE

_TABLES_FOR_A_SNAPSHOT, _JOINS_FOR_A_SNAPSHOT = 16, 32
_MAY_COST = (Won, Clicked, Corrected)


class Change(NamedTuple):
    """The latest update of one setting."""

    time: float
    value: Any


class Replica(Saved):
    """A bid server, and what only a shared one needs. The caller holds the lock."""

    leader: int | None = stored("leader")
    """The number of the series whose worker makes the price tables."""
    leases: LeaseManager = stored("leases")
    account: str | None = stored("account")
    history: SettingsHistory = stored("history")
    relative_times: dict[str, str] = stored("relative_times")
    """For `starts` and `ends`, if given as a timedelta and not updated since: that length of time, in words."""
    wall_clock: bool = stored("wall_clock")
    """Whether its times are those of `time.time`."""
    bookings: Bookings = stored("bookings")
    changes: dict[str, Change] = stored("changes")
    resumes: int = stored("resumes")
    """How often `resume` was called."""
    unbilled: dict[int, float] = stored("unbilled")
    """For each resource that has had no bill since a backup was restored, when that was."""

    def __init__(self, log: EventLog[CampaignEvent], server: BidServer) -> None:
        self.log = log
        self.server = server
        self.leader = self.account = None
        self.relative_times = {}
        self.leases = LeaseManager(server)
        self.history = SettingsHistory()
        self.wall_clock = False
        self.unbilled = {}
        self.bookings = Bookings()
        self.changes, self.resumes = {}, 0
        self.version = log.snapshot_version
        """That of the semibwk which has joined last, or else wrote the snapshot."""
        self.due_since = math.inf
        """Since when this worker has been waiting for a table."""
        self._tables = self._joins = 0
        """Since the last snapshot."""
        self._has_joined = False
        self._newest: Series | None = None

    def _after_restore(self) -> None:
        """The series that was the snapshot's own belongs to the worker that wrote it."""
        self.server.adopt(self.server.register.stand_in(-2 * BLOCK))

    @property
    def leads(self) -> bool:
        return self.leader == self.server.register.own.number

    @property
    def wants_snapshot(self) -> bool:
        return (self._tables >= _TABLES_FOR_A_SNAPSHOT and self._is_sure_of_the_period) or self.log.is_long

    @property
    def is_untended(self) -> bool:
        """Whether a worker that joins should write a snapshot, since none has stayed for long enough to."""
        return (self._joins >= _JOINS_FOR_A_SNAPSHOT and self._is_sure_of_the_period) or self.log.is_long

    @property
    def _is_sure_of_the_period(self) -> bool:
        """A snapshot takes all who load it into its period. Within a lease, the others would have objected."""
        return self.server.timeline.time_in_period >= self.leases.timing.lease

    def note_snapshot(self) -> None:
        self._tables = self._joins = 0
        self.log.note_snapshot()

    def settings(self) -> State:
        return comparable(self.server.config, self.account)

    def replay(self, record: Record[CampaignEvent], reading: float) -> None:
        """Apply a record at the time at which it was written, but no later than this reading of the clock."""
        written = max(entry.time for entry in record.entries)
        self.pass_time(max(min(written, reading), self.server.timeline.reading))
        self.apply(record, nullcontext())

    def pass_time(self, reading: float) -> None:
        """A long silence in the log means that notices had nowhere to go. Those of dead workers may still come."""
        was_silent = reading > self.server.timeline.reading + self.leases.timing.lease
        if was_silent:
            self.leases.call_in()
        self.server.advance(reading)
        if was_silent:
            self.leases.restart()

    def join(self) -> None:
        """Take the series that the latest entry opened."""
        assert self._newest is not None
        self._has_joined = True
        self._newest.first_unreported = self._newest.log.next_serial
        self.server.keywords.unreported = []
        self.server.adopt(self._newest)
        # Of all that has happened before, only what still holds is news.
        watch = self.server.watch
        self.server.alerts[:] = [Alert(words, is_warning=True) for words in (watch.complaint, watch.lateness) if words]
        self._note_leader()

    def _note_leader(self) -> None:
        if self.leader is not None:
            who = "this worker" if self.leads else "another worker"
            self.server.alerts.append(Alert(f"{who} is the leader now, and makes the plans"))

    def apply(self, record: Record[CampaignEvent], lock: AbstractContextManager[Any]) -> list[Receipt]:
        """This alone takes the lock itself, and for one entry at a time, so that requests get in between."""
        running_costs = self.server.spending.running_costs
        before, receipts, may_cost = running_costs.copy(), [], False
        for time, event in record.entries:
            with lock:
                receipts.append(self._apply(time, event))
            may_cost = may_cost or isinstance(event, _MAY_COST)
        if may_cost and record.writer is not None:
            costs = [now - then for now, then in zip(running_costs, before, strict=True)]
            self.bookings.note(record.writer, record.position, self.server.timeline.reading, costs)
        return receipts

    def _apply(self, time: float, event: CampaignEvent) -> Receipt:
        server = self.server
        sent = min(time + server.timeline.set_back, server.timeline.now)
        match event:
            case Won():  # By far the commonest.
                return server.take(event, sent)
            case Joined():
                self._open_series(event)
            case Reported():
                self._take_report(event)
            case Planned():
                self._install(event)
            case Updated():
                self._update(event, time)
            case Recovered():
                recovery.take(server, self.leases, self.bookings, event, sent)
            case Restored():
                self.unbilled = dict.fromkeys(range(len(server.config.resources)), time)
                server.spending.billing.forgotten = [-math.inf, math.inf]
            case Reconciled() if self.unbilled:
                self._note_bill(event)
                return server.take(event, sent)
            case _:
                self.resumes += isinstance(event, Resumed)
                return server.take(event, sent)
        return Receipt()

    def _note_bill(self, bill: Reconciled) -> None:
        """Only one for the present period, and up to the restore, says all that the backup lacks."""
        for resource in bill.resources if bill.period >= self.server.timeline.start else ():
            if bill.until >= self.unbilled.get(resource, math.inf) - CLOCK_TOLERANCE:
                del self.unbilled[resource]
        if not self.unbilled:
            self.server.spending.billing.forgotten[1] = bill.until

    def has_lost(self, known: "Replica") -> bool:
        """Whether the store lacks something that an earlier replica had read from it."""
        return (
            self.log.has_lost(known.log)
            or self.server.register.find(known.server.register.own.first) is None
            or bool(known.bookings.beyond(self.bookings.by_worker, self.bookings.forgotten_until))
        )

    def lost_entries(self, known: "Replica") -> list[Entry[CampaignEvent]]:
        """What puts back an earlier replica's books, its updates and its pauses. A `resume` stays lost."""
        theirs, ours = known.server, self.server
        now = ours.timeline.reading
        entries: list[Entry[CampaignEvent]] = [Entry(now, recovery.gather(theirs, known.leases, known.bookings, ours))]
        for name, change in known.changes.items():
            present = self.changes.get(name)
            if present is None or (change != present and change.time >= present.time):
                entries.append(Entry(change.time, Updated({name: change.value})))
        if self.resumes <= known.resumes:
            if theirs.quoter.all_paused and not ours.quoter.all_paused:
                entries.append(Entry(now, Paused(None)))
            if paused := sorted(theirs.keywords.paused - ours.keywords.paused):
                entries.append(Entry(now, Paused(paused)))
        return entries

    def _open_series(self, event: Joined) -> None:
        self._newest = self.server.register.open(event.start)
        self._newest.worker = event.worker
        self.version = event.version
        self._joins += 1
        self.leases.note(self._newest.number, Claim.of_nothing(len(self._newest.used)))
        if self.leader in (None, event.replaces):
            self.leader = self._newest.number
            self._note_leader()

    def _take_report(self, report: Reported) -> None:
        server = self.server
        series = server.register.numbered(report.series)
        if series is None or series.worker != report.worker:  # The store has lost the entry with which it joined.
            return
        server.register.activate(series)
        reports.take(server, series, report.new)
        if series is not server.register.own:
            server.take(Lost(report.lost_ids.tolist(), report.lost_prices.tolist()), server.timeline.now)
        self.leases.note(series.number, report.claim)
        if report.claim is None:
            series.has_left = True
            self.leader = None if self.leader == series.number else self.leader

    def _install(self, event: Planned) -> None:
        if event.series != self.leader:
            return
        if not self._has_joined:  # The news is kept, in case this worker becomes the leader.
            self.server.mark_interval()
        elif not self.leads:  # The leader has had the same statistics.
            self.server.end_interval()
        self.server.install(event.table)
        self.due_since = math.inf
        self._tables += 1
        if event.with_snapshot:
            self.note_snapshot()

    def _update(self, event: Updated, time: float) -> None:
        for name, value in event.settings.items():
            is_partial = isinstance(value, dict) and name in self.changes  # It names only some products.
            self.changes[name] = Change(time, self.changes[name].value | value if is_partial else value)
        before = self.settings()
        self.server.take(event, self.server.timeline.now)
        after = self.settings()
        self.history.note(before, after)
        for name in [name for name in self.relative_times if before[name] != after[name]]:
            self.history.note({name: self.relative_times.pop(name)}, after)
