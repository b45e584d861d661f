"""Notices when a group's outcomes keep missing their predictions, so that it can forget its past."""

from dataclasses import dataclass

import numpy as np

from semibwk._estimation.arrays import Sums
from semibwk._util.types import Floats

_LARGE = 0.2
_NO_ACCIDENT = 5.0
"""A miss is drift from this share of the prediction, and from so many standard deviations: it is tested very often."""
_KEPT = 0.25
"""What a drifting group keeps of its past, as a share of the window."""


def window_for(horizon: float, past: float) -> float:
    """The rounds over which drift is judged: a tenth of the horizon, or longer where periods are short."""
    return max(horizon / 10, min(past / 10, max(2.0 * horizon, 500.0)), 20.0)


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
        large = np.abs(self.misses) * self.rounds > _LARGE * window * self.predictions
        drifting = large & (self.misses**2 > _NO_ACCIDENT**2 * self.variances)
        kept = np.ones(len(drifting))
        if drifting.any():
            kept[drifting] = np.minimum(1.0, _KEPT * window / self.ages[drifting])
            self.ages *= kept
            self.misses[drifting] = self.variances[drifting] = 0.0
        return kept
