"""What the estimator expects of the next round."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semibwk._util.types import Floats, Marks, Matrix


@dataclass(frozen=True)
class Outlook:
    """What one play of each atom is expected to bring in a round of size 1, in a learner's scaled units.

    The arrays belong to the estimator: do not change them.

    Attributes:
        rewards: The expected rewards.
        errors: The standard error of each atom's reward. At first prices and for reserves, the error of its wins
            counts too, by what a win brings beyond its cost at the estimator's prices.
        bonuses: What optimism adds to each reward: less as the atom becomes known and as less is left to gain. A
            seller's reserves get none.
        consumption: The expected use, as a sparse array of shape (resources, atoms) that can go to `Setting.solve`.
        untried: Marks the atoms of which nothing is known. Their bonus is the most that they can earn. No ladder has
            any.
    """

    rewards: Floats
    errors: Floats
    bonuses: Floats
    consumption: Matrix
    untried: Marks


class Prospects(NamedTuple):
    """What a model needs to size its optimism."""

    prices: Floats
    """The shadow price of each resource."""
    explore: float
    future: float
    """The rounds in which knowledge can still pay."""
    pending: Floats
    """For each atom, its plays that await feedback."""
    share_left: float
    """Of this period's rounds."""

    def optimism(self, still_to_learn: Floats) -> Floats:
        """How many standard errors a bonus has, given the data still to come as a multiple of the data so far.

        This is the form of MOSS (Audibert and Bubeck, 2009): optimism ends as the horizon draws near.
        """
        return np.sqrt(self.explore * np.log1p(still_to_learn))


class Prediction(NamedTuple):
    """A model's part of an `Outlook`, before the level of traffic is applied. Consumption is by entry."""

    rewards: Floats
    errors: Floats
    bonuses: Floats
    consumption: Floats
    untried: Marks

    def times(self, level: float) -> "Prediction":
        amounts = (self.rewards, self.errors, self.bonuses, self.consumption)
        rewards, errors, bonuses, consumption = (level * values for values in amounts)
        return Prediction(rewards, errors, bonuses, consumption, self.untried)
