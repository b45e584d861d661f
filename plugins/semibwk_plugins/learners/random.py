"""A floor for comparisons, and a logging policy."""

import numpy as np

from semibwk import Floats, Nesting, Setting, Situation
from semibwk.abilities import (
    HasNesting,
    offers,
)
from semibwk_plugins.learners.base import Averaging


def _even(nesting: Nesting) -> Floats:
    """Spread each group's capacity evenly, smallest groups first."""
    load = np.bincount(nesting.group, minlength=len(nesting.parent)).astype(float)
    share = np.ones(len(load))
    for node, parent in enumerate(nesting.parent):
        share[node] = min(1.0, nesting.capacity[node] / load[node]) if load[node] else 0.0
        if parent >= 0:
            load[parent] += load[node] * share[node]
    for node in np.flatnonzero(nesting.parent >= 0)[::-1]:
        share[node] *= share[nesting.parent[node]]
    return share[nesting.group]


class Random(Averaging):
    """A baseline that ignores budgets, and chooses at random."""

    def start(self, setting: Setting) -> None:
        super().start(setting)
        polytope = setting.problem.polytope
        self._x = _even(polytope.nesting) if offers(polytope, HasNesting) else None

    def plan(self, situation: Situation) -> Floats:
        return self.setting.best(self.setting.rng.random(self.rewards.shape[1])) if self._x is None else self._x
