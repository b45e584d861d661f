"""The rule for how much to reserve for spending whose cost is not known yet."""

from typing import Literal, NamedTuple

import numpy as np

from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats

Mode = bool | Literal["likely"]

_TOLERATED = 0.015
"""The share of a budget by which "likely" may go over. It leaves some room under the 2% that is promised."""


def read_mode(guard: object) -> Mode:
    if not isinstance(guard, str):
        return bool(guard)
    if guard != "likely":
        raise SemiBwKError(f'guard must be True, False or "likely", not {guard!r}')
    return "likely"


class Exposure(NamedTuple):
    """Costs that are still to come."""

    mean: Floats
    """It errs on the high side, and is infinite if nothing is known."""
    deviation: Floats
    worst: Floats


class Guard(NamedTuple):
    """Reserves the worst case (mode True), what will very probably be spent ("likely"), or nothing (False)."""

    mode: Mode
    seldom: float
    """A likely cost leaves so many standard deviations between its mean and the budget."""
    never: float
    """And so many to what is tolerated above the budget."""

    def reserve(self, exposure: Exposure, budgets: Floats) -> Floats:
        """What to reserve for each cost, which counts against the budget beside it."""
        if self.mode != "likely":
            return exposure.worst if self.mode else np.zeros(len(budgets))
        margin = np.maximum(self.seldom * exposure.deviation, self.never * exposure.deviation - _TOLERATED * budgets)
        return np.minimum(exposure.mean + margin, exposure.worst)
