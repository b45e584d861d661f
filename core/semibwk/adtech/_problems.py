"""A buyer's and a seller's choice as a `Problem`: at most one price for each keyword or channel."""

from collections.abc import Mapping

from semibwk._model.ladders import Kind, Ladders
from semibwk._model.problem import Problem
from semibwk._model.protocols import Polytope
from semibwk._plugins import registry
from semibwk._util import checks
from semibwk._util.errors import SemiBwKError, unknown
from semibwk.adtech._grid import Grid

MONEY = "money"
"""A buyer's one resource."""


def _one_price_each(grid: Grid) -> Polytope:
    return registry.polytope("partition", groups={name: list(atoms) for name, atoms in grid.ladders.items()})


def buyer_problem(
    grid: Grid,
    budget: float,
    horizon: int,
    *,
    rule: Kind,
    auctions: Mapping[str, float],
    max_rewards: Mapping[str, float],
    max_values: Mapping[str, float] | None,
    profit: bool,
    max_cost_per_reward: float | None,
    reward_is_value: bool = False,
    lasting: int | None = None,
) -> Problem:
    """The mappings are by keyword. The arguments mean what those of `Bidder` do."""
    trials, reward = grid.by_atom(auctions), grid.by_atom(max_rewards)
    value = dict.fromkeys(trials, 1.0) if max_values is None else grid.by_atom(max_values)
    bid = {atom: price for prices in grid.ladders.values() for atom, price in prices.items()}
    bids_its_value = reward_is_value and rule == "second-price" and not profit
    return Problem(
        _one_price_each(grid),
        budgets={MONEY: budget},
        horizon=horizon,
        max_reward={atom: reward[atom] * trials[atom] for atom in bid},
        max_consumption={MONEY: {atom: bid[atom] * value[atom] * trials[atom] for atom in bid}},
        features={"bid_per_reward": bid} if bids_its_value else None,
        max_trials=trials,
        ladders=Ladders(rule, grid.ladders),
        cost_in_reward={MONEY: 1.0} if profit else None,
        lasting=None if lasting is None else {MONEY: lasting},
        max_cost_per_reward=None if max_cost_per_reward is None else {MONEY: max_cost_per_reward},
    )


def seller_problem(
    grid: Grid,
    products: Mapping[str, str],
    stock: Mapping[str, float],
    horizon: int,
    *,
    auctions: Mapping[str, float],
    max_prices: Mapping[str, float],
    guaranteed: Mapping[str, float] | None,
    lasting: Mapping[str, int] | None = None,
) -> Problem:
    """`products`, `auctions` and `max_prices` are by channel. The arguments mean what those of `Seller` do."""
    uses: dict[str, dict[str, float]] = {product: {} for product in checks.mapping(stock, "stock")}
    for channel, atoms in grid.ladders.items():
        product = products[channel]
        if not isinstance(product, str) or product not in uses:
            raise SemiBwKError(f"channel {channel!r} sells an {unknown('product', product, uses)}")
        uses[product].update(dict.fromkeys(atoms, auctions[channel]))
    return Problem(
        _one_price_each(grid),
        budgets=stock,
        horizon=horizon,
        max_reward=grid.by_atom({channel: price * auctions[channel] for channel, price in max_prices.items()}),
        max_consumption=uses,
        max_trials=grid.by_atom(auctions),
        ladders=Ladders("reserve", grid.ladders),
        lasting=lasting,
        min_use=guaranteed,
    )
