"""The built-in predictor."""

import math

import numpy as np

from semibwk._estimation import regression
from semibwk._estimation.arrays import ratio, total
from semibwk._estimation.regression import LOWEST_LOG_ODDS, Belief, Counts, Prior, logistic
from semibwk._estimation.tuning import BASE_VARIANCE, PRICE_VARIANCE, REWARD_VARIANCE
from semibwk._estimation.weights import CodeIndex, Weights, look_up
from semibwk._model.prediction import FIELD_SHIFT, Examples, Features, sums
from semibwk._state.saving import Saved, dump, restore, stored
from semibwk._util.types import Floats, Ints, State

_HEADROOM = 4.0


def _highest_rate(examples: Examples) -> float:
    """For rare clicks that is 1. Otherwise it is the largest reward, and at least a few times the mean rate."""
    largest = np.max(examples.rewards / np.maximum(examples.chances, 1.0))
    return float(max(1.0, largest, _HEADROOM * examples.rewards.sum() / examples.chances.sum()))


class LogisticPredictor(Saved):
    """The default: logistic regression that learns how much each field matters, and what prices say of rates.

    It predicts the mean of what it believes, which is above the likeliest rate for a value that is little known.

    Example:
        >>> import numpy as np
        >>> from semibwk import Examples, Features
        >>> wins = Features.of([[1], [1], [2], [2]])
        >>> predictor = LogisticPredictor()
        >>> predictor.fit(Examples(wins, np.full(4, 5000.0), np.array([300.0, 300.0, 100.0, 100.0]), {}))
        >>> predictor.predict(Features.of([[1], [2]])).round(2)
        array([0.06, 0.02])
    """

    _belief: Belief = stored("belief")
    _priced: Ints = stored("priced")
    _price_effects: Floats = stored("price_effects")
    """The codes that have an effect on the price, sorted, and those effects."""
    _base: float = stored("base")
    _usual_bonuses: Floats = stored("usual_bonuses")
    """For each field, the mean bonus over the wins. It comes off, or a longer list would get more."""

    def __init__(self) -> None:
        self._belief = Belief.blank(np.zeros(2))
        self._priced, self._price_effects = np.zeros(0, dtype=np.int64), np.zeros(0)
        self._base, self._usual_bonuses = 0.0, np.zeros(0)
        self._after_restore()

    def fit(self, examples: Examples) -> None:
        """Learn from these `examples`, starting from the last fit."""
        features = examples.features
        priced = sorted(examples.price_effects)
        self._priced = np.array(priced, dtype=np.int64)
        self._price_effects = np.array([examples.price_effects[code] for code in priced], dtype=float)
        log_prices = sums(features, np.append(self._price_effects, 0.0)[CodeIndex(self._priced).find(features.codes)])

        trials = examples.chances * _highest_rate(examples)
        usual = math.log(examples.rewards.sum() / (trials.sum() - examples.rewards.sum()))
        prior = Prior(REWARD_VARIANCE, np.array([usual, 0.0]), np.array([BASE_VARIANCE, PRICE_VARIANCE]))
        usual_log_price = float(np.average(log_prices, weights=trials))
        dense = np.vstack([np.ones(len(features)), log_prices - usual_log_price])
        start = self._belief if len(self._belief.codes) else Belief.blank(prior.means)
        self._belief = belief = regression.fit(Counts(features, dense, examples.rewards, trials), prior, start)

        self._base = float(belief.coefficients[0] - belief.coefficients[1] * usual_log_price)
        field_of = belief.fields.searchsorted(belief.codes >> FIELD_SHIFT)
        information = 1 / belief.variances - 1 / belief.prior_variances[field_of]
        bonuses = total(field_of, information * belief.variances / 2, len(belief.fields))
        self._usual_bonuses = ratio(bonuses, total(field_of, information, len(belief.fields)))
        self._after_restore()

    def _after_restore(self) -> None:
        """A log-normal's mean is above its median by a *bonus* of half the variance."""
        belief = self._belief
        codes = np.union1d(belief.codes, self._priced)
        unknown = belief.prior_variances / 2 - self._usual_bonuses
        known = belief.means + belief.variances / 2
        known -= look_up(belief.fields, self._usual_bonuses, belief.codes >> FIELD_SHIFT)
        values = look_up(belief.codes, known, codes, missing=look_up(belief.fields, unknown, codes >> FIELD_SHIFT))
        values += belief.coefficients[1] * look_up(self._priced, self._price_effects, codes)
        self._weights = Weights(codes, values, belief.fields, unknown)
        self._weight_of = self._weights.__getitem__

    def predict(self, features: Features) -> Floats:
        """Return the rate of each request with these `features`, as a share of the highest possible one."""
        return logistic(self._base + self._weights.sums(features))

    def predict_one(self, codes: list[int]) -> float:
        """Return the same for one request with these `codes`."""
        score = sum(map(self._weight_of, codes), self._base)
        return 1 / (1 + math.exp(-score)) if score > LOWEST_LOG_ODDS else 0.0

    def get_state(self) -> State:
        """Return all that was learned."""
        state: State = dump(self)
        return state

    def set_state(self, state: State) -> None:
        """Restore the `state` that `get_state` returned."""
        restore(self, state, "predictor")
