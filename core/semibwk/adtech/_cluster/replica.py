"""One worker's copy of a shared campaign or publisher: a snapshot, with the later entries of the log applied to it."""

import math

from semibwk._util.types import State
from semibwk.adtech._cluster import reports
from semibwk.adtech._cluster.event_log import EventLog
from semibwk.adtech._cluster.lease_manager import Claim, LeaseManager, Timing
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.interval_stats import PriceTable
from semibwk.adtech._serving.series import BLOCK, Series

_PLANS_FOR_A_SNAPSHOT = 16


class Replica:
    """The caller holds the desk's lock."""

    def __init__(self, feed: EventLog, terms: Config, period: float, desk: BidServer, state: State | None) -> None:
        self.feed = feed
        self.desk = desk
        self.timing = Timing.of(terms, period)
        self.bank = LeaseManager(terms, self.timing, desk)
        self.leader: int | None = None
        """The number of the series whose worker makes the plans."""
        self.due_since = math.inf
        """Since when this worker has been waiting for a plan."""
        self._plans = 0
        """Since the last snapshot."""
        self._has_joined = False
        self._newest: Series | None = None
        if state is not None:
            self.leader = state["leader"]
            self.bank.set_state(state["bank"])
            desk.adopt(desk.register.stand_in(-2 * BLOCK))

    @property
    def leads(self) -> bool:
        return self.leader == self.desk.register.own.number

    @property
    def wants_snapshot(self) -> bool:
        return self._plans >= _PLANS_FOR_A_SNAPSHOT or self.feed.is_long

    def replay(self, entry: State, reading: float) -> None:
        """Apply an entry at the time at which it was written, but no later than this reading of the clock."""
        self.pass_time(max(min(entry["time"], reading), self.desk.timeline.reading))
        self.apply(entry)

    def pass_time(self, reading: float) -> None:
        """A long silence in the log means that notices had nowhere to go. Those of dead workers may still come."""
        was_silent = reading > self.desk.timeline.reading + self.timing.lease
        if was_silent:
            self.bank.call_in()
        self.desk.advance(reading)
        if was_silent:
            self.bank.restart_leases()

    def join(self) -> None:
        """Take the series that the latest entry opened."""
        assert self._newest is not None
        self._has_joined = True
        self._newest.first_unreported = self._newest.journal.next_serial
        self.desk.roster.unreported = []
        self.desk.adopt(self._newest)

    def apply(self, entry: State) -> set[str | None]:
        """Return the warnings that a notice gives."""
        match entry["kind"]:
            case "notice":
                return self.desk.take(entry["notice"])
            case "join":
                self._open_series(entry)
            case "report":
                self._take_report(entry)
            case "plan" if entry["series"] == self.leader:
                self._install(entry)
        return set()

    def _open_series(self, entry: State) -> None:
        """A worker becomes the leader if there is none, or if it names the present one to replace."""
        self._newest = self.desk.register.open()
        self._newest.worker = entry["worker"]
        self.bank.note(self._newest.number, Claim.of_nothing(len(self._newest.used)))
        if self.leader in (None, entry["replaces"]):
            self.leader = self._newest.number

    def _take_report(self, entry: State) -> None:
        desk = self.desk
        series = desk.register.find(entry["series"] * BLOCK)
        if series is None or series.worker != entry["worker"]:  # The store has lost the entry with which it joined.
            return
        desk.register.activate(series)
        reports.take(desk, series, entry["report"])
        if series is not desk.register.own:
            desk.take(["lost", entry["lost_ids"].tolist(), entry["lost_prices"].tolist()])
        self.bank.note(series.number, entry["claim"] and Claim(**entry["claim"]))
        if entry["claim"] is None:
            series.has_left = True
            self.leader = None if self.leader == series.number else self.leader

    def _install(self, entry: State) -> None:
        if not self._has_joined:  # The news is kept, in case this worker becomes the leader.
            self.desk.open_round()
        elif not self.leads:  # The leader has had the same briefing.
            self.desk.brief()
        self.desk.install(PriceTable.from_state(entry["plan"]))
        self.due_since = math.inf
        self._plans += 1
        if entry["snapshot"]:
            self._plans = 0
            self.feed.note_snapshot()

    def get_state(self) -> State:
        return {"leader": self.leader, "bank": self.bank.get_state()}
