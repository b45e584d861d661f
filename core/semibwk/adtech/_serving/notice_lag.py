"""How long win notices take, and so how long to wait before silence counts as a loss."""

import math

import numpy as np

from semibwk._estimation import delays
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats

_ENOUGH_NOTICES = 10
_LONGEST_FADE = 0.999
"""With each notice the longest lag so far shrinks by this factor, so that one straggler is forgotten."""
_MEMORY = 100.0
"""The distribution is that of the latest so many notices, or of the latest two intervals if those had more."""
_LATE, _IN_TIME = 0.05, 0.02
"""Notices count as late from when the first share of them is later than the timeout, until only the second is."""
_NEARLY_ALL = 0.98


class NoticeLag(Saved):
    """The *lag* of a notice is the seconds from its request until it was reported."""

    _count: int = stored("count")
    _longest: float = stored("longest")
    """About the longest that one has lately taken, up to the timeout."""
    _by_lag: Floats = stored("by_lag")
    _late: float = stored("late")
    """Fading counts of the notices in each bucket of `delays`, and of those that were later than the timeout."""
    _new: int = stored("new")
    are_late: bool = stored("are_late")

    def __init__(self) -> None:
        self._count = self._new = 0
        self._longest = self._late = 0.0
        self._by_lag = np.zeros(delays.BUCKETS)
        self.are_late = False

    def note(self, lag: float, timeout: float) -> None:
        self._count += 1
        self._new += 1
        self._longest = max(min(lag, timeout), _LONGEST_FADE * self._longest)
        self._by_lag[delays.bucket_of(lag)] += 1
        self._late += lag > timeout

    def review(self, intervals: float) -> None:
        """Judge the notices so far, after so many intervals' time."""
        total = self._by_lag.sum()
        if self.are_late:
            self.are_late = bool(self._late > _IN_TIME * total)
        else:
            self.are_late = bool(self._late >= max(_LATE * total, _ENOUGH_NOTICES / 2))
        kept = math.exp(-min(self._new / _MEMORY, intervals / 2))
        self._by_lag *= kept
        self._late *= kept
        self._new = 0

    def change_timeout(self, timeout: float) -> None:
        self._late = float(self._by_lag[delays.bucket_of(timeout) + 1 :].sum())

    def quantile(self, share: float) -> float:
        """The lag within which this share of the notices has come, rounded up."""
        so_far = self._by_lag.cumsum()
        return float(delays.EDGES[1 + so_far.searchsorted(share * so_far[-1])]) if so_far[-1] else 0.0

    @property
    def nearly_all(self) -> float:
        return self.quantile(_NEARLY_ALL)

    def patience(self, timeout: float) -> float:
        """How long to wait before silence is learned from as a loss."""
        if self.are_late:
            return max(self.nearly_all, timeout)
        return timeout if self._count < _ENOUGH_NOTICES else min(1.5 * self._longest, timeout)

    def still_to_come(self, ages: Floats) -> Floats:
        """For requests of these ages, the share of the notices that comes later."""
        return 1 - delays.arrived_by(ages, self._by_lag / self._by_lag.sum())
