"""The shop's market: what each offer sells, earns and uses."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from semibwk import Floats, Ints, Matrix, Problem

Unsold = Literal["nothing", "valuation", "waste"]
"""What an offer that does not sell brings: nothing; the valuation as reward and as use; or a fixed use."""
_WASTE = 0.3


@dataclass(frozen=True)
class Shop:
    """Each atom offers a product at a price, and sells one unit if the valuation is above the price."""

    description: str
    problem: Problem
    valuations: Floats
    """Sorted tables of equally likely values, one row for each product or one for all."""
    product: Ints
    price: Floats
    uses: Matrix
    """Dense or CSC: what one unit of each atom's product takes from each resource."""
    correlation: float
    unsold: Unsold

    def _outcome(self, valuation: Floats, price: Floats) -> tuple[Floats, Floats]:
        sold = valuation > price
        if self.unsold == "valuation":
            return np.where(sold, price, valuation), np.where(sold, 1.0, valuation)
        return sold * price, np.where(sold, 1.0, _WASTE if self.unsold == "waste" else 0.0)

    def _table(self, product: Ints) -> Ints:
        return product % len(self.valuations)

    def means(self) -> tuple[Floats, Matrix]:
        pairs = zip(self._table(self.product), self.price, strict=True)
        rewards, units = np.array([np.mean(self._outcome(self.valuations[at], p), axis=1) for at, p in pairs]).T
        return rewards, self._consumption(units)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Matrix]:
        products, size = self.product[-1] + 1, self.valuations.shape[1]
        if self.correlation:
            from scipy.special import ndtr

            noise = rng.standard_normal(products + 1)
            ranks = ndtr(self.correlation**0.5 * noise[0] + (1 - self.correlation) ** 0.5 * noise[1:]) * (1 - 1e-12)
        else:
            ranks = rng.random(products)
        valuation = self.valuations[self._table(self.product), (ranks * size).astype(np.int64)[self.product]]
        rewards, units = self._outcome(valuation, self.price)
        return rewards, self._consumption(units)

    def _consumption(self, units: Floats) -> Matrix:
        if isinstance(self.uses, np.ndarray):
            return self.uses * units
        consumption = self.uses.copy()
        consumption.data *= np.repeat(units, np.diff(consumption.indptr))
        return consumption
