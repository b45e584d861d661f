"""A `Campaign` with a limit on cost, in each advertiser's seat on one recorded day of AuctionNet (Alimama, Apache 2.0).

The variable SEMIBWK_DATA_DIR names the folder of auctionnet-day.npz. For each opportunity, that has its half hour
(`tick`), each seat's `value_per_mille`, and the four `top_bids` with their `top_seats`. For each seat, it has a
`budget` and a `cost_limit`.

    python -m benchmarks.auctionnet
"""

import functools
import logging
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from semibwk.adtech import Campaign
from testbed.request_market import DAY, Clock

SEATS, _TICKS, _SLOTS = 48, 48, 3
_CHANCE_OF_A_VIEW = np.array([1.0, 0.8, 0.48, 0.0])
"""For each slot, and for none. Only an ad that is seen is paid for."""


@functools.cache
def _recording():
    return dict(np.load(Path(os.environ["SEMIBWK_DATA_DIR"]) / "auctionnet-day.npz"))


class Advertiser:
    """It bids against what the others bid in the recording, on a day that begins so many half hours `later`."""

    def __init__(self, seat, later=0):
        day, self._seat = _recording(), seat
        self._ticks = (day["tick"].astype(int) + later) % _TICKS
        self._values = day["value_per_mille"][:, seat].astype(float) / 1000
        others = np.where(day["top_seats"] == seat, -np.inf, day["top_bids"].astype(float))
        self._slot_prices = np.maximum(-np.sort(-others, axis=1)[:, :_SLOTS], 1e-4)
        self._budget, self._limit = float(day["budget"][seat]), float(day["cost_limit"][seat])

    def _score(self, earned, spent):
        """AuctionNet divides what was earned by the square of the excess over the limit."""
        return earned / np.maximum(spent / np.maximum(self._limit * earned, 1e-12), 1.0) ** 2

    def best_fixed_multiple(self, keeps_limit=False):
        """The best score of bidding one multiple of each value all day. Each slot is a step up from the one below."""
        views = _CHANCE_OF_A_VIEW[:_SLOTS]
        step_gains = np.outer(self._values, views - _CHANCE_OF_A_VIEW[1:])
        costs = self._slot_prices * views
        step_costs = costs - np.pad(costs[:, 1:], ((0, 0), (0, 1)))
        cheapest_first = np.argsort(self._slot_prices / np.maximum(self._values, 1e-12)[:, None], axis=None)
        earned, spent = step_gains.flat[cheapest_first].cumsum(), step_costs.flat[cheapest_first].cumsum()
        allowed = spent <= np.minimum(self._budget, self._limit * earned if keeps_limit else np.inf)
        return self._score(earned, spent)[allowed].max(initial=0.0)

    def play(self):
        """The campaign's score. It hears the prices of the auctions that it lost."""
        clock, rng = Clock(), np.random.default_rng(self._seat)
        options = {"max_cost_per_reward": self._limit, "reward_is_value": True, "guard": False}
        campaign = Campaign(self._budget, DAY, 5.0, clock=clock, seed=self._seat, **options)
        earned = spent = 0.0
        for tick in range(_TICKS):
            clock.run_to(tick * DAY / _TICKS + 1)
            values, slot_prices = self._values[self._ticks == tick], self._slot_prices[self._ticks == tick]
            with warnings.catch_warnings(action="ignore"):
                bids = campaign.bid_many(["all"] * len(values), values)
            slots = np.count_nonzero(slot_prices >= bids.prices[:, None], axis=1)
            prices = np.take_along_axis(slot_prices, np.minimum(slots, _SLOTS - 1)[:, None], axis=1).ravel()
            seen = rng.random(len(slots)) < _CHANCE_OF_A_VIEW[slots]
            seen &= spent + np.cumsum(prices * seen) <= self._budget
            earned, spent = earned + values[seen].sum(), spent + prices[seen].sum()
            campaign.won_many(bids.ids[seen], prices[seen])
            campaign.lost_many(bids.ids[slots == _SLOTS], prices[slots == _SLOTS])
        return self._score(earned, spent)


@functools.cache
def _mean_best():
    return np.mean([Advertiser(seat).best_fixed_multiple() for seat in range(SEATS)])


def share(seat, later=0):
    """Its mean over the seats is their total score, as a share of that of the best fixed multiples."""
    logging.disable(logging.WARNING)
    return Advertiser(seat, later).play() / _mean_best()


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name, later in {"as recorded": 0, "begun ten hours later": 20}.items():
            print(f"{name}: {np.mean(list(pool.map(share, range(SEATS), [later] * SEATS))):.3f}", flush=True)
    kept = np.mean([Advertiser(seat).best_fixed_multiple(keeps_limit=True) for seat in range(SEATS)])
    print(f"the best fixed multiples that keep the limit: {kept / _mean_best():.3f}")
