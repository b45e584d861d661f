"""What one sale brings a seller: the reserve, and a markup that is a smooth curve over the reserves."""

import numpy as np

from semibwk._estimation.arrays import ratio
from semibwk._estimation.curves import Curves
from semibwk._estimation.rungs import Rungs
from semibwk._estimation.tuning import MARKUP, MARKUP_SIZE
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats


class SellerGains(Saved):
    """Estimates the price of a sale at each reserve."""

    _markups: Curves = stored("markups")

    def __init__(self, rungs: Rungs, reward_scale: float) -> None:
        self._rungs = rungs
        self.reserves = rungs.prices / reward_scale
        self._positive_reserves = np.exp(rungs.log_prices) / reward_scale
        self._markups = Curves(rungs)

    def _typical_prices(self, wins: Floats, gains: Floats) -> Floats:
        """For each rung: its group's mean price, or else that of all groups, or else its reserve."""
        if not gains.sum() > 0 < wins.sum():
            return self._positive_reserves
        own = ratio(self._rungs.by_group(gains), self._rungs.by_group(wins))
        return np.where(own > 0, own, gains.sum() / wins.sum())[self._rungs.group]

    def estimate(self, wins: Floats, gains: Floats) -> tuple[Floats, Floats]:
        """The gain of a sale at each rung and its standard error, from the sums of each rung's cells."""
        rungs = self._rungs
        typical = self._typical_prices(wins, gains)
        piece = MARKUP_SIZE * typical
        pieces = np.maximum(gains - wins * self.reserves, 0.0) / piece
        fit = self._markups.fit(pieces, wins, np.full(len(wins), MARKUP / MARKUP_SIZE))
        markups = np.clip(piece * np.exp(fit.log_rates), 1e-9 * typical, typical)
        # A lower reserve never brings more for one sale than a higher one.
        prices = np.exp(rungs.least_from_here_up(np.log(self.reserves + markups)))
        errors = np.maximum(prices - self.reserves, 0.0) * np.sqrt(fit.own_variances)

        # Where fees leave less than that, the group's gains are scaled to match. One imagined sale has no fee.
        one_sale = typical[rungs.firsts]
        kept = (rungs.by_group(gains) + one_sale) / (rungs.by_group(wins * prices) + one_sale)
        return prices * np.minimum(kept, 1.0)[rungs.group], errors
