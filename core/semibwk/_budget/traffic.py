"""The traffic that a budget must last for. It is measured in rounds of size 1."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from semibwk._util import checks, labels
from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats

_LEAST_SIZE = 1e-3
"""A round that is given no traffic gets this share of the average, since outcomes are divided by sizes."""


def read_traffic(traffic: object, horizon: int) -> Floats:
    """Check a user's weights, and scale them so that the average round has size 1."""
    if isinstance(traffic, str | Mapping) or not isinstance(traffic, Iterable):
        raise SemiBwKError(f"traffic must be a list with a weight for each round, not {type(traffic).__name__}")
    labels.require_rising(traffic, "traffic")
    weights = np.array([checks.amount(weight, "each weight in traffic") for weight in traffic])
    if len(weights) != horizon:
        raise SemiBwKError(f"traffic has {len(weights):,} weights: give one for each of the {horizon:,} rounds")
    if not weights.any():
        raise SemiBwKError("traffic is 0 in every round: give some round a weight")
    sizes: Floats = np.maximum(weights / weights.mean(), _LEAST_SIZE)
    return sizes


class TrafficCurve:
    """The traffic that is expected in each of some equal parts of a period. Later periods are expected to be alike."""

    def __init__(self, by_part: Floats) -> None:
        self._by_part: list[float] = by_part.tolist()
        self._after: list[float] = np.append(by_part[:0:-1].cumsum()[::-1], 0.0).tolist()
        self.per_period: float = self._by_part[0] + self._after[0]

    def after(self, moment: float) -> float:
        """From a moment, which is 0 at the period's start and 1 at its end, to that end."""
        parts = len(self._by_part)
        part = min(int(moment * parts), parts - 1)
        return (part + 1 - moment * parts) * self._by_part[part] + self._after[part]

    def ahead(self, moment: float, periods: float) -> float:
        """From a moment on, over so many periods."""
        whole, end = divmod(float(moment + periods), 1.0)
        return self.after(moment) + whole * self.per_period - self.after(end)


class Progress(NamedTuple):
    """Where a driver stands in time, and what traffic it expects."""

    traffic: TrafficCurve
    period: int
    moment: float
    """How much of the period is over, from 0 to 1."""
    rest: float
    """The traffic that this period's caps must last for."""
    rest_of_life: Floats | float
    """The same for the lasting caps, or for each."""
    whole: float
    """The traffic that a period's caps are meant for."""
    periods_left: float = np.inf
    """Until all ends, if that is known."""
    hedge: Floats | float = 0.0
    """Traffic that is not expected, but that money is kept for."""
    window: float = 1.0
    """After the first period, the periods over which a limit's balance is evened out."""
