"""Thompson sampling with an LP on the remaining budget (TS-update of Ferreira, Simchi-Levi and Wang, 2018).

The source has Beta posteriors on demand. Here outcomes can be of any size, so each atom's reward is drawn from a normal
distribution, around the same estimates that `paced-ucb` uses.
"""

from typing import Annotated

import numpy as np

from semibwk import EstimatingLearner, Floats, Ints, Setting, Situation


class Thompson(EstimatingLearner):
    """Like paced-ucb, but it explores by drawing its estimates at random."""

    accepts_limits = True

    def __init__(self, explore: Annotated[float, "scales the variance of the samples"] = 0.06) -> None:
        super().__init__(explore)

    def start(self, setting: Setting) -> None:
        super().start(setting)
        self._draw_of: Ints = np.arange(len(setting.max_reward))
        ladders = setting.problem.ladders
        self._sells = ladders is not None and ladders.kind == "reserve"
        if ladders is not None and ladders.kind == "second-price":  # A keyword's bids share one uncertain rate.
            lengths = [len(prices) for prices in ladders.prices.values()]
            self._draw_of = np.repeat(np.arange(len(lengths)), lengths)

    def plan(self, situation: Situation) -> Floats:
        outlook = self.estimator.outlook(situation)
        luck = self.setting.rng.standard_normal(self._draw_of[-1] + 1)[self._draw_of]
        luck[outlook.untried] = 1.0
        spreads = self.explore**0.5 * outlook.errors if self._sells else outlook.bonuses  # Reserves get no bonus.
        return self.estimator.solve(outlook.rewards + luck * spreads, situation)
