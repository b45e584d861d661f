"""Builds the shop's market from options."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np

import semibwk
from semibwk import Floats, Ints, Problem, SemiBwKError
from semibwk_sim import checks
from semibwk_sim.checks import counted
from semibwk_sim.markets import distributions
from semibwk_sim.markets.shop.market import Shop, Unsold

Matroid = Annotated[Literal["uniform", "partition"], "uniform: any k atoms. partition: one from each group."]
Supply = Annotated[float | None, "Units of each product. Default: half the rounds."]
Correlation = Annotated[float, "The correlation of a buyer's valuations, from 0 to 1 (a Gaussian copula)."]
Modified = Annotated[bool, "The paper's modified instance, in which no sale uses stock too."]
_MOST_DENSE_ENTRIES = 20_000


def _shop(
    *,
    what: str,
    groups: Mapping[str, Sequence[str]],
    rounds: int | None,
    matroid: str,
    k: int,
    supply: float | None,
    needs: dict[str, Ints],
    ladders: semibwk.Ladders | None = None,
    valuations: Floats,
    product: Ints,
    price: Floats,
    correlation: float,
    unsold: Unsold,
) -> Shop:
    """`groups` has the atoms of the partition, and `needs` the atoms that use each resource."""
    from scipy import sparse

    rounds = rounds or checks.DEFAULT_ROUNDS
    supply = rounds / 2 if supply is None else checks.number("supply", supply)
    checks.number("correlation", correlation, 0, 1)
    names = [atom for group in groups.values() for atom in group]
    if matroid == "uniform":
        polytope = semibwk.polytope("uniform", atoms=names, k=k)
    else:
        polytope = semibwk.polytope("partition", groups=groups)
    problem = Problem(
        polytope,
        budgets=dict.fromkeys(needs, supply),
        horizon=rounds,
        max_reward=dict(zip(names, price.tolist(), strict=True)),
        max_consumption={resource: {names[atom]: 1.0 for atom in users} for resource, users in needs.items()},
        ladders=ladders,
    )
    uses = sparse.csc_array(problem.max_consumption, copy=True)
    if len(needs) * len(names) <= _MOST_DENSE_ENTRIES:
        uses = uses.toarray(order="C")
    description = (
        f"A shop offers {what} to a buyer in each of {counted(rounds, 'round')}, with {supply:,.10g} units "
        f"of each of {counted(len(needs), 'resource')}. The reward is revenue."
    )
    return Shop(description, problem, valuations, product, price, uses, correlation, unsold)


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
    what = f"each of {counted(products, 'product')} at one of {counted(len(grid), 'price')}"
    if matroid == "uniform":
        what = f"any {k:,} of {counted(len(product), 'pair')} of product and price"
    return _shop(
        what=what,
        groups=groups,
        rounds=rounds,
        matroid=matroid,
        k=k,
        supply=supply,
        needs=needs,
        ladders=ladders,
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
    what = f"one from each of {counted(k, 'group')} of its {counted(products, 'product')}"
    if matroid == "uniform":
        what = f"any {k:,} of {counted(products, 'product')}"
    return _shop(
        what=what,
        groups={f"shelf {number + 1}": [names[at] for at in shelf] for number, shelf in enumerate(shelves)},
        rounds=rounds,
        matroid=matroid,
        k=k,
        supply=supply,
        needs={name: np.array([at]) for at, name in enumerate(names)},
        valuations=distributions.QUANTILES[None, :],
        product=np.arange(products),
        price=rng.random(products),
        correlation=correlation,
        unsold="valuation" if modified else "nothing",
    )
