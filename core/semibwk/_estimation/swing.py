"""Follows prices that swing within a period, without taking the present for all that is to come.

The rest of a period is expected to be partly like the latest rounds, and otherwise like all rounds so far. That keeps
the price of money steady: more is spent while wins are cheap, and less while they are dear.
"""

from dataclasses import dataclass

import numpy as np

from semibwk._estimation.arrays import Sums
from semibwk._estimation.rungs import Rungs
from semibwk._estimation.tuning import SWING_CHANCE, SWING_MEMORY, SWING_PERSISTENCE
from semibwk._util.types import Floats


@dataclass
class Swing(Sums):
    """For each level of prices, the latest wins, and those that the long-run curves expected."""

    observed: Floats
    expected: Floats

    def learn(self, rungs: Rungs, observed: Floats, expected: Floats) -> None:
        self.fade(np.exp(-max(observed.sum(), expected.sum()) / SWING_MEMORY))
        self.observed += rungs.by_level(observed)
        self.expected += rungs.by_level(expected)

    def factors(self, rungs: Rungs, share_left: float) -> Floats:
        """What to multiply each rung's long-run wins by."""
        both = self.observed + self.expected
        misses = float(((self.observed - self.expected) ** 2 / (both / 2 + 1)).sum())
        by_chance = SWING_CHANCE * float((both / (both + 2)).sum())
        weight = min(SWING_PERSISTENCE / share_left, 1.0) * max(1 - by_chance / misses, 0.0) if misses > 0 else 0.0
        ratios = (self.observed + 1) / (self.expected + 1)
        factors: Floats = 1 + weight * (ratios[rungs.level] - 1)
        return factors
