"""Dual mirror descent (Balseiro, Lu and Mirrokni, 2020): a price for each resource, and no linear program.

Each round plays the best set at the current prices; a price rises when its resource is used faster than the pace. The
steps are multiplicative (the entropic mirror map), so they need no unit. Where the problem has the feature
`bid_per_reward`, the best action needs no estimate: bid the value divided by the price of money.

Each limit has a price too, and all prices are used together (Balseiro et al., "A Field Guide for Pacing Budget and ROS
Constraints", 2024). With a limit L on the cost of a reward, the bid is value x (1 + m L) / (price of money + m).
"""

import dataclasses
import math
from typing import Annotated

import numpy as np

from semibwk import Estimates, EstimatingLearner, Feedback, Floats, Ints, Limits, Setting, Situation, State
from semibwk.abilities import (
    HasNesting,
    offers,
)
from semibwk_plugins.learners.base import at_least

_LIMIT_STEPS = 4.0
"""A bid depends less on a limit's price than on the price of money, so that price takes longer steps."""
_LEAST_COST_WEIGHT = 0.2
"""m L stays above this while the limit is slack. From far lower, it would take periods to rise once the limit binds."""
_USUAL_SMOOTHING = 0.05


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


class _LimitPrices:
    """A price for each limit, which rises while that limit is being broken."""

    def __init__(self) -> None:
        self._limits: Limits | None = None
        self._prices = np.zeros(0)
        self._step = 0.0
        self._usual = np.zeros(0)
        """For each limit, the usual size of a round's terms in it, which makes the steps free of units."""

    def fold_into(self, prices: Floats, limits: Limits, size: float, step: float) -> Floats:
        """Return what a unit of each resource is worth in reward, with the limits counted in."""
        if self._limits is None:  # A limit on cost starts with as much weight as the reward, a least use with little.
            self._prices = np.where(limits.on_reward < 0, 1 / np.maximum(-limits.on_reward, 1e-100), 0.05)
            self._usual = np.zeros(len(self._prices))
        self._limits = dataclasses.replace(limits, allowances=size * limits.allowances)
        self._step = _LIMIT_STEPS * step
        folded: Floats = (prices + self._prices @ limits.on_consumption) / (1 - self._prices @ limits.on_reward)
        return folded

    def update(self, reward: float, used: Floats, weight: float) -> None:
        limits = self._limits
        if limits is None:
            return
        excess = limits.on_consumption @ used + limits.on_reward * reward - limits.allowances
        terms = np.abs(limits.on_consumption) @ used + np.abs(limits.allowances)
        self._usual += np.where(self._usual > 0, _USUAL_SMOOTHING, 1.0) * (terms - self._usual)
        steps = weight * self._step * excess / np.maximum(self._usual, 1e-100)
        unit = np.where(limits.on_reward < 0, 1 / np.maximum(-limits.on_reward, 1e-100), 1.0)
        least = np.where(limits.on_reward < 0, _LEAST_COST_WEIGHT, 1e-3)
        self._prices = (self._prices * np.exp(steps.clip(-0.5, 0.5))).clip(least * unit, 1e2 * unit)

    def get_state(self) -> State:
        return {"limits": self._limits and vars(self._limits), "own": [self._prices, self._step, self._usual]}

    def set_state(self, state: State) -> None:
        self._limits = state["limits"] and Limits(**state["limits"])
        self._prices, self._step, self._usual = state["own"]


class DualPacing(EstimatingLearner):
    """The industry's pacing, which moves a price on each budget to spend it evenly.

    It is dual mirror descent.
    """

    accepts_limits = True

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
        self._limit_prices = _LimitPrices()
        self._expected_rewards = np.zeros(pattern.shape[1])
        self._value_bids = _value_bids(setting)
        if self._value_bids is not None:
            self.estimator.prices[0] = self._value_bids.first_price

    def plan(self, situation: Situation) -> Floats:
        self._target = situation.pace * situation.size
        rounds = max(situation.horizon, situation.round) * situation.span
        self._gains = self._step / math.sqrt(rounds) * situation.horizon / np.maximum(situation.budgets, 1e-100)
        prices = self.estimator.prices
        if self._value_bids is not None:
            least, most = self._value_bids.price_range
            prices[:] = prices.clip(least / 1e3 if situation.limits else least, most)
        if situation.limits is not None:
            prices = self._limit_prices.fold_into(
                prices, situation.limits, situation.size, self._step / math.sqrt(rounds)
            )
        if self._value_bids is not None:
            return self._value_bids.plan(float(np.clip(prices[0], least, most)), situation, self.setting)
        outlook = self.estimator.outlook(situation)
        self._expected_rewards = outlook.rewards
        costs = np.bincount(self._owners, prices[self._rows] * outlook.consumption.data, len(outlook.rewards))
        return self.setting.best(outlook.rewards + outlook.bonuses - costs)

    def update(self, feedback: Feedback) -> None:
        super().update(feedback)
        prices = self.estimator.prices
        used = self._used(feedback)
        played = slice(feedback.played)
        # Rewards that are still to come count as expected. Otherwise money would seem to buy nothing, and be free.
        rewards = feedback.rewards[played] if feedback.ripe else self._expected_rewards[feedback.atoms[played]]
        if feedback.played:
            self._limit_prices.update(float(rewards.sum()), used, math.sqrt(feedback.rounds))
        first_use = (prices == 0) & (used > 0)
        if first_use.any():  # A price starts at half the reward that its first use brought.
            prices[first_use] = max(rewards.sum(), 0.0) / used.sum() / 2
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
        return super().get_state() | {
            "pace": self._target,
            "gains": self._gains,
            "limits": self._limit_prices.get_state(),
            "expected": self._expected_rewards,
        }

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._target = state["pace"]
        self._gains = state["gains"]
        if "limits" in state:
            self._limit_prices.set_state(state["limits"])
            self._expected_rewards = state["expected"]
