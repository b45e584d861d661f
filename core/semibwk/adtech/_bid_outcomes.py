"""Turns a buyer's wins and losses into an outcome for each bid that they say something of."""

import numpy as np

from semibwk._model.problem import Problem
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints
from semibwk.adtech._grid import Grid
from semibwk.adtech._losses import outcomes_of_higher_bids
from semibwk.adtech._prices import PRICE_SLACK
from semibwk.adtech._wins import COST, REWARD, VALUE, Wins, outcomes_by_bid


@kernel
def _any_above_bid(played: Ints, owners: Ints, bids: Floats, keywords: Ints, prices: Floats, values: Floats) -> bool:
    bid_of = np.zeros(owners[-1] + 1)
    for atom in played:
        bid_of[owners[atom]] = bids[atom]
    return bool((prices > PRICE_SLACK * bid_of[keywords] * values).any())


class BidOutcomes:
    """Outcomes are tables with the rows of `_wins.py`. Where bids are multiples, `max_values` is by keyword."""

    def __init__(self, grid: Grid, problem: Problem, max_values: Floats | None, *, uses_revealed: bool) -> None:
        assert problem.ladders is not None
        self._grid = grid
        self.second_price = problem.ladders.kind == "second-price"
        self._lowest = grid.lowest_revealed(second_price=self.second_price and uses_revealed)
        self._profit = bool(problem.cost_in_reward)
        self._max_values = max_values

    def tabulate(self, played: Ints, won: Wins, lost: Wins | None, offer: int = -1) -> tuple[Ints, Floats]:
        """Return the played atoms followed by those that are revealed, and the outcome of each.

        Raises:
            FeedbackError: A keyword was not played. The message names the `offer`.
        """
        grid = self._grid
        columns = grid.columns(won.keywords, played, offer)
        atoms, table = outcomes_by_bid(played, self._lowest, grid.prices, columns, won.prices, won.rewards, won.values)
        if lost is None:
            return atoms, table
        columns = grid.columns(lost.keywords, played, offer)
        own = table[:, : len(played)]
        higher, its_table = outcomes_of_higher_bids(grid, played, own, columns, lost, self.second_price)
        return np.append(atoms, higher), np.hstack([table, its_table])

    def any_above_bid(self, played: Ints, won: Wins) -> bool:
        """Say whether a win cost more than was bid for it."""
        return _any_above_bid(played, self._grid.owners, self._grid.prices, won.keywords, won.prices, won.values)

    def rewards(self, table: Floats) -> Floats:
        rewards: Floats = table[REWARD] - table[COST] if self._profit else table[REWARD]
        return rewards

    def weights(self, atoms: Ints, table: Floats) -> Floats | None:
        """Where bids are multiples, a win weighs its share of the highest value."""
        if self._max_values is None:
            return None
        weights: Floats = table[VALUE] / self._max_values[self._grid.owners[atoms]]
        return weights
