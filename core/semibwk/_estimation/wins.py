"""How many wins each cell of the ladders brings in a round of size 1, and what one of them costs."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.arrays import Sums, ratio, take, total
from semibwk._estimation.cells import Cells
from semibwk._estimation.curves import Curves, Fit
from semibwk._estimation.drift import Drift
from semibwk._estimation.news import News
from semibwk._estimation.rungs import Rungs
from semibwk._estimation.swing import Swing
from semibwk._estimation.traffic import Traffic
from semibwk._estimation.tuning import BEYOND_THE_ENDS, SLOWER_DRIFT
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Ints

_COLD_FITS = 4
"""Each fit starts from the last. Without one, so many bring the factors of the curves into agreement."""


@dataclass
class CellSums(Sums):
    """For each rung, sums over the rounds in which its cell was observed."""

    sizes: Floats
    wins: Floats
    costs: Floats
    rewards: Floats


class Wins(Saved):
    """Wins are counted by their weight. To *loosen* a price is to move it toward more wins."""

    sums: CellSums = stored("sums")
    _total_trials: float = stored("total_trials")
    _total_weight: float = stored("total_weight")
    _drift: Drift = stored("drift")
    _curves: Curves = stored("curves")
    _swing: Swing = stored("swing")
    _fit: Fit = stored("fit")

    def __init__(self, rungs: Rungs) -> None:
        self._rungs = rungs
        self._loosening = -1 if rungs.kind == "reserve" else 1
        self._prior = _prior_wins(rungs)
        self._prior_cost = rungs.worst_cost
        if rungs.kind == "second-price":  # The middle of the cell's prices.
            self._prior_cost = (rungs.worst_cost + rungs.below(rungs.worst_cost)) / 2
        self._curves = Curves(rungs)
        self._drift = Drift.zeros(len(rungs.names))
        self._swing = Swing.zeros(len(rungs.level_positions))
        self._total_trials = self._total_weight = 0.0
        self.sums = CellSums.zeros(len(rungs.group))
        self._refit()

    @property
    def one_win(self) -> float:
        """The weight of the average win."""
        return self._total_weight / self._total_trials if self._total_weight > 0 < self._total_trials else 1.0

    @property
    def rounds(self) -> Floats:
        """For each group, the rounds that its estimates rest on."""
        return self._drift.ages

    def cost_per_win(self) -> Floats:
        """The mean cost, with one imagined win at the prior cost."""
        return (self.sums.costs + self.one_win * self._prior_cost) / (self.sums.wins + self.one_win)

    def weigh(self, trials: float, weight: float) -> None:
        """Note that so many wins had this total weight."""
        self._total_trials += trials
        self._total_weight += weight

    def learn(self, cells: Cells, news: News, traffic: Traffic, window: float) -> None:
        rungs = self._rungs
        counted = news.is_counted
        # Where trials are weighted by value, more wins mean dearer values, and no more traffic than was counted.
        # That goes by all wins so far: one round without any would else leave a mark on the traffic that never fades.
        exact = counted and (self._total_weight == 0 or not math.isclose(self.one_win, 1.0))
        if exact:  # Before wins differed in weight, a level may have been measured. Nothing would correct it.
            traffic.forget_level()
        sizes = (news.report_rounds if exact else self._measure_sizes(cells, news, traffic))[cells.report]
        columns = (sizes, cells.wins, cells.costs, cells.rewards)
        new = CellSums(*(total(cells.rung, values, len(rungs.group)) for values in columns))
        if news.live_rounds:
            self.sums.fade(self._watch(new, news.live_rounds, window * (SLOWER_DRIFT if counted else 1))[rungs.group])
        self.sums.add(new)
        self._refit()
        if counted:
            self._swing.learn(rungs, new.wins / self.one_win, new.sizes * self.expected / self.one_win)

    def ahead(self, share_left: float) -> Floats:
        """The wins of each cell in an average one of the period's remaining rounds."""
        return self.expected * self._swing.factors(self._rungs, share_left)

    def _measure_sizes(self, cells: Cells, news: News, traffic: Traffic) -> Floats:
        """The total size of each report's rounds, from its wins in cells that were already well known."""
        rungs, fit, reports = self._rungs, self._fit, len(news.reports)
        counts = cells.wins / self.one_win
        if self.sums.sizes.any():
            expected = self.expected / self.one_win
            at_its_price = rungs.by_level(expected)[rungs.level]
            # A count's Poisson variance, over that and the variance that the errors of the curves add to it.
            trust = 1 / (1 + expected * fit.own_variances + at_its_price * fit.common_variances)
            observed = total(cells.report, counts * trust[cells.rung], reports)
            usual = total(cells.report, (expected * trust)[cells.rung], reports) * news.report_rounds
        else:  # The first news sets the scale of all later sizes.
            observed = total(cells.report, counts, reports)
            usual = observed / news.given_sizes
        return traffic.measure(news, observed, usual) * news.report_rounds

    def _watch(self, new: CellSums, rounds: float, window: float) -> Floats:
        observed = new.wins / self.one_win
        predicted = new.sizes * self.expected / self.one_win
        variances = (observed + predicted) / 2 + predicted**2 * (self._fit.own_variances + self._fit.common_variances)
        by_group = self._rungs.by_group
        return self._drift.watch(by_group(observed), by_group(predicted), by_group(variances), rounds, window)

    def _refit(self) -> None:
        self._set_fit(self._curves.fit(self.sums.wins / self.one_win, self.sums.sizes / self.one_win, self._prior))

    def _set_fit(self, fit: Fit) -> None:
        rungs, sums = self._rungs, self.sums
        # No cell has more wins than trials, unless the data say that the declared number is too low.
        most_seen = float((sums.wins / (sums.sizes + 0.5) / rungs.max_trials).max())
        ceiling = np.log(rungs.max_trials * max(1.0, 2 * most_seen))
        log_wins = fit.log_rates
        if rungs.kind != "second-price":
            log_wins = log_wins + self._caution(fit.common_variances)
        self._fit = fit
        self.expected = np.exp(np.minimum(log_wins, ceiling))
        self.high = np.exp(np.minimum(log_wins + 2 * np.sqrt(fit.common_variances), ceiling))
        """The expected wins of each cell, and those if the common curve is two standard errors higher."""

    def _caution(self, variances: Floats) -> Floats:
        """Looser than the best-known price, expect the log-normal's mean. It is high, so a price moves by steps."""
        level = self._rungs.level
        best_known = variances.argmin()
        looser = self._loosening * (level - level[best_known]) > 0
        return np.where(looser, (variances - variances[best_known]) / 2, 0.0)

    def errors(self) -> Floats:
        """The standard error of each rung's wins, as against the other groups' at that price."""
        return self.expected * np.sqrt(self._fit.own_variances)

    def adopt(self, sizes: Floats, costs: Floats, rewards: Floats) -> None:
        """Start from each cell's sums where wins were not counted. They follow from the cost."""
        self.sums = CellSums(sizes * (self._prior_cost > 0), ratio(costs, self._prior_cost), costs, rewards)
        self._drift.ages = np.maximum.reduceat(sizes, self._rungs.firsts)
        self._fit_cold()

    def inherit(self, old: Self, sums: CellSums, groups: Ints, weight_ratio: float) -> None:
        """Start from another model's sums, already in this one's order and units."""
        self.sums = sums
        self.weigh(old._total_trials, old._total_weight * weight_ratio)
        self._drift.ages = take(old.rounds, groups)
        self._fit_cold()

    def _fit_cold(self) -> None:
        for _ in range(_COLD_FITS):
            self._refit()

    def _after_restore(self) -> None:
        self._set_fit(self._fit)


def _prior_wins(rungs: Rungs) -> Floats:
    """Before any data: every trial takes place, and the price that decides it is log-uniform over the ladder."""
    lowest = rungs.positions[rungs.firsts][rungs.group] - np.log(BEYOND_THE_ENDS)
    highest = rungs.positions[rungs.lasts][rungs.group] + np.log(BEYOND_THE_ENDS)
    share_below: Floats = (rungs.positions - lowest) / (highest - lowest)
    if rungs.kind == "reserve":
        return rungs.max_trials * (1 - share_below)
    if rungs.kind == "first-price":
        return rungs.max_trials * share_below
    return rungs.max_trials * np.maximum(share_below - rungs.below(share_below), 1e-9)
