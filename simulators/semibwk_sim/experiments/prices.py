"""Reads a policy as one price for each keyword or channel."""

from collections.abc import Mapping
from typing import NamedTuple

from semibwk import Ladders

SELDOM = 0.02
"""A smaller share of the rounds counts as never."""


class Price(NamedTuple):
    """What one keyword or channel was offered over a run."""

    mean: float | None
    """Over the rounds that had a price. None if there were next to none."""
    share: float
    """The share of the rounds that had one."""


def prices_of(policy: Mapping[str, float], ladders: Ladders) -> dict[str, Price]:
    found = {}
    for group, prices in ladders.prices.items():
        share = sum(policy.get(atom, 0.0) for atom in prices)
        total = sum(policy.get(atom, 0.0) * price for atom, price in prices.items())
        found[group] = Price(total / share if share >= SELDOM else None, min(share, 1.0))
    return found
