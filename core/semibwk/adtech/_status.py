"""A look at the campaigns and publishers in a store, which changes nothing there."""

import math
import os
import time
from dataclasses import dataclass

from semibwk._util.errors import StoreError
from semibwk.adtech._cluster.event_log import PATIENCE, EventLog, Gap
from semibwk.adtech._cluster.joining import CAMPAIGN, open_store
from semibwk.adtech._cluster.replica import Replica
from semibwk.adtech._serving.diagnostics import Overview, overview
from semibwk.adtech._serving.engine import desk_in


@dataclass(frozen=True)
class Status:
    """How a campaign or publisher stands in its present period. Amounts are by product, or `{"money": amount}`.

    Attributes:
        kind: "campaign" or "publisher".
        workers: How many have asked the store lately.
        budget: For the period.
        spent: In the period.
        due: What would be spent by now, in step with the traffic.
        total_spent: In all periods.
        overview: The table that `explain` gives.
    """

    kind: str
    workers: int
    budget: dict[str, float]
    spent: dict[str, float]
    due: dict[str, float]
    total_spent: dict[str, float]
    overview: Overview


def status(store: str | os.PathLike[str]) -> dict[str, Status]:
    """Return the `Status` of each campaign and publisher in a `store`, by name.

    One with a clock of its own is shown as of its last entry.

    Raises:
        StoreError: The store is missing, out of reach, damaged or newer.
    """
    opened = open_store(store, create=False)
    try:
        names = sorted(name for name in opened.names(PATIENCE) if name.startswith(CAMPAIGN))
        return {name.removeprefix(CAMPAIGN): _read(EventLog(opened, name)) for name in names}
    except Gap:
        raise StoreError(f"the store {opened.label} changed while it was read: try again") from None
    finally:
        opened.close()


def _read(feed: EventLog) -> Status:
    snapshot = feed.open(PATIENCE)
    if snapshot is None:
        raise feed.vanished()
    unread = feed.exchange([], PATIENCE)
    terms, schedule, desk = desk_in(snapshot.body)
    replica = Replica(feed, terms, schedule.length, desk, snapshot.head)
    for entry in unread:
        replica.replay(entry, math.inf)
    if snapshot.head["wall_clock"]:
        desk.advance(time.time())
    due = desk.plan.budgets * desk.share_due() if desk.share_due() else desk.plan.budgets.clip(max=0.0)
    amounts = (terms.budgets, desk.standing(in_period=True).spent, due, desk.standing(in_period=False).spent)
    budget, spent, due_by_name, total = (dict(zip(terms.resources, one.tolist(), strict=True)) for one in amounts)
    kind = "publisher" if terms.sells else "campaign"
    return Status(kind, replica.bank.workers, budget, spent, due_by_name, total, overview(desk, terms, None))
