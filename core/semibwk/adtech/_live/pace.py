"""What a request may cost on average, so that both the period's budget and the life's just last."""

from typing import NamedTuple

import numpy as np

from semibwk._interfaces import Floats
from semibwk.adtech._live.demand import Demand
from semibwk.adtech._live.messages import Briefing
from semibwk.adtech._live.terms import ROUNDS, Terms

CATCHING_UP = 2.0
"""What was not spent in time is made up at no more than this multiple of the even pace, so there is no burst."""


class Pace(NamedTuple):
    """For each resource."""

    per_request: Floats
    budgets: Floats
    """The period's budget, or its even share of the life's if that is less."""


def work_out(terms: Terms, briefing: Briefing, demand: Demand) -> Pace:
    when = briefing.when
    in_a_period = demand.ahead(0.0, 1.0)
    # The last round is planned as if a little more came after it. Less is left over that way than by aiming at 0.
    rest_of_period = max(demand.ahead(when.moment, min(1 - when.moment, when.periods_left)), in_a_period / ROUNDS / 10)
    left = np.minimum(briefing.left, briefing.left_in_all)
    per_request = left / rest_of_period
    budgets = np.minimum(terms.budgets, terms.totals)
    if np.isfinite(when.periods_left):
        rest_of_life = max(demand.ahead(when.moment, when.periods_left), rest_of_period)
        per_request = np.minimum(per_request, briefing.left_in_all / rest_of_life)
        budgets = np.minimum(terms.budgets, terms.totals / when.periods_in_all)
    return Pace(per_request.clip(0.0, CATCHING_UP * budgets / in_a_period), budgets)
