"""Where an agent stands in its period, and how much of the period's traffic is still to come."""

import numpy as np

from semibwk._budget.traffic import Progress, TrafficCurve
from semibwk._model.allowance import Turn
from semibwk._model.problem import Problem
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats


def _stretch(sizes: Floats, length: int) -> Floats:
    return sizes[(2 * np.arange(length) + 1) * len(sizes) // (2 * length)]


class Calendar(Saved):
    """A round's *size* is the user's weight for it, times the learner's forecast for that part of the period."""

    period: int = stored("period")
    horizon: int = stored("horizon")
    rounds_left: int = stored("rounds_left")
    _rounds_at_first: int = stored("rounds_at_first")
    """Fewer than the horizon if the period was entered late."""
    _given: Floats | None = stored("traffic")

    def __init__(self, problem: Problem, traffic: Floats | None) -> None:
        self._problem = problem
        self.periods = np.array([problem.lasting.get(name, 1) for name in problem.resources], dtype=float)
        """How many periods each budget is for."""
        self.period = 0
        self.horizon = self.rounds_left = self._rounds_at_first = problem.horizon
        self._given = traffic
        self._lay_out(None)

    def _after_restore(self) -> None:
        self._lay_out(None)

    def open_period(self, horizon: int, traffic: Floats | None, rounds_left: int) -> None:
        """Without new traffic, the last that was given is stretched over the new horizon."""
        self.period += 1
        self.horizon = horizon
        self.rounds_left = self._rounds_at_first = rounds_left
        if traffic is not None:
            self._given = traffic
        self._lay_out(self._forecast)

    def expect(self, forecast: Floats | None) -> None:
        """Take a learner's sizes for equal parts of the period."""
        if forecast is not self._forecast:
            self._lay_out(forecast)

    def _lay_out(self, forecast: Floats | None) -> None:
        self._forecast = forecast
        sizes = np.ones(1) if forecast is None else forecast
        if self._given is not None:
            sizes = self._given * _stretch(sizes, len(self._given))
        self._sizes: list[float] = sizes.tolist()
        self._traffic = TrafficCurve(sizes * (self.horizon / len(sizes)))
        self._mean_size = float(sizes.mean())

    def _part(self, parts: int) -> int:
        """Which of so many equal parts of the period holds the middle of the next round."""
        return (2 * (self.horizon - self.rounds_left) + 1) * parts // (2 * self.horizon)

    def turn(self) -> Turn:
        """The next round."""
        middle = (self.horizon - self.rounds_left + 0.5) / self.horizon
        size = self._sizes[self._part(len(self._sizes))]
        given_size = 1.0 if self._given is None else float(self._given[self._part(len(self._given))])
        return Turn(self.period, middle, self.horizon, self.rounds_left, size, given_size)

    def progress(self) -> Progress:
        """As the next round begins."""
        moment = 1 - self.rounds_left / self.horizon
        rest = self._traffic.after(moment)
        rest_of_life: Floats | float = rest
        if self._problem.lasting:
            later_periods = np.maximum(self.periods - 1 - self.period, 0.0)
            rest_of_life = rest + later_periods * self._problem.horizon * self._mean_size
        return Progress(self._traffic, self.period, moment, rest, rest_of_life, self._rounds_at_first)
