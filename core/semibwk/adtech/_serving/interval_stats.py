"""What the desk and the strategist tell each other. They share nothing else, so they can work at the same time."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from semibwk._estimation import delays
from semibwk._estimation.arrays import Sums
from semibwk._util.types import Floats, Ints, Marks, State
from semibwk.adtech._serving.keyword_index import SLOTS, Key

Notice = list[Any]
"""What a user tells the desk, as plain data: its kind, the ids that it is about, and the rest. See `BidServer.take`."""


@dataclass
class Tally(Sums):
    """Sums for each slot. A seller's wins are its sales."""

    requests: Floats
    wins: Floats
    weights: Floats
    """The wins, each counted by its value as a multiple of the typical value."""
    prices: Floats
    """Of the wins, whether they were paid for or not."""
    costs: Floats
    clicks: Floats
    rewards: Floats

    def merge(self, slot: int, into: int) -> None:
        for values in vars(self).values():
            values[into] += values[slot]
            values[slot] = 0.0


@dataclass
class News:
    """What has happened since the last briefing."""

    tally: Tally = field(default_factory=lambda: Tally.zeros(SLOTS))
    click_delays: Floats = field(default_factory=lambda: np.zeros(delays.BUCKETS))
    reward_delays: Floats = field(default_factory=lambda: np.zeros(delays.BUCKETS))
    """The sizes of the rewards, summed by their delay."""
    reward_squares: float = 0.0
    largest_reward: float = 0.0
    past: Floats = field(default_factory=lambda: np.zeros((2, SLOTS)))
    """From `warm_start`: each slot's chances of a reward, and its rewards. They are in no tally, and in no books."""


class Auctions(NamedTuple):
    slots: Ints
    prices: Floats
    factors: Floats

    def where(self, kept: Marks) -> "Auctions":
        return Auctions(self.slots[kept], self.prices[kept], self.factors[kept])

    def and_also(self, more: "Auctions") -> "Auctions":
        return Auctions._make(np.append(own, other) for own, other in zip(self, more, strict=True))


@dataclass(frozen=True)
class Outcome:
    """What came of one offer."""

    offer: int
    requests: int
    asked: Floats
    granted: Floats
    """For each resource: the requests for which the plan had a price, and those of them that got it."""
    amount: Floats
    """For each resource, what those could have used."""
    wins: Auctions
    losses: Auctions | None
    """Only where nearly all came with a price. The few that are told need not be typical."""


@dataclass(frozen=True)
class When:
    """Where in time a briefing stands."""

    now: float
    period: int
    moment: float
    """How much of the period is over, from 0 to 1."""
    periods_left: float
    """Until the campaign ends."""
    periods_in_all: float
    periods_over: float
    """Since the campaign began."""
    since: float
    """The time of the last briefing."""
    last_request: float


@dataclass(frozen=True)
class IntervalStats:
    when: When
    news: News
    outcomes: list[Outcome]
    typical_value: float | None
    mean_factor: float
    """The mean of the new requests' values, as a multiple of the typical one."""
    served: int
    """This period's requests, but for those that came while all was paused."""
    used_in_all: Floats
    """What is spent or likely to be, in all periods."""
    left: Floats
    left_in_all: Floats
    """What is neither spent nor likely to be, of the period's budgets and of the life's."""
    keys: list[Key | None]
    resource_of: Ints
    paused: Marks
    strangers: list[Key]


@dataclass(frozen=True)
class ClickModel:
    rates: Floats
    """For each slot, the chance that a win is clicked."""
    mean_rate: float
    """The share of the recent wins' prices that will be paid."""
    error: float
    """The relative standard error of those."""
    delays: Floats
    """The share of clicks that comes in each bucket of age."""


@dataclass(frozen=True)
class PriceTable:
    offer: int
    slots_in_use: int
    prices: Floats
    """For each slot, the price for a request of typical value."""
    probabilities: Floats
    typical_value: float | None
    mean_factor: float
    """That of the latest round, or 0 if no value has come."""
    most_per_value: float
    requests: float
    """How many are expected in a round."""
    budgets: Floats
    """For each resource, the period's budget, or its even share of the life's if that is less."""
    usual_rate: Floats
    """For each resource, what a second would use at this time of the period, if all went evenly."""
    traffic: Floats
    """Each round's share of a period's requests."""
    used_share: Floats
    """For each resource, the share of an amount in flight that is expected to be won."""
    clicks: ClickModel | None
    unmet_limits: tuple[str, ...]
    handovers: list[tuple[int, Key]]
    """Slots that are better given to other keywords."""

    def get_state(self) -> State:
        return vars(self) | {"clicks": self.clicks and vars(self.clicks)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        fields: State = state | {"clicks": state["clicks"] and ClickModel(**state["clicks"])}
        return cls(**fields)
