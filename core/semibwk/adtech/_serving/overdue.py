"""What the bids whose timeout is over may have cost, beyond the wins that were heard of."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats
from semibwk.adtech._serving.notice_lag import NoticeLag

UNPROVEN = -math.inf
"""The name of every silence in which nothing is known of how often the bids win, as before the first win."""
LIKELY, FEARED, UNANSWERED, HEARD, HEARD_LATE = range(5)
"""Rows of a cohort's sums: what its bids probably cost, the same with raised bids counted high, the amounts that have
had no notice, the cost of the wins, and of those among them that were late.
"""
_SETTLED = 0.5
"""Once late notices make up this share of what a silence probably cost, they are taken for all of it."""
_LEAST_ARRIVED = 0.1
"""The notices that have come are taken for at least this share of all."""


@dataclass
class Cohort:
    """The bids of a few minutes."""

    sums: Floats
    """With a column for each resource."""
    silence: float | None
    """The silence that they fell into, named by its start."""


class Overdue(Saved):
    """Keeps the cohorts that a notice may still come for, by their period and their start."""

    _cohorts: dict[tuple[float, float], Cohort] = stored("cohorts")
    _presumed_before: Floats = stored("presumed_before")
    """In periods whose cohorts are gone."""
    _silence: float | None = stored("silence")
    _since: float = stored("since")
    _until: float = stored("until")
    """The latest silence, its start and its end."""

    def __init__(self, resources: int, width: float) -> None:
        self._resources = resources
        self.width = width
        self._cohorts = {}
        self._presumed_before = np.zeros(resources)
        self._silence, self._since, self._until = UNPROVEN, -math.inf, math.inf
        self._after_restore()

    def _after_restore(self) -> None:
        self._by_silence: dict[tuple[float, float], Floats] | None = None

    def add(self, period: float, time: float, sums: Floats) -> None:
        """Take the sums of more bids that were made at about this time."""
        key = (period, time // self.width * self.width)
        if key not in self._cohorts:
            self._cohorts[key] = Cohort(np.zeros_like(sums), None)
        cohort = self._cohorts[key]
        is_silent = self._silence is not None and self._since - self.width < key[1] < self._until
        if is_silent and cohort.silence != self._silence:
            cohort.silence, self._by_silence = self._silence, None
        self._add_to(cohort, period, sums)

    def answer(self, period: float, time: float, resource: int, amount: float, cost: float) -> None:
        """Take a late notice for a bid of this amount."""
        if cohort := self._cohorts.get((period, time // self.width * self.width)):
            sums = np.zeros_like(cohort.sums)
            sums[UNANSWERED, resource], sums[HEARD:, resource] = -amount, cost
            self._add_to(cohort, period, sums)

    def _add_to(self, cohort: Cohort, period: float, sums: Floats) -> None:
        cohort.sums += sums
        if cohort.silence is not None and self._by_silence is not None:
            self._by_silence[cohort.silence, period] += sums

    def begin_silence(self, since: float, *, is_unproven: bool) -> None:
        self._silence, self._since, self._until = UNPROVEN if is_unproven else since, since, math.inf
        for (_, start), cohort in self._cohorts.items():
            if since < start + self.width:
                cohort.silence = self._silence
        self._by_silence = None

    def resume_silence(self) -> None:
        """The latest one was not over after all."""
        self.begin_silence(self._since, is_unproven=False)

    def end_silence(self, now: float) -> None:
        """The present cohort is no part of it, since ordinary bids will join it."""
        self._until = now // self.width * self.width
        for (_, start), cohort in self._cohorts.items():
            if start >= self._until:
                cohort.silence = None
        self._by_silence = None

    def dismiss_silence(self) -> None:
        """The latest one has turned out to be plain losses."""
        for (_, start), cohort in self._cohorts.items():
            if cohort.silence == self._silence and start + self.width >= self._since:
                cohort.silence = None
        self._silence = self._by_silence = None

    def _silences(self) -> dict[tuple[float, float], Floats]:
        """The sums by silence and period."""
        if self._by_silence is None:
            self._by_silence = defaultdict(lambda: np.zeros((HEARD_LATE + 1, self._resources)))
            for (period, _), cohort in self._cohorts.items():
                if cohort.silence is not None:
                    self._by_silence[cohort.silence, period] += cohort.sums
        return self._by_silence

    def presumed(self, period: float | None) -> Floats:
        """What the wins that went unheard in silences have probably cost: in a period, or in all."""
        presumed = self._presumed_before * (period is None)
        for (silence, its_period), sums in self._silences().items():
            if silence != UNPROVEN and period in (its_period, None):
                is_over = silence != self._silence or self._until < math.inf
                missed = sums[LIKELY] - (sums[HEARD] - sums[HEARD_LATE])
                is_settled = is_over and sums[HEARD_LATE].sum() > max(_SETTLED * missed.sum(), 0.0)
                presumed += 0.0 if is_settled else _missing(sums)
        return presumed

    def unproven(self, period: float | None, used_share: Floats | None) -> Floats:
        """What the bids of such silences may have cost. Once a win has come, there is a `used_share`."""
        cost = np.zeros(self._resources)
        for (silence, its_period), sums in self._silences().items():
            if silence == UNPROVEN and period in (its_period, None):
                cost += _missing(sums) if used_share is None else (sums[UNANSWERED] * used_share - sums[HEARD]).clip(0)
        return cost

    def in_doubt(self, period: float) -> Floats:
        """All that a period's silences may have cost unheard."""
        return self.presumed(period) + self.unproven(period, None)

    def still_to_come(self, period: float | None, now: float, lag: NoticeLag) -> Floats:
        """The probable cost of the wins outside any silence whose notices are on their way."""
        oldest = now - lag.nearly_all - self.width
        young = [
            (start, cohort.sums)
            for (its_period, start), cohort in self._cohorts.items()
            if start > oldest and cohort.silence is None and period in (its_period, None)
        ]
        if not young:
            return np.zeros(self._resources)
        starts, sums = map(np.array, zip(*young, strict=True))
        likely, heard, heard_late = sums.sum(axis=0)[[LIKELY, HEARD, HEARD_LATE]]
        awaited = lag.still_to_come(now - starts - self.width / 2) @ sums[:, LIKELY]
        # After a backlog, notices only seem slow. These bids then lack few wins.
        by_forecast = np.minimum(awaited, 2 * (likely - heard))
        # The forecast may be too low, so also scale it by what has come: the Cape Cod method (Stanard, 1985).
        by_notices = awaited * heard_late / np.maximum(likely - awaited, _LEAST_ARRIVED * likely + 1e-300)
        cost: Floats = np.maximum(by_forecast, by_notices).clip(0.0)
        return cost

    def billed(self, period: float, until: float, resource: int) -> float:
        """A bill now covers the bids up to this time. Return what they were thought to have cost unheard."""
        before = self.in_doubt(period)
        for (its_period, start), cohort in self._cohorts.items():
            if its_period == period:
                cohort.sums[:, resource] *= min(max((start + self.width - until) / self.width, 0.0), 1.0)
        self._by_silence = None
        return float((before - self.in_doubt(period))[resource])

    def forget(self, before: float, first_period: float) -> None:
        """Drop the cohorts from before a time, but those of a silence only if they are from before a period."""
        for period in {period for period, _ in self._cohorts if period < first_period}:
            self._presumed_before += self.presumed(period)
        # Unproven bids go on counting against the whole life, in one cohort of no period.
        old = [one.sums for key, one in self._cohorts.items() if key[0] < first_period and one.silence == UNPROVEN]
        self._cohorts = {
            (period, start): cohort
            for (period, start), cohort in self._cohorts.items()
            if period >= first_period and (start >= before or cohort.silence is not None)
        }
        if old:
            self._cohorts[-math.inf, -math.inf] = Cohort(np.sum(old, axis=0), UNPROVEN)
        self._by_silence = None


def _missing(sums: Floats) -> Floats:
    missing: Floats = np.minimum(sums[FEARED] - sums[HEARD], sums[UNANSWERED]).clip(0.0)
    return missing
