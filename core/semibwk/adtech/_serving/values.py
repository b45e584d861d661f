"""Keeps odd values from upsetting the bids. A *factor* is a request's value as a multiple of the typical one."""

import math

import numpy as np

from semibwk._util.types import Floats

SMALLEST_TYPICAL = 1e-30
"""With a smaller typical value, a factor could overflow."""
OUTLIER = 300.0
"""A factor above this is more likely a wrong unit than a good request. It is bid on, but little is learned from it."""
_RARE, _MOST_OF_THE_NEXT = 0.005, 10.0
"""In a mean, the highest share of the factors count as at most so many times the next."""
_LARGE_BATCH, _JUMP = 50, 1.3
"""The values of a batch this large have jumped if their mean is surely so many times that of the last round."""


def mean_without_outliers(factors: Floats) -> float:
    if len(factors) < 2:
        return 1.0
    rank = len(factors) - 1 - math.ceil(_RARE * len(factors))
    next_highest = float(np.partition(factors, rank)[rank])
    return float(np.minimum(factors, max(_MOST_OF_THE_NEXT * next_highest, OUTLIER)).mean())


def damping(factors: Floats, usual_factor: float) -> float:
    """No news comes within a batch, so if its values have jumped, bids follow only half way until the next plan."""
    if len(factors) < _LARGE_BATCH or not usual_factor:
        return 1.0
    rise = float(factors.mean()) / usual_factor
    error = float(factors.std()) / usual_factor / math.sqrt(len(factors))
    return 1 / math.sqrt(rise) if rise - 3 * error > _JUMP else 1.0
