"""One log of a store, as plain data, and how far it has been read."""

import json
import os
import zlib
from typing import NamedTuple

from semibwk._state.codec import decode, to_json
from semibwk._util.errors import StoreError
from semibwk._util.types import State
from semibwk.adtech._cluster.store import SEAL, Mark, Store

PATIENCE = 5.0
"""Seconds to wait for the store, where no request is waiting."""
_MOST_ENTRIES, _MOST_BYTES = 10_000, 2**23
"""Beyond this, a snapshot is due."""


class Snapshot(NamedTuple):
    head: State
    body: bytes = b""


class Gap(Exception):
    """The log no longer holds the last entry that was read. Reading must begin again from the snapshot."""


class EventLog:
    def __init__(self, store: Store, name: str) -> None:
        self.store = store
        self._name = name
        self.mark = Mark(0, b"")
        self._entries = self._bytes = 0
        """Read since the last snapshot."""

    @property
    def is_long(self) -> bool:
        return self._entries >= _MOST_ENTRIES or self._bytes >= _MOST_BYTES

    def note_snapshot(self) -> None:
        self._entries = self._bytes = 0

    def create(self, snapshot: Snapshot) -> None:
        """Begin the log, unless another worker was quicker."""
        first = _sealed({})
        self.store.create(self._name, first, _packed(snapshot, Mark(0, first[:SEAL])), PATIENCE)

    def open(self, patience: float) -> Snapshot | None:
        """Return the snapshot, if there is such a log, and read on from there."""
        data = self.store.snapshot(self._name, patience)
        if data is None:
            return None
        try:
            line, _, body = zlib.decompress(data).partition(b"\n")
            head = decode(json.loads(line))
            self.mark = Mark(head["position"], bytes.fromhex(head["seal"]))
        except (zlib.error, ValueError, TypeError, KeyError) as error:
            raise self.damaged(error) from error
        self.note_snapshot()
        return Snapshot(head, body)

    def exchange(self, entries: list[State], patience: float) -> list[State]:
        """Append entries, and return all that are unread, with these last."""
        unread = self.store.exchange(self._name, self.mark, [_sealed(entry) for entry in entries], patience)
        if unread is None:
            raise Gap
        try:
            decoded = [decode(json.loads(entry[SEAL:])) for entry in unread[: len(unread) - len(entries)]]
        except (ValueError, TypeError, KeyError) as error:
            raise self.damaged(error) from error
        if unread:
            self.mark = Mark(self.mark.position + len(unread), unread[-1][:SEAL])
        self._entries += len(unread)
        self._bytes += sum(map(len, unread))
        return decoded + entries

    def compact(self, snapshot: Snapshot, upto: Mark, patience: float) -> None:
        self.store.compact(self._name, upto, _packed(snapshot, upto), patience)

    def damaged(self, error: object) -> StoreError:
        return StoreError(
            f"{self._name} in the store {self.store.label} is damaged ({error!r}): restore it from a copy"
        )

    def vanished(self) -> StoreError:
        return StoreError(f"{self._name} has vanished from the store {self.store.label}: restore it from a copy")


def _as_json(data: State) -> bytes:
    return to_json(data)


def _sealed(entry: State) -> bytes:
    return os.urandom(SEAL) + _as_json(entry)


def _packed(snapshot: Snapshot, mark: Mark) -> bytes:
    head = snapshot.head | {"position": mark.position, "seal": mark.seal.hex()}
    return zlib.compress(_as_json(head) + b"\n" + snapshot.body, level=1)
