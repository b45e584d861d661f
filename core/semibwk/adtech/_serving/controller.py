"""Turns a briefing into the next plan, through a `Bidder` or `Seller`.

That trader has a fixed list of keywords, so when others have become busy, a new one takes over what it knows.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from semibwk._model.abilities import offers
from semibwk._model.learning import Inherits
from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats, Ints, State
from semibwk.adtech._offer import Offer
from semibwk.adtech._serving import pace, pricer
from semibwk.adtech._serving.config import INTERVALS, Config
from semibwk.adtech._serving.delayed_feedback import DelayedFeedback
from semibwk.adtech._serving.forecast import RequestForecast
from semibwk.adtech._serving.interval_stats import IntervalStats, Outcome, PriceTable
from semibwk.adtech._serving.keyword_index import SLOTS
from semibwk.adtech._serving.learners import LearnerSource, LearnerSupply
from semibwk.adtech._serving.pricer import ROUND_SIZE, AnyTrader, SlotGroups
from semibwk.adtech._serving.segments import Segments
from semibwk.adtech._serving.values import SMALLEST_TYPICAL

_NEWCOMERS, _NEWCOMERS_IF_FORGETFUL = 0.03, 0.25
"""A new trader is built for keywords with this share of the requests, or for any after a period. A learner that
cannot inherit starts from nothing then, so it waits for more.
"""
_MOST_POSTPONED = 16
"""A new trader waits for the old one's open offers, for at most so many plans."""
_VALUE_RANGE = 8.0
"""If the mean value is off the typical one by this factor, the ladder of bids no longer fits, and learning restarts."""
_VALUE_MEMORY = 2.0
"""That mean is over about so many periods."""
_USE_FADE = 0.7


class Parts(NamedTuple):
    learners: LearnerSupply
    solver: str
    rounding: str

    @classmethod
    def read(cls, learner: LearnerSource, solver: str, rounding: str) -> Self:
        for kind, name in (("solver", solver), ("rounding", rounding)):
            if not isinstance(name, str):
                raise SemiBwKError(
                    f"{kind} must be a name here, since the polytope changes: register yours as a plugin"
                )
        return cls(LearnerSupply(learner), solver, rounding)


class Controller:
    trader: AnyTrader

    def __init__(self, terms: Config, period: float, parts: Parts, seed: int) -> None:
        self._terms = terms
        self._period = period
        self._parts = parts
        self._seed = seed
        self._demand = RequestForecast(terms.traffic, period)
        self._groups = Segments(len(terms.resources), period)
        self._ripening = DelayedFeedback(per_click=terms.per_click, cost_limit=terms.max_cost_per_reward)
        self._told_chances, self._told_rewards = np.zeros(SLOTS), np.zeros(SLOTS)
        """For each slot, what the trader was told through `ripen`."""
        self._traders = self._plans_since_built = self._postponed = 0
        self._first_offer = self._next_offer = 0
        """Offers are numbered through all traders. The present trader's ids count from the first of these."""
        self._inherits = False
        self._max_reward = 1.0
        self._typical_value: float | None = None
        self._valued_requests = self._factors = self._latest_factor = 0.0
        self._offered, self._used = np.zeros(len(terms.resources)), np.zeros(len(terms.resources))
        """Of each resource lately: what was put in flight, and how much of that was won."""

    @property
    def learners(self) -> LearnerSupply:
        return self._parts.learners

    def plan(self, briefing: IntervalStats) -> PriceTable:
        self._demand.learn(briefing.when, float(briefing.news.tally.requests.sum()))
        self._groups.learn(briefing)
        self._ripening.learn(briefing)
        self._typical_value = briefing.typical_value
        for outcome in briefing.outcomes:
            self._report(outcome, briefing)
        values_changed = self._follow_values(briefing)
        if not self._traders or values_changed or self._needs_new_trader():
            self._build(briefing, from_scratch=values_changed)
        if self._waits_for_rewards:
            self._ripen(briefing.resource_of)

        wanted = pace.work_out(self._terms, briefing, self._demand)
        offer = self._decide(briefing, wanted.per_request)
        self._plans_since_built += 1
        self._next_offer = self._first_offer + offer.id + 1
        return self._lay_out(offer, briefing, wanted)

    def take_over(self, latest_offer: int) -> None:
        """Go on after another worker's plans, whose offers this trader never made."""
        skipped = latest_offer + 1 - self._next_offer
        if skipped > 0:
            for offer in self.trader.outstanding:
                self.trader.cancel(offer.id)
            self._first_offer += skipped
            self._next_offer += skipped

    @property
    def _waits_for_rewards(self) -> bool:
        return not self._terms.sells and not self._terms.reward_is_value and self.trader.agent.uses_ripening

    def _report(self, outcome: Outcome, briefing: IntervalStats) -> None:
        resources = briefing.resource_of[outcome.wins.slots]
        used = np.ones(len(resources)) if self._terms.sells else outcome.wins.prices
        kept = np.where(outcome.amount > 0, _USE_FADE, 1.0)
        self._offered = kept * self._offered + outcome.amount
        self._used = kept * self._used + np.bincount(resources, used, len(kept))
        id = outcome.offer - self._first_offer
        if id not in {decision.id for decision in self.trader.agent.outstanding}:
            return  # Its trader was replaced.
        groups = SlotGroups(self._groups.names, self._groups.of_slots(briefing.resource_of), briefing.resource_of)
        rewards = None if self._waits_for_rewards else self._expected_rewards()
        pricer.report(self.trader, id, outcome, groups, rewards, self._terms.highest_price)

    def _expected_rewards(self) -> Floats:
        """For each slot, what a win of typical value earns. When paying by click, it counts as if it were clicked."""
        clicks = self._ripening.clicks
        if not self._terms.reward_is_value:
            return self._ripening.expected_rewards(self._max_reward)
        values = np.full(SLOTS, self._typical_value or 1.0)
        return values if clicks is None else values / clicks.rates

    def _ripen(self, resource_of: Ints) -> None:
        all_chances, all_rewards = self._ripening.evidence()
        chances = np.maximum(all_chances - self._told_chances, 0.0)
        rewards = all_rewards - self._told_rewards
        self._told_chances += chances
        self._told_rewards += rewards
        assert self.trader.agent.problem.ladders is not None
        atoms = [next(iter(prices)) for prices in self.trader.agent.problem.ladders.prices.values()]
        groups = self._groups.of_slots(resource_of)
        self.trader.agent.ripen(
            dict(zip(atoms, np.bincount(groups, chances).tolist(), strict=True)),
            dict(zip(atoms, np.bincount(groups, rewards).tolist(), strict=True)),
        )

    def _follow_values(self, briefing: IntervalStats) -> bool:
        """Say whether the typical value has changed."""
        if self._typical_value is None:
            return False
        requests = float(briefing.news.tally.requests.sum())
        self._latest_factor = briefing.mean_factor if requests else self._latest_factor
        kept = math.exp(-requests / self._demand.ahead(0.0, _VALUE_MEMORY))
        self._valued_requests = kept * self._valued_requests + requests
        self._factors = kept * self._factors + requests * briefing.mean_factor
        mean_factor = (self._factors + 1e-9) / (self._valued_requests + 1e-9)
        if 1 / _VALUE_RANGE < mean_factor < _VALUE_RANGE:
            return False
        self._typical_value = max(self._typical_value * mean_factor, SMALLEST_TYPICAL)
        self._factors = self._valued_requests
        self._latest_factor /= mean_factor
        self._ripening.totals.weights /= mean_factor
        return True

    def _most_for_a_win(self) -> float:
        terms, clicks = self._terms, self._ripening.clicks
        if terms.reward_is_value:
            return (self._typical_value or 1.0) / (1.0 if clicks is None else clicks.mean_rate)
        if self._ripening.largest_reward > 0:
            return self._ripening.largest_reward
        past_rate = self._ripening.largest_past_rate()
        if past_rate > 0 or not terms.profit:
            return max(past_rate, 1.0)
        # Until the first reward, this is about what a campaign stakes before it gives up.
        budget = min(terms.budgets[0], terms.totals[0])
        return float(max(100 * terms.highest_price, budget / 4 if budget < math.inf else 0.0))

    def _needs_new_trader(self) -> bool:
        newcomers = self._groups.share_of_newcomers()
        if self._inherits:
            wanted = newcomers >= _NEWCOMERS or (newcomers > 0 and self._plans_since_built >= INTERVALS)
        else:
            wanted = newcomers >= _NEWCOMERS_IF_FORGETFUL
        wanted |= not 1 / 2 <= self._most_for_a_win() / self._max_reward <= 2
        if wanted and self.trader.agent.outstanding and self._postponed < _MOST_POSTPONED:
            self._postponed += 1
            return False
        return wanted

    def _build(self, briefing: IntervalStats, *, from_scratch: bool) -> None:
        before = self._groups.get_state()
        renamed = self._groups.regroup(briefing.resource_of)
        learner = self._parts.learners.new()
        inherits = self._inherits and not from_scratch
        try:
            self.trader = pricer.build(
                self._terms,
                self._groups.names,
                self._groups.shares(briefing.resource_of),
                briefing.resource_of[self._groups.slots],
                self._most_for_a_win(),
                learner=learner,
                solver=self._parts.solver,
                rounding=self._parts.rounding,
                seed=self._seed + self._traders,
                start_from=self.trader if inherits else None,
            )
        except BaseException:
            self._groups.set_state(before)
            raise
        untold = renamed if inherits else slice(None)  # A new group hears all the rewards that its keywords have had.
        self._told_chances[untold] = self._told_rewards[untold] = 0.0
        if not inherits:
            self._first_offer = self._next_offer
        self._inherits = offers(learner, Inherits)
        self._max_reward = self._most_for_a_win()
        self._traders += 1
        self._plans_since_built = self._postponed = 0

    def _decide(self, briefing: IntervalStats, per_request: Floats) -> Offer:
        """Each plan is a new period to the trader, with a budget that gives the wanted pace."""
        trader, clicks = self.trader, self._ripening.clicks
        horizon = min(max(round(self._demand.ahead(0.0, 1.0) / ROUND_SIZE), 1), 10**12)
        rest = self._demand.ahead(briefing.when.moment, min(1 - briefing.when.moment, briefing.when.periods_left))
        rounds_left = min(max(round(rest / ROUND_SIZE), 1), horizon)
        # When paying by click, the trader takes each win for clicked, so its money goes further by the click rate.
        requests = ROUND_SIZE * rounds_left / (1.0 if clicks is None else clicks.mean_rate)
        credit = pace.credit(self._terms, briefing.when, self._demand, self._ripening, self._max_reward, self._period)
        least = pace.least_sales(self._terms, briefing, self._demand)
        trader.agent.new_period(
            dict(zip(self._terms.resources, (requests * per_request).tolist(), strict=True)),
            horizon,
            rounds_left=rounds_left,
            min_use={product: requests * units for product, units in least.items()},
            credit={} if credit is None else {"money": requests * credit},
        )

        slots = self._groups.slots
        smallest = 1.0 if self._terms.sells else 0.0
        is_out = np.minimum(briefing.left, briefing.left_in_all) < smallest / 2
        closed = briefing.paused[slots] | is_out[briefing.resource_of[slots]]
        wanted = {name for name, is_closed in zip(self._groups.names, closed.tolist(), strict=True) if is_closed}
        if wanted or trader.agent.paused:
            trader.resume(trader.paused)
            trader.pause(wanted)
        return trader.decide()

    def _lay_out(self, offer: Offer, briefing: IntervalStats, wanted: pace.Pace) -> PriceTable:
        terms, names, when = self._terms, self._groups.names, briefing.when
        groups = self._groups.of_slots(briefing.resource_of)
        probabilities = offer.probabilities
        by_round = self._demand.by_round()
        requests = float(by_round[min(int(when.moment * INTERVALS), INTERVALS - 1)])
        typical_amount = terms.dearest if terms.sells else float(np.mean([*offer.values()] or [terms.dearest]))

        handovers = self._groups.handovers(briefing, terms.resources)
        for slot, _ in handovers:
            pool = briefing.resource_of[slot]
            self._ripening.hand_over(slot, pool)
            for told in (self._told_chances, self._told_rewards):
                told[pool] += told[slot]
                told[slot] = 0.0
        return PriceTable(
            offer=self._first_offer + offer.id,
            slots_in_use=len(briefing.keys),
            prices=np.array([offer.get(name, terms.no_price) for name in names])[groups],
            probabilities=np.array([probabilities.get(name, 1.0) for name in names])[groups],
            typical_value=self._typical_value,
            mean_factor=self._latest_factor,
            most_per_value=pace.most_per_value(terms, when),
            requests=requests,
            budgets=wanted.budgets,
            usual_rate=wanted.budgets / self._period * max(requests / by_round.mean(), 1.0),
            traffic=by_round / by_round.sum(),
            used_share=np.minimum((self._used + typical_amount) / (self._offered + typical_amount), 1.0),
            clicks=self._ripening.clicks,
            unmet_limits=self.trader.agent.unmet_limits,
            handovers=handovers,
        )

    def get_state(self, slots_in_use: int) -> State:
        return {
            "learner": self._parts.learners.recipe,
            "solver": self._parts.solver,
            "rounding": self._parts.rounding,
            "demand": self._demand.get_state(),
            "groups": self._groups.get_state(),
            "ripening": self._ripening.get_state(slots_in_use),
            "own": {name: vars(self)[name] for name in _SAVED},
        }

    def set_state(self, state: State, trader: AnyTrader) -> None:
        self.trader = trader
        self._demand.set_state(state["demand"])
        self._groups.set_state(state["groups"])
        self._ripening.set_state(state["ripening"])
        vars(self).update({name: state["own"][name] for name in _SAVED})


_SAVED = (
    "_seed", "_told_chances", "_told_rewards", "_traders", "_plans_since_built", "_postponed", "_inherits",
    "_max_reward", "_typical_value", "_valued_requests", "_factors", "_offered", "_used", "_first_offer",
    "_next_offer", "_latest_factor",
)  # fmt: skip
