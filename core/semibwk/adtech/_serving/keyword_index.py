"""Gives each keyword a *slot*: a small number that indexes all tables, and that is part of the ids of its bids.

A seller's keywords are pairs of a channel and a product. The first slots are *pools*, one for each resource, and are
shared by all keywords that came when the others were taken.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from semibwk._util.errors import SemiBwKError, unknown
from semibwk._util.types import Ints, Marks, State

Key = str | tuple[str, str]
SLOTS = 4096
PAUSED_SLOT = SLOTS - 1
"""For a paused keyword that has no slot."""
_MOST_STRANGERS, _MOST_UNREPORTED = 20_000, 5000


def name_of(key: Key) -> str:
    """The name by which a keyword or channel is paused."""
    return key if isinstance(key, str) else key[0]


class KeywordIndex:
    def __init__(self, resources: tuple[str, ...], *, sells: bool) -> None:
        self._products = {product: row for row, product in enumerate(resources)}
        self._sells = sells
        self.pools = len(resources)
        self.keys: list[Key | None] = [None] * len(resources)
        """The keyword in each slot that is in use. A pool has none."""
        self.slot_of: dict[Key, int] = {}
        self.resource_of = [*range(len(resources)), *[0] * (SLOTS - len(resources))]
        self.paused: set[str] = set()
        self._held_since = [-math.inf] * SLOTS
        """For each slot, the round from which on its requests were for its present keyword, as the time it began."""
        self._strangers: list[Key] = []
        """Requests that found no slot, as a sample from which to choose better keywords."""
        self.unreported: list[tuple[int, Key]] | None = None
        """With a store: requests without a slot, by serial number. Slots are given out as the store orders them."""

    def resource_for(self, key: object) -> int:
        """Check a keyword, and return the resource that it uses."""
        if not self._sells:
            if not isinstance(key, str):
                raise SemiBwKError(f"a keyword must be a string, not {key!r}")
            return 0
        assert isinstance(key, tuple)
        channel, product = key
        if not isinstance(channel, str):
            raise SemiBwKError(f"a channel must be a string, not {channel!r}")
        if not isinstance(product, str) or product not in self._products:
            raise SemiBwKError(unknown("product", product, self._products))
        return self._products[product]

    @property
    def is_full(self) -> bool:
        return len(self.keys) == PAUSED_SLOT

    def place(self, key: Key, serial: int) -> int:
        """Return the slot for a request whose keyword has none."""
        if self.unreported is None:
            return self.admit(key)
        pool = self.resource_for(key)
        if len(self.unreported) < _MOST_UNREPORTED:
            self.unreported.append((serial, key))
        return PAUSED_SLOT if self.paused and name_of(key) in self.paused else pool

    def admit(self, key: Key) -> int:
        """Return the slot for a keyword that has none: a new one, or else its pool."""
        pool = self.resource_for(key)
        slot = len(self.keys)
        if slot < PAUSED_SLOT:
            self.keys.append(key)
            self.slot_of[key] = slot
            self.resource_of[slot] = pool
            return slot
        if self.paused and name_of(key) in self.paused:
            return PAUSED_SLOT
        if len(self._strangers) < _MOST_STRANGERS:
            self._strangers.append(key)
        return pool

    def place_many(self, keywords: Sequence[str], first_serial: int) -> Ints:
        """Return the slots for a buyer's checked keywords, with or without one."""
        slots = np.fromiter(map(self.slot_of.get, keywords, itertools.repeat(0)), np.int64, len(keywords))
        unplaced = np.flatnonzero(slots == 0)
        if self.unreported is not None and not self.paused:
            unplaced = unplaced[: _MOST_UNREPORTED - len(self.unreported)]
        elif self.is_full and not self.paused:
            room = _MOST_STRANGERS - len(self._strangers)
            self._strangers += map(keywords.__getitem__, unplaced[:room].tolist())
            return slots
        for at in unplaced.tolist():
            slots[at] = self.slot_of.get(keywords[at]) or self.place(keywords[at], first_serial + at)
        return slots

    def take_strangers(self) -> list[Key]:
        strangers, self._strangers = self._strangers, []
        return strangers

    def hand_over(self, slot: int, key: Key, round_began: float) -> None:
        """Give a slot to another keyword of the same resource, from the round that began at this time."""
        old = self.keys[slot]
        assert old is not None
        del self.slot_of[old]
        self.keys[slot] = key
        self.slot_of[key] = slot
        self._held_since[slot] = round_began

    def owner(self, slot: int, round_began: float) -> int:
        """The slot that the outcome of an earlier request counts for."""
        return slot if round_began >= self._held_since[slot] else self.resource_of[slot]

    def paused_slots(self) -> Marks:
        marks = np.zeros(SLOTS, dtype=bool)
        marks[PAUSED_SLOT] = True
        if self.paused:
            marks[[slot for key, slot in self.slot_of.items() if name_of(key) in self.paused]] = True
        return marks

    def get_state(self) -> State:
        return {
            "keys": list(self.keys),
            "held_since": np.array(self._held_since[: len(self.keys)]),
            "paused": sorted(self.paused),
            "strangers": list(self._strangers),
        }

    def set_state(self, state: State) -> None:
        keys: Iterable[Key] = state["keys"][len(self.keys) :]
        for key in keys:
            self.admit(key)
        self._held_since[: len(self.keys)] = state["held_since"].tolist()
        self.paused = set(state["paused"])
        self._strangers = state["strangers"]
