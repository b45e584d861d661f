"""PrimalDualBwK (Badanidiyuru, Kleinberg and Slivkins, "Bandits with Knapsacks", 2013).

Each feasible set is an arm, and time is one more resource. After one try of every arm, it plays the arm with the best
optimistic reward for its cost, where the resources' weights grow multiplicatively with what is used.
"""

import math
from typing import Annotated

import numpy as np

from semibwk import Feedback, Floats, Setting, Situation
from semibwk_plugins.learners.actions import Listing
from semibwk_plugins.learners.base import at_least


class PdBwk(Listing):
    """A baseline from the paper that learns about each combination of choices on its own.

    It is primal-dual bandits with knapsacks, with every feasible set as an arm.
    """

    name = "pd-bwk"
    saved = ("tried", "counts", "sums", "upper", "lower", "log_weights")

    def __init__(self, alpha: Annotated[float, "width of the confidence bounds"] = 5.0) -> None:
        self.alpha = at_least("alpha", alpha)

    def start(self, setting: Setting) -> None:
        super().start(setting)
        arms, d = len(self.actions), len(setting.problem.resources) + 1
        self.tried = 0
        self.counts, self.sums = np.zeros(arms), np.zeros((arms, d))  # The reward, then the resources but time.
        self.upper, self.lower = np.ones(arms), np.zeros((arms, d))  # Time, then the other resources.
        self.lower[:, 0] = self.budget / setting.problem.horizon
        self.log_weights = np.zeros(d)
        self._growth = math.log1p(math.sqrt(math.log(d) / self.budget))

    def plan(self, situation: Situation) -> Floats:
        # An arm that is passed over here keeps its widest bounds, and so has its try once it is open.
        while self.tried < len(self.actions) and self._is_blocked(self.tried, situation):
            self.tried += 1
        if self.tried < len(self.actions):
            arm = self.tried
            self.tried += 1
        else:
            costs = self.lower @ np.exp(self.log_weights - self.log_weights.max())
            worth = self.open_only(self.upper / (costs + 1e-300), situation)
            tied = (worth == worth.max()).nonzero()[0]
            arm = int(tied[int(self.setting.rng.random() * len(tied))])
            self.log_weights += self._growth * self.lower[arm]
        x: Floats = self.actions[arm]
        return x

    def _is_blocked(self, arm: int, situation: Situation) -> bool:
        return situation.blocked is not None and bool(self.actions[arm] @ situation.blocked)

    def update(self, feedback: Feedback) -> None:
        if (arm := self.action_of.get(tuple(sorted(feedback.atoms.tolist())))) is None:
            return
        reward, used = self.totals(feedback)
        self.counts[arm] += 1
        self.sums[arm, 0] += reward
        self.sums[arm, 1:] += used
        means, width = self.sums[arm] / self.counts[arm], self.alpha / self.counts[arm]
        radii = np.sqrt(width * np.maximum(means, 0.0)) + width
        self.upper[arm] = min(max(means[0] + radii[0], 0.0), 1.0)
        self.lower[arm, 1:] = np.minimum(np.maximum(means[1:] - radii[1:], 0.0), 1.0)
