"""The prices that a policy chooses from."""

from collections.abc import Sequence

import numpy as np

from semibwk.adtech._serving.config import Config

_CLOSEST = 1.05
"""Where an old ladder meets a new one, their prices are at least this factor apart."""


def ladder(config: Config) -> list[float]:
    """Powers of 2 times the highest price. They are closest where prices are likeliest."""
    if config.sells:
        powers = [*np.arange(-16, -8, 1 / 2), *np.arange(-8, 0, 1 / 6)]
    else:  # Those above the highest are for requests of low value.
        powers = [*np.arange(-20, -10, 1 / 2), *np.arange(-10, 0, 1 / 4), *np.arange(1 / 2, 3.1, 1 / 2)]
    highest = config.highest_price
    return sorted({highest, *(float(f"{highest * 2**power:.4g}") for power in powers)})


def ladder_after(old: Sequence[float], old_highest: float, config: Config) -> list[float]:
    """The ladder to go on with. What is learned goes by price, so it keeps the old prices that still mean the same.

    Those are the ones that neither the old nor the new highest price caps.
    """
    if config.highest_price == old_highest:
        return list(old)
    new = ladder(config)
    kept = [price for price in old if new[0] <= price <= min(old_highest, config.highest_price)]
    if not kept:
        return new
    beyond = [price for price in new if not kept[0] / _CLOSEST < price < kept[-1] * _CLOSEST]
    return sorted({*kept, *beyond, config.highest_price})
