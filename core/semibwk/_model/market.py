"""The contract of scenarios: markets for the simulator to run an agent in. Amounts are in the user's units."""

from typing import Protocol

from semibwk._model.problem import Problem
from semibwk._util.types import Floats, Matrix


class Market(Protocol):
    """A problem together with its truth, which the simulator keeps from the learner.

    It also needs a way to play its rounds: that of `semibwk_sim.DrawnMarket` or of `semibwk_sim.ProcessMarket`.
    """

    @property
    def description(self) -> str:
        """The market in a sentence."""

    @property
    def problem(self) -> Problem:
        """All that the agent is told."""

    def means(self) -> tuple[Floats, Matrix]:
        """Return the true mean rewards and consumption of one play, of shapes (atoms,) and (resources, atoms)."""
