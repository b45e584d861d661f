"""Notices when a group's outcomes keep missing their predictions, so that it can forget its past."""

from dataclasses import dataclass

import numpy as np

from semibwk._estimation.arrays import Sums
from semibwk._estimation.tuning import (
    DRIFT_WINDOW,
    KEPT_PAST,
    LARGE_MISS,
    LONG_DRIFT_WINDOW,
    NO_ACCIDENT,
    NO_COMMON_ACCIDENT,
    SHORTEST_DRIFT_WINDOW,
)
from semibwk._util.types import Floats


def window_for(horizon: float, past: float) -> float:
    """The rounds over which drift is judged: a tenth of the horizon, or of the past where periods are short."""
    longest = max(2.0 * horizon, LONG_DRIFT_WINDOW)
    return max(DRIFT_WINDOW * horizon, min(DRIFT_WINDOW * past, longest), SHORTEST_DRIFT_WINDOW)


def beyond_chance(miss: float, variance: float) -> float:
    """The part of a miss that is real: none within two standard deviations, and nearly all of a far larger one.

    This is the non-negative garrote (Breiman, 1995).
    """
    by_chance = 4 * variance
    return miss - by_chance / miss if miss**2 > by_chance else 0.0


@dataclass
class Drift(Sums):
    """For each group, sums that fade over the window."""

    misses: Floats
    variances: Floats
    predictions: Floats
    rounds: Floats
    ages: Floats
    """The rounds that the group's estimates rest on. This alone does not fade."""

    def watch(self, observed: Floats, predicted: Floats, variances: Floats, rounds: float, window: float) -> Floats:
        """Take each group's totals over some rounds. Return the share of its past that each should keep."""
        keep = np.exp(-rounds / window)
        self.misses = keep * self.misses + observed - predicted
        self.variances = keep**2 * self.variances + variances
        self.predictions = keep * self.predictions + np.abs(predicted)
        self.rounds = keep * self.rounds + rounds
        self.ages += rounds

        # Until a window has passed, the miss must be as large as a whole window would make it.
        large = np.abs(self.misses) * self.rounds > LARGE_MISS * window * self.predictions
        drifting = large & (self.misses**2 > NO_ACCIDENT**2 * self.variances)
        kept = np.ones(len(drifting))
        if drifting.any():
            kept[drifting] = np.minimum(1.0, KEPT_PAST * window / self.ages[drifting])
            self.ages *= kept
            self.misses[drifting] = self.variances[drifting] = 0.0
        return kept

    def common_change(self) -> float:
        """The factor by which all groups together miss their predictions, if that is drift, or else 1.

        The caller is to correct its estimates by it, so the misses count no more.
        """
        miss, predicted, variance = float(self.misses.sum()), float(self.predictions.sum()), float(self.variances.sum())
        if not 0 < LARGE_MISS * predicted < abs(miss) or miss**2 <= NO_COMMON_ACCIDENT**2 * variance:
            return 1.0
        self.misses[:] = self.variances[:] = self.predictions[:] = 0.0
        change = 1 + beyond_chance(miss, variance) / predicted
        return change if change > 0 else 1.0  # No factor turns gains into losses.
