"""Where an agent stands in its period, and how much of the period's traffic is still to come."""

from collections.abc import Iterable, Mapping

import numpy as np

from semibwk._util import checks, labels
from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats, State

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


def _stretch(sizes: Floats, length: int) -> Floats:
    return sizes[(2 * np.arange(length) + 1) * len(sizes) // (2 * length)]


class Calendar:
    """A round's *size* is the user's weight for it, times the learner's forecast for that part of the period."""

    def __init__(self, horizon: int, traffic: Floats | None) -> None:
        self.period = 0
        self.horizon = horizon
        self.rounds_left = horizon
        self.rounds_at_first = horizon
        """Fewer than the horizon if the period was entered late."""
        self._given = traffic
        self._lay_out(None)

    def open_period(self, horizon: int, traffic: Floats | None, rounds_left: int) -> None:
        """Without new traffic, the last that was given is stretched over the new horizon."""
        self.period += 1
        self.horizon = horizon
        self.rounds_left = self.rounds_at_first = rounds_left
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
        self._sizes_after: list[float] = np.append(sizes[:0:-1].cumsum()[::-1], 0.0).tolist()
        self.mean_size = float(sizes.mean())

    def _part(self, parts: int) -> int:
        """Which of so many equal parts of the period holds the middle of the next round."""
        return (2 * (self.horizon - self.rounds_left) + 1) * parts // (2 * self.horizon)

    @property
    def moment(self) -> float:
        """The middle of the next round, from 0 at the period's start to 1 at its end."""
        return (self.horizon - self.rounds_left + 0.5) / self.horizon

    @property
    def given_size(self) -> float:
        return 1.0 if self._given is None else float(self._given[self._part(len(self._given))])

    @property
    def size(self) -> float:
        return self._sizes[self._part(len(self._sizes))]

    @property
    def size_ahead(self) -> float:
        """The total size of the period's unplayed rounds."""
        parts = len(self._sizes)
        part = (self.horizon - self.rounds_left) * parts // self.horizon
        rounds_in_part = self.horizon / parts
        rest_of_part = self.rounds_left - (parts - 1 - part) * rounds_in_part
        return rest_of_part * self._sizes[part] + rounds_in_part * self._sizes_after[part]

    def get_state(self) -> State:
        return {
            "period": self.period,
            "horizon": self.horizon,
            "rounds_left": self.rounds_left,
            "rounds_at_first": self.rounds_at_first,
            "traffic": self._given,
        }

    def set_state(self, state: State) -> None:
        self.period = state["period"]
        self.horizon = state["horizon"]
        self.rounds_left = state["rounds_left"]
        self.rounds_at_first = state.get("rounds_at_first") or self.horizon
        self._given = state["traffic"]
        self._lay_out(None)
