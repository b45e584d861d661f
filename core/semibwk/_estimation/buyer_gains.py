"""What one win brings a buyer, before its cost comes off.

All bids on a keyword share one rate, so a click at any bid informs them all. Keywords borrow from each other.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.arrays import Sums, ratio, take, total
from semibwk._estimation.credibility import Rates, borrow
from semibwk._estimation.drift import Drift
from semibwk._estimation.rungs import Rungs
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Ints, Marks

_LEAST_SCATTER = 0.05
"""The gain of a win is taken to differ by at least this share between the rungs of one group."""
_FEW_REWARDS = 4.0
"""A cell that should have had fewer rewards than this says little about that scatter."""


@dataclass
class GainSums(Sums):
    """Sums over each group's reports. Gains are shares of the most that one win can bring."""

    wins: Floats
    gains: Floats
    squared_wins: Floats
    squared_gains: Floats
    products: Floats


class BuyerGains(Saved):
    """Estimates the gain of a win for each keyword, and how that changes with the price."""

    _sums: GainSums = stored("sums")
    _drift: Drift = stored("drift")
    _largest: float = stored("largest")

    def __init__(self, rungs: Rungs, max_reward: Floats) -> None:
        self._rungs = rungs
        self._most = np.maximum(np.maximum.reduceat(max_reward / rungs.max_trials, rungs.firsts), 1e-100)
        """For each group, the most that one win brings."""
        self._sums = GainSums.zeros(len(self._most))
        self._drift = Drift.zeros(len(self._most))
        self._largest = 0.0
        """The largest gain of any report that was worth its cost. No single win has brought more."""

    def add(self, groups: Ints, wins: Floats, gains: Floats, worth_it: Marks) -> None:
        """Take the totals of some reports. A late reward is a report without wins."""
        gains = gains / self._most[groups]
        self._largest = float(gains[worth_it].max(initial=self._largest))
        columns = (wins, gains, wins**2, gains**2, wins * gains)
        self._sums.add(GainSums(*(total(groups, values, len(self._most)) for values in columns)))

    def watch(self, groups: Ints, wins: Floats, gains: Floats, rounds: float, window: float) -> None:
        """Before `add`: let the groups whose rate has changed forget their past."""
        noise = self._noise()
        rates = borrow(self._sums.gains, self._sums.wins, noise)
        wins = total(groups, wins, len(self._most))
        observed = total(groups, gains, len(self._most)) / self._most
        predicted = wins * rates.means
        variances = noise * (np.abs(predicted) + np.abs(observed)) / 2 + (wins * rates.errors) ** 2
        self._sums.fade(self._drift.watch(observed, predicted, variances, rounds, window))

    def shift(self, gains: Floats) -> None:
        """Add to each group's gains, where they were misread. Its past then counts as one report."""
        sums = self._sums
        sums.gains += gains / self._most
        sums.squared_wins, sums.squared_gains, sums.products = sums.wins**2, sums.gains**2, sums.wins * sums.gains

    def _noise(self) -> float:
        """The variance of a win's gain over its mean. For rare rewards, that is the size of one reward.

        Until a win was worth its cost, rewards are taken to be as large and as rare as the declared maximum allows.
        """
        if self._largest <= 0:
            return 1.0
        sums = self._sums
        rates = ratio(sums.gains, sums.wins)
        deviations = float((sums.squared_gains - 2 * rates * sums.products + rates**2 * sums.squared_wins).sum())
        at_noise_1 = float(np.abs(rates) @ (sums.wins - ratio(sums.squared_wins, sums.wins)))
        # One reward is no larger than any total that held it, nor than a declared maximum that the mean bears out.
        bound = min(self._largest, max(1.0, float(sums.gains.sum()) / max(float(sums.wins.sum()), 1.0)))
        return float(min((max(deviations, 0.0) + bound**2) / (max(at_noise_1, 0.0) + bound), bound))

    def estimate(self, wins: Floats, gains: Floats) -> Rates:
        """The gain of a win at each rung. The sums of each rung's cells show how it changes with the price."""
        rungs, noise = self._rungs, self._noise()
        rates = borrow(self._sums.gains, self._sums.wins, noise)
        most = self._most[rungs.group]
        at_one_rate = wins * ratio(rungs.by_group(gains), rungs.by_group(wins))[rungs.group]
        one_reward = most * noise
        prior_gain = one_reward / _scatter(np.abs(gains) / one_reward, np.abs(at_one_rate) / one_reward)
        factors = 1 + (gains - at_one_rate) / (np.abs(at_one_rate) + prior_gain)
        means, errors, exposures = (values[rungs.group] for values in rates)
        factor_errors = np.sqrt(one_reward / (np.abs(at_one_rate) + prior_gain))
        both_errors = np.hypot(errors, means * factor_errors)
        return Rates(most * means * factors, most * both_errors, exposures * (errors / both_errors) ** 2)

    def inherit(self, old: Self, groups: Ints, reward_ratio: float, weight_ratios: Floats) -> None:
        gain_ratios = take(old._most, groups) * reward_ratio / self._most
        self._sums = sums = old._sums.taken(groups)
        sums.wins *= weight_ratios
        sums.gains *= gain_ratios
        sums.squared_wins *= weight_ratios**2
        sums.squared_gains *= gain_ratios**2
        sums.products *= weight_ratios * gain_ratios
        self._drift.ages = take(old._drift.ages, groups)
        self._largest = old._largest * float(gain_ratios.max())


def _scatter(counts: Floats, expected: Floats) -> float:
    """The relative variance of rates, from how far counts miss their expectations beyond Poisson noise.

    Two standard errors come off, so that chance is not taken for a pattern.
    """
    weights = 1 / (expected + _FEW_REWARDS) ** 2
    excess = weights @ ((counts - expected) ** 2 - expected)
    error = np.sqrt(weights**2 @ (2 * expected**2 + expected))
    return max(float((excess - 2 * error) / (weights @ expected**2 + 1)), _LEAST_SCATTER**2)
