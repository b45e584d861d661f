"""What a budget tells a policy before each decision, and what a driver tells it of the round."""

import dataclasses
from typing import NamedTuple

from semibwk._model.limits import Limits
from semibwk._util.types import Floats


class Allowance(NamedTuple):
    """Amounts are for each resource, in the user's units, and infinite where there is no cap."""

    pace: Floats
    """What a round of size 1 may spend, so that the budgets just last."""
    budgets: Floats
    """What a period may spend if all goes evenly."""
    rounds: float
    """How many rounds of size 1 that is for."""
    limits: Limits | None
    """Each row is in units of the resource that it concerns."""
    limited: list[int]
    """For each of those rows, that resource."""

    def times(self, factor: float) -> "Allowance":
        limits = self.limits and dataclasses.replace(self.limits, allowances=factor * self.limits.allowances)
        return self._replace(pace=factor * self.pace, budgets=factor * self.budgets, limits=limits)


class Turn(NamedTuple):
    """The round that a decision is for. The policy only passes this on to its learner."""

    period: int
    moment: float | None
    horizon: int
    rounds_left: int
    size: float = 1.0
    given_size: float = 1.0
    """The size without the learner's own forecast."""
    span: float = 1.0
