"""Chooses the keywords that have a slot, and those of them that get prices of their own.

A *segment* is what gets one price: a busy slot by itself, or a pool with all other slots.
"""

from collections import Counter

import numpy as np

from semibwk._estimation.arrays import total
from semibwk._estimation.tuning import ENOUGH_REQUESTS, INCUMBENCY, KEYWORD_MEMORY, SAME_POOL
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Ints, Marks
from semibwk.adtech._serving.interval_stats import IntervalStats
from semibwk.adtech._serving.keyword_index import SLOTS, Key

MOST_SEGMENTS = 1000


class Segments(Saved):
    """Follows how busy each keyword has lately been."""

    slots: Ints = stored("slots")
    """The slot of each segment, the pools first."""
    names: list[str] = stored("names")
    _named: int = stored("named")
    _recent: Floats = stored("recent")
    """The recent requests of each slot."""
    _strangers: dict[Key, float] = stored("strangers")
    """The same for the busiest keywords without a slot."""

    def __init__(self, pools: int, period: float) -> None:
        self._pools = pools
        self._period = period
        self.slots = np.arange(pools)
        self.names = [f"pool {pool}" for pool in range(pools)]
        self._named = 0
        self._recent = np.zeros(SLOTS)
        self._strangers = {}

    def learn(self, stats: IntervalStats) -> None:
        # An outage says nothing of which keywords are busy.
        kept = np.exp(-min((stats.when.now - stats.when.since) / self._period, 0.1) / KEYWORD_MEMORY)
        requests = stats.tally.requests
        self._recent = kept * self._recent + requests
        counts = {key: kept * count for key, count in self._strangers.items()}
        sampled = len(stats.strangers) / max(requests[: self._pools].sum(), 1.0)
        for key, count in Counter(stats.strangers).items():
            counts[key] = counts.get(key, 0.0) + 1 + (count - 1) / sampled  # Once may be mere chance.
        self._strangers = dict(Counter(counts).most_common(SLOTS)) if len(counts) > SLOTS else counts

    def of_slots(self, resource_of: Ints) -> Ints:
        """The segment of each slot."""
        segments = resource_of.copy()
        segments[self.slots] = np.arange(len(self.slots))
        return segments

    def shares(self, resource_of: Ints) -> Floats:
        """Each segment's share of the recent requests."""
        requests = total(self.of_slots(resource_of), self._recent, len(self.slots)) + 1
        return requests / float(requests.sum())

    def deserving(self) -> Ints:
        """The slots that should be segments."""
        is_segment = np.isin(np.arange(SLOTS), self.slots)
        merit = np.where(is_segment, INCUMBENCY * self._recent + ENOUGH_REQUESTS, self._recent)
        merit[-1] = 0.0
        merit[: self._pools] = np.inf
        best = np.argsort(-merit, kind="stable")[: self._pools + MOST_SEGMENTS]
        return np.sort(best[merit[best] >= ENOUGH_REQUESTS])

    def share_of_newcomers(self) -> float:
        """The share of the recent requests that is for slots that should be segments, and are not."""
        return float(self._recent[np.setdiff1d(self.deserving(), self.slots)].sum() / (self._recent.sum() + 1))

    def regroup(self, resource_of: Ints) -> Marks:
        """Give the deserving slots segments, and mark the slots whose segment has a new name.

        What is learned goes by name. So a name is never used twice, and a pool that has shrunk gets a new one. Its old
        name goes to the keyword that had most of its requests, if there is one.
        """
        old_names = dict(zip(self.slots.tolist(), self.names, strict=True))
        old_segments = self.of_slots(resource_of)
        self.slots = self.deserving()
        new_segments = self.of_slots(resource_of)
        for pool in range(self._pools):
            members = self._recent * (old_segments == pool)
            if members @ (new_segments == pool) < SAME_POOL * members.sum():
                name = old_names.pop(pool)
                if members.max() > SAME_POOL * members.sum():
                    old_names[int(members.argmax())] = name
        self.names = [old_names.get(slot, f"segment {self._named + at}") for at, slot in enumerate(self.slots.tolist())]
        self._named += len(self.slots)
        is_new: Marks = ~np.isin(self.slots, list(old_names))[new_segments]
        return is_new

    def handovers(self, stats: IntervalStats, resources: tuple[str, ...]) -> list[tuple[int, Key]]:
        """Give the idlest slots that are no segments to busier keywords."""
        busy = [(key, count) for key, count in self._strangers.items() if count >= ENOUGH_REQUESTS]
        if not busy:
            return []
        idle_first = np.argsort(self._recent[: len(stats.keys)], kind="stable")
        idle_first = idle_first[~np.isin(idle_first, self.slots)]
        candidates = [iter(idle_first[stats.resource_of[idle_first] == pool].tolist()) for pool in range(self._pools)]
        placed = set(stats.keys)
        handovers = []
        for key, count in sorted(busy, key=lambda pair: -pair[1]):
            pool = 0 if isinstance(key, str) else resources.index(key[1])
            if key in placed:  # It was asked for while its slot was on the way.
                del self._strangers[key]
                continue
            slot = next(candidates[pool], None)
            if slot is not None and count > INCUMBENCY * self._recent[slot]:
                handovers.append((slot, key))
                self._recent[pool] = max(self._recent[pool] + self._recent[slot] - count, 0.0)
                self._recent[slot] = self._strangers.pop(key)
        return handovers
