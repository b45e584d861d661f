"""How far above its forecast a decision's cost may turn out, learned from the decisions that were observed."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._util.types import Floats

_MEMORY = 50
"""The rounds that count, so that the large errors of the first ones fade."""
_FIRST_ROUNDS = 3
"""Until so many rounds were observed, their spread says nothing."""
_SHARED_ERROR = 0.25
"""The share of a round's variance that other outstanding rounds have in common with it, so that it cannot cancel."""


@dataclass
class Margin:
    """For each resource, fading sums over the observed rounds of the ratio of cost to forecast."""

    rounds: Floats
    ratios: Floats
    squares: Floats
    heard: Floats
    """How many rounds were observed. This alone does not fade."""

    @classmethod
    def new(cls, resources: int) -> Self:
        return cls(*np.zeros((4, resources)))

    def learn(self, cost: Floats, forecast: Floats) -> None:
        used = forecast > 0
        ratio = np.minimum(cost[used] / forecast[used], 1e6)
        self.heard += 1
        keep = 1 - 1 / _MEMORY
        self.rounds[used] = keep * self.rounds[used] + 1
        self.ratios[used] = keep * self.ratios[used] + ratio
        self.squares[used] = keep * self.squares[used] + ratio**2

    def ratio(self, outstanding: int) -> tuple[Floats, Floats]:
        """The mean of cost over forecast, and its standard deviation when so many other decisions are outstanding.

        The mean is infinite until forecasts were tested on as many rounds as now rest on them.
        """
        rounds = np.maximum(self.rounds, _FIRST_ROUNDS)
        mean = self.ratios / rounds
        # One imagined miss of the whole forecast keeps a few similar rounds from looking certain.
        variance = np.maximum(self.squares / rounds - mean**2, 0.0) + 1 / rounds**2
        pooling = math.sqrt(_SHARED_ERROR + (1 - _SHARED_ERROR) / (1 + outstanding))
        is_untested = (self.heard < max(_FIRST_ROUNDS, outstanding)) | (self.rounds == 0)
        return np.where(is_untested, np.inf, mean), pooling * np.sqrt(variance)
