"""What an agent's outstanding decisions hold of its budgets, and what they will probably cost."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from semibwk._budget.budget import Pending
from semibwk._budget.ledger import Ledger
from semibwk._model.amounts import Amounts
from semibwk._model.layout import Layout
from semibwk._model.learning import Forecast
from semibwk._state.saving import Saved, stored
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints

_NOTHING = Pending()


@kernel
def _add_at(totals: Floats, atoms: Ints, amount: float) -> None:
    for atom in atoms:
        totals[atom] += amount


@dataclass(slots=True)
class Commitment:
    """One decision, as the budget sees it."""

    atoms: Ints
    period: int
    size: float
    held: Amounts | None
    expected: Floats | None
    """What it was expected to use of each resource, over a row with a high forecast, if the guard learns from that."""


class Outstanding(Saved):
    """The commitments by the ids of their decisions. Those of earlier periods count only against lasting budgets."""

    _by_id: dict[int, Commitment] = stored("commitments")
    _size: float = stored("size")
    """The total size of their rounds."""
    _size_by_atom: Floats = stored("size_by_atom")
    _earlier_size: float = stored("earlier_size")
    _earlier_size_by_atom: Floats = stored("earlier_size_by_atom")
    """The parts of those two that belong to earlier periods."""

    def __init__(self, layout: Layout, ledger: Ledger) -> None:
        self._layout = layout
        self._ledger = ledger
        self._by_id = {}
        self._size = self._earlier_size = 0.0
        self._size_by_atom = np.zeros(len(layout.problem.atoms))
        self._earlier_size_by_atom = np.zeros(len(layout.problem.atoms))

    def __len__(self) -> int:
        return len(self._by_id)

    @property
    def periods(self) -> set[int]:
        return {commitment.period for commitment in self._by_id.values()}

    def enter(self, id: int, commitment: Commitment) -> None:
        """The ledger already holds its amounts."""
        self._by_id[id] = commitment
        _add_at(self._size_by_atom, commitment.atoms, commitment.size)
        self._size += commitment.size

    def release(self, id: int, period: int) -> Commitment:
        commitment = self._by_id.pop(id)
        _add_at(self._size_by_atom, commitment.atoms, -commitment.size)
        self._size -= commitment.size
        if commitment.period < period:
            _add_at(self._earlier_size_by_atom, commitment.atoms, -commitment.size)
            self._earlier_size -= commitment.size
        if commitment.held is not None and self._by_id:
            self._ledger.release(commitment.held, commitment.period)
        elif commitment.held is not None:
            self._ledger.release_all()
        return commitment

    def keep_only(self, ids: Container[int], period: int) -> None:
        """Hold just what these decisions do. A signal handler may have saved the agent in the middle of a call."""
        for id in [id for id in self._by_id if id not in ids]:
            self.release(id, period)
        self._ledger.hold_only((one.held, one.period) for one in self._by_id.values() if one.held is not None)

    def open_period(self) -> None:
        self._earlier_size_by_atom = self._size_by_atom.copy()
        self._earlier_size = self._size

    def sizes(self) -> Floats:
        """For each resource, the total size of the rounds that count against it."""
        sizes: Floats = self._size - self._earlier_size * ~self._layout.lasting
        return sizes

    def pending(self, forecast: Forecast | None) -> Pending:
        """Without a forecast, an outstanding round counts as one more round to come."""
        if not self._by_id:
            return _NOTHING
        if forecast is None:
            return Pending(traffic=self.sizes())
        layout = self._layout
        cost = layout.by_resource(forecast.consumption * self._size_by_atom[layout.owners])
        if self._earlier_size:
            earlier = layout.by_resource(forecast.consumption * self._earlier_size_by_atom[layout.owners])
            cost -= earlier * ~layout.lasting
        return Pending(cost=cost * layout.resource_scales)
