"""The contract of learners, and what the agent tells them.

A learner works in scaled units: rewards are divided by the problem's largest `max_reward`, and each resource by its
largest `max_consumption`. Nothing is shifted, so a reward may be negative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from semibwk._interfaces import Floats, Ints, Matrix, Solution
from semibwk._problem import Problem


@dataclass(frozen=True)
class Setting:
    """What a learner is given once, before the first round."""

    problem: Problem
    """The problem, in the user's units."""
    reward_scale: float
    resource_scales: Floats
    """What one scaled unit is in the user's units."""
    max_reward: Floats
    max_consumption: Matrix
    """A CSC array of shape (resources, atoms). Its stored entries are the pairs that can consume."""
    rng: np.random.Generator
    """The one source of randomness that the agent seeds and saves."""
    solve: Callable[[Floats, Matrix, Floats], Solution]
    """The agent's solver. It breaks ties at random and avoids atoms that are paused or cannot be afforded."""
    best: Callable[[Floats], Floats]
    """The feasible set of largest weight as a vector of zeros and ones, with ties and atoms treated as in `solve`."""


@dataclass(slots=True)
class Situation:
    """Where things stand at the start of a round. The arrays belong to the agent: copy what you keep."""

    round: int
    """Rounds played so far, in all periods."""
    horizon: int
    rounds_left: int
    """Rounds left in this period, this one included."""
    budgets: Floats
    """This period's budgets, with their top-ups."""
    pace: Floats
    """What a round of size 1 may spend of each budget, so that the budget just lasts. It is always finite."""
    pending: Floats
    """For each atom, how many plays await feedback."""
    blocked: NDArray[np.bool_] | None
    """Marks the atoms that are paused or cannot be afforded, if there may be any. The agent withholds them."""
    size: float = 1.0
    """The traffic that is expected in this round, as given by the user and forecast by the learner."""


@dataclass(slots=True)
class Feedback:
    """The outcome of one round for some atoms."""

    atoms: Ints
    """The atoms played, followed by those revealed if the learner sets `uses_revealed = True`."""
    played: int
    """How many of `atoms` were played."""
    rewards: Floats
    amounts: Floats
    """Consumption in sparse form: atom by atom, a value for each entry of its column in `Setting.max_consumption`."""
    _pattern: Matrix
    trials: Floats | None = None
    """For each atom, how many trials its outcome sums, if that was reported. On a ladder these are wins or sales."""
    weights: Floats | None = None
    """For each atom, the total weight of those trials, if they differ in weight. One trial weighs at most 1."""
    size: float = 1.0
    """The round's entry in the `traffic` that the user gave, where the average round has 1."""
    rounds: float = 1.0
    """How many rounds this outcome is the average of. Only a warm start has another number than 1."""
    period: int = 0
    """The period in which the decision was made."""
    moment: float | None = None
    """The middle of the round within its period, from 0 to 1. A warm start has none."""
    remaining: Floats | None = None
    """What this round left of that period's budgets. A warm start has none."""

    @property
    def consumption(self) -> Floats:
        """Consumption as a dense array of shape (resources, len(atoms))."""
        starts, rows = self._pattern.indptr, self._pattern.indices
        dense = np.zeros((self._pattern.shape[0], len(self.atoms)))
        at = 0
        for column, atom in enumerate(self.atoms):
            used = rows[starts[atom] : starts[atom + 1]]
            dense[used, column] = self.amounts[at : at + len(used)]
            at += len(used)
        return dense


@dataclass(frozen=True)
class Estimates:
    """What a learner believes. The consumption arrays follow the stored entries of `Setting.max_consumption`."""

    observations: Floats
    rewards: Floats
    reward_errors: Floats
    """Standard errors of the means."""
    consumption: Floats
    consumption_errors: Floats
    prices: Floats | None = None
    """The learner's own prices of the resources, where they are not the solver's."""


@dataclass(frozen=True)
class Forecast:
    """What a learner expects to be spent. The agent paces by it, and `guard="likely"` reserves by it."""

    consumption: Floats
    """For each stored entry of `Setting.max_consumption`, the mean use of one play in a round of size 1."""
    traffic: Floats | None = None
    """The sizes of the rounds in equal parts of the period. They multiply any traffic that the user gave."""
    high: Floats | None = None
    """For each entry, a use that the true mean is very unlikely to exceed, if that is more than `consumption`."""


@dataclass(frozen=True)
class Overlap:
    """How a new problem relates to an old one."""

    atoms: Ints
    """For each new atom, its old index, or -1."""
    entries: Ints
    """For each stored entry of the new `max_consumption`, its old position, or -1."""
    reward_ratio: float
    entry_ratios: Floats
    """Factors that turn old scaled units into new ones."""


class Learner(Protocol):
    """Decides what to play from what was observed. Its factory is called as `factory(**options)`.

    Besides these three methods, a learner offers any of the following:

    - `get_state() -> dict` and `set_state(state)`, without which the agent cannot be saved. The state is plain data
      and NumPy arrays; `set_state` is called after `start`.
    - `estimates() -> Estimates`, for `Agent.explain`.
    - `inherit(old, overlap)`, for `Agent(start_from=...)`: take over what a learner of the same class knows.
    - `forecast(period) -> Forecast`, called before each plan. Without it, the agent takes an outstanding decision to
      cost what the pace allowed.
    - `add_rewards(atoms, rewards)`, for `Agent.add_reward`: earlier plays of these atoms earned so much more.
    - `uses_revealed = True`, to hear of atoms that were not played.
    """

    def start(self, setting: Setting) -> None:
        """Prepare for a problem."""

    def plan(self, situation: Situation) -> Floats:
        """Return a point of the polytope: for each atom, the probability of playing it in this round."""

    def update(self, feedback: Feedback) -> None:
        """Learn from one round. Rounds may arrive late, in any order, or never."""
