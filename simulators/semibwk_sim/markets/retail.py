"""The paper's other two applications. In each round one buyer comes, with a valuation for every product."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

import semibwk
from semibwk import Floats, Ints, Matrix, Problem, SemiBwKError
from semibwk_sim import checks
from semibwk_sim.checks import counted
from semibwk_sim.markets import distributions

Matroid = Annotated[Literal["uniform", "partition"], "uniform: any k atoms. partition: one from each group."]
Supply = Annotated[float | None, "Units of each product. Default: half the rounds."]
Correlation = Annotated[float, "The correlation of a buyer's valuations, from 0 to 1 (a Gaussian copula)."]
Modified = Annotated[bool, "The paper's modified instance, in which no sale uses stock too."]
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
    unsold: Literal["nothing", "valuation", "waste"]
    """What an offer that does not sell brings: nothing; the valuation as reward and as use; or a fixed use."""

    def _outcome(self, valuation: Floats, price: Floats) -> tuple[Floats, Floats]:
        sold = valuation > price
        if self.unsold == "valuation":
            return np.where(sold, price, valuation), np.where(sold, 1.0, valuation)
        return sold * price, np.where(sold, 1.0, _WASTE if self.unsold == "waste" else 0.0)

    def _table(self, product: Any) -> Any:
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


def _shop(
    what: str,
    atoms: dict[str, Sequence[str]],
    rounds: int | None,
    matroid: str,
    k: int,
    supply: float | None,
    needs: dict[str, Ints],
    ladders: semibwk.Ladders | None = None,
    **parts: Any,
) -> Shop:
    """`atoms` are the partition's groups. `needs` lists the atoms that use each resource."""
    from scipy import sparse

    rounds = rounds or checks.DEFAULT_ROUNDS
    supply = rounds / 2 if supply is None else checks.number("supply", supply)
    checks.number("correlation", parts["correlation"], 0, 1)
    names = [atom for group in atoms.values() for atom in group]
    if matroid == "uniform":
        polytope = semibwk.polytope("uniform", atoms=names, k=k)
    else:
        polytope = semibwk.polytope("partition", groups=atoms)
    most = {resource: {names[atom]: 1.0 for atom in users} for resource, users in needs.items()}
    rewards = dict(zip(names, parts["price"].tolist(), strict=True))
    problem = Problem(polytope, dict.fromkeys(needs, supply), rounds, rewards, most, ladders=ladders)
    starts = np.append(0, np.cumsum([len(users) for users in needs.values()]))
    uses = sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(list(needs.values())), starts), (len(needs), len(names))
    )
    description = (
        f"A shop offers {what} to a buyer in each of {counted(rounds, 'round')}, with {supply:,.10g} units "
        f"of each of {counted(len(needs), 'resource')}. The reward is revenue."
    )
    small = len(needs) * len(names) <= 20_000
    return Shop(description, problem, uses=uses.toarray() if small else uses.tocsc(), **parts)


def pricing(
    rounds: int | None,
    rng: np.random.Generator,
    products: Annotated[int, "Products on sale."] = 2,
    prices: Annotated[int | list[float], "Prices to choose from, within 0 to 1: a count, or a list."] = 13,
    supply: Supply = None,
    parts: Annotated[int, "Shared parts: product i needs a unit of part i mod this count, of the same supply."] = 0,
    correlation: Correlation = 0.0,
    matroid: Matroid = "partition",
    k: Annotated[int | None, "The most offers a round under the uniform matroid. Default: the products."] = None,
    modified: Modified = False,
) -> Shop:
    """Shop: a posted price for each product, with limited supply.

    Examples:
      semibwk-sim pricing
      semibwk-sim pricing --products 6 --parts 2 --correlation 0.5
    """
    checks.whole("products", products, 1, 10_000)
    if isinstance(prices, int):
        grid = distributions.tidy(np.arange(1, checks.whole("prices", prices, 1, 1000) + 1) / (prices + 1))
    else:
        grid = [checks.number("a price", price, 0, 1) for price in distributions.listed("prices", prices)]
    checks.atom_count(products * len(grid), "products or prices")
    if k is not None and matroid != "uniform":
        raise SemiBwKError("k is for the uniform matroid: add --matroid uniform, or leave it out")
    product = np.repeat(np.arange(products), len(grid))
    needs = {f"product {at + 1}": np.arange(len(grid)) + at * len(grid) for at in range(products)}
    groups: dict[str, Sequence[str]] = {name: [f"{name}@{price!r}" for price in grid] for name in needs}
    for part in range(checks.whole("parts", parts, 0, products)):
        needs[f"part {part + 1}"] = np.flatnonzero(product % parts == part)
    k = checks.whole("k", products if k is None else k, 1, len(product))
    # In the modified instance an offer uses stock whether it sells or not, which no ladder of prices does.
    price_of = {name: dict(zip(atoms, grid, strict=True)) for name, atoms in groups.items()}
    ladders = None if modified else semibwk.Ladders("reserve", price_of)
    return _shop(
        f"any {k:,} of {counted(len(product), 'pair')} of product and price"
        if matroid == "uniform"
        else f"each of {counted(products, 'product')} at one of {counted(len(grid), 'price')}",
        groups,
        rounds,
        matroid,
        k,
        supply,
        needs,
        ladders,
        valuations=np.array([distributions.clipped_normal(mean) for mean in rng.random(products)]),
        product=product,
        price=np.tile(grid, products),
        correlation=correlation,
        unsold="waste" if modified else "nothing",
    )


def assortment(
    rounds: int | None,
    rng: np.random.Generator,
    products: Annotated[int, "Products, each with a fixed price."] = 26,
    k: Annotated[int, "The most products on offer in a round."] = 2,
    supply: Supply = None,
    correlation: Correlation = 0.0,
    matroid: Matroid = "uniform",
    modified: Modified = False,
) -> Shop:
    """Shop: which few products to offer, with limited supply.

    Examples:
      semibwk-sim assortment
      semibwk-sim assortment --products 100 --k 5 --supply 300
    """
    checks.whole("products", products, 1, 100_000)
    names = [f"product {at + 1}" for at in range(products)]
    shelves = np.array_split(np.arange(products), checks.whole("k", k, 1, products))
    return _shop(
        f"any {k:,} of {counted(products, 'product')}"
        if matroid == "uniform"
        else f"one from each of {counted(k, 'group')} of its {counted(products, 'product')}",
        {f"shelf {number + 1}": [names[at] for at in shelf] for number, shelf in enumerate(shelves)},
        rounds,
        matroid,
        k,
        supply,
        {name: np.array([at]) for at, name in enumerate(names)},
        valuations=distributions.QUANTILES[None, :],
        product=np.arange(products),
        price=rng.random(products),
        correlation=correlation,
        unsold="valuation" if modified else "nothing",
    )
