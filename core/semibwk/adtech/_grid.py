"""The prices that each keyword or channel can have, and the atoms that stand for them."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from semibwk._model.decision import Decision
from semibwk._util import checks, labels
from semibwk._util.errors import FeedbackError, SemiBwKError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints
from semibwk.adtech._offer import Offer, make_offer

Prices = Iterable[float] | Mapping[str, Iterable[float]]
ByName = float | Mapping[str, float]


def _for_each(index: checks.Index, given: Any, what: str) -> dict[str, Any]:
    """Read an argument that is either the same for all names, or a dict with every name."""
    given = labels.by_name(given, index.positions, what)
    if not isinstance(given, Mapping):
        return dict.fromkeys(index.positions, list(given) if hasattr(given, "__next__") else given)
    try:
        for name in given:
            index.find(name)
    except SemiBwKError as error:
        raise SemiBwKError(f"{what}: {error}") from None
    for name in index.positions:
        if name not in given:
            raise SemiBwKError(f"{what} leaves out {index.noun} {name!r}: list every one")
    return {name: given[name] for name in index.positions}


@kernel
def _find_columns(owners: Ints, names: Ints, played: Ints, columns: Ints) -> int:
    """Fill in the `columns`. Return a name that was not played, or -1."""
    column_of = np.full(owners[-1] + 1, -1)
    for column in range(len(played)):
        column_of[owners[played[column]]] = column
    for at in range(len(names)):
        columns[at] = column_of[names[at]]
        if columns[at] < 0:
            return int(names[at])
    return -1


class Grid:
    """Names are numbered in their order, and atoms name by name, each name's prices rising."""

    def __init__(self, noun: str, ladders: Mapping[str, Mapping[str, float]]) -> None:
        self.ladders = ladders
        """`{name: {atom: price}}`."""
        self.index = checks.Index(noun, ladders)
        lengths = np.array([len(prices) for prices in ladders.values()])
        self.firsts: Ints = lengths.cumsum() - lengths
        self.lasts: Ints = self.firsts + lengths - 1
        """The lowest and highest atom of each name."""
        self.owners: Ints = np.repeat(np.arange(len(lengths)), lengths)
        """The number of each atom's name."""
        self.prices = np.array([price for prices in ladders.values() for price in prices.values()])
        pairs = ((name, price) for name, prices in ladders.items() for price in prices.values())
        self._pairs = np.fromiter(pairs, dtype=object, count=len(self.prices))

    @classmethod
    def read(cls, noun: str, names: Iterable[str], prices: Prices, what: str) -> Self:
        """Check a user's names and prices."""
        listed = checks.names(names, f"{noun}s")
        if not listed or len(set(listed)) < len(listed):
            raise SemiBwKError(f"give at least one {noun}, and each only once")
        ladders = {}
        for name, given in _for_each(checks.Index(noun, listed), prices, what).items():
            labels.refuse_table(given, what)
            if isinstance(given, str) or not isinstance(given, Iterable):
                raise SemiBwKError(f"the {what} of {name!r} must be a list of prices to choose from, not {given!r}")
            rising = sorted({checks.amount(price, f"each of the {what}") for price in given})
            if not rising:
                raise SemiBwKError(f"{noun} {name!r} has no {what}: give at least one")
            ladders[name] = {f"{name}@{price!r}".removesuffix(".0"): price for price in rising}
        return cls(noun, ladders)

    def amounts(self, given: ByName, what: str) -> dict[str, float]:
        """Read a number for all names, or one for each."""
        return {name: checks.amount(value, what) for name, value in _for_each(self.index, given, what).items()}

    def by_atom(self, by_name: Mapping[str, float]) -> dict[str, float]:
        """Give each atom the number of its name."""
        return {atom: by_name[name] for name, prices in self.ladders.items() for atom in prices}

    def atoms_of(self, names: str | Iterable[str]) -> list[str]:
        listed = checks.names(names, f"{self.index.noun}s")
        for name in listed:
            self.index.find(name)
        return [atom for name in listed for atom in self.ladders[name]]

    def offer(self, decision: Decision) -> Offer:
        return make_offer(decision, self._pairs[decision.indices].tolist())

    def lowest_revealed(self, *, second_price: bool) -> Ints:
        """For each bid, the lowest whose outcome it shows: at second prices, the prices paid tell that of any."""
        return self.firsts[self.owners] if second_price else np.arange(len(self.owners))

    def covering_bids(self, keywords: Ints, bids: Floats) -> Ints:
        """For each bid, the atom of the keyword's lowest bid that is at least as high, or else of its highest."""
        atoms = self.firsts[keywords]
        while (too_low := (self.prices[atoms] < bids * (1 - 1e-9)) & (atoms < self.lasts[keywords])).any():
            atoms += too_low
        return atoms

    def columns(self, names: Ints, played: Ints, id: int) -> Ints:
        """For each of these numbers of names, the position of its atom among those that an offer played."""
        columns = np.empty(len(names), np.int64)
        missing = _find_columns(self.owners, names, played, columns)
        if missing >= 0:
            raise self.absent(list(self.ladders)[missing], id)
        return columns

    def absent(self, name: str, id: int) -> FeedbackError:
        return FeedbackError(f"{self.index.noun} {name!r} was not part of offer {id}: leave it out, or check the id")
