"""A worker's dealings with the store: joining, sending notices, reporting, and renewing its loan."""

import math
import secrets
import threading

import numpy as np

from semibwk._util.errors import StateError, StoreError
from semibwk._util.types import State
from semibwk.adtech._cluster import joining, reports
from semibwk.adtech._cluster.account import Account
from semibwk.adtech._cluster.event_log import EventLog, Gap
from semibwk.adtech._cluster.joining import Sharing, Wishes
from semibwk.adtech._cluster.lease_manager import Claim
from semibwk.adtech._cluster.replica import Replica
from semibwk.adtech._serving.engine import Engine
from semibwk.adtech._serving.lease import Lease
from semibwk.adtech._serving.worker import read_clock

_MOST_LOSSES = 1_000_000
_TRIES = 3


def catch_up(wishes: Wishes, sharing: Sharing, entries: list[State], patience: float) -> tuple[Engine, Replica]:
    """Build a replica from the snapshot and the whole log, after appending these entries."""
    feed = sharing.feed()
    for _ in range(_TRIES):  # Two more snapshots may have been written while this one was loaded.
        engine, replica = _from_snapshot(feed, wishes, sharing, patience)
        try:
            unread = feed.exchange(entries, patience)
        except Gap:
            continue
        reading = read_clock(wishes.clock)
        for entry in unread:
            replica.replay(entry, reading)
        replica.pass_time(reading)
        return engine, replica
    raise feed.damaged("its log does not fit its snapshot")


def _from_snapshot(feed: EventLog, wishes: Wishes, sharing: Sharing, patience: float) -> tuple[Engine, Replica]:
    snapshot = feed.open(patience)
    if snapshot is None:
        raise feed.vanished()
    joining.check(snapshot, wishes, sharing)
    supply = wishes.parts.learners
    try:
        engine = Engine.from_trader(wishes.trader_class.load(snapshot.body, learner=supply.new()), supply)
    except StateError as error:
        raise StoreError(f"{sharing.name!r} in the store {feed.store.label} cannot be opened: {error}") from error
    return engine, Replica(feed, engine.terms, engine.schedule.length, engine.desk, snapshot.head)


class Member:
    """One series in a shared campaign. Only one thread at a time may talk to the store through it."""

    def __init__(
        self,
        wishes: Wishes,
        sharing: Sharing,
        account: Account | None,
        lock: threading.Lock,
        replaces: int | None,
        patience: float,
    ) -> None:
        """Join, as the leader if there is none or if `replaces` is its number. `lock` will guard the desk."""
        self._clock = wishes.clock
        self._account = account
        self._lock = lock
        self._name = secrets.token_hex(8)
        joined = {"kind": "join", "time": read_clock(self._clock), "worker": self._name, "replaces": replaces}
        self.engine, self.replica = catch_up(wishes, sharing, [joined], patience)
        self.replica.join()
        self._desk = desk = self.engine.desk
        if self.replica.leads:
            self.engine.strategist.take_over(desk.plan.offer)
        self.loan = desk.loan = Lease(np.full(len(wishes.terms.resources), desk.typical_amount))
        self._lost_ids: list[int] = []
        self._lost_prices: list[float] = []
        self.hears_all_from = -math.inf
        """After an outage, the notices that were refused get a timeout to come again before silence counts."""
        desk.heard_until = desk.timeline.now

    @property
    def number(self) -> int:
        return self._desk.register.own.number

    def entry(self, kind: str, **fields: object) -> State:
        return {"kind": kind, "time": self._desk.timeline.reading, **fields}

    def note_losses(self, ids: list[int], prices: list[float]) -> None:
        """They go with the next report. Call this with the lock held."""
        if len(self._lost_ids) < _MOST_LOSSES:
            self._lost_ids += ids
            self._lost_prices += prices

    def exchange(self, entries: list[State], patience: float) -> set[str | None]:
        """Append entries and apply all that are unread. Return the warnings of the last."""
        desk = self._desk
        with self._lock:
            desk.advance(read_clock(self._clock))
            asked_at = desk.timeline.now
        warnings: set[str | None] = set()
        for entry in self.replica.feed.exchange(entries, patience):
            with self._lock:
                warnings = self.replica.apply(entry)
        if asked_at >= self.hears_all_from:
            desk.heard_until = asked_at
        return warnings

    def refresh(self, patience: float) -> None:
        """Read what is new, and write nothing."""
        self.exchange([], patience)
        if self._account is not None:
            self._account.read(patience)
            with self._lock:
                self._free_in_account()

    def renew(self, entries: list[State], patience: float, *, leaving: bool = False) -> set[str | None]:
        """Report and borrow, or give the loan back, and append more entries too."""
        desk, bank = self._desk, self.replica.bank
        self.refresh(patience)
        with self._lock:
            bank.call_in()
            claimed_at = desk.timeline.now
            claim = None if leaving else bank.claim(self.loan, self._free_in_account())
            if leaving:
                self.loan.until = -math.inf
                desk.recheck()
            report = self._report(claim)
        warnings = self.exchange([report, *entries], patience)
        with self._lock:
            reports.mark_as_sent(desk, report["report"])
            del self._lost_ids[: len(report["lost_ids"])], self._lost_prices[: len(report["lost_ids"])]
            post = self._post()
        if self._account is not None:
            self._account.post(post, patience)
        if claim is not None:
            with self._lock:
                bank.grant(self.loan, claim, claimed_at, self._free_in_account())
        return warnings

    def last_report(self) -> State:
        """For another member to send, once this one answers no more requests."""
        with self._lock:
            return self._report(None)

    def _report(self, claim: Claim | None) -> State:
        self._desk.recheck()  # The room that it has worked out may be above the new ceiling.
        return self.entry(
            "report",
            series=self.number,
            worker=self._name,
            report=reports.describe(self._desk),
            claim=claim and vars(claim),
            lost_ids=np.array(self._lost_ids, dtype=np.int64),
            lost_prices=np.array(self._lost_prices),
        )

    def _post(self) -> State:
        if self._account is None:
            return {}
        standing = self.replica.bank.standing(in_period=True)
        return {
            "period": self._desk.timeline.start,
            "position": self.replica.feed.mark.position,
            "budget": self._budget_in(self._account),
            "spent": float(standing.spent[0]),
            "lent": float(standing.reserved[0]),
        }

    def _budget_in(self, account: Account) -> float:
        return float(min(self._desk.plan.budgets[0], account.settings["account_budget"]))

    def _free_in_account(self) -> float:
        """This also tells the desk what is left there."""
        account, period = self._account, self._desk.timeline.start
        if account is None:
            return math.inf
        standing = self.replica.bank.standing(in_period=True)
        self.loan.account_left = account.left(period, float(standing.spent[0]))
        self.loan.account_share = account.share(period, self._budget_in(account))
        return account.free(period, float(standing.spent[0] + standing.reserved[0]))
