"""Tells a learner how far the period has come, in rounds. To it, each price table is one round."""

from semibwk._budget.traffic import Progress
from semibwk._model.allowance import Turn
from semibwk._state.saving import Saved, stored
from semibwk.adtech._serving.config import INTERVALS

_PRIOR_INTERVALS = 8.0
"""One table is expected in each interval, with the weight of so many intervals."""


class Turns(Saved):
    """Counts a period's tables. There are more than intervals at first and in a surge, and fewer in thin traffic."""

    _period: int = stored("period")
    _first_moment: float = stored("first_moment")
    _played: int = stored("played")

    def __init__(self) -> None:
        self._period, self._first_moment, self._played = -1, 0.0, 0

    def take(self, progress: Progress) -> Turn:
        """The next round. The rounds that are left are estimated from how often tables have been made so far."""
        if progress.period != self._period:
            self._period, self._first_moment, self._played = progress.period, progress.moment, 0
        intervals_over = max(progress.moment - self._first_moment, 0.0) * INTERVALS
        intervals_left = min(1 - progress.moment, progress.periods_left) * INTERVALS
        tables_per_interval = (self._played + _PRIOR_INTERVALS) / (intervals_over + _PRIOR_INTERVALS)
        left = max(round(intervals_left * tables_per_interval), 1)
        turn = Turn(
            progress.period, min(progress.moment, 1 - 1e-9), self._played + left, left, span=progress.rest / left
        )
        self._played += 1
        return turn
