"""Keeps spending from coming in bursts, where a clock sets the time and traffic comes as it likes."""

import numpy as np

from semibwk._budget.budget import Budget
from semibwk._budget.traffic import Progress
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats

CATCHING_UP = 2.0
"""What was not spent in time is made up at no more than this multiple of the even pace."""
_RATE = 4.0
"""The bucket fills at so many times the even rate."""
_SHARE, _UNGUARDED_SHARE = 0.05, 0.25
_FEWEST_REQUESTS = 5
"""It holds this share of a budget, and at least so many of the dearest requests."""


class Throttle(Saved):
    """A token bucket. It keeps a plan that is far off, as after a surge of traffic, from spending much."""

    _filled_at: float = stored("filled_at")
    _allowed: Floats = stored("allowed")
    """For each resource, what the whole life may have cost by then."""

    def __init__(self, budget: Budget, now: float) -> None:
        self._budget = budget
        self._filled_at = now
        self._allowed = np.full(len(budget.per_period), np.inf)

    def tokens(self, now: float, even_rate: Floats, committed: Floats, dearest: float) -> Floats:
        """What may be spent now, beyond what is `committed`. `even_rate` is for a second."""
        share = _SHARE if self._budget.guard.mode else _UNGUARDED_SHARE
        bucket = np.maximum(share * self._budget.per_period, _FEWEST_REQUESTS * dearest)
        if now > self._filled_at:
            self._allowed += _RATE * even_rate * (now - self._filled_at)
        self._allowed = np.minimum(self._allowed, committed + bucket)
        self._filled_at = now
        return self._allowed - committed

    def highest_pace(self, progress: Progress, spendable: Floats, served: float) -> Floats:
        """The pace beyond which catching up is a burst, after so much of this period's traffic was served.

        Money that was saved while prices were high is free to spend. Only that of missed traffic is let out slowly.
        """
        shares = self._budget.shares
        missed = max(progress.whole - progress.traffic.after(progress.moment) - served, 0.0)
        withheld = max(missed - (CATCHING_UP - 1) * progress.rest, 0.0) / progress.whole
        saved = spendable - withheld * np.where(np.isfinite(shares), shares, 0.0)
        even = shares / progress.whole
        if np.isfinite(progress.periods_left):  # What a lasting cap has saved belongs to all periods to come.
            lasting = self._budget.ledger.lasting
            saved[lasting] = 0.0
            # Where the time that is left is a quiet one, as for a short flight at night, each request must take more.
            even[lasting] *= np.maximum(progress.periods_left * progress.whole / progress.rest_of_life, 1.0)
        return self._budget.tightest(np.maximum(saved / progress.rest, CATCHING_UP * even))
