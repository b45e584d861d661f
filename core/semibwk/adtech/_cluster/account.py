"""A budget for each period that several campaigns share.

It has a log of its own. After each claim, a worker posts there what its whole campaign may have committed, and then
reads what the others have posted. So, as in the bank, the later of two claims sees the earlier.
"""

import math

from semibwk._util.types import State
from semibwk.adtech._cluster.event_log import PATIENCE, EventLog, Gap, Snapshot

_ENTRIES_FOR_A_SNAPSHOT = 200
_PERIODS_KEPT = 2


class Account:
    def __init__(self, feed: EventLog, campaign: str, settings: State) -> None:
        """Open it, or begin it with these settings. `settings` then holds those of the store."""
        self._feed = feed
        self._campaign = campaign
        self._posts: dict[tuple[str, float], State] = {}
        """The latest post of each campaign, for each period."""
        feed.create(Snapshot({"settings": settings, "posts": {}}))
        self.settings = self._open(PATIENCE)

    def _open(self, patience: float) -> State:
        snapshot = self._feed.open(patience)
        if snapshot is None:
            raise self._feed.vanished()
        self._posts = snapshot.head["posts"]
        settings: State = snapshot.head["settings"]
        return settings

    def post(self, post: State, patience: float) -> None:
        """A post has a `period`, the `position` in the campaign's log, its `budget`, and what is `spent` and `lent`."""
        self._exchange([post | {"campaign": self._campaign}], patience)
        if self._feed.mark.position % _ENTRIES_FOR_A_SNAPSHOT == 0:
            self._feed.compact(Snapshot({"settings": self.settings, "posts": self._posts}), self._feed.mark, patience)

    def read(self, patience: float) -> None:
        self._exchange([], patience)

    def _exchange(self, posts: list[State], patience: float) -> None:
        try:
            unread = self._feed.exchange(posts, patience)
        except Gap:
            self._open(patience)
            unread = self._feed.exchange(posts, patience)
        for post in unread:
            key = (post["campaign"], post["period"])
            if key not in self._posts or post["position"] >= self._posts[key]["position"]:
                self._posts[key] = post
        periods = sorted({period for _, period in self._posts})[-_PERIODS_KEPT:]
        self._posts = {key: post for key, post in self._posts.items() if key[1] in periods}

    def _of_others(self, period: float, field: str) -> float:
        posts = (post for (name, start), post in self._posts.items() if start == period and name != self._campaign)
        return math.fsum(post[field] for post in posts)

    def left(self, period: float, spent: float) -> float:
        """What is not spent, if this campaign has spent so much."""
        return float(self.settings["account_budget"]) - self._of_others(period, "spent") - spent

    def free(self, period: float, committed: float) -> float:
        """What is neither spent nor lent, if this campaign may have committed so much."""
        return self.left(period, committed) - self._of_others(period, "lent")

    def share(self, period: float, budget: float) -> float:
        """The campaigns plan to divide what is left in proportion to their own budgets."""
        return budget / (budget + self._of_others(period, "budget")) if budget > 0 else 0.0
