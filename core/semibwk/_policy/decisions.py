"""The decisions that await feedback, and the latest of those that got it."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._model.amounts import Amounts
from semibwk._model.decision import Decision
from semibwk._util.errors import ClosedDecisionError, FeedbackError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, State

NO_ROUND = -1
_REMEMBERED_ROUNDS = 1_000
_REMEMBERED_ATOMS = 250_000
"""Observed decisions are remembered, for late rewards, up to whichever of these two limits comes first."""


@dataclass(slots=True)
class Round:
    """A decision, with what the agent needs when its feedback comes."""

    decision: Decision
    chances: Floats
    moment: float | None = None
    given_size: float = 1.0
    size: float = 1.0
    """The size that was expected, with the learner's forecast."""
    held: Amounts | None = None
    expected: Floats | None = None
    """What it was expected to use of each resource, where the guard learns from that."""


@kernel
def _count(pending: Floats, pending_size: Floats, atoms: Ints, plays: float, size: float) -> None:
    for atom in atoms:
        pending[atom] += plays
        pending_size[atom] += plays * size


class Rounds:
    """Gives out ids, and finds the decision that an id stands for."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._first_id = 0
        self.next_id = 0
        self.open: OrderedDict[int, Round] = OrderedDict()
        self.pending = np.zeros(len(names))
        """For each atom, its plays that await feedback."""
        self.pending_size = np.zeros(len(names))
        """For each atom, the total size of those rounds."""
        self.open_size = 0.0
        """The total size of the open rounds."""
        self.earlier_pending_size = np.zeros(len(names))
        self.earlier_open_size = 0.0
        """The parts of those two that belong to earlier periods."""
        self._observed: OrderedDict[int, Ints] = OrderedDict()
        self._observed_atoms = 0
        self._forgotten_up_to = -1

    def continue_from(self, old: Self) -> None:
        """Give out ids after those of another agent, so that no notice is mistaken."""
        self._first_id = self.next_id = old.next_id

    def nothing(self, period: int) -> Round:
        """The empty decision of an agent that is done."""
        chances = np.zeros(0)
        return Round(Decision(NO_ROUND, np.zeros(0, np.int64), chances, False, period, self._names), chances)

    def find(self, id: int, period: int) -> Round:
        """Return an open round, or say why the id has none."""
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

    def enter(self, round: Round) -> None:
        self.open[round.decision.id] = round
        _count(self.pending, self.pending_size, round.decision.indices, 1.0, round.size)
        self.open_size += round.size

    def close(self, round: Round, period: int) -> None:
        del self.open[round.decision.id]
        atoms = round.decision.indices
        _count(self.pending, self.pending_size, atoms, -1.0, round.size)
        self.open_size -= round.size
        if round.decision.period < period:
            self.earlier_pending_size[atoms] -= round.size
            self.earlier_open_size -= round.size

    def open_period(self) -> None:
        self.earlier_pending_size = self.pending_size.copy()
        self.earlier_open_size = self.open_size

    def remember(self, id: int, atoms: Ints) -> None:
        """Note what an observed decision played."""
        self._observed[id] = atoms
        self._observed_atoms += len(atoms)
        while len(self._observed) > _REMEMBERED_ROUNDS or self._observed_atoms > _REMEMBERED_ATOMS:
            oldest, its_atoms = self._observed.popitem(last=False)
            self._observed_atoms -= len(its_atoms)
            self._forgotten_up_to = max(self._forgotten_up_to, oldest)

    def get_state(self) -> State:
        return {
            "first_id": self._first_id,
            "next_id": self.next_id,
            "open": [_describe(round) for round in self.open.values()],
            "sizes": [self.pending_size, self.open_size, self.earlier_pending_size, self.earlier_open_size],
            "observed_ids": np.array(list(self._observed), dtype=np.int64),
            "observed_counts": np.array([len(atoms) for atoms in self._observed.values()], dtype=np.int32),
            "observed_atoms": np.concatenate([np.zeros(0, np.int32), *self._observed.values()], dtype=np.int32),
            "forgotten_up_to": self._forgotten_up_to,
        }

    def set_state(self, state: State) -> None:
        self._first_id = state["first_id"]
        self.next_id = state["next_id"]
        for saved in state["open"]:
            decision = Decision(names=self._names, **saved["decision"])
            held = None if saved["held"] is None else Amounts(*saved["held"])
            self.enter(Round(**saved | {"decision": decision, "chances": saved["decision"]["chances"], "held": held}))
        # Sums that were taken in another order would differ in the last digit, and so might a later decision.
        self.pending_size, self.open_size, self.earlier_pending_size, self.earlier_open_size = state["sizes"]
        played = np.split(state["observed_atoms"].astype(np.int64), state["observed_counts"].cumsum())
        for id, atoms in zip(state["observed_ids"].tolist(), played[:-1], strict=True):
            self.remember(id, atoms)
        self._forgotten_up_to = state["forgotten_up_to"]


def _describe(round: Round) -> State:
    decision = round.decision
    return {
        "decision": {
            "id": decision.id,
            "indices": decision.indices,
            "chances": round.chances,
            "trimmed": decision.trimmed,
            "period": decision.period,
        },
        "moment": round.moment,
        "given_size": round.given_size,
        "size": round.size,
        "held": None if round.held is None else list(round.held),
        "expected": round.expected,
    }
