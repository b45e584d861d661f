"""The decisions that await feedback, and the latest of those that got it."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from semibwk._model.decision import Decision
from semibwk._state.saving import Saved, stored
from semibwk._util.errors import ClosedDecisionError, FeedbackError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints

NO_ROUND = -1
_REMEMBERED_ROUNDS = 1_000
_REMEMBERED_ATOMS = 250_000
"""Observed decisions are remembered, for late rewards, up to whichever of these two limits comes first."""


@dataclass(slots=True)
class OpenDecision:
    """A decision, with what its learner must be told along with its feedback."""

    id: int
    atoms: Ints
    chances: Floats
    trimmed: bool
    period: int
    moment: float | None = None
    given_size: float = 1.0
    decision: Decision = field(init=False)
    """As the user sees it."""


@kernel
def _count(pending: Floats, atoms: Ints, plays: float) -> None:
    for atom in atoms:
        pending[atom] += plays


class Decisions(Saved):
    """Gives out ids, and finds the decision that an id stands for."""

    _first_id: int = stored("first_id")
    next_id: int = stored("next_id")
    open: OrderedDict[int, OpenDecision] = stored("open")
    _observed: OrderedDict[int, Ints] = stored("observed")
    _forgotten_up_to: int = stored("forgotten_up_to")

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._first_id = self.next_id = 0
        self.open = OrderedDict()
        self._observed = OrderedDict()
        self._forgotten_up_to = -1
        self._after_restore()

    def _after_restore(self) -> None:
        self.pending = np.zeros(len(self._names))
        """For each atom, its plays that await feedback."""
        for one in self.open.values():
            _count(self.pending, self._named(one).atoms, 1.0)
        self._observed_atoms = sum(map(len, self._observed.values()))

    def _named(self, one: OpenDecision) -> OpenDecision:
        one.decision = Decision(one.id, one.atoms, one.chances, one.trimmed, one.period, self._names)
        return one

    def continue_from(self, old: Self) -> None:
        """Give out ids after those of another policy, so that no notice is mistaken."""
        self._first_id = self.next_id = old.next_id

    def nothing(self, period: int) -> OpenDecision:
        """The empty decision of an agent that is done."""
        return self._named(OpenDecision(NO_ROUND, np.zeros(0, np.int64), np.zeros(0), False, period))

    def find(self, id: int, period: int) -> OpenDecision:
        """Return an open decision, or say why the id has none."""
        if isinstance(id, bool) or not isinstance(id, (int, np.integer)):
            raise FeedbackError(f"a decision's id is a whole number, not {id!r}: pass decision.id")
        if id in self.open:
            return self.open[id]
        if id == NO_ROUND:
            return self.nothing(period)
        if self._first_id <= id < self.next_id:
            raise ClosedDecisionError(f"decision {id} was already observed, was cancelled, or has expired")
        if 0 <= id < self._first_id:
            raise FeedbackError(f"decision {id} belongs to the agent that this one started from: report it there")
        raise FeedbackError(f"unknown decision id {id}: pass the id that decide() returned")

    def played_in(self, id: int) -> Ints | None:
        """Return the atoms of an observed decision, or None if it is too old to be remembered."""
        try:
            self.find(id, 0)
        except ClosedDecisionError:
            if id in self._observed or id <= self._forgotten_up_to:
                return self._observed.get(id)
            raise ClosedDecisionError(f"decision {id} was cancelled or has expired, so it earned nothing") from None
        raise FeedbackError(f"decision {id} has not been observed: report its cost first")

    def enter(self, one: OpenDecision) -> Decision:
        """It has the id `next_id`."""
        self.next_id += 1
        self.open[one.id] = self._named(one)
        _count(self.pending, one.atoms, 1.0)
        return one.decision

    def close(self, id: int) -> None:
        _count(self.pending, self.open.pop(id).atoms, -1.0)

    def remember(self, id: int, atoms: Ints) -> None:
        """Note what an observed decision played."""
        self._observed[id] = atoms
        self._observed_atoms += len(atoms)
        while len(self._observed) > _REMEMBERED_ROUNDS or self._observed_atoms > _REMEMBERED_ATOMS:
            oldest, its_atoms = self._observed.popitem(last=False)
            self._observed_atoms -= len(its_atoms)
            self._forgotten_up_to = max(self._forgotten_up_to, oldest)
