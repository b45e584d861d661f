"""What is to be decided: the feasible sets, the budgets, the number of rounds, and the most that one play can do."""

import math
from collections.abc import Mapping
from itertools import islice
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from semibwk._model.abilities import (
    HasNesting,
    offers,
)
from semibwk._model.ladders import Kind, Ladders
from semibwk._model.protocols import Polytope
from semibwk._util import checks
from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats, Ints, Matrix, State

MAX_ATOMS = 1_000_000
MAX_ENTRIES = 20_000_000


class Problem:
    """A choice of atoms in each of `horizon` rounds, under budgets. Amounts are in the user's units.

    Args:
        polytope: The sets of atoms that may be played together, from `semibwk.polytope`.
        budgets: `{resource: amount}` for one period. It may be empty, and `math.inf` is no limit.
        horizon: The rounds in one period.
        max_reward: The most that one play earns: a number, or `{atom: number}` for every atom.
        max_consumption: For every resource, the most that one play uses: a number, or `{atom: number}`. An atom that
            is left out never uses that resource. The limit is 20,000,000 pairs of an atom and a resource.
        features: Known facts for learners, as `{feature: {atom: number}}`. `dual-pacing` reads `bid_per_reward`.
        max_trials: The most trials, such as auctions, that one play sums: a number, or `{atom: number}`. On a ladder,
            feedback counts only the trials that were won.
        ladders: Says that the atoms are rising prices, so that what one price does informs the others.
        cost_in_reward: `{resource: rate}`, where the rewards that you report are a gain less rate x consumption.
        lasting: `{resource: periods}` for budgets that are not refilled, and are spread over so many periods.
        max_cost_per_reward: `{resource: limit}`: over the whole run, use at most so much for each unit of reward. The
            reward counts before any `cost_in_reward` comes off.
        min_use: `{resource: amount}`: use at least so much in each period or, if it is lasting, in all.

    The last two are aims, and no hard guarantees: what was saved or missed carries forward.

    Each argument is an attribute too. There, `max_reward`, `max_trials` and each feature are vectors over the atoms,
    and `max_consumption` is a sparse array of shape (resources, atoms).

    Attributes:
        atoms: The names of the atoms.
        resources: The names of the budgets.

    Raises:
        SemiBwKError: An amount is negative or no number, a name is unknown, or there are over 1,000,000 atoms.

    Example:
        >>> import semibwk
        >>> any_two = semibwk.polytope("uniform", atoms=["a", "b", "c"], k=2)
        >>> Problem(any_two, {"money": 50}, horizon=100, max_consumption={"money": 1})
        <Problem: 3 atoms, 1 resources, 100 rounds>
    """

    def __init__(
        self,
        polytope: Polytope,
        budgets: Mapping[str, float],
        horizon: int,
        max_reward: float | Mapping[str, float] = 1.0,
        max_consumption: Mapping[str, float | Mapping[str, float]] | None = None,
        *,
        features: Mapping[str, Mapping[str, float]] | None = None,
        max_trials: float | Mapping[str, float] = 1.0,
        ladders: Ladders | None = None,
        cost_in_reward: Mapping[str, float] | None = None,
        lasting: Mapping[str, int] | None = None,
        max_cost_per_reward: Mapping[str, float] | None = None,
        min_use: Mapping[str, float] | None = None,
    ) -> None:
        self.polytope = polytope
        self.atoms = _atoms_of(polytope)
        self.resources = tuple(checks.names(checks.mapping(budgets, "budgets"), "resources"))
        self._atom_index = checks.Index("atom", self.atoms)
        self._resource_index = checks.Index("resource", self.resources)

        self.budgets: Mapping[str, float] = MappingProxyType(
            {name: checks.budget(budgets[name], f"the budget of {name!r}") for name in self.resources}
        )
        self.horizon = checks.count(horizon, "horizon")
        self.max_reward = self._for_every_atom(max_reward, "max_reward")
        self.max_trials = self._for_every_atom(max_trials, "max_trials")
        self.max_consumption = self._worst_cases(self._by_resource(max_consumption, "max_consumption"))
        self.features = {
            name: self._feature(name, given) for name, given in checks.mapping(features, "features").items()
        }
        self.ladders = self._checked_ladders(ladders)
        self.cost_in_reward = {
            name: checks.amount(rate, f"cost_in_reward of {name!r}")
            for name, rate in self._by_resource(cost_in_reward, "cost_in_reward").items()
        }
        self.lasting = {
            name: checks.count(periods, f"the periods that {name!r} lasts")
            for name, periods in self._by_resource(lasting, "lasting").items()
        }
        self.max_cost_per_reward = {
            name: checks.positive(limit, f"max_cost_per_reward for {name!r}")
            for name, limit in self._by_resource(max_cost_per_reward, "max_cost_per_reward").items()
        }
        self.min_use = {
            name: self._least_use(name, amount) for name, amount in self._by_resource(min_use, "min_use").items()
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild_problem, (self.polytope, arguments_of(describe(self)))

    def __repr__(self) -> str:
        return f"<Problem: {len(self.atoms)} atoms, {len(self.resources)} resources, {self.horizon} rounds>"

    def _by_resource(self, given: object, what: str) -> Mapping[str, Any]:
        by_name = checks.mapping(given, what)
        for name in by_name:
            self._resource_index.find(name)
        return by_name

    def _least_use(self, name: str, given: object) -> float:
        amount = checks.amount(given, f"the least use of {name!r}")
        if amount > self.budgets[name]:
            raise SemiBwKError(
                f"{amount:g} of {name!r} are promised, but its budget is {self.budgets[name]:g}: promise less"
            )
        return amount

    def _by_atom(self, given: object, what: str, *, signed: bool = False) -> tuple[Ints, Floats]:
        """Return the atoms that are listed, and their numbers. One number lists them all."""
        if not isinstance(given, Mapping):
            return np.arange(len(self.atoms)), np.full(len(self.atoms), checks.amount(given, what, signed=signed))
        listed = np.array([self._atom_index.find(name) for name in given], dtype=np.int64)
        values = [checks.amount(value, f"{what} of {name!r}", signed=signed) for name, value in given.items()]
        return listed, np.array(values, dtype=float)

    def _for_every_atom(self, given: object, what: str) -> Floats:
        listed, values = self._by_atom(given, what)
        if len(listed) < len(self.atoms):
            missing = self.atoms[np.setdiff1d(np.arange(len(self.atoms)), listed)[0]]
            raise SemiBwKError(f"{what} leaves out atom {missing!r}: list every atom, or give one number")
        return values[np.argsort(listed)]

    def _feature(self, name: str, given: object) -> Floats:
        """An atom that is left out gets NaN."""
        listed, values = self._by_atom(given, f"feature {name!r}", signed=True)
        vector = np.full(len(self.atoms), np.nan)
        vector[listed] = values
        return vector

    def _worst_cases(self, given: Mapping[str, Any]) -> Matrix:
        from scipy import sparse

        for name in self.resources:
            if name not in given:
                raise SemiBwKError(f"max_consumption lacks {name!r}: give the most that one play of an atom can use")
        size = sum(len(value) if isinstance(value, Mapping) else len(self.atoms) for value in given.values())
        if size > MAX_ENTRIES:
            raise SemiBwKError(
                f"max_consumption has {size:,} pairs of atom and resource, and the limit is {MAX_ENTRIES:,}: "
                "for each resource, list only the atoms that use it"
            )
        parts = [self._by_atom(given[name], f"max_consumption[{name!r}]") for name in self.resources]
        atoms = np.concatenate([np.zeros(0, np.int64), *(listed for listed, _ in parts)])
        worst = np.concatenate([np.zeros(0), *(values for _, values in parts)])
        rows = np.repeat(np.arange(len(parts)), [len(listed) for listed, _ in parts])
        matrix = sparse.csc_array((worst, (rows, atoms)), shape=(len(self.resources), len(self.atoms)))
        matrix.eliminate_zeros()
        return matrix

    def _checked_ladders(self, ladders: Ladders | None) -> Ladders | None:
        if ladders is None:
            return None
        if not isinstance(ladders, Ladders):
            raise SemiBwKError(f"ladders must be a semibwk.Ladders, not {type(ladders).__name__}")
        if tuple(atom for prices in ladders.prices.values() for atom in prices) != self.atoms:
            raise SemiBwKError("the ladders must list every atom once, in the order of the polytope")
        return ladders


def _atoms_of(polytope: Polytope) -> tuple[str, ...]:
    if not offers(polytope, Polytope):
        raise SemiBwKError(f"polytope must come from semibwk.polytope(...), or be like one; got {polytope!r}")
    atoms = tuple(checks.names(polytope.atoms, "atoms"))
    checks.count(len(atoms), "the number of atoms", most=MAX_ATOMS)
    if len(set(atoms)) < len(atoms):
        raise SemiBwKError("the polytope has two atoms with one name: give each its own")
    if offers(polytope, HasNesting) and len(polytope.nesting.group) != len(atoms):
        raise SemiBwKError("the polytope's nesting must have a group for each atom")
    return atoms


class Description(NamedTuple):
    """All of a problem but its polytope. Its vectors are over the atoms."""

    atoms: list[str]
    budgets: dict[str, float]
    horizon: int
    max_reward: Floats
    max_trials: Floats
    max_consumption: tuple[Ints, Ints, Floats]
    """The resource, the atom and the amount of each entry."""
    features: dict[str, Floats]
    ladders: tuple[Kind, dict[str, int], Floats] | None
    """Their kind, the length of each, and the prices."""
    cost_in_reward: dict[str, float]
    lasting: dict[str, int]
    max_cost_per_reward: dict[str, float]
    min_use: dict[str, float]


def describe(problem: Problem) -> Description:
    entries, ladders = problem.max_consumption.tocoo(), None
    if problem.ladders is not None:
        by_group = problem.ladders.prices
        prices = np.array([price for by_atom in by_group.values() for price in by_atom.values()])
        ladders = (problem.ladders.kind, {group: len(by_atom) for group, by_atom in by_group.items()}, prices)
    return Description(
        atoms=list(problem.atoms),
        budgets=dict(problem.budgets),
        horizon=problem.horizon,
        max_reward=problem.max_reward,
        max_trials=problem.max_trials,
        max_consumption=(entries.row, entries.col, entries.data),
        features=problem.features,
        ladders=ladders,
        cost_in_reward=problem.cost_in_reward,
        lasting=problem.lasting,
        max_cost_per_reward=problem.max_cost_per_reward,
        min_use=problem.min_use,
    )


def arguments_of(described: Description) -> State:
    """What `rebuild_problem` needs. Users' pickles hold this form."""
    atoms, resources = described.atoms, list(described.budgets)

    def named(values: Floats) -> dict[str, float]:
        return {name: value for name, value in zip(atoms, values.tolist(), strict=True) if not math.isnan(value)}

    consumption: dict[str, dict[str, float]] = {name: {} for name in resources}
    for row, atom, worst in zip(*(column.tolist() for column in described.max_consumption), strict=True):
        consumption[resources[row]][atoms[atom]] = worst
    ladders = None
    if described.ladders is not None:
        kind, lengths, prices = described.ladders
        pairs = iter(named(prices).items())
        ladders = {"kind": kind, "prices": {group: dict(islice(pairs, length)) for group, length in lengths.items()}}
    return {
        "budgets": described.budgets,
        "horizon": described.horizon,
        "max_reward": named(described.max_reward),
        "max_consumption": consumption,
        "features": {name: named(values) for name, values in described.features.items()},
        "max_trials": named(described.max_trials),
        "ladders": ladders,
        "cost_in_reward": described.cost_in_reward,
        "lasting": described.lasting,
        "max_cost_per_reward": described.max_cost_per_reward,
        "min_use": described.min_use,
    }


def rebuild_problem(polytope: Polytope, arguments: State) -> Problem:
    ladders = None if arguments["ladders"] is None else Ladders(**arguments["ladders"])
    rebuilt: State = arguments | {"ladders": ladders}
    return Problem(polytope, **rebuilt)
