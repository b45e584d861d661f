"""Forecasts requests, with the estimator's model of how traffic runs through a period."""

import numpy as np

from semibwk._estimation.traffic import Counts, Traffic
from semibwk._state import format_2
from semibwk._state.saving import dump, restore
from semibwk._util.types import Floats, State
from semibwk.adtech._serving.config import INTERVALS
from semibwk.adtech._serving.interval_stats import When

_FIRST_GUESS = 10_000.0
"""The requests in a period, before any has come."""
_SHORTEST_SPAN = 1 / 1000
"""A burst of first requests is taken to stand for at least this share of a period."""
_IDLE = 1 / 16
"""A longer share of a period without any request is a pause in the traffic, and no sign that it has thinned."""
_FIRST_RISE, _PERSISTENCE = 1.5, 0.25
"""In the first period, no round is expected to have more than so many times the mean so far, unless the present one
has. That then fades over this share of a period.
"""
_LEVEL_RANGE = 2.0
"""The recent level counts only up to this factor from that of a whole period, unless traffic is really that heavy.

Otherwise ordinary traffic, at an hour that was idle before, would seem to announce an enormous day.
"""


def _cover(start: float, length: float) -> Floats:
    """How much of each round lies in a stretch of a period, which may run on into the next ones."""
    whole, rest = divmod(length, 1.0)
    first = start % 1.0 * INTERVALS
    rounds = np.arange(2 * INTERVALS)
    covered = (np.minimum(rounds + 1, first + rest * INTERVALS) - np.maximum(rounds, first)).clip(0.0)
    by_round: Floats = whole + covered[:INTERVALS] + covered[INTERVALS:]
    return by_round


class RequestForecast:
    def __init__(self, weights: Floats, period: float) -> None:
        self._weights = weights
        self._period = period
        self._traffic = Traffic(INTERVALS)
        self._first_requests = self._first_rounds = 0.0
        """Of the first round's worth of time with any traffic. They set the unit in which traffic is measured."""
        self._requests_seen = self._rounds_seen = self._moment = 0.0
        self._idle = np.zeros(INTERVALS)
        self._observed = self._expected = 0.0
        """Requests over about the last period, and what the shape alone made of it."""
        self._heaviness = 0.0
        """The latest traffic, as a multiple of the shape's mean."""

    def learn(self, when: When, requests: float) -> None:
        length = (when.now - when.since) / self._period
        start = when.moment - length
        self._moment = when.moment
        silence = (when.now - max(when.last_request, when.since)) / self._period
        busy = length if silence <= _IDLE else min(length, max(length - silence, 1 / INTERVALS))
        if requests == 0 and (silence > _IDLE or self._first_requests == 0):
            busy = 0.0
        if length - busy < 1:  # A longer gap is an outage, or a jump of the clock.
            self._idle += _cover(start + busy, length - busy) * self._weights
        self._count(_cover(start, busy) * self._weights, requests, busy)
        if when.period != self._traffic.period:
            if self._first_rounds >= 1:
                self._traffic.count_idle(self._idle * self._unit)
            self._idle[:] = 0.0
            self._traffic.enter(when.period)

    @property
    def _unit(self) -> float:
        """The requests in a round of weight 1, as they were at first."""
        if self._first_requests == 0:
            return _FIRST_GUESS / INTERVALS
        return self._first_requests / max(self._first_rounds, _SHORTEST_SPAN * INTERVALS)

    def _count(self, rounds: Floats, requests: float, length: float) -> None:
        if self._first_rounds < 1:
            self._first_requests += requests
            self._first_rounds += float(rounds.sum())
            if self._first_rounds < 1:
                return
            requests = self._unit * float(rounds.sum())
        if not rounds.any():  # The clock stood still.
            return
        self._requests_seen += requests
        self._rounds_seen += float(rounds.sum())
        expected = rounds * self._unit
        kept = np.exp(-length)
        self._observed = kept * self._observed + requests
        self._expected = kept * self._expected + float(expected @ self._traffic.shape)
        mean_shape = float(self._weights @ self._traffic.shape) / INTERVALS
        self._heaviness = requests / (self._unit * mean_shape * length * INTERVALS)
        self._traffic.count(Counts(requests * rounds / rounds.sum(), expected), length * INTERVALS)

    def by_round(self) -> Floats:
        """The requests that are expected in each round of a period."""
        level = self._traffic.level
        if self._traffic.period > 0 and self._expected > 0:
            slow = (self._observed + 1) / (self._expected + 1)
            level = min(max(level, slow / _LEVEL_RANGE), max(slow * _LEVEL_RANGE, self._heaviness))
        sizes = self._unit * level * self._traffic.shape
        if self._traffic.period == 0 and self._rounds_seen > 0:
            # The shape is only a guess so far, and one that follows a steep rise is far too high.
            now = min(int(self._moment * INTERVALS), INTERVALS - 1)
            like_now = sizes[now] * np.exp(-np.arange(INTERVALS - now) / INTERVALS / _PERSISTENCE)
            sizes[now:] = np.minimum(
                sizes[now:], np.maximum(_FIRST_RISE * self._requests_seen / self._rounds_seen, like_now)
            )
        return sizes * self._weights

    def ahead(self, moment: float, periods: float) -> float:
        """The requests that are expected from a moment of the period on, over so many periods."""
        return float(self.by_round() @ _cover(moment, periods))

    def get_state(self) -> State:
        return {
            "traffic": dump(self._traffic),
            "first": [self._first_requests, self._first_rounds],
            "seen": [self._requests_seen, self._rounds_seen, self._moment],
            "idle": self._idle,
            "slow": [self._observed, self._expected, self._heaviness],
        }

    def set_state(self, state: State) -> None:
        traffic = state["traffic"]
        restore(self._traffic, format_2.traffic(traffic) if "counts" in traffic else traffic)
        self._first_requests, self._first_rounds = state["first"]
        self._requests_seen, self._rounds_seen, self._moment = state["seen"]
        self._idle = state["idle"]
        self._observed, self._expected, self._heaviness = state["slow"]
