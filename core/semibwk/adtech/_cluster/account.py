"""A budget for each period that several campaigns share.

It has a log of its own. After each claim, a worker posts there what its whole campaign may have committed, and then
reads what the others have posted. So, as with leases, the later of two claims sees the earlier.
"""

import math
from collections.abc import Iterator

from semibwk._state.saving import Saved, dump, restore, stored
from semibwk.adtech._cluster.entries import AccountEvent, AccountUpdated, Posted
from semibwk.adtech._cluster.event_log import Entry, EventLog, Gap, Snapshot
from semibwk.adtech._cluster.settings_history import SettingsHistory
from semibwk.adtech._serving.timeline import Periods

_ENTRIES_FOR_A_SNAPSHOT = 200
_PERIODS_KEPT = 2


class Account(Saved):
    """One worker's view of an account. Call `open` first."""

    budget: float = stored("budget")
    periods: Periods = stored("periods")
    _history: SettingsHistory = stored("history")
    _posts: dict[tuple[str, float], Posted] = stored("posts")
    """The latest post of each campaign, for each period."""

    def __init__(self, log: EventLog[AccountEvent], campaign: str) -> None:
        self._log = log
        self._campaign = campaign
        self._history = SettingsHistory()
        self._posts = {}

    def create(self, budget: float, periods: Periods) -> None:
        """Begin it with these settings, unless it exists."""
        self.budget, self.periods = budget, periods
        self._log.create(Snapshot(dump(self)))

    def open(self, patience: float) -> None:
        self._load(patience)
        self.read(patience)

    def _load(self, patience: float) -> None:
        snapshot = self._log.open(patience)
        if snapshot is None:
            raise self._log.vanished()
        with self._log.reading():
            restore(self, snapshot.head)

    def outdated(self, budget: float, periods: Periods, what: str) -> list[str]:
        """As `SettingsHistory.outdated`."""
        present = {"account_budget": self.budget, "period": self.periods.length, "timezone": self.periods.timezone}
        given = {"account_budget": budget, "period": periods.length, "timezone": periods.timezone}
        return self._history.outdated(present, given, what)

    def write(self, entry: Entry[AccountEvent], patience: float) -> None:
        self._exchange([entry], patience)
        if self._log.mark.position % _ENTRIES_FOR_A_SNAPSHOT == 0:
            self._log.compact(Snapshot(dump(self)), self._log.mark, patience)

    def read(self, patience: float) -> None:
        self._exchange([], patience)

    def _exchange(self, entries: list[Entry[AccountEvent]], patience: float) -> None:
        try:
            unread = self._log.exchange(entries, patience)
        except Gap:
            self._load(patience)
            unread = self._log.exchange(entries, patience)
        for entry in unread:
            self._apply(entry.event)
        periods = sorted({period for _, period in self._posts})[-_PERIODS_KEPT:]
        self._posts = {key: post for key, post in self._posts.items() if post.period in periods}

    def _apply(self, event: AccountEvent) -> None:
        if isinstance(event, AccountUpdated):
            self._history.note({"account_budget": self.budget}, {"account_budget": event.budget})
            self.budget = event.budget
            return
        key = (event.campaign, event.period)
        if key not in self._posts or event.position >= self._posts[key].position:
            self._posts[key] = event

    def _of_others(self, period: float) -> Iterator[Posted]:
        return (post for post in self._posts.values() if post.period == period and post.campaign != self._campaign)

    def left(self, period: float, spent: float) -> float:
        """What is not spent, if this campaign has spent so much."""
        return self.budget - math.fsum(post.spent for post in self._of_others(period)) - spent

    def free(self, period: float, committed: float) -> float:
        """What is neither spent nor leased, if this campaign may have committed so much."""
        return self.left(period, committed) - math.fsum(post.leased for post in self._of_others(period))

    def share(self, period: float, budget: float) -> float:
        """The campaigns plan to divide what is left in proportion to their own budgets."""
        return budget / (budget + math.fsum(post.budget for post in self._of_others(period))) if budget > 0 else 0.0
