"""What a trial needs of a market that it plays."""

from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple, Protocol

import simpy

from semibwk import Floats, Ints
from semibwk_sim._record import Party


class Played(NamedTuple):
    """What happened in one round."""

    reward: float
    atoms: Ints
    probabilities: Callable[[], dict[str, float]]
    """Of those atoms, by name. Only a trace asks for them."""


Round = Generator[simpy.Event, None, Played | None]
"""A SimPy process for one round. It returns None if a budget has ended the period."""


class Course(Protocol):
    """One run of a market with its agent, round by round."""

    def begin_period(self, start: int, end: int) -> Generator[simpy.Event, None, None]:
        """Get ready for the rounds of any period but the first."""

    def play(self, turn: int) -> Round: ...

    def is_dry(self, turn: int) -> bool:
        """Whether a budget has fallen short in the period of this round, which is the latest."""

    def spent(self) -> Floats:
        """In all periods so far, by resource."""

    @property
    def totals(self) -> Mapping[str, float]:
        """The market's own counts."""

    def parties(self) -> dict[str, Party] | None:
        """With rivals, how each party has done."""
