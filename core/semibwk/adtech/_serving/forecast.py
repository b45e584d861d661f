"""Forecasts requests, with the estimator's model of how traffic runs through a period."""

import numpy as np

from semibwk._budget.traffic import Progress, TrafficCurve
from semibwk._estimation.traffic import Counts, Traffic
from semibwk._estimation.tuning import (
    FIRST_HEDGE,
    FIRST_REQUESTS,
    FIRST_RISE,
    IDLE,
    LEVEL_RANGE,
    RISE_PERSISTENCE,
    WINDOW_SHARE,
)
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats
from semibwk.adtech._serving.config import INTERVALS, ROUND_SIZE
from semibwk.adtech._serving.interval_stats import When

_SHORTEST_SPAN = 1 / 1000
"""A burst of first requests is taken to stand for at least this share of a period."""


def _open_cover(when: When, start: float, length: float) -> Floats:
    """How much of each interval lies in the open hours of a stretch."""
    return sum((_cover(*part) for part in when.open_hours.within(start, length)), np.zeros(INTERVALS))


def _cover(start: float, length: float) -> Floats:
    """How much of each interval lies in a stretch of a period, which may run on into the next ones."""
    whole, rest = divmod(length, 1.0)
    first = start % 1.0 * INTERVALS
    intervals = np.arange(2 * INTERVALS)
    covered = (np.minimum(intervals + 1, first + rest * INTERVALS) - np.maximum(intervals, first)).clip(0.0)
    by_interval: Floats = whole + covered[:INTERVALS] + covered[INTERVALS:]
    return by_interval


class RequestForecast(Saved):
    """Counts each interval's requests, and expects those of the intervals to come."""

    _traffic: Traffic = stored("traffic")
    _first_requests: float = stored("first_requests")
    _first_intervals: float = stored("first_intervals")
    """Of the first interval's worth of time with any traffic. They set the unit in which traffic is measured."""
    _requests_seen: float = stored("requests_seen")
    _intervals_seen: float = stored("intervals_seen")
    _moment: float = stored("moment")
    _idle: Floats = stored("idle")
    _observed: float = stored("observed")
    _expected: float = stored("expected")
    """Requests over about the last period, and what the shape alone made of it."""
    _heaviness: float = stored("heaviness")
    """The latest traffic, as a multiple of the shape's mean."""

    def __init__(self, weights: Floats, period: float) -> None:
        self._weights = weights
        self._period = period
        self._traffic = Traffic(INTERVALS)
        self._first_requests = self._first_intervals = 0.0
        self._requests_seen = self._intervals_seen = self._moment = 0.0
        self._idle = np.zeros(INTERVALS)
        self._observed = self._expected = self._heaviness = 0.0

    def learn(self, when: When, requests: float) -> None:
        length = (when.now - when.since) / self._period
        start = when.moment - length
        self._moment = when.moment
        silence = (when.now - max(when.last_request, when.since)) / self._period
        is_idle = when.open_hours.time_in(when.moment - silence, silence) > IDLE
        busy = min(length, max(length - silence, 1 / INTERVALS)) if is_idle else length
        if requests == 0 and (is_idle or self._first_requests == 0):
            busy = 0.0
        if length - busy < 1:  # A longer gap is an outage, or a jump of the clock.
            self._idle += _open_cover(when, start + busy, length - busy) * self._weights
        self._count(_open_cover(when, start, busy) * self._weights, requests, when.open_hours.time_in(start, busy))
        if when.period != self._traffic.period:
            if self._first_intervals >= 1:
                self._traffic.count_idle(self._idle * self._unit)
            self._idle[:] = 0.0
            self._traffic.enter(when.period)

    @property
    def _unit(self) -> float:
        """The requests in an interval of weight 1, as they were at first."""
        if self._first_requests == 0:
            return FIRST_REQUESTS / INTERVALS
        return self._first_requests / max(self._first_intervals, _SHORTEST_SPAN * INTERVALS)

    def _count(self, intervals: Floats, requests: float, length: float) -> None:
        if self._first_intervals < 1:
            self._first_requests += requests
            self._first_intervals += float(intervals.sum())
            if self._first_intervals < 1:
                return
            requests = self._unit * float(intervals.sum())
        if not intervals.any():  # The clock stood still.
            return
        self._requests_seen += requests
        self._intervals_seen += float(intervals.sum())
        expected = intervals * self._unit
        kept = np.exp(-length)
        self._observed = kept * self._observed + requests
        self._expected = kept * self._expected + float(expected @ self._traffic.shape)
        mean_shape = float(self._weights @ self._traffic.shape) / INTERVALS
        self._heaviness = requests / (self._unit * mean_shape * length * INTERVALS)
        self._traffic.count(Counts(requests * intervals / intervals.sum(), expected), length * INTERVALS)

    def by_interval(self) -> Floats:
        """The requests that are expected in each interval of a period."""
        level = self._traffic.level
        if self._traffic.period > 0 and self._expected > 0:
            slow = (self._observed + 1) / (self._expected + 1)
            level = min(max(level, slow / LEVEL_RANGE), max(slow * LEVEL_RANGE, self._heaviness))
        sizes = self._unit * level * self._traffic.shape
        if self._traffic.period == 0 and self._intervals_seen > 0:
            # The shape is only a guess so far, and one that follows a steep rise is far too high.
            now = min(int(self._moment * INTERVALS), INTERVALS - 1)
            like_now = sizes[now] * np.exp(-np.arange(INTERVALS - now) / INTERVALS / RISE_PERSISTENCE)
            sizes[now:] = np.minimum(
                sizes[now:], np.maximum(FIRST_RISE * self._requests_seen / self._intervals_seen, like_now)
            )
        return sizes * self._weights

    def _in_period(self, when: When, by_interval: Floats) -> Floats:
        """The part of each interval's traffic that is in this period's open hours. With none, all counts."""
        is_open = _open_cover(when, 0.0, 1.0)
        return by_interval * is_open if is_open.any() else by_interval

    def shares(self, when: When) -> Floats:
        """Each interval's share of this period's requests."""
        requests = self._in_period(when, self.by_interval())
        shares: Floats = requests / requests.sum()
        return shares

    def progress(self, when: When) -> Progress:
        """The traffic to come, in rounds of size 1."""
        by_interval = self.by_interval() / ROUND_SIZE
        traffic = TrafficCurve(self._in_period(when, by_interval))

        def ahead(periods: float) -> float:
            """Beyond the hours that are listed, it goes on at their mean rate."""
            start = max(when.moment, when.open_hours.starts)
            length = max(when.moment + periods - start, 0.0)
            listed = min(length, when.open_hours.known_until - start)
            return float(by_interval @ _open_cover(when, start, listed)) * (length / listed if listed > 0 else 1.0)

        # The last interval is planned as if a little more came after it. Less is left over than by aiming at 0.
        least = traffic.per_period / INTERVALS / 10
        rest = max(ahead(min(1 - when.moment, when.periods_left)), least)
        if when.open_time_left == 0 and when.periods_left > 0:  # This table may serve for a moment when it next opens.
            rest = traffic.per_period
        rest_of_life = max(ahead(when.periods_left), rest) if when.periods_left < np.inf else rest
        shape_is_a_guess = when.period == 0 and np.ptp(self._weights) == 0
        return Progress(
            traffic=traffic,
            period=when.period,
            moment=when.moment,
            rest=rest,
            rest_of_life=rest_of_life,
            whole=traffic.per_period,
            periods_left=when.open_periods_left,
            hedge=FIRST_HEDGE * when.open_time_left * rest if shape_is_a_guess else 0.0,
            window=max(1.0, WINDOW_SHARE * when.age),
        )
