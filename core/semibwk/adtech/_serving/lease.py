"""The part of a shared budget that one worker may use without asking the store."""

import math

import numpy as np

from semibwk._util.types import Floats


class Lease:
    """Amounts are for each resource. What a worker has *committed* is what its wins have used, and all in flight."""

    def __init__(self, first_amount: Floats) -> None:
        self.ceiling = np.zeros(len(first_amount))
        """The most that the worker may have committed."""
        self.headroom = np.zeros(len(first_amount))
        """How far that was above what it had, when it was granted."""
        self.period = self.until = -math.inf
        """It holds in this period, and until this time."""
        self.next_renewal = -math.inf
        """Running low does not bring a renewal forward to before this time."""
        self.need = first_amount
        """What the latest call wanted."""
        self.was_used = np.zeros(len(first_amount), dtype=bool)
        self.ran_low = self.was_used.copy()
        """Since the last renewal."""
        self.account_left, self.account_share = math.inf, 1.0
        """What is left under an account's cap, and the share of it that this campaign should plan with."""

    def left(self, committed: Floats, now: float, period: float) -> Floats:
        is_valid = now < self.until and period == self.period
        left: Floats = np.maximum(self.ceiling - committed, 0.0) * is_valid
        return left

    def expect(self, left: Floats, wanted: float) -> bool:
        """Say whether a buyer's batch that may want so much calls for a larger lease."""
        self.room(left, 0, wanted)
        return bool(self.ran_low[0])

    def room(self, left: Floats, resource: int, wanted: float) -> Floats:
        """Give out half of what is left at a time, so that it is noticed early when the lease runs low."""
        self.was_used[resource] = True
        self.need[resource] = wanted
        self.ran_low[resource] |= left[resource] < max(self.headroom[resource] / 2, wanted)
        room = left / 2 * self.was_used
        room[resource] = max(room[resource], min(wanted, left[resource]))
        return room
