"""Finds a campaign or publisher in its store, or begins it there, and checks that a worker's settings agree."""

import dataclasses
import math
import time
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple, Self

from semibwk._state.saving import dump, restore
from semibwk._util.errors import SemiBwKError, StoreError, unknown
from semibwk._util.types import State
from semibwk.adtech._cluster import entries
from semibwk.adtech._cluster.account import Account
from semibwk.adtech._cluster.entries import CampaignEvent, Joined
from semibwk.adtech._cluster.event_log import PATIENCE, TRIES, Entry, EventLog, Gap, Snapshot
from semibwk.adtech._cluster.location import open_store
from semibwk.adtech._cluster.replica import Replica
from semibwk.adtech._cluster.settings_history import comparable, require_same_options
from semibwk.adtech._cluster.store import Store
from semibwk.adtech._serving import settings
from semibwk.adtech._serving.alerts import duration
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.engine import Engine, ServerCopy, server_in
from semibwk.adtech._serving.timeline import CLOCK_TOLERANCE
from semibwk.adtech._serving.worker import Clock

_CAMPAIGN, _ACCOUNT = "campaign ", "account "
"""How the names of logs begin. A publisher's begins like a campaign's."""


def names_in(store: Store) -> list[str]:
    """Of its campaigns and publishers."""
    return sorted(name.removeprefix(_CAMPAIGN) for name in store.names(PATIENCE) if name.startswith(_CAMPAIGN))


def _read_name(name: object, what: str) -> str:
    if not (isinstance(name, str) and name and name.isprintable()):
        raise SemiBwKError(f"{what} must be a string of printable characters, not {name!r}")
    return name


class Address(NamedTuple):
    """Where a shared campaign or publisher is."""

    store: Store
    name: str

    @classmethod
    def read(cls, store: object, name: object, *, create: bool) -> Self:
        return cls(open_store(store, create=create), _read_name(name, "name"))

    def __str__(self) -> str:
        return f"{self.name!r} in {self.store.label}"

    def log(self, writer: str | None = None) -> EventLog[CampaignEvent]:
        return EventLog(self.store, _CAMPAIGN + self.name, entries.OF_A_CAMPAIGN, writer)

    def account(self, name: str) -> Account:
        return Account(EventLog(self.store, _ACCOUNT + name, entries.OF_AN_ACCOUNT), self.name)

    def replay(
        self,
        build: Callable[[bytes], BidServer] = server_in,
        reading: Callable[[], float] | None = None,
        joining: Entry[Joined] | None = None,
        patience: float = PATIENCE,
    ) -> Replica | None:
        """Apply the whole log to the server that `build` makes of the snapshot. Return None if there is no such log.

        No entry is applied later than the clock's `reading`. Without one, that is the wall clock if the workers go by
        it, and else the time of the last entry.
        """
        log = self.log(None if joining is None else joining.event.worker)
        for _ in range(TRIES):
            snapshot = log.open(patience)
            if snapshot is None:
                return None
            with log.reading():
                replica = Replica(log, build(snapshot.body))
                restore(replica, snapshot.head)
            try:
                unread = log.exchange([] if joining is None else [joining], patience)
            except Gap:
                continue
            if unread:
                latest = reading() if reading else time.time() if replica.wall_clock else unread[-1].entries[-1].time
                for record in unread:
                    replica.replay(record, latest)
            return replica
        raise log.misfit()

    def read_whole(self) -> Replica:
        replica = self.replay()
        if replica is None:
            raise self.log().vanished()
        return replica


class Sharing(NamedTuple):
    """The arguments of a constructor that concern its store."""

    address: Address
    relative_times: dict[str, str]
    """From a timedelta, each worker works out another start or end, and the first one's holds. These are its words."""
    account: str | None
    account_budget: float

    @classmethod
    def read(
        cls, store: object, name: object, times: State, account: object = None, account_budget: object = None
    ) -> Self | None:
        if (account is None) != (account_budget is None):
            raise SemiBwKError("give account and account_budget together")
        if store is None and account is not None:
            raise SemiBwKError("campaigns share an account through a store: give store= too")
        if store is None:
            return None
        return cls(
            Address.read(store, name, create=True),
            {
                name: f"{round(given.total_seconds())} seconds from the start"
                for name, given in times.items()
                if isinstance(given, timedelta)
            },
            None if account is None else _read_name(account, "account"),
            math.inf if account is None else settings.read("account_budget", account_budget),
        )


def settle_in(config: Config, sharing: Sharing, begin: Callable[[Config], Engine], clock: Clock) -> str | None:
    """See to it that the store has this campaign, for which `begin` makes an engine. Return a warning, or None.

    Raises:
        SemiBwKError: The store has other settings, and has never had these.
    """
    address = sharing.address
    found = address.replay() or _create(config, sharing, begin, clock)
    given = comparable(config, sharing.account)
    present = found.settings()
    for name, words in sharing.relative_times.items():
        given[name], present[name] = words, found.relative_times.get(name, present[name])
    outdated = found.history.outdated(present, given, str(address))
    require_same_options(found.server.config.plugins, config.plugins, str(address))
    if sharing.account is not None:
        outdated += _open_account(config, sharing)[1]

    notes = []
    if outdated:
        notes.append(f"{address} was updated, and this worker takes its settings: {'; '.join(outdated)}")
    if config.periods.origin >= found.server.config.ends:
        notes.append(_ended(address))
    return ". ".join(notes) or None


def find(address: Address, class_name: str, now: float) -> str | None:
    """Check that the store has a campaign, or a publisher, of this name. Return a warning, or None."""
    found = address.replay()
    if found is None:
        complaint = unknown("name", address.name, names_in(address.store))
        raise StoreError(f"the store {address.store.label} has no such campaign or publisher: {complaint}")
    config = found.server.config
    if config.class_name != class_name:
        raise StoreError(f"{address} is a {config.class_name}: use {config.class_name}.open")
    return _ended(address) if now >= config.ends else None


def _ended(address: Address) -> str:
    return f"{address} has ended: it gives no more prices unless update() moves its end, but it still takes notices"


def _open_account(config: Config, sharing: Sharing) -> tuple[Account, list[str]]:
    """Begin it if it is new. Also word what the worker has out of date."""
    assert sharing.account is not None
    account = sharing.address.account(sharing.account)
    account.create(sharing.account_budget, config.periods)
    account.open(PATIENCE)
    what = f"the account {sharing.account!r} in {sharing.address.store.label}"
    return account, account.outdated(sharing.account_budget, config.periods, what)


def _require_same_time(store: Store) -> None:
    """A campaign's first period is that of the clock which begins it."""
    reading = store.time(PATIENCE)
    if reading is not None and (difference := abs(time.time() - reading)) > CLOCK_TOLERANCE:
        raise StoreError(f"this clock and that of the store {store.label} are {duration(difference)} apart: mend that")


def _create(config: Config, sharing: Sharing, begin: Callable[[Config], Engine], clock: Clock) -> Replica:
    """Return what the store then has, which is another worker's if that was quicker."""
    address = sharing.address
    settings.require_future(config)
    if clock is time.time:
        _require_same_time(address.store)
    if sharing.account is not None:
        account, _ = _open_account(config, sharing)
        config = dataclasses.replace(config, periods=dataclasses.replace(config.periods, anchor=account.periods.anchor))
    engine = begin(config)
    log = address.log()
    replica = Replica(log, engine.server)
    replica.account, replica.relative_times = sharing.account, sharing.relative_times
    replica.wall_clock = clock is time.time
    log.create(Snapshot(dump(replica), engine.to_bytes(ServerCopy.of(engine.server))))
    return address.read_whole()
