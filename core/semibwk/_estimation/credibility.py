"""Lets groups borrow a rate from each other, by the credibility model of Bühlmann and Straub (1970).

Group g has a true rate r_g, drawn around a common rate m with variance v. Over an exposure n_g it shows a total y_g,
with mean n_g r_g and variance n_g * noise * m. The best linear estimate of r_g, and its variance, are

    z_g * y_g / n_g + (1 - z_g) * m,    (1 - z_g) * v,    where z_g = n_g / (n_g + noise * m / v).

For counts, noise is 1 and this is the mean of the Gamma-Poisson posterior. m and v are estimated from all groups.
"""

from typing import NamedTuple

import numpy as np

from semibwk._estimation.arrays import ratio
from semibwk._estimation.tuning import PRIOR_GROUPS, PRIOR_SCATTER
from semibwk._util.types import Floats

_PASSES = 3


class Rates(NamedTuple):
    """For each group, the estimated rate and its standard error, which includes the error of the common rate."""

    means: Floats
    errors: Floats
    exposures: Floats
    """What the estimate rests on: the group's own exposure, and the worth of what it borrows."""


def borrow(totals: Floats, exposures: Floats, noise: float, guess: float = 1.0) -> Rates:
    """Estimate each group's rate. One imagined event keeps the common rate above 0.

    Until the exposure is enough for one event at the rate of the `guess`, the rest of that is imagined too.
    """
    own = ratio(totals, exposures)
    imagined_exposure = max(noise / guess - exposures.sum(), noise)
    common = (max(totals.sum(), 0.0) + noise) / (exposures.sum() + imagined_exposure)
    relative_variance = PRIOR_SCATTER**2
    for _ in range(_PASSES):
        prior_exposure = noise / (relative_variance * common)
        credit = exposures / (exposures + prior_exposure)
        common = (max(credit @ own, 0.0) * prior_exposure + noise) / (credit.sum() * prior_exposure + imagined_exposure)
        # Each group's squared deviation, less what its noise accounts for, weighted as in the likelihood equation.
        excess = credit**2 @ (own / common - 1) ** 2 - relative_variance * (credit @ (1 - credit))
        evidence = credit @ credit
        relative_variance = (max(excess, 0.0) + PRIOR_GROUPS * PRIOR_SCATTER**2) / (evidence + PRIOR_GROUPS)

    prior_exposure = noise / (relative_variance * common)
    credit = exposures / (exposures + prior_exposure)
    means = credit * own + (1 - credit) * common
    # As in the Gamma posterior, a group's variance is in proportion to its own rate.
    own_variance = noise * np.maximum(means, (1 - credit) * common) / (exposures + prior_exposure)
    common_variance = common * noise / (credit.sum() * prior_exposure + imagined_exposure)
    return Rates(means, np.sqrt(own_variance + (1 - credit) ** 2 * common_variance), exposures + prior_exposure)
