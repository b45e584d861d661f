"""Tells a learner how far the period has come, in rounds. To it, each price table is one round."""

from semibwk._budget.traffic import Progress
from semibwk._estimation.tuning import PRIOR_INTERVALS
from semibwk._model.allowance import Turn
from semibwk._state.saving import Saved, stored
from semibwk.adtech._serving.config import INTERVALS


class Turns(Saved):
    """Counts a period's tables. There are more than intervals at first and in a surge, and fewer in thin traffic."""

    _period: int = stored("period")
    _time_at_first: float = stored("time_at_first")
    """What was left of the period at its first table."""
    _played: int = stored("played")

    def __init__(self) -> None:
        self._period, self._time_at_first, self._played = -1, 0.0, 0

    def take(self, progress: Progress, time_left: float) -> Turn:
        """The next round, with this share of a period left. How many fit in that is judged by the tables so far."""
        if progress.period != self._period or self._time_at_first == 0:
            self._period, self._time_at_first, self._played = progress.period, time_left, 0
        intervals_over = max(self._time_at_first - time_left, 0.0) * INTERVALS
        intervals_left = time_left * INTERVALS
        tables_per_interval = (self._played + PRIOR_INTERVALS) / (intervals_over + PRIOR_INTERVALS)
        left = max(round(intervals_left * tables_per_interval), 1)
        turn = Turn(
            progress.period, min(progress.moment, 1 - 1e-9), self._played + left, left, span=progress.rest / left
        )
        self._played += 1
        return turn
