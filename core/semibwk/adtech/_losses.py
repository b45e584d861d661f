"""Works out what higher bids would have done, from the prices of the auctions that were lost."""

import numpy as np

from semibwk._util.types import Floats, Ints
from semibwk.adtech._grid import Grid
from semibwk.adtech._wins import COST, VALUE, Wins


def outcomes_of_higher_bids(
    grid: Grid, played: Ints, outcomes: Floats, columns: Ints, lost: Wins, second_price: bool
) -> tuple[Ints, Floats]:
    """Return the atoms above the played ones, and a table with the outcome of each.

    A higher bid wins all that the played one did, and each loss whose price it covers. Loss `i` belongs to the
    played atom `played[columns[i]]`, whose own outcome is that column of `outcomes`.
    """
    counts = grid.lasts[grid.owners[played]] - played
    starts = counts.cumsum() - counts
    owners = np.repeat(np.arange(len(played)), counts)
    atoms = played[owners] + 1 + np.arange(len(owners)) - starts[owners]

    needed = np.divide(lost.prices, lost.values, out=np.full(len(columns), np.inf), where=lost.values > 0)
    covering = np.maximum(grid.covering_bids(lost.keywords, needed), played[columns] + 1)
    in_reach = (covering <= grid.lasts[lost.keywords]) & (needed <= grid.prices[grid.lasts[lost.keywords]])
    places = (starts[columns] + covering - played[columns] - 1)[in_reach]

    table = outcomes[:, owners]
    for row, values in enumerate((np.ones(len(columns)), lost.prices, lost.rewards, lost.values)):
        so_far = np.append(0.0, np.bincount(places, values[in_reach], len(atoms)).cumsum())
        table[row] += so_far[1:] - so_far[starts[owners]]
    if not second_price:
        table[COST] = grid.prices[atoms] * table[VALUE]
    return atoms, table
