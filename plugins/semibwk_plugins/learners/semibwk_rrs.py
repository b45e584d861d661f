"""The algorithm of Sankararaman and Slivkins, "Combinatorial Semi-Bandits with Knapsacks" (2018)."""

import math
from typing import Annotated, Literal

import numpy as np

from semibwk import Floats, SemiBwKError, Setting, Situation
from semibwk_plugins.learners.base import COUNT, MEAN, Averaging, at_least


def _radius(means: Floats, counts: Floats, alpha: float) -> Floats:
    """The paper's confidence radius. An atom never played gets one so wide that its bounds are 1 and 0."""
    plays = np.maximum(counts, 1.0)
    radii: Floats = np.sqrt(alpha * np.maximum(means, 0.0) / plays) + alpha / plays + (counts == 0)
    return radii


class SemiBwkRrs(Averaging):
    """From Sankararaman and Slivkins (2018): it has a mathematical guarantee, but tends to spend too early.

    It solves an LP on confidence bounds, at the rate budget / horizon.
    """

    def __init__(
        self,
        alpha: Annotated[float | Literal["theory"], "width of the bounds; theory is log(ndT)"] = 5.0,
        epsilon: Annotated[float | Literal["theory"], "share of the budget held back"] = 0.0,
    ) -> None:
        self._alpha = alpha if alpha == "theory" else at_least("alpha", alpha)
        if epsilon != "theory" and not 0 <= epsilon < 1:
            raise SemiBwKError(f"epsilon must be at least 0 and below 1, or theory, not {epsilon}")
        self._epsilon = epsilon

    def start(self, setting: Setting) -> None:
        super().start(setting)
        problem = setting.problem
        n, d, horizon = len(problem.atoms), max(len(problem.resources), 1), problem.horizon
        self.alpha = math.log(n * d * horizon) if self._alpha == "theory" else float(self._alpha)
        self.epsilon = 0.0 if self._epsilon == "theory" else self._epsilon
        if self._epsilon == "theory" and problem.resources:
            budgets = np.array(list(problem.budgets.values())) / setting.resource_scales
            least, spread = int(budgets.argmin()), self.alpha * n + math.sqrt(self.alpha * n * horizon)
            budget = max(budgets[least], 1e-300)
            self.epsilon = math.sqrt(self.alpha * n / budget) + spread / budget
            if budget <= 3 * spread:  # The theorem needs B > 3 (alpha n + sqrt(alpha n T)). Epsilon is then below 1.
                name = problem.resources[least]
                raise SemiBwKError(
                    f"epsilon=theory comes to {self.epsilon:.3g}, and promises nothing here. The theorem needs a "
                    f"budget above {3 * spread * setting.resource_scales[least]:,.0f} of {name!r}, not "
                    f"{problem.budgets[name]:,.10g}: raise it, or give epsilon as a number"
                )

    def plan(self, situation: Situation) -> Floats:
        counts, rewards, costs = self.rewards[COUNT], self.rewards[MEAN], self.costs[MEAN]
        upper = (rewards + _radius(rewards, counts, self.alpha)).clip(0.0, 1.0)
        self.consumption.data = (costs - _radius(costs, counts[self.owners], self.alpha)).clip(0.0, 1.0)
        rates = situation.budgets * ((1 - self.epsilon) / situation.horizon)
        return self.setting.solve(upper, self.consumption, rates).x
