"""Each atom's own sums, from which its means and variances follow.

An outcome y in a round of size s is taken to have the mean s * m and the variance s * v. Then m is estimated by
sum(y) / sum(s), and sum(y^2 / s) - sum(y)^2 / sum(s) is the sum of squared deviations.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.arrays import Sums, ratio, total
from semibwk._estimation.news import News
from semibwk._model.layout import Layout
from semibwk._model.learning import Estimates, Overlap
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats


@dataclass
class AtomSums(Sums):
    """For each atom, sums over the rounds in which it was observed."""

    rounds: Floats
    sizes: Floats
    trials: Floats
    rewards: Floats
    squares: Floats


@dataclass
class EntrySums(Sums):
    """For each entry, sums over the same rounds."""

    amounts: Floats
    squares: Floats
    products: Floats
    """Of the amount and the atom's reward. No model reads it, but it is part of the saved format."""


class Averages(Saved):
    """The sums of all atoms and entries of one problem."""

    atoms: AtomSums = stored("atoms")
    entries: EntrySums = stored("entries")

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.atoms = AtomSums.zeros(len(layout.problem.atoms))
        self.entries = EntrySums.zeros(len(layout.rows))

    def add(self, news: News, sizes: Floats) -> None:
        """`sizes` has the size of each report's round."""
        atoms, entries = len(self.atoms.rounds), len(self.entries.amounts)
        size = sizes[news.report] * news.rounds
        reward_per_size = news.rewards / size
        self.atoms.rounds += total(news.atoms, news.rounds, atoms)
        self.atoms.sizes += total(news.atoms, size, atoms)
        self.atoms.trials += total(news.atoms, news.trials, atoms)
        self.atoms.rewards += total(news.atoms, news.rewards, atoms)
        self.atoms.squares += total(news.atoms, news.rewards * reward_per_size, atoms)
        self.entries.amounts += total(news.entries, news.amounts, entries)
        self.entries.squares += total(news.entries, news.amounts**2 / size[news.outcome], entries)
        self.entries.products += total(news.entries, news.amounts * reward_per_size[news.outcome], entries)

    def add_rewards(self, rewards: Floats) -> None:
        """Take a late reward for each atom, as if it had come in an average round of that atom."""
        self.atoms.squares += rewards * (rewards + 2 * self.mean_rewards())
        self.atoms.rewards += rewards

    def forget(self, kept: Floats) -> None:
        """Keep a share of each atom's past, but at least one round."""
        factors = np.maximum(kept, 1 / np.maximum(self.atoms.rounds, 1.0))
        self.atoms.fade(factors)
        self.entries.fade(factors[self._layout.owners])

    def mean_rewards(self) -> Floats:
        return ratio(self.atoms.rewards, self.atoms.sizes)

    def mean_amounts(self) -> Floats:
        return ratio(self.entries.amounts, self.atoms.sizes[self._layout.owners])

    def reward_deviations(self) -> Floats:
        """For each atom, the sum of squared deviations of its rewards."""
        return np.maximum(self.atoms.squares - self.atoms.rewards * self.mean_rewards(), 0.0)

    def amount_deviations(self) -> Floats:
        return np.maximum(self.entries.squares - self.entries.amounts * self.mean_amounts(), 0.0)

    def typical_shares(self) -> tuple[float, Floats]:
        """The size of a typical reward, and of a typical use of each resource, as shares of the declared maxima.

        This is the mean weighted by size, sum(y^2) / sum(y), so zeros do not count. It is 1 while nothing was seen.
        """
        layout = self._layout
        most, worst = layout.scaled_max_reward(), layout.scaled_worst()
        squares = ratio(self.atoms.squares, most**2).sum()
        # An atom's rewards of both signs cancel in their sum, but their sizes add up to at least the root of squares.
        rewards = ratio(np.maximum(np.abs(self.atoms.rewards), np.sqrt(self.atoms.squares)), most).sum()
        amounts = layout.by_resource(self.entries.amounts / worst)
        of_use = np.where(amounts > 0, ratio(layout.by_resource(self.entries.squares / worst**2), amounts), 1.0)
        return (float(squares / rewards) if squares > 0 else 1.0), of_use

    def estimates(self) -> Estimates:
        """The errors count one imagined deviation of typical size, so that a few equal outcomes never look certain."""
        layout = self._layout
        of_reward, of_use = self.typical_shares()
        sizes = np.maximum(self.atoms.sizes, 1.0)
        reward_squares = self.reward_deviations() + (of_reward * layout.scaled_max_reward()) ** 2
        amount_squares = self.amount_deviations() + (of_use[layout.rows] * layout.scaled_worst()) ** 2
        return Estimates(
            observations=self.atoms.rounds.copy(),
            rewards=self.mean_rewards(),
            reward_errors=np.sqrt(reward_squares) / sizes,
            consumption=self.mean_amounts(),
            consumption_errors=np.sqrt(amount_squares) / sizes[layout.owners],
        )

    def inherit(self, old: Self, overlap: Overlap) -> None:
        # An atom that has taken up a resource starts anew, or it would be trusted to use none of it.
        atoms = overlap.atoms.copy()
        atoms[self._layout.owners[overlap.entries < 0]] = -1
        self.atoms = old.atoms.taken(atoms)
        self.atoms.rewards *= overlap.reward_ratio
        self.atoms.squares *= overlap.reward_ratio**2
        self.entries = old.entries.taken(np.where(atoms[self._layout.owners] < 0, -1, overlap.entries))
        self.entries.amounts *= overlap.entry_ratios
        self.entries.squares *= overlap.entry_ratios**2
        self.entries.products *= overlap.entry_ratios * overlap.reward_ratio

    def set_tables(self, rewards: Floats, costs: Floats) -> None:
        """Take the tables of format 1: the count, mean and squared deviations of rewards, and of consumption the
        joint deviations, mean and squared deviations.
        """
        (rounds, mean_reward, reward_deviations), (joint_deviations, mean_amount, amount_deviations) = rewards, costs
        earned = rounds * mean_reward
        used = rounds[self._layout.owners] * mean_amount
        self.atoms = AtomSums(rounds, rounds.copy(), rounds.copy(), earned, reward_deviations + earned * mean_reward)
        products = joint_deviations + used * mean_reward[self._layout.owners]
        self.entries = EntrySums(used, amount_deviations + used * mean_amount, products)
