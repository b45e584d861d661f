"""What a bidder and a seller share: an agent that picks at most one price for each name."""

import copy
import inspect
import os
from collections.abc import Iterable
from typing import Any, ClassVar, Self

from semibwk._agent import Agent
from semibwk._model.problem import Problem
from semibwk._state import statefile
from semibwk._util.errors import SemiBwKError, StateError, unknown
from semibwk._util.types import State
from semibwk.adtech._grid import Grid
from semibwk.adtech._offer import Offer

_KEY = "adtech"
"""Where `Agent.metadata` holds what is needed to wrap a loaded agent again."""


class Trader:
    """The calls that `Bidder` and `Seller` have in common."""

    _noun: ClassVar[str]
    _class_name: ClassVar[str]

    agent: Agent
    _grid: Grid

    def _start(self, problem: Problem, settings: dict[str, Any], options: dict[str, Any]) -> None:
        """Build the agent. `settings` are saved with it, for `_wrap`."""
        known = list(inspect.signature(Agent).parameters)[1:]
        for name in options.keys() - known:
            raise SemiBwKError(unknown("argument", name, [*inspect.signature(type(self)).parameters, *known]))
        source = options.pop("start_from", None)
        agent = Agent(problem, start_from=source.agent if isinstance(source, Trader) else source, **options)
        agent.metadata[_KEY] = {"class": self._class_name, **settings}
        self._wrap(agent)
        if isinstance(source, Trader):  # A name stays paused as a whole, also where its grid has new prices.
            self.pause([name for name in source.paused if name in self._grid.ladders])

    def _wrap(self, agent: Agent) -> None:
        assert agent.problem.ladders is not None
        self.agent = agent
        self._grid = Grid(self._noun, agent.problem.ladders.prices)
        self._settings: State = agent.metadata[_KEY]

    def __copy__(self) -> Self:
        """A copy has books of its own."""
        twin: Self = type(self).__new__(type(self))
        twin.__setstate__(vars(self) | {"agent": copy.copy(self.agent)})
        return twin

    def __setstate__(self, state: State) -> None:
        vars(self).update(state)
        self._wrap(self.agent)

    @property
    def done(self) -> bool:
        """Whether the period's rounds are over, or what remains pays for no offer."""
        return self.agent.done

    @property
    def outstanding(self) -> tuple[Offer, ...]:
        """The offers that are neither observed nor cancelled, oldest first."""
        return tuple(map(self._grid.offer, self.agent.outstanding))

    @property
    def paused(self) -> tuple[str, ...]:
        """The keywords or channels that are left out of new offers."""
        atoms = set(self.agent.paused)
        return tuple(name for name, ladder in self._grid.ladders.items() if atoms.issuperset(ladder))

    def decide(self) -> Offer:
        """Choose this round's prices.

        Returns:
            The offer. Report it or cancel it, even if it is empty. Only once `done` does it need neither: then it
            has the id -1, and uses no round.
        """
        return self._grid.offer(self.agent.decide())

    def cancel(self, id: int) -> None:
        """Release the offer with this `id`, which was not used. Its round stays used.

        Raises:
            FeedbackError: The id is unknown, or (as `ClosedDecisionError`) is not outstanding any more.
        """
        self.agent.cancel(id)

    def pause(self, names: str | Iterable[str]) -> None:
        """Leave the keywords or channels with these `names`, one or several, out of new offers.

        Raises:
            SemiBwKError: A name is unknown.
        """
        self.agent.pause(self._grid.atoms_of(names))

    def resume(self, names: str | Iterable[str]) -> None:
        """Let the keywords or channels with these `names`, one or several, into new offers again.

        Raises:
            SemiBwKError: A name is unknown.
        """
        self.agent.resume(self._grid.atoms_of(names))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to `path`, with the outstanding offers. The file is on disk when the call returns.

        Raises:
            StateError: The file cannot be written.
        """
        self.agent.save(path)

    def to_bytes(self) -> bytes:
        """Return what `save` would write. `load` takes it in place of a path."""
        return self.agent.to_bytes()

    @classmethod
    def load(cls, path: str | os.PathLike[str] | bytes, **parts: Any) -> Self:
        """Return what `save` wrote to `path`. `parts` are those of `Agent.load`.

        Raises:
            StateError: The file is missing, damaged or newer, or another class saved it.
        """
        agent = Agent.load(path, **parts)
        if agent.metadata.get(_KEY, {}).get("class") != cls._class_name:
            source = statefile.name_of(path)
            raise StateError(f"{source} was not saved by a {cls._class_name}: load it with the class that saved it")
        trader: Self = cls.__new__(cls)
        trader._wrap(agent)
        return trader
