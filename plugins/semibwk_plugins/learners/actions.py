"""Lists every feasible set, for the baselines that treat each as an arm."""

from typing import ClassVar

import numpy as np

from semibwk import Feedback, Floats, Polytope, SemiBwKError, Setting, Situation
from semibwk.abilities import (
    bases_only,
)
from semibwk_plugins.learners.base import Saved

MOST_ACTIONS = 20_000
MOST_ATOMS = 1_000


def _list(polytope: Polytope, name: str) -> list[list[int]]:
    size = len(polytope.atoms)
    refusal = SemiBwKError(
        f"{name} lists every action, and its limit is {MOST_ACTIONS:,} actions on {MOST_ATOMS:,} atoms: "
        "make the problem smaller, or use another learner"
    )
    if size > MOST_ATOMS or 2 ** (largest := len(polytope.best(np.ones(size)))) > MOST_ACTIONS:
        raise refusal
    actions: list[list[int]] = []

    def extend(atoms: list[int], candidates: list[int]) -> None:
        joiners = [atom for atom in candidates if polytope.is_feasible(np.array([*atoms, atom]))]
        for at, atom in enumerate(joiners):
            actions.append([*atoms, atom])
            if len(actions) > MOST_ACTIONS:
                raise refusal
            if len(atoms) + 1 < largest:
                extend([*atoms, atom], joiners[at + 1 :])

    extend([], list(range(size)))
    return actions or [[]]


class Listing(Saved):
    """A learner that sees only an action's total reward and consumption.

    As in its source, one action earns and uses at most 1, and all budgets are scaled to equal the smallest.
    """

    name: ClassVar[str]
    serves_requests = False
    """A campaign has dozens of prices for each keyword, whose combinations cannot be listed."""

    @staticmethod
    def supports(polytope: Polytope) -> bool:
        """The sources need the empty set as an action."""
        return not bases_only(polytope)

    def start(self, setting: Setting) -> None:
        self.setting, problem = setting, setting.problem
        listed = _list(problem.polytope, self.name)
        self.actions = np.zeros((len(listed), len(problem.atoms)))
        for row, atoms in zip(self.actions, listed, strict=True):
            row[atoms] = 1.0
        self.action_of = {tuple(atoms): number for number, atoms in enumerate(listed)}
        self._most_reward = float((self.actions @ setting.max_reward).max()) or 1.0
        most = (setting.max_consumption @ self.actions.T).max(axis=1, initial=1e-12)
        budgets = np.maximum(np.array(list(problem.budgets.values())) / setting.resource_scales / most, 1e-9)
        self.budget = float(budgets.min(initial=problem.horizon))
        self._units = most * budgets / self.budget

    def open_only(self, scores: Floats, situation: Situation) -> Floats:
        """Give the score minus infinity to each action with an atom that is paused or cannot be afforded."""
        if situation.blocked is None:
            return scores
        return np.where(self.actions @ situation.blocked > 0, -np.inf, scores)

    def totals(self, feedback: Feedback) -> tuple[float, Floats]:
        return float(feedback.rewards.sum()) / self._most_reward, feedback.consumption.sum(axis=1) / self._units
