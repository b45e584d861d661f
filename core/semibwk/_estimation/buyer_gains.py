"""What one win brings a buyer, before its cost comes off.

All bids on a keyword share one rate, so a click at any bid informs them all. Keywords borrow from each other.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from semibwk._estimation.arrays import Sums, ratio, take, total
from semibwk._estimation.credibility import borrow
from semibwk._estimation.drift import Drift
from semibwk._estimation.rungs import Rungs
from semibwk._estimation.tuning import FEW_REWARDS, LEAST_SCATTER, SWAMPED
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Ints, Marks


class CellGains(NamedTuple):
    """For each rung, the gain of a win in its cell."""

    means: Floats
    errors: Floats
    own_errors: Floats
    """The standard error that all cells of a group share, and that of each cell by itself."""
    exposures: Floats
    """The wins that the group's estimate rests on, with the worth of what it borrows."""


@dataclass
class GainSums(Sums):
    """Sums over each group's reports. Gains are shares of the most that one win can bring."""

    wins: Floats
    gains: Floats
    squared_wins: Floats
    squared_gains: Floats
    products: Floats

    def scale_wins(self, factors: Floats | float) -> None:
        self.wins *= factors
        self.squared_wins *= factors**2
        self.products *= factors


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
        sums, noise = self._sums, self._noise()
        rates = borrow(sums.gains, sums.wins, noise)
        wins = total(groups, wins, len(self._most))
        observed = total(groups, gains, len(self._most)) / self._most
        predicted = wins * rates.means
        variances = noise * (np.abs(predicted) + np.abs(observed)) / 2 + (wins * rates.errors) ** 2
        sums.fade(self._drift.watch(observed, predicted, variances, rounds, window))

    def follow_level(self) -> None:
        """If all groups together keep missing a long past, scale that. How they compare stays known."""
        if self._drift.predictions.sum() < SWAMPED * self._sums.gains.sum():
            self._sums.scale_wins(1 / self._drift.common_change())  # Rewards get rarer, and not smaller.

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

    def estimate(self, wins: Floats, gains: Floats, charged: Floats) -> CellGains:
        """The gain of a win at each rung, given each cell's wins, their gains, and what their cost took off those.

        Rivals bid about what a win is worth, so the first guess is that wins just pay for themselves. Where cost is
        not charged, only the ratios between keywords matter, and the guess is the declared maximum.
        """
        rungs, noise = self._rungs, self._noise()
        most = self._most[rungs.group]
        break_even = float((charged / most).sum() / wins.sum()) if charged.sum() > 0 < wins.sum() else 1.0
        rates = borrow(self._sums.gains, self._sums.wins, noise, guess=min(break_even, 1.0))
        means, errors, exposures = (values[rungs.group] for values in rates)

        at_one_rate = wins * ratio(rungs.by_group(gains), rungs.by_group(wins))[rungs.group]
        one_reward = most * noise
        scatter = _scatter(np.abs(gains) / one_reward, np.abs(at_one_rate) / one_reward)
        evidence = np.abs(at_one_rate) + one_reward / scatter
        by_price = 1 + (gains - at_one_rate) / evidence
        # Only a scatter that the data have shown is worth exploring.
        own_variances = one_reward / evidence * (1 - LEAST_SCATTER**2 / scatter)
        return CellGains(most * means * by_price, most * errors, most * means * np.sqrt(own_variances), exposures)

    def inherit(self, old: Self, groups: Ints, reward_ratio: float, weight_ratios: Floats) -> None:
        gain_ratios = take(old._most, groups) * reward_ratio / self._most
        self._sums = sums = old._sums.taken(groups)
        sums.scale_wins(weight_ratios)
        sums.gains *= gain_ratios
        sums.squared_gains *= gain_ratios**2
        sums.products *= gain_ratios
        self._drift.ages = take(old._drift.ages, groups)
        self._largest = old._largest * float(gain_ratios.max())


def _scatter(counts: Floats, expected: Floats) -> float:
    """The relative variance of rates, from how far counts miss their expectations beyond Poisson noise.

    Two standard errors come off, so that chance is not taken for a pattern.
    """
    weights = 1 / (expected + FEW_REWARDS) ** 2
    excess = weights @ ((counts - expected) ** 2 - expected)
    error = np.sqrt(weights**2 @ (2 * expected**2 + expected))
    return max(float((excess - 2 * error) / (weights @ expected**2 + 1)), LEAST_SCATTER**2)
