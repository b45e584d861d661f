"""How many of each slot's wins have had the time to be clicked or to earn, and the rates that follow."""

import numpy as np

from semibwk._estimation import delays
from semibwk._estimation.arrays import ratio
from semibwk._estimation.credibility import borrow
from semibwk._state.saving import dump
from semibwk._util.types import Floats, State
from semibwk.adtech._serving.interval_stats import ClickModel, IntervalStats, Tally
from semibwk.adtech._serving.keyword_index import SLOTS

_LEVEL_CLICKS = 300.0
_LEVEL_PRIOR = 30.0
"""The click rates follow the last so many clicks, which start out as so many that were just as expected."""
_MIX_FADE = 0.9
_LEAST_ERROR = 0.1
"""However many clicks were seen, the next ones may be this share more or later than they suggest."""


class DelayedFeedback:
    """A *chance* is what a reward can come of: a win counted by its value or, when paying by click, a click."""

    def __init__(self, *, per_click: bool, cost_limit: float | None) -> None:
        self._cost_limit = cost_limit
        self._per_click = per_click
        self.totals = Tally.zeros(SLOTS)
        self._past = np.zeros((2, SLOTS))
        """As in `News`."""
        self._cohorts = delays.Cohorts()
        self._click_delays = np.zeros(delays.BUCKETS)
        self._reward_delays = np.zeros(delays.BUCKETS)
        self._reward_squares = 0.0
        self.largest_reward = 0.0
        self._recent_prices = np.zeros(SLOTS)
        self._ripe_for_clicks = np.zeros(SLOTS)
        self._recent_clicks = self._recent_expected = 0.0
        self.chances = np.zeros(SLOTS)
        self.ripe_chances = np.zeros(SLOTS)
        self.clicks: ClickModel | None = None
        self.median_delay = 0.0
        """Of the rewards, in seconds."""

    def learn(self, briefing: IntervalStats) -> None:
        news, when = briefing.news, briefing.when
        self.totals.add(news.tally)
        self._past += news.past
        self._cohorts.add(when.since, news.tally.wins, when.now)
        self._click_delays += news.click_delays
        self._reward_delays += news.reward_delays
        self._reward_squares += news.reward_squares
        self.largest_reward = max(self.largest_reward, news.largest_reward)

        exposures = self._cohorts.exposures(when.now)
        self.chances = self.totals.weights.copy()
        if self._per_click:
            self.clicks = self._fit_clicks(news.tally, exposures, when.now)
            clicks_to_come = (self.totals.wins - self._ripe_for_clicks) * self.clicks.rates
            self.chances *= ratio(self.totals.clicks + clicks_to_come, self.totals.wins)
        events = self._reward_delays / self._one_reward()
        shares = delays.fit(events, exposures, delays.REWARD_PRIOR, self._rate_at_the_limit())
        self.median_delay = delays.median(shares)
        self.ripe_chances = self.chances * ratio(self._cohorts.ripe(when.now, shares, SLOTS), self.totals.wins)

    def _rate_at_the_limit(self) -> float | None:
        """The rewards for each win that would just keep the limit on cost. Users set limits near what is attainable."""
        if self._cost_limit is None or self._reward_squares == 0 or not self.totals.wins.any():
            return None
        return float(self.costs().sum() / self.totals.wins.sum() / self._cost_limit / self._one_reward())

    def _one_reward(self) -> float:
        """The size of a typical reward, weighted by size."""
        return self._reward_squares / self._reward_delays.sum() if self._reward_squares > 0 else 1.0

    def _fit_clicks(self, new: Tally, exposures: Floats, now: float) -> ClickModel:
        shares = delays.fit(self._click_delays, exposures, delays.CLICK_PRIOR)
        ripe = self._cohorts.ripe(now, shares, SLOTS)
        rates = borrow(self.totals.clicks, ripe, noise=1.0).means

        # A level on top of the long-run rates follows a change within hours.
        expected = max(float(rates @ (ripe - self._ripe_for_clicks)), 0.0)
        kept = np.exp(-max(new.clicks.sum(), expected) / _LEVEL_CLICKS)
        if self.totals.clicks.sum() > _LEVEL_PRIOR:
            self._recent_clicks = kept * self._recent_clicks + float(new.clicks.sum())
            self._recent_expected = kept * self._recent_expected + expected
        self._ripe_for_clicks = ripe
        rates = np.minimum(rates * (self._recent_clicks + _LEVEL_PRIOR) / (self._recent_expected + _LEVEL_PRIOR), 1.0)

        if new.prices.any():
            self._recent_prices = _MIX_FADE * self._recent_prices + new.prices
        mean_rate = np.average(rates, weights=self._recent_prices + 1e-200)
        error = np.hypot(_LEAST_ERROR, 2 / np.sqrt(self.totals.clicks.sum() + 1))
        return ClickModel(rates, float(mean_rate), float(error), shares)

    def evidence(self) -> tuple[Floats, Floats]:
        """For each slot, the ripe chances and the rewards, with those of a warm start."""
        return self.ripe_chances + self._past[0], self.totals.rewards + self._past[1]

    def largest_past_rate(self) -> float:
        """The most that a slot earned for a chance, by a warm start."""
        return float(ratio(self._past[1], self._past[0]).max())

    def expected_rewards(self, most: float) -> Floats:
        """For each slot, what one chance is expected to earn, if that is at most so much."""
        noise = min(self._one_reward() / most, 1.0) if self._reward_squares > 0 else 1.0
        chances, rewards = self.evidence()
        return most * borrow(rewards / most, chances, noise).means

    def reward_deviation(self) -> float:
        """The standard deviation of the sum of all rewards, if each came by chance."""
        return float(np.sqrt(self._reward_squares))

    def costs(self) -> Floats:
        """For each slot, what its wins have cost or, when paying by click, will have."""
        if self.clicks is None:
            return self.totals.costs
        clicks_to_come = (self.totals.wins - self._ripe_for_clicks) * self.clicks.rates
        costs: Floats = self.totals.costs + clicks_to_come * ratio(self.totals.prices, self.totals.wins)
        return costs

    def hand_over(self, slot: int, pool: int) -> None:
        self.totals.merge(slot, pool)
        for values in (*self._cohorts.wins, *self._past, self._ripe_for_clicks, self.chances, self.ripe_chances):
            values[pool] += values[slot]
            values[slot] = 0.0

    def get_state(self, slots_in_use: int) -> State:
        return {
            "totals": vars(self.totals),
            "past": self._past,
            "cohorts": dump(self._cohorts),
            "delays": [self._click_delays, self._reward_delays],
            "rewards": [self._reward_squares, self.largest_reward],
            "clicks": [self._recent_prices, self._ripe_for_clicks, self._recent_clicks, self._recent_expected],
        }

    def set_state(self, state: State) -> None:
        """The rest is worked out by the next `learn`."""
        self.totals = Tally(**state["totals"])
        self._past = state.get("past", self._past)
        self._cohorts.times = state["cohorts"]["times"]
        self._cohorts.wins = [np.pad(wins, (0, SLOTS - len(wins))) for wins in state["cohorts"]["wins"]]
        self._click_delays, self._reward_delays = state["delays"]
        self._reward_squares, self.largest_reward = state["rewards"]
        self._recent_prices, self._ripe_for_clicks, self._recent_clicks, self._recent_expected = state["clicks"]
