"""Lets requests put money in flight, or refuses them."""

import math

import numpy as np

from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats
from semibwk.adtech._serving.intervals import Intervals
from semibwk.adtech._serving.lease import Lease
from semibwk.adtech._serving.price_table import PriceTable
from semibwk.adtech._serving.series import Register
from semibwk.adtech._serving.spending import ROUNDING, Spending, Standing
from semibwk.adtech._serving.timeline import Timeline

_RETRY = 0.01
"""After a refusal, the budget is asked again when a notice has come, or after this share of the timeout."""


class Gate(Saved):
    """A request only takes its amount off a `room` that was worked out earlier. The budget is asked once that is gone.

    The room is the least of what the guard, the throttle and, with a store, the worker's lease allow.
    """

    room: list[float] = stored("room")
    """For each resource."""
    held_back: int = stored("held_back")
    """This period's requests that the guard refused."""
    guard_refused: bool = stored("guard_refused")
    """Whether the latest refusal was the guard's."""
    _retry_at: float = stored("retry_at")

    def __init__(self, spending: Spending, timeline: Timeline, register: Register, intervals: Intervals) -> None:
        self._spending, self._timeline, self._register, self._intervals = spending, timeline, register, intervals
        self.held_back = 0
        self.guard_refused = False
        self.void_room()

        # The rest is for a worker that shares a store.
        self.lease: Lease | None = None
        self.errand_at = math.inf
        """When the store is next to be asked."""
        self.heard_until = math.inf
        """All notices up to this time are known. Later silence may only mean that the store was out of reach."""

    def void_room(self) -> None:
        """Have the next request ask the budget."""
        self.room = [0.0] * len(self._spending.config.resources)
        self.forget_refusal()

    def forget_refusal(self) -> None:
        """Have it ask if the room is too small, even right after a refusal."""
        self._retry_at = -math.inf

    def expire(self) -> None:
        """Release the bids whose timeout is over."""
        up_to = min(self._timeline.now, self.heard_until) - self._spending.config.timeout
        for series in self._register.active:
            series.log.expire(up_to)

    def standing(self, table: PriceTable, *, in_period: bool, held: Floats | None = None) -> Standing:
        self.expire()
        return self._spending.standing(table, in_period=in_period, held=held)

    def make_room(self, table: PriceTable, resource: int, amount: float, whole_call: float) -> bool:
        """Work out a new room, and say whether an amount fits. The call that asks wants `whole_call`."""
        config, now = self._spending.config, self._timeline.now
        if now < self._retry_at:
            self.held_back += self.guard_refused
            return False
        self.expire()
        by_guard, by_throttle = self._spending.room(table)
        if config.guard is False and by_guard[resource] > 0:  # With no guard, a last call may overdraw.
            by_guard[resource] = max(by_guard[resource], whole_call * (1 + ROUNDING))
        if by_throttle[resource] > 0:  # The throttle lets a last request overdraw it.
            by_throttle[resource] = max(by_throttle[resource], amount)
        room = np.minimum(by_guard, by_throttle)
        if self.lease is not None:
            room = np.minimum(room, self._leased(self.lease, resource, min(whole_call, max(room[resource], amount))))
        self.room = room.tolist()
        if amount <= room[resource]:
            return True

        self.guard_refused = bool(amount > by_guard[resource])
        self.held_back += self.guard_refused
        if not self.guard_refused and amount > by_throttle[resource]:
            self._intervals.cut_short(config)
        self._retry_at = now + _RETRY * min(config.timeout, config.interval)
        return False

    def _leased(self, lease: Lease, resource: int, wanted: float) -> Floats:
        room = lease.room(self.lease_left(lease), resource, wanted)
        if lease.ran_low[resource]:
            self.ask_store_soon()
        return room

    def lease_left(self, lease: Lease) -> Floats:
        own = self._register.own
        return lease.left(own.used + own.held, self._timeline.now, self._timeline.start)

    def ask_store_soon(self) -> None:
        if self.lease is not None:
            self.errand_at = min(self.errand_at, self.lease.next_renewal)

    @property
    def account_left(self) -> float:
        """What this campaign should plan with of an account's budget."""
        return math.inf if self.lease is None else self.lease.account_left * self.lease.account_share
