"""The geometry of a problem's ladders. A *rung* is one atom: one price of one group."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.arrays import ratio, total
from semibwk._model.ladders import Kind, Ladders
from semibwk._model.layout import Layout
from semibwk._util.types import Floats, Ints, Marks

_MOST_LEVELS = 48
_NARROWEST_LEVEL = 0.02
"""Prices that are close to each other form one *level* of the curve that all groups share."""


def _positions(log_prices: Floats, firsts: Ints, lengths: Ints, shares_up: Floats) -> Floats:
    """Lay every ladder over a typical one, rung by rung. Groups with prices of their own differ in scale."""
    longest = np.flatnonzero(lengths == lengths.max())
    spans = log_prices[firsts[longest] + lengths.max() - 1] - log_prices[firsts[longest]]
    first = firsts[longest[np.argsort(spans)[len(longest) // 2]]]
    typical = slice(first, first + lengths.max())
    return np.interp(shares_up, shares_up[typical], log_prices[typical])


@dataclass(frozen=True)
class Rungs:
    """Vectors with a value for each rung, unless they say otherwise. Amounts are in a learner's scaled units."""

    kind: Kind
    names: tuple[str, ...]
    """The name of each group."""
    firsts: Ints
    lasts: Ints
    """The lowest and the highest rung of each group."""
    group: Ints
    height: Ints
    """How many rungs of its group are below it."""
    prices: Floats
    """In the user's units."""
    log_prices: Floats
    """A price of 0 counts as half of the least that is not."""
    positions: Floats
    """Where each rung lies on the curves. Where all groups have the same prices, this is the log price."""
    level: Ints
    level_positions: Floats
    max_trials: Floats
    worst_cost: Floats
    """The most that one trial uses of the rung's first resource, which is its *cost*."""
    first_entries: Marks
    """Marks the entries that hold a cost."""
    use_per_cost: Floats
    """For each entry: its use for one unit of cost. A rung uses its resources in proportion to their maxima."""

    @classmethod
    def of(cls, ladders: Ladders, layout: Layout) -> Self:
        lengths = np.array([len(prices) for prices in ladders.prices.values()])
        firsts = lengths.cumsum() - lengths
        group = np.repeat(np.arange(len(lengths)), lengths)
        prices = np.array([price for by_atom in ladders.prices.values() for price in by_atom.values()])
        height = np.arange(len(group)) - firsts[group]
        # A ladder without a price above 0 has only one rung, whose price does not matter.
        least = np.minimum.reduceat(np.where(prices > 0, prices, np.inf), firsts)
        log_prices = np.log(np.maximum(prices, np.where(np.isfinite(least), least, 1.0)[group] / 2))
        positions = _positions(log_prices, firsts, lengths, height / np.maximum(lengths - 1, 1)[group])
        width = max(np.ptp(positions) / _MOST_LEVELS, _NARROWEST_LEVEL)
        _, level, rungs_of_level = np.unique(np.round(positions / width), return_inverse=True, return_counts=True)

        worst = layout.scaled_worst()
        first_entries = layout.starts[layout.owners] == np.arange(len(worst))
        worst_of_rung = layout.by_atom(worst * first_entries)
        max_trials = np.maximum(layout.problem.max_trials, 1e-9)
        return cls(
            kind=ladders.kind,
            names=tuple(ladders.prices),
            firsts=firsts,
            lasts=firsts + lengths - 1,
            group=group,
            height=height,
            prices=prices,
            log_prices=log_prices,
            positions=positions,
            level=level,
            level_positions=total(level, positions, 0) / rungs_of_level,
            max_trials=max_trials,
            worst_cost=worst_of_rung / max_trials,
            first_entries=first_entries,
            use_per_cost=ratio(worst, worst_of_rung[layout.owners]),
        )

    def by_group(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts)

    def by_level(self, values: Floats) -> Floats:
        return total(self.level, values, len(self.level_positions))

    def below(self, values: Floats) -> Floats:
        """Each rung gets the value of the rung below it, and the lowest gets 0."""
        return np.where(self.height > 0, np.roll(values, 1), 0.0)

    def sum_up(self, values: Floats) -> Floats:
        """Each rung gets the sum over itself and all rungs below it."""
        running: Floats = values.cumsum()
        before_group: Floats = (running - values)[self.firsts]
        return running - before_group[self.group]

    def least_from_here_up(self, values: Floats) -> Floats:
        """Each rung gets the least value of itself and the rungs above it."""
        # An offset that rises from group to group keeps one group's values out of the one before.
        offsets: Floats = self.group.astype(float) * (float(np.ptp(values)) + 1.0)
        return np.minimum.accumulate((values + offsets)[::-1])[::-1] - offsets
