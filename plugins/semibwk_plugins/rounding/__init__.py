"""The built-in rounding schemes."""

from collections.abc import Callable

import semibwk
from semibwk_plugins.rounding import dependent, mixture, swap


@semibwk.hookimpl
def semibwk_rounding() -> dict[str, Callable[..., semibwk.Rounding]]:
    return {"dependent": dependent.Dependent, "swap": swap.Swap, "mixture": mixture.SampleMixture}
