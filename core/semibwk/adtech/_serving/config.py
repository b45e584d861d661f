"""What the user has asked for, checked, in words that fit a buyer and a seller alike."""

import math
from dataclasses import dataclass, field

from semibwk._budget.guard import Mode
from semibwk._model.ladders import Kind
from semibwk._util.types import Floats

INTERVALS = 96
"""The rounds in a period, once traffic is known: quarter hours, if the period is a day."""


@dataclass(frozen=True, kw_only=True)
class Config:
    """A *resource* is a buyer's money, or one of a seller's products."""

    kind: Kind
    resources: tuple[str, ...]
    budgets: Floats
    """For each period."""
    totals: Floats
    """For the whole life."""
    highest_price: float
    guard: Mode
    timeout: float
    traffic: Floats
    """A weight for each round of a period, with the mean 1."""
    per_click: bool = False
    profit: bool = False
    reward_is_value: bool = False
    max_cost_per_reward: float | None = None
    guaranteed: dict[str, float] = field(default_factory=dict)

    @property
    def sells(self) -> bool:
        return self.kind == "reserve"

    @property
    def no_price(self) -> float:
        """What stands for no bid, or for a closed auction."""
        return math.inf if self.sells else 0.0

    @property
    def dearest(self) -> float:
        """The most that one request can use of a budget."""
        return 1.0 if self.sells else self.highest_price
