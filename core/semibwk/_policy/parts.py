"""The plugins that one policy uses: it builds and checks them, names them in errors, and saves their states."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from semibwk._model.abilities import HasState, HasSupports, offers
from semibwk._model.learning import Learner
from semibwk._model.protocols import Polytope, Rounding, Solver
from semibwk._plugins import registry
from semibwk._state.codec import decode, plain_copy
from semibwk._util.errors import PluginError, SemiBwKError, StateError
from semibwk._util.types import State

Kind = Literal["polytope", "learner", "solver", "rounding"]
_CONTRACTS: dict[Kind, tuple[type, str]] = {
    "learner": (Learner, "start, plan, update"),
    "solver": (Solver, "solve"),
    "rounding": (Rounding, "round"),
}
_TAKEN = "_semibwk_taken"


class SavedPart(NamedTuple):
    """How to build a part again, and what it had learned."""

    name: str
    options: State | None
    """None where they cannot build it again."""
    class_name: str
    state: State | None


class Parts:
    """A polytope, and the learner, solver and rounding scheme that work on it."""

    def __init__(
        self, polytope: Polytope, learner: str | Learner, solver: str | Solver, rounding: str | Rounding
    ) -> None:
        self.polytope = polytope
        self.learner = registry.learner(learner) if isinstance(learner, str) else learner
        self.solver = registry.solver(solver, polytope) if isinstance(solver, str) else solver
        self.rounding = registry.rounding(rounding, polytope) if isinstance(rounding, str) else rounding
        self._by_kind: dict[Kind, object] = {
            "polytope": polytope,
            "learner": self.learner,
            "solver": self.solver,
            "rounding": self.rounding,
        }
        for kind, (contract, methods) in _CONTRACTS.items():
            part = self._by_kind[kind]
            if isinstance(part, type) or not offers(part, contract):
                raise SemiBwKError(f"{kind} must be a name, or an object with {methods}; got {part!r}")
            if offers(part, HasSupports) and not part.supports(polytope):
                raise SemiBwKError(f"{self.name(kind)} does not support {self.name('polytope')}: use the default")
        if getattr(self.learner, _TAKEN, False):
            raise SemiBwKError(f"{self.name('learner')} already serves an agent: build a new one for each agent")
        self._unused: dict[Kind, object] = {}
        """A copy of each part that no name describes, as it was given. Twins start from these."""
        for kind in _CONTRACTS:
            if registry.recipe(self._by_kind[kind])["options"] is None:
                with contextlib.suppress(Exception):  # That matters only once a twin is wanted.
                    self._unused[kind] = self._copy_of(self._by_kind[kind])

    def _copy_of(self, part: object) -> object:
        return copy.deepcopy(part, {id(self.polytope): self.polytope})

    def for_twin(self) -> dict[str, Any]:
        """The parts that `Agent.load` must be given, newly built."""
        parts: dict[str, Any] = {}
        for kind, part in self._by_kind.items():
            if registry.recipe(part)["options"] is not None:
                continue
            if kind != "polytope" and kind not in self._unused:
                raise StateError(f"{self.name(kind)} cannot be copied: use Agent.load(agent.to_bytes(), {kind}=...)")
            parts[kind] = part if kind == "polytope" else self._copy_of(self._unused[kind])
        return parts

    def require_limits(self) -> None:
        """Refuse parts that have not said that they can serve a problem with limits."""
        needs: dict[Kind, str] = {"learner": "accepts_limits", "solver": "accepts_signed"}
        for kind, flag in needs.items():
            if not getattr(self._by_kind[kind], flag, False):
                raise SemiBwKError(
                    f"{self.name(kind)} cannot keep a limit on the cost of a reward, or a least use: choose a built-in "
                    f"{kind}, or set {flag} = True in yours if it can"
                )

    def require_serving(self) -> None:
        """Refuse a learner that has said that it cannot take as many atoms as a campaign comes to have."""
        if not getattr(self.learner, "serves_requests", True):
            raise SemiBwKError(
                f"{self.name('learner')} cannot serve a Campaign or Publisher, which has dozens of prices for each "
                "keyword: choose another learner, or use a Bidder or Seller with a few prices"
            )

    def claim_learner(self) -> None:
        """Mark the learner, so that no other agent takes it. One with slots cannot be marked."""
        with contextlib.suppress(TypeError):
            vars(self.learner)[_TAKEN] = True

    def name(self, kind: Kind) -> str:
        return f"{kind} {registry.recipe(self._by_kind[kind])['name']!r}"

    def fault(self, kind: Kind, error: Exception) -> PluginError:
        """Put a part's name on an error. The result is always a new one, so that the old one can be its cause."""
        if isinstance(error, PluginError):
            return PluginError(*error.args)
        return PluginError(f"{self.name(kind)} failed: {error if isinstance(error, SemiBwKError) else repr(error)}")

    @contextlib.contextmanager
    def blaming(self, kind: Kind) -> Iterator[None]:
        """Put a part's name on whatever it did not mean to raise."""
        try:
            yield
        except SemiBwKError:
            raise
        except Exception as error:
            raise self.fault(kind, error) from error

    def describe(self) -> dict[Kind, SavedPart]:
        if not offers(self.learner, HasState):
            raise StateError(f"{self.name('learner')} cannot be saved: give it get_state() and set_state(state)")
        described = {}
        for kind, part in self._by_kind.items():
            recipe = decode(registry.recipe(part))
            described[kind] = SavedPart(recipe["name"], recipe["options"], type(part).__name__, self._state_of(kind))
        return described

    def _state_of(self, kind: Kind) -> State | None:
        part = self._by_kind[kind]
        if kind == "polytope" or not offers(part, HasState):
            return None
        with self.blaming(kind):
            state = part.get_state()
        try:
            copied: State = plain_copy(state)
        except TypeError as error:
            raise StateError(f"the state of {self.name(kind)} cannot be saved: {error}") from None
        return copied

    def restore(self, saved: dict[Kind, SavedPart], given: dict[Kind, Any]) -> None:
        """Hand each part its state. Another solver or rounding scheme than was saved takes over, and starts cold."""
        for kind in _CONTRACTS:
            part, state = self._by_kind[kind], saved[kind].state
            replaced = given.get(kind) is not None and type(part).__name__ != saved[kind].class_name
            if replaced and kind == "learner":
                raise SemiBwKError(f"it holds learner {saved[kind].name!r}, not {self.name(kind)}: pass the same")
            if replaced or state is None:
                continue
            if not offers(part, HasState):
                raise PluginError(f"{self.name(kind)} cannot take its saved state: give it set_state(state)")
            with self.blaming(kind):
                part.set_state(state)
