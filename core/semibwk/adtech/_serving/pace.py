"""What a request may cost on average, so that the budgets just last and the limits are just kept."""

from typing import NamedTuple

import numpy as np

from semibwk._estimation.arrays import ratio
from semibwk._util.types import Floats
from semibwk.adtech._serving.config import INTERVALS, Config
from semibwk.adtech._serving.delayed_feedback import DelayedFeedback
from semibwk.adtech._serving.forecast import RequestForecast
from semibwk.adtech._serving.interval_stats import IntervalStats, When

CATCHING_UP = 2.0
"""What was not spent in time is made up at no more than this multiple of the even pace, so there is no burst."""
_FIRST_HEDGE = 0.5
"""The first period starts as if so much more traffic were to come. A quiet start misleads more than a busy one does."""
_PLENTY = 1e6
"""So many times the dearest request, for each, is as good as no limit."""
_SHORTEST_WINDOW = 0.05
_WINDOW_SHARE = 0.5
"""A balance is evened out over the rest of the first period, but at least the first share of one. Later it is over a
period, or over the second share of the campaign's age. A long window keeps the bids steady.
"""
_WINDOW_DELAYS = 6.0
"""It is also at least so many median delays of a reward: steering faster than the news comes makes the bids swing."""
_BLIND_MARKUP, _FIRST_MARKUP = 0.9, 1.7
"""The most that is bid for a known value, as a multiple of the limit: in the first plan, and in the first period."""
_CAUTION = 0.5
"""The rewards so far count as so many standard deviations fewer, since luck is not to be spent."""
_TRAFFIC_KNOWN = 0.6
"""Before this share of the first period, a quiet start is no sign that there are too few requests for a guarantee."""


class Pace(NamedTuple):
    """For each resource."""

    per_request: Floats
    budgets: Floats
    """The period's budget, or its even share of the life's if that is less."""


def work_out(terms: Config, briefing: IntervalStats, demand: RequestForecast) -> Pace:
    when = briefing.when
    in_a_period = demand.ahead(0.0, 1.0)
    # The last round is planned as if a little more came after it. Less is left over that way than by aiming at 0.
    rest_of_period = max(
        demand.ahead(when.moment, min(1 - when.moment, when.periods_left)), in_a_period / INTERVALS / 10
    )
    left = np.minimum(briefing.left, briefing.left_in_all).clip(max=_PLENTY * terms.dearest * rest_of_period)
    budgets = np.minimum(terms.budgets, terms.totals)

    # Money that was saved while prices were high is free to spend. Only that of missed traffic is let out slowly.
    missed = max(demand.ahead(0.0, when.moment) - briefing.served, 0.0)
    withheld = max(missed - (CATCHING_UP - 1) * rest_of_period, 0.0) / in_a_period
    saved = left - withheld * np.where(np.isfinite(budgets), budgets, 0.0)
    catching_up = np.minimum(left / rest_of_period, CATCHING_UP * budgets / in_a_period)
    shape_is_a_guess = when.period == 0 and np.ptp(terms.traffic) == 0
    hedge = _FIRST_HEDGE * (1 - when.moment) * shape_is_a_guess
    per_request = np.maximum(saved / rest_of_period, catching_up) / (1 + hedge)

    if np.isfinite(when.periods_left):
        rest_of_life = max(demand.ahead(when.moment, when.periods_left), rest_of_period)
        even_share = terms.totals / when.periods_in_all
        of_life = np.minimum(briefing.left_in_all / rest_of_life, CATCHING_UP * even_share / in_a_period)
        per_request = np.minimum(per_request, of_life / (1 + hedge / max(when.periods_in_all, 1.0)))
        budgets = np.minimum(terms.budgets, even_share)
    return Pace(np.maximum(per_request, 0.0), budgets)


def credit(
    terms: Config, when: When, demand: RequestForecast, ripening: DelayedFeedback, max_reward: float, period: float
) -> float | None:
    """By how much a request's cost may exceed the limit times its reward. None if there is no limit."""
    limit, totals = terms.max_cost_per_reward, ripening.totals
    if limit is None:
        return None
    if terms.reward_is_value:
        balance = limit * totals.rewards.sum() - ripening.costs().sum()
    else:
        # Wins whose rewards are on their way may add to a debt, but nothing is spent on the hope of them.
        young_costs = ripening.costs() @ (1 - ratio(ripening.ripe_chances, ripening.chances))
        to_come = ripening.expected_rewards(max_reward) @ (ripening.chances - ripening.ripe_chances)
        earned = max(totals.rewards.sum() - _CAUTION * ripening.reward_deviation(), 0.0)
        balance = limit * earned - ripening.costs().sum() + min(limit * to_come, young_costs)

    window = max(1 - when.moment, _SHORTEST_WINDOW) if when.period == 0 else max(1, _WINDOW_SHARE * when.periods_over)
    if not terms.reward_is_value:
        window = max(window, _WINDOW_DELAYS * ripening.median_delay / period)
    return float(balance / demand.ahead(when.moment, max(min(window, when.periods_left), _SHORTEST_WINDOW)))


def most_per_value(terms: Config, when: When) -> float:
    """Until a whole period has shown how prices swing, a known value is not bid for far above the limit."""
    if terms.max_cost_per_reward is None or not terms.reward_is_value or terms.per_click:
        return np.inf
    if when.periods_over == 0:
        return _BLIND_MARKUP * terms.max_cost_per_reward
    return _FIRST_MARKUP * terms.max_cost_per_reward * max(when.periods_over, 1.0) ** 2


def least_sales(terms: Config, briefing: IntervalStats, demand: RequestForecast) -> dict[str, float]:
    """For each guaranteed product, the units that a request must sell on average, with what is still owed."""
    when = briefing.when
    rest = min(1 - when.moment, when.periods_left)
    requests = max(demand.ahead(when.moment, rest), demand.ahead(0.0, 1.0) / INTERVALS)
    used = dict(zip(terms.resources, briefing.used_in_all.tolist(), strict=True))
    periods = when.periods_over + rest
    most = 1.0 if when.periods_over < _TRAFFIC_KNOWN else np.inf
    owed = {product: max(units * periods - used[product], 0.0) for product, units in terms.guaranteed.items()}
    return {product: min(units / requests, most) for product, units in owed.items()}
