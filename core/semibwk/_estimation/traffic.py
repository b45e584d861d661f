"""Learns how traffic runs through a period, by comparing each round's trials with what a round of size 1 would bring:

size of a round = the shape of earlier periods at its time x the recent level x a fluctuation of its own
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.arrays import Sums, total
from semibwk._estimation.cycle import forecast_sizes
from semibwk._estimation.news import News
from semibwk._estimation.smoothing import Chains
from semibwk._estimation.tuning import (
    BUSIEST,
    LEVEL_MEMORY,
    LEVEL_TRIALS,
    PRIOR_FLUCTUATION,
    PRIOR_TRIALS,
    SHAPE_FADE,
    SHAPE_REACH,
    SHAPE_SPREAD,
)
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats

_MOST_SLOTS = 96
"""Quarter hours, if the period is a day."""


@dataclass
class Counts(Sums):
    """For each slot of the period: the trials that were observed, and those that size 1 would have brought."""

    observed: Floats
    expected: Floats


class Traffic(Saved):
    """The shape of a period's traffic, and its recent level."""

    period: int = stored("period")
    _earlier: Counts = stored("earlier")
    _current: Counts = stored("current")
    _recent: Counts = stored("recent")
    _excess: float = stored("excess")
    _evidence: float = stored("evidence")
    shape: Floats = stored("shape")

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._slots = min(horizon, _MOST_SLOTS)
        gaps = np.append(np.full(self._slots - 1, 1 / self._slots), np.inf)
        self._chain = Chains.of(gaps, SHAPE_SPREAD, SHAPE_REACH)
        self.period = 0
        self._earlier = Counts.zeros(self._slots)
        self._current = Counts.zeros(self._slots)
        self._recent = Counts.zeros(self._slots)
        self._excess, self._evidence = PRIOR_FLUCTUATION, 1.0
        self.shape = np.ones(self._slots)

    @property
    def level(self) -> float:
        """Recent traffic as a multiple of the shape."""
        recent = self._recent
        return float((recent.observed.sum() + PRIOR_TRIALS) / (recent.expected @ self.shape + PRIOR_TRIALS))

    @property
    def doubt(self) -> float:
        """How many times its forecast the traffic may be, given how little of the period was measured."""
        trials = self._earlier.expected + self._current.expected
        return 1 + (BUSIEST - 1) * float(np.mean(1 / (1 + trials))) if trials.any() else 1.0

    def enter(self, period: int) -> None:
        """Move on to a period, if it is a new one."""
        if period == self.period:
            return
        self.period = period
        if self._current.expected.any():
            self._earlier.fade(SHAPE_FADE)
        self._earlier.add(self._current)
        self._current.fade(0.0)
        self._fit_shape()

    def measure(self, news: News, observed: Floats, expected: Floats) -> Floats:
        """Learn from each report's trials, and return each report's size. `expected` is for size 1.

        A warm start has no time, so it is taken for an average round.
        """
        sizes = news.given_sizes.copy()
        live = np.flatnonzero([one.moment is not None for one in news.reports])
        slots = np.array([int((news.reports[at].moment or 0.0) * self._slots) for at in live], dtype=np.int64)
        earlier = np.array([news.reports[at].period < self.period for at in live], dtype=bool)
        observed, expected = observed[live], expected[live] * sizes[live]

        usual = self.shape[slots] * self.level
        sizes[live] *= usual * self._fluctuations(observed, expected * usual)

        in_slots = Counts(total(slots, observed, self._slots), total(slots, expected, self._slots))
        late = Counts(total(slots, observed * earlier, self._slots), total(slots, expected * earlier, self._slots))
        self._follow_level(in_slots, rounds=len(live))
        if news.is_counted:  # Whoever counts the traffic knows its shape. The level then follows the prices.
            return sizes
        self._earlier.add(late)
        self._current.observed += total(slots, observed * ~earlier, self._slots)
        self._current.expected += total(slots, expected * ~earlier, self._slots)
        if earlier.any() or not self._earlier.expected.any():
            self._fit_shape()
        return sizes

    def count(self, counts: Counts, rounds: float) -> None:
        """Learn from trials that were counted in this period, over the time of so many rounds."""
        self._follow_level(counts, rounds)
        self._current.add(counts)
        if not self._earlier.expected.any():
            self._fit_shape()

    def count_idle(self, expected: Floats) -> None:
        """As a period ends, learn that some of it had no traffic at all. That says nothing of the level."""
        self._current.expected += expected

    def forget_level(self) -> None:
        self._recent.fade(0.0)

    def _follow_level(self, counts: Counts, rounds: float) -> None:
        age = min(rounds / (LEVEL_MEMORY * self._horizon), counts.observed.sum() / LEVEL_TRIALS)
        self._recent.fade(np.exp(-age))
        self._recent.add(counts)

    def _fluctuations(self, observed: Floats, expected: Floats) -> Floats:
        """Gamma-Poisson estimates, with the variance that is left of the rounds' misses after Poisson noise."""
        prior_trials = self._evidence / max(self._excess, 1e-3 * self._evidence)
        damped = expected + 1 / PRIOR_FLUCTUATION  # A round with few trials says little about its size.
        self._excess += float((((observed - expected) ** 2 - expected) / damped**2).sum())
        self._evidence += float(((expected / damped) ** 2).sum())
        return (observed + prior_trials) / (expected + prior_trials)

    def _fit_shape(self) -> None:
        """In the first period, the shape is a guess from what was seen of it so far."""
        counts = self._earlier
        if not counts.expected.any():
            self.shape = forecast_sizes(self._current.observed, self._current.expected)
            return
        pattern = forecast_sizes(counts.observed, counts.expected)
        curve = self._chain.fit(counts.observed, counts.expected * pattern, np.zeros(self._slots))
        self.shape = pattern * np.exp(curve.modes)

    def inherit(self, old: Self) -> None:
        """Take over the shape of earlier periods, if they had as many rounds."""
        if old._horizon == self._horizon:
            self._earlier.add(old._earlier)
            self._fit_shape()
