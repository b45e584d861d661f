"""The contract of learners, and what the agent tells them.

A learner works in scaled units: rewards are divided by the problem's largest `max_reward`, and each resource by its
largest `max_consumption`. Nothing is shifted, so a reward may be negative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from semibwk._model.limits import Limits
from semibwk._model.problem import Problem
from semibwk._model.protocols import Solution
from semibwk._util.types import Floats, Ints, Marks, Matrix


class Solve(Protocol):
    """The type of `Setting.solve`."""

    def __call__(
        self, rewards: Floats, consumption: Matrix, rates: Floats, expected: Floats | None = None, /
    ) -> Solution: ...


@dataclass(frozen=True)
class Setting:
    """What a learner is given once, before the first round.

    Attributes:
        problem: The problem, in the user's units.
        reward_scale: What one scaled unit of reward is in the user's units.
        resource_scales: The same for each resource.
        max_reward: For each atom, the most that one play earns.
        max_consumption: A CSC array of shape (resources, atoms). Its stored *entries* are the pairs that can consume.
        rng: The one source of randomness that the agent seeds and saves.
        solve: The agent's solver, as `solve(rewards, consumption, rates)`. It breaks ties at random, and avoids atoms
            that are paused or cannot be afforded. It keeps the round's `Limits` too: where the rewards are optimistic,
            pass the expected ones as a fourth argument, and the limits go by those.
        best: `best(weights)` is the feasible set of largest weight, as a vector of zeros and ones. It treats ties and
            atoms as `solve` does.
    """

    problem: Problem
    reward_scale: float
    resource_scales: Floats
    max_reward: Floats
    max_consumption: Matrix
    rng: np.random.Generator
    solve: Solve
    best: Callable[[Floats], Floats]


@dataclass(slots=True)
class Situation:
    """Where things stand at the start of a round. The arrays belong to the agent: copy what you keep.

    Attributes:
        round: Rounds played so far, in all periods.
        horizon: The rounds in this period.
        rounds_left: Rounds left in this period, this one included.
        budgets: This period's budgets, with their top-ups.
        pace: What a round of size 1 may spend of each budget, so that the budget just lasts. It is always finite.
        pending: For each atom, how many plays await feedback.
        blocked: Marks the atoms that are paused or cannot be afforded, or is None. The agent withholds them.
        size: The traffic that is expected in this round, as given by the user and forecast by the learner.
        limits: The problem's limits on cost and least uses, as they stand in this round, or None if it has none.
        span: How many rounds' worth of traffic each of the rounds left is expected to be used for. It is 1 under an
            `Agent`. Under a `Campaign` or `Publisher` a round is one table of prices, and amounts are for 1,000
            requests, so this is the thousands of requests that a table serves. `Feedback.rounds` is what it turns out.
    """

    round: int
    horizon: int
    rounds_left: int
    budgets: Floats
    pace: Floats
    pending: Floats
    blocked: Marks | None
    size: float = 1.0
    limits: Limits | None = None
    span: float = 1.0


@dataclass(slots=True)
class Feedback:
    """The outcome of one round for some atoms.

    Attributes:
        atoms: The atoms played, followed by those revealed if the learner sets `uses_revealed = True`.
        played: How many of `atoms` were played.
        rewards: The reward of each.
        amounts: Consumption in sparse form: atom by atom, a value for each of its entries in `Setting.max_consumption`.
        trials: For each atom, how many trials its outcome sums, or None. On a ladder these are wins or sales.
        weights: For each atom, the total weight of those trials, if they differ. One trial weighs at most 1.
        size: The round's entry in the `traffic` that the user gave, where the average round has 1.
        rounds: How many rounds this outcome is the average of: 1, unless the user said otherwise.
        period: The period in which the decision was made.
        moment: The middle of the round within its period, from 0 to 1. A warm start has None.
        remaining: What this round left of that period's budgets. A warm start has None.
        ripe: False if the trials' rewards are still to come. Only a learner with `ripen` is told so.
        counted: Whether the user has counted the traffic, so that `rounds` is exact.
    """

    atoms: Ints
    played: int
    rewards: Floats
    amounts: Floats
    _pattern: Matrix
    trials: Floats | None = None
    weights: Floats | None = None
    size: float = 1.0
    rounds: float = 1.0
    period: int = 0
    moment: float | None = None
    remaining: Floats | None = None
    ripe: bool = True
    counted: bool = False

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
    """What a learner believes.

    Attributes:
        observations: For each atom, the rounds behind its estimates.
        rewards: Each atom's mean reward.
        reward_errors: The standard errors of those means.
        consumption: The mean use for each stored entry of `Setting.max_consumption`.
        consumption_errors: The standard errors of those means.
        prices: The learner's own prices of the resources, where they are not the solver's.
    """

    observations: Floats
    rewards: Floats
    reward_errors: Floats
    consumption: Floats
    consumption_errors: Floats
    prices: Floats | None = None


@dataclass(frozen=True)
class Forecast:
    """What a learner expects to be spent. The agent paces by it, and `guard="likely"` reserves by it.

    Attributes:
        consumption: For each stored entry of `Setting.max_consumption`, the mean use of one play in a round of size 1.
        traffic: The sizes of the rounds in equal parts of the period. They multiply any traffic that the user gave.
        high: For each entry, a use that the true mean is very unlikely to exceed, if that is more than `consumption`.
    """

    consumption: Floats
    traffic: Floats | None = None
    high: Floats | None = None


@dataclass(frozen=True)
class Overlap:
    """How a new problem relates to an old one.

    Attributes:
        atoms: For each new atom, its old index, or -1.
        entries: For each stored entry of the new `max_consumption`, its old position, or -1.
        reward_ratio: The factor that turns an old scaled reward into a new one.
        entry_ratios: The same for each entry.
    """

    atoms: Ints
    entries: Ints
    reward_ratio: float
    entry_ratios: Floats


class Learner(Protocol):
    """Decides what to play from what was observed. Its factory is called as `factory(**options)`.

    It works in scaled units: rewards and each resource are divided by their largest declared maximum. It hears of
    atoms that were not played only if it sets `uses_revealed = True`. It is given a problem with `Limits` only if it
    sets `accepts_limits = True`: planning through `Setting.solve` is enough to keep them. One that cannot take hundreds
    of atoms sets `serves_requests = False`, so that `Campaign` and `Publisher` refuse it. `semibwk.abilities` has what
    else it may offer.
    """

    def start(self, setting: Setting) -> None:
        """Prepare for the problem in this `setting`. It is called once."""

    def plan(self, situation: Situation) -> Floats:
        """Return a point of the polytope: for each atom, the probability of playing it in this `situation`."""

    def update(self, feedback: Feedback) -> None:
        """Learn from one round's `feedback`. Rounds may arrive late, in any order, or never."""


class HasEstimates(Protocol):
    """A learner that `Agent.explain` can show."""

    def estimates(self) -> Estimates:
        """Return what it believes, and change nothing."""


class HasForecast(Protocol):
    """A learner that can tell what will be spent. For any other, an outstanding round costs what the pace allowed."""

    def forecast(self, period: int) -> Forecast:
        """Return what plays are expected to use in `period`. This is called before each plan."""


class HasLateRewards(Protocol):
    """A learner that can use `Agent.add_reward`."""

    def add_rewards(self, atoms: Ints, rewards: Floats) -> None:
        """Learn that earlier plays of these `atoms` earned these `rewards` too."""


class HasRipening(Protocol):
    """A learner that can wait for rewards. A `Campaign` tells any other what its wins will probably earn."""

    def ripen(self, atoms: Ints, trials: Floats, rewards: Floats) -> None:
        """Learn that more `trials` of these `atoms`, by weight, have had the time to earn, and earned these `rewards`.

        Their costs came earlier, in feedback that was not `ripe`.
        """


class Inherits(Protocol):
    """A learner that keeps what it knows when its atoms change: with `start_from`, or for a campaign's new keywords."""

    def inherit(self, old: Self, overlap: Overlap) -> None:
        """Take over what `old`, a learner of the same class, knows of the atoms in the `overlap`."""
