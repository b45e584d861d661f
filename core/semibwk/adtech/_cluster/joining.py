"""Finds a campaign or publisher in its store, or begins it there, and checks that a worker's settings agree."""

import dataclasses
import math
import os
import re
import time
from datetime import timedelta
from typing import NamedTuple, Self

import numpy as np

from semibwk._util import checks
from semibwk._util.errors import SemiBwKError
from semibwk._util.types import State
from semibwk.adtech._cluster.account import Account
from semibwk.adtech._cluster.event_log import PATIENCE, EventLog, Snapshot
from semibwk.adtech._cluster.replica import Replica
from semibwk.adtech._cluster.sqlite_store import SqliteStore
from semibwk.adtech._cluster.store import Store
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.controller import Parts
from semibwk.adtech._serving.engine import Engine
from semibwk.adtech._serving.pricer import AnyTrader
from semibwk.adtech._serving.timeline import Periods
from semibwk.adtech._serving.worker import Clock

CAMPAIGN, _ACCOUNT = "campaign ", "account "
"""How the names of logs begin. A publisher's begins like a campaign's."""


def open_store(location: object, *, create: bool) -> Store:
    if not isinstance(location, str | os.PathLike):
        raise SemiBwKError(f"store must be a path or a redis:// URL, not {type(location).__name__}")
    text = os.fsdecode(location)
    if re.match(r"rediss?://", text):
        try:
            from semibwk.adtech._cluster.redis_store import RedisStore
        except ImportError:
            raise SemiBwKError("a Redis store needs the extra 'redis': pip install redis") from None
        return RedisStore(text)
    # What looks like a URL is not quoted, since it may hold a password.
    if re.match(r"\s*[A-Za-z][A-Za-z0-9+]+:/", text) or text in ("", ":memory:") or "\0" in text:
        raise SemiBwKError("store must be the path of a file, or a string that begins with redis:// or rediss://")
    return SqliteStore(text, create=create)


def _read_name(name: object, what: str) -> str:
    if not (isinstance(name, str) and name and name.isprintable()):
        raise SemiBwKError(f"{what} must be a string of printable characters, not {name!r}")
    return name


class Sharing(NamedTuple):
    store: Store
    name: str
    ends_from_now: bool
    """Then each worker works out another end, and the first one's holds."""
    account: str | None
    account_budget: float | None

    @classmethod
    def read(
        cls, store: object, name: object, ends: object, account: object = None, account_budget: object = None
    ) -> Self | None:
        if (account is None) != (account_budget is None):
            raise SemiBwKError("give account and account_budget together")
        if store is None and account is not None:
            raise SemiBwKError("campaigns share an account through a store: give store= too")
        if store is None:
            return None
        return cls(
            open_store(store, create=True),
            _read_name(name, "name"),
            isinstance(ends, timedelta),
            None if account is None else _read_name(account, "account"),
            None if account is None else checks.positive(account_budget, "account_budget"),
        )

    def feed(self) -> EventLog:
        return EventLog(self.store, CAMPAIGN + self.name)


class Wishes(NamedTuple):
    """What the user has given a worker."""

    terms: Config
    schedule: Periods
    parts: Parts
    seed: int | None
    clock: Clock
    trader_class: type[AnyTrader]


def settle_in(wishes: Wishes, sharing: Sharing) -> Account | None:
    """See to it that the store has this campaign, with these settings. Return its account."""
    feed, schedule = sharing.feed(), wishes.schedule
    snapshot = feed.open(PATIENCE)
    if snapshot is not None:
        check(snapshot, wishes, sharing)
    account = None
    if sharing.account is not None:
        settings = {"account_budget": sharing.account_budget, "period": schedule.length, "timezone": schedule.timezone}
        account_feed = EventLog(sharing.store, _ACCOUNT + sharing.account)
        account = Account(account_feed, sharing.name, settings | {"anchor": schedule.anchor})
        _compare(account.settings, settings, f"the account {sharing.account!r} in {sharing.store.label}")
        schedule = dataclasses.replace(schedule, anchor=account.settings["anchor"])
    if snapshot is None:
        engine = Engine.begin(wishes.terms, schedule, wishes.parts, wishes.seed)
        replica = Replica(feed, engine.terms, schedule.length, engine.desk, state=None)
        feed.create(Snapshot(head(replica, wishes, sharing), engine.to_bytes(engine.copy_desk())))
    return account


def head(replica: Replica, wishes: Wishes, sharing: Sharing) -> State:
    """What a snapshot holds besides the engine."""
    return {"settings": _settings(wishes, sharing), "wall_clock": wishes.clock is time.time, **replica.get_state()}


def check(snapshot: Snapshot, wishes: Wishes, sharing: Sharing) -> None:
    _compare(snapshot.head["settings"], _settings(wishes, sharing), f"{sharing.name!r} in {sharing.store.label}")


def _settings(wishes: Wishes, sharing: Sharing) -> State:
    """By the names of the arguments."""
    terms, schedule, parts = wishes.terms, wishes.schedule, wishes.parts
    if terms.sells:
        own = {
            "stock": list(zip(terms.resources, terms.budgets.tolist(), strict=True)),
            "total_stock": terms.totals.tolist(),
            "max_price": terms.highest_price,
            "guaranteed": terms.guaranteed,
        }
    else:
        own = {
            "budget": float(terms.budgets[0]),
            "total_budget": float(terms.totals[0]),
            "max_bid": terms.highest_price,
            "rule": terms.kind,
            "pay_per": "click" if terms.per_click else "impression",
            "objective": "profit" if terms.profit else "reward",
            "max_cost_per_reward": terms.max_cost_per_reward,
            "reward_is_value": terms.reward_is_value,
            "account": sharing.account,
            "account_budget": sharing.account_budget,
        }
    ends = schedule.ends if schedule.ends < math.inf else None
    return {
        "class": "Publisher" if terms.sells else "Campaign",
        **own,
        "period": schedule.length,
        "timezone": schedule.timezone,
        "ends": f"{round(schedule.ends - schedule.origin)} seconds from the start" if sharing.ends_from_now else ends,
        "guard": terms.guard,
        "timeout": terms.timeout,
        "traffic": None if np.ptp(terms.traffic) == 0 else terms.traffic.round(6).tolist(),
        "learner": parts.learners.recipe and parts.learners.recipe["name"],
        "solver": parts.solver,
        "rounding": parts.rounding,
    }


def _compare(stored: State, given: State, what: str) -> None:
    for name, value in given.items():
        if stored.get(name) != value:
            theirs, ours = (repr(one)[:100] for one in (stored.get(name), value))
            raise SemiBwKError(f"{what} has {name}={theirs}, not {ours}: give the same settings, or another name")
