"""Dual mirror descent (Balseiro, Lu and Mirrokni, 2020): a price for each resource, and no linear program.

Each round plays the best set at the current prices; a price rises when its resource is used faster than the pace. The
steps are multiplicative (the entropic mirror map), so they need no unit. Where the problem has the feature
`bid_per_reward`, the best action needs no estimate: bid the value divided by the price of money.
"""

import dataclasses
import math
from typing import Annotated

import numpy as np

from semibwk import Estimates, EstimatingLearner, Feedback, Floats, Ints, Setting, Situation, State
from semibwk.abilities import (
    HasNesting,
    offers,
)
from semibwk_plugins.learners.base import at_least


class _ValueBids:
    """Bids that are multiples of the reward itself. The best is 1 / the price of money."""

    def __init__(self, bids: Floats, group: Ints) -> None:
        self._logs = np.log(bids)
        gaps = np.where(np.diff(group) == 0, np.diff(self._logs), np.inf)
        self._gap_below = np.append(np.inf, gaps)
        self._gap_above = np.append(gaps, np.inf)
        self.first_price = math.exp(-np.median(self._logs))
        self.price_range = (math.exp(-self._logs.max() - 1), math.exp(1 - self._logs.min()))

    def plan(self, price: float, situation: Situation, setting: Setting) -> Floats:
        """Mix the two bids on either side of 1 / price. Beyond the grid, take its end."""
        distance = -math.log(price) - self._logs
        shares: Floats = np.maximum(1 - np.maximum(distance / self._gap_above, -distance / self._gap_below), 0.0)
        if situation.blocked is None or not shares[situation.blocked].any():
            return shares
        # The nearest bid that may be played, and is no higher.
        return setting.best(np.where((distance >= 0) | (shares > 0), 1 / (1 + np.abs(distance)), 0.0))


def _value_bids(setting: Setting) -> _ValueBids | None:
    problem = setting.problem
    bids = problem.features.get("bid_per_reward")
    polytope = problem.polytope
    if bids is None or not offers(polytope, HasNesting) or len(problem.resources) != 1 or not (bids > 0).all():
        return None
    return _ValueBids(bids * setting.reward_scale / setting.resource_scales[0], polytope.nesting.group)


class DualPacing(EstimatingLearner):
    """The industry's pacing: a price for each resource, moved by dual mirror descent."""

    def __init__(
        self,
        step: Annotated[float, "a price moves by step / sqrt(T) for one round's budget overspent"] = 0.4,
        explore: Annotated[float, "optimism of the estimates"] = 0.3,
    ) -> None:
        super().__init__(explore)
        self._step = at_least("step", step)

    def start(self, setting: Setting) -> None:
        super().start(setting)
        pattern = setting.max_consumption
        self._starts = pattern.indptr.astype(np.int64)
        self._rows = pattern.indices.astype(np.int64)
        self._owners = np.repeat(np.arange(pattern.shape[1]), np.diff(self._starts))
        self._target = np.zeros(pattern.shape[0])
        """What the latest round was to spend."""
        self._gains = np.zeros(pattern.shape[0])
        """How far the logarithm of each price moves for one unit overspent."""
        self._value_bids = _value_bids(setting)
        if self._value_bids is not None:
            self.estimator.prices[0] = self._value_bids.first_price

    def plan(self, situation: Situation) -> Floats:
        self._target = situation.pace * situation.size
        rounds = max(situation.horizon, situation.round)
        self._gains = self._step / math.sqrt(rounds) * situation.horizon / np.maximum(situation.budgets, 1e-100)
        prices = self.estimator.prices
        if self._value_bids is not None:
            prices[:] = prices.clip(*self._value_bids.price_range)
            return self._value_bids.plan(prices[0], situation, self.setting)
        outlook = self.estimator.outlook(situation)
        costs = np.bincount(self._owners, prices[self._rows] * outlook.consumption.data, len(outlook.rewards))
        return self.setting.best(outlook.rewards + outlook.bonuses - costs)

    def update(self, feedback: Feedback) -> None:
        super().update(feedback)
        prices = self.estimator.prices
        used = self._used(feedback)
        first_use = (prices == 0) & (used > 0)
        if first_use.any():  # A price starts at half the reward that its first use brought.
            prices[first_use] = max(feedback.rewards[: feedback.played].sum(), 0.0) / used.sum() / 2
        # A decision that was used for several rounds counts as one round of a horizon that is so much shorter.
        gains = self._gains * (math.sqrt(feedback.rounds) if feedback.played else 1.0)
        moved = prices * np.exp((gains * (used - self._target)).clip(-0.5, 0.5))
        prices[:] = np.where(prices > 0, moved.clip(1e-6, 1e12), 0.0)

    def _used(self, feedback: Feedback) -> Floats:
        """What the played atoms used of each resource."""
        played = feedback.atoms[: feedback.played]
        widths = self._starts[played + 1] - self._starts[played]
        entries = np.repeat(self._starts[played] - widths.cumsum() + widths, widths) + np.arange(widths.sum())
        return np.bincount(self._rows[entries], feedback.amounts[: len(entries)], len(self._target)).astype(float)

    def estimates(self) -> Estimates:
        return dataclasses.replace(super().estimates(), prices=self.estimator.prices.copy())

    def get_state(self) -> State:
        return super().get_state() | {"pace": self._target, "gains": self._gains}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._target = state["pace"]
        self._gains = state["gains"]
