"""How far above their forecast the outstanding decisions' costs may turn out, learned from those that were observed.

What counts is their total. The errors of single rounds partly cancel in it, so they are summed over as many rounds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._util.types import Floats

_MEMORY, _MEMORY_IN_WINDOWS = 50, 6
"""The rounds that count: so many, or so many times those that are outstanding together."""
_FIRST_ROUNDS = 3
"""Until so many rounds were observed, their spread says nothing."""
_FIRST_SWING = 0.05
"""So much may a window miss by, with the weight of one. In a week, there are only seven windows of a day."""
_FEW_WINDOWS = 5
"""A variance from so many windows is doubled, about as Student's t would at three standard deviations."""
_LEAST_DOUBT = 0.15
"""However well forecasts were tested, this share of a high one's excess counts, since it may be for untried atoms."""
_SHARPNESS = 12
"""A round counts with the weight (forecast / high forecast) ^ this, so that the first, vague ones soon fade."""


def _memory(outstanding: int) -> int:
    return max(_MEMORY, _MEMORY_IN_WINDOWS * outstanding)


def doubt(budgets_heard: Floats) -> Floats:
    """The share of a high forecast's excess to reserve for, once the costs of so many budgets were observed.

    A high forecast sums a bound for each price. Their errors partly cancel, which the observed rounds come to show.
    """
    shares: Floats = np.maximum(1 / (1 + budgets_heard.clip(max=1e6) ** 2), _LEAST_DOUBT)
    return shares


def poisson_margin(trial: Floats, money: Floats, z: float) -> Floats:
    """The margin, as a share of the mean, with which a Poisson number of trials of this cost just fits this money.

    The mean n solves n + z sqrt(n) + (z^2 - 1) / 6 = money / trial, by the Cornish-Fisher expansion.
    """
    fitting = np.clip(money / np.maximum(trial, 1e-100), 0.0, 1e100)
    root = (np.sqrt(z**2 + 4 * np.maximum(fitting - (z**2 - 1) / 6, 0.0)) - z) / 2
    margins: Floats = (fitting + 1e-30) / (root**2 + 1e-100) - 1
    return margins


@dataclass
class Margin:
    """For each resource, fading sums over the observed rounds."""

    costs: Floats
    forecasts: Floats
    """Over the latest *window*: as many rounds as are outstanding together."""
    weights: Floats
    ratios: Floats
    squares: Floats
    """Of the ratio of those two, over a longer time."""
    heard: Floats
    """How many rounds were observed. This alone does not fade."""

    @classmethod
    def new(cls, resources: int) -> Self:
        return cls(*np.zeros((6, resources)))

    def learn(self, cost: Floats, forecast: Floats, high: Floats, outstanding: int) -> None:
        used = forecast > 0
        self.heard += 1
        in_window = outstanding / (outstanding + 2)  # Such a fading sum varies as one of outstanding + 1 rounds does.
        weight = np.clip(forecast[used] / np.maximum(high[used], forecast[used]), 1e-6, 1.0) ** _SHARPNESS
        self.costs[used] = in_window * self.costs[used] + weight * cost[used]
        self.forecasts[used] = in_window * self.forecasts[used] + weight * forecast[used]
        ratio = np.minimum(self.costs[used] / self.forecasts[used], 1e6)

        keep = 1 - 1 / _memory(outstanding)
        self.weights[used] = keep * self.weights[used] + weight
        self.ratios[used] = keep * self.ratios[used] + weight * ratio
        self.squares[used] = keep * self.squares[used] + weight * ratio**2

    def ratio(self, outstanding: int) -> tuple[Floats, Floats]:
        """The mean and the variance of cost over forecast, for a window.

        The mean is infinite until forecasts were tested on as many rounds as now rest on them.
        """
        weights = np.maximum(self.weights, 1e-300)
        mean = self.ratios / weights
        # One imagined miss of the whole forecast keeps a few similar rounds from looking certain.
        imagined = 1 / np.maximum(self.heard, _FIRST_ROUNDS) ** 2
        windows = np.maximum(np.minimum(self.heard, _memory(outstanding)) / (outstanding + 1), 1.0)
        seen = np.maximum(self.squares / weights - mean**2, 0.0) * (1 + _FEW_WINDOWS / windows)
        variance = seen + imagined + _FIRST_SWING**2 / windows
        is_untested = (self.heard < max(_FIRST_ROUNDS, outstanding)) | (self.weights == 0)
        return np.where(is_untested, np.inf, mean), variance
