"""A solved linear program, kept for as long as solving it again would change next to nothing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.tuning import SAME_PACE
from semibwk._model.learning import Situation
from semibwk._model.protocols import Solution
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Marks, Matrix


@kernel
def _close(pace: Floats, planned: Floats) -> bool:
    close = True
    for row in range(len(pace)):
        close &= abs(pace[row] - planned[row]) <= SAME_PACE * planned[row]
    return close


@dataclass(frozen=True)
class Plan:
    """A solution, with what it was solved for."""

    x: Floats
    prices: Floats | None
    rewards: Floats
    pace: Floats
    blocked: Marks | None
    allowances: Floats | None = None
    spend: Floats | None = None
    """For each limit, its allowance and what the plan uses of the resources that it concerns."""

    @classmethod
    def of(cls, solution: Solution, rewards: Floats, consumption: Matrix, situation: Situation) -> Self:
        blocked = None if situation.blocked is None else situation.blocked.copy()
        allowances = spend = None
        if situation.limits is not None:
            allowances = situation.limits.allowances
            spend = np.abs(situation.limits.on_consumption) @ (consumption @ solution.x)
        return cls(solution.x, solution.prices, rewards.copy(), situation.pace.copy(), blocked, allowances, spend)

    def still_holds(self, rewards: Floats, situation: Situation) -> bool:
        if self.blocked is None or situation.blocked is None:
            same_atoms = self.blocked is situation.blocked
        else:
            same_atoms = np.array_equal(self.blocked, situation.blocked)
        if (situation.limits is None) != (self.allowances is None):
            return False
        if situation.limits is not None and self.allowances is not None and self.spend is not None:
            # An allowance can be near 0, so it is measured against what the plan spends.
            moved = np.abs(situation.limits.allowances - self.allowances)
            if (moved > SAME_PACE * self.spend).any():
                return False
        return same_atoms and _close(situation.pace, self.pace) and rewards.tobytes() == self.rewards.tobytes()
