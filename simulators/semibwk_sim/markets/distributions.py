"""Distributions of bids and prices, each held as a sorted table of equally likely values.

Drawing is then one look-up, and the market's true means are exact sums over the very table that is drawn from.
"""

from collections.abc import Mapping

import numpy as np

from semibwk import Floats, SemiBwKError
from semibwk_sim import checks

QUANTILES = (np.arange(1024) + 0.5) / 1024
TIDY_ERROR = 5e-4
"""The most that `tidy` changes a price by, as a share of it."""
_KEYS: dict[str, dict[str, object]] = {
    "beta": {"a": ..., "b": ..., "scale": 1.0},
    "uniform": {"low": 0.0, "high": ...},
    "lognormal": {"median": ..., "sigma": ...},
    "values": {"values": ...},
}


def beta(a: float, b: float) -> Floats:
    from scipy.special import betaincinv

    return np.asarray(betaincinv(a, b, QUANTILES))


def clipped_normal(mean: float) -> Floats:
    """A normal distribution of variance 1, truncated to [0, 1]."""
    from scipy.special import ndtr, ndtri

    low, high = ndtr(-mean), ndtr(1 - mean)
    return np.asarray(mean + ndtri(low + (high - low) * QUANTILES))


def from_table(where: str, given: object) -> Floats:
    """Read a scenario file's `{distribution = "beta", a = 2, b = 5}`."""
    from scipy.special import ndtri

    if not isinstance(given, Mapping) or not isinstance(kind := given.get("distribution"), str):
        raise SemiBwKError(f'{where} must be a table with a distribution, as in {{distribution = "uniform", high = 1}}')
    if kind not in _KEYS:
        raise SemiBwKError(f"{where}: {checks.unknown('distribution', kind, _KEYS)}")
    keys = checks.table(where, given, {"distribution": ..., **_KEYS[kind]})

    def number(key: str, least: float | None = None, most: float = 1e30) -> float:
        return checks.number(f"{where}.{key}", keys[key], least, most)

    if kind == "beta":
        return beta(number("a", most=1e6), number("b", most=1e6)) * number("scale")
    if kind == "uniform":
        low = number("low", least=0)
        return low + (number("high", least=low) - low) * QUANTILES
    if kind == "lognormal":
        return np.asarray(number("median") * np.exp(number("sigma", 0, 10) * ndtri(QUANTILES)))
    if not isinstance(keys["values"], list) or not keys["values"]:
        raise SemiBwKError(f"{where}.values must be a list of numbers, with at least one")
    return np.sort([checks.number(f"{where}.values", value, 0) for value in keys["values"]])


def tidy(prices: Floats) -> list[float]:
    """A grid at four significant digits, rising, without repeats."""
    return sorted({float(f"{price:.4g}") for price in prices})


def tidy_budget(amount: float) -> float:
    """A default budget: at two significant digits, and never 0."""
    return float(f"{amount:.2g}") or 1.0


def listed(name: str, prices: list[float]) -> list[float]:
    if not prices:
        raise SemiBwKError(f"{name} is empty: give a count or a list of prices")
    return sorted({checks.number(name, price, 0) for price in prices})
