"""Who wins an auction and what they pay.

The highest bids take the slots in order, and a tie goes to the bidder who is listed first. A bid that equals the
reserve is enough. Each viewer looks down to a random depth, and only an ad that is seen is a win and is paid for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np

from semibwk import Floats
from semibwk_sim import checks

Rule = Literal["second-price", "first-price", "vcg"]
RuleOption = Annotated[Rule, "What a winner pays: the next bid, its own, or the harm that it does to the others."]
SlotsOption = Annotated[int, "Ad slots in each auction. Each is seen 0.7 times as often as the one above."]
NO_BID = -math.inf
_DECAY = 0.7
_MOST_SLOTS = 20


class Award(NamedTuple):
    """One winner, and what it pays."""

    bidder: int
    price: float


@dataclass(frozen=True)
class Mechanism:
    """A position auction (Edelman, Ostrovsky and Schwarz 2007). With one slot, VCG is the second price."""

    rule: Rule
    views: tuple[float, ...] = (1.0,)
    """Each slot's chance of being seen, falling from 1."""

    @classmethod
    def with_slots(cls, rule: Rule, slots: int) -> "Mechanism":
        return cls(rule, tuple(_DECAY**slot for slot in range(checks.whole("slots", slots, 1, _MOST_SLOTS))))

    @property
    def slots(self) -> int:
        return len(self.views)

    @property
    def bidders_rule(self) -> Literal["second-price", "first-price"]:
        """What a `Bidder` is told: whether it pays its own bid."""
        return "first-price" if self.rule == "first-price" else "second-price"

    @property
    def words(self) -> str:
        name = "VCG" if self.rule == "vcg" else self.rule
        if self.slots == 1:
            return f"{name} auctions"
        return f"{'generalised ' * (self.rule == 'second-price')}{name} auctions of {self.slots} slots"

    @cached_property
    def depth_chances(self) -> Floats:
        """The chance that a viewer sees exactly 1 slot, 2 slots, and so on."""
        return -np.diff([*self.views, 0.0])

    @cached_property
    def price_weights(self) -> list[list[tuple[int, float]]]:
        """A slot's price for a view is an average of bids, or of the reserve where that is more: (rank, weight).

        Under VCG a bidder in slot j pushes each bidder i > j down by one slot, which takes v[i-1] - v[i] views from it.
        """
        if self.rule != "vcg":
            return [[(slot + (self.rule == "second-price"), 1.0)] for slot in range(self.slots)]
        lost_views = self.depth_chances.tolist()
        return [
            [(rank, lost_views[rank - 1] / self.views[slot]) for rank in range(slot + 1, self.slots + 1)]
            for slot in range(self.slots)
        ]

    def draw_depths(self, rng: np.random.Generator, count: int) -> list[int]:
        if self.slots == 1:
            return [1] * count
        depths: list[int] = (1 + rng.choice(self.slots, count, p=self.depth_chances)).tolist()
        return depths

    def awards(self, bids: Sequence[float], reserve: float, depth: int) -> list[Award]:
        """The ads that a viewer sees in the top `depth` slots, with their prices."""
        order = sorted(range(len(bids)), key=bids.__getitem__, reverse=True)
        awards = []
        for slot, bidder in enumerate(order[:depth]):
            if bids[bidder] < reserve:
                break
            price = 0.0
            for rank, weight in self.price_weights[slot]:
                price += weight * (max(bids[order[rank]], reserve) if rank < len(order) else reserve)
            awards.append(Award(bidder, min(price, bids[bidder])))  # An average can exceed its terms by a last bit.
        return awards
