"""Sums what an agent's rounds have gained, for its limits on cost."""

import numpy as np

from semibwk._budget.limits import Returns
from semibwk._estimation.delays import LateRewards
from semibwk._model.problem import Problem
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats

_ROUND = 3600.0
"""Delays are modelled in seconds. For that, a round counts as an hour."""
_REFIT = 0.02
"""The delays are fitted again whenever the rounds have grown by this share."""
_LEAST_SHARE = 0.01


class Gains(Saved):
    """Rewards come with a round's feedback, later through `add_reward`, or through `ripen`."""

    _gain: float = stored("gain")
    _trials: float = stored("trials")
    _unripe_trials: float = stored("unripe_trials")
    """Those that were observed with `ripe=False`, and have not ripened since."""
    _late: LateRewards = stored("late")
    _new_trials: float = stored("new_trials")
    _fitted_at: int = stored("fitted_at")
    _heard_share: float = stored("heard_share")
    """The share of all rewards that has come so far, where some come through `add_reward`."""

    def __init__(self, problem: Problem) -> None:
        self._charges = np.array([problem.cost_in_reward.get(name, 0.0) for name in problem.resources])
        self._gain = self._trials = self._unripe_trials = self._new_trials = 0.0
        self._late = LateRewards()
        self._fitted_at = 0
        self._heard_share = 1.0

    def observe(self, reward: float, trials: float, used: Floats, rounds: float, *, ripe: bool) -> None:
        self._trials += trials
        self._unripe_trials += 0.0 if ripe else trials
        self._new_trials += trials or rounds
        self.add_reward(reward + float(self._charges @ used), rounds_late=0)

    def add_reward(self, reward: float, rounds_late: int) -> None:
        self._gain += reward
        self._late.add_one(reward, rounds_late * _ROUND)

    def ripen(self, trials: float, reward: float) -> None:
        self._gain += reward
        self._unripe_trials = max(self._unripe_trials - trials, 0.0)

    def refit(self, round: int) -> None:
        """Call this before each round."""
        if round - self._fitted_at < max(int(_REFIT * self._fitted_at), 1):
            return
        now, cohorts = round * _ROUND, self._late.cohorts
        cohorts.add((self._fitted_at + round - 1) / 2 * _ROUND, np.array([self._new_trials]), now)
        self._new_trials, self._fitted_at = 0.0, round
        if self._late.any_was_late and cohorts.times:
            (ripe,) = cohorts.ripe(now, self._late.fit(now), slots=1)
            self._heard_share = max(float(ripe / np.sum(cohorts.wins)), _LEAST_SHARE)

    def returns(self, spent: Floats) -> Returns:
        """Trials that are not ripe are taken to break even."""
        unripe_share = self._unripe_trials / self._trials if self._trials else 0.0
        young_share = 1 - self._heard_share
        return Returns(
            spent=spent,
            costs=(1 - unripe_share) * spent,
            gain=self._gain,
            young_costs=young_share * spent,
            gain_to_come=self._gain * young_share / self._heard_share,
            unripe_share=unripe_share,
            heard_share=self._heard_share,
        )
