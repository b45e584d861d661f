"""Optimistic Matroid Maximization (Kveton, Wen, Ashkan, Eydgahi and Eriksson, 2014)."""

import math

import numpy as np

from semibwk import Floats, Situation
from semibwk_plugins.learners.base import COUNT, MEAN, Averaging


class Omm(Averaging):
    """A baseline that ignores budgets, and plays whatever might earn most.

    It takes the best set by upper confidence bounds on reward.
    """

    def plan(self, situation: Situation) -> Floats:
        # A count near 0 puts an untried atom ahead of all others, in place of the source's first look at every atom.
        radius = np.sqrt(2 * math.log(max(situation.round, 2)) / (self.rewards[COUNT] + 1e-6))
        return self.setting.best(self.rewards[MEAN] + radius)
