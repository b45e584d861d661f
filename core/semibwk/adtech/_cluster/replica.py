"""One worker's copy of a shared campaign or publisher: a snapshot, with the later entries of the log applied to it."""

import math

from semibwk._state.saving import Saved, stored
from semibwk._util.types import State
from semibwk.adtech._cluster import reports
from semibwk.adtech._cluster.entries import CampaignEvent, Claim, Joined, Planned, Reported
from semibwk.adtech._cluster.event_log import Entry, EventLog
from semibwk.adtech._cluster.lease_manager import LeaseManager
from semibwk.adtech._cluster.settings_history import SettingsHistory, comparable
from semibwk.adtech._serving.alerts import Alert
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.counters import Receipt
from semibwk.adtech._serving.events import Lost, Updated
from semibwk.adtech._serving.series import BLOCK, Series

_TABLES_FOR_A_SNAPSHOT = 16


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

    def __init__(self, log: EventLog[CampaignEvent], server: BidServer) -> None:
        self.log = log
        self.server = server
        self.leader = self.account = None
        self.relative_times = {}
        self.leases = LeaseManager(server)
        self.history = SettingsHistory()
        self.wall_clock = False
        self.due_since = math.inf
        """Since when this worker has been waiting for a table."""
        self._tables = 0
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
        return self._tables >= _TABLES_FOR_A_SNAPSHOT or self.log.is_long

    def settings(self) -> State:
        return comparable(self.server.config, self.account)

    def replay(self, entry: Entry[CampaignEvent], reading: float) -> None:
        """Apply an entry at the time at which it was written, but no later than this reading of the clock."""
        self.pass_time(max(min(entry.time, reading), self.server.timeline.reading))
        self.apply(entry)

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

    def apply(self, entry: Entry[CampaignEvent]) -> Receipt:
        event, timeline = entry.event, self.server.timeline
        match event:
            case Joined():
                self._open_series(event)
            case Reported():
                self._take_report(event)
            case Planned():
                self._install(event)
            case Updated():
                self._update(event)
            case _:
                return self.server.take(event, sent=min(entry.time + timeline.set_back, timeline.now))
        return Receipt()

    def _open_series(self, event: Joined) -> None:
        self._newest = self.server.register.open(event.start)
        self._newest.worker = event.worker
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
            self._tables = 0
            self.log.note_snapshot()

    def _update(self, event: Updated) -> None:
        before = self.settings()
        self.server.take(event, self.server.timeline.now)
        after = self.settings()
        self.history.note(before, after)
        for name in [name for name in self.relative_times if before[name] != after[name]]:
            self.history.note({name: self.relative_times.pop(name)}, after)
