"""What the wins that await a click may still cost."""

import math
from typing import NamedTuple

import numpy as np

from semibwk._estimation import delays
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats
from semibwk.adtech._serving.price_table import ClickModel

_MOST_INTERVALS = 1000


class ClickCost(NamedTuple):
    """A cost that is still to come."""

    mean: float = 0.0
    variance: float = 0.0
    worst: float = 0.0


class PendingClicks(Saved):
    """Sums over the wins that are not clicked yet, by the interval in which they were heard of."""

    _times: Floats = stored("times")
    _periods: Floats = stored("periods")
    """When each of the latest intervals began, and in which period."""
    _means: Floats = stored("means")
    _variances: Floats = stored("variances")
    """Sums over each interval's wins of the price, and of the squared price, times the chance of a click."""
    _unclicked: float = stored("unclicked")
    _unclicked_in_all: float = stored("unclicked_in_all")
    """The prices of the wins without a click."""
    _unpriced: dict[int, tuple[float, int]] = stored("unpriced")
    """For each click that came before its win: the most that it can cost, and its period."""

    def __init__(self, now: float) -> None:
        self._times, self._periods = np.array([now]), np.zeros(1)
        self._means, self._variances = np.zeros(1), np.zeros(1)
        self._unclicked = self._unclicked_in_all = 0.0
        self._unpriced = {}

    @property
    def _period(self) -> int:
        return int(self._periods[-1])

    def open_interval(self, now: float, period: int) -> None:
        if period != self._period:
            self._unclicked = 0.0
            self._unpriced = {serial: click for serial, click in self._unpriced.items() if click[1] >= period - 1}
        if len(self._times) == _MOST_INTERVALS:  # The oldest joins the next.
            self._means[1] += self._means[0]
            self._variances[1] += self._variances[0]
        self._times = np.append(self._times, now)[-_MOST_INTERVALS:]
        self._periods = np.append(self._periods, period)[-_MOST_INTERVALS:]
        self._means = np.append(self._means, 0.0)[-_MOST_INTERVALS:]
        self._variances = np.append(self._variances, 0.0)[-_MOST_INTERVALS:]

    def rescale(self, factor: float) -> None:
        """Follow a new estimate of the click rate."""
        self._means *= factor
        self._variances *= factor

    def won(self, price: float, chance: float, *, in_period: bool) -> None:
        self._unclicked_in_all += price
        at = -1
        if in_period:
            self._unclicked += price
        else:
            at = max(int(self._periods.searchsorted(self._period)) - 1, 0)
        self._means[at] += price * chance
        self._variances[at] += price**2 * chance

    def clicked(self, price: float, *, in_period: bool) -> None:
        self.repriced(-price, in_period=in_period)

    def repriced(self, change: float, *, in_period: bool) -> None:
        self._unclicked_in_all = max(self._unclicked_in_all + change, 0.0)
        if in_period:
            self._unclicked = max(self._unclicked + change, 0.0)

    def await_price(self, serial: int, most: float, *, in_period: bool) -> None:
        self._unpriced[serial] = (most, self._period if in_period else self._period - 1)

    def priced(self, serial: int) -> None:
        self._unpriced.pop(serial, None)

    def cost(self, now: float, model: ClickModel, *, in_period: bool) -> ClickCost:
        """For this period's wins, or for all. Clicks are Poisson, so each adds its squared price to the variance."""
        to_come = 1 - delays.arrived_by(now - self._times, model.delays)
        to_come[-1] = 1.0  # Delays count from an interval's start, but the latest one's wins may be brand new.
        if in_period:
            to_come *= self._periods == self._period
        worst = self._unclicked if in_period else self._unclicked_in_all
        mean = min(float(to_come @ self._means), worst)
        variance = float(to_come @ self._variances) + (model.error * mean) ** 2
        certain = math.fsum(most for most, period in self._unpriced.values() if not in_period or period == self._period)
        return ClickCost(mean + certain, variance, worst + certain)
