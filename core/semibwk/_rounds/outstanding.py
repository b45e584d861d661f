"""How much of each budget a round may spend:

    pace = (what is left - what outstanding decisions will probably cost) / the total size of the rounds to come

For a learner without a forecast, an outstanding round counts as one more round to come.
"""

import numpy as np

from semibwk._budget.ledger import Ledger
from semibwk._model.layout import Layout
from semibwk._model.learning import Forecast
from semibwk._model.reports import CEILING
from semibwk._policy.decisions import Rounds
from semibwk._rounds.calendar import Calendar
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats


@kernel
def _pace(spendable: Floats, divisors: Floats, plenty: Floats) -> Floats:
    pace = np.empty(len(spendable))
    for row in range(len(pace)):
        pace[row] = plenty[row] if spendable[row] == np.inf else max(spendable[row], 0.0) / divisors[row]
    return pace


class Pacer:
    """Works in a learner's scaled units."""

    def __init__(self, layout: Layout, calendar: Calendar, rounds: Rounds, ledger: Ledger) -> None:
        problem = layout.problem
        self._layout = layout
        self._calendar = calendar
        self._rounds = rounds
        self._ledger = ledger
        self._periods = np.array([problem.lasting.get(name, 1) for name in problem.resources], dtype=float)
        # A learner hears of no use above the ceiling, so this much for each round never binds.
        self._plenty = CEILING * np.maximum(layout.by_resource(np.ones(len(layout.rows))), 1.0)
        self.note_budgets()

    def note_budgets(self) -> None:
        """Call this after the budgets or the horizon changed."""
        scaled = self._ledger.budgets / self._layout.resource_scales / self._periods
        scaled *= self._calendar.horizon / self._calendar.rounds_at_first
        self.period_budgets = np.where(np.isinf(scaled), self._plenty * self._calendar.horizon, scaled)
        """One period's share of each budget, with a finite stand-in for an unlimited one."""

    def pace(self, spendable: Floats, forecast: Forecast | None) -> Floats:
        """What a round of size 1 may spend. `spendable` is in the user's units."""
        scales = self._layout.resource_scales
        size_ahead = self._size_ahead()
        if self._rounds.open and forecast is not None:
            spendable = spendable - self._outstanding_cost(forecast) * scales
        elif self._rounds.open:
            size_ahead = size_ahead + self._outstanding_size()
        return _pace(spendable, scales * size_ahead, self._plenty)

    def uncommitted(self) -> Floats:
        """The part of what is left that belongs to unplayed rounds, in the user's units."""
        size_ahead = self._size_ahead()
        return self._ledger.left * size_ahead / (size_ahead + self._outstanding_size())

    def _size_ahead(self) -> Floats | float:
        """The total size of the unplayed rounds that each budget must last for."""
        calendar, problem = self._calendar, self._layout.problem
        if not problem.lasting:
            return calendar.size_ahead
        later_periods: Floats = np.maximum(self._periods - 1 - calendar.period, 0.0)
        return calendar.size_ahead + later_periods * problem.horizon * calendar.mean_size

    def _outstanding_size(self) -> Floats:
        """Here and below, decisions of earlier periods count only against lasting budgets."""
        size: Floats = self._rounds.open_size - self._rounds.earlier_open_size * ~self._layout.lasting
        return size

    def _outstanding_cost(self, forecast: Forecast) -> Floats:
        layout = self._layout
        cost = layout.by_resource(forecast.consumption * self._rounds.pending_size[layout.owners])
        if self._rounds.earlier_open_size:
            earlier = layout.by_resource(forecast.consumption * self._rounds.earlier_pending_size[layout.owners])
            cost -= earlier * ~self._layout.lasting
        return cost
