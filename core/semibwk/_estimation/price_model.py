"""The chance that a bid beats the rivals, and the best bid at first prices (Pan et al., 2020).

P(win at b) = 1 / (1 + (median / b) ^ slope),    log median = a level + the effects of the request's codes
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from semibwk._estimation import regression
from semibwk._estimation.regression import Belief, Counts, Prior, logistic
from semibwk._estimation.tuning import LATEST_WINS, WIN_LEVEL_VARIANCE, WIN_MEANS, WIN_VARIANCE, WIN_VARIANCES
from semibwk._estimation.weights import Weights
from semibwk._model.prediction import Features, rows, stacked
from semibwk._util.types import Floats, Marks

_Numbers = TypeVar("_Numbers", float, Floats)
_PRIOR = Prior(total_variance=WIN_VARIANCE, means=np.array(WIN_MEANS), variances=np.array(WIN_VARIANCES))
"""The coefficients are the log odds that a usual bid wins, and the slope."""
_SLOPES = (0.7, 20.0)
"""Bids are shaded by a slope in this range. A flatter one would have them fall to nothing."""
_MOST_LATEST = 3000
"""Between fits, the level follows at most so many bids."""
_NEWTON_STEPS = 3
_FARTHEST = 300.0
"""A worth is taken to be within e to this power of the median, so that nothing overflows."""


class Quotes(NamedTuple):
    """What some auctions say of the best rival bid: it was below a price, or above it, or, with both marks, equal."""

    features: Features
    prices: Floats
    is_below: Marks
    is_above: Marks

    @classmethod
    def joined(cls, parts: list["Quotes"]) -> "Quotes":
        none = (np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=bool))
        columns = zip(none, *(part[1:] for part in parts), strict=True)
        return cls(stacked([part.features for part in parts]), *map(np.concatenate, columns))

    def part(self, chosen: Marks | slice) -> "Quotes":
        return Quotes(rows(self.features, chosen), self.prices[chosen], self.is_below[chosen], self.is_above[chosen])

    @property
    def trials(self) -> Floats:
        """The logistic density is P(1 - P) x slope. So an exact price counts as one win and one loss."""
        return np.where(self.is_below & self.is_above, 2.0, 1.0)


@dataclass(frozen=True)
class PriceModel:
    """The belief's weights are in log odds of a win, at the usual price."""

    belief: Belief
    usual_log_price: float
    shift: float
    """What the latest bids add to those log odds."""

    @classmethod
    def before_any_bid(cls) -> "PriceModel":
        """Every bid is taken to be a long shot."""
        return cls(Belief.blank(_PRIOR.means), usual_log_price=_FARTHEST / 2, shift=0.0)

    @classmethod
    def fit(cls, quotes: Quotes, start: "PriceModel | None") -> "PriceModel":
        log_prices = np.log(quotes.prices)
        usual = float(log_prices.mean())
        dense = np.vstack([np.ones(len(log_prices)), log_prices - usual])
        exact = float(np.count_nonzero(quotes.is_below & quotes.is_above))
        counts = Counts(quotes.features, dense, quotes.is_below.astype(float), quotes.trials, exact)
        belief = Belief.blank(_PRIOR.means)
        if start is not None:
            odds = start.belief.coefficients[0] + start.slope * (usual - start.usual_log_price)
            belief = replace(start.belief, coefficients=np.array([odds, start.slope]))
        return cls(regression.fit(counts, _PRIOR, belief), usual, shift=0.0)

    def following(self, quotes: Quotes) -> "PriceModel":
        """The same model, at the level of the latest of these."""
        wins_since = quotes.is_below[::-1][:_MOST_LATEST].cumsum()
        latest = quotes.part(slice(-1 - min(int(wins_since.searchsorted(LATEST_WINS)), len(wins_since) - 1), None))
        scores = self.slope * (np.log(latest.prices) - Shader(replace(self, shift=0.0)).log_medians(latest.features))
        shift = 0.0
        for _ in range(10):  # Newton's method.
            chances = logistic(scores + shift)
            gradient = np.sum(latest.is_below - latest.trials * chances) - shift / WIN_LEVEL_VARIANCE
            curvature = np.sum(latest.trials * chances * (1 - chances)) + 1 / WIN_LEVEL_VARIANCE
            shift += float(np.clip(gradient / curvature, -1.0, 1.0))
        return replace(self, shift=shift)

    @property
    def slope(self) -> float:
        return float(np.clip(self.belief.coefficients[-1], *_SLOPES))

    @property
    def effects(self) -> Floats:
        """What each of the belief's codes adds to the log median."""
        return -self.belief.means / self.slope

    @property
    def effects_by_code(self) -> dict[int, float]:
        return dict(zip(self.belief.codes.tolist(), self.effects.tolist(), strict=True))


class Shader:
    """Finds the bid b with the highest (worth - b) x P(win at b)."""

    def __init__(self, model: PriceModel) -> None:
        belief = model.belief
        self._slope = model.slope
        self._level = model.usual_log_price - (float(belief.coefficients[0]) + model.shift) / self._slope
        self._effects = Weights(belief.codes, model.effects, belief.fields, np.zeros(len(belief.fields)))
        self._effect_of = self._effects.__getitem__

    def log_medians(self, features: Features) -> Floats:
        return self._level + self._effects.sums(features)

    def shade(self, worth: float, codes: list[int]) -> float:
        """`worth` is above 0."""
        slope = self._slope
        log_ratio = math.log(worth) - sum(map(self._effect_of, codes), self._level)
        ratio = math.exp(log_ratio if -_FARTHEST < log_ratio < _FARTHEST else math.copysign(_FARTHEST, log_ratio))
        long_shot, sure_thing = ratio * slope / (slope + 1), (ratio * slope) ** (1 / (slope + 1))
        return worth / ratio * _solve(long_shot if long_shot < sure_thing else sure_thing, ratio, slope)

    def shade_many(self, worths: Floats, features: Features) -> Floats:
        slope = self._slope
        ratios = np.exp((np.log(worths + 1e-300) - self.log_medians(features)).clip(-_FARTHEST, _FARTHEST))
        long_shots, sure_things = ratios * slope / (slope + 1), (ratios * slope) ** (1 / (slope + 1))
        bids: Floats = worths / ratios * _solve(np.minimum(long_shots, sure_things), ratios, slope)
        return bids


def _solve(bid: _Numbers, worth: _Numbers, slope: float) -> _Numbers:
    """Both are multiples of the median. At the best bid, slope x worth = bid x (slope + 1 + bid ^ slope).

    The right side is convex, so Newton's method comes down to the answer from a bid that is too high.
    """
    for _ in range(_NEWTON_STEPS):
        odds = bid**slope
        bid = slope * (worth + bid * odds) / ((slope + 1) * (1 + odds))
    return bid
