"""The money side of an agent, a campaign or a publisher."""

from typing import NamedTuple

import numpy as np

from semibwk._budget.guard import Guard
from semibwk._budget.ledger import Ledger
from semibwk._budget.limits import LimitBooks, Returns
from semibwk._budget.traffic import Progress
from semibwk._model.allowance import Allowance
from semibwk._model.amounts import Amounts
from semibwk._state.saving import Saved, stored
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Marks


@kernel
def _spread(amounts: Floats, traffic: Floats | float) -> Floats:
    return np.maximum(amounts, 0.0) / traffic


class Pending(NamedTuple):
    """For each cap, what was decided but is not booked yet."""

    cost: Floats | float = 0.0
    """What it will probably cost."""
    traffic: Floats | float = 0.0
    """Where that cannot be told, the traffic that it was decided for. This counts as still to come."""


class Budget(Saved):
    """Keeps the caps and the limits, and gives the pace at which they just last:

        pace = (what is left - what is pending) / the traffic that is still to come

    A *cap* is the most of a resource that one period may use or, if it is *lasting*, all periods. A resource may have
    several. Caps are numbered resource by resource, and then again for each further set.

    Args:
        caps: Their amounts.
        lasting: Marks the lasting ones.
        periods: For each, the number of periods that it is spread over.
    """

    ledger: Ledger = stored("ledger")
    limits: LimitBooks = stored("limits")
    _periods: Floats = stored("periods")
    _used_before: Floats = stored("used_before")
    """What each cap had used when those periods began."""

    def __init__(self, caps: Floats, lasting: Marks, periods: Floats, guard: Guard, limits: LimitBooks) -> None:
        self.ledger = Ledger(caps, lasting)
        self.guard = guard
        self.limits = limits
        self._resources = len(limits.resources)
        self._any_lasting = bool(lasting.any())
        self._periods = periods
        self._used_before = np.zeros(len(caps))
        self._after_restore()

    def _after_restore(self) -> None:
        self.shares = np.maximum(self.ledger.budgets - self._used_before, 0.0) / self._periods
        """For each cap, what a period may use if all goes evenly."""
        self.per_period = self.tightest(self.shares)
        """For each resource, the least of those."""

    def tightest(self, by_cap: Floats) -> Floats:
        """For each resource, the least over its caps."""
        if len(by_cap) == self._resources:
            return by_cap
        by_resource: Floats = by_cap.reshape(-1, self._resources).min(axis=0)
        return by_resource

    def open_period(self, caps: Floats, unsettled: set[int]) -> None:
        self.ledger.open_period(caps, unsettled)
        self._after_restore()

    def top_up(self, added: Amounts) -> None:
        self.ledger.top_up(added)
        self._after_restore()

    def change(self, caps: Floats) -> None:
        """Put other caps in place of the present ones, from this period on. What was used stays used."""
        self.ledger.change(caps)
        self._after_restore()

    def spread(self, caps: Ints, periods: float) -> None:
        """Mean what is left of these lasting caps for so many periods, from now on."""
        self._periods[caps] = periods
        self._used_before[caps] = self.ledger.used[caps]
        self._after_restore()

    def allowance(self, progress: Progress, spendable: Floats, pending: Pending, returns: Returns | None) -> Allowance:
        """`spendable` is what each cap has left for the driver. `returns` are needed only where there are limits."""
        ahead = self.traffic_ahead(progress) + pending.traffic
        pace = self.tightest(_spread(spendable - pending.cost, ahead + progress.hedge))
        if returns is None:
            return Allowance(pace, self.per_period, progress.whole, None, [])
        # A guarantee goes by the first set of caps.
        owed = np.resize(self.limits.owed(returns), len(spendable)) - pending.cost
        limits = self.limits.rows(progress, returns, least_uses=_spread(owed, ahead)[: self._resources])
        return Allowance(pace, self.per_period, progress.whole, limits, self.limits.resource_of_rows)

    def traffic_ahead(self, progress: Progress) -> Floats | float:
        """What each cap must last for, or one number for all."""
        if not self._any_lasting:
            return progress.rest
        return np.where(self.ledger.lasting, progress.rest_of_life, progress.rest)
