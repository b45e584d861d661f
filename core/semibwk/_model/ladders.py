"""Tells learners that a problem's atoms are rising prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

from semibwk._util import checks
from semibwk._util.errors import SemiBwKError, unknown

Kind = Literal["second-price", "first-price", "reserve"]


@dataclass(frozen=True)
class Ladders:
    """Groups of atoms that are rising prices for one thing, such as the bids for a keyword.

    Args:
        kind: What the prices are. A higher `"second-price"` bid wins more, and pays what the rivals bid. A higher
            `"first-price"` bid wins more, and pays itself. A higher `"reserve"`, or posted price, sells less, and
            earns at least itself for each sale.
        prices: `{group: {atom: price}}`, with all atoms in the order of the polytope, and each group's prices rising.

    Raises:
        SemiBwKError: The kind is unknown, a group is empty, or its prices do not rise.

    Example:
        >>> Ladders("reserve", {"mug": {"mug at 4": 4, "mug at 6": 6}}).prices
        {'mug': {'mug at 4': 4.0, 'mug at 6': 6.0}}
    """

    kind: Kind
    prices: Mapping[str, Mapping[str, float]]

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise SemiBwKError(unknown("kind of ladder", self.kind, get_args(Kind)))
        checked = {}
        for group, given in checks.mapping(self.prices, "the prices of ladders").items():
            by_atom = checks.mapping(given, f"the prices of {group!r}")
            prices = {atom: checks.amount(price, f"the price of {atom!r}") for atom, price in by_atom.items()}
            if not prices or any(lower >= higher for lower, higher in pairwise(prices.values())):
                raise SemiBwKError(f"ladder {group!r} needs at least one price, and each above the one before")
            checked[group] = prices
        object.__setattr__(self, "prices", checked)
