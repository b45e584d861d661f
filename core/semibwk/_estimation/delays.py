"""How long clicks or rewards take to come, learned from those that have come.

Those seen so far are the quick ones, so plain averages would mislead (Chapelle, 2014). Delays are counted in buckets
of age, and each bucket is set against the wins that are old enough to have passed through it. Where few have, the
estimate leans on a Bayesian average of Weibull distributions, from a long tail to a nearly fixed delay.
"""

import bisect

import numpy as np

from semibwk._estimation.tuning import DELAY_SHAPES, GUESSED_EVENTS, LONG_DELAY, PRIOR_EVENTS
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats

_HOUR, _DAY = 3600.0, 86_400.0
EDGES: Floats = np.append(0.0, 2.0 ** np.arange(0, 23, 0.5))
"""The buckets' bounds, in seconds, up to 69 days. Whatever comes later counts in the last."""
BUCKETS = len(EDGES) - 1
_INNER_EDGES = EDGES[1:-1].tolist()
_WIDTHS = np.diff(EDGES)

_SCALES = np.geomspace(0.5, 30 * _DAY, 80)
_STRAYS = 1e-4
"""Under each distribution, this share comes at any time, so that one stray rules none out."""
_COHORT_WIDTH = 0.15
"""Wins are kept together if their ages differ by less than this share."""


def bucket_of(delay: float) -> int:
    return bisect.bisect(_INNER_EDGES, delay)


def _weibull(scale: float, shape: float) -> Floats:
    shares = -np.diff(np.exp(-((EDGES / scale) ** shape))) + _STRAYS / BUCKETS
    normalised: Floats = shares / shares.sum()
    return normalised


_CANDIDATES = np.array([_weibull(scale, shape) for shape in DELAY_SHAPES for scale in _SCALES])
_LOG_CANDIDATES = np.log(_CANDIDATES)
_LOG_PRIOR = np.array([np.log(chance) - scale / LONG_DELAY for chance in DELAY_SHAPES.values() for scale in _SCALES])
CLICK_PRIOR = _weibull(_HOUR, 1.0)
REWARD_PRIOR = _weibull(3 * _DAY, 1.0)
"""What is assumed until the first one has come."""


def passed(ages: Floats) -> Floats:
    """For each age, how much of each bucket lies behind it."""
    shares: Floats = ((ages[:, None] - EDGES[:-1]) / _WIDTHS).clip(0.0, 1.0)
    return shares


def arrived_by(ages: Floats, shares: Floats) -> Floats:
    """The share of all events that have come by each age, given the share that comes in each bucket."""
    arrived: Floats = np.interp(ages, EDGES, np.append(0.0, shares.cumsum()))
    return arrived


def median(shares: Floats) -> float:
    """The age by which half of all events have come."""
    return float(np.interp(0.5, np.append(0.0, shares.cumsum()), EDGES))


def fit(events: Floats, exposures: Floats, prior: Floats, guessed_rate: float | None = None) -> Floats:
    """Return each bucket's share of all events, from its count and the wins that have passed through it.

    At first, few events may mean a low rate or a long delay. A guess at the events for each win tells them apart.
    """
    count, imagined_wins = events.sum(), 0.0
    if count <= 0 or exposures[0] <= 0:
        return prior
    if guessed_rate:
        count, imagined_wins = count + GUESSED_EVENTS, GUESSED_EVENTS / guessed_rate
    # The rate of events has a Gamma prior, and is integrated out.
    log_posterior = _LOG_PRIOR + _LOG_CANDIDATES @ events - count * np.log(_CANDIDATES @ exposures + imagined_wins)
    weights = np.exp(log_posterior - log_posterior.max())
    smooth = weights @ _CANDIDATES / weights.sum()
    rate = count / (smooth @ exposures + imagined_wins)
    rates = (events + PRIOR_EVENTS * smooth) / (exposures + PRIOR_EVENTS / rate)
    shares: Floats = rates / rates.sum()
    return shares


class Cohorts(Saved):
    """Each slot's wins by the time at which they were made, oldest first."""

    times: list[float] = stored("times")
    wins: list[Floats] = stored("wins")

    def __init__(self) -> None:
        self.times, self.wins = [], []

    def add(self, time: float, wins: Floats, now: float) -> None:
        if wins.any():
            self.times.append(time)
            self.wins.append(wins.copy())
        for at in reversed(range(len(self.times) - 1)):
            older, younger = self.times[at], self.times[at + 1]
            if younger - older < _COHORT_WIDTH * (now - younger) or now - younger > EDGES[-1]:
                sizes = [self.wins[at].sum() + 1e-9, self.wins[at + 1].sum() + 1e-9]
                self.times[at : at + 2] = [older + (younger - older) * sizes[1] / sum(sizes)]
                self.wins[at : at + 2] = [self.wins[at] + self.wins[at + 1]]

    def exposures(self, now: float) -> Floats:
        """For each bucket, the wins that have passed through it."""
        sizes = np.array([wins.sum() for wins in self.wins])
        exposures: Floats = sizes @ passed(now - np.array(self.times))
        return exposures

    def ripe(self, now: float, shares: Floats, slots: int) -> Floats:
        """For each slot, its wins, each weighed by the share of events that come by its age."""
        ripe = np.zeros(slots)
        for share, wins in zip(arrived_by(now - np.array(self.times), shares), self.wins, strict=True):
            ripe += share * wins
        return ripe


class LateRewards(Saved):
    """Learns the delay of rewards, and from it how many wins have had the time to earn. Times are in seconds."""

    cohorts: Cohorts = stored("cohorts")
    _by_delay: Floats = stored("by_delay")
    """The sizes of the rewards, summed by their bucket of delay."""
    _squares: float = stored("squares")

    def __init__(self) -> None:
        self.cohorts = Cohorts()
        self._by_delay = np.zeros(BUCKETS)
        self._squares = 0.0

    def add(self, by_delay: Floats, squares: float) -> None:
        """Take the sums of more rewards."""
        self._by_delay += by_delay
        self._squares += squares

    def add_one(self, reward: float, delay: float) -> None:
        self._by_delay[bucket_of(delay)] += abs(reward)
        self._squares += reward**2

    @property
    def any_was_late(self) -> bool:
        return bool(self._by_delay[1:].any())

    @property
    def typical_reward(self) -> float | None:
        """The mean size of a reward, weighted by size, once there has been one."""
        return self._squares / self._by_delay.sum() if self._squares > 0 else None

    def fit(self, now: float, guessed_rate: float | None = None) -> Floats:
        """Return the share of all rewards that comes in each bucket. `guessed_rate` is in typical rewards a win."""
        events = self._by_delay / (self.typical_reward or 1.0)
        return fit(events, self.cohorts.exposures(now), REWARD_PRIOR, guessed_rate)
