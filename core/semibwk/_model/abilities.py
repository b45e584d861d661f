"""The optional members of polytopes, solvers and rounding schemes. Those of learners are in `_learning`."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeGuard, TypeVar

import numpy as np

from semibwk._model.protocols import Mixture, Nesting, Polytope
from semibwk._util.types import Floats, Ints, Matrix, State

_Ability = TypeVar("_Ability")


def offers(part: object, ability: Callable[..., _Ability]) -> TypeGuard[_Ability]:
    """Say whether a part has an ability. Unlike `isinstance`, this sees through a wrapper with `__getattr__`.

    Args:
        part: A polytope, solver, rounding scheme, learner or market.
        ability: A protocol, such as `HasRows`.

    Returns:
        Whether the part has every member that the protocol itself declares.
    """
    return all(hasattr(part, name) for name in _members(ability))


@functools.cache
def _members(ability: object) -> list[str]:
    return [name for name in vars(ability) if not name.startswith("_")]


def is_matroid(polytope: Polytope) -> bool:
    """Return whether a polytope sets `is_matroid = True`: its sets are a matroid's independent sets, or its bases."""
    return bool(getattr(polytope, "is_matroid", False))


def bases_only(polytope: Polytope) -> bool:
    """Return whether a polytope sets `bases_only = True`: a subset of a feasible set need not be feasible."""
    return bool(getattr(polytope, "bases_only", False))


def is_negatively_correlated(scheme: object) -> bool:
    """Return False only for a rounding scheme, or its factory, that sets `negatively_correlated = False`."""
    return bool(getattr(scheme, "negatively_correlated", True))


class HasRows(Polytope, Protocol):
    """A polytope that can list its inequalities."""

    def rows(self) -> tuple[Matrix, Floats]:
        """Return `(A, b)`, such that the polytope is `A @ x <= b` with `0 <= x <= 1`."""


class HasSeparation(Polytope, Protocol):
    """A polytope for solvers that add cuts."""

    def separate(self, x: Floats) -> tuple[Floats, float] | None:
        """Return `(a, b)` such that the polytope keeps `a @ y <= b` and `x` breaks it, or None for a point inside."""


class HasExchange(Polytope, Protocol):
    """A matroid that finds exchanges faster than by trying each."""

    def exchange(self, first: Ints, second: Ints, atom: int) -> int:
        """Return an atom of `second` to trade for `atom` of `first`, so that both sets stay feasible.

        It is asked only for an atom that cannot simply join `second`.
        """


class HasNesting(Polytope, Protocol):
    """A polytope whose sets are limited by nested counts alone."""

    @property
    def nesting(self) -> Nesting:
        """The groups and their limits."""


class HasEnds(Polytope, Protocol):
    """A polytope whose sets are bipartite matchings."""

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """Each atom's left vertex, and each atom's right vertex."""


class HasSupports(Protocol):
    """The factory of a solver, rounding scheme or learner that serves only some polytopes."""

    def supports(self, polytope: Polytope) -> bool:
        """Return whether it can serve this `polytope`. In a class, make this a static method."""


class HasState(Protocol):
    """A learner, solver or rounding scheme that is saved with its agent. A learner needs this to be saved at all."""

    def get_state(self) -> State:
        """Return all that later answers depend on."""

    def set_state(self, state: State) -> None:
        """Restore the `state` that `get_state` returned. A learner's `start` is called first."""


class RoundsMixtures(Protocol):
    """A rounding scheme that can use the solver's mixture."""

    def round_mixture(self, mixture: Mixture, rng: np.random.Generator) -> Ints:
        """Return what `round` would for the average of `mixture`, drawing only from `rng`."""
