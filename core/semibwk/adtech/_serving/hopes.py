"""Keeps a floor from locking a campaign out of requests that it knows nothing about.

A keyword or a feature's value that is common among the requests, but has hardly been won, gets a *hope*: a factor on
what a request is worth, which counts only if the request would otherwise be under its floor. Let r be its rewards and e
those that were expected, each with a few imagined ones. The hope is an upper confidence bound on r / e, as in MOSS
(Audibert and Bubeck, 2009):

    hope = (r + √(r x ln(its fair share of all rewards / 10 e))) / e

So it grows for as long as the value goes untried, and ends once that has had a tenth of its share.
"""

import numpy as np

from semibwk._estimation.arrays import total
from semibwk._estimation.tuning import IMAGINED_REWARDS, STARVED, WORTH_A_TRIAL
from semibwk._estimation.weights import CodeIndex
from semibwk._model.prediction import Features, owners
from semibwk._util.types import Floats, Ints


def hopes(keys: Ints, shares: Floats, expected: Floats, rewards: Floats, all_rewards: float) -> dict[int, float]:
    """For those keys that have one. One reward counts as 1."""
    rewards, expected = rewards + IMAGINED_REWARDS, expected + IMAGINED_REWARDS
    want = shares * all_rewards / (STARVED * expected)
    bounds = (rewards + np.sqrt(rewards * np.log(np.maximum(want, 1.0)))) / expected
    has_hope = (shares >= WORTH_A_TRIAL) & (want > 1) & (bounds > 1)
    return dict(zip(keys[has_hope].tolist(), bounds[has_hope].tolist(), strict=True))


def hopes_of_codes(requests: Features, wins: Features, weights: Floats, rewards: Floats) -> dict[int, float]:
    """Each win was expected to earn in proportion to its weight."""
    codes, counts = np.unique(requests.codes, return_counts=True)
    is_common = counts >= WORTH_A_TRIAL * len(requests)
    codes, shares = codes[is_common], counts[is_common] / len(requests)
    positions, win_of = CodeIndex(codes).find(wins.codes), owners(wins)
    expected = weights * rewards.sum() / max(weights.sum(), 1e-100)

    def by_code(by_win: Floats) -> Floats:
        return total(positions, by_win[win_of], len(codes) + 1)[:-1]

    return hopes(codes, shares, by_code(expected), by_code(rewards), float(rewards.sum()))
