"""Linear contextual bandits with knapsacks (Agrawal and Devanur, 2016), where an action's context is its atoms.

It explores for sqrt(T) rounds to estimate Z, about OPT / B + 1. Then it plays the best action for reward less Z times
weighted consumption, and online mirror descent moves the weights. In place of the optimistic estimates, it takes the
majority's choice among Gaussian samples, as section 6 of Sankararaman and Slivkins describes.
"""

import math
from typing import Annotated

import numpy as np

from semibwk import Feedback, Floats, Setting, Situation
from semibwk_plugins.learners.actions import Listing
from semibwk_plugins.learners.base import at_least


class LinCbwk(Listing):
    """A baseline from the paper that fits a linear model, and samples its choices.

    It is linear contextual bandits with knapsacks, with the paper's sampling.
    """

    name = "lin-cbwk"
    saved = ("root", "sums", "log_weights", "z")

    def __init__(self, samples: Annotated[int, "Gaussian samples that vote on each action"] = 30) -> None:
        self.samples = int(at_least("samples", samples, 1))

    def start(self, setting: Setting) -> None:
        super().start(setting)
        n, d = len(setting.problem.atoms), len(setting.problem.resources)
        self.root = np.eye(n)  # root @ root.T is the inverse of I + the sum of the contexts' outer products.
        self.sums = np.zeros((n, 1 + d))
        self.log_weights = np.zeros(1 + d)  # The first takes up the slack, so the others add up to at most 1.
        self.z: float | None = None
        self._step = math.sqrt(math.log(1 + d) / setting.problem.horizon)

    def plan(self, situation: Situation) -> Floats:
        root, rng = self.root, self.setting.rng
        if self.z is None and situation.round < math.isqrt(situation.horizon):
            doubts = self.open_only(np.square(self.actions @ root).sum(axis=1), situation)
            return np.asarray(self.actions[doubts.argmax()])
        if self.z is None:
            self.z = self._estimate_z(situation.horizon)
        weights = np.exp(self.log_weights - self.log_weights.max())
        mix = weights * (-self.z / weights.sum())
        mix[0] = 1.0
        # The samples of reward and of each resource enter through one linear mix, which is Gaussian again.
        noise = math.sqrt(mix @ mix) * rng.standard_normal((self.samples, len(root)))
        scores = self.open_only((noise + self.sums @ mix @ root) @ root.T @ self.actions.T, situation)
        # Choice 0 is to play nothing, which scores 0. Ties in the vote are broken at random.
        votes = np.bincount(np.where(scores.max(axis=1) < 0, 0, scores.argmax(axis=1) + 1))
        winner = int((votes + rng.random(len(votes))).argmax())
        return self.actions[winner - 1] if winner else np.zeros(len(root))

    def _estimate_z(self, horizon: int) -> float:
        means = self.root @ (self.root.T @ self.sums)
        rates = np.full(means.shape[1] - 1, self.budget / horizon)
        x = self.setting.solve(means[:, 0].copy(), np.maximum(means[:, 1:].T, 0.0), rates).x
        return float(horizon * means[:, 0] @ x / self.budget + 1)

    def update(self, feedback: Feedback) -> None:
        reward, used = self.totals(feedback)
        self.sums[feedback.atoms, 0] += reward
        self.sums[feedback.atoms, 1:] += used
        seen = self.root[feedback.atoms].sum(axis=0)
        total = 1 + seen @ seen
        self.root -= np.outer(self.root @ seen / (total + math.sqrt(total)), seen)  # Potter's square-root update.
        if self.z is not None:
            self.log_weights[1:] += self._step * (used - self.budget / self.setting.problem.horizon)
