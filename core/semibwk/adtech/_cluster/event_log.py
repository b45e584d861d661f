"""One log of a store, as typed events, and how far it has been read.

A *record* is what one write appends: a seal, and then as JSON the writer's name and a list for each entry.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from semibwk._state import codec, store_format_3
from semibwk._state.saving import check_keys, dump, keys_of, read_record
from semibwk._util.errors import StateError, StoreError
from semibwk._util.types import State
from semibwk._util.version import __version__
from semibwk.adtech._cluster.store import SEAL, Mark, Store, WholeLog

_Event = TypeVar("_Event", covariant=True)
PATIENCE = 5.0
"""Seconds to wait for the store, where no request is waiting."""
_MOST_ENTRIES, _MOST_BYTES = 10_000, 2**23
"""Beyond this, a snapshot is due."""
_NOTICES = ("won", "clicked", "rewarded")
"""These hold nothing but JSON's own types, and are most of a log. So they skip the general, slower encoding."""
TRIES = 3
"""To read a whole log. Two more snapshots may be written while one is read."""


class Entry(NamedTuple, Generic[_Event]):
    """An event, and what its writer's clock read."""

    time: float
    event: _Event


class Record(NamedTuple, Generic[_Event]):
    """The entries of one write. Up to format 3, a writer had no name."""

    position: int
    writer: str | None
    entries: Sequence[Entry[_Event]]


class Snapshot(NamedTuple):
    """What the records up to some position have come to. A campaign's body is what its `save` would write."""

    head: State
    body: bytes = b""


class Gap(Exception):
    """The log lacks the last record that was read. Reading must begin again from the snapshot."""


class EventLog(Generic[_Event]):
    """It reads records and snapshots of any format, and writes the present one. `kinds` has its events by name."""

    def __init__(self, store: Store, name: str, kinds: Mapping[str, type[_Event]], writer: str | None = None) -> None:
        self.store = store
        self.name = name
        self._kinds = kinds
        self._names = {kind: name for name, kind in kinds.items()}
        self._writer = writer
        self.mark = self._opened_at = Mark(0, b"")
        self.has_gap = False
        self.snapshot_version: str | None = None
        """That of the semibwk which wrote the snapshot that was opened."""
        self._entries = self._bytes = 0
        """Read since the last snapshot."""

    @property
    def is_long(self) -> bool:
        return self._entries >= _MOST_ENTRIES or self._bytes >= _MOST_BYTES

    def note_snapshot(self) -> None:
        self._entries = self._bytes = 0

    def has_lost(self, earlier: "EventLog[Any]") -> bool:
        """Whether the gap that an earlier reader met is surely no compaction, which drops only what a snapshot has."""
        return earlier.has_gap and self._opened_at.position <= earlier.mark.position

    def create(self, snapshot: Snapshot) -> None:
        """Begin the log, unless another worker was quicker."""
        mark = Mark(0, os.urandom(SEAL))
        self.store.create(self.name, WholeLog(_packed(snapshot, mark), mark, []), PATIENCE)

    def open(self, patience: float) -> Snapshot | None:
        """Return the snapshot, if there is such a log, and read on from there."""
        data = self.store.snapshot(self.name, patience)
        return None if data is None else self._unpack(data)

    def _unpack(self, data: bytes) -> Snapshot:
        with self.reading():
            line, _, body = zlib.decompress(data).partition(b"\n")
            head = store_format_3.upgrade_head(codec.from_json(line))
            check_keys(head, ("version", "position", "seal", "state"))
            self.mark = self._opened_at = Mark(head["position"], bytes.fromhex(head["seal"]))
            self.snapshot_version = head["version"]
        self.has_gap = False
        self.note_snapshot()
        return Snapshot(head["state"], body)

    def exchange(self, entries: Sequence[Entry[_Event]], patience: float) -> list[Record[_Event]]:
        """Append entries in one record, and return all records that are unread, with that one last."""
        own = self._sealed(entries) if entries else None
        unread = self.store.exchange(self.name, self.mark, own, patience)
        if unread is None:
            self.has_gap = True
            raise Gap
        records = []
        if unread:
            with self.reading():
                records = [self._unsealed(*record) for record in enumerate(unread, start=self.mark.position + 1)]
        if own is not None:
            unread.append(own)
            records.append(Record(self.mark.position + len(unread), self._writer, entries))
        if records:
            self.mark = Mark(records[-1].position, unread[-1][:SEAL])
            self._entries += sum(len(record.entries) for record in records)
            self._bytes += sum(map(len, unread))
        return records

    def compact(self, snapshot: Snapshot, upto: Mark, patience: float) -> None:
        self.store.compact(self.name, upto, _packed(snapshot, upto), patience)

    def copy_to(self, store: Store, appending: Sequence[Entry[_Event]] = (), *, replace: bool = False) -> None:
        """Give another store the whole log as it is at one instant, with these entries at its end."""
        for _ in range(TRIES):
            snapshot = self.store.snapshot(self.name, PATIENCE)
            if snapshot is None:
                raise self.vanished()
            self._unpack(snapshot)
            records = self.store.exchange(self.name, self.mark, None, PATIENCE)
            if records is not None:
                records += [self._sealed(appending)] if appending else []
                store.create(self.name, WholeLog(snapshot, self.mark, records), PATIENCE, replace=replace)
                return
        raise self.misfit()

    def _sealed(self, entries: Sequence[Entry[_Event]]) -> bytes:
        written: list[object] = [self._writer]
        for time, event in entries:
            name = self._names[type(event)]
            if name in _NOTICES:
                written.append([name, time, {key: getattr(event, key) for key in keys_of(type(event))}])
            else:
                written.append([name, time, codec.encode(dump(event))])
        return os.urandom(SEAL) + codec.encoded_to_json(written)

    def _unsealed(self, position: int, data: bytes) -> Record[_Event]:
        written = json.loads(data[SEAL:].decode())
        if isinstance(written, dict):
            name, time, fields = store_format_3.upgrade_entry(codec.decode(written))
            return Record(position, None, [Entry(time, self._event(name, fields))])
        entries = [
            Entry(time, self._kinds[name](**fields) if name in _NOTICES else self._event(name, codec.decode(fields)))
            for name, time, fields in written[1:]
        ]
        return Record(position, written[0], entries)

    def _event(self, name: str, fields: State) -> _Event:
        if name not in self._kinds:
            raise StateError(f"the event {name!r} is unknown")
        return read_record(self._kinds[name], fields, name)

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Name this log in whatever is wrong with what was read from it."""
        try:
            yield
        except StoreError:
            raise
        except StateError as error:
            raise StoreError(f"{self.name} in the store {self.store.label} cannot be opened: {error}") from error
        except (zlib.error, ValueError, TypeError, KeyError, IndexError) as error:
            raise self._damaged(error) from error

    def _damaged(self, error: object) -> StoreError:
        return StoreError(f"{self.name} in the store {self.store.label} is damaged ({error!r:.200}): restore a backup")

    def misfit(self) -> StoreError:
        return self._damaged("its log does not fit its snapshot")

    def vanished(self) -> StoreError:
        return StoreError(f"{self.name} has vanished from the store {self.store.label}: restore a backup")


def _packed(snapshot: Snapshot, mark: Mark) -> bytes:
    head = {"version": __version__, "position": mark.position, "seal": mark.seal.hex(), "state": snapshot.head}
    return zlib.compress(codec.to_json(head) + b"\n" + snapshot.body, level=1)
