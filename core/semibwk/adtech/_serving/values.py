"""Keeps odd values from upsetting the bids. A *factor* is a request's value as a multiple of the typical one."""

import math

import numpy as np

from semibwk._estimation.tuning import BLIND_MARKUP, VALUE_JUMP
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats
from semibwk.adtech._serving.config import Config

SMALLEST_TYPICAL = 1e-30
"""With a smaller typical value, a factor could overflow."""
OUTLIER = 300.0
"""A factor above this is more likely a wrong unit than a good request. It is bid on, but little is learned from it."""
_RARE, _MOST_OF_THE_NEXT = 0.005, 10.0
"""In a mean, the highest share of the factors count as at most so many times the next."""
_LARGE_BATCH = 50
"""A smaller one does not show whether values have jumped."""
_RANGE = 8.0
"""If the mean value is off the typical one by this factor, the ladder of bids does not fit, and learning restarts."""
_MEMORY = 2.0
"""That mean is over about so many periods."""


class TypicalValue(Saved):
    """Follows the mean of the requests' values, and makes that the typical value once it has moved far."""

    typical: float | None = stored("typical")
    latest_factor: float = stored("latest_factor")
    """The mean in the latest interval that had requests, or 0."""
    _requests: float = stored("requests")
    _factors: float = stored("factors")
    """Fading sums over the requests."""

    def __init__(self) -> None:
        self.typical = None
        self.latest_factor = self._requests = self._factors = 0.0

    def follow(self, requests: float, mean_factor: float, requests_per_period: float) -> float:
        """Take an interval's requests. Return what the typical value was multiplied by, which is mostly 1."""
        if self.typical is None:
            return 1.0
        if requests:
            self.latest_factor = mean_factor
        kept = math.exp(-requests / (_MEMORY * requests_per_period))
        self._requests = kept * self._requests + requests
        self._factors = kept * self._factors + requests * mean_factor
        moved_by = (self._factors + 1e-9) / (self._requests + 1e-9)
        if 1 / _RANGE < moved_by < _RANGE:
            return 1.0
        self.typical = max(self.typical * moved_by, SMALLEST_TYPICAL)
        self._factors = self._requests
        self.latest_factor /= moved_by
        return moved_by


def most_per_value(config: Config, age: float) -> float:
    """Before any price is known, a request is not bid for above what its value allows under the limit on cost."""
    if age > 0 or config.max_cost_per_reward is None or not config.reward_is_value or config.per_click:
        return math.inf
    return BLIND_MARKUP * config.max_cost_per_reward


def mean_without_outliers(factors: Floats) -> float:
    if len(factors) < 2:
        return 1.0
    rank = len(factors) - 1 - math.ceil(_RARE * len(factors))
    next_highest = float(np.partition(factors, rank)[rank])
    return float(np.minimum(factors, max(_MOST_OF_THE_NEXT * next_highest, OUTLIER)).mean())


def damping(factors: Floats, usual_factor: float) -> float:
    """No news comes within a batch, so if its values have jumped, bids follow only half way until the next table."""
    if len(factors) < _LARGE_BATCH or not usual_factor:
        return 1.0
    rise = float(factors.mean()) / usual_factor
    error = float(factors.std()) / usual_factor / math.sqrt(len(factors))
    return 1 / math.sqrt(rise) if rise - 3 * error > VALUE_JUMP else 1.0
