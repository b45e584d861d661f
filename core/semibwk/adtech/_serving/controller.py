"""Learns from each interval's statistics, and has a `Policy` draw the next price table.

A policy has a fixed list of segments and prices. When others are needed, a new one takes over what it knows.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semibwk._budget.limits import Returns
from semibwk._budget.traffic import Progress
from semibwk._estimation.tuning import CLIMB, FIRST_CEILING, NEWCOMERS, NEWCOMERS_IF_FORGETFUL
from semibwk._model.abilities import offers
from semibwk._model.allowance import Allowance
from semibwk._model.learning import Inherits
from semibwk._policy.parts import Parts
from semibwk._policy.policy import Policy
from semibwk._state.saving import Saved, dump, restore, stored
from semibwk._util.types import Floats, Marks
from semibwk.adtech._serving.config import INTERVALS, Config
from semibwk.adtech._serving.delayed_feedback import DelayedFeedback
from semibwk.adtech._serving.forecast import RequestForecast
from semibwk.adtech._serving.interval_stats import IntervalStats, Outcome
from semibwk.adtech._serving.keyword_index import SLOTS, Key
from semibwk.adtech._serving.ladder import ladder, ladder_after
from semibwk.adtech._serving.price_table import ClickModel, PriceTable
from semibwk.adtech._serving.pricer import Pricer, Prices, problem_for
from semibwk.adtech._serving.segments import Segments
from semibwk.adtech._serving.supplies import Supplies
from semibwk.adtech._serving.trainer import Trainer
from semibwk.adtech._serving.turns import Turns
from semibwk.adtech._serving.values import TypicalValue, most_per_value

_MOST_POSTPONED = 16
"""A new policy waits for the old one's open decisions, for at most so many tables."""
_USE_FADE = 0.7
_WINS_TO_SHADE = 500
"""A policy of an older format that chooses first-price bids itself stays until the price model has so many wins."""


class Outlook(NamedTuple):
    """What the controller has learned that the budget needs."""

    progress: Progress
    returns: Returns
    unmet: Marks
    """The limits that the last table could not keep."""


class Controller(Saved):
    """`learn` and `plan` take turns, outside the worker's lock. Its policy is saved apart."""

    _forecast: RequestForecast = stored("forecast")
    _segments: Segments = stored("segments")
    _feedback: DelayedFeedback = stored("feedback")
    trainer: Trainer = stored("trainer")
    _values: TypicalValue = stored("values")
    _turns: Turns = stored("turns")
    _told_chances: Floats = stored("told_chances")
    _told_rewards: Floats = stored("told_rewards")
    """For each slot, what the policy was told through `ripen`."""
    _offered: Floats = stored("offered")
    _used: Floats = stored("used")
    """Of each resource lately: what was put in flight, and how much of that was won."""
    _first_table: int = stored("first_table")
    _next_table: int = stored("next_table")
    """Tables are numbered through all policies. The present policy's ids count from the first of these."""
    _next_seed: int = stored("next_seed")
    _max_reward: float = stored("max_reward")
    _highest_price: float = stored("highest_price")
    """What the present policy was built for."""
    _highest_tried: float = stored("highest_tried")
    """The highest price of the tables that have been heard of."""
    _tables_since_built: int = stored("tables_since_built")
    _postponed: int = stored("postponed")

    def __init__(self, config: Config, supplies: Supplies, seed: int, policy: Policy | None = None) -> None:
        """Without a `policy`, the first `learn` builds one."""
        self._config = config
        self.learners, predictors = supplies.completed(config.plugins)
        self.trainer = Trainer(predictors)
        self._pricer = None if policy is None else Pricer(policy, config)
        self._forecast = RequestForecast(config.traffic, config.periods.length)
        self._segments = Segments(len(config.resources), config.periods.length)
        self._feedback = DelayedFeedback()
        self._values = TypicalValue()
        self._turns = Turns()
        self._told_chances, self._told_rewards = np.zeros((2, SLOTS))
        self._offered, self._used = np.zeros((2, len(config.resources)))
        self._first_table = self._next_table = self._tables_since_built = self._postponed = 0
        self._next_seed = seed
        self._max_reward = 1.0
        self._highest_tried = 0.0
        self._highest_price = config.highest_price

    @property
    def pricer(self) -> Pricer:
        assert self._pricer is not None
        return self._pricer

    def learn(self, stats: IntervalStats) -> Outlook:
        self._config = stats.config
        self._forecast.learn(stats.when, stats.requests)
        self._segments.learn(stats)
        self._feedback.learn(stats)
        self._values.typical = stats.typical_value
        for outcome in stats.outcomes:
            self._report(outcome, stats)
        self.trainer.learn(stats, self._feedback, self._max_reward, self._next_table)

        rescaled_by = self._values.follow(stats.requests, stats.mean_factor, self._forecast.by_interval().sum())
        self._feedback.totals.weights /= rescaled_by
        self._highest_tried *= rescaled_by
        unmet = np.zeros(0, dtype=bool) if self._pricer is None else self._pricer.policy.unmet
        if self._pricer is None or rescaled_by != 1:
            self._build(stats, old=None)
        elif self._needs_new_policy():
            self._build(stats, old=self._pricer if self._inherits else None)
        if self._waits_for_rewards:
            self._ripen(stats)
        return Outlook(self._forecast.progress(stats.when), self._feedback.returns(stats, self._max_reward), unmet)

    def plan(self, stats: IntervalStats, progress: Progress, allowance: Allowance, warnings: list[str]) -> PriceTable:
        """`warnings` word the limits that are out of reach."""
        clicks = self._clicks
        if clicks is not None:  # The policy takes each win for clicked, so its money goes further by the click rate.
            allowance = allowance.times(1 / clicks.mean_rate)
        slots = self._segments.slots
        is_out = stats.left < self._config.least_left
        closed = stats.paused[slots] | is_out[stats.resource_of[slots]]
        drawn = self.pricer.draw(
            self._turns.take(progress, stats.when.open_time_left), allowance, closed, self._ceiling
        )
        self._tables_since_built += 1
        self._next_table = self._first_table + drawn.id + 1
        return self._lay_out(drawn, stats, warnings, self._hand_over_slots(stats))

    @property
    def _ceiling(self) -> float:
        """Where a win costs its bid, prices climb to the market from below."""
        if not self.pricer.shades:
            return math.inf
        return max(CLIMB * self._highest_tried, FIRST_CEILING * self._config.highest_price)

    def _hand_over_slots(self, stats: IntervalStats) -> list[tuple[int, Key]]:
        """Choose slots for keywords that have become busy, and count what their old keywords had for the pools."""
        handovers = self._segments.handovers(stats, self._config.resources)
        for slot, _ in handovers:
            pool = stats.resource_of[slot]
            self._feedback.hand_over(slot, pool)
            for told in (self._told_chances, self._told_rewards):
                told[pool] += told[slot]
                told[slot] = 0.0
        return handovers

    def take_over(self, latest_table: int) -> None:
        """Go on after another worker's tables, which this policy never drew."""
        skipped = latest_table + 1 - self._next_table
        if skipped > 0:
            decisions = self.pricer.policy.decisions
            for id in list(decisions.open):
                decisions.close(id)
            self._first_table += skipped
            self._next_table += skipped

    @property
    def _clicks(self) -> ClickModel | None:
        clicks = self._feedback.clicks
        return clicks and replace(clicks, mean_rate=min(clicks.mean_rate * self.trainer.paid_lift, 1.0))

    @property
    def _is_outdated(self) -> bool:
        return self._config.kind == "first-price" and not self.pricer.shades

    @property
    def _inherits(self) -> bool:
        return offers(self.pricer.policy.parts.learner, Inherits) and not self._is_outdated

    @property
    def _waits_for_rewards(self) -> bool:
        return not self._config.sells and not self._config.reward_is_value and self.pricer.policy.uses_ripening

    def _report(self, outcome: Outcome, stats: IntervalStats) -> None:
        resources = stats.resource_of[outcome.wins.slots]
        used = np.ones(len(resources)) if self._config.sells else outcome.wins.prices
        kept = np.where(outcome.amount > 0, _USE_FADE, 1.0)
        self._offered = kept * self._offered + outcome.amount
        self._used = kept * self._used + np.bincount(resources, used, len(kept))
        rewards = None if self._config.sells or self._waits_for_rewards else self._expected_rewards()
        segment_of = self._segments.of_slots(stats.resource_of)
        if outcome.requests:
            self._highest_tried = max(self._highest_tried, self.pricer.highest_in(outcome.table - self._first_table))
        self.pricer.learn(outcome.table - self._first_table, outcome, stats, segment_of, rewards)

    def _expected_rewards(self) -> Floats:
        """For each slot, what a win of typical value earns. When paying by click, it counts as if it were clicked."""
        clicks = self._feedback.clicks
        if not self._config.reward_is_value:
            return self._feedback.expected_rewards(self._max_reward)
        values = np.full(SLOTS, self._values.typical or 1.0)
        return values if clicks is None else values / clicks.rates

    def _ripen(self, stats: IntervalStats) -> None:
        all_chances, all_rewards = self._feedback.evidence()
        chances = np.maximum(all_chances - self._told_chances, 0.0)
        rewards = all_rewards - self._told_rewards
        self._told_chances += chances
        self._told_rewards += rewards
        segment_of = self._segments.of_slots(stats.resource_of)
        self.pricer.ripen(
            np.bincount(segment_of, chances).astype(float), np.bincount(segment_of, rewards).astype(float)
        )

    def _most_for_a_win(self) -> float:
        config, feedback = self._config, self._feedback
        if config.reward_is_value:
            return (self._values.typical or 1.0) / (1.0 if feedback.clicks is None else feedback.clicks.mean_rate)
        if feedback.largest_reward > 0:
            return feedback.largest_reward
        past_rate = feedback.largest_past_rate()
        if past_rate > 0 or not config.profit:
            return max(past_rate, 1.0)
        # Until the first reward, this is about what a campaign stakes before it gives up.
        budget = min(config.budgets[0], config.totals[0])
        return float(max(100 * config.highest_price, budget / 4 if budget < math.inf else 0.0))

    def _needs_new_policy(self) -> bool:
        newcomers, highest = self._segments.share_of_newcomers(), self._config.highest_price
        if self._inherits:
            wanted = newcomers >= NEWCOMERS or (newcomers > 0 and self._tables_since_built >= INTERVALS)
            wanted |= highest != self._highest_price
        else:
            wanted = newcomers >= NEWCOMERS_IF_FORGETFUL
            wanted |= not self.pricer.ladder[0] <= highest <= self.pricer.ladder[-1]
        wanted |= self._is_outdated and self.trainer.priced_wins >= _WINS_TO_SHADE
        wanted |= not 1 / 2 <= self._most_for_a_win() / self._max_reward <= 2
        if wanted and self.pricer.policy.decisions.open and self._postponed < _MOST_POSTPONED:
            self._postponed += 1
            return False
        return wanted

    def _build(self, stats: IntervalStats, old: Pricer | None) -> None:
        """Put in a policy for the keywords that are now busy, which inherits from the `old` one if there is one."""
        before = dump(self._segments)
        renamed = self._segments.regroup(stats.resource_of)
        try:
            self._pricer = Pricer(self._new_policy(stats, old), self._config)
        except BaseException:
            restore(self._segments, before)
            raise
        untold = renamed if old else slice(None)  # A new segment hears all the rewards that its keywords have had.
        self._told_chances[untold] = self._told_rewards[untold] = 0.0
        if old is None:
            self._first_table = self._next_table
            self._turns = Turns()
        self._max_reward = self._most_for_a_win()
        self._highest_price = self._config.highest_price
        self._next_seed += 1
        self._tables_since_built = self._postponed = 0

    def _new_policy(self, stats: IntervalStats, old: Pricer | None) -> Policy:
        config, segments = self._config, self._segments
        problem = problem_for(
            config,
            segments.names,
            segments.shares(stats.resource_of),
            stats.resource_of[segments.slots],
            ladder(config) if old is None else ladder_after(old.ladder, self._highest_price, config),
            self._most_for_a_win(),
        )
        parts = Parts(problem.polytope, self.learners.new(), config.plugins.solver, config.plugins.rounding)
        policy = Policy(problem, parts, np.random.default_rng(self._next_seed))
        if old is not None:
            policy.inherit(old.policy)
        return policy

    def _lay_out(
        self, drawn: Prices, stats: IntervalStats, warnings: list[str], handovers: list[tuple[int, Key]]
    ) -> PriceTable:
        config = self._config
        segment_of = self._segments.of_slots(stats.resource_of)
        is_priced = ~np.isnan(drawn.prices)
        typical_amount = config.dearest if config.sells or not is_priced.any() else drawn.prices[is_priced].mean()
        by_interval = self._forecast.by_interval()
        return PriceTable(
            number=self._first_table + drawn.id,
            slots_in_use=len(stats.keys),
            prices=np.where(is_priced, drawn.prices, config.no_price)[segment_of],
            probabilities=drawn.probabilities[segment_of],
            typical_value=self._values.typical,
            mean_factor=self._values.latest_factor,
            most_per_value=most_per_value(config, stats.when.age),
            requests=float(by_interval[min(int(stats.when.moment * INTERVALS), INTERVALS - 1)]),
            traffic=self._forecast.shares(stats.when),
            used_share=np.minimum((self._used + typical_amount) / (self._offered + typical_amount), 1.0),
            clicks=self._clicks,
            unmet_limits=tuple(warnings),
            handovers=handovers,
            models=self.trainer.models,
            shades=self.pricer.shades,
        )
